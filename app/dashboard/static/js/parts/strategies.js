// The service's strategies, each in its own words.

import { get } from "../api.js";

let known = [];
let asking;

export const knownStrategies = () => known;
export const strategyNamed = (name) => known.find((strategy) => strategy.name === name);

/** Settles, and never fails, once the list is known or could not be had this time. */
export function loadStrategies() {
  asking ??= get("v1/strategies").then(
    ({ items }) => (known = items),
    () => (asking = null),
  );
  return asking;
}
