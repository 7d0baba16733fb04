// Draws a train diagram on a canvas: plan thin, actual bold, forecast dashed.

import { t } from "./language.js";
import { day, imposed, joined, minute, offset } from "./words.js";

const DARK = matchMedia("(prefers-color-scheme: dark)");
const STEPS = [60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600];
const NAME_GAP = 14;
const CELL = 8;
const MOST_NUMBERS = 120;
// A piece of line that rests on an estimated time is so much fainter.
const FAINT = 0.4;
const DASH = [7, 4];

// The colour's share of the way to a grey level.
function mixed(colour, level, share) {
  const parts = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return `rgb(${parts.map((part) => Math.round(part + (level - part) * share))})`;
}

// The part of a line up to a time.
function until(line, time) {
  const next = line.findIndex(([at]) => at > time);
  if (next <= 0) return next ? line : [];
  const [[t0, p0], [t1, p1, estimated]] = line.slice(next - 1, next + 1);
  return [...line.slice(0, next), [time, p0 + (p1 - p0) * (time - t0) / (t1 - t0), estimated]];
}

export const linesOf = (path) => [path.actual, path.forecast, path.plan].filter((line) => line.length);

export class Sheet {
  #pen;
  #widths = new Map();
  // The stations whose names were drawn, and the trains that were.
  named = [];
  shown = [];

  constructor(canvas, frame) {
    Object.assign(this, { canvas, frame });
    this.#pen = canvas.getContext("2d", { alpha: false });
  }

