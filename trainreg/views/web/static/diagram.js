// A line's train diagram (运行图). It keeps up with the clock for as long as the present is in view.

import { go, here } from "./address.js";
import { ask } from "./connection.js";
import { h, update } from "./dom.js";
import { Frame, steer } from "./frame.js";
import { t } from "./language.js";
import { Sheet } from "./sheet.js";
import { age, legend, tag } from "./tags.js";
import { best } from "./timetable.js";
import { linesOf } from "./trains.js";
import * as words from "./words.js";

const DAY = 86400;
const ZOOM = 1.5;
// A line with more stations opens on a part that has about so many.
const MOST_STATIONS = 60;
// Actual times are asked for again after so many milliseconds, or more if they take long to come.
const FRESH_MS = 1000;
const THRIFT = 6;
// The view counts as moving until it has been left alone for so many milliseconds.
const SETTLE_MS = 150;

export class DiagramPage {
  #heading = h("h1");
  #key = h("ul", { class: "legend" });
  #hint = h("p", { class: "more hint" });
  #canvas = h("canvas", { id: "diagram", tabindex: 0, role: "application", "aria-label": t("Train diagram"), "aria-describedby": "diagram-keys" });
  #direction = h("select", { "aria-label": t("Direction") },
    Object.entries({ "": t("Both ways"), ...words.DIRECTIONS }).map(([value, name]) => h("option", { value }, name)));
  #frame = new Frame();
  #sheet = new Sheet(this.#canvas, this.#frame);
  #view = null;
  #diagram = null;
  #version = null;
  #loading = false;
  #restUntil = 0;
  #timer = 0;
  #drawing = 0;
  #moving = 0;
  #revealed = null;

  constructor(name) {
    this.name = name;
    const frame = this.#frame;
    const actions = [
      ["n", t("Now"), null, () => this.#centre()],
      ["w", t("Whole day"), null, () => this.#wholeDay()],
      ["+", "↔+", t("Zoom in on time"), () => frame.zoom(ZOOM, 1, this.#pivot())],
      ["-", "↔−", t("Zoom out of time"), () => frame.zoom(1 / ZOOM, 1, this.#pivot())],
      ["PageUp", "↕+", t("Zoom in on distance"), () => frame.zoom(1, ZOOM)],
      ["PageDown", "↕−", t("Zoom out of distance"), () => frame.zoom(1, 1 / ZOOM)],
      [",", "‹", t("Previous train"), () => this.#step(-1)],
      [".", "›", t("Next train"), () => this.#step(1)],
    ];
    const keys = {
      ...Object.fromEntries(actions.map(([key, , , action]) => [key, action])),
      "=": actions[2][3],
      ArrowLeft: () => frame.pan(-0.15, 0),
      ArrowRight: () => frame.pan(0.15, 0),
      ArrowUp: () => frame.pan(0, -0.15),
      ArrowDown: () => frame.pan(0, 0.15),
    };
    const buttons = actions.map(([, text, label, action]) => {
      const button = h("button", { type: "button", "aria-label": label, title: label }, text);
      button.addEventListener("click", () => this.#act(action));
      return button;
    });
    this.element = h("div", { class: "diagram" },
      h("div", { class: "heading" }, this.#heading, h("div", { class: "controls" }, buttons, this.#direction)),
      this.#key, h("div", { class: "canvas" }, this.#canvas), this.#hint,
      h("p", { id: "diagram-keys", hidden: "" }, t("Arrows pan, + and − zoom, comma and full stop choose a train, N returns to now.")));
    this.#canvas.addEventListener("keydown", (event) => {
      const action = keys[event.key] ?? keys[event.key.toLowerCase()];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.#act(action);
    });
    this.#direction.addEventListener("change", () => this.#redraw());
    steer(this.#canvas, frame, {
      onMove: () => this.#move(),
      onClick: (x, y, device) => this.#click(x, y, device === "touch" ? 18 : 8),
      onHover: (x, y) => this.#hover(x > frame.box.left && this.#sheet.trains.pathAt(x, y, 8)),
    });
    this.#hover(null);
    new ResizeObserver(() => this.#redraw()).observe(this.#canvas);
  }

  reload() {
    this.#version = null;
    this.#load();
  }

  show(view, changed, jump) {
    const frame = this.#frame;
    const { time, playback } = view.status;
    const before = this.#view?.time;
    this.#view = { ...view, time };
    [frame.earliest, frame.latest] = playback ? [playback.start, playback.end] : [time - 2 * DAY, time + DAY];
    if (before == null) frame.span = this.#canvas.clientWidth < 600 ? 1.5 * 3600 : 3 * 3600;
    const inView = (moment) => frame.start <= moment && moment <= frame.end;
    if (before == null || (jump && before !== time && !inView(time))) this.#centre();
    else if (inView(before) && !jump && frame.span < DAY) frame.start += time - before;
    update(this.#heading, view.strip.line, h("small", null, words.trains(view.strip.count)));
    this.#reveal();
    this.#redraw();
  }

  #act(action) {
    if (!this.#view) return;
    action();
    this.#redraw();
  }

  #centre() {
    this.#frame.start = this.#view.time - 0.4 * this.#frame.span;
  }

  #wholeDay() {
    const { time } = this.#view;
    const frame = this.#frame;
    Object.assign(frame, { start: words.dayNumber(time) * DAY - words.offset(time), span: DAY, top: 0, reach: frame.length });
  }

  // Zooming keeps the present where it is, if that is in view.
  #pivot() {
    const share = (this.#view.time - this.#frame.start) / this.#frame.span;
    return share >= 0 && share <= 1 ? share : 0.5;
  }

  #chosen() {
    return this.#view.timetable?.id ?? here().train;
  }

  #choose(id) {
    this.#revealed = id;
    this.#clearPanel();
    go({ ...here(), line: this.name, train: id });
  }

  // On a phone the train's panel covers the foot of the screen.
  #clearPanel() {
    if (innerWidth <= 860) this.#canvas.scrollIntoView({ block: "start" });
  }

  // A train that was chosen elsewhere is brought into view.
  #reveal() {
    const { timetable } = this.#view;
    const frame = this.#frame;
    if (!timetable || !this.#diagram || timetable.id === this.#revealed) return;
    this.#revealed = timetable.id;
    this.#clearPanel();
    const { paths, stations } = this.#diagram;
    const positions = new Map(stations.map((station) => [station.name, station.position]));
    const drawn = paths.filter((path) => path.id === timetable.id).flatMap(linesOf).flat();
    const called = timetable.rows.filter((row) => positions.has(row.station))
      .map((row) => [best(row, 1) ?? best(row, 0), positions.get(row.station)]);
    const from = ([time]) => Math.abs(time - this.#view.time);
    const [nearest] = [...drawn, ...called].filter(([time]) => time != null).sort((a, b) => from(a) - from(b));
    if (!nearest) return;
    const [time, position] = nearest;
    if (time < frame.start || time > frame.end) frame.start = time - (time < this.#view.time ? 0.8 : 0.2) * frame.span;
    if (position < frame.top || position > frame.top + frame.reach) frame.top = position - frame.reach / 2;
    frame.pan(0, 0);
  }

  #step(way) {
    const begins = (path) => Math.min(...linesOf(path).map((line) => line[0][0]));
    const ids = [...new Set([...this.#sheet.trains.shown].sort((a, b) => begins(a) - begins(b)).map((path) => path.id))];
    const at = ids.indexOf(here().train);
    if (ids.length) this.#choose(ids.at(at < 0 ? Math.min(way, 0) : (at + way) % ids.length));
  }

  #click(x, y, within) {
    if (x >= this.#frame.box.left) {
      const path = this.#sheet.trains.pathAt(x, y, within);
      if (path) this.#choose(path.id);
      return;
    }
    const station = this.#sheet.named.find((one) => Math.abs(one.y - y) < 8);
    if (station) go({ ...here(), line: this.name, station: station.name, page: null });
  }

  #hover(path) {
    this.#canvas.classList.toggle("pointing", Boolean(path));
    const own = path && tag(path.id);
    update(this.#hint, path
      ? words.joined(path.label, path.category, words.DIRECTIONS[path.direction], own.delay != null && words.delay(own.delay), age(path.id))
      : t("Drag to pan, scroll or pinch to zoom, and click a line for its train."));
  }

  #move() {
    clearTimeout(this.#moving);
    this.#moving = setTimeout(() => {
      this.#moving = 0;
      this.#redraw();
    }, SETTLE_MS);
    this.#redraw();
  }

  #redraw() {
    this.#drawing ||= requestAnimationFrame(() => {
      this.#drawing = 0;
      if (!this.#view || !this.element.isConnected) return;
      this.#load();
      if (this.#diagram) this.#draw();
    });
  }

  #draw() {
    const frame = this.#frame;
    const { time: now } = this.#view;
    this.#sheet.draw(this.#diagram, {
      now, chosen: this.#chosen(), direction: this.#direction.value, moving: Boolean(this.#moving),
    });
    const { start, span, top, reach, box } = frame;
    this.#canvas.dataset.frame = JSON.stringify({ start, span, top, reach, box, trains: this.#sheet.trains.shown.length });
  }

  // What is in view is fetched with a margin, so that panning seldom waits.
  async #load() {
    if (this.#loading || !this.#view) return;
    const frame = this.#frame;
    const { status, strip } = this.#view;
    const had = this.#diagram;
    const version = had?.played ? "plan" : [status.epoch, status.last_event, strip.network, Math.floor(status.time / 15)].join();
    const covered = had && had.start <= frame.start && frame.end <= had.end;
    if (covered && version === this.#version) return;
    const rest = this.#restUntil - performance.now();
    if (rest > 0 && (covered || this.failed)) {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#redraw(), rest);
      return;
    }
    this.#loading = true;
    const margin = Math.min(frame.span / 2, 3 * 3600);
    const wanted = { line: this.name, start: Math.floor(frame.start - margin), end: Math.ceil(frame.end + margin) };
    const began = performance.now();
    const diagram = await ask(`api/v1/diagram?${new URLSearchParams(wanted)}`).catch(() => null);
    this.#restUntil = performance.now() + Math.max(FRESH_MS, Math.min(THRIFT * (performance.now() - began), 10 * FRESH_MS));
    [this.#loading, this.failed] = [false, !diagram];
    if (diagram) {
      [this.#diagram, this.#version] = [diagram, diagram.played ? "plan" : version];
      frame.setLength(diagram.length, Math.min(MOST_STATIONS / diagram.stations.length, 1));
      this.#showKey(diagram);
      this.#reveal();
    }
    this.#redraw();
  }

  #showKey({ paths, played, boxes, conflicts }) {
    const has = (part) => paths.some((path) => path[part].length);
    const estimated = paths.some((path) => linesOf(path).some((line) => line.some((vertex) => vertex[2])));
    const entries = [
      has("plan") && ["plan", t("Plan")],
      ["actual", played ? t("Played so far") : t("Actual")],
      has("forecast") && ["forecast", t("Forecast")],
      has("silence") && ["silence", t("Silent, last known here")],
      estimated && ["estimated", t("Estimated times")],
      boxes.some((box) => box.kind === "closure") && ["closure", t("Closure")],
      boxes.some((box) => box.kind !== "closure") && ["speed_limit", t("Speed limit")],
      conflicts.some((ring) => ring.published) && ["conflict", t("Conflict")],
      conflicts.some((ring) => !ring.published) && ["conflict doubtful", t("Conflict on estimated times")],
    ];
    update(this.#key, entries.filter(Boolean).map(([kind, name]) => h("li", { class: `sample ${kind}` }, name)), legend(paths));
  }
}
