// Elements are built from values, and a string is always text.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (present(value)) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(present));
  return element;
}

const present = value => value !== false && value !== null && value !== undefined;

export const h = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// fill replaces an element's content only if that differs. The focus stays on the element with the same data-key.
export function fill(element, ...children) {
  const next = build(element.cloneNode(), {}, children);
  if (next.isEqualNode(element)) return;
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(...next.childNodes);
  if (key) {
    [...element.querySelectorAll("[data-key]")]
      .find(other => other.dataset.key === key)?.focus({ preventScroll: true });
  }
}

// A name may contain bidirectional control characters, which must not affect the text beside it.
export const name = text => h("bdi", {}, text);

export const badge = (text, kind = "", title = null) => h("span", { class: `badge ${kind}`, title }, text);

// A button that is off keeps its place in the order of tabs, and says why it is off.
export function button(text, key, act, { off = null, ...attributes } = {}) {
  return h("button", { type: "button", "data-key": key, "aria-disabled": off && "true", title: off,
    onclick: () => off || act(), ...attributes }, text);
}

export function table(headings, rows) {
  return h("table", {},
    h("thead", {}, h("tr", {}, headings.map(text => h("th", { scope: "col" }, text)))),
    h("tbody", {}, rows.map(cells => h("tr", {}, cells.map(cell => h("td", {}, cell))))));
}
