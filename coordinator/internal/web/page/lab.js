// One lab: what is known of it, and the parts that show that.
import { ask, askWithRetry, labPath, pause, reportAddress } from "./api.js";
import { badge, button, fill, h, name } from "./dom.js";
import { Graph } from "./graph.js";
import { History } from "./history.js";
import { Inspector } from "./inspector.js";
import { clockBadge, labInBrief, stateBadge } from "./overview.js";
import { ramp } from "./paint.js";
import { searchBox } from "./search.js";
import { StepCard, outcome, stepList, underWay } from "./steps.js";
import { Topology, mostClickable } from "./topology.js";
import { counted, number, sentence } from "./words.js";

const listedFaults = 20;
// The chosen router is refreshed only once the lab has been idle for this long, since one step often follows another,
// and the request could disturb it.
const idleTime = 1000;

class Lab {
  graph = null;
  // labView is the "scene" of the API's last reply.
  labView = null;
  gone = false;
  chosen = null;
  // acting says that this page's fault has not been answered yet.
  acting = false;
  problem = null;
  // outdated says that a step has ended since the chosen router was asked.
  outdated = false;
  waiting = new AbortController();

  heading = h("div", { class: "title" });
  notice = h("div", { id: "notice", role: "status" });
  said = h("div", { class: "unseen", "aria-live": "polite" });
  hint = h("span", { id: "hint" });
  noLegend = h("span", { class: "legend unknown" }, "Which routers changed in this step cannot be shown.");
  faultList = h("section", { id: "faults", class: "panel" });
  stepList = h("ol", { id: "steps" });
  cutAs = h("select", { id: "cut-as" }, h("option", { value: "link-down" }, "carrier off"),
    h("option", { value: "link-silent" }, "silent"));

  constructor(labName, session, signal) {
    Object.assign(this, { name: labName, session, signal, history: new History() });
    this.topology = new Topology(this, signal);
    this.card = new StepCard(this, signal);
    this.inspector = new Inspector(this, signal);
    const zoom = (text, label, factor) =>
      button(text, label, () => this.topology.zoom(factor), { "aria-label": label });
    const swatch = h("i", { class: "ramp" });
    swatch.style.background = `linear-gradient(to right, ${ramp})`;
    this.legend = h("span", { class: "legend" }, h("i"), "unchanged", swatch, "settled early to late");
    this.body = h("div", { class: "lab" },
      h("div", {},
        h("figure", {},
          h("div", { class: "tools" }, searchBox(this, signal),
            !session.read_only && h("label", {}, "A cut is ", this.cutAs),
            h("span", { class: "zoom" }, zoom("−", "Zoom out", 0.5), zoom("+", "Zoom in", 2),
              zoom("Fit", "Fit the whole lab", 0))),
          this.topology.element,
          h("figcaption", {}, this.hint, this.legend, this.noLegend)),
        this.card.element),
      h("div", { class: "side" }, this.inspector.element, this.faultList,
        h("section", { class: "panel" }, h("h3", {}, "Steps"), this.stepList)));
  }

  async update({ scene, steps, settling, epoch }) {
    if (scene && scene.map !== this.graph?.id) {
      this.setGraph(new Graph(await askWithRetry(labPath(this.name, "map"), { signal: this.signal })));
    }
    if (scene && scene.lab.run !== this.labView?.lab.run) this.history = new History();
    const before = this.history.shown();
    Object.assign(this, { labView: scene ?? this.labView, gone: !scene });
    this.history.add(steps, settling, epoch);
    if (this.history.shown()?.id !== before?.id) this.card.rewind();
    const ended = steps.findLast(step => !underWay(step));
    if (ended) [this.said.textContent, this.outdated] = [`${ended.label}: ${outcome(ended)}`, true];
    this.refreshOnceIdle();
    this.render();
  }

