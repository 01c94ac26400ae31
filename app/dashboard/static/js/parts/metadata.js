// A job's own numbers and text: on its page, as a batch's axes, and as typed in the form.

import { h } from "../dom.js";
import { jsonOrText } from "./field-text.js";
import { numeric } from "./widgets.js";

const pairs = (metadata) => Object.entries(metadata).map(([name, value]) => `${name} = ${value}`);

export const metadataText = ({ metadata }) => pairs(metadata).join(", ");

export const metadataDetail = (job) => metadataText(job) && h("span.metadata", metadataText(job));

/** An abscissa for each name that is a number in every job. Those that vary come first. */
export function metadataAxes(jobs) {
  const names = Object.keys(jobs[0].metadata).filter((name) =>
    jobs.every(({ metadata }) => typeof metadata[name] === "number"),
  );
  const varies = (name) => jobs.some(({ metadata }) => metadata[name] !== jobs[0].metadata[name]);
  const axes = (chosen) =>
    Object.fromEntries(
      chosen.map((name) => [`metadata.${name}`, { title: name, of: (job) => job.metadata[name] }]),
    );
  return { varying: axes(names.filter(varies)), constant: axes(names.filter((n) => !varies(n))) };
}

// 007 is a label, and would lose its zeros as a number.
const readValue = (text) => (/^0\d+$/.test(text) ? text : numeric(text));

/** From "r = 0.74, run = b" or JSON. Anything else is left for the service to refuse. */
export function readMetadata(typed) {
  if (typed.startsWith("{")) return jsonOrText(typed);
  const entries = typed.split(",").map((pair) => pair.split("=").map((part) => part.trim()));
  const names = new Set(entries.map(([name]) => name));
  if (entries.some((entry) => entry.length !== 2) || names.size < entries.length) return typed;
  return Object.fromEntries(entries.map(([name, value]) => [name, readValue(value)]));
}

/** In the short form, where that reads back as the same. */
export function writeMetadata(metadata) {
  const [short, json] = [pairs(metadata).join(", "), JSON.stringify(metadata)];
  return !short || JSON.stringify(readMetadata(short.trim())) === json ? short : json;
}
