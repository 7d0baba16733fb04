// The side panel: one train, and the alarms and conflicts.

import { href, link, withTrain } from "./address.js";
import { h } from "./dom.js";
import * as words from "./words.js";

const MOVES = {
  registered: (move) => `Registered at ${move.station}`,
  departure_begun: (move) => `Departing ${move.origin}`,
  entered_section: (move) => `Entered ${words.place(move)}`,
  arrival_begun: (move) => `Arriving at ${move.station}`,
  entered_station: (move) => `In ${move.station}`,
  retired: (move) => `Ended its run at ${words.place(move)}`,
};

const sentence = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

function title(number, category, view) {
  return h("h2", { class: `name ${words.colour({ number, category })}` },
    h("span", null, number), h("small", null, category),
    h("a", { class: "close", href: href({ ...view, train: null }), "aria-label": "Close" }, "×"));
}

export function trainPanel(train, view) {
  const { state } = train;
  const ahead = train.front ?? train.ahead;
  const behind = train.rear ?? train.expected_rear;
  return [
    title(state.number, state.category, view),
    h("p", { class: "where" }, h("b", null, words.place(state)), h("br"),
      [words.STAGES[state.stage], words.speed(state.speed), words.post(state.post), words.orders(state)]
        .filter(Boolean).join(" · ")),
    train.progress?.delay != null && h("p", { id: "delay" }, h("b", null, words.delay(train.progress.delay)),
      ` at ${words.clock(train.progress.seen)}`),
    state.alarms.map((alarm) => h("p", { class: "warning" }, `${sentence(alarm)} alarm`)),
    h("div", { class: "neighbours" },
      neighbour("front", !train.front && ahead ? "Next ahead" : "Front", ahead),
      neighbour("rear", !train.rear && behind ? "Expected rear" : "Rear", behind)),
    train.authority && h("p", { id: "authority" },
      h("b", null, `Authority ${words.distance(train.authority.distance)}`),
      ` · ${train.authority.reason.replaceAll("_", " ")}: ${train.authority.cause}`),
    forecast(train.progress?.forecast ?? []),
    h("h3", null, "Record"),
    h("dl", { class: "record" }, record(train).filter(([, value]) => value).map(([name, value]) =>
      h("div", { "data-key": name }, h("dt", null, name), h("dd", null, value)))),
    moves(train.moves),
  ];
}

function record({ state, performance }) {
  const rate = (value) => value && `${value} m/s²`;
  const mass = (value) => value && `${words.whole(value / 1000)} t`;
  const force = Math.max(0, ...performance.traction.map(([, effort]) => effort));
  return [
    ["Id", state.id],
    ["Service", state.service !== state.id && state.service],
    ["Address", state.address],
    ["Bureau", state.bureau && link({ bureau: state.bureau, train: state.id }, state.bureau)],
    ["Line", link({ line: state.line, train: state.id }, state.line)],
    ["Direction", words.DIRECTIONS[state.direction]],
    ["Track", state.track],
    ["Platform", state.platform],
    ["Head", state.origin && `${words.whole(state.head)} m`],
    ["Tail", state.origin && `${words.whole(state.tail)} m`],
    ["Safe tail", state.safe_tail !== state.tail && `${words.whole(state.safe_tail)} m`],
    ["Length", `${words.whole(state.length)} m`],
    ["Locomotive", mass(state.locomotive_mass)],
    ["Vehicles", mass(state.vehicle_mass)],
    ["Top speed", performance.max_speed && words.speed(performance.max_speed)],
    ["Traction", force && `${words.whole(force / 1000)} kN`],
    ["Service brake", rate(performance.service_rate)],
    ["Emergency", rate(performance.emergency_rate)],
    ["Acceleration", rate(Number(state.acceleration.toFixed(2)))],
    ["Braking", state.brake_mode !== "none" && state.brake_mode],
    ["Reported", words.clock(state.reported_at)],
  ];
}

function neighbour(id, role, other) {
  if (!other) return h("div", { id }, h("small", null, role), h("span", null, "None"));
  return h("a", { id, href: href(withTrain(other.id)) },
    h("small", null, role),
    h("b", null, other.number, h("em", null, other.gap == null ? "" : words.distance(other.gap))),
    h("span", null, other.address ?? "no address"));
}

function forecast(points) {
  return points.length > 0 && [
    h("h3", null, "Forecast"),
    h("ol", { id: "forecast", class: "moves", tabindex: 0, "aria-label": "Forecast" }, points.map((point) =>
      h("li", null, h("time", null, words.clock(point.arrival)), h("span", null, point.station,
        point.planned_arrival != null && ` · ${words.delay(point.arrival - point.planned_arrival)}`)))),
  ];
}

function moves(list) {
  return list.length > 0 && [
    h("h3", null, "Recent moves"),
    h("ol", { class: "moves", tabindex: 0, "aria-label": "Recent moves" }, list.map((move) =>
      h("li", null, h("time", null, words.clock(move.at)), h("span", null,
        MOVES[move.kind]?.(move) ?? sentence(move.kind), move.detail && `: ${move.detail}`)))),
  ];
}

export function endedPanel(ended, view) {
  return [
    title(ended.id, null, view),
    h("p", null, ended.moves.length ? "This train has ended its run." : "No such train is running."),
    ended.suggestions.length > 0 && h("p", null, "Did you mean ",
      ended.suggestions.map((id, index) => [index > 0 && " or ", link(withTrain(id), id)]), "?"),
    moves(ended.moves),
  ];
}

function list(name, count, items, extra) {
  return [
    h("h3", null, name, h("span", { class: count ? `badge ${extra}` : "badge" }, words.whole(count))),
    h("ul", { class: extra }, items,
      count > items.length && h("li", { class: "more" }, `and ${words.whole(count - items.length)} more`)),
  ];
}

export function alertsPanel(alerts, status) {
  const alarms = alerts.alarms.map((alarm) => h("li", { "data-key": alarm.alarm + alarm.train_id },
    link({ train: alarm.train_id },
      h("b", null, `${alarm.number} · ${sentence(alarm.alarm)}`),
      h("time", null, alarm.at == null ? "" : words.clock(alarm.at)),
      h("span", null, alarm.message ?? alarm.line))));
  const conflicts = alerts.conflicts.map((conflict) => h("li", null,
    h("a", { href: href({ line: conflict.line }), "data-seek": conflict.at },
      h("b", null, conflict.services.join({ overtake: " passes ", platform: " waits for " }[conflict.kind] ?? " meets ")),
      h("time", null, words.clock(conflict.at)),
      h("span", null, `${conflict.from} → ${conflict.to} · `,
        conflict.published ? "published times" : "estimated times"))));
  return [
    list("Alarms", alerts.alarm_count, alarms, "alarms"),
    status.source === "timetable" && list("Conflicts", alerts.conflict_count, conflicts, "conflicts"),
    alerts.problem_count > 0 && h("p", { class: "more" }, h("a", { href: "api/v1/conflicts" },
      `${words.counted(alerts.problem_count, "problem")} in the ${status.source}`)),
  ];
}
