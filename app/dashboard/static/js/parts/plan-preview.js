// A plan in full, as the form shows it before anything is spent.

import { failureChart } from "../charts/curves.js";
import { legend } from "../charts/frame.js";
import { shotsChart } from "../charts/per-bit.js";
import { h } from "../dom.js";
import { amount, plural, sum, unitName } from "../format.js";
import { meanPrice, price, withUnit } from "../money.js";
import { circuitsCard } from "./circuits.js";
import { machineCards } from "./machine.js";
import {
  assumptions,
  costText,
  failureKinds,
  failureText,
  isAdaptive,
  problemFacts,
} from "./plan.js";
import { stateFacts } from "./start-state.js";
import { strategyCosts } from "./strategies.js";
import {
  button,
  card,
  downloadButton,
  facts,
  figure,
  foldedCard,
  notice,
  table,
  warnings,
} from "./widgets.js";

const STYLES = { outside_tolerance: "first", any_bit: "second" };

/** `onedit` takes up a suggestion: a field's path and its new text. */
export function planPreview(plan, job, onedit) {
  const asked = job.strategy;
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
      facts([
        ["Bits", plan.precision && `${plan.bits}, for a precision of ${amount(plan.precision)}`],
        ["Strategy", asked !== plan.strategy && `${plan.strategy}, chosen by ${asked}`],
        ...stateFacts(plan.state),
      ]),
      h("p.caption", assumptions(plan)),
    ),
    warnings(plan.warnings, { target_unreachable: raiseBudget(plan, onedit) }),
    advice(plan),
    machineCards(plan),
    h(
      "div.grid",
      card(isAdaptive(plan) ? "Mean shots per bit" : "Shots per bit", null, shotsChart(plan)),
      plan.curve && curve(plan, kinds),
    ),
    strategyCosts(plan, asked),
    comparison(plan),
    circuitsCard(
      plan,
      downloadButton("Save circuits", "v1/plans/circuits", "ipea-circuits.json", job),
    ),
    plan.problem && foldedCard("Problem", "as the service read it", problemFacts(plan)),
  ];
}

function raiseBudget({ shortfall, unit }, onedit) {
  const needed = shortfall?.budget_needed;
  return (
    needed &&
    button(`Set the budget to ${price(needed, unit)}`, () => onedit("budget", String(needed)))
  );
}

function advice({ cheapest, strategy, unit }) {
  if (!cheapest || cheapest.strategy === strategy) return null;
  const cost = withUnit(meanPrice(cheapest.expected_cost[cheapest.strategy], unit), unit);
  const message = `It reaches the same success for ${cost} on average.`;
  return notice("plain", `The cheapest strategy is ${cheapest.strategy}.`, message);
}

function curve(plan, kinds) {
  const traced = plan.curve_of !== plan.strategy && plan.curve_of;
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
    ["Cost", ([, row]) => (row === plan ? costText(plan) : price(row.cost, plan.unit)), "number"],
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
