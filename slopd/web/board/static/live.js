// Keeps <main> current: on each event of the daemon, and on a timer, since not every change is an event.

import { morph } from "./morph.js";

const EVERY = 2500, GATHER = 250, RECONNECT = 1000, PATIENCE = 15000; // milliseconds
const TROUBLE = {
  Offline: "slopd is not answering, so this page may be out of date. It reconnects by itself.",
  "Signed out": "This browser is no longer signed in. Run slopd board again.",
  Stale: "slopd could not draw this page again, so it may be out of date. See slopd logs.",
};
const main = document.getElementById("main");
let stream, lastEvent, outdated = false, drawnAt = 0, latest = Promise.resolve();

function show(state) {
  const badge = document.getElementById("connection"), notice = document.getElementById("offline");
  if (badge.textContent === state) return;
  badge.textContent = state;
  badge.className = `state ${state in TROUBLE ? "bad" : "good"}`;
  notice.textContent = TROUBLE[state] ?? "";
  notice.hidden = !(state in TROUBLE);
}

function followOutput(change) {
  const readBack = [...main.querySelectorAll("[data-follow]")].filter(
    (box) => box.scrollHeight - box.scrollTop - box.clientHeight > 8,
  );
  change();
  for (const box of main.querySelectorAll("[data-follow]")) {
    if (!readBack.includes(box)) box.scrollTop = box.scrollHeight;
  }
}

async function redraw() {
  let reply, html;
  try {
    reply = await fetch(main.dataset.refresh || location.href, { signal: AbortSignal.timeout(PATIENCE) });
    html = await reply.text();
  } catch {
    return show("Offline");
  }
  const page = new DOMParser().parseFromString(html, "text/html"), fresh = page.getElementById("main");
  if (!fresh) return show(reply.status === 401 ? "Signed out" : "Stale");
  document.title = page.title;
  const focused = document.activeElement;
  followOutput(() => morph(main, fresh));
  // A card that changes column is a new element.
  if (focused.href && document.activeElement !== focused) {
    [...main.querySelectorAll("a")].find((link) => link.href === focused.href)?.focus({ preventScroll: true });
  }
  show("Live");
}

// One at a time, so that an older page never replaces a newer one.
export const refresh = () => (latest = latest.then(redraw, redraw));

async function keepFresh() {
  if (!document.hidden && (outdated || performance.now() - drawnAt > EVERY)) {
    outdated = false;
    await refresh().catch(reportError);
    drawnAt = performance.now();
  }
  setTimeout(keepFresh, GATHER);
}

// A hidden tab gives up its stream: a browser has only six connections to a host.
function listen() {
  stream?.close();
  if (document.hidden) return;
  stream = new EventSource(`/api/events/stream${lastEvent ? `?after=${lastEvent}` : ""}`);
  stream.onopen = () => (outdated = true);
  stream.onmessage = (event) => {
    lastEvent = event.lastEventId;
    outdated = true;
  };
  stream.onerror = () => {
    outdated = true; // the refresh finds out what is wrong
    if (stream.readyState === EventSource.CLOSED) setTimeout(listen, RECONNECT);
  };
}

export function goLive() {
  for (const box of main.querySelectorAll("[data-follow]")) box.scrollTop = box.scrollHeight;
  document.addEventListener("visibilitychange", listen);
  listen();
  keepFresh();
}
