// Figures are written as the report writes them. One that was not measured is a dash.

import { protocolTitles } from "./tables.js";

const measured = write => value => (value === null || value === undefined ? "–" : write(value));

export const number = measured(n => n.toLocaleString("en-GB"));

export const seconds = measured(s => {
  if (s === 0) return "0";
  return s < 0.9995 ? `${Number((s * 1000).toPrecision(3))} ms` : `${s.toFixed(2)} s`;
});

export const size = measured(n => {
  if (n < 10_000) return `${n} B`;
  if (n < 1e6) return `${(n / 1e3).toFixed(1)} kB`;
  return n < 1e9 ? `${(n / 1e6).toFixed(2)} MB` : `${(n / 1e9).toFixed(2)} GB`;
});

export const counted = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const spelt = protocol => protocolTitles.get(protocol) ?? protocol.toUpperCase();
export const sentence = text => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
export const moment = time =>
  new Date(time).toLocaleString("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
export const clock = time => new Date(time).toLocaleTimeString("en-GB");
export const tierName = tier => (tier ? `Tier ${tier}` : "No tier");
export const shorten = (text, most) => (text.length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

export const simulatedNote = "Simulated: these figures come from a virtual clock, on which routers take no time.";
export const virtualNote = "Real routers on the virtual clock: times are lab time, and the host's load changes none.";
