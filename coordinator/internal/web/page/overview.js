// The labs, the hosts and the stored runs.
import { askWithRetry, pause, reportAddress } from "./api.js";
import { badge, button, fill, h, name, table } from "./dom.js";
import { simulatedRuntimes } from "./tables.js";
import { counted, moment, number, seconds, simulatedNote, size, spelt, virtualNote } from "./words.js";

const good = ["up", "live", "finished", "leader", "follower"];
const busy = ["running", "queued", "joining"];

export const stateBadge = (state, title) =>
  badge(state, good.includes(state) ? "good" : busy.includes(state) ? "busy" : "alert", title);
export const virtualBadge = ({ clock }) => clock === "virtual" && badge("virtual clock", "busy", virtualNote);
// clockBadge marks a lab or a run whose figures are not of the real clock.
export const clockBadge = lab =>
  simulatedRuntimes.has(lab.runtime) ? badge("simulated", "alert", simulatedNote) : virtualBadge(lab);

const sheet = (headings, rows) => h("div", { class: "scroll" }, table(headings, rows));
const nothing = (...words) => h("p", { class: "nothing" }, words);

function labCards(labs) {
  if (labs.length === 0) {
    return nothing("No lab is up. ", h("code", {}, "tierlab up FILE"), " starts one, and it will appear here.");
  }
  return h("div", { class: "cards" }, labs.map(lab =>
    h("a", { class: "card", href: `#${new URLSearchParams({ lab: lab.name })}`, "data-key": lab.name },
      h("h3", {}, lab.name),
      h("p", {}, stateBadge(lab.state), clockBadge(lab),
        lab.faults > 0 && badge(counted(lab.faults, "fault"), "alert"),
        lab.crashed > 0 && badge(`${number(lab.crashed)} crashed`, "alert")),
      h("p", {}, labInBrief(lab)),
      h("p", { class: "aside" }, `Since ${moment(lab.started)}`))));
}

export function labInBrief(lab) {
  const hosts = lab.hosts.length > 3 ? counted(lab.hosts.length, "host") : lab.hosts.join(", ");
  return [lab.protocol && spelt(lab.protocol), counted(lab.nodes, "router"), counted(lab.links, "link"),
    hosts && `on ${hosts}`].filter(Boolean).join(" · ");
}

function hostTable(hosts) {
  if (!hosts) return nothing("Only a leader knows the hosts, and there is none.");
  if (hosts.length === 0) {
    return nothing("No host has joined. ", h("code", {}, "tierlab agent"), " makes a machine one.");
  }
  return sheet(["Host", "State", "Routers", "Room for", "Cores", "Memory", "Clock error", "Labs"], hosts.map(host => [
    name(host.name), [stateBadge(host.live ? "live" : "lost"), host.drained && badge("drained")], number(host.routers),
    number(host.max_routers || null),
    number(host.cores || null), size(host.memory_bytes || null),
    host.clock_error_s === null ? "–" : `±${seconds(host.clock_error_s)}`, host.labs.join(", ") || "–",
  ]));
}

function coordinatorTable(coordinators) {
  return sheet(["Coordinator", "State", "Version"],
    coordinators.map(c => [c.name, stateBadge(c.state, c.problem), c.build?.version ?? "–"]));
}

const runHeadings = ["Study", "State", "Protocols", "Routers", "Trials", "Started", "Run"];

function runTable(runs, shown, showMore) {
  if (runs.length === 0) return nothing("No study has run yet. ", h("code", {}, "tierlab run FILE"), " runs one.");
  return [
    sheet(runHeadings, runs.toReversed().slice(0, shown).map(run => [
      run.done > 0 ? h("a", { href: reportAddress(run.run), "data-key": run.run }, name(run.study)) : name(run.study),
      [stateBadge(run.state, run.error), clockBadge(run)],
      run.protocols.map(spelt).join(", "), number(run.nodes), `${run.done} of ${run.trials}`, moment(run.started),
      h("code", {}, run.run),
    ])),
    runs.length > shown &&
      h("p", { class: "more" }, button(`Show older runs (${number(runs.length - shown)})`, "more", showMore)),
  ];
}

export async function showOverview(view, signal) {
  const [labPart, hostPart, runPart] = ["labs", "hosts", "reports"].map(id => h("section", { id }));
  let runs, shown = 25;
  const showRuns = () =>
    fill(runPart, h("h2", {}, "Reports"), runTable(runs, shown, () => { shown += 100; showRuns(); }));
  document.title = "tierlab";
  view.replaceChildren(labPart, hostPart, runPart);
  for (;;) {
    const labs = await askWithRetry("/v1/labs", { signal });
    fill(labPart, h("h1", {}, "Labs"), labCards(labs));
    const { hosts, coordinators } = await askWithRetry("/v1/cluster", { signal });
    fill(hostPart, h("h2", {}, "Hosts"), hostTable(hosts), coordinators?.length > 1 && coordinatorTable(coordinators));
    runs = await askWithRetry("/v1/runs", { signal });
    showRuns();
    await pause(2000, signal);
  }
}
