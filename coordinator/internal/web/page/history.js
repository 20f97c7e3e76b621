// The steps that the page has heard of, and which of them is shown.
import { underWay } from "./steps.js";

const keptSteps = 100;
const keptSettlings = 12;

function trim(map, most) {
  for (const key of [...map.keys()].slice(0, -most)) map.delete(key);
}

export class History {
  steps = new Map();
  settlings = new Map();
  // justChanged has the routers that changed in the latest reply.
  justChanged = [];
  pinned = null;

  latest() { return [...this.steps.values()].at(-1); }
  shown() { return this.steps.get(this.pinned) ?? this.latest(); }
  busy() { return this.steps.size > 0 && underWay(this.latest()); }

  // Pinning the latest step means following new steps as they come.
  pin(id) { this.pinned = id === this.latest()?.id ? null : id; }

  // Each leader has its own epoch, and knows nothing of the steps before it.
  add(steps, settling, epoch) {
    if (this.busy() && epoch !== this.epoch) {
      this.latest().error = epoch ? "the coordinator that measured it no longer leads" : "the lab has gone";
    }
    this.epoch = epoch;
    for (const step of steps) {
      this.steps.set(step.id, step);
      if (step.id !== settling?.step) this.settlings.delete(step.id); // it is out of date
    }
    trim(this.steps, keptSteps);
    const before = this.settlings.get(settling?.step);
    const known = new Map(before?.nodes.map((node, i) => [node, before.at_s[i]]));
    this.justChanged = settling?.nodes.filter((node, i) => known.get(node) !== settling.at_s[i]) ?? [];
    this.settle(settling);
  }

  settle(settling) {
    if (!settling) return;
    const shown = this.settlings.get(this.shown().id);
    trim(this.settlings, keptSettlings);
    if (shown) this.settlings.set(shown.step, shown);
    this.settlings.set(settling.step, settling);
  }

  // span is the length of the time axis, which is never zero. routers is null if it is not known how many changed.
  timesOf(step) {
    const own = this.settlings.get(step?.id)?.at_s;
    const times = own ?? step?.result?.changes?.settled_s ?? [];
    return { times, routers: own?.length ?? step?.result?.routers_changed ?? null, span: times.at(-1) || 1e-3 };
  }
}
