// The service's backends, asked for once. Listing hardware can wait on the provider, so no page
// waits for the list.

import { get } from "../api.js";

let known = [];
let asking;

export const knownBackends = () => known;
export const backendNamed = (name) => known.find((backend) => backend.name === name);

/** Settles, and never fails, once the list is known or could not be had this time. */
export function loadBackends() {
  asking ??= get("v1/backends").then(
    ({ items }) => (known = items),
    () => (asking = null),
  );
  return asking;
}
