// Where a line's stations and tracks go on the screen. A long line wraps into rows, like text.
//
// A slot is the space between two stations that are listed one after the other. A section usually
// fills one, but one that runs past stations fills several, in a lane of its own.

// A slot's usual width and the margin, in pixels: on a wide screen, and on a narrow one.
const [WIDE, NARROW] = [[185, 58], [125, 42]];
const HEAD = 44;
export const LANE = 36;
const FOOT = 66;
// Down tracks lie above and up tracks below: trains keep to the left.
const BANDS = ["down", null, "up"];

const keyOf = (one, other, track) => JSON.stringify([...[one, other].sort(), track]);

export class Geometry {
  rows = [];
  tracks = new Map();
  #slots = [];

  constructor(line, width) {
    this.stations = line.ring ? [...line.stations, line.stations[0]] : line.stations;
    this.index = new Map(line.stations.map((station, index) => [station.name, index]));
    this.#assignLanes(line);
    this.#breakRows(width);
  }

  track(origin, destination, number) {
    return this.tracks.get(keyOf(origin, destination, number));
  }

  // The point `metres` from `origin` along a track, and which way (1 or -1) leads on from it.
  point(track, origin, metres) {
    const forward = origin === this.stations[track.low].name;
    const share = Math.min(Math.max(metres / track.section.length || 0, 0), 1);
    const along = track.low + (track.high - track.low) * (forward ? share : 1 - share);
    return { ...this.at(track, along), along, way: forward ? 1 : -1 };
  }

  at(track, along, slot = Math.min(Math.floor(along), track.high - 1)) {
    const { row, left, right } = this.#slots[slot];
    return { row, x: left + (right - left) * (along - slot), y: row.lanes.get(track.lane) };
  }

  // The part of a track between two points, as one level piece for each slot.
  pieces(track, one = track.low, other = track.high) {
    const [low, high] = [Math.min(one, other), Math.max(one, other)];
    const pieces = [];
    for (let slot = Math.floor(low); slot < high; slot += 1) {
      const { x, y } = this.at(track, Math.max(low, slot), slot);
      pieces.push({ x1: x, x2: this.at(track, Math.min(high, slot + 1), slot).x, y1: y, y2: y });
    }
    return pieces;
  }

  #assignLanes(line) {
    const last = line.stations.length - 1;
    const spans = line.sections.map((section) => {
      const [start, end] = [this.index.get(section.start), this.index.get(section.end)];
      const closing = line.ring && end < start && (end === 0 || start === last);
      const ends = closing ? [start, last + 1] : [Math.min(start, end), Math.max(start, end)];
      return { section, low: ends[0], high: ends[1] };
    });
    const taken = new Set();
    // Short sections choose first, and so lie nearest the middle.
    for (const span of spans.sort((a, b) => a.high - a.low - (b.high - b.low))) {
      const slots = Array.from({ length: span.high - span.low }, (_, step) => span.low + step);
      for (const track of span.section.tracks) {
        const band = BANDS.indexOf(track.direction);
        const outward = band === 0 ? -1 : 1;
        let lane = 1000 * band;
        while (slots.some((slot) => taken.has(`${slot} ${lane}`))) lane += outward;
        for (const slot of slots) taken.add(`${slot} ${lane}`);
        const { start, end } = span.section;
        this.tracks.set(keyOf(start, end, track.number), { ...span, ...track, lane });
      }
    }
  }

  #breakRows(width) {
    const [SLOT, MARGIN] = width < 500 ? NARROW : WIDE;
    const room = Math.max(width - 2 * MARGIN, SLOT);
    const gaps = this.stations.slice(1).map((next, i) => Math.abs(next.post - this.stations[i].post));
    const usual = [...gaps].sort((a, b) => a - b)[gaps.length >> 1] || 1;
    const sizes = gaps.map((gap) => SLOT * Math.min(Math.max(Math.sqrt(gap / usual), 0.75), 1.5));
    const sum = (from, to) => sizes.slice(from, to).reduce((a, b) => a + b, 0);
    const even = sum() / Math.ceil(sum() / room / 1.15);
    let top = 0;
    for (let first = 0, end = 1; first < sizes.length; first = end++) {
      const goal = even * (this.rows.length + 1);
      while (end < sizes.length && sum(0, end) + sizes[end] / 2 <= goal) end += 1;
      const used = [...this.tracks.values()].filter((t) => t.low < end && t.high > first);
      const lanes = [...new Set(used.map((track) => track.lane))].sort((a, b) => a - b);
      const row = {
        first,
        top,
        left: MARGIN,
        right: MARGIN + room,
        bottom: top + HEAD + LANE * Math.max(lanes.length, 1),
        lanes: new Map(lanes.map((lane, index) => [lane, top + HEAD + LANE * (index + 0.7)])),
        xs: [MARGIN],
      };
      for (let slot = first; slot < end; slot += 1) {
        row.xs.push(MARGIN + (room * sum(first, slot + 1)) / sum(first, end));
        this.#slots.push({ row, left: row.xs.at(-2), right: row.xs.at(-1) });
      }
      this.rows.push(row);
      top = row.bottom + FOOT;
    }
    this.width = room + 2 * MARGIN;
    this.height = top;
  }
}

// Moves labels ({x, width}) sideways, no more than it must, until none overlaps another.
export function spread(labels, left, right) {
  const groups = [];
  for (const label of labels.sort((a, b) => a.x - b.x)) {
    let group = { labels: [label], width: label.width, wish: label.x - label.width / 2 };
    const start = (g) => Math.max(Math.min(g.wish / g.labels.length, right - g.width), left);
    while (groups.length && start(groups.at(-1)) + groups.at(-1).width > start(group)) {
      const before = groups.pop();
      group = {
        labels: [...before.labels, ...group.labels],
        width: before.width + group.width,
        wish: before.wish + group.wish - before.width * group.labels.length,
      };
    }
    group.start = start(group);
    groups.push(group);
  }
  for (let { labels: members, start } of groups) {
    for (const label of members) {
      label.placed = start + label.width / 2;
      start += label.width;
    }
  }
}
