// The ministry's and a bureau's page: counts, and the way down.

import { href, link } from "./address.js";
import { h, update } from "./dom.js";
import { t } from "./language.js";
import { tag } from "./tags.js";
import { STAGES, delay, railway, trains, whole } from "./words.js";

export class OverviewPage {
  element = h("div");

  show(view, changed) {
    if (changed.summary || changed.boundaries || changed.concerns || changed.tags) update(this.element, overview(view));
  }
}

function overview({ summary, boundaries, concerns }) {
  const bureau = summary.level === "bureau" ? summary.name : null;
  const ofBureaus = summary.children[0]?.level === "bureau";
  const within = concerns.filter((concern) => !bureau || concern.bureau === bureau);
  const own = Map.groupBy(within, (concern) => (ofBureaus ? concern.bureau : concern.line));
  return [
    h("h1", null, bureau ?? railway(summary.name), h("small", null, trains(summary.count))),
    h("dl", { class: "totals" }, Object.entries(STAGES).map(([stage, name]) =>
      h("div", { class: stage }, h("dt", null, name), h("dd", null, whole(summary.stages[stage]))))),
    h("h2", null, ofBureaus ? t("Bureaus") : t("Lines")),
    h("div", { class: ofBureaus ? "cards" : "cards small" }, summary.children.map((child) =>
      (ofBureaus ? bureauCard : lineCard)(child, own.get(child.name) ?? [], bureau))),
    boundaries?.length > 0 && [h("h2", null, t("Handed over at boundaries")), handovers(boundaries)],
  ];
}

const heading = (counts) => [h("span", { title: counts.name }, counts.name), h("b", null, whole(counts.count))];

function bar(counts) {
  return h("div", { class: "bar", "aria-hidden": "true" }, Object.keys(STAGES).map((stage) =>
    h("i", { class: stage, style: `flex-grow: ${counts.stages[stage]};` })));
}

// A place's silent trains, and its latest.
function remarks(concerns) {
  const silent = concerns.reduce((sum, concern) => sum + concern.silent, 0);
  const [latest] = concerns.filter((concern) => concern.latest).map((concern) => tag(concern.latest))
    .sort((a, b) => b.delay - a.delay);
  return [
    latest?.delay != null && h("div", { class: "row latest" }, h("span", null, latest.label), h("b", null, delay(latest.delay))),
    silent > 0 && h("div", { class: "age silent" }, t("{n} silent", { n: whole(silent) })),
  ];
}

function bureauCard(counts, concerns) {
  const bureau = counts.name;
  return h("div", { class: "card", "data-key": bureau },
    h("a", { class: "title", href: href({ bureau }) }, heading(counts)),
    bar(counts),
    remarks(concerns),
    counts.children.map((line) =>
      h("a", { class: "row", "data-key": line.name, href: href({ bureau, line: line.name }) },
        heading(line))));
}

function lineCard(counts, concerns, bureau) {
  const address = href({ bureau, line: counts.name });
  return h("a", { class: counts.count ? "card" : "card idle", "data-key": counts.name, href: address },
    h("div", { class: "title" }, heading(counts)), bar(counts), remarks(concerns));
}

function handovers(boundaries) {
  return h("table", null,
    h("tr", null, [t("Neighbour"), t("Line"), t("Between")].map((name) => h("th", null, name)),
      [t("In"), t("Out")].map((name) => h("th", { class: "number" }, name))),
    boundaries.map((row) => h("tr", null,
      h("td", null, link({ bureau: row.neighbour }, row.neighbour)),
      h("td", null, link({ bureau: row.bureau, line: row.line }, row.line)),
      h("td", null, `${row.station} – ${row.neighbour_station}`),
      h("td", { class: "number" }, whole(row.trains_in)),
      h("td", { class: "number" }, whole(row.trains_out)))));
}
