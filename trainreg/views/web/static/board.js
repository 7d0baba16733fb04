// Joins the address, the stream and the pages.

import { above, go, here, href, link, query } from "./address.js";
import { filters, focusList, showAlerts, watchFilters } from "./alerts.js";
import { Connection } from "./connection.js";
import { DiagramPage } from "./diagram.js";
import { byId, h, update } from "./dom.js";
import { language, switchLanguage, t, translatePage } from "./language.js";
import { LinePage } from "./line.js";
import { OverviewPage } from "./overview.js";
import { endedPanel, trainPanel } from "./panel.js";
import { showPlayer, skip, togglePause } from "./player.js";
import { ProblemsPage } from "./problems.js";
import { focusSearch } from "./search.js";
import { StationPage } from "./station.js";
import { setTags, tag } from "./tags.js";
import { revealNext } from "./timetable.js";
import { clock, day, railway, setRailway, whole } from "./words.js";

const main = byId("page");
const connection = new Connection(show, broken);
// A page has an element and show(view, changed, jump). It may have reload().
let page = null;
let epoch = null;
let ministry = t("All trains");
let shownPlace = null;
let shownTrain = null;
let shownLine = null;

function setLink(state, text) {
  document.body.dataset.link = state;
  update(byId("link"), text);
}

function setTrouble(text) {
  byId("trouble").hidden = !text;
  update(byId("trouble"), text);
}

// Only a source that is up to date, and is hearing from its trains, is called live.
function linkOf({ playback, source, trouble, live, silent, trains }) {
  if (trouble) return ["stale", t("Not up to date")];
  if (playback?.paused) return ["paused", t("Paused")];
  if (playback) {
    const what = { recording: t("Recording"), store: t("History") }[source] ?? t("Timetable|source");
    return ["playing", `${what} ${playback.speed}×`];
  }
  if (!live) return ["paused", t("Not live")];
  return silent > 0 && silent === trains ? ["stale", t("No reports")] : ["live", t("Live")];
}

function show(view, changed) {
  const { status } = view;
  const wasBroken = document.body.dataset.link === "lost";
  // A train that is named alone is shown on its line.
  const address = { line: view.strip?.line, ...here() };
  const jump = status.epoch !== epoch || wasBroken || !view.seen;
  [epoch, ministry, shownLine, view.seen] = [status.epoch, railway(status.name), address.line, true];
  setRailway(status);
  setTags(view);
  setLink(...linkOf(status));
  setTrouble(status.trouble && `${t("Not up to date")}: ${status.trouble}`);
  update(byId("clock"), h("small", null, day(status.time)), clock(status.time));
  showPlayer(status);
  showTrail(address, view.train ? tag(view.train.state.id).label : view.timetable?.label);
  showTabs(view, address);

  const [Page, name] = pageFor(view, address);
  if (page?.constructor !== Page || page.name !== name) {
    page = new Page(name);
    main.replaceChildren(page.element);
    changed = view;
  } else if (wasBroken || page.failed) page.reload?.();
  page.show(view, changed, jump);
  const place = String(query({ ...here(), train: null }));
  if (place !== shownPlace) {
    if (shownPlace !== null && document.activeElement !== byId("search")) main.focus({ preventScroll: true });
    main.scrollTop = document.documentElement.scrollTop = 0;
    shownPlace = place;
  }

  const panel = byId("train");
  panel.hidden = !view.train && !view.ended;
  update(panel, view.train && trainPanel(view, address), view.ended && endedPanel(view, address));
  if (address.train !== shownTrain) {
    panel.scrollTop = panel.parentElement.scrollTop = 0;
    revealNext();
  }
  shownTrain = address.train;
  showAlerts(view, changed);
}

function pageFor(view, address) {
  if (address.page === "problems") return [ProblemsPage];
  if (view.strip) return [address.page === "diagram" ? DiagramPage : LinePage, view.strip.line];
  return view.station ? [StationPage, view.station.station.name] : [OverviewPage];
}

function showTrail({ bureau, line, station, page: which }, number) {
  const steps = [[ministry, {}], [bureau, { bureau }],
    [line, { bureau, line, page: which === "diagram" ? which : null }],
    [station, { bureau, line, station }]].filter(([name]) => name);
  update(byId("trail"), steps.map(([name, view]) => link(view, name)));
  const title = [number, steps.at(-1)[0], "trainreg"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}

function showTabs({ strip, station, status, alerts }, address) {
  const tab = (which, ...children) => h("a", {
    href: href({ ...address, page: which }), "aria-current": (address.page ?? null) === which && "page",
  }, children);
  const other = { past: ["history/", t("Play back")], present: ["../", t("Back to the present")] }[status.other_time];
  update(byId("tabs"),
    strip && tab("diagram", t("Train diagram")),
    tab(null, strip ? t("Tracks") : station ? t("Station") : t("Overview")),
    alerts.problem_count > 0 && tab("problems", t("Problems"), h("span", { class: "badge" }, whole(alerts.problem_count))),
    other && h("a", { id: "other-time", href: other[0] + location.search + location.hash }, other[1]));
}

function broken(refusal) {
  if (refusal?.status === 401) return location.reload();
  if (refusal?.status !== 404) {
    setLink("lost", t("Reconnecting"));
    return setTrouble(refusal?.message ?? t("The server does not answer. This is the last that it said."));
  }
  setLink("paused", t("Not found"));
  setTrouble(null);
  showTrail({});
  const part = ["bureau", "line", "station"].find((p) => refusal.message.startsWith(`unknown ${p}`));
  byId("train").hidden = true;
  update(byId("tabs"));
  if (page) main.replaceChildren();
  page = null;
  return update(main,
    h("h1", null, t("Not found")),
    h("p", null, part ? t("The railway has nothing named {name}.", { name: here()[part] }) : refusal.message),
    h("p", { class: "choices" }, refusal.suggestions.map((name) => link({ ...here(), [part]: name }, name))));
}

function open() {
  connection.open(new URLSearchParams([...query({ ...here(), page: null }), ...filters()]));
}

// A browser has few connections to a server, so a hidden tab gives its own back.
function connect() {
  if (document.hidden) connection.close();
  else open();
}

function toggleDiagram() {
  const view = { ...here(), line: shownLine, station: null };
  if (shownLine) go({ ...view, page: view.page === "diagram" ? null : "diagram" });
}

const KEYS = {
  "/": focusSearch,
  Escape: () => (byId("train").hidden ? go(above(here())) : document.querySelector(".close").click()),
  d: toggleDiagram,
  t: () => byId("train").focus(),
  a: () => focusList("alarms"),
  f: () => document.querySelector("a#front")?.click(),
  r: () => document.querySelector("a#rear")?.click(),
  p: togglePause,
  "[": () => skip(-600),
  "]": () => skip(600),
};

addEventListener("keydown", (event) => {
  const action = KEYS[event.key] ?? KEYS[event.key?.toLowerCase()];
  if (!action || event.target.type === "text" || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});
translatePage();
Object.assign(byId("language"), language === "zh" ? { lang: "en", textContent: "English" } : { lang: "zh", textContent: "中文" });
byId("language").addEventListener("click", switchLanguage);
watchFilters(open);
addEventListener("hashchange", connect);
document.addEventListener("visibilitychange", connect);
open();
