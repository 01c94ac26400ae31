// The form's fields for a molecule and for the start state, shaped like those of spec-fields.js.

import { jsonOrText, kind } from "./field-text.js";
import { numeric } from "./widgets.js";

const when = kind("molecule");
const count = (name, label, placeholder) => ({
  path: `problem.${name}`,
  label,
  read: numeric,
  when,
  placeholder,
});

export const MOLECULE_FIELDS = [
  {
    path: "problem.geometry",
    label: "Geometry",
    rows: 3,
    when,
    hint: "An atom a line, in ångströms, or paste an xyz file.",
  },
  { path: "problem.basis", label: "Basis", when, wide: true, placeholder: "sto-3g" },
  count("active.electrons", "Active electrons", "all"),
  count("active.orbitals", "Active orbitals", "all"),
];

export const MORE_PROBLEM_FIELDS = [
  count("charge", "Charge", "0"),
  count("spin", "Unpaired electrons", "the fewest"),
  {
    path: "problem.fcidump",
    label: "FCIDUMP",
    rows: 2,
    when,
    hint: "Integrals, in place of a geometry and a basis.",
  },
  {
    path: "problem.state",
    label: "State",
    read: jsonOrText,
    rows: 1,
    when,
    placeholder: "Hartree-Fock",
    hint: "A bit for each active spin orbital: up, down, up, down from the right.",
  },
  { path: "problem.overlap", label: "Overlap, at least", read: numeric, placeholder: "computed" },
  {
    path: "problem.level",
    label: "Level to report",
    when: kind("hamiltonian", "molecule"),
    write: (level) => (level === "heaviest" ? "" : level),
    options: [
      ["", "the heaviest"],
      ["lowest", "the lowest"],
    ],
  },
];

export const MOLECULE_EXAMPLE = {
  "problem.geometry": "H 0 0 0\nH 0 0 0.7414",
  "problem.state": "",
};
