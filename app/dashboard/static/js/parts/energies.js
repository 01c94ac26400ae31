// How energies are labelled.

import { h } from "../dom.js";

const OWN_UNITS = "the Hamiltonian's units";

/** For a figure, a column or an axis. A plain Hamiltonian's energies have no `unit`. */
export const inUnit = (title, { unit }) => `${title}, in ${unit ?? OWN_UNITS}`;

/** The same for energies that need not share a unit. */
export function inUnits(title, energies) {
  const units = new Set(energies.map(({ unit }) => unit));
  return units.size === 1 ? inUnit(title, energies[0]) : `${title}, in each job's own unit`;
}

/** To follow a number. */
export const unitAfter = (energy) => (energy?.unit ? ` ${energy.unit}` : "");

const MULTIPLETS = ["singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet"];

/** Such as "CH2, charge 0, triplet, sto-3g, active space (6e, 6o)". */
export function moleculeText(molecule) {
  if (!molecule) return "";
  const { formula, charge, spin, basis } = molecule;
  return [
    formula,
    charge !== null && `charge ${charge > 0 ? "+" : ""}${charge}`,
    MULTIPLETS[spin] ?? `2S = ${spin}`,
    basis,
    `active space (${molecule.active_electrons}e, ${molecule.active_orbitals}o)`,
  ]
    .filter(Boolean)
    .join(", ");
}

export const combineLink = (batch) =>
  h("a.button", { href: `#/combine?batch=${batch}` }, "Combine energies");
