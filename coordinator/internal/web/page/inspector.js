// The chosen router: its addresses, its links, its tables and its recent events.
import { ask, labPath } from "./api.js";
import { badge, button, fill, h, name, table } from "./dom.js";
import { clock, number, sentence, tierName } from "./words.js";

const firstRows = 8;
const moreRows = 250;

export class Inspector {
  element = h("section", { id: "router", class: "panel" });
  // longer holds the number of rows in each list that was lengthened.
  longer = new Map();
  asking = new AbortController();

  constructor(lab, signal) {
    this.lab = lab;
    signal.addEventListener("abort", () => this.asking.abort());
  }

  open() {
    Object.assign(this, { router: null, events: null, problem: null });
    this.longer.clear();
    this.element.scrollTop = 0;
    this.refresh(120); // an arrow key that is held down passes many routers
    this.render();
  }

  async refresh(delay = 0, withEvents = this.events !== null) {
    this.asking.abort();
    const { signal } = (this.asking = new AbortController());
    const { graph, chosen } = this.lab;
    if (chosen === null) return;
    const about = route =>
      ask(labPath(this.lab.name, `${route}?${new URLSearchParams({ node: graph.names[chosen] })}`), { signal });
    try {
      await new Promise(resolve => setTimeout(resolve, delay));
      Object.assign(this, { router: await about("router"),
        events: withEvents ? (await about("logs") ?? []).reverse() : null, problem: null, asked: Date.now() });
    } catch (error) {
      if (signal.aborted) return;
      Object.assign(this, { router: null, events: null, problem: error.message });
    }
    this.render();
  }

  render() {
    const { graph, chosen } = this.lab;
    if (chosen === null) {
      return fill(this.element, h("h3", {}, "Router"),
        h("p", { class: "nothing" }, "Choose a router to see its addresses, links and tables."));
    }
    const fault = this.lab.labView.faults.nodes?.[chosen];
    fill(this.element,
      h("div", { class: "heading" },
        h("h3", {}, name(graph.names[chosen])), badge(tierName(graph.tier(chosen)).toLowerCase()),
        fault && badge(fault, "alert"), this.router?.simulated && badge("simulated", "alert"),
        h("span", { class: "aside" }, button("Refresh", "refresh", () => this.refresh()))),
      graph.labels[chosen] && h("p", { class: "aside" }, name(graph.labels[chosen])),
      this.problem ? h("p", { class: "doubt" }, sentence(this.problem)) : this.addresses(),
      // The buttons wait for what stands above them, or they would move under the pointer.
      (this.router || this.problem) && this.list("Links", graph.linksOf(chosen),
        rows => h("ul", { class: "links" }, rows.map(link => this.link(link)))),
      (this.router?.tables ?? []).filter(t => t.entries?.length > 0)
        .map(t => this.list(`Table: ${t.name}`, t.entries, rows => this.entries(rows))),
      [["Edge labels", this.router?.labels?.edge], ["Label table", this.router?.labels?.switch]]
        .filter(([, all]) => all?.length > 0).map(([title, all]) => this.list(title, all, rows => this.labels(rows))),
      this.router && (this.events
        ? this.list("Recent events", this.events, rows => h("ul", { class: "events" },
          rows.map(line => h("li", {}, line.time && h("time", {}, clock(line.time)), line.text))))
        : h("p", { class: "more" }, button("Show recent events", "events", () => this.refresh(0, true)))));
  }

  addresses() {
    if (!this.router) return h("p", { class: "aside" }, "Asking the router…");
    const { addresses, loopback } = this.router;
    return h("dl", {},
      h("dt", {}, "Addresses"), h("dd", { id: "addresses" },
        addresses?.length > 0 ? addresses.map(address => [h("code", {}, address), " "]) : "none"),
      h("dt", {}, "Loopback"), h("dd", {}, h("code", {}, loopback)),
      h("dt", {}, "As of"), h("dd", {}, clock(this.asked)));
  }

  list(title, all, draw) {
    const count = this.longer.get(title) ?? firstRows;
    const lengthen = () => { this.longer.set(title, count + moreRows); this.render(); };
    return [
      h("h4", {}, title, h("span", { class: "aside" }, ` ${number(all.length)}`)), draw(all.slice(0, count)),
      all.length > count && h("p", { class: "more" },
        button(`Show more (${number(all.length - count)} left)`, title, lengthen)),
    ];
  }

  // jump is a name that leads to its router.
  jump(text, key) {
    return button(name(text), key, () => {
      const node = this.lab.graph.names.indexOf(text);
      if (this.lab.graph.has(node)) this.lab.choose(node);
      this.lab.topology.element.focus();
    }, { class: "plain" });
  }

  link(link) {
    const { graph, chosen } = this.lab;
    const far = graph.far(link, chosen);
    const way = ["↑", "↔", "↓"][Math.sign(graph.row[far] - graph.row[chosen]) + 1];
    return h("li", {},
      h("span", { class: "aside" }, way), this.jump(graph.names[far], `far-${link}`),
      h("span", { class: "aside" }, [tierName(graph.tier(far)).toLowerCase(),
        graph.ports[link]?.[graph.a[link] === chosen ? 0 : 1]].filter(Boolean).join(" · ")),
      this.lab.linkControl(link, "link"));
  }

  labels(rows) {
    const stack = (labels, below) => (labels.length > 0 ? labels.join(" ") + (below ? "…" : "") : "–");
    return h("div", { class: "scroll" }, table(["In", "Operations", "Out", "Router"], rows.map(row => [
      row.network ?? stack(row.in, row.below), row.operations.join(", "), stack(row.out, row.below),
      row.node ? name(row.node) : "–",
    ])));
  }

  entries(rows) {
    const paths = rows.some(entry => entry.path);
    const headings = ["Router", "Interface", "Addresses", ...(paths ? ["Path"] : [])];
    return h("div", { class: "scroll" }, table(headings, rows.map(entry => [
      name(entry.node), entry.interface ?? "–", (entry.addresses ?? []).join(" "),
      ...(paths ? [(entry.path ?? []).join(" ")] : []),
    ])));
  }
}
