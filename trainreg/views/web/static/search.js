// The search box: a list of matches that the arrow keys walk.

import { go } from "./address.js";
import { ask } from "./connection.js";
import { byId, h, update } from "./dom.js";

const box = byId("search");
const list = byId("matches");
let matches = [];
let active = 0;
let pending = Promise.resolve();

function draw(open, remark = "Nothing has that name") {
  list.hidden = !open;
  box.setAttribute("aria-expanded", open);
  box.setAttribute("aria-activedescendant", open && matches.length ? `match-${active}` : "");
  update(list, matches.map((match, index) =>
    h("li", { id: `match-${index}`, role: "option", "aria-selected": String(index === active) },
      h("b", null, match.label), h("span", null, match.detail), h("small", null, match.kind))),
  !matches.length && h("li", { class: "more" }, remark));
}

async function find() {
  const text = box.value.trim();
  const path = `api/v1/search?${new URLSearchParams({ q: text })}`;
  const found = text ? await ask(path).catch(() => null) : [];
  if (text !== box.value.trim()) return;
  [matches, active] = [found ?? [], 0];
  draw(Boolean(text), found ? undefined : "The server does not answer");
}

function choose(match) {
  if (!match) return;
  box.value = "";
  matches = [];
  box.blur();
  go({ [match.kind]: match.name });
}

box.addEventListener("input", () => (pending = find()));
box.addEventListener("blur", () => draw(false));
box.addEventListener("keydown", async (event) => {
  if (event.isComposing) return;
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step && matches.length) {
    event.preventDefault();
    active = (active + step + matches.length) % matches.length;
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
