// The convergence curve: how many routers have made their last change, by the time since the fault.
import { svg } from "./dom.js";
import { ramp } from "./paint.js";
import { counted, number, seconds } from "./words.js";

const [left, right, top, bottom, height] = [46, 16, 24, 26, 176];

// ticks are round values from zero to at most an end.
function ticks(end, most, least = 0) {
  const power = 10 ** Math.floor(Math.log10(end / most));
  const step = Math.max([1, 2, 5, 10].find(factor => factor * power * most >= end) * power, least);
  return Array.from({ length: Math.floor(end / step + 1e-9) + 1 }, (_, i) => i * step);
}

// drawCurve takes times in order. They are either those of all the routers, or evenly spaced quantiles of them.
export function drawCurve({ times, routers, span, until, detection, width }) {
  const x = time => Math.round(10 * (left + ((width - left - right) * time) / span)) / 10;
  const y = count => Math.round(10 * (height - bottom - ((height - top - bottom) * count) / routers)) / 10;
  const counts = i => (times.length === routers ? i + 1 : 1 + (i * (routers - 1)) / (times.length - 1));
  // Of the times that fall on one pixel, the last is enough.
  const corners = times.map((time, i) => [x(time), y(counts(i))])
    .filter(([at], i) => i === times.length - 1 || Math.floor(at) !== Math.floor(x(times[i + 1])));
  const line = `M${left} ${y(0)}${corners.map(([across, up]) => `H${across}V${up}`).join("")}H${width}`;
  const reached = times.findLastIndex(time => time <= until);
  const marker = (time, text, kind) => svg("g", { class: kind },
    svg("path", { d: `M${x(time)} ${top - 6}V${y(0)}` }),
    svg("text", { x: x(time), y: top - 10, "text-anchor": x(time) > width / 2 ? "end" : "start" }, text));

  return svg("svg", { width, height, role: "img",
    "aria-label": `${counted(routers, "router")} changed, the last after ${seconds(times.at(-1))}.` },
    ticks(routers, 4, 1).map(count => [
      svg("path", { class: "grid", d: `M${left} ${y(count)}H${width}` }),
      svg("text", { x: left - 7, y: y(count) + 4, "text-anchor": "end" }, number(count))]),
    ticks(span, Math.max(Math.floor(width / 80), 2))
      .map(time => svg("text", { x: x(time), y: height - 5, "text-anchor": x(time) > width - 30 ? "end" : "middle" },
        seconds(time))),
    svg("path", { class: "area", d: `${line}V${y(0)}Z` }),
    ramp.map((colour, i) =>
      svg("rect", { x: x((span * i) / ramp.length), y: y(0) + 1, width: (width - left - right) / ramp.length + 0.3,
        height: 5, fill: colour })),
    until < span
      ? marker(until, `${seconds(until)}: ${number(reached < 0 ? 0 : Math.round(counts(reached)))} settled`, "now")
      : detection !== null && detection <= span && marker(detection, `detected at ${seconds(detection)}`, "detected"),
    svg("path", { class: "line", d: line }));
}
