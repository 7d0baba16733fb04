// Draws a train diagram on a canvas: its ruled paper, its trains, and the marks on them.

import { t } from "./language.js";
import { fitted, measure, write } from "./lettering.js";
import { Trains } from "./trains.js";
import { day, imposed, joined, minute, offset } from "./words.js";

const STEPS = [60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600];
const NAME_GAP = 14;

export class Sheet {
  #pen;
  // The stations whose names were drawn.
  named = [];

  constructor(canvas, frame) {
    Object.assign(this, { canvas, frame, trains: new Trains(frame) });
    this.#pen = canvas.getContext("2d", { alpha: false });
  }

  draw(diagram, view) {
    const { canvas, frame } = this;
    const pen = this.#pen;
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, Math.min(devicePixelRatio, 2)];
    if (!width || !height) return;
    const size = [Math.round(width * ratio), Math.round(height * ratio)];
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    const style = getComputedStyle(canvas);
    this.inks = Object.fromEntries(["card", "back", "ink", "soft", "rule", "rail", "bad", "warn"]
      .map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.fillStyle = this.inks.card;
    pen.fillRect(0, 0, width, height);
    pen.font = `600 12px ${style.fontFamily}`;
    const names = Math.max(...diagram.stations.map((station) => measure(this.#pen, station.name)));
    frame.box = { left: Math.min(names + 14, width / 4.5, 170), top: 36, right: width - 8, bottom: height - 14 };

    this.#unknown(diagram.known_from);
    this.#times(view.now);
    this.#stations(diagram.stations);
    pen.save();
    pen.beginPath();
    pen.rect(frame.box.left, frame.box.top - 12, frame.box.right - frame.box.left, frame.box.bottom - frame.box.top + 24);
    pen.clip();
    diagram.boxes.forEach((box) => this.#box(box));
    this.trains.draw(pen, diagram, view, this.inks);
    diagram.conflicts.forEach((ring) => this.#ring(ring.at, ring.position, ring.published ? "bad" : "warn", !ring.published));
    this.trains.shown.forEach((path) => path.silence.at(-1)?.[0] > frame.start && this.#silent(path.silence[0]));
    pen.restore();
    this.#now(view.now);
    this.#extent();
  }

  #rule(colour, x, y, width, height) {
    this.#pen.fillStyle = colour;
    this.#pen.fillRect(Math.round(x), Math.round(y), width, height);
  }

  #unknown(until) {
    const { box } = this.frame;
    if (until == null || until <= this.frame.start) return;
    const width = Math.min(this.frame.x(until), box.right) - box.left;
    this.#rule(this.inks.back, box.left, box.top, width, box.bottom - box.top);
    if (width > 130) write(this.#pen, t("Not on this board"), box.left + 8, box.top + 16, this.inks.soft);
  }

  // Hours are ruled firm, as on a railway's own graph.
  #times(now) {
    const { frame, inks } = this;
    const { box } = frame;
    const scale = (box.right - box.left) / frame.span;
    const [ruled, named] = [14, 58].map((least) => STEPS.find((step) => step * scale >= least) ?? STEPS.at(-1));
    const shift = offset(frame.start);
    const first = (step) => Math.ceil((frame.start + shift) / step) * step;
    for (let wall = first(ruled); wall - shift <= frame.end; wall += ruled) {
      this.#rule(wall % 3600 ? inks.rule : inks.rail, frame.x(wall - shift), box.top, 1, box.bottom - box.top);
    }
    for (let wall = first(named); wall - shift <= frame.end; wall += named) {
      const text = (wall % 86400 === 0 && day(wall - shift).slice(5)) || minute(wall - shift);
      const x = frame.x(wall - shift);
      if (x < box.right - 10 && Math.abs(x - frame.x(now)) > 40) write(this.#pen, text, x, 16, wall % 3600 ? inks.soft : inks.ink, "center");
    }
  }

  // Where names would overlap, the line's ends come first and then its junctions.
  #stations(stations) {
    const { frame, inks } = this;
    const { box } = frame;
    const rank = (station, index) => (index % (stations.length - 1) ? 1 + !station.junction : 0);
    const seen = stations.map((station, index) => ({ ...station, y: frame.y(station.position), rank: rank(station, index) }))
      .filter(({ y }) => y > box.top - 1 && y < box.bottom + 1).sort((a, b) => a.rank - b.rank);
    this.named = [];
    for (const station of seen) {
      if (this.named.some((other) => Math.abs(other.y - station.y) < NAME_GAP)) continue;
      this.named.push(station);
      this.#rule(station.rank < 2 ? inks.rail : inks.rule, box.left - 4, station.y, box.right - box.left + 4, 1);
      write(this.#pen, fitted(this.#pen, station.name, box.left - 10), box.left - 7, station.y + 4, station.rank < 2 ? inks.ink : inks.soft, "right");
    }
    for (const station of seen) this.#rule(inks.rail, box.left - 4, station.y, 4, 1);
  }

  #box(box) {
    const { frame } = this;
    const pen = this.#pen;
    const colour = box.kind === "closure" ? this.inks.bad : this.inks.warn;
    const [left, right] = [Math.max(frame.x(box.since), -9), Math.min(frame.x(box.until ?? Infinity), frame.box.right + 9)];
    const [top, bottom] = [frame.y(box.low), frame.y(box.high)];
    if (right < frame.box.left || left > frame.box.right) return;
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 1.5, globalAlpha: 0.16 });
    pen.fillRect(left, top, right - left, bottom - top);
    pen.globalAlpha = 1;
    pen.strokeRect(left, top, right - left, bottom - top);
    const x = Math.max(left, frame.box.left) + 5;
    const text = joined(box.name, imposed(box), box.track && t("track {n}", { n: box.track }));
    if (right - x > 30) write(this.#pen, fitted(this.#pen, text, right - x - 4), x, Math.max(top, frame.box.top) + 14, colour);
  }

  #ring(time, position, ink, dashed) {
    const pen = this.#pen;
    Object.assign(pen, { strokeStyle: this.inks[ink], lineWidth: 2 });
    pen.setLineDash(dashed ? [3, 2] : []);
    pen.beginPath();
    pen.arc(this.frame.x(time), this.frame.y(position), dashed ? 6 : 8, 0, 2 * Math.PI);
    pen.stroke();
    pen.setLineDash([]);
  }

  // A question mark stands where a silent train was last heard of, or at the edge if that is out of view.
  #silent([time, position]) {
    const [x, y] = [Math.max(this.frame.x(time), this.frame.box.left + 7), this.frame.y(position)];
    this.#rule(this.inks.warn, x - 7, y - 7, 14, 14);
    write(this.#pen, "?", x, y + 4.5, this.inks.card, "center");
  }

  // Where only part of the line is in view, a bar at the edge says which.
  #extent() {
    const { box, top, reach, length } = this.frame;
    const scale = (box.bottom - box.top) / length;
    if (reach >= length) return;
    this.#rule(this.inks.rule, box.right + 2, box.top, 4, box.bottom - box.top);
    this.#rule(this.inks.soft, box.right + 2, box.top + top * scale, 4, Math.max(reach * scale, 4));
  }

  #now(now) {
    const { frame, inks } = this;
    if (now < frame.start || now > frame.end) return;
    const x = frame.x(now);
    this.#rule(inks.ink, x - 1, 20, 2, frame.box.bottom - 10);
    this.#rule(inks.ink, x - 21, 3, 42, 18);
    write(this.#pen, minute(now), x, 16, inks.card, "center");
  }
}
