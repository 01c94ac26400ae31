// What a plan promises, for the form and for the job's page.

import { h } from "../dom.js";
import { amount, chance, power, sum } from "../format.js";
import { meanPrice, price, withUnit } from "../money.js";
import { assumedState, stateFacts } from "./start-state.js";
import { facts } from "./widgets.js";

export const isAdaptive = ({ about }) => about.adaptive;

/** The two ways to fail, each as [key, name, what it assumes]. */
export const failureKinds = ({ bits, about }) => [
  about.aim === "every_level"
    ? ["outside_tolerance", `A level missed by ${power(2, -bits)}`, "for uniformly drawn phases"]
    : ["outside_tolerance", `Off by more than ${power(2, -bits)}`, "for a uniformly drawn phase"],
  ["any_bit", "Any bit wrong", `for a phase of exactly ${bits} bits`],
];

/** With any noise a failure is possible, so an exact 0 is one too small for a double. */
export function failureText({ q, expected }, failure) {
  const underflow = failure === 0 && expected.method === "exact" && q.some(Boolean);
  return underflow ? `< ${power(10, -300)}` : chance(failure);
}

export const costText = (plan) => (isAdaptive(plan) ? meanPrice : price)(plan.cost, plan.unit);

export function assumptions({ q, expected, warnings, state }) {
  const [least, most] = [Math.min(...q), Math.max(...q)].map(amount);
  const noise = least === most ? `q = ${least}` : `q from ${least} to ${most}`;
  const method = expected.bound
    ? "cautious bounds"
    : expected.method === "exact"
      ? "exact"
      : "estimated by simulation";
  // A plan of release 0.1 has no `state`, and assumed an eigenstate whatever it had.
  const belied = state ? "overlap_overstated" : "not_eigenstate";
  const mixed = warnings.some(({ code }) => code === belied);
  const caveat = mixed ? " This state falls short of that, so they do not hold." : "";
  return `These chances are ${method}, and assume ${assumedState(state)} and noise ${noise}.${caveat}`;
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
      ["Precision", plan.precision && amount(plan.precision)],
      ["Target success", plan.target && `${Number((100 * plan.target).toPrecision(14))}%`],
      [`${mean}cost`, withUnit(costText(plan), plan.unit)],
      [`${mean}shots`, amount(sum(plan.shots))],
      [`${mean}rounds`, amount(Number(plan.expected.rounds.toFixed(1)))],
      ...stateFacts(plan.state),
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
    ["qubits fixed by symmetry", energy.qubits_removed || null],
  ];
  return facts(
    [...echoed, ...(scale ?? [])].map(([name, value]) => [name.replaceAll("_", " "), value]),
  );
}
