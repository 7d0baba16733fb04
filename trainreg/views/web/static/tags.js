// How a train is shown, alike on every page: its label, its colour and the age of its position.

import { href, withTrain } from "./address.js";
import { h } from "./dom.js";
import { t } from "./language.js";
import { about, distancesGuessed, duration, speed } from "./words.js";

let tags = new Map();
let colours = new Map();
let time = 0;

export function setTags(view) {
  tags = new Map(Object.entries(view.tags));
  colours = new Map(Object.entries(view.colours));
  time = view.status.time;
}

export const now = () => time;
export const tag = (id) => tags.get(id) ?? { label: id, colour: "#3b4656" };
export const paint = (colour) => `--own: ${colour};`;
export const assumes = (id, key) => Boolean(tag(id).assumed?.includes(key));

export const speedOf = (train) =>
  (assumes(train.id, "speed") ? t("speed not known") : about(tag(train.id).estimated, speed(train.speed)));

// A timetable's positions have no age, since they are worked out afresh.
export function age(id, heard = tag(id).heard) {
  if (heard == null) return null;
  const values = { time: duration(time - heard) };
  return tag(id).silent ? t("silent {time}", values) : t("{time} ago", values);
}

export function ageMark(id, heard) {
  const text = age(id, heard);
  return text && h("span", { class: tag(id).silent ? "age silent" : "age" }, text);
}

export function trainLink(id, { label, colour } = tag(id)) {
  return h("a", { class: "tag", style: paint(colour), href: href(withTrain(id)), title: label }, label);
}

export function legend(trains) {
  const classes = [...new Set(trains.map((train) => train.category))].filter((name) => colours.has(name)).sort()
    .map((name) => h("li", { class: "tag", style: paint(colours.get(name)) }, name));
  return [classes, distancesGuessed() && h("li", { class: "assumed" }, t("Distances are guessed from running times"))];
}
