// Signs the browser in, and shows what the address names: a lab, or the overview.
import { Failure, ask, connection, askWithRetry, keep, secrets } from "./api.js";
import { badge, button, fill, h } from "./dom.js";
import { showLab } from "./lab.js";
import { showOverview } from "./overview.js";
import { sentence } from "./words.js";

const [view, who, trouble] = ["view", "who", "trouble"].map(id => document.getElementById(id));
const sessionPath = "/v1/page/session";
let leaving = new AbortController();
let session = null;

const place = () => new URLSearchParams(location.hash.slice(1));

// A link that has been used does no harm to a browser that still has its session.
async function signIn(link, signal) {
  let refusal = null;
  if (link) {
    try {
      const { key, spare } = await askWithRetry(sessionPath, { method: "POST", body: { link }, signal });
      keep({ key, spare });
    } catch (error) {
      refusal = error;
    }
  }
  if (!secrets()) throw refusal ?? new Failure(401, "this browser is not signed in");
  return askWithRetry(sessionPath, { signal }).catch(error => { throw refusal ?? error; });
}

async function signOut() {
  try {
    await ask(sessionPath, { method: "DELETE" });
  } catch (error) {
    if (error.status !== 401) return fill(trouble, h("p", {}, `You are still signed in: ${error.message}.`));
  }
  keep(null);
  show();
}

async function show() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const where = place();
  const link = where.get("link");
  where.delete("link");
  history.replaceState(null, "", `#${where}`);
  try {
    session = await signIn(link, signal);
    fill(who, session.user, session.read_only && badge("read-only"), button("Sign out", "out", signOut));
    await (where.has("lab") ? showLab(view, where, session, signal) : showOverview(view, signal));
  } catch (error) {
    if (signal.aborted) return;
    leaving.abort();
    showFailure(error);
    if (!(error instanceof Failure)) throw error;
  }
}

function showFailure(error) {
  document.title = "tierlab";
  if (error.status !== 401) {
    fill(view, h("div", { class: "empty" }, h("h1", {}, "This cannot be shown"), h("p", {}, sentence(error.message)),
      button("Try again", "again", show)));
    return;
  }
  fill(who);
  fill(view, h("div", { class: "empty" },
    h("h1", {}, "Sign in from a terminal"),
    h("p", { id: "refusal" }, sentence(error.message.split(";")[0])),
    h("p", {}, "This prints a link that signs a browser in with your credentials. Use sudo if you did for the lab."),
    h("pre", {}, "tierlab page")));
}

// Another coordinator is another origin, where this browser has no key. The spare link gets it one.
function elsewhere() {
  const where = place();
  where.set("link", secrets()?.spare ?? "");
  const others = (session?.coordinators ?? []).filter(address => address !== location.origin);
  return others.length > 0 && [" Or go on at ",
    others.map((address, i) => [i > 0 && ", ", h("a", { href: `${address}/#${where}` }, new URL(address).host)]), "."];
}

connection.addEventListener("trouble", ({ detail: error }) => {
  view.classList.toggle("stale", error !== null);
  fill(trouble, error && h("p", {},
    h("b", {}, error.status ? "The cluster has no leader." : "The coordinator does not answer."),
    " This is what was last heard, and the page keeps trying.",
    location.protocol === "http:" ? [" A local cluster ends with its last lab; ", h("code", {}, "tierlab page"),
      " shows its reports."] : elsewhere()));
});

addEventListener("hashchange", () => {
  view.focus({ preventScroll: true });
  show();
});
show();
