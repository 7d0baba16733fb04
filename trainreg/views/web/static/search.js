// The search box: a list of matches that the arrow keys walk.

import { alike, go } from "./address.js";
import { ask } from "./connection.js";
import { byId, h, update } from "./dom.js";
import { t } from "./language.js";
import { joined, minute } from "./words.js";

const KINDS = { train: t("Train"), station: t("Station"), line: t("Line"), bureau: t("Bureau") };
const STANDINGS = { planned: t("not running"), ended: t("ended") };
const box = byId("search");
const list = byId("matches");
let matches = [];
let active = 0;
let remark = null;
let pending = Promise.resolve();

const fold = (text) => text.normalize("NFKC").toLowerCase();

function draw(open) {
  byId("found").hidden = !open;
  list.hidden = !matches.length;
  box.setAttribute("aria-expanded", open && matches.length > 0);
  if (open && matches[active]) box.setAttribute("aria-activedescendant", `match-${active}`);
  else box.removeAttribute("aria-activedescendant");
  update(byId("no-match"), remark);
  update(list, matches.map((match, index) =>
    h("li", { id: `match-${index}`, role: "option", "aria-selected": String(index === active) },
      h("b", null, match.label),
      h("span", null, joined(match.train !== match.label && match.train,
        match.departure != null && minute(match.departure), !match.train?.endsWith(match.detail) && match.detail)),
      h("small", null, STANDINGS[match.standing] ?? KINDS[match.kind]))));
}

async function find() {
  const text = box.value.trim();
  const path = `api/v1/search?${new URLSearchParams({ q: text })}`;
  const found = text ? await ask(path).catch(() => null) : [];
  if (text !== box.value.trim()) return;
  matches = found ?? [];
  // Where there is no G1, Enter must not open G15.
  const another = /\d$/.test(fold(text)) && matches[0]?.kind === "train" && fold(matches[0].label) !== fold(text);
  active = another ? -1 : 0;
  remark = !found ? t("The server does not answer") : !matches.length ? t("Nothing has that name")
    : another ? t("No train has just that number") : null;
  draw(Boolean(text));
}

function choose(match) {
  if (!match) return;
  box.value = "";
  matches = [];
  box.blur();
  const view = { [match.kind]: match.name };
  go(["train", "line"].includes(match.kind) ? alike(view) : view);
}

box.addEventListener("input", () => (pending = find()));
// The server reads its pinyin tables at the first search, and so can do that while the user types.
box.addEventListener("focus", () => ask("api/v1/search?q=a&limit=1").catch(() => null), { once: true });
box.addEventListener("blur", () => draw(false));
box.addEventListener("keydown", async (event) => {
  if (event.isComposing) return;
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step && matches.length) {
    event.preventDefault();
    active = (Math.max(active, step < 0 ? 0 : -1) + step + matches.length) % matches.length;
    draw(true);
  } else if (event.key === "Enter") {
    await pending;
    choose(matches[active]);
  } else if (event.key === "Escape") {
    box.value = "";
    box.blur();
  }
});
list.addEventListener("mousedown", (event) => {
  event.preventDefault();
  choose(matches[[...list.children].indexOf(event.target.closest("li"))]);
});

export function focusSearch() {
  box.focus();
  box.select();
}
