// A station's page: its three stages by line and direction, its calls, and its platform tracks.

import { here, href, link, withTrain } from "./address.js";
import { callLists, platformChart, revealNow } from "./calls.js";
import { h, update } from "./dom.js";
import { t } from "./language.js";
import { ageMark, assumes, paint, speedOf, tag, trainLink } from "./tags.js";
import * as words from "./words.js";

const COLUMNS = { ...words.STAGES, section: t("Approaching") };

export class StationPage {
  #stages = h("div");
  #calls = h("div");
  #drawn = null;
  element = h("div", null, this.#stages, this.#calls);

  constructor(name) {
    this.name = name;
  }

  show({ station: view, calls, status }, changed) {
    const { station, trains, approaching, platforms } = view;
    const all = [...trains, ...approaching];
    // Of a junction's many lines, those without a train are only named.
    const lines = [...station.lines].sort((a, b) => (b === here().line) - (a === here().line));
    const busy = lines.filter((line) => lines.length <= 2 || all.some((train) => train.line === line));
    const lineLink = (line) => link({ bureau: here().bureau, line }, line);
    update(this.#stages,
      h("h1", null, station.name, h("small", null, words.joined(words.trains(trains.length), station.bureau))),
      busy.length < lines.length && h("p", { class: "choices" }, lines.map(lineLink)),
      busy.map((line) => h("section", { "data-key": line },
        h("h2", null, lineLink(line)), stages(all.filter((train) => train.line === line)))));

    const moment = Math.floor(status.time / 10);
    if (!changed.calls && !changed.station && !changed.tags && moment === this.#drawn) return;
    update(this.#calls,
      callLists(calls),
      h("h2", null, t("Platform tracks over time")),
      platformChart(calls, platforms),
      platforms.length > 0 && [h("h2", null, t("Platform tracks")),
        h("table", { class: "zones", id: "platforms" }, platforms.map((track) => h("tr", null,
          h("th", { scope: "row" }, track.name),
          h("td", null, track.length == null ? t("length not known") : words.distance(track.length)),
          h("td", null, track.trains.length ? track.trains.map((id) => [trainLink(id), " "]) : t("free")))))]);
    if (this.#drawn === null) revealNow(calls);
    this.#drawn = moment;
  }
}

function stages(trains) {
  const ways = ["down", "up", ...(trains.some((train) => !train.direction) ? [null] : [])];
  return h("table", { class: "stages" },
    h("tr", null, h("td"), Object.entries(COLUMNS).map(([stage, name]) => h("th", { class: stage, scope: "col" }, name))),
    ways.map((way) => h("tr", null,
      h("th", { scope: "row" }, words.DIRECTIONS[way] ?? t("Not set")),
      Object.entries(COLUMNS).map(([stage, name]) => h("td", { "data-stage": stage, "data-direction": way, "data-name": name },
        trains.filter((train) => train.stage === stage && train.direction === way).map(ticket))))));
}

function ticket(train) {
  const { label, colour } = tag(train.id);
  const from = t("from {place}", { place: train.setting_back ? train.destination : train.origin });
  const length = words.joined(t("{length} long", { length: words.distance(train.length) }), assumes(train.id, "length") && t("assumed"));
  const remark = {
    section: words.joined(from, speedOf(train)),
    arrival: from,
    in_station: train.platform ? t("platform {name}", { name: train.platform }) : length,
    departure: t("to {place}", { place: train.destination }),
  }[train.stage];
  const classes = ["ticket", train.alarms.length > 0 && "alarm", train.id === here().train && "chosen"];
  const attributes = { class: classes.filter(Boolean).join(" "), style: paint(colour), "data-key": train.id };
  return h("a", { ...attributes, href: href(withTrain(train.id)) },
    h("b", null, label), h("span", null, words.joined(remark, words.orders(train))), ageMark(train.id));
}
