// A lab's routers and links, in flat arrays, since there may be half a million.

export class Graph {
  constructor(map) {
    ({ id: this.id, sweep: this.sweep, names: this.names, labels: this.labels, rows: this.rows,
      ports: this.ports } = map);
    const count = this.names.length;
    // row is -1 for a router that only other snapshots have.
    this.row = new Int32Array(count).fill(-1);
    this.column = new Int32Array(count);
    this.rows.forEach(({ routers }, r) => routers.forEach((node, c) => { this.row[node] = r; this.column[node] = c; }));

    this.a = Int32Array.from(map.links, link => link[0]);
    this.b = Int32Array.from(map.links, link => link[1]);
    const absent = new Set(map.absent);
    this.links = this.a.map((_, link) => link).filter(link => !absent.has(link));
    // side counts each parallel link's place from the middle of its bundle.
    const bundles = Map.groupBy(Object.keys(this.ports).map(Number),
      link => [this.a[link], this.b[link]].sort().join());
    this.side = new Map([...bundles.values()]
      .flatMap(bundle => bundle.map((link, i) => [link, i - (bundle.length - 1) / 2])));
    this.lowered = this.names.map((name, node) => `${name}\n${this.labels[node] ?? ""}`.toLowerCase());
  }

  tier(node) { return this.rows[this.row[node]].tier; }
  far(link, node) { return this.a[link] === node ? this.b[link] : this.a[link]; }
  has(node) { return this.row[node] >= 0; }

  // linksOf goes from the highest neighbour to the lowest, and from left to right.
  linksOf(node) {
    if (this.last?.node !== node) {
      const links = [...this.links.filter(link => this.a[link] === node || this.b[link] === node)];
      const order = (p, q) => this.row[p] - this.row[q] || this.column[p] - this.column[q];
      this.last = { node, links: links.sort((k, l) => order(this.far(k, node), this.far(l, node))) };
    }
    return this.last.links;
  }

  // ends names a link as a fault must.
  ends(link) {
    return [this.a[link], this.b[link]]
      .map((node, end) => this.names[node] + (link in this.ports ? `:${this.ports[link][end]}` : ""));
  }

  // search puts a whole name first, then those that begin with the text, and then those that hold it or whose label
  // does.
  search(text, most) {
    const wanted = text.trim().toLowerCase();
    const ranks = [[], [], []];
    this.lowered.forEach((name, node) => {
      const at = wanted && this.has(node) ? name.indexOf(wanted) : -1;
      if (at < 0) return;
      const whole = name[at + wanted.length] === "\n" &&
        (at === 0 || /^\d+$/.test(wanted) && /^[a-z]+$/.test(name.slice(0, at)));
      const rank = ranks[whole ? 0 : at === 0 ? 1 : 2];
      if (rank.length < most) rank.push(node);
    });
    return ranks.flat().slice(0, most);
  }
}
