// The picture of a lab, and what the pointer and the keys do in it.
import { Camera } from "./camera.js";
import { fill, h, name } from "./dom.js";
import { paintLinks, paintMarks, paintRouters } from "./paint.js";
import { seconds, tierName } from "./words.js";

// Among more links than this, any click would hit one. Only the chosen router's can then be cut.
export const mostClickable = 400;

export class Topology {
  layers = { links: h("canvas"), routers: h("canvas"), marks: h("canvas") };
  tip = h("div", { class: "tip", hidden: "" });
  crowded = h("p", { class: "crowded", hidden: "" }, "Too many links to draw. Zoom in, or choose a router.");
  element = h("div", {
    id: "topology", tabindex: 0, role: "application",
    "aria-label": "The topology. Arrow keys choose a router, plus and minus zoom, and Escape lets go.",
  }, Object.values(this.layers), this.crowded, this.tip);

  stale = new Set();
  hover = null;

  // lab has choose, toggle, offer, chosen, faults, targetLinks and colours.
  constructor(lab, signal) {
    this.lab = lab;
    const watcher = new ResizeObserver(() => this.resize());
    watcher.observe(this.element);
    signal.addEventListener("abort", () => watcher.disconnect());
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.repaint(), { signal });
    for (const [event, handle] of Object.entries({
      pointerdown: this.press, pointermove: this.point, pointerup: this.release, pointercancel: this.leave,
      pointerleave: this.leave, wheel: this.wheel, keydown: this.key,
    })) this.element.addEventListener(event, e => this.camera && handle.call(this, e), { passive: false });
  }

  show(graph) {
    this.camera = new Camera(graph);
    this.setHover(null);
    this.resize();
  }

  resize() {
    this.camera?.resize(this.element.clientWidth, this.element.clientHeight);
    this.repaint();
  }

  repaint(...layers) {
    if (this.stale.size === 0) requestAnimationFrame(() => this.paint());
    for (const layer of layers.length > 0 ? layers : Object.keys(this.layers)) this.stale.add(layer);
  }

  paint() {
    const { camera, lab, stale } = this;
    this.stale = new Set();
    if (!camera) return;
    const style = getComputedStyle(this.element);
    const theme = { font: style.fontFamily };
    for (const colour of ["page", "paper", "ink", "muted", "accent", "router", "cut"]) {
      theme[colour] = style.getPropertyValue(`--${colour}`);
    }
    if (stale.has("links")) this.crowded.hidden = paintLinks(this.pen("links"), camera, theme);
    if (stale.has("routers")) paintRouters(this.pen("routers"), camera, theme, lab.colours());
    if (stale.has("marks")) {
      paintMarks(this.pen("marks"), camera, theme,
        { ...lab.faults(), chosen: lab.chosen, targetLinks: lab.targetLinks(), hover: this.hover });
    }
  }

  // Setting a canvas's size also clears it.
  pen(layer) {
    const canvas = Object.assign(this.layers[layer],
      { width: this.camera.width * devicePixelRatio, height: this.camera.height * devicePixelRatio });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  zoom(factor, ...point) {
    const { camera, lab: { chosen } } = this;
    camera?.zoomAt(factor,
      ...(point.length === 0 && chosen !== null && camera.sees(chosen) ? [camera.x[chosen], camera.y[chosen]] : point));
    this.setHover(null);
    this.repaint();
  }

  reveal(node) {
    if (!this.camera.sees(node)) this.repaint();
    this.camera.reveal(node);
  }

  at(event) {
    const box = this.element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  under(x, y) {
    const { camera, lab } = this;
    if (x < camera.left - 8) return null;
    const node = camera.nodeAt(x, y);
    const near = [...lab.faults().cutLinks, ...(lab.chosen === null ? [] : camera.graph.linksOf(lab.chosen))];
    const link = camera.linkAt(x, y,
      camera.graph.links.length <= mostClickable ? camera.graph.links : near.slice(0, 2000));
    return node !== null ? { node } : link !== null ? { link } : null;
  }

  setHover(hover, x, y) {
    if (hover?.node !== this.hover?.node || hover?.link !== this.hover?.link) this.repaint("marks");
    this.hover = hover;
    this.tip.hidden = !hover;
    this.element.classList.toggle("pointing", hover !== null);
    if (!hover) return;
    fill(this.tip, this.describe(hover));
    const left = Math.max(Math.min(x + 14, this.camera.width - this.tip.offsetWidth - 4), 0);
    const top = y + (y > 70 ? -12 - this.tip.offsetHeight : 18);
    this.tip.style.translate = `${left}px ${top}px`;
  }

  describe({ node, link }) {
    const { graph } = this.camera;
    if (link !== undefined) {
      return [h("b", {}, name(graph.ends(link)[0]), " – ", name(graph.ends(link)[1])), this.lab.offer(link)];
    }
    const { settling } = this.lab.colours();
    const at = settling.at_s[settling.nodes.indexOf(node)];
    return [h("b", {}, name(graph.names[node])), [tierName(graph.tier(node)), graph.labels[node],
      at !== undefined && `last changed at ${seconds(at)}`].filter(Boolean).join(" · ")];
  }

  press(event) {
    if (event.button !== 0) return;
    this.drag = { from: this.at(event), moved: false };
    this.element.setPointerCapture(event.pointerId);
  }

  point(event) {
    const [x, y] = this.at(event);
    if (!this.drag) return this.setHover(this.under(x, y), x, y);
    const [dx, dy] = [x - this.drag.from[0], y - this.drag.from[1]];
    if (!this.drag.moved && Math.hypot(dx, dy) < 4) return;
    this.drag = { from: [x, y], moved: true };
    this.setHover(null);
    if (this.camera.zoom === 1) return;
    this.camera.move(dx, dy);
    this.repaint();
  }

  // A link is cut only if it was shown under the pointer first, so a finger needs two taps.
  release(event) {
    const clicked = this.drag?.moved === false;
    this.drag = null;
    if (!clicked) return;
    const [x, y] = this.at(event);
    const target = this.under(x, y);
    if (target?.link === undefined) this.lab.choose(target?.node ?? null);
    else if (target.link === this.hover?.link) this.lab.toggle(target.link);
    else return this.setHover(target, x, y);
    this.setHover(null);
  }

  leave(event) {
    this.drag = null;
    if (event.pointerType !== "touch") this.setHover(null);
  }

  // The wheel scrolls the page as usual until the picture has been clicked. A pinch is a wheel event with the control
  // key.
  wheel(event) {
    if (!event.ctrlKey && document.activeElement !== this.element) return;
    event.preventDefault();
    this.zoom(Math.exp(-Math.max(-100, Math.min(100, event.deltaY)) / 250), ...this.at(event));
  }

  key(event) {
    const act = new Map(Object.entries({
      ArrowLeft: () => this.step(0, -1), ArrowRight: () => this.step(0, 1), ArrowUp: () => this.step(-1, 0),
      ArrowDown: () => this.step(1, 0),
      "+": () => this.zoom(2), "=": () => this.zoom(2), "-": () => this.zoom(0.5), 0: () => this.zoom(0),
      Escape: () => this.lab.choose(null),
    })).get(event.key);
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  }

  // step moves along a tier, or to the nearest neighbour in the next one, or else to the nearest router there.
  step(down, right) {
    const { graph, x } = this.camera;
    const from = this.lab.chosen;
    if (from === null) return this.lab.choose(graph.rows[0].routers[0]);
    const row = graph.rows[graph.row[from] + down]?.routers ?? [from];
    if (right !== 0) return this.lab.choose(row[graph.column[from] + right] ?? from);
    const neighbours = graph.linksOf(from).map(link => graph.far(link, from))
      .filter(node => graph.row[node] === graph.row[from] + down);
    this.lab.choose((neighbours.length > 0 ? neighbours : row)
      .reduce((p, q) => (Math.abs(x[q] - x[from]) < Math.abs(x[p] - x[from]) ? q : p)));
  }
}
