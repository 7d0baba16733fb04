// What was left out of the source, or had to be assumed.

import { ask } from "./connection.js";
import { h, update } from "./dom.js";
import { t } from "./language.js";
import { whole } from "./words.js";

const ROWS = 200;
// A feed's problems change though their count may not.
const FRESH_MS = 5000;

export class ProblemsPage {
  #heading = h("h1");
  #box = h("input", { type: "text", maxlength: 100, placeholder: t("Filter by any word"), "aria-label": t("Filter by any word") });
  #list = h("ol", { id: "problems", lang: "en" });
  #pages = h("p", { class: "controls" });
  #offset = 0;
  #turn = 0;
  #askedAt = -Infinity;
  element = h("div", null, this.#heading,
    h("p", { class: "more" }, t("What was left out of the source, or had to be assumed.")),
    this.#box, this.#list, this.#pages);

  constructor() {
    update(this.#heading, t("Problems"));
    this.#box.addEventListener("input", () => this.#turnTo(0));
    this.#pages.addEventListener("click", ({ target }) => target.value && this.#turnTo(Number(target.value)));
  }

  show() {
    if (performance.now() - this.#askedAt > FRESH_MS) this.reload();
  }

  #turnTo(offset) {
    this.#offset = offset;
    this.reload().then(() => this.#heading.scrollIntoView({ block: "nearest" }));
  }

  async reload() {
    const [turn, offset] = [++this.#turn, this.#offset];
    this.#askedAt = performance.now();
    const wanted = new URLSearchParams({ q: this.#box.value, limit: ROWS, offset });
    const found = await ask(`api/v1/problems?${wanted}`).catch(() => null);
    if (!found || turn !== this.#turn) return;
    update(this.#heading, t("Problems"), h("small", null, whole(found.total)));
    this.#list.start = offset + 1;
    update(this.#list, found.problems.map((text) => h("li", null, text)));
    update(this.#pages,
      offset > 0 && h("button", { type: "button", value: String(offset - ROWS) }, t("Previous")),
      offset + ROWS < found.total && h("button", { type: "button", value: offset + ROWS }, t("Next")));
  }
}
