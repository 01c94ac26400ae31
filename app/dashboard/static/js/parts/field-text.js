// What the form's fields share.

import { numeric } from "./widgets.js";

/** Text that is not JSON stays text, for the service to read or refuse. */
export function jsonOrText(typed) {
  try {
    return /^[[{]/.test(typed) ? JSON.parse(typed) : typed;
  } catch {
    return typed;
  }
}

/** One number for all bits, a list of them, or JSON. */
export function perBit(typed) {
  if (/^[[{]/.test(typed)) return jsonOrText(typed);
  const numbers = typed
    .split(/[\s,]+/)
    .filter(Boolean)
    .map(numeric);
  return numbers.length === 1 ? numbers[0] : numbers;
}

/** A `when` for a field that only these kinds of problem have. */
export const kind =
  (...kinds) =>
  (values) =>
    kinds.includes(values["problem.kind"]);

/** A copy of `spec` with `value` at a dotted path. */
export function withValue(spec, path, value) {
  const [name, ...inner] = path.split(".");
  const own = inner.length ? withValue(spec?.[name], inner.join("."), value) : value;
  return { ...spec, [name]: own };
}