  // Each call restarts the wait. A lab that is running a study never counts as idle.
  async refreshOnceIdle() {
    this.waiting.abort();
    this.waiting = new AbortController();
    if (!this.outdated || this.gone || this.labView.lab.state !== "up" || this.acting || this.history.busy()) return;
    try {
      await pause(idleTime, AbortSignal.any([this.signal, this.waiting.signal]));
    } catch {
      return;
    }
    if (this.outdated) this.inspector.refresh();
    this.outdated = false;
  }

  setGraph(graph) {
    const node = graph.names.indexOf(this.graph?.names[this.chosen]);
    Object.assign(this, { graph, chosen: graph.has(node) ? node : null });
    this.topology.show(graph);
  }

  choose(node) {
    [this.chosen, this.outdated] = [node, false];
    const where = new URLSearchParams({ lab: this.name });
    if (node !== null) {
      where.set("router", (this.said.textContent = this.graph.names[node]));
      this.topology.reveal(node);
    }
    history.replaceState(null, "", `#${where}`);
    this.inspector.open();
    this.topology.repaint("marks");
  }

  async pin(id) {
    this.history.pin(id);
    this.card.rewind();
    // Without the routers' own times, the curve is drawn from the quantiles in the step's figures.
    if (!this.history.settlings.has(id)) {
      this.history.settle(await ask(labPath(this.name, `steps/${id}`), { signal: this.signal }).catch(() => null));
    }
    this.render();
  }

  // fits says whether a step's ids match the graph that is shown, which a parameter sweep may have replaced.
  fits(step) { return step !== undefined && step.sweep === this.graph.sweep; }

  colours() {
    const step = this.history.shown();
    const settling = (this.fits(step) && this.history.settlings.get(step.id)) || { nodes: [], at_s: [] };
    const { span } = this.history.timesOf(step);
    const until = this.card.share * span;
    const recent = () => settling.nodes.filter((_, i) =>
      settling.at_s[i] <= until && settling.at_s[i] > until - span / 10);
    return { settling, span, until,
      glowing: until < span ? recent() : step && underWay(step) ? this.history.justChanged : [] };
  }

  targetLinks() { return this.fits(this.history.shown()) ? this.history.shown().links : []; }

  faults() {
    const ids = faults => (this.labView?.map === this.graph.id ? Object.keys(faults ?? {}).map(Number) : []);
    return { cutLinks: ids(this.labView?.faults.links), deadNodes: ids(this.labView?.faults.nodes) };
  }

  // whyNoFault says why no fault can be injected now.
  whyNoFault() {
    if (this.gone) return "The lab has gone.";
    if (this.session.read_only) return "This session is read-only.";
    if (!["up", "degraded"].includes(this.labView.lab.state)) return "A study is running, and makes its own faults.";
    return this.acting || this.history.busy() ? "A step is being measured." : null;
  }

  offer(link) {
    const fault = this.labView.faults.links?.[link];
    return [fault && `${fault} · `, this.whyNoFault() ?? (fault ? "Click to restore it." : "Click to cut it.")];
  }

  toggle(link) {
    this.inject({ fault: this.labView.faults.links?.[link] ? "restore" : this.cutAs.value,
      link: this.graph.ends(link) });
  }

  linkControl(link, place) {
    const fault = this.labView.faults.links?.[link];
    const verb = fault ? "Restore" : "Cut";
    return h("span", { class: "control" }, fault && badge(fault, "alert"), !this.session.read_only &&
      button(verb, `${place}-${link}`, () => this.toggle(link),
        { off: this.whyNoFault(), "aria-label": `${verb} ${this.graph.ends(link).join(" – ")}` }));
  }

  // The id keeps a request that is repeated after an election from acting twice.
  async inject(step) {
    if (this.whyNoFault()) return;
    const id = String.fromCharCode(...crypto.getRandomValues(new Uint8Array(16)).map(byte => 97 + (byte % 26)));
    Object.assign(this, { acting: true, problem: null });
    this.history.pin(null);
    this.refreshOnceIdle();
    this.render();
    try {
      await askWithRetry(labPath(this.name, "faults"), { method: "POST", body: { id, step }, signal: this.signal });
    } catch (error) {
      if (!this.signal.aborted) this.problem = sentence(error.message);
    }
    this.acting = false;
    this.refreshOnceIdle();
    this.render();
  }

