// The lists beside every page: alarms, silent trains, the latest trains and conflicts.

import { alike, href } from "./address.js";
import { byId, h, update } from "./dom.js";
import { language, t } from "./language.js";
import { seek } from "./player.js";
import { age, now, paint, tag } from "./tags.js";
import * as words from "./words.js";

const ROWS = 30;
const MOST_ROWS = 1000;
const CONFLICTS = {
  "conflict=overtake": t("Overtaking in a section"),
  "conflict=opposing": t("Opposing trains"),
  "conflict=platform": t("No platform track"),
};
const TIMES = { "published=true": t("On published times"), "published=false": t("On estimated times") };
const ALARMS = Object.fromEntries(Object.entries(words.ALARMS).map(([kind, name]) => [`alarm=${kind}`, name]));

// They hold from page to page. Each choice is a piece of the view's query.
const chosen = { alarms: "", conflicts: "", times: "" };
let rows = ROWS;

export function filters() {
  const found = new URLSearchParams(Object.values(chosen).join("&"));
  if (byId("filter").value.trim()) found.set("q", byId("filter").value.trim());
  if (rows !== ROWS) found.set("rows", rows);
  return found;
}

export function watchFilters(onChange) {
  let timer = 0;
  byId("filter").addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(onChange, 200);
  });
  byId("lists").addEventListener("change", ({ target }) => {
    chosen[target.name] = target.value;
    onChange();
  });
  byId("lists").addEventListener("click", ({ target }) => {
    const time = target.closest("[data-seek]")?.dataset.seek;
    if (time) seek(Number(time));
    if (!target.matches(".show-more")) return;
    rows = Math.min(4 * rows, MOST_ROWS);
    onChange();
  });
  byId("counts").addEventListener("click", ({ target }) => target.name && focusList(target.name));
}

export function focusList(name) {
  byId(name)?.focus({ preventScroll: true });
  byId(name)?.scrollIntoView({ block: "center" });
}

export function showAlerts({ alerts, status }, changed) {
  const count = (name, number, text) =>
    h("button", { type: "button", name, id: `${name}-count`, class: number > 0 && name }, text);
  update(byId("counts"),
    count("silent", status.silent, t("{n} silent", { n: words.whole(status.silent) })),
    count("alarms", status.alarmed, t("{n} in alarm", { n: words.whole(status.alarmed) })));
  if (!changed.alerts && !changed.tags && !alerts.silent.length && !alerts.conflicts.length) return;
  const timetable = status.source === "timetable";
  const elsewhere = alerts.silent_here < status.silent && t("{n} of them here", { n: words.whole(alerts.silent_here) });
  update(byId("lists"),
    list("alarms", t("Alarms"), alerts.alarm_count, alerts.alarms.map(alarm),
      choice("alarms", t("Kind of alarm"), t("All kinds"), ALARMS)),
    list("silent", t("Silent trains"), alerts.silent_count, alerts.silent.map((train) => listed(train, age(train.id))),
      h("span", { class: "more" }, timetable ? t("A timetable's trains send no reports")
        : words.joined(t("No news for over {time}", { time: words.duration(status.silent_after) }), elsewhere))),
    alerts.late_count != null && list("late", t("Latest trains"), alerts.late_count,
      alerts.late.map((train) => listed(train, words.delay(tag(train.id).delay ?? 0)))),
    timetable && list("conflicts", t("Conflicts"), alerts.conflict_count, alerts.conflicts.map(conflict),
      [choice("conflicts", t("Kind of conflict"), t("All kinds"), CONFLICTS),
        choice("times", t("Times of the conflict"), t("On any times"), TIMES)]));
}

function choice(name, label, all, options) {
  return h("select", { name, "aria-label": label }, Object.entries({ "": all, ...options }).map(([value, text]) =>
    h("option", { value, selected: chosen[name] === value && "" }, text)));
}

function list(id, name, count, items, controls) {
  const more = count > items.length && t("and {n} more", { n: words.whole(count - items.length) });
  return h("div", { id, tabindex: -1, "data-key": id },
    h("h2", { class: "minor" }, name, h("span", { class: count ? `badge ${id}` : "badge" }, words.whole(count))),
    controls && h("div", { class: "controls" }, controls),
    h("ul", { class: id }, items, more && h("li", { class: "more" },
      rows < MOST_ROWS ? h("button", { type: "button", class: "show-more" }, more) : more)));
}

// The library's own message is in English, and is not known for an alarm from before the server.
function meaning({ alarm: kind, other }) {
  if (kind === "overlap") return t("Its head is past the tail of {train}", { train: other ? tag(other).label : t("the train ahead") });
  return kind === "integrity" ? t("It may have parted") : t("It is past the station without an arrival route");
}

function alarm(one) {
  return h("li", { "data-key": one.alarm + one.train_id },
    h("a", { href: href(alike({ train: one.train_id })) },
      h("b", null, `${tag(one.train_id).label} · ${words.ALARMS[one.alarm] ?? one.alarm}`),
      h("time", null, one.at == null ? "" : words.clock(one.at)),
      h("span", { title: one.message }, (language === "en" && one.message) || words.joined(meaning(one), one.line))));
}

function listed(train, remark) {
  const { label, colour } = tag(train.id);
  return h("li", { "data-key": train.id },
    h("a", { href: href(alike({ train: train.id })) },
      h("b", { class: "tag", style: paint(colour) }, label),
      h("em", null, remark),
      h("span", null, `${words.place(train)} · ${train.line}`)));
}

function conflict(one) {
  const [first, second] = one.labels;
  const what = {
    overtake: t("{first} passes {second}", { first, second }),
    platform: t("{first} waits for {second}", { first, second }),
  }[one.kind] ?? t("{first} meets {second}", { first, second });
  const wait = one.at - now();
  return h("li", { "data-key": JSON.stringify([one.at, one.services, one.from, one.kind]), class: wait < 0 && "past" },
    h("a", { href: href(alike({ line: one.line })), "data-seek": one.at },
      h("b", null, what),
      h("time", null, words.clock(one.at)),
      h("span", null, words.joined(wait < 0 ? t("past") : t("in {time}", { time: words.duration(wait) }),
        one.from === one.to ? one.from : `${one.from} → ${one.to}`,
        one.published ? t("published times") : t("estimated times")))));
}
