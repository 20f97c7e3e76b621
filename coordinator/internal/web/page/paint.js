// The three layers of the topology. Each is painted only when what it shows has changed, and none is animated,
// since the browser may share its processors with the routers.
import { counted, shorten, tierName } from "./words.js";

// With more links than this in view, painting would be slow and would give one grey block.
const mostLinks = 10_000;
// Links within one canvas path do not darken where they overlap, so they are spread over several to show density.
const linksInPath = 64;

// ramp runs from the first routers to settle to the last.
export const ramp = ["#f0b400", "#ef9a0e", "#ea7f22", "#e06536", "#d24e4c", "#bf3b64", "#a7317d", "#8a3ab0"];
export const shadeOf = (time, span) => Math.min(Math.floor((ramp.length * time) / span) || 0, ramp.length - 1);

function trace(pen, camera, link) {
  const [a, b] = [camera.graph.a[link], camera.graph.b[link]];
  pen.moveTo(camera.x[a], camera.y[a]);
  pen.quadraticCurveTo(...camera.bend(link), camera.x[b], camera.y[b]);
}

function strokeLinks(pen, camera, links, style) {
  pen.save();
  Object.assign(pen, style);
  pen.setLineDash(style.dash ?? []);
  for (let first = 0; first < links.length; first += linksInPath) {
    pen.beginPath();
    for (const link of links.slice(first, first + linksInPath)) trace(pen, camera, link);
    pen.stroke();
  }
  pen.restore();
}

function dot(pen, x, y, radius) {
  if (radius < 1.5) return pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

function ring(pen, x, y, radius, colour) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2 });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
}

function cross(pen, x, y, theme) {
  pen.fillStyle = theme.cut;
  dot(pen, x, y, 7);
  Object.assign(pen, { strokeStyle: theme.paper, lineWidth: 1.8 });
  pen.stroke(new Path2D(`M${x - 3} ${y - 3}l6 6m0 -6l-6 6`));
}

