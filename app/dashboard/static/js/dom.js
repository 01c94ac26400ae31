// Pages describe what they show with `h`, and `render` changes only what differs. So a poll leaves
// focus, selection and scroll alone, and text can only ever become a text node.

const SVG = "http://www.w3.org/2000/svg";
const TEXT = "#text";
const drawn = new WeakMap();

/** `h("a.quiet", {href}, "text")`. Attributes are optional; null and false children are skipped. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const [first] = children;
  const hasAttributes = first?.constructor === Object && !first.tag;
  const { key, ...attributes } = hasAttributes ? children.shift() : {};
  attributes.class = [...classes, attributes.class].filter(Boolean).join(" ") || null;
  return { tag, key, attributes, children };
}

export function render(parent, ...children) {
  const before = drawn.get(parent) ?? new Map();
  const after = new Map(keyed(children, ""));
  for (const [key, { node }] of before) if (!after.has(key)) node.remove();
  let next = parent.firstChild;
  for (const [key, view] of after) {
    const old = before.get(key);
    const node = old?.node ?? create(view.tag, parent);
    if (old?.view !== view) update(node, old?.view, view);
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    after.set(key, { node, view });
  }
  drawn.set(parent, after);
}

// A child without a key is known by its place, in which skipped children count too.
function* keyed(children, prefix) {
  for (const [index, child] of children.entries()) {
    if (Array.isArray(child)) yield* keyed(child, `${prefix}${index}.`);
    else if (child != null && child !== false && child !== "") {
      const view = child.tag ? child : { tag: TEXT, text: String(child) };
      yield [`${prefix}${view.key ?? index} ${view.tag}`, view];
    }
  }
}

function create(tag, parent) {
  if (tag === TEXT) return document.createTextNode("");
  const inSvg = tag === "svg" || parent.namespaceURI === SVG;
  return inSvg ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function update(node, old, view) {
  if (view.tag === TEXT) {
    if (node.data !== view.text) node.data = view.text;
    return;
  }
  // Children first: a select can only take a value that one of its options has.
  render(node, ...view.children);
  const previous = old?.attributes ?? {};
  for (const name of Object.keys({ ...previous, ...view.attributes })) {
    const value = view.attributes[name];
    if (value !== previous[name]) setAttribute(node, name, value);
  }
}

function setAttribute(node, name, value) {
  if (name.startsWith("on") || name === "checked") node[name] = value ?? null;
  else if (name === "value") {
    if (node.value !== value || node.localName === "option") node.value = value ?? "";
  }
  // Through the style object, as the Content-Security-Policy forbids style attributes.
  else if (name.startsWith("--")) node.style.setProperty(name, value ?? "");
  else if (value == null || value === false) node.removeAttribute(name);
  else node.setAttribute(name, value === true ? "" : value);
}
