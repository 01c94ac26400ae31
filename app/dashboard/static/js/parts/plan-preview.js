// A plan in full, as the form shows it before anything is spent.

import { failureChart } from "../charts/curves.js";
import { legend } from "../charts/frame.js";
import { shotsChart } from "../charts/per-bit.js";
import { h } from "../dom.js";
import { amount, chance, plural, power, sum, unitName } from "../format.js";
import {
  assumptions,
  costText,
  failureKinds,
  failureText,
  isAdaptive,
  problemFacts,
} from "./plan.js";
import { button, card, figure, foldedCard, notice, table, warnings } from "./widgets.js";

// The service traces another strategy's curve for these.
const TRACED = { manual: "optimal", sequential: "tolerance", bayesian: "tolerance" };
const STYLES = { outside_tolerance: "first", any_bit: "second" };

/** `onedit` takes up a suggestion: a field's path and its new text. */
export function planPreview(plan, onedit) {
  const kinds = failureKinds(plan).filter(([key]) => plan.failure[key] !== null);
  const shots = `${plural(sum(plan.shots), "shot")} in ${plural(Math.round(plan.expected.rounds), "round")}`;
  return [
    h(
      "section.card",
      { "aria-label": "Plan" },
      h(
        "dl.figures",
        figure(
          `${isAdaptive(plan) ? "Mean cost" : "Cost"}, in ${unitName(plan.unit)}`,
          costText(plan),
          isAdaptive(plan) ? `about ${shots}` : shots,
        ),
        kinds.map(([key, name, given]) =>
          figure(name, failureText(plan, plan.failure[key]), given),
        ),
      ),
      h("p.caption", assumptions(plan)),
    ),
    warnings(plan.warnings, { target_unreachable: raiseBudget(plan, onedit) }),
    advice(plan),
    h(
      "div.grid",
      card(isAdaptive(plan) ? "Mean shots per bit" : "Shots per bit", null, shotsChart(plan)),
      plan.curve && curve(plan, kinds),
    ),
    comparison(plan),
    plan.problem && foldedCard("Problem", "as the service read it", problemFacts(plan)),
  ];
}

function raiseBudget({ shortfall }, onedit) {
  const needed = shortfall?.budget_needed;
  return (
    needed && button(`Set the budget to ${amount(needed)}`, () => onedit("budget", String(needed)))
  );
}

function advice({ cheapest, strategy, bits, unit }) {
  if (!cheapest || cheapest.strategy === strategy) return null;
  const costs = Object.entries(cheapest.expected_cost).map(
    ([name, cost]) => `${amount(Number(cost.toPrecision(3)))} with \`${name}\``,
  );
  const goal = `To be off by more than ${power(2, -bits)} with chance ${chance(1 - cheapest.success)}`;
  const message = `${goal}, the mean cost in ${unitName(unit)} is ${costs.join(", ")}.`;
  return notice("plain", `The cheapest strategy is ${cheapest.strategy}.`, message);
}

function curve(plan, kinds) {
  const traced = TRACED[plan.strategy];
  const own = isAdaptive(plan) ? "this plan, at its mean cost" : "this plan";
  return card(
    "Failure against budget",
    null,
    failureChart(
      plan,
      kinds.map(([key]) => [key, STYLES[key]]),
    ),
    legend(...kinds.map(([key, name]) => [STYLES[key], name])),
    h(
      "p.caption",
      traced && [
        "The curves are those of ",
        h("code", traced),
        ", not of ",
        h("code", plan.strategy),
        ". ",
      ],
      `The dashed line is ${own}.`,
    ),
  );
}

function comparison(plan) {
  const others = Object.entries(plan.comparison).filter(([name]) => name !== plan.strategy);
  if (!others.length) return null;
  const columns = [
    ["Strategy", ([name, row]) => (row === plan ? h("strong", name) : name)],
    ["Cost", ([, row]) => (row === plan ? costText(plan) : amount(row.cost)), "number"],
    ...failureKinds(plan).map(([key, name]) => [
      name,
      ([, { failure }]) => (failure[key] === null ? "—" : failureText(plan, failure[key])),
      "number",
    ]),
  ];
  return card(
    "For the same budget",
    null,
    table("Strategies", columns, [[plan.strategy, plan], ...others]),
  );
}
