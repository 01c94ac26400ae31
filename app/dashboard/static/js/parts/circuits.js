// The circuits that a job has run.

import { plural } from "../format.js";

/** Such as "22 circuits in 1 round". */
export function circuitsRun({ iterations }) {
  const rounds = new Set(iterations.map(({ round }) => round)).size;
  return `${plural(iterations.length, "circuit")} in ${plural(rounds, "round")}`;
}
