// What is said of a submission that carries the rounds of several jobs.

import { h } from "../dom.js";
import { amount, plural } from "../format.js";
import { price } from "../money.js";

export const isShared = (submission) => submission?.jobs > 1;

export const sharedWith = (submission) =>
  isShared(submission) ? ` It shares that submission with ${others(submission)}.` : "";

export const cancelNote = (submission) =>
  h(
    "p",
    `Its round is with the provider, along with those of ${others(submission)}, which go on. This job is still charged its share.`,
  );

export const resolveNote = (submission) =>
  isShared(submission) &&
  h(
    "p",
    `It carries the rounds of ${amount(submission.jobs)} jobs. Your answer resolves them all, and a charge is split between them.`,
  );

/** The ledger's columns for a round that went to a provider, where any entry has them. */
export function providerColumns(entries, unit) {
  const share = ({ jobs, bill }) =>
    jobs > 1 && (bill === null ? "" : `${price(bill, unit)}, `) + `among ${amount(jobs)} jobs`;
  return [
    ["Shared bill", share],
    ["Provider's job", (entry) => entry.provider_id],
  ].filter(([, cell]) => entries.some(cell));
}

/** The keys and the provider's instances that a ledger's rounds belong to. */
export function ownersNote(entries) {
  const said = Object.entries({ Key: "key_id", Instance: "instance" }).flatMap(([label, name]) => {
    const distinct = [...new Set(entries.map((entry) => entry[name]))].filter(Boolean);
    return distinct.length ? `${label}: ${distinct.join(", ")}.` : [];
  });
  return said.length > 0 && h("p.caption", said.join(" "));
}

const others = ({ jobs }) => plural(jobs - 1, "other job");
