"""A signal layout as SVG: the speed curve, the track with its signals, and the gradients."""

from collections.abc import Iterator
from math import ceil
from os import PathLike
from pathlib import Path
from xml.sax.saxutils import escape

from trainreg.planning.signals import Design
from trainreg.planning.signals.schematic import (
    LAYERS,
    TEXT,
    Disc,
    Schematic,
    Shape,
    Stroke,
    width_of,
)

__all__ = ["signals_svg", "write_signals_svg"]

# The line is folded into strips of at most this many metres, which overlap a little.
_STRIP, _OVERLAP, _MARGIN, _HEAD = 3600.0, 90.0, 190.0, 150.0
_PIXELS_A_METRE = 0.4
_SYMBOLS = "● signal   ○ repeater   ◉ buffer signal   flag: stop marker"


def signals_svg(design: Design) -> str:
    """Return the drawing, folded into strips that fit a page. It needs no extra."""
    drawing = Schematic(design)
    length = drawing.right - drawing.left
    count = ceil(length / _STRIP)
    span, tall = length / count, drawing.top - drawing.bottom + 50
    strips: list[list[Shape]] = [[] for _ in range(count)]
    for shape in drawing.shapes:
        low, high = _extent(shape)
        first = int((low - _OVERLAP - drawing.left) // span)
        last = int((high + _OVERLAP - drawing.left) // span)
        for strip in strips[max(first, 0) : last + 1]:
            strip.append(shape)
    width = max(span + 2 * _OVERLAP + _MARGIN, 1.3 * width_of(drawing.title), 2500)
    height = _HEAD + count * tall
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" '
        f'width="{width * _PIXELS_A_METRE:.0f}" height="{height * _PIXELS_A_METRE:.0f}" '
        f'font-family="sans-serif" font-size="{TEXT:g}" stroke-linejoin="round">',
        f"<title>{escape(drawing.title)}</title>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="20" y="50" font-size="{TEXT * 1.3:g}">{escape(drawing.title)}</text>',
        *_legend(),
    ]
    for index, shapes in enumerate(strips):
        y, left = _HEAD + index * tall, drawing.left + index * span - _OVERLAP
        parts += [
            _text(_MARGIN - 12, y + drawing.top - level, caption, LAYERS["notes"][0], "end")
            for level, caption in drawing.captions
        ]
        wide = span + 2 * _OVERLAP
        parts.append(
            f'<svg x="{_MARGIN:g}" y="{y:.1f}" width="{wide:.1f}" height="{tall:.1f}" '
            f'viewBox="{left:.1f} {-drawing.top:.1f} {wide:.1f} {tall:.1f}">'
        )
        parts += [*map(_element, shapes), "</svg>"]
    return "\n".join([*parts, "</svg>\n"])


def write_signals_svg(design: Design, path: str | PathLike[str]) -> None:
    Path(path).write_text(signals_svg(design), encoding="utf-8")


def _legend() -> Iterator[str]:
    x = 20.0
    for colour, meaning in [*LAYERS.values(), (LAYERS["notes"][0], _SYMBOLS)]:
        if meaning:
            yield _text(x, 100, meaning.replace("  ", "\u00a0\u00a0"), colour, "start")
            x += width_of(meaning) * 0.85 + 45


def _extent(shape: Shape) -> tuple[float, float]:
    if isinstance(shape, Stroke):
        return min(x for x, _ in shape.points), max(x for x, _ in shape.points)
    if isinstance(shape, Disc):
        return shape.centre[0] - shape.radius, shape.centre[0] + shape.radius
    return shape.at[0] - width_of(shape.text), shape.at[0] + width_of(shape.text)


def _element(shape: Shape) -> str:
    colour = LAYERS[shape.layer][0]
    if isinstance(shape, Stroke):
        points = " ".join(f"{x:.1f},{-y:.1f}" for x, y in shape.points)
        pen = f'stroke="{colour}" stroke-width="{shape.width:g}"'
        return f'<polyline points="{points}" fill="none" {pen}/>'
    if isinstance(shape, Disc):
        (x, y), fill = shape.centre, colour if shape.filled else "none"
        return (
            f'<circle cx="{x:.1f}" cy="{-y:.1f}" r="{shape.radius:g}" fill="{fill}" '
            f'stroke="{colour}" stroke-width="2.5"/>'
        )
    return _text(shape.at[0], -shape.at[1], shape.text, colour, shape.anchor)


def _text(x: float, y: float, text: str, colour: str, anchor: str) -> str:
    place = f'x="{x:.1f}" y="{y + TEXT * 0.35:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{colour}">{escape(text)}</text>'
