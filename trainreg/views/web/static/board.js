// Joins the address, the stream and the pages.

import { above, go, here, link, query } from "./address.js";
import { Connection } from "./connection.js";
import { byId, h, update } from "./dom.js";
import { LinePage } from "./line.js";
import { overview } from "./overview.js";
import { alertsPanel, endedPanel, trainPanel } from "./panel.js";
import { seek, showPlayer, skip, togglePause } from "./player.js";
import { focusSearch } from "./search.js";
import { stationPage } from "./station.js";
import { clock, day, setUtcOffset } from "./words.js";

const page = byId("page");
const connection = new Connection(show, broken);
let linePage = null;
let epoch = null;
let ministry = "All trains";
let shownPlace = null;

function setLink(state, text) {
  document.body.dataset.link = state;
  update(byId("link"), text);
}

function setTrouble(text) {
  byId("trouble").hidden = !text;
  update(byId("trouble"), text);
}

function show(view, changed) {
  const { status } = view;
  const wasBroken = document.body.dataset.link === "lost";
  // A train that is named alone is shown on its line.
  const address = { line: view.strip?.line, ...here() };
  const jump = status.epoch !== epoch || wasBroken || !view.seen;
  [epoch, ministry, view.seen] = [status.epoch, status.name, true];
  setUtcOffset(status.utc_offset);
  const paused = status.playback?.paused;
  const playing = status.playback ? `${status.source === "recording" ? "Recording" : "Timetable"} ${status.playback.speed}×` : "Live";
  if (status.trouble) setLink("stale", "Not up to date");
  else setLink(paused ? "paused" : "live", paused ? "Paused" : playing);
  setTrouble(status.trouble && `Not up to date: ${status.trouble}`);
  update(byId("clock"), h("small", null, day(status.time)), clock(status.time));
  showPlayer(status);
  showTrail(address, view.train?.state.number);

  if (view.strip) {
    if (linePage?.name !== view.strip.line) {
      linePage = new LinePage(view.strip.line);
      page.replaceChildren(linePage.element);
    } else if (wasBroken || linePage.failed) linePage.reload();
    if (changed.strip || jump) linePage.show(view.strip, jump);
  } else if (changed.summary || changed.boundaries || changed.station) {
    fillPage(view.station ? stationPage(view.station) : overview(view.summary, view.boundaries));
  }
  const place = String(query({ ...here(), train: null }));
  if (place !== shownPlace) {
    if (shownPlace !== null && document.activeElement !== byId("search")) {
      page.focus({ preventScroll: true });
    }
    page.scrollTop = 0;
    shownPlace = place;
  }

  byId("train").hidden = !view.train && !view.ended;
  update(byId("train"), view.train && trainPanel(view.train, address),
    view.ended && endedPanel(view.ended, address));
  if (changed.alerts) update(byId("alerts"), alertsPanel(view.alerts, status));
}

function fillPage(content) {
  if (linePage) page.replaceChildren();
  linePage = null;
  update(page, content);
}

function showTrail({ bureau, line, station }, number) {
  const steps = [[ministry, {}], [bureau, { bureau }], [line, { bureau, line }],
    [station, { bureau, line, station }]].filter(([name]) => name);
  update(byId("trail"), steps.map(([name, view]) => link(view, name)));
  const title = [number, steps.at(-1)[0], "trainreg"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}

function broken(refusal) {
  if (refusal?.status === 401) return location.reload();
  if (refusal?.status !== 404) {
    setLink("lost", "Reconnecting");
    return setTrouble(refusal?.message ?? "The server does not answer. This is the last that it said.");
  }
  setLink("paused", "Not found");
  setTrouble(null);
  showTrail({});
  const part = ["bureau", "line", "station"].find((p) => refusal.message.startsWith(`unknown ${p}`));
  byId("train").hidden = true;
  return fillPage([
    h("h1", null, "Not found"),
    h("p", null, refusal.message),
    h("p", { class: "choices" }, refusal.suggestions.map((name) => link({ ...here(), [part]: name }, name))),
  ]);
}

// A browser has few connections to a server, so a hidden tab gives its own back.
function connect() {
  if (document.hidden) connection.close();
  else connection.open(query(here()));
}

const KEYS = {
  "/": focusSearch,
  Escape: () => (byId("train").hidden ? go(above(here())) : document.querySelector(".close").click()),
  f: () => document.querySelector("a#front")?.click(),
  r: () => document.querySelector("a#rear")?.click(),
  p: togglePause,
  "[": () => skip(-600),
  "]": () => skip(600),
};

addEventListener("keydown", (event) => {
  const action = KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
  if (!action || event.target.id === "search" || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});
byId("alerts").addEventListener("click", (event) => {
  const time = event.target.closest("[data-seek]")?.dataset.seek;
  if (time) seek(Number(time));
});
addEventListener("hashchange", connect);
document.addEventListener("visibilitychange", connect);
connection.open(query(here()));
