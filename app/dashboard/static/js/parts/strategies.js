// The service's strategies, each in its own words, and what each would cost for a plan's goal.

import { get } from "../api.js";
import { h } from "../dom.js";
import { chance, power, unitName } from "../format.js";
import { meanPrice } from "../money.js";
import { card, table } from "./widgets.js";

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

/** `asked` is the strategy that the job names, which may have chosen the plan's. */
export function strategyCosts({ cheapest, strategy, bits, unit }, asked) {
  if (!cheapest) return null;
  const rows = Object.entries(cheapest.expected_cost).sort(([, a], [, b]) => a - b);
  const own = asked === strategy ? "this plan" : `chosen by ${asked}`;
  const columns = [
    [
      "Strategy",
      ([name]) => (name === strategy ? [h("strong", name), h("span.quiet", ` (${own})`)] : name),
    ],
    [`Mean cost, in ${unitName(unit)}`, ([, cost]) => meanPrice(cost, unit), "number"],
  ];
  const goal = `To be off by more than ${power(2, -bits)} with chance ${chance(1 - cheapest.success)}.`;
  return card(
    "For the same success",
    null,
    table("Costs", columns, rows),
    h("p.caption", goal, " Strategies that cannot reach that are left out."),
  );
}
