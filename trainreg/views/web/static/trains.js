// The trains of a diagram: plan thin, actual bold, forecast dashed, and their numbers.

import { fitted, measure, write } from "./lettering.js";

const DARK = matchMedia("(prefers-color-scheme: dark)");
// While the view is moving, a picture of the trains is moved with it. That reaches beyond the view
// by this share of it, and is drawn again when it runs out or has been stretched so many times.
const MARGIN = 0.4;
const STRETCH = 1.6;
const CELL = 8;
const MOST_NUMBERS = 120;
// A piece of line that rests on an estimated time is so much fainter.
const [FAINT, THIN_FAINT] = [0.45, 0.7];
const [DASH, DOTS] = [[7, 4], [2, 4]];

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

const cellAt = (x, y) => Math.floor(x / CELL) * 1000 + Math.floor(y / CELL);

// Takes the cells under a number, if they are all free.
function claim(taken, x, y, cos, sin, half) {
  const cells = [];
  for (let step = -half - 3; step < half + 3 + CELL / 2; step += CELL / 2) {
    for (const lift of [-7, 0, 7]) cells.push(cellAt(x + step * cos + lift * sin, y + step * sin - lift * cos));
  }
  if (cells.some((cell) => taken.has(cell))) return false;
  cells.forEach((cell) => taken.add(cell));
  return true;
}

export const linesOf = (path) => [path.actual, path.forecast, path.plan, path.silence].filter((line) => line.length);

export class Trains {
  #pen;
  #inks;
  #start;
  #end;
  #layer = document.createElement("canvas");
  #picture = null;
  // Those in view.
  shown = [];

  constructor(frame) {
    this.frame = frame;
  }