function label(pen, text, x, y, theme) {
  Object.assign(pen, { font: `11px ${theme.font}`, textAlign: "center", lineJoin: "round", lineWidth: 4,
    strokeStyle: theme.paper, fillStyle: theme.ink });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function clipToTiers(pen, camera) {
  pen.beginPath();
  pen.rect(camera.left - 8, 0, camera.width, camera.height);
  pen.clip();
}

// paintLinks also paints the tiers, and reports whether the links were few enough.
export function paintLinks(pen, camera, theme) {
  const { graph, pitch } = camera;
  const every = Math.ceil(16 / pitch);
  graph.rows.forEach(({ tier, routers }, r) => {
    const y = camera.bands[r].middle;
    pen.fillStyle = theme.page;
    if (r % 2 === 1) pen.fillRect(0, y - pitch / 2, camera.width, pitch);
    if (r % every !== 0) return;
    Object.assign(pen, { fillStyle: theme.ink, font: `600 12px ${theme.font}` });
    pen.fillText(tierName(tier), 12, pitch < 30 ? y + 4 : y - 2);
    Object.assign(pen, { fillStyle: theme.muted, font: `10.5px ${theme.font}` });
    if (pitch >= 30) pen.fillText(counted(routers.length, "router"), 12, y + 12);
  });
  const seen = graph.links.filter(link => camera.sees(graph.a[link]) || camera.sees(graph.b[link]));
  if (seen.length > mostLinks) return false;
  clipToTiers(pen, camera);
  // A line of one device pixel is many times quicker to paint than a wider one.
  const lineWidth = seen.length > 300 ? 1 / devicePixelRatio : 1.2;
  const weight = Math.min(0.5, 4.5 / Math.sqrt(seen.length) / lineWidth);
  const whole = link => camera.sees(graph.a[link]) && camera.sees(graph.b[link]);
  strokeLinks(pen, camera, seen.filter(whole), { strokeStyle: theme.muted, lineWidth, globalAlpha: weight });
  strokeLinks(pen, camera, seen.filter(link => !whole(link)),
    { strokeStyle: theme.muted, lineWidth, globalAlpha: weight / 3 });
  return true;
}

// paintRouters colours the routers that have settled by a time, and puts a glow on those that have just changed.
export function paintRouters(pen, camera, theme, { settling, until, span, glowing }) {
  const { graph, x, y } = camera;
  const settled = settling.nodes.filter((node, i) => settling.at_s[i] <= until);
  const swell = settled.length < 100 ? 3.5 : 0;
  clipToTiers(pen, camera);
  pen.fillStyle = theme.router;
  for (let node = 0; node < x.length; node++) if (camera.sees(node)) dot(pen, x[node], y[node], camera.radius(node));
  Object.assign(pen, { fillStyle: ramp[0], globalAlpha: glowing.length < 100 ? 0.4 : 0.18 });
  for (const node of glowing) {
    if (camera.sees(node)) dot(pen, x[node], y[node], 2 * Math.max(camera.radius(node), swell));
  }
  pen.globalAlpha = 1;
  let shade = -1;
  settled.forEach((node, i) => {
    if (shade !== shadeOf(settling.at_s[i], span)) pen.fillStyle = ramp[(shade = shadeOf(settling.at_s[i], span))];
    if (camera.sees(node)) dot(pen, x[node], y[node], Math.max(camera.radius(node), swell));
  });
  graph.rows.forEach(({ routers }, r) => {
    const { gap, radius } = camera.bands[r];
    if (gap < 22 || camera.pitch < 28) return;
    const most = Math.min(Math.floor(gap / 6.8), 24);
    for (const node of routers) {
      if (camera.sees(node) && (most >= 8 || graph.names[node].length <= most)) {
        label(pen, shorten(graph.names[node], most), x[node], y[node] + radius + 13, theme);
      }
    }
  });
}

// paintMarks paints the chosen router's links, the step's target links, the standing faults and what the pointer is on.
export function paintMarks(pen, camera, theme, { chosen, targetLinks, cutLinks, deadNodes, hover }) {
  const { graph, x, y } = camera;
  const around = node => Math.max(camera.radius(node), 3.5) + 3;
  clipToTiers(pen, camera);
  if (chosen !== null) {
    const links = graph.linksOf(chosen).filter(link => !cutLinks.includes(link));
    strokeLinks(pen, camera, links, { strokeStyle: theme.accent,
      lineWidth: links.length > 60 ? 1 / devicePixelRatio : 1.8, globalAlpha: links.length > 60 ? 0.45 : 0.9 });
  }
  strokeLinks(pen, camera, targetLinks.slice(0, 200).filter(link => !cutLinks.includes(link)),
    { strokeStyle: theme.ink, lineWidth: 2 });
  const few = cutLinks.length <= 200;
  strokeLinks(pen, camera, cutLinks.slice(0, mostLinks), few ? { strokeStyle: theme.cut, lineWidth: 2.2, dash: [5, 4] }
    : { strokeStyle: theme.cut, lineWidth: 1 / devicePixelRatio });
  if (hover?.link !== undefined) {
    strokeLinks(pen, camera, [hover.link],
      { strokeStyle: theme.accent, lineWidth: 6, globalAlpha: 0.45, lineCap: "round" });
  }
  // The links end behind their routers, which are on the layer below.
  Object.assign(pen, { globalCompositeOperation: "destination-out", fillStyle: theme.ink });
  for (const link of [...(chosen === null ? [] : graph.linksOf(chosen)), ...targetLinks, ...cutLinks].slice(0, 200)) {
    for (const node of [graph.a[link], graph.b[link]]) dot(pen, x[node], y[node], camera.radius(node));
  }
  pen.globalCompositeOperation = "source-over";
  if (few) for (const link of cutLinks) cross(pen, ...camera.along(link, 0.5), theme);
  for (const node of deadNodes) if (camera.sees(node)) cross(pen, x[node], y[node], theme);
  if (hover?.node !== undefined) ring(pen, x[hover.node], y[hover.node], around(hover.node), theme.muted);
  if (chosen !== null) {
    ring(pen, x[chosen], y[chosen], around(chosen), theme.accent);
    if (camera.bands[graph.row[chosen]].gap < 55) {
      label(pen, shorten(graph.names[chosen], 24), x[chosen], y[chosen] - around(chosen) - 6, theme);
    }
  }
}
