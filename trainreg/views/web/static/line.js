// A line's page: the strip, and its trains as a list.

import { here } from "./address.js";
import { ask } from "./connection.js";
import { h, update } from "./dom.js";
import { t } from "./language.js";
import { Strip } from "./strip.js";
import { ageMark, legend, speedOf, tag, trainLink } from "./tags.js";
import * as words from "./words.js";

const byNumber = new Intl.Collator("en", { numeric: true }).compare;

export class LinePage {
  #heading = h("div", { class: "heading" });
  #canvas = h("div", { class: "canvas" });
  #lists = h("div", { class: "lists" });
  #strip = null;
  #latest = null;
  #width = 0;
  #chosen = null;
  #revealed = null;
  #network = null;
  element = h("div", null, this.#heading, this.#canvas, this.#lists);

  constructor(name) {
    this.name = name;
    new ResizeObserver(() => this.#fit()).observe(this.#canvas);
    this.reload();
  }

  // After a break the server may have come back with another network.
  async reload() {
    const line = await ask(`api/v1/lines/${encodeURIComponent(this.name)}`).catch(() => null);
    this.failed = !line;
    if (!line || JSON.stringify(line) === JSON.stringify(this.#strip?.line)) return;
    this.#strip = new Strip(line);
    this.#canvas.replaceChildren(this.#strip.element);
    this.#width = 0;
    this.#fit();
  }

  #fit() {
    const width = this.#canvas.clientWidth;
    if (!this.#strip || !width || width === this.#width) return;
    this.#strip.layOut((this.#width = width));
    if (this.#latest) this.#draw(this.#latest, true, true);
  }

  show(view, changed, jump) {
    this.#chosen = view.train?.state.id;
    this.#draw(view.strip, jump, Boolean(changed.strip || changed.tags));
  }

  #draw(strip, jump, moved) {
    this.#latest = strip;
    if ((this.#network ?? strip.network) !== strip.network) this.reload();
    this.#network = strip.network;
    const own = strip.trains.filter((train) => !train.line);
    const tags = strip.trains.map((train) => tag(train.id));
    const facts = words.trains(strip.count)
      + (strip.in_bureau == null ? "" : t(", {n} in {bureau}", { n: words.whole(strip.in_bureau), bureau: here().bureau }));
    update(this.#heading,
      h("h1", null, strip.line, h("small", null, facts)),
      h("ul", { class: "legend" }, legend(tags),
        tags.some((one) => one.estimated) && h("li", { class: "sample hollow" }, t("≈ estimated position")),
        tags.some((one) => one.silent) && h("li", { class: "age silent" }, t("? silent"))));
    own.sort((a, b) => byNumber(tag(a.id).label, tag(b.id).label) || byNumber(a.id, b.id));
    const ways = Map.groupBy(own, (train) => train.direction ?? null);
    update(this.#lists,
      ["down", "up", null].map((way) => (way || ways.has(way)) && list(way, ways.get(way) ?? [])),
      strip.zones.length > 0 && zones(strip.zones),
      strip.restrictions.length > 0 && restrictions(strip.restrictions));
    if (!this.#width) return;
    if (moved || jump) this.#strip.show(strip, jump);
    else this.#strip.age(strip);
    const [train, { bureau }] = [this.#chosen, here()];
    const subject = JSON.stringify([train, bureau]);
    if (this.#revealed !== subject) this.#strip.reveal(train, this.#revealed === null);
    this.#revealed = subject;
  }
}

function list(way, trains) {
  const title = { down: `${words.DIRECTIONS.down} ▸`, up: `◂ ${words.DIRECTIONS.up}` }[way] ?? t("No direction yet");
  const chosen = here().train;
  return h("section", { "data-key": way ?? "none" },
    h("h2", null, title, h("span", { class: "badge" }, trains.length)),
    h("table", { class: "trains" }, trains.map((train) =>
      h("tr", { "data-key": train.id, class: train.id === chosen && "chosen" },
        h("th", { class: train.alarm && "alarm", scope: "row" }, trainLink(train.id)),
        h("td", null, words.joined(words.place(train), words.orders(train))),
        h("td", { class: "number" },
          train.stage === "section" ? speedOf(train) : words.STAGES[train.stage],
          ageMark(train.id, train.heard))))));
}

function restrictions(all) {
  const where = ({ stretches, posts }) => `${stretches[0].origin} – ${stretches.at(-1).destination}`
    + (posts ? `, ${posts.map((metres) => words.post(metres)).join(" – ")}` : "")
    + `, ${t("track {n}", { n: stretches[0].tracks.join(", ") })}`;
  return h("section", { "data-key": "restrictions" },
    h("h2", null, t("Closures and speed limits"), h("span", { class: "badge" }, all.length)),
    h("table", { class: "zones" }, all.map((one) => h("tr", null,
      h("th", { scope: "row" }, one.name),
      h("td", null, one.stretches.length > 0 && where(one), h("small", null, words.joined(one.reason, words.period(one)))),
      h("td", { class: "number" }, words.imposed(one))))));
}

function zones(all) {
  return h("section", { "data-key": "zones" },
    h("h2", null, t("Zones"), h("span", { class: "badge" }, all.length)),
    h("table", { class: "zones" }, all.map((zone) => h("tr", null,
      h("th", { scope: "row" }, zone.name),
      h("td", null, `${words.post(zone.start)} – ${words.post(zone.end)}`),
      h("td", null, [...zone.inside, ...zone.granted].map((id) => [trainLink(id), " "])),
      h("td", { class: "number" }, words.filling(zone))))));
}
