// The form's fields for options and for a fault-tolerant machine, shaped as in spec-fields.js.

import { jsonOrText } from "./field-text.js";
import { numeric } from "./widgets.js";

// Options of the user's own may be priced in the machine's unit, and then these stay empty.
const when = (values) => values["cost.unit"] === "qubit_seconds";
const figure = (name, label, placeholder) => ({
  path: `machine.${name}`,
  label,
  read: numeric,
  when,
  placeholder,
});

export const MACHINE_FIELDS = [
  figure("physical_error", "Physical error", "0.001"),
  figure("cycle_time", "Code cycle, in seconds", "4e-7"),
  figure("qubits", "Physical qubits", "any number"),
  figure("margin", "Margin on faults", "2"),
];

export const MORE_MACHINE_FIELDS = [
  {
    path: "options",
    label: "Options for each bit",
    read: jsonOrText,
    rows: 2,
    placeholder: '[[{"per_shot": 1, "q": 0.2}, {"per_shot": 3, "q": 0.05}], …]',
    hint: "A JSON list for each bit, in place of the cost per shot and the noise.",
  },
  { path: "max_qubits", label: "Most qubits", read: numeric, placeholder: "any number" },
  {
    path: "machine.factories",
    label: "T factories",
    read: jsonOrText,
    when,
    placeholder: "distillation",
  },
  figure("threshold", "Code threshold", "0.01"),
  figure("prefactor", "Code prefactor", "0.03"),
  figure("t_slope", "T states, slope", "0.53"),
  figure("t_offset", "T states, offset", "4.86"),
];
