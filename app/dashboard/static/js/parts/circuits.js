// How a plan's circuits are built and simulated.

import { h } from "../dom.js";
import { amount, plural } from "../format.js";
import { foldedCard, table } from "./widgets.js";

const BUILT = {
  repeated: "U repeated",
  scaled: "U with its angles scaled",
  synthesised: "synthesised from a classical diagonalisation of U",
  given: "from the powers given",
};

const size = (name) => (circuit) => `${circuit.estimated ? "about " : ""}${amount(circuit[name])}`;
const COLUMNS = [
  ["Power of U", ({ power }) => amount(power), "number"],
  ["Two-qubit gates", size("two_qubit_gates"), "number"],
  ["Depth", size("depth"), "number"],
  ["Built", ({ built }) => BUILT[built] ?? built],
];

/** How they are built is in the card's title line, so that a shortcut shows while it is folded. */
export function circuitsCard({ circuits, simulation }, action) {
  if (!circuits.length) return null;
  const ways = new Set(circuits.map(({ built }) => BUILT[built] ?? built));
  return foldedCard("Circuits", `${plural(circuits.length, "power")}: ${[...ways].join("; ")}`, [
    table("Circuits", COLUMNS, circuits),
    simulation && h("p.caption", simulation.description),
    action && h("div.pager", action),
  ]);
}

/** Such as "22 circuits in 1 round". */
export function circuitsRun({ iterations }) {
  const rounds = new Set(iterations.map(({ round }) => round)).size;
  return `${plural(iterations.length, "circuit")} in ${plural(rounds, "round")}`;
}
