// A station's page: its three stages, by line and direction.

import { here, href, link, withTrain } from "./address.js";
import { h } from "./dom.js";
import { DIRECTIONS, colour, counted, distance, orders, speed } from "./words.js";

const COLUMNS = [
  ["section", "Approaching", ""],
  ["arrival", "Arrival", "接车"],
  ["in_station", "In station", "站内"],
  ["departure", "Departure", "发车"],
];

export function stationPage({ station, trains, approaching, platforms }) {
  const all = [...trains, ...approaching];
  const lines = [...station.lines].sort((a, b) => (b === here().line) - (a === here().line));
  const facts = [counted(trains.length, "train"), station.bureau].filter(Boolean).join(" · ");
  return [
    h("h1", null, station.name, h("small", null, facts)),
    lines.map((line) => [
      h("h2", null, link({ bureau: here().bureau, line }, line)),
      stages(all.filter((train) => train.line === line)),
    ]),
    platforms.length > 0 && [
      h("h2", null, "Platform tracks ", h("span", { lang: "zh" }, "股道")),
      h("table", { class: "zones", id: "platforms" }, platforms.map((track) => h("tr", null,
        h("th", { scope: "row" }, track.name),
        h("td", null, track.length == null ? "length not known" : distance(track.length)),
        h("td", null, track.trains.length ? track.trains.map((id) => [link(withTrain(id), id), " "]) : "free")))),
    ],
  ];
}

function stages(trains) {
  const ways = ["down", "up", ...(trains.some((train) => !train.direction) ? [null] : [])];
  return h("table", { class: "stages" },
    h("tr", null, h("td"), COLUMNS.map(([stage, name, chinese]) =>
      h("th", { class: stage, scope: "col" }, name, " ", h("span", { lang: "zh" }, chinese)))),
    ways.map((way) => h("tr", null,
      h("th", { scope: "row" }, DIRECTIONS[way] ?? "Not set"),
      COLUMNS.map(([stage]) => h("td", { "data-stage": stage, "data-direction": way },
        trains.filter((t) => t.stage === stage && t.direction === way).map(ticket))))));
}

function ticket(train) {
  const from = train.setting_back ? train.destination : train.origin;
  const remark = {
    section: () => `from ${from} · ${speed(train.speed)}`,
    arrival: () => `from ${from}`,
    in_station: () => (train.platform ? `platform ${train.platform}` : `${distance(train.length)} long`),
    departure: () => `to ${train.destination}`,
  }[train.stage]();
  const classes = ["ticket", colour(train), train.alarms.length > 0 && "alarm",
    train.id === here().train && "chosen"];
  const attributes = { class: classes.filter(Boolean).join(" "), "data-key": train.id };
  return h("a", { ...attributes, href: href(withTrain(train.id)) },
    h("b", null, train.number), h("span", null, [remark, orders(train)].filter(Boolean).join(" · ")));
}
