// What both batch pages say of a batch.

import { amount, unitName } from "../format.js";
import { price } from "../money.js";
import { meter } from "./widgets.js";

const FROM_THE_LEFT = ["succeeded", "failed", "cancelled", "held", "running", "queued"];

export const batchName = (batch) => batch.name || `Batch ${batch.id.slice(0, 8)}`;
export const unfinished = ({ counts }) => counts.queued + counts.running + counts.held;

export const countsText = ({ counts }) =>
  FROM_THE_LEFT.filter((status) => counts[status])
    .map((status) => `${amount(counts[status])} ${status}`)
    .join(" · ");

export const countsMeter = (batch) =>
  meter(
    countsText(batch),
    ...FROM_THE_LEFT.map((status) => [batch.counts[status] / batch.size, status]),
  );

/** As [amount, unit], for each unit that its jobs count in. */
export const spending = (batch) =>
  Object.entries(batch.spent_by_unit).map(([unit, spent]) => [price(spent, unit), unitName(unit)]);
