// How values are written. The API is in SI units; the board shows kilometres and km/h.

export const STAGES = {
  section: "In a section",
  arrival: "Arrival",
  in_station: "In station",
  departure: "Departure",
};

export const DIRECTIONS = { down: "Down", up: "Up" };

export const whole = (number) => Math.round(number).toLocaleString("en");
export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const speed = (metresASecond) => `${whole(metresASecond * 3.6)} km/h`;

export function distance(metres) {
  return Math.abs(metres) < 1000 ? `${whole(metres)} m` : `${(metres / 1000).toFixed(1)} km`;
}

export function post(metres) {
  const size = Math.round(Math.abs(metres));
  const rest = String(size % 1000).padStart(3, "0");
  return `${metres < 0 ? "-" : ""}K${Math.floor(size / 1000)}+${rest}`;
}

export function delay(seconds) {
  const minutes = Math.round(seconds / 60);
  return minutes === 0 ? "On time" : `${whole(Math.abs(minutes))} min ${minutes > 0 ? "late" : "early"}`;
}

export function place(train) {
  return train.origin == null ? train.station : `${train.origin} → ${train.destination}`;
}

export function filling(zone) {
  if (!zone.active) return "off";
  const count = zone.inside.length + zone.granted.length;
  return zone.limit || count ? `${count} of ${zone.limit}` : "closed";
}

let utcOffset = null;

export function setUtcOffset(seconds) {
  utcOffset = seconds;
}

// A time within three years of zero is counted from a midnight, and any other is POSIX time.
const isDated = (seconds) => seconds > 1e8;

function wall(seconds) {
  const own = -60 * new Date(seconds * 1000).getTimezoneOffset();
  const moment = new Date((seconds + (isDated(seconds) ? (utcOffset ?? own) : 0)) * 1000);
  return Number.isNaN(moment.getTime()) ? "" : moment.toISOString();
}

export const clock = (seconds) => wall(seconds).slice(-13, -5);
export const minute = (seconds) => clock(seconds).slice(0, 5);
export const day = (seconds) => (isDated(seconds) ? wall(seconds).slice(0, -14) : "");

const classes = new Map();

// Without a stated class, the letter that begins a number such as G101 stands for one.
export const classOf = (train) => train.category ?? /^[A-Z](?=\d)/.exec(train.number)?.[0] ?? null;

// A class of train keeps its colour for as long as the page is open.
export function colour(train) {
  const category = classOf(train);
  if (category == null) return "c0";
  if (!classes.has(category)) classes.set(category, `c${(classes.size % 8) + 1}`);
  return classes.get(category);
}
