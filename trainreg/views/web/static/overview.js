// The ministry's and a bureau's page: counts, and the way down.

import { href, link } from "./address.js";
import { h } from "./dom.js";
import { STAGES, counted, whole } from "./words.js";

export function overview(summary, boundaries) {
  const bureau = summary.level === "bureau" ? summary.name : null;
  const ofBureaus = summary.children[0]?.level === "bureau";
  return [
    h("h1", null, summary.name, h("small", null, counted(summary.count, "train"))),
    h("dl", { class: "totals" }, Object.entries(STAGES).map(([stage, name]) =>
      h("div", { class: stage }, h("dt", null, name), h("dd", null, whole(summary.stages[stage]))))),
    h("h2", null, ofBureaus ? "Bureaus" : "Lines"),
    h("div", { class: ofBureaus ? "cards" : "cards small" },
      summary.children.map((child) => (ofBureaus ? bureauCard(child) : lineCard(child, bureau)))),
    boundaries?.length > 0 && [h("h2", null, "Handed over at boundaries"), handovers(boundaries)],
  ];
}

const heading = (counts) => [h("span", null, counts.name), h("b", null, whole(counts.count))];

function bar(counts) {
  return h("div", { class: "bar", "aria-hidden": "true" }, Object.keys(STAGES).map((stage) =>
    h("i", { class: stage, style: `flex-grow: ${counts.stages[stage]};` })));
}

function bureauCard(counts) {
  const bureau = counts.name;
  return h("div", { class: "card", "data-key": bureau },
    h("a", { class: "title", href: href({ bureau }) }, heading(counts)),
    bar(counts),
    counts.children.map((line) =>
      h("a", { class: "row", "data-key": line.name, href: href({ bureau, line: line.name }) },
        heading(line))));
}

function lineCard(counts, bureau) {
  const address = href({ bureau, line: counts.name });
  return h("a", { class: counts.count ? "card" : "card idle", "data-key": counts.name, href: address },
    h("div", { class: "title" }, heading(counts)), bar(counts));
}

function handovers(boundaries) {
  return h("table", null,
    h("tr", null, ["Neighbour", "Line", "Between"].map((name) => h("th", null, name)),
      ["In", "Out"].map((name) => h("th", { class: "number" }, name))),
    boundaries.map((row) => h("tr", null,
      h("td", null, link({ bureau: row.neighbour }, row.neighbour)),
      h("td", null, link({ bureau: row.bureau, line: row.line }, row.line)),
      h("td", null, `${row.station} – ${row.neighbour_station}`),
      h("td", { class: "number" }, whole(row.trains_in)),
      h("td", { class: "number" }, whole(row.trains_out)))));
}
