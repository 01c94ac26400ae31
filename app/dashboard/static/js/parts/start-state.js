// What a plan knows of its start state.

import { fixed } from "../format.js";

const weight = ({ overlap, source }) =>
  `${source === "given" ? "at least " : ""}${Number(overlap.toPrecision(4))}`;

/** To follow "These chances assume". */
export function assumedState(state) {
  if (!state || state.overlap === 1) return "an eigenstate";
  return `an overlap of ${weight(state)} with the ${state.level} level`;
}

/** As [label, value]. */
export function stateFacts(state) {
  if (!state) return [];
  const { level, source, mean_energy: mean } = state;
  return [
    [`Overlap with the ${level} level`, `${weight(state)} (${source})`],
    ["Start state's mean energy", mean === null ? null : fixed(mean, 6)],
  ];
}
