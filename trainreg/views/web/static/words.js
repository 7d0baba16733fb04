// How values are written. The API is in SI units; the board shows kilometres and km/h.

import { t } from "./language.js";

export const STAGES = {
  section: t("In a section"),
  arrival: t("Arrival|stage"),
  in_station: t("In station"),
  departure: t("Departure|stage"),
};
export const DIRECTIONS = { down: t("Down"), up: t("Up") };
export const ALARMS = { integrity: t("Integrity"), overlap: t("Overlap"), overrun: t("Overrun") };

export const whole = (number) => Math.round(number).toLocaleString("en");
export const trains = (count) => (count === 1 ? t("1 train") : t("{n} trains", { n: whole(count) }));
export const speed = (metresASecond) => `${whole(metresASecond * 3.6)} km/h`;
export const about = (estimated, text) => (estimated ? `≈${text}` : text);
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
// A network that was given no name has this one.
export const railway = (name) => (name === "Ministry" ? t("Ministry") : name);

export function distance(metres) {
  return Math.abs(metres) < 1000 ? `${whole(metres)} m` : `${(metres / 1000).toFixed(1)} km`;
}

let guessed = false;

// Whether the railway's distances were guessed from running times.
export const distancesGuessed = () => guessed;

export function post(metres, estimated = false) {
  const size = Math.round(Math.abs(metres));
  const rest = String(size % 1000).padStart(3, "0");
  return about(estimated || guessed, `${metres < 0 ? "-" : ""}K${Math.floor(size / 1000)}+${rest}`);
}

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return t("{n} s", { n: Math.max(Math.floor(seconds), 0) });
  if (minutes < 120) return t("{n} min", { n: minutes });
  return minutes < 2880 ? t("{n} h", { n: Math.floor(minutes / 60) }) : t("{n} days", { n: whole(Math.floor(minutes / 1440)) });
}

export function delay(seconds) {
  const minutes = Math.round(seconds / 60);
  const n = whole(Math.abs(minutes));
  return minutes === 0 ? t("On time") : minutes > 0 ? t("{n} min late", { n }) : t("{n} min early", { n });
}

// A delay in a table, as minutes with a sign.
export function signed(seconds) {
  const minutes = Math.round(seconds / 60);
  return minutes > 0 ? `+${minutes}` : minutes < 0 ? `−${-minutes}` : "0";
}

export function place(train) {
  return train.origin == null ? train.station : `${train.origin} → ${train.destination}`;
}

// What a train has leave to do, beyond running forward over open track.
export function orders(train) {
  return [
    train.setting_back && t("setting back"),
    train.rescuing && t("rescuing {train}", { train: train.rescuing }),
    train.closure && t("in closure {name}", { name: train.closure }),
    train.arrival_route && t("arrival route set"),
  ].filter(Boolean).join(", ");
}

export const imposed = (one) => (one.kind === "closure" ? t("closed") : speed(one.speed));

export function period(one) {
  return [!one.in_force && t("from {time}", { time: dated(one.since) }),
    one.until != null && t("until {time}", { time: dated(one.until) })].filter(Boolean).join(" ");
}

export function filling(zone) {
  if (!zone.active) return t("off");
  const count = zone.inside.length + zone.granted.length;
  return zone.limit || count ? t("{n} of {most}", { n: count, most: zone.limit }) : t("closed");
}

let [utcOffset, now] = [null, 0];

export function setRailway(status) {
  [utcOffset, guessed, now] = [status.utc_offset, status.distances_guessed, status.time];
}

// A time within three years of zero is counted from a midnight, and any other is POSIX time.
const isDated = (seconds) => seconds > 1e8;

// Seconds to add to a time, so that whole days of it begin at the railway's midnight.
export function offset(seconds) {
  return isDated(seconds) ? (utcOffset ?? -60 * new Date(seconds * 1000).getTimezoneOffset()) : 0;
}

function wall(seconds) {
  const moment = new Date((seconds + offset(seconds)) * 1000);
  return Number.isNaN(moment.getTime()) ? "" : moment.toISOString();
}

export const clock = (seconds) => wall(seconds).slice(-13, -5);
export const minute = (seconds) => clock(seconds).slice(0, 5);
export const brief = (seconds) => clock(seconds).replace(/:00$/, "");
export const day = (seconds) => (isDated(seconds) ? wall(seconds).slice(0, -14) : "");
export const dayNumber = (seconds) => Math.floor((seconds + offset(seconds)) / 86400);

// A time of another day says which: by its date, or else by the days from today.
function dated(seconds) {
  const days = dayNumber(seconds) - dayNumber(now);
  if (!days) return minute(seconds);
  return isDated(seconds) ? `${day(seconds)} ${minute(seconds)}` : `${minute(seconds)}${days > 0 ? "+" : ""}${days}`;
}
