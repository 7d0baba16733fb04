// Text on a diagram's canvas, all of which is in one font.

const widths = new Map();

export function measure(pen, text) {
  if (widths.size > 20000) widths.clear();
  if (!widths.has(text)) widths.set(text, pen.measureText(text).width);
  return widths.get(text);
}

export function fitted(pen, text, room) {
  const letters = [...text].slice(0, 60);
  while (letters.length > 1 && measure(pen, letters.join("")) > room) letters.splice(-2, 2, "…");
  return letters.join("");
}

export function write(pen, text, x, y, colour, align = "left") {
  Object.assign(pen, { fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y);
}