  draw(diagram, { now, chosen, direction, silent }) {
    const { canvas, frame } = this;
    const pen = this.#pen;
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, Math.min(devicePixelRatio, 2)];
    if (!width || !height) return;
    const size = [Math.round(width * ratio), Math.round(height * ratio)];
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    const style = getComputedStyle(canvas);
    this.inks = Object.fromEntries(["card", "back", "ink", "soft", "rule", "rail", "bad", "warn"]
      .map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
    this.family = style.fontFamily;
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.fillStyle = this.inks.card;
    pen.fillRect(0, 0, width, height);
    pen.font = `600 12px ${this.family}`;
    const names = Math.max(...diagram.stations.map((station) => this.#measure(station.name)));
    frame.box = { left: Math.min(names + 14, width / 4.5, 170), top: 36, right: width - 8, bottom: height - 14 };

    this.#unknown(diagram.known_from);
    this.#times();
    this.#stations(diagram.stations);
    pen.save();
    pen.beginPath();
    pen.rect(frame.box.left, frame.box.top - 12, frame.box.right - frame.box.left, frame.box.bottom - frame.box.top + 24);
    pen.clip();
    diagram.boxes.forEach((box) => this.#box(box));
    this.shown = diagram.paths.filter((path) => (!direction || path.direction === direction)
      && linesOf(path).some((line) => line[0][0] < frame.end && line.at(-1)[0] > frame.start));
    const own = this.shown.filter((path) => path.id === chosen);
    const bold = this.shown.length > 250 ? 1.8 : 2.6;
    pen.lineJoin = "bevel";
    for (const path of this.shown) this.#path(path, diagram.played, now, bold, own.length ? 0.7 : 1);
    for (const path of own) {
      pen.strokeStyle = this.inks.card;
      linesOf(path).forEach((line) => this.#line(line.map(([at, position]) => [at, position]), 8, 0.8));
      this.#path(path, diagram.played, now, 4, 1);
    }
    pen.globalAlpha = 1;
    this.#numbers([...own, ...this.shown.filter((path) => path.id !== chosen)], own.length);
    diagram.conflicts.forEach((ring) => this.#ring(ring.at, ring.position, ring.published ? "bad" : "warn", !ring.published));
    this.#silent(this.shown.filter((path) => silent(path.id)));
    pen.restore();
    this.#now(now);
  }

  // The train whose line is nearest to a point, within so many pixels.
  pathAt(x, y, within) {
    const { frame } = this;
    let found = null;
    for (const path of this.shown) {
      for (const line of linesOf(path)) {
        for (let index = 1; index < line.length; index += 1) {
          const [x0, x1] = [frame.x(line[index - 1][0]), frame.x(line[index][0])];
          if (x1 < x - within || x0 > x + within) continue;
          const y0 = frame.y(line[index - 1][1]);
          const [dx, dy] = [x1 - x0, frame.y(line[index][1]) - y0];
          const share = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
          const gap = Math.hypot(x0 + share * dx - x, y0 + share * dy - y);
          if (gap < within) [found, within] = [path, gap];
        }
      }
    }
    return found;
  }

  #measure(text) {
    if (!this.#widths.has(text)) this.#widths.set(text, this.#pen.measureText(text).width);
    return this.#widths.get(text);
  }

  #fitted(text, room) {
    const letters = [...text].slice(0, 60);
    while (letters.length > 1 && this.#measure(letters.join("")) > room) letters.splice(-2, 2, "…");
    return letters.join("");
  }

  #text(text, x, y, colour, align = "left") {
    Object.assign(this.#pen, { fillStyle: colour, textAlign: align });
    this.#pen.fillText(text, x, y);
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
    if (width > 130) this.#text(t("Not on this board"), box.left + 8, box.top + 16, this.inks.soft);
  }

  // Hours are ruled firm, as on a railway's own graph.
  #times() {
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
      if (frame.x(wall - shift) < box.right - 10) this.#text(text, frame.x(wall - shift), 16, wall % 3600 ? inks.soft : inks.ink, "center");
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
      this.#text(this.#fitted(station.name, box.left - 10), box.left - 7, station.y + 4, station.rank < 2 ? inks.ink : inks.soft, "right");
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
    if (right - x > 30) this.#text(this.#fitted(text, right - x - 4), x, Math.max(top, frame.box.top) + 14, colour);
  }

  #colour(path) {
    return DARK.matches ? mixed(path.colour, 255, 0.45) : path.colour;
  }

  // A timetable that is played has no actual times. It is bold as far as it has been played.
  #path(path, played, now, bold, alpha) {
    const pen = this.#pen;
    pen.strokeStyle = this.#colour(path);
    if (!played || path.plan.at(-1)?.[0] > now) this.#line(path.plan, bold > 3 ? 1.6 : 0.9 / Math.min(devicePixelRatio, 1.3), alpha);
    this.#line(played ? until(path.plan, now) : path.actual, bold, alpha);
    if (!path.forecast.length) return;
    pen.setLineDash(DASH);
    this.#line(path.forecast, bold * 0.75, alpha);
    pen.setLineDash([]);
  }

  #line(line, width, alpha) {
    const { frame } = this;
    const pen = this.#pen;
    let open = null;
    pen.lineWidth = width;
    for (let index = 1; index < line.length && line[index - 1][0] < frame.end; index += 1) {
      const [from, to] = [line[index - 1], line[index]];
      if (to[0] < frame.start) continue;
      const estimated = Boolean(from[2] || to[2]);
      if (estimated !== open) {
        if (open !== null) pen.stroke();
        pen.globalAlpha = alpha * (estimated ? FAINT : 1);
        pen.beginPath();
        pen.moveTo(frame.x(from[0]), frame.y(from[1]));
        open = estimated;
      }
      pen.lineTo(frame.x(to[0]), frame.y(to[1]));
    }
    if (open !== null) pen.stroke();
  }

  // Each number lies in its line, at the first place in view that no other has taken.
  #numbers(paths, chosen) {
    const pen = this.#pen;
    const taken = new Set();
    let left = MOST_NUMBERS;
    for (const [index, path] of paths.entries()) {
      const text = this.#fitted(path.label, 150);
      const half = this.#measure(text) / 2;
      const spot = this.#spot(path.actual.length ? [...path.actual, ...path.forecast] : path.plan, half, taken)
        ?? (path.actual.length ? this.#spot(path.plan, half, taken) : null);
      if (!spot) continue;
      pen.save();
      pen.translate(spot.x, spot.y);
      pen.rotate(spot.angle);
      pen.globalAlpha = 0.85;
      pen.fillStyle = index < chosen ? this.inks.ink : this.inks.card;
      pen.fillRect(-half - 2, -6.5, 2 * half + 4, 13);
      pen.globalAlpha = 1;
      const ink = mixed(path.colour, DARK.matches ? 255 : 0, DARK.matches ? 0.55 : 0.25);
      this.#text(text, 0, 4.3, index < chosen ? this.inks.card : ink, "center");
      pen.restore();
      if (--left === 0) break;
    }
  }

  #spot(line, half, taken) {
    const { frame } = this;
    const { box } = frame;
    for (let index = 1, from = line[0]; index < line.length && from[0] < frame.end; index += 1) {
      const to = line[index];
      if (to[1] === line[index - 1][1] || to[0] < frame.start) {
        from = to;
        continue;
      }
      const [x0, y0] = [frame.x(from[0]), frame.y(from[1])];
      const [dx, dy] = [frame.x(to[0]) - x0, frame.y(to[1]) - y0];
      const length = Math.hypot(dx, dy);
      if (length < 1.2 * half && index < line.length - 1) continue;
      const [cos, sin] = [dx / length, dy / length];
      for (let along = Math.min(half + 6, length / 2); along < Math.min(length, 20000); along += 2 * half + 10) {
        const [x, y] = [x0 + along * cos, y0 + along * sin];
        const [wide, high] = [half * cos + 6, half * Math.abs(sin)];
        if (x < box.left + wide || x > box.right - wide || y < box.top + high || y > box.bottom - high) continue;
        const cells = [];
        for (let step = -half - 3; step < half + 3 + CELL / 2; step += CELL / 2) {
          for (const lift of [-7, 0, 7]) {
            cells.push(Math.floor((x + step * cos + lift * sin) / CELL) * 1000 + Math.floor((y + step * sin - lift * cos) / CELL));
          }
        }
        if (cells.some((cell) => taken.has(cell))) continue;
        cells.forEach((cell) => taken.add(cell));
        return { x, y, angle: Math.round(Math.atan2(dy, dx) * 20) / 20 };
      }
      from = to;
    }
    return null;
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

  // A question mark stands where a silent train was last heard of.
  #silent(paths) {
    const ends = new Map(paths.filter((path) => path.actual.length).map((path) => [path.id, path.actual.at(-1)]));
    for (const [time, position] of ends.values()) {
      const [x, y] = [this.frame.x(time), this.frame.y(position)];
      this.#rule(this.inks.warn, x - 7, y - 7, 14, 14);
      this.#text("?", x, y + 4.5, this.inks.card, "center");
    }
  }

  #now(now) {
    const { frame, inks } = this;
    if (now < frame.start || now > frame.end) return;
    const x = frame.x(now);
    this.#rule(inks.ink, x - 1, 20, 2, frame.box.bottom - 10);
    this.#rule(inks.ink, x - 21, 3, 42, 18);
    this.#text(minute(now), x, 16, inks.card, "center");
  }
}
