// A job's rounds and its ledger. Both can run to thousands of rows, so they are shown a page at a
// time, and the ledger is fetched only while it is open.

import { get } from "../api.js";
import { h } from "../dom.js";
import { amount } from "../format.js";
import { price } from "../money.js";
import { circuitsRun } from "./circuits.js";
import { ownersNote, providerColumns } from "./sharing.js";
import { button, empty, foldedCard, table, time } from "./widgets.js";

const PAGE = 50;
const number = (title, name) => [
  title,
  (row) => (row[name] === null ? "" : amount(row[name])),
  "number",
];
const cost = (title, name, unit) => [title, (row) => price(row[name], unit), "number"];

const ROUNDS = (unit) => [
  number("Round", "round"),
  number("k", "k"),
  number("Power", "power"),
  ["Feedback, in turns", (row) => row.feedback.toFixed(6), "number"],
  number("Shots", "shots"),
  number("Ones", "ones"),
  number("Vote", "bit"),
  cost("Cost", "cost", unit),
];

const LEDGER = (unit, entries) => [
  number("Round", "round"),
  ["Entry", (row) => (row.late ? `late ${row.kind}` : row.kind)],
  number("Circuits", "circuits"),
  number("k", "k"),
  number("Shots", "shots"),
  cost("Estimate", "estimate", unit),
  cost("Reserved", "reserved", unit),
  cost("Charged", "amount", unit),
  ...providerColumns(entries, unit),
  ["Note", (row) => row.note],
  ["Time", (row) => time(row.at), "number"],
];

export function jobRecords(id, redraw) {
  const firstRow = { Rounds: 0, Ledger: 0 };
  let ledgerOpen = false;
  let ledger = { entries: [], message: "Loading…" };

  async function update() {
    if (!ledgerOpen) return;
    ledger = await get(`v1/jobs/${id}/ledger`).catch(({ message }) => ({ entries: [], message }));
    redraw();
  }

  function paged(name, columns, rows, nothing) {
    if (!rows.length) return empty(nothing);
    const first = firstRow[name];
    const shown = rows.slice(first, first + PAGE);
    const turn = (label, to) =>
      button(label, () => {
        firstRow[name] = Math.min(Math.max(to, 0), PAGE * Math.floor((rows.length - 1) / PAGE));
        redraw();
      });
    const where = `${amount(first + 1)} to ${amount(first + shown.length)} of ${amount(rows.length)}`;
    return [
      table(name, columns, shown),
      rows.length > PAGE &&
        h(
          "div.pager",
          h("span.quiet", where),
          turn("First", 0),
          turn("Previous", first - PAGE),
          turn("Next", first + PAGE),
          turn("Last", Infinity),
        ),
    ];
  }

  function ontoggle({ target }) {
    ledgerOpen = target.open;
    update();
  }

  function view(job) {
    const entries = paged(
      "Ledger",
      LEDGER(job.unit, ledger.entries),
      ledger.entries,
      ledger.message ?? "Nothing is booked yet.",
    );
    return [
      foldedCard(
        "Rounds",
        `${circuitsRun(job)}, in the order run`,
        paged("Rounds", ROUNDS(job.unit), job.iterations, "No round has settled yet."),
      ),
      foldedCard("Ledger", "every reservation and charge", [entries, ownersNote(ledger.entries)], {
        ontoggle,
      }),
    ];
  }

  return { update, view };
}
