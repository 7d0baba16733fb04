// A view's address is its URL's fragment: #bureau=North&line=Coast&page=diagram&train=G1.

import { h } from "./dom.js";

const PARTS = ["bureau", "line", "station", "page", "train"];

export function here() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(PARTS.filter((p) => given.get(p)).map((p) => [p, given.get(p)]));
}

export function query(view) {
  return new URLSearchParams(PARTS.filter((p) => view[p] != null).map((p) => [p, view[p]]));
}

export const href = (view) => `#${query(view)}`;

export function go(view) {
  location.hash = href(view);
}

export const link = (view, ...children) => h("a", { href: href(view) }, children);

// Choosing a train keeps the place that is shown.
export const withTrain = (id) => ({ ...here(), train: id });

// Whoever is at a diagram stays with diagrams on the way to another line or train.
export const alike = (view) => ({ ...view, page: here().page === "diagram" ? "diagram" : null });

export function above(view) {
  const last = PARTS.findLast((part) => view[part] != null);
  return { ...view, [last]: null };
}
