// Requests to the coordinator. The session's key is in this origin's storage, which no other port or site can read.

const slot = "tierlab-session-v1";
// A working coordinator answers every request within this time, except one that injects a fault.
const requestTimeout = 30_000;

// A Failure has the coordinator's status, or 0 if it did not answer.
export class Failure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  get temporary() { return this.status === 0 || this.status === 503; }
}

// A browser that stores nothing still keeps the session until the page is left.
let sessionInMemory = null;

export function secrets() {
  try {
    return JSON.parse(localStorage.getItem(slot)) ?? sessionInMemory;
  } catch {
    return sessionInMemory;
  }
}

export function keep(session) {
  try {
    localStorage.setItem(slot, JSON.stringify(session));
  } catch {
    sessionInMemory = session;
  }
}

export async function send(path, { method = "GET", body, signal } = {}) {
  const key = secrets()?.key ?? "none";
  const signals = [signal, method === "GET" && AbortSignal.timeout(requestTimeout)].filter(Boolean);
  const response = await reach(signal, () => fetch(path, {
    method, body: body && JSON.stringify(body), signal: AbortSignal.any(signals),
    headers: { Authorization: `Tierlab-Page ${key}` },
  }));
  if (response.ok) return response;
  const said = await response.json().catch(() => ({}));
  throw new Failure(response.status, said.error ?? `the coordinator answered with status ${response.status}`);
}

export async function ask(path, options = {}) {
  const response = await send(path, options);
  return reach(options.signal, () => response.json());
}

async function reach(signal, work) {
  try {
    return await work();
  } catch {
    signal?.throwIfAborted();
    throw new Failure(0, "the coordinator does not answer");
  }
}

// connection fires "trouble" with a temporary Failure, and with null once that is over.
export const connection = new EventTarget();

// askWithRetry repeats a request after a temporary failure, such as an election.
export async function askWithRetry(path, options) {
  for (let wait = 250; ; wait = Math.min(2 * wait, 3000)) {
    let trouble = null;
    try {
      return await ask(path, options);
    } catch (error) {
      if (!error.temporary) throw error;
      trouble = error;
    } finally {
      connection.dispatchEvent(new CustomEvent("trouble", { detail: trouble }));
    }
    await pause(wait, options.signal);
  }
}

// pause also waits for the page to be seen, so that a hidden tab asks for nothing.
export async function pause(milliseconds, signal) {
  await new Promise(resolve => setTimeout(resolve, milliseconds));
  while (document.hidden) {
    await new Promise(resolve => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
  signal.throwIfAborted();
}

export const labPath = (lab, route) => `/v1/labs/${encodeURIComponent(lab)}/${route}`;
export const reportAddress = run => `/report?${new URLSearchParams({ run })}`;
