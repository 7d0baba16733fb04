// A station's arrivals and departures, and its platform tracks over time.

import { here, href, withTrain } from "./address.js";
import { h } from "./dom.js";
import { t } from "./language.js";
import { ageMark, now, paint, tag, trainLink } from "./tags.js";
import { ACTUAL, FORECAST, PLAN, best, delayCell, written } from "./timetable.js";
import { brief, joined, minute, offset } from "./words.js";

// Seconds for which a train stays on a list once it has come or gone.
const LINGER = 600;
const PIXELS_A_MINUTE = 10;
const LANE = 26;
const byName = new Intl.Collator("en", { numeric: true }).compare;

export function callLists({ calls, played }) {
  return h("div", { class: "lists" },
    list("arrivals", t("Arrivals"), t("From"), calls.filter((call) => call.origin), 0, played),
    list("departures", t("Departures"), t("To"), calls.filter((call) => call.destination), 1, played));
}

function list(id, title, towards, calls, end, played) {
  // One that is overdue and has not been seen is still to come.
  const awaited = (call) => !played && call.standing === "planned";
  const listed = calls.filter((call) => (best(call, end) >= now() - LINGER || awaited(call)) && best(call, end) != null)
    .sort((a, b) => best(a, end) - best(b, end));
  const planned = listed.some((call) => call[PLAN[end]] != null);
  const platforms = listed.some((call) => call.platform);
  const row = (call) => {
    const [due, actual, forecast] = [PLAN, ACTUAL, FORECAST].map((keys) => call[keys[end]]);
    const gone = played ? due < now() : actual != null;
    const unseen = !played && actual == null && forecast == null && due < now();
    const time = actual ?? forecast;
    return h("tr", { "data-key": `${call.id} ${due ?? actual}`, class: call.id === here().train ? "chosen" : gone && "gone" },
      h("th", { scope: "row" }, trainLink(call.id, call),
        !gone && tag(call.id).silent && call.standing === "running" && ageMark(call.id)),
      h("td", null, end ? call.destination : call.origin, !call.stops && h("small", null, t("pass"))),
      platforms && h("td", null, call.platform),
      planned && h("td", { class: "time" }, written(call, PLAN[end])),
      !played && h("td", { class: actual == null ? "time forecast" : "time" },
        unseen ? t("not seen") : written(call, (actual == null ? FORECAST : ACTUAL)[end])),
      !played && planned && delayCell(due == null || time == null ? null : time - due, actual == null));
  };
  const heads = [t("Train"), towards, platforms && t("Track|platform"), planned && t("Plan")].filter(Boolean);
  return h("section", { id },
    h("h2", null, title),
    listed.length === 0 ? h("p", { class: "more" }, t("None is known about this time."))
      : h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": title }, h("table", { class: "times" },
        h("thead", null, h("tr", null, heads.map((name) => h("th", { scope: "col" }, name)),
          !played && h("th", { scope: "col" }, t("Actual"), planned && [" / ", h("i", null, t("Forecast"))]),
          !played && planned && h("th", { scope: "col", class: "number" }, t("Delay")))),
        h("tbody", null, listed.map(row)))));
}

// A stay's bars: its plan thin, what has happened solid, and what is foreseen dashed.
function barsOf(call, played) {
  const [due, actual, forecast] = [PLAN, ACTUAL, FORECAST].map((keys) => keys.map((key) => call[key]));
  const bars = [];
  if (due[0] != null) bars.push(["plan", due[0], due[1] ?? due[0]]);
  if (played && due[0] <= now()) bars.push(["actual", due[0], Math.min(due[1], now())]);
  const came = actual[0] ?? actual[1];
  if (came != null) bars.push(["actual", came, actual[1] ?? (call.standing === "running" ? Math.max(now(), came) : came)]);
  const coming = forecast.filter((time) => time != null);
  if (coming.length) bars.push(["forecast", forecast[0] ?? Math.min(now(), coming[0]), coming.at(-1)]);
  return bars;
}

export function platformChart({ calls, start, end, played }, declared) {
  const x = (time) => Math.round((Math.min(Math.max(time, start), end) - start) * PIXELS_A_MINUTE / 60);
  const stays = calls.filter((call) => call.stops || call.platform);
  const tracks = Map.groupBy(stays, (call) => call.platform);
  const names = [...new Set([...declared.map((track) => track.name), ...[...tracks.keys()].filter(Boolean).sort(byName)])];
  const ticks = [];
  for (let time = Math.ceil((start + offset(start)) / 600) * 600 - offset(start); time < end - 180; time += 600) ticks.push(time);

  const row = (name) => {
    const lanes = [];
    const drawn = (tracks.get(name) ?? []).map((call) => {
      const bars = barsOf(call, played);
      return { call, bars, left: x(Math.min(...bars.map((bar) => bar[1]))), right: x(Math.max(...bars.map((bar) => bar[2]))) };
    }).sort((a, b) => a.left - b.left).map(({ call, bars, left, right }) => {
      const width = Math.max(right - left, Math.min(8 * call.label.length, 150), 24);
      let lane = lanes.findIndex((taken) => taken <= left);
      if (lane < 0) lane = lanes.length;
      lanes[lane] = left + width + 4;
      // The lists above are the keyboard's way to these trains.
      return h("a", {
        class: call.id === here().train ? "stay chosen" : "stay", href: href(withTrain(call.id)), tabindex: -1,
        style: `${paint(call.colour)} left: ${left}px; top: ${lane * LANE + 2}px; width: ${width}px;`,
        title: joined(call.label, [best(call, 0), best(call, 1)].filter((time) => time != null).map(brief).join("–")),
      }, call.label, bars.map(([kind, from, to]) =>
        h("i", { class: kind, style: `left: ${x(from) - left}px; width: ${Math.max(x(to) - x(from), 3)}px;` })));
    });
    return h("div", { class: "track-row", "data-key": name ?? "" },
      h("b", null, name ?? t("Not stated")),
      h("div", { style: `width: ${x(end)}px; height: ${Math.max(lanes.length, 1) * LANE + 4}px;` }, drawn));
  };
  return h("div", { id: "occupation", class: "scroll", tabindex: 0, role: "group", "aria-label": t("Platform tracks over time") },
    h("div", { class: "chart", style: `--now: ${x(now())}px; --first: ${x(ticks[0])}px; --tick: ${10 * PIXELS_A_MINUTE}px;` },
      h("div", { class: "track-row scale" }, h("b"), h("div", { style: `width: ${x(end)}px;` },
        ticks.map((time) => h("time", { style: `left: ${x(time)}px;` }, minute(time))))),
      [...names, ...(tracks.has(null) ? [null] : [])].map(row)));
}

export function revealNow({ start }) {
  const chart = document.getElementById("occupation");
  if (chart) chart.scrollLeft = (now() - start) * PIXELS_A_MINUTE / 60 - chart.clientWidth / 4;
}