  draw(pen, diagram, view, inks) {
    const { frame } = this;
    this.#inks = inks;
    const during = (start, end) => diagram.paths.filter((path) => (!view.direction || [view.direction, null].includes(path.direction))
      && linesOf(path).some((line) => line[0][0] < end && line.at(-1)[0] > start));
    this.shown = during(frame.start, frame.end);
    if (!view.moving) {
      [this.#picture, this.#pen, this.#start, this.#end] = [null, pen, frame.start, frame.end];
      this.#paint(this.shown, diagram.played, view);
      return;
    }
    if (!this.#covers(diagram)) {
      this.#prepare(pen, diagram);
      this.#paint(during(this.#start, this.#end), diagram.played, view);
    }
    const { start, end, top, bottom } = this.#picture;
    const [x, y] = [frame.x(start), frame.y(top)];
    pen.imageSmoothingEnabled = false;
    pen.drawImage(this.#layer, x, y, frame.x(end) - x, frame.y(bottom) - y);
  }

  // The train whose line is nearest to a point, within so many pixels.
  pathAt(x, y, within) {
    const { frame } = this;
    let found = null;
    for (const path of this.shown) {
      for (const line of linesOf(path)) {
        for (let index = 0; index < line.length; index += 1) {
          const from = line[Math.max(index - 1, 0)];
          const [x0, x1] = [frame.x(from[0]), frame.x(line[index][0])];
          if (x1 < x - within || x0 > x + within) continue;
          const y0 = frame.y(from[1]);
          const [dx, dy] = [x1 - x0, frame.y(line[index][1]) - y0];
          const share = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
          const gap = Math.hypot(x0 + share * dx - x, y0 + share * dy - y);
          if (gap < within) [found, within] = [path, gap];
        }
      }
    }
    return found;
  }

  #covers(diagram) {
    const [picture, { frame }] = [this.#picture, this];
    return picture?.diagram === diagram && picture.start <= frame.start && frame.end <= picture.end
      && picture.top <= frame.top && frame.top + frame.reach <= picture.bottom
      && picture.span < STRETCH * frame.span && picture.reach < STRETCH * frame.reach;
  }

  #prepare(pen, diagram) {
    const { frame } = this;
    const { span, reach } = frame;
    const beyond = reach * (reach < frame.length ? MARGIN : 0.03);
    [this.#start, this.#end] = [frame.start - MARGIN * span, frame.end + MARGIN * span];
    const [top, bottom] = [frame.top - beyond, frame.top + reach + beyond];
    this.#picture = { diagram, start: this.#start, end: this.#end, top, bottom, span, reach };
    const [x, y, ratio] = [frame.x(this.#start), frame.y(top), pen.getTransform().a];
    this.#layer.width = Math.round(ratio * (frame.x(this.#end) - x));
    this.#layer.height = Math.round(ratio * (frame.y(bottom) - y));
    this.#pen = Object.assign(this.#layer.getContext("2d"), { font: pen.font });
    this.#pen.setTransform(ratio, 0, 0, ratio, -ratio * x, -ratio * y);
  }

  #paint(paths, played, { now, chosen }) {
    const pen = this.#pen;
    const own = paths.filter((path) => path.id === chosen);
    const bold = this.shown.length > 200 ? 1.8 : 2.6;
    pen.lineJoin = "bevel";
    for (const path of paths) this.#path(path, played, now, bold, own.length ? 0.7 : 1);
    for (const path of own) {
      pen.strokeStyle = this.#inks.card;
      linesOf(path).forEach((line) => this.#line(line.map(([at, position]) => [at, position]), 8, 0.8));
      this.#path(path, played, now, 4, 1);
    }
    pen.globalAlpha = 1;
    this.#numbers([...own, ...this.shown.filter((path) => path.id !== chosen)], own.length);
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
    if (path.actual.length === 1) this.#dot(path.actual[0], bold + 1, alpha);
    this.#broken(path.forecast, DASH, bold * 0.75, alpha);
    if (!path.silence.length) return;
    pen.strokeStyle = this.#inks.warn;
    this.#broken(path.silence, DOTS, 2, 1);
  }

  #broken(line, dash, width, alpha) {
    if (!line.length) return;
    this.#pen.setLineDash(dash);
    this.#line(line, width, alpha);
    this.#pen.setLineDash([]);
  }

  // One position is all that is known of the train.
  #dot([time, position], radius, alpha) {
    const pen = Object.assign(this.#pen, { fillStyle: this.#pen.strokeStyle, globalAlpha: alpha });
    pen.beginPath();
    pen.arc(this.frame.x(time), this.frame.y(position), radius, 0, 2 * Math.PI);
    pen.fill();
  }

  #line(line, width, alpha) {
    const { frame } = this;
    const pen = this.#pen;
    let open = null;
    pen.lineWidth = width;
    for (let index = 1; index < line.length && line[index - 1][0] < this.#end; index += 1) {
      const [from, to] = [line[index - 1], line[index]];
      if (to[0] < this.#start) continue;
      const estimated = Boolean(from[2] || to[2]);
      if (estimated !== open) {
        if (open !== null) pen.stroke();
        pen.globalAlpha = alpha * (estimated ? (width < 1.7 ? THIN_FAINT : FAINT) : 1);
        pen.beginPath();
        pen.moveTo(frame.x(from[0]), frame.y(from[1]));
        open = estimated;
      }
      pen.lineTo(frame.x(to[0]), frame.y(to[1]));
    }
    if (open !== null) pen.stroke();
  }

  // Each number lies in its line, at the first place in view that no other has taken.
  // None lies on the chosen train's line, where it would be read as that train's.
  #numbers(paths, chosen) {
    const pen = this.#pen;
    const taken = new Set();
    let left = MOST_NUMBERS;
    for (const [index, path] of paths.entries()) {
      if (index === chosen) paths.slice(0, chosen).flatMap(linesOf).forEach((line) => this.#reserve(line, taken));
      const text = fitted(pen, path.label, 150);
      const half = measure(pen, text) / 2;
      const spot = this.#spot(path.actual.length ? [...path.actual, ...path.forecast] : path.plan, half, taken)
        ?? (path.actual.length ? this.#spot(path.plan, half, taken) ?? this.#beside(path, half, taken) : null);
      if (!spot) continue;
      pen.save();
      pen.translate(spot.x, spot.y);
      pen.rotate(spot.angle);
      pen.globalAlpha = 0.85;
      pen.fillStyle = index < chosen ? this.#inks.ink : this.#inks.card;
      pen.fillRect(-half - 2, -6.5, 2 * half + 4, 13);
      pen.globalAlpha = 1;
      const ink = mixed(path.colour, DARK.matches ? 255 : 0, DARK.matches ? 0.55 : 0.25);
      write(pen, text, 0, 4.3, index < chosen ? this.#inks.card : ink, "center");
      pen.restore();
      if (--left === 0) break;
    }
  }

  #reserve(line, taken) {
    const { frame } = this;
    for (let index = 1; index < line.length; index += 1) {
      const [[x0, y0], [x1, y1]] = line.slice(index - 1, index + 1).map(([time, position]) => [frame.x(time), frame.y(position)]);
      if (x1 < frame.box.left || x0 > frame.box.right) continue;
      const steps = Math.min(Math.ceil(Math.hypot(x1 - x0, y1 - y0) / CELL) || 1, 2000);
      for (let step = 0; step <= steps; step += 1) taken.add(cellAt(x0 + (x1 - x0) * step / steps, y0 + (y1 - y0) * step / steps));
    }
  }

  // A train that is not seen to move in this view has its number level, by its last place.
  #beside(path, half, taken) {
    const { frame } = this;
    const { box } = frame;
    const [time, position] = path.silence.at(-1) ?? path.actual.at(-1);
    const moves = path.actual.some(([, place], index) => place !== position && path.actual[index + 1]?.[0] > frame.start);
    const y = frame.y(position);
    if (moves || time < frame.start || y < box.top - 1 || y > box.bottom + 1) return null;
    for (let x = Math.min(frame.x(time) + half + 12, box.right - half - 4), tries = 3; tries--; x += 2 * half + 12) {
      if (x < box.right - half && claim(taken, x, y, 1, 0, half)) return { x, y, angle: 0 };
    }
    return null;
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
        if (claim(taken, x, y, cos, sin, half)) return { x, y, angle: Math.round(Math.atan2(dy, dx) * 20) / 20 };
      }
      from = to;
    }
    return null;
  }
}