  render() {
    const { lab, note } = this.labView;
    const idle = this.whyNoFault() === null;
    fill(this.heading, h("h1", {}, lab.name), this.gone ? badge("gone", "alert") : stateBadge(lab.state),
      clockBadge(lab),
      lab.crashed > 0 && badge(`${number(lab.crashed)} crashed`, "alert"), h("p", { class: "brief" }, labInBrief(lab)));
    fill(this.notice,
      this.gone && h("p", {}, "This lab has gone, and this is how it was last seen. ",
        h("a", { href: reportAddress(lab.run) }, "Open its report"), " or ",
        h("a", { href: "#" }, "see all labs"), "."),
      !this.gone && lab.state === "degraded" &&
        h("p", {}, "A host of this lab does not answer, or has lost its routers."),
      this.problem && h("p", {}, this.problem));
    fill(this.hint, !idle ? (!this.gone && note?.trim()) || this.whyNoFault()
      : this.graph.links.length <= mostClickable ? "Click a link to cut or restore it, and a router to look inside."
        : "Click a router, and then one of its links to cut or restore it.");
    fill(this.stepList, stepList(this.history, id => this.pin(id), lab.state !== "up"));
    const step = this.history.shown();
    this.legend.hidden = step !== undefined && !(this.fits(step) && this.history.settlings.has(step.id));
    this.noLegend.hidden = !this.legend.hidden;
    this.renderFaults();
    this.card.render();
    this.inspector.render();
    this.topology.repaint("routers", "marks");
  }

  renderFaults() {
    const { cutLinks, deadNodes } = this.faults();
    const count = this.labView.lab.faults;
    const rows = [
      ...cutLinks.slice(0, listedFaults)
        .map(link => h("li", {}, h("span", {}, name(this.graph.ends(link)[0]), "–", name(this.graph.ends(link)[1])),
          this.linkControl(link, "fault"))),
      ...deadNodes.slice(0, listedFaults)
        .map(node => h("li", {}, name(this.graph.names[node]),
          h("span", { class: "control" }, badge(this.labView.faults.nodes[node], "alert")))),
    ];
    this.faultList.hidden = count === 0;
    fill(this.faultList,
      h("div", { class: "heading" }, h("h3", {}, counted(count, "standing fault")),
        !this.session.read_only && h("span", { class: "aside" },
          button("Restore all", "all", () => this.inject({ fault: "restore" }), { off: this.whyNoFault() }))),
      h("ul", { class: "links" }, rows));
  }
}

export async function showLab(view, where, session, signal) {
  const lab = new Lab(where.get("lab"), session, signal);
  document.title = `${lab.name} · tierlab`;
  view.replaceChildren(h("p", { class: "empty aside" }, "Fetching the lab…"));
  for (let cursor = ""; ; ) {
    let rest = 0;
    try {
      const live = await askWithRetry(labPath(lab.name, `live?${new URLSearchParams({ after: cursor })}`), { signal });
      const began = performance.now();
      if (live.cursor !== cursor || live.scene?.lab.faults !== lab.labView.lab.faults) await lab.update(live);
      if (!lab.body.isConnected) {
        view.replaceChildren(lab.heading, lab.notice, lab.body, lab.said);
        lab.topology.resize();
        const router = lab.graph.names.indexOf(where.get("router"));
        if (lab.graph.has(router)) lab.choose(router);
      }
      // A large lab is followed less closely, so that the page stays quick to use.
      [cursor, rest] = [live.cursor, Math.min(3 * (performance.now() - began), 1000)];
    } catch (error) {
      if (error.status !== 404) throw error;
      if (lab.labView) await lab.update({ scene: null, steps: [] });
      else fill(view, h("div", { class: "empty" }, h("h1", {}, "No such lab"),
        h("p", {}, sentence(error.message.split(";")[0])), h("a", { href: "#" }, "See the labs and the reports")));
      rest = 2000; // it may come back
    }
    await pause(rest, signal);
  }
}
