// A box that finds a router by its name or its label.
import { fill, h, name } from "./dom.js";
import { tierName } from "./words.js";

export function searchBox(lab, signal) {
  let found = [], current = 0;
  const list = h("ul", { id: "found", role: "listbox", hidden: "" });
  const input = h("input", {
    id: "search", type: "search", placeholder: "Find a router  ( / )", autocomplete: "off", spellcheck: "false",
    role: "combobox", "aria-label": "Find a router", "aria-controls": "found", "aria-expanded": "false",
    oninput: look, onfocus: look, onblur: () => open(false), onkeydown: key,
  });

  function open(shown) {
    list.hidden = !shown;
    input.setAttribute("aria-expanded", shown);
  }

  function look() {
    [found, current] = [lab.graph?.search(input.value, 8) ?? [], 0];
    open(input.value.trim() !== "");
    render();
  }

  function render() {
    const { graph } = lab;
    input.setAttribute("aria-activedescendant", found.length > 0 ? `found-${found[current]}` : "");
    fill(list, found.length === 0 && h("li", { class: "aside" }, "No router has that name."), found.map((node, i) =>
      h("li", { id: `found-${node}`, role: "option", "aria-selected": `${i === current}`,
        onpointerdown: event => { event.preventDefault(); take(node); } },
        name(graph.names[node]), h("span", { class: "aside" },
          [graph.labels[node], tierName(graph.tier(node))].filter(Boolean).join(" · ")))));
  }

  function take(node) {
    input.value = "";
    lab.choose(node);
    lab.topology.element.focus();
  }

  function key(event) {
    const move = { ArrowDown: 1, ArrowUp: found.length - 1 }[event.key];
    if (found.length === 0 || (event.key !== "Enter" && move === undefined)) return;
    event.preventDefault();
    if (event.key === "Enter") return take(found[current]);
    current = (current + move) % found.length;
    render();
  }

  addEventListener("keydown", event => {
    if (event.key !== "/" || event.target === input || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    input.focus();
  }, { signal });
  return h("div", { class: "search" }, input, list);
}
