// Where each router stands on the screen. Zooming spreads the tiers sideways, and apart only until they have room.

const margins = { left: 96, right: 14, top: 14, bottom: 6 };
const roomyPitch = 64;
// A link is drawn as this many straight pieces when the pointer's distance from it is wanted.
const pieces = 8;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Camera {
  zoom = 1;
  panX = 0;
  panY = 0;

  constructor(graph) {
    this.graph = graph;
    this.x = new Float32Array(graph.names.length).fill(NaN);
    this.y = this.x.slice();
    this.widest = Math.max(...graph.rows.map(row => row.routers.length));
  }

  get left() { return margins.left; }
  get room() { return Math.max(this.width - margins.left - margins.right, 1); }
  get depth() { return Math.max(this.height - margins.top - margins.bottom, 1); }
  get flatPitch() { return this.depth / this.graph.rows.length; }
  get pitch() { return clamp(this.flatPitch * this.zoom, this.flatPitch, Math.max(this.flatPitch, roomyPitch)); }
  get mostZoom() { return Math.max(1, (this.widest * 90) / this.room, roomyPitch / this.flatPitch); }

  resize(width, height) {
    Object.assign(this, { width, height });
    this.move(0, 0);
  }

  move(dx, dy) {
    this.zoom = clamp(this.zoom, 1, this.mostZoom);
    this.panX = clamp(this.panX - dx, 0, this.room * (this.zoom - 1));
    this.panY = clamp(this.panY - dy, 0, Math.max(this.pitch * this.graph.rows.length - this.depth, 0));
    this.place();
  }

  // zoomAt zooms so that whatever is at a point stays there.
  zoomAt(factor, x = margins.left + this.room / 2, y = this.height / 2) {
    const { zoom, pitch } = this;
    this.zoom = clamp(zoom * factor, 1, this.mostZoom);
    this.move((this.panX + x - margins.left) * (1 - this.zoom / zoom),
      (this.panY + y - margins.top) * (1 - this.pitch / pitch));
  }

  reveal(node) {
    if (!this.sees(node)) this.move(margins.left + this.room / 2 - this.x[node], this.height / 2 - this.y[node]);
  }

  sees(node) {
    return this.x[node] >= margins.left && this.x[node] <= this.width && this.y[node] >= 0 &&
      this.y[node] <= this.height;
  }

  // A crowded tier is staggered over several lines, or its routers would merge into one stroke.
  place() {
    const { pitch } = this;
    this.bands = this.graph.rows.map(({ routers }, r) => {
      const gap = (this.room * this.zoom) / routers.length;
      const spacing = clamp(Math.sqrt(gap * pitch * 0.55), 1.5, 8);
      const lines = clamp(Math.ceil(spacing / gap), 1, Math.max(Math.floor((pitch * 0.6) / spacing), 1));
      const middle = margins.top + pitch * (r + 0.5) - this.panY;
      routers.forEach((node, c) => {
        this.x[node] = margins.left + gap * (c + 0.5) - this.panX;
        this.y[node] = middle + spacing * ((c % lines) - (lines - 1) / 2);
      });
      return { middle, gap, radius: clamp(Math.min(gap * lines, lines > 1 ? spacing : pitch) / 2.7, 0.7, 7) };
    });
  }

  radius(node) { return this.bands[this.graph.row[node]].radius; }

  // bend is the control point of a link's curve. One within a tier is an arc, and parallel ones bow apart.
  bend(link) {
    const { a, b, row, ports } = this.graph;
    const [x, y] = [(this.x[a[link]] + this.x[b[link]]) / 2, (this.y[a[link]] + this.y[b[link]]) / 2];
    const aside = link in ports ? 14 * this.graph.side.get(link) : 0;
    if (row[a[link]] !== row[b[link]]) return [x + 2 * aside, y];
    return [x, y - Math.min(0.8 * this.pitch, 10 + Math.abs(this.x[a[link]] - this.x[b[link]]) / 6) + aside];
  }

  along(link, t) {
    const [a, b, [x, y], u] = [this.graph.a[link], this.graph.b[link], this.bend(link), 1 - t];
    return [u * u * this.x[a] + 2 * u * t * x + t * t * this.x[b],
      u * u * this.y[a] + 2 * u * t * y + t * t * this.y[b]];
  }

  nodeAt(x, y) {
    let found = null;
    for (let node = 0, least = 10 ** 2; node < this.x.length; node++) {
      const distance = (this.x[node] - x) ** 2 + (this.y[node] - y) ** 2;
      if (distance < least) [found, least] = [node, distance];
    }
    return found;
  }

  linkAt(x, y, links) {
    let found = null, least = 6;
    for (const link of links) {
      for (let piece = 0; piece < pieces; piece++) {
        const [[px, py], [qx, qy]] = [this.along(link, piece / pieces), this.along(link, (piece + 1) / pieces)];
        const t = clamp(((x - px) * (qx - px) + (y - py) * (qy - py)) / ((qx - px) ** 2 + (qy - py) ** 2), 0, 1);
        const distance = Math.hypot(px + t * (qx - px) - x, py + t * (qy - py) - y);
        if (distance < least) [found, least] = [link, distance];
      }
    }
    return found;
  }
}
