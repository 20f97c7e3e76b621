// A lab's steps: the list of them, and the one that is shown, with its curve and its figures.
import { drawCurve } from "./curve.js";
import { badge, button, fill, h, name } from "./dom.js";
import { virtualBadge } from "./overview.js";
import { clock, counted, number, seconds, simulatedNote, size, spelt } from "./words.js";

const replayTime = 3000;
const notches = 1000;

export const underWay = step => !step.result && !step.error;

export function outcome(step) {
  if (step.error) return "broken off";
  if (!step.result) return "under way";
  if (!step.result.converged) return "timed out";
  return step.ungated ? "not timed" : seconds(step.result.convergence_s);
}

function whyNoCurve(step, routers) {
  if (!step) return "No step has been measured here yet. Its curve will appear as the routers report.";
  if (step.ungated) {
    return "Containers start as they are deployed, so the start has no time zero, " +
      "and its times, changes and traffic are not measured.";
  }
  if (routers === null || step.error) return "It is not known how many routers changed.";
  return underWay(step) ? "No router has changed yet." : "No router changed.";
}

const trialName = step => [spelt(step.protocol), step.sweep, `trial ${step.trial}`].filter(Boolean).join(", ");
const marks = step => [step.simulated && badge("simulated", "alert", simulatedNote), virtualBadge(step),
  step.result?.saturated && badge("saturated", "alert")];

function figures(step, changed) {
  const r = step.result ?? {};
  const pairs = r.pairs && [`${number(r.pairs.delivered)} / ${number(r.pairs.tested)}`,
    r.pairs.allowed < r.pairs.tested && h("small", {}, ` ${number(r.pairs.allowed)} allowed`)];
  return h("dl", { class: "figures-now" }, [
    ["convergence", "Convergence", [step.result ? outcome(step) : "–",
      r.converged && !step.ungated && r.clock_error_s !== null && h("small", {}, ` ±${seconds(r.clock_error_s)}`)]],
    ["detection", "Detection", seconds(r.detection_s)],
    ["outage", "Longest outage", seconds(r.outage_s)],
    ["lost", "Packets lost", number(r.packets_lost)],
    ["changed", underWay(step) ? "Changed so far" : "Routers changed",
      number(underWay(step) ? changed : r.routers_changed)],
    ["control", "Control traffic", size(r.control_bytes)],
    ["table", "Largest table", number(r.table_max)],
    ["pairs", "Pairs delivered", pairs || "–"],
  ].map(([id, title, value]) => h("div", {}, h("dt", {}, title), h("dd", { id: `figure-${id}` }, value))));
}

function doubts({ result: r, error }) {
  return [
    error && `Broken off, with no figures: ${error}.`,
    r?.timeout && `Timed out: ${r.timeout}.`,
    r?.saturated && `Saturated, so the host may have set these figures: ${r.saturation.join("; ")}.`,
    r?.unaddressed > 0 && `${counted(r.unaddressed, "router")} left with no address. ` +
      `Only pairs that working links still join are tested.`,
    r?.beyond_hop_limit > 0 && `${counted(r.beyond_hop_limit, "router")} beyond the hop limit of the meshed trees.`,
    r?.flows?.unrecovered > 0 &&
      `${counted(r.flows.unrecovered, "flow")} never recovered, ` +
      `and ${r.flows.unrecovered === 1 ? "has" : "have"} no part in the outage or the losses.`,
  ].filter(Boolean).map(text => h("p", { class: "doubt" }, text));
}

export class StepCard {
  heading = h("div", { class: "heading" });
  curve = h("div", { id: "curve" });
  slider = h("input", { id: "scrub", type: "range", max: notches, value: notches, "aria-label": "Time since the fault",
    oninput: () => this.scrub(this.slider.value / notches) });
  controls = h("div", { class: "replay" }, this.slider, button("Replay", "replay", () => this.replay()));
  figures = h("div");
  doubts = h("div", { class: "doubts" });
  element = h("section", { id: "step", class: "panel" }, this.heading,
    h("div", { class: "sides" }, h("div", {}, this.curve, this.controls), this.figures), this.doubts);

  // share is how much of the step is shown.
  share = 1;

  constructor(lab, signal) {
    this.lab = lab;
    const watcher = new ResizeObserver(() => this.renderCurve());
    watcher.observe(this.curve);
    signal.addEventListener("abort", () => watcher.disconnect());
  }

  rewind() {
    cancelAnimationFrame(this.frame);
    [this.share, this.slider.value] = [1, notches];
  }

  scrub(share) {
    cancelAnimationFrame(this.frame);
    [this.share, this.slider.value] = [share, share * notches];
    this.renderCurve();
    this.lab.topology.repaint("routers");
  }

  replay(began = performance.now()) {
    this.scrub(Math.min((performance.now() - began) / replayTime, 1));
    if (this.share < 1) this.frame = requestAnimationFrame(() => this.replay(began));
  }

  render() {
    const step = this.lab.history.shown();
    this.element.dataset.state = !step ? "none" : underWay(step) ? "under-way" : "ended";
    fill(this.heading, h("h3", {}, step ? name(step.label) : "Convergence"), step && [
      badge(step.result?.converged ? "converged" : outcome(step),
        step.result?.converged ? "good" : underWay(step) ? "busy" : "alert"), marks(step),
      h("span", { class: "aside" }, `${trialName(step)} · ${clock(step.began)}`),
    ]);
    fill(this.figures, step && figures(step, this.lab.history.timesOf(step).routers));
    fill(this.doubts, step && doubts(step));
    this.renderCurve();
  }

  renderCurve() {
    const step = this.lab.history.shown();
    const { times, routers, span } = this.lab.history.timesOf(step);
    this.controls.hidden = !routers || underWay(step);
    if (!routers) return fill(this.curve, h("p", { class: "nothing" }, whyNoCurve(step, routers)));
    this.slider.setAttribute("aria-valuetext", seconds(this.share * span));
    fill(this.curve, h("p", { class: "aside" }, "Routers settled, by their own time stamps"),
      drawCurve({ times, routers, span, until: this.share * span, detection: step.result?.detection_s ?? null,
        width: Math.max(this.curve.clientWidth, 200) }));
  }
}

// stepList has the newest first, and for a study a heading over each trial.
export function stepList(history, pin, byTrial) {
  const [steps, shown] = [[...history.steps.values()].reverse(), history.shown()];
  if (steps.length === 0) return h("li", { class: "nothing" }, "None yet.");
  return steps.map((step, i) => [
    byTrial && (i === 0 || trialName(step) !== trialName(steps[i - 1])) && h("li", { class: "aside" }, trialName(step)),
    h("li", {}, button([name(step.label), step.result?.saturated && badge("saturated", "alert"),
      h("span", { class: "time" }, outcome(step))],
      step.id, () => pin(step.id), { title: step.label, "aria-current": step === shown && "step" })),
  ]);
}
