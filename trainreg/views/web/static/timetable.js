// A train's timetable: plan, actual, forecast and delay.

import { here, link } from "./address.js";
import { h } from "./dom.js";
import { t } from "./language.js";
import { now } from "./tags.js";
import { about, brief, dayNumber, joined, minute, signed } from "./words.js";

export const PLAN = ["planned_arrival", "planned_departure"];
export const ACTUAL = ["arrival", "departure"];
export const FORECAST = ["forecast_arrival", "forecast_departure"];

// The best that is known of a row's arrival (0) or departure (1).
export const best = (row, end) => row[ACTUAL[end]] ?? row[FORECAST[end]] ?? row[PLAN[end]];

// One of a row's times, marked if it was worked out. A forecast is not good to the second.
export function written(row, key) {
  if (row[key] == null) return null;
  if (FORECAST.includes(key)) return minute(row[key] + 30);
  const estimated = PLAN.includes(key) ? row.plan_estimated : row.estimated;
  return about(estimated, estimated ? minute(row[key] + 30) : brief(row[key]));
}

export function delayCell(seconds, foreseen) {
  const classes = ["number", seconds >= 300 && "late", foreseen && "forecast"].filter(Boolean).join(" ");
  return h("td", { class: classes }, seconds != null && signed(seconds));
}

export function trainTimetable({ id, rows, played, standing }) {
  const has = (keys) => rows.some((row) => keys.some((key) => row[key] != null));
  const columns = [[t("Plan"), PLAN], [t("Actual"), ACTUAL], [t("Forecast"), FORECAST]].filter(([, keys]) => has(keys));
  if (!columns.length) return null;
  const delays = rows.some((row) => row.delay != null);
  const firstDay = dayNumber(best(rows[0], 1) ?? best(rows[0], 0) ?? now());
  const over = (row) => (played ? row.planned_departure < now() : row.departure != null);
  const next = standing === "running" ? rows.findLastIndex(over) + 1 : -1;
  const line = (row, index) => {
    // A run has no arrival at its start, and no departure at its end.
    const ends = rows.length > 1 && index === 0 && best(row, 1) != null ? [1]
      : index === rows.length - 1 && rows.length > 1 && (row.planned_arrival != null || standing === "ended") ? [0] : [0, 1];
    const days = dayNumber(best(row, ends[0]) ?? best(row, 1) ?? now()) - firstDay;
    const remark = joined(days > 0 && t("day {n}", { n: days + 1 }), !row.stops && t("pass"),
      row.platform && t("platform {name}", { name: row.platform }),
      index > 0 && row.label !== rows[index - 1].label && t("on as {train}", { train: row.label }));
    const times = (keys) => [...new Set(ends.map((end) => written(row, keys[end])).filter(Boolean))];
    return h("tr", { class: index === next && "next", "aria-current": index === next && "step" },
      h("th", { scope: "row" }, link({ bureau: here().bureau, station: row.station, train: id }, row.station),
        remark && h("small", null, remark)),
      columns.map(([, keys]) => h("td", { class: keys === FORECAST && "forecast" },
        times(keys).map((text) => h("time", null, text)))),
      delays && delayCell(row.delay, row.arrival == null && row.departure == null));
  };
  return [
    h("h3", null, t("Timetable")),
    h("div", { class: "scroll", id: "timetable", tabindex: 0, role: "group", "aria-label": t("Timetable"), "data-key": id },
      h("table", { class: "times" },
        h("thead", null, h("tr", null, [t("Station"), ...columns.map(([name]) => name)].map((name) => h("th", { scope: "col" }, name)),
          delays && h("th", { scope: "col", class: "number" }, t("Delay")))),
        h("tbody", null, rows.map(line)))),
  ];
}

// Brings the train's next station into its table's view.
export function revealNext() {
  const row = document.querySelector("#timetable .next");
  if (row) row.closest(".scroll").scrollTop = row.offsetTop - 90;
}
