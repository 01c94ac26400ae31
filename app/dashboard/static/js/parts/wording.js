// Lays out the sections of a plan's `wording`. The service writes the words; none are added here.

import { h } from "../dom.js";
import { power } from "../format.js";
import { card, facts, figure, foldedCard, prose, table } from "./widgets.js";

/** The service writes plain text, in which 2^-4 and 3e-05 stand for superscripts. */
export const typeset = (text) =>
  text
    .replace(/\b2\^(-\d+)/g, (_, exponent) => power(2, Number(exponent)))
    .replace(/^(<?[\d.]+)e(-\d+)$/, (_, digits, n) => `${digits} × ${power(10, Number(n))}`);

const heading = (text) => typeset(text.replace(/^[a-z]/, (first) => first.toUpperCase()));
const isNumber = (cell) => /^([-~<$]*\d|-?$)/.test(cell);

export const caption = (text) => text && h("p.caption", prose(typeset(text)));

function sectionTable({ title, table: cells, own_row: own }) {
  const columns = Object.entries(cells).map(([name, column], place) => [
    heading(name),
    (row) => (row === own && place === 0 ? h("strong", column[row]) : typeset(column[row])),
    column.every(isNumber) ? "number" : undefined,
  ]);
  return columns.length > 0 && table(title, columns, [...Object.values(cells)[0].keys()]);
}

export function sectionContent(section) {
  const figures = section.figures.map(({ label, value, note }) =>
    figure(heading(label), typeset(value), note),
  );
  const pairs = section.facts.map(({ label, value }) => [heading(label), typeset(value)]);
  return [
    figures.length > 0 && h("dl.figures", figures),
    pairs.length > 0 && facts(pairs),
    sectionTable(section),
    caption(section.caption),
  ];
}

export const sectionCard = (section) =>
  section && card(section.title, null, sectionContent(section));

/** `action` is a button to go below the section. */
export const foldedSection = (section, action) =>
  section &&
  foldedCard(section.title, section.remark, [
    sectionContent(section),
    action && h("div.pager", action),
  ]);
