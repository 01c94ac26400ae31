// A weighted sum of the energies of finished jobs, which follows the weights as they are typed.

import { post } from "../api.js";
import { h } from "../dom.js";
import { chance, estimate } from "../format.js";
import { inUnit, moleculeText, unitAfter } from "../parts/energies.js";
import { jobName, readJobs } from "../parts/job-list.js";
import {
  button,
  empty,
  figure,
  heading,
  notice,
  numeric,
  pager,
  select,
  table,
  warnings,
} from "../parts/widgets.js";

const UNITS = ["hartree", "mHa", "eV", "meV", "kcal/mol", "kJ/mol", "cm-1"];

// The jobs that have a weight, by id. They outlive a visit to another page of the list.
const chosen = new Map();
let unit = UNITS[0];

export function combinePage({ query, show, poll }) {
  // `outcome` is the service's word on what is typed: a `sum` or an `error`.
  let page;
  let outcome = {};

  async function addUp() {
    const asked = (outcome = { ...outcome, busy: true });
    const terms = [...chosen.values()];
    draw();
    const request = {
      jobs: terms.map(({ job }) => job.id),
      weights: terms.map(({ weight }) => numeric(weight.replace("−", "-"))),
      unit: terms.some(({ job }) => job.result.molecule) ? unit : null,
    };
    const answer = terms.length
      ? await post("v1/combinations", request).then(
          (sum) => ({ sum }),
          (error) => ({ error }),
        )
      : {};
    if (outcome === asked) outcome = answer;
    draw();
  }

  function weigh(job, weight) {
    if (weight.trim()) chosen.set(job.id, { job, weight });
    else chosen.delete(job.id);
    addUp();
  }

  function draw() {
    if (!page) return;
    const listed = page.items.filter(({ result }) => result.energy);
    const elsewhere = [...chosen.values()]
      .map(({ job }) => job)
      .filter(({ id }) => !listed.some((job) => job.id === id));
    const jobs = [...elsewhere, ...listed];
    show(
      "Combine",
      heading("Combine", {
        details: "A gap, a binding energy or the energy of a reaction. Nothing is stored.",
        actions: actions(addUp),
      }),
      h("div.stack.preview", { "aria-busy": String(Boolean(outcome.busy)) }, view(outcome)),
      h(
        "section.card.flush",
        { "aria-label": "Energies" },
        jobs.length
          ? table("Energies", columns(weigh), jobs, ({ id }) => id)
          : empty("No job here has an energy yet."),
        pager("#/combine", query, page.next),
      ),
    );
  }

  addUp();
  poll(async () => {
    page = await readJobs({ ...query, status: "succeeded" });
    draw();
    return 4;
  });
}

function actions(addUp) {
  const onchange = ({ target }) => {
    unit = target.value;
    addUp();
  };
  const clear = () => {
    chosen.clear();
    addUp();
  };
  const options = UNITS.map((name) => [name]);
  return [
    select({ "aria-label": "Unit", value: unit, onchange }, options),
    button("Clear the weights", clear),
  ];
}

function columns(weigh) {
  const weight = (job) =>
    h("input.weight", {
      "aria-label": `Weight of ${jobName(job)}`,
      value: chosen.get(job.id)?.weight ?? "",
      autocomplete: "off",
      oninput: ({ target }) => weigh(job, target.value),
    });
  const energy = ({ result }) => estimate(result, "energy").value + unitAfter(result.energy);
  return [
    ["Weight", weight],
    ["Job", (job) => h("a", { href: `#/jobs/${job.id}` }, jobName(job))],
    ["Molecule", ({ result }) => moleculeText(result.molecule)],
    ["Energy", energy, "number"],
  ];
}

function view({ sum, error }) {
  if (error) return notice("bad", "No sum.", error.message);
  if (!sum) return h("div.card", empty("Give each job a weight, such as 1 and -1 for a gap."));
  const { value, low, high } = estimate({ energy: sum }, "energy");
  const interval = `${chance(sum.confidence)} interval ${low} to ${high}`;
  return [
    h(
      "section.card",
      { "aria-label": "Answer" },
      h("dl.figures", figure(inUnit("Sum", sum), value, interval)),
    ),
    warnings(sum.warnings),
  ];
}
