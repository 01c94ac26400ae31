// Costs as people read them. Dollars have their sign; any other unit is named after the number.

import { amount, compact, unitName } from "./format.js";

// The second is what a project's allowances call the dollars of its rehearsals.
const isMoney = (unit) => unit === "usd" || unit === "simulated_usd";
const currency = (digits) =>
  new Intl.NumberFormat("en-US", { style: "currency", currency: "USD", ...digits }).format;
// A shot can cost a small fraction of a cent.
const dollars = currency({ maximumFractionDigits: 12 });
const roughDollars = currency({ maximumFractionDigits: 2 });

/** Without the unit's name, as under a heading that gives it. */
export const price = (value, unit) =>
  isMoney(unit) ? dollars(Number(value.toPrecision(12))).replace("-", "−") : amount(value);

/** For a cost that is not certain. */
export const meanPrice = (value, unit) =>
  isMoney(unit) && value >= 1 ? roughDollars(value) : price(Number(value.toPrecision(3)), unit);

/** For where room is short. */
export function shortPrice(value, unit) {
  if (!isMoney(unit)) return compact(value);
  return value >= 1e4 ? `$${compact(value)}` : meanPrice(value, unit);
}

/** Follows a price with the unit's name, which money does not need. */
export const withUnit = (text, unit) => (isMoney(unit) ? text : `${text} ${unitName(unit)}`);

export const priced = (value, unit) => withUnit(price(value, unit), unit);
