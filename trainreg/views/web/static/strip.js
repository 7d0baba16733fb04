// A line as a schematic strip. Trains glide to each reported position, and never beyond it.

import { here, href, withTrain } from "./address.js";
import { svg, update } from "./dom.js";
import { Geometry, spread } from "./geometry.js";
import { t } from "./language.js";
import { age, now as clockTime, paint, speedOf, tag } from "./tags.js";
import { duration, filling, imposed, joined, orders, period, place, post, trains as counted } from "./words.js";

const MOST_STANDING = 3;
const STILL = matchMedia("(prefers-reduced-motion: reduce)");
const fits = new Map();
const ruler = document.createElement("canvas").getContext("2d");

function measure(text, size) {
  ruler.font = `600 ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

function fitted(text, size, room) {
  const letters = [...text];
  while (letters.length > 1 && measure(letters.join(""), size) > room) letters.splice(-2, 2, "…");
  return letters.join("");
}

function label(text, transform) {
  const width = measure(text, 12) + 6;
  return svg("g", { transform },
    svg("rect", { x: -width / 2, y: -11.5, width, height: 15, rx: 3 }), svg("text", null, text));
}

export class Strip {
  #layers = Object.fromEntries(
    ["zones", "tracks", "reach", "stations", "standing", "trains"].map((name) => [name, svg("g")]));
  #running = new Map();
  #shownAt = 0;
  #period = 250;
  #frame = 0;

  constructor(line) {
    this.line = line;
    this.element = svg("svg", { class: "strip", role: "group", "aria-label": line.name },
      Object.values(this.#layers));
  }

  layOut(width) {
    const geometry = (this.geometry = new Geometry(this.line, width));
    this.element.setAttribute("viewBox", `0 0 ${geometry.width} ${geometry.height}`);
    update(this.#layers.tracks, [...geometry.tracks.values()].map((track) => this.#track(track)));
  }

  // `jump` says that time has not run on from the last view, so nothing should glide.
  show(strip, jump) {
    if (fits.size > 5000) fits.clear();
    const now = performance.now();
    const gap = now - this.#shownAt;
    if (gap < 3000) this.#period += (gap - this.#period) / 4;
    const share = this.#share(now);
    const before = this.#running;
    this.#running = new Map();
    for (const train of strip.trains) {
      const track = train.origin && this.geometry.track(train.origin, train.destination, train.track);
      if (!track) continue;
      const old = before.get(train.id);
      const same = old?.train.origin === train.origin && old.train.destination === train.destination;
      const from = jump || STILL.matches ? train.head
        : same ? old.from + (old.train.head - old.from) * share : 0;
      const mark = old?.mark.name === nameOf(train) ? old.mark : this.#mark(train);
      if (old?.mark === mark) before.delete(train.id);
      this.#dress(mark, train);
      this.#running.set(train.id, { train, track, from, mark });
    }
    for (const { mark } of before.values()) [mark.element, mark.reach].forEach((e) => e.remove());
    this.#shownAt = now;
    this.#stations(strip.trains);
    this.#zones([
      ...strip.zones.map((zone) => this.#zone(zone, !zone.active ? "idle" : zone.full ? "full" : "open", filling(zone))),
      ...strip.restrictions.map((one) => this.#zone(one, one.in_force ? one.kind : "idle", one.in_force ? imposed(one) : `${imposed(one)} ${period({ ...one, until: null })}`)),
    ].filter(Boolean));
    this.#draw();
  }

  // Time has passed with no news, so that only ages have changed.
  age(strip) {
    if (strip.trains.some((train) => tag(train.id).silent) && this.#share(performance.now()) === 1) this.show(strip, true);
  }

  // Scrolls to the chosen train, or on opening to where the bureau's part of a long line begins.
  reveal(id, opening) {
    const marks = [...this.element.querySelectorAll("[data-train]")];
    const target = marks.find((mark) => mark.dataset.train === id)
      ?? (opening ? this.element.querySelector(".station:not(.foreign)") : null);
    const seen = target?.getBoundingClientRect();
    if (seen && (seen.top < 60 || seen.bottom > (innerWidth > 860 ? innerHeight - 80 : innerHeight / 2))) {
      target.scrollIntoView({ block: "center" });
    }
  }

  #share(now) {
    return Math.min((now - this.#shownAt) / (1.15 * this.#period), 1);
  }

  #track(track) {
    const { section } = track;
    const classes = `track${track.inferred ? " inferred" : ""}`;
    const boundary = section.boundary != null
      && this.geometry.point(track, section.start, section.boundary);
    return [
      this.geometry.pieces(track).map((piece) => svg("line", { class: classes, ...piece },
        svg("title", null, joined(`${section.start} – ${section.end}`, t("track {n}", { n: track.number }),
          track.inferred && t("inferred from the timetable"))))),
      boundary && svg("path", { class: "boundary", d: `M${boundary.x} ${boundary.y - 9}v18` },
        svg("title", null, t("Bureau boundary"))),
    ];
  }

  // A zone, a closure or a speed limit.
  #zone(zone, state, remark) {
    const pieces = zone.stretches.flatMap((stretch) => stretch.tracks.flatMap((number) => {
      const track = this.geometry.track(stretch.origin, stretch.destination, number);
      if (!track) return [];
      const ends = [stretch.start, stretch.end].map(
        (metres) => this.geometry.point(track, stretch.origin, metres).along);
      return this.geometry.pieces(track, ...ends);
    }));
    const words = `${fitted(zone.name, 11, Math.min(this.geometry.width / 8, 140))} · ${remark}`;
    const lowest = pieces.reduce((a, b) => (b.y1 > a.y1 ? b : a), pieces[0]);
    return lowest && { state, pieces, words, x: (lowest.x1 + lowest.x2) / 2, y: lowest.y1 + 21, width: measure(words, 11) + 10 };
  }

  #zones(zones) {
    for (const lane of Map.groupBy(zones, (zone) => zone.y).values()) spread(lane, 0, this.geometry.width);
    update(this.#layers.zones, zones.map(({ state, pieces, words, placed, y }) => svg("g", { class: `zone ${state}` },
      pieces.map(({ x1, x2, y1 }) => svg("rect", { x: x1 - 2, y: y1 - 8, width: x2 - x1 + 4, height: 16, rx: 3 })),
      svg("text", { x: placed, y }, words))));
  }

  #stations(trains) {
    const { rows, stations } = this.geometry;
    const { bureau, train: chosen } = here();
    const at = Map.groupBy(trains.filter((one) => one.station && !one.line), (one) => one.station);
    const posts = [];
    const standing = [];
    for (const row of rows) {
      row.xs.forEach((x, step) => {
        const station = stations[row.first + step];
        const present = at.get(station.name) ?? [];
        const view = { bureau, line: this.line.name, station: station.name, train: chosen };
        const room = Math.min(x - (row.xs[step - 1] ?? -Infinity), (row.xs[step + 1] ?? Infinity) - x);
        const name = fitted(station.name, 13, room - (step % (row.xs.length - 1) ? 12 : 30));
        const half = measure(name, 13) / 2 + 4;
        const middle = Math.min(Math.max(x, half), this.geometry.width - half);
        const classes = ["station", bureau && station.bureau !== bureau && "foreign",
          station.lines.length > 1 && "junction"];
        const top = row.top + 52;
        const label = `${station.name}, ${counted(present.length)}`;
        posts.push(svg("a", { class: classes.filter(Boolean).join(" "), href: href(view), "aria-label": label },
          svg("title", null, [station.name, station.bureau, ...station.lines].filter(Boolean).join(" · ")),
          svg("rect", { x: x - 5, y: top, width: 10, height: row.bottom - top + 4, rx: 5 }),
          svg("text", { class: "name", x: middle, y: row.top + 18 }, name),
          svg("text", { class: "post", x, y: row.top + 33 }, post(station.post),
            present.length > 0 && svg("tspan", { class: "count" }, ` · ${present.length}`))));
        // A station that ends one row begins the next, and its trains stand there.
        if (step < row.xs.length - 1 || row === rows.at(-1)) {
          standing.push(this.#standing(present.filter((one) => !one.origin), x, row.bottom + 21, view));
        }
      });
    }
    update(this.#layers.stations, posts);
    update(this.#layers.standing, standing);
  }

  #standing(trains, x, y, view) {
    trains.sort((a, b) => (b.id === view.train) - (a.id === view.train) || !!b.alarm - !!a.alarm
      || !!tag(b.id).silent - !!tag(a.id).silent);
    const shown = trains.slice(0, trains.length > MOST_STANDING ? MOST_STANDING - 1 : undefined);
    const items = shown.map((train, index) => {
      const number = nameOf(train);
      const words = { down: `${number} ▸`, up: `◂ ${number}` }[train.direction] ?? number;
      const attributes = { "data-key": `${x} ${y} ${train.id}`, "data-train": train.id, tabindex: -1 };
      return svg("a", { ...attributes, class: classesOf(train), style: paint(tag(train.id).colour), href: href(withTrain(train.id)) },
        label(words, `translate(${x} ${y + 16 * index})`));
    });
    return [items, trains.length > shown.length && svg("a", { href: href(view), tabindex: -1 },
      svg("text", { class: "post", x, y: y + 16 * shown.length }, t("+{n} more", { n: trains.length - shown.length })))];
  }

  #mark(train) {
    const number = nameOf(train);
    const mark = {
      name: number,
      body: svg("path", { d: "M2 0l-6 -5.5h-16v11h16z" }),
      label: label(number),
      title: svg("title"),
      reach: svg("path", { class: "reach" }),
      width: measure(number, 12) + 6,
    };
    // The list below the strip is the keyboard's way to a train: it keeps still.
    mark.element = svg("a", { "data-train": train.id, tabindex: -1 }, mark.title, mark.body, mark.label);
    this.#layers.trains.append(mark.element);
    this.#layers.reach.append(mark.reach);
    return mark;
  }

  #dress(mark, train) {
    mark.element.setAttribute("class", classesOf(train));
    mark.element.setAttribute("href", href(withTrain(train.id)));
    const { label: name, colour } = tag(train.id);
    mark.element.style.cssText = mark.reach.style.cssText = paint(colour);
    mark.title.textContent = joined(name, train.line, place(train), speedOf(train),
      orders(train), age(train.id, train.heard));
  }

  #draw() {
    cancelAnimationFrame(this.#frame);
    const share = this.#share(performance.now());
    const labels = [];
    for (const { train, track, from, mark } of this.#running.values()) {
      const head = from + (train.head - from) * share;
      const { x, y, way, row, along } = this.geometry.point(track, train.origin, head);
      mark.body.setAttribute("transform", `translate(${x.toFixed(1)} ${y}) scale(${train.setting_back ? -way : way} 1)`);
      labels.push({ x: x - 9 * way, y, row, width: mark.width, element: mark.label });
      if (train.authority == null) mark.reach.removeAttribute("d");
      else mark.reach.setAttribute("d", this.#reach(train, track, along));
    }
    for (const lane of Map.groupBy(labels, (label) => label.y).values()) {
      spread(lane, 0, this.geometry.width);
      for (const { element, placed, y } of lane) {
        element.setAttribute("transform", `translate(${placed.toFixed(1)} ${y - 11})`);
      }
    }
    if (share < 1) this.#frame = requestAnimationFrame(() => this.#draw());
  }

  // An authority is drawn to its end, with a bar; or to the next station, if it runs on from there.
  #reach(train, track, along) {
    const metres = train.head + (train.setting_back ? -train.authority : train.authority);
    const end = this.geometry.point(track, train.origin, metres);
    const path = this.geometry.pieces(track, along, end.along).map((p) => `M${p.x1} ${p.y1}H${p.x2}`);
    return path.join("") + (metres <= track.section.length ? `M${end.x} ${end.y - 6}v12` : "");
  }
}

// A silent train carries the age of its position.
function nameOf(train) {
  const { label: name, silent } = tag(train.id);
  if (!fits.has(name)) fits.set(name, fitted(name, 12, name.includes("→") ? 130 : 90));
  return silent ? `${fits.get(name)} ? ${duration(clockTime() - train.heard)}` : fits.get(name);
}

function classesOf(train) {
  const { silent, estimated } = tag(train.id);
  return ["train", silent && "silent", estimated && "estimated", train.alarm && "alarm", train.line && "guest",
    train.id === here().train && "chosen"].filter(Boolean).join(" ");
}
