// The side panel of one train.

import { href, link, withTrain } from "./address.js";
import { h } from "./dom.js";
import { t } from "./language.js";
import { age, assumes, now, paint, speedOf, tag } from "./tags.js";
import { trainTimetable } from "./timetable.js";
import * as words from "./words.js";

const MOVES = {
  registered: (move) => t("Registered at {place}", { place: move.station }),
  departure_begun: (move) => t("Departing {place}", { place: move.origin }),
  entered_section: (move) => t("Entered {place}", { place: words.place(move) }),
  arrival_begun: (move) => t("Arriving at {place}", { place: move.station }),
  entered_station: (move) => t("In {place}", { place: move.station }),
  retired: (move) => t("Ended its run at {place}", { place: words.place(move) }),
};

// The name of an event, a reason or a brake, as words.
const phrase = (name) => t(name.replaceAll("_", " "));
const sentence = (text) => text[0].toUpperCase() + text.slice(1);

function title({ label, category, colour }, address) {
  return h("h2", { class: "name" },
    h("span", { class: colour && "tag", style: colour && paint(colour) }, label), h("small", null, category),
    h("a", { class: "close", href: href({ ...address, train: null }), "aria-label": t("Close") }, "×"));
}

export function trainPanel({ train, timetable, status }, address) {
  const { state } = train;
  const own = tag(state.id);
  const ahead = train.front ?? train.ahead;
  const behind = train.rear ?? train.expected_rear;
  // A gap ends at the leader's tail, which is only as good as its position and its length.
  const unsure = (leader, follower) => tag(leader).estimated || tag(follower).estimated || assumes(leader, "length")
    || words.distancesGuessed();
  return [
    title(own, address),
    h("p", { class: "where" }, h("b", null, words.place(state)), h("br"),
      words.joined(words.STAGES[state.stage], speedOf(state),
        words.post(state.post, own.estimated), words.orders(state))),
    h("p", { id: "age", class: own.silent ? "caution" : "more" }, position(state.id, status)),
    train.progress?.delay != null && h("p", { id: "delay" }, h("b", null, words.delay(train.progress.delay)),
      " ", t("at {time}", { time: words.clock(train.progress.seen) })),
    state.alarms.map((alarm) => h("p", { class: "warning" }, t("{kind} alarm", { kind: words.ALARMS[alarm] ?? alarm }))),
    h("div", { class: "neighbours" },
      neighbour("front", !train.front && ahead ? t("Next ahead") : t("Front"), ahead, ahead && unsure(ahead.id, state.id)),
      neighbour("rear", !train.rear && behind ? t("Expected rear") : t("Rear"), behind, behind && unsure(state.id, behind.id))),
    train.authority && h("p", { id: "authority" },
      h("b", null, t("Authority {distance}", { distance: words.distance(train.authority.distance) })),
      ` · ${phrase(train.authority.reason)}: ${train.authority.cause}`),
    timetable && trainTimetable(timetable),
    h("h3", null, t("Record")),
    h("dl", { class: "record" }, record(train).filter(([, value]) => value).map(([name, value]) =>
      h("div", { "data-key": name }, h("dt", null, name), h("dd", null, value)))),
    moves(train.moves),
  ];
}

function position(id, status) {
  const { heard, estimated } = tag(id);
  if (heard == null) return status.source === "timetable" && t("Position estimated from the timetable");
  return words.joined(t("Last heard {time}", { time: words.clock(heard) }), age(id),
    estimated && t("position estimated since then"));
}

function record({ state, performance }) {
  const { estimated } = tag(state.id);
  const rate = (value) => value && `${value} m/s²`;
  const mass = (value) => value && `${words.whole(value / 1000)} t`;
  const metres = (unsure, value) => words.about(unsure, `${words.whole(value)} m`);
  const given = (key, text) => text && [text, assumes(state.id, key) && [" ", h("i", { class: "assumed" }, t("assumed"))]];
  const force = Math.max(0, ...performance.traction.map(([, effort]) => effort));
  const tailUnsure = estimated || assumes(state.id, "length");
  return [
    [t("Id"), state.id],
    [t("Service"), state.service !== state.id && state.service],
    [t("Address"), given("address", state.address)],
    [t("Bureau"), state.bureau && link({ bureau: state.bureau, train: state.id }, state.bureau)],
    [t("Line"), link({ line: state.line, train: state.id }, state.line)],
    [t("Direction"), words.DIRECTIONS[state.direction]],
    [t("Track"), state.track],
    [t("Platform"), state.platform],
    [t("Head"), state.origin && metres(estimated, state.head)],
    [t("Tail"), state.origin && metres(tailUnsure, state.tail)],
    [t("Safe tail"), state.safe_tail !== state.tail && metres(tailUnsure, state.safe_tail)],
    [t("Length"), given("length", metres(false, state.length))],
    [t("Locomotive"), mass(state.locomotive_mass)],
    [t("Vehicles"), mass(state.vehicle_mass)],
    [t("Top speed"), performance.max_speed && words.speed(performance.max_speed)],
    [t("Traction"), force && `${words.whole(force / 1000)} kN`],
    [t("Service brake"), rate(performance.service_rate)],
    [t("Emergency"), rate(performance.emergency_rate)],
    [t("Acceleration"), rate(Number(state.acceleration.toFixed(2)))],
    [t("Braking"), state.brake_mode !== "none" && phrase(state.brake_mode)],
  ];
}

function neighbour(id, role, other, unsure) {
  if (!other) return h("div", { id }, h("small", null, role), h("span", null, t("None")));
  const { label, silent } = tag(other.id);
  return h("a", { id, href: href(withTrain(other.id)) },
    h("small", null, role),
    h("b", null, label, h("em", null, other.gap == null ? "" : words.about(unsure, words.distance(other.gap)))),
    !assumes(other.id, "address") && h("span", null, other.address ?? t("no address")),
    silent && h("span", { class: "age silent" }, age(other.id)));
}

function moves(list) {
  const detail = (move) => (move.kind.startsWith("alarm_") && words.ALARMS[move.detail]) || move.detail;
  return list.length > 0 && [
    h("h3", null, t("Recent moves")),
    h("ol", { class: "moves", tabindex: 0, "aria-label": t("Recent moves") }, list.map((move) =>
      h("li", null, h("time", null, words.clock(move.at)), h("span", null,
        MOVES[move.kind]?.(move) ?? sentence(phrase(move.kind)), move.detail && `: ${detail(move)}`)))),
  ];
}

function absence(ended, timetable) {
  if (timetable?.played && timetable.standing === "running") return t("This train is running coupled to another.");
  if (timetable?.standing !== "planned") {
    return timetable || ended.moves.length ? t("This train has ended its run.") : t("No such train is running.");
  }
  const start = timetable.rows[0]?.planned_departure;
  return start < now() && !timetable.played ? t("This train is due, and has not been seen.") : t("This train has not started yet.");
}

export function endedPanel({ ended, timetable }, address) {
  return [
    title(timetable ?? { label: ended.id }, address),
    h("p", null, absence(ended, timetable)),
    ended.suggestions.length > 0 && h("p", { class: "choices" }, t("Did you mean:"), " ",
      ended.suggestions.map((id) => link(withTrain(id), id))),
    timetable && trainTimetable(timetable),
    moves(ended.moves),
  ];
}
