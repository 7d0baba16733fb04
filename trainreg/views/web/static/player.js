// Pause, speed and seek, for a timetable, a recording or a store that is being played.

import { ask } from "./connection.js";
import { byId, h, update } from "./dom.js";
import { t } from "./language.js";
import { clock, day, minute } from "./words.js";

const SPEEDS = [1, 5, 10, 30, 60, 120, 300, 600];
const [pause, speed, slider] = ["pause", "speed", "seek"].map(byId);
let status = null;
// Where the user is taking the clock, until the server is there.
let goal = null;
let seeking = false;

function control(wanted) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" } };
  // A failure shows as a lost connection, and the next view puts the controls back.
  return ask("playback", { ...options, body: JSON.stringify(wanted) }).catch(() => null);
}

export function togglePause() {
  if (status?.playback) control({ paused: !status.playback.paused });
}

// Seeks go one at a time, and only the latest waits its turn.
export async function seek(time, more) {
  if (!status?.playback) return;
  goal = Math.min(Math.max(time, status.playback.start), status.playback.end);
  if (seeking) return;
  seeking = true;
  for (let sent = null; sent !== goal; ) await control({ time: (sent = goal), ...more });
  [seeking, goal] = [false, null];
}

export const skip = (seconds) => seek((goal ?? status?.time) + seconds);

export function showPlayer(latest) {
  status = latest;
  const { playback } = status;
  byId("player").hidden = !playback;
  document.body.classList.toggle("timetable", Boolean(playback));
  if (!playback) return;
  update(pause, playback.paused ? t("Play") : t("Pause"));
  const speeds = [...new Set([...SPEEDS, playback.speed])].sort((a, b) => a - b);
  update(speed, speeds.map((value) => h("option", { value }, `${value}×`)));
  if (document.activeElement !== speed) speed.value = playback.speed;
  const dated = day(playback.start) !== day(playback.end);
  for (const [id, time] of [["first", playback.start], ["last", playback.end]]) {
    update(byId(id), dated && `${day(time).slice(5)} `, minute(time));
  }
  const step = playback.end - playback.start < 3 * 3600 ? 1 : 60;
  Object.assign(slider, { step, min: Math.floor(playback.start / step) * step, max: Math.ceil(playback.end / step) * step });
  if (goal === null && !slider.matches(":active")) slider.value = status.time;
  slider.setAttribute("aria-valuetext", clock(status.time));
}

pause.addEventListener("click", togglePause);
speed.addEventListener("change", () => control({ speed: Number(speed.value) }));
slider.addEventListener("input", () => seek(Number(slider.value)));
