// What a plan promises, for the form and for the job's page.

import { h } from "../dom.js";
import { amount, chance, power, sum, unitName } from "../format.js";
import { facts } from "./widgets.js";

export const isAdaptive = ({ strategy }) => strategy === "sequential" || strategy === "bayesian";

/** The two ways to fail, each as [key, name, what it assumes]. */
export const failureKinds = ({ bits }) => [
  ["outside_tolerance", `Off by more than ${power(2, -bits)}`, "for a uniformly drawn phase"],
  ["any_bit", "Any bit wrong", `for a phase of exactly ${bits} bits`],
];

/** With any noise a failure is possible, so an exact 0 is one too small for a double. */
export function failureText({ q, expected }, failure) {
  const underflow = failure === 0 && expected.method === "exact" && q.some(Boolean);
  return underflow ? `< ${power(10, -300)}` : chance(failure);
}

export const costText = (plan) =>
  amount(isAdaptive(plan) ? Number(plan.cost.toPrecision(3)) : plan.cost);

export function assumptions({ q, expected, warnings }) {
  const [least, most] = [Math.min(...q), Math.max(...q)].map(amount);
  const noise = least === most ? `q = ${least}` : `q from ${least} to ${most}`;
  const method = expected.method === "exact" ? "exact" : "estimated by simulation";
  const mixed = warnings.some(({ code }) => code === "not_eigenstate");
  const caveat = mixed ? " This state is no eigenstate, so they do not hold." : "";
  return `These chances are ${method}, and assume an eigenstate and noise ${noise}.${caveat}`;
}

export function planFacts(plan) {
  const mean = isAdaptive(plan) ? "Mean " : "Planned ";
  const failures = failureKinds(plan).map(([key, name, given]) => [
    [name, " ", h("span.given", given)],
    plan.failure[key] == null ? null : failureText(plan, plan.failure[key]),
  ]);
  return [
    facts([
      ...failures,
      ["Target success", plan.target && `${Number((100 * plan.target).toPrecision(14))}%`],
      [`${mean}cost`, `${costText(plan)} ${unitName(plan.unit)}`],
      [`${mean}shots`, amount(sum(plan.shots))],
      [`${mean}rounds`, amount(Number(plan.expected.rounds.toFixed(1)))],
      ["Regime", plan.regime],
    ]),
    h("p.caption", assumptions(plan)),
  ];
}

/** The problem as the service read it, and how its phase becomes an energy. */
export function problemFacts({ problem, energy }) {
  const text = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  const echoed = Object.entries(problem ?? {}).map(([name, value]) => [
    name,
    Array.isArray(value) ? value.map(text).join(", ") : text(value),
  ]);
  const short = (value) => String(Number(value.toPrecision(6)));
  const scale = energy && [
    ["time", short(energy.time)],
    ["energy window", energy.window.map(short).join(" to ")],
    ["energy of one last bit", short(energy.resolution)],
    ["Trotter bias", short(energy.bias)],
    ["Trotter order", energy.trotter_order],
    ["Trotter steps", energy.trotter_steps],
  ];
  return facts(
    [...echoed, ...(scale ?? [])].map(([name, value]) => [name.replaceAll("_", " "), value]),
  );
}
