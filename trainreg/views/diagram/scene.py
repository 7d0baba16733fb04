"""A drawing as plain strokes and words, in pixels from the top left."""

import re
from typing import Literal, NamedTuple
from unicodedata import east_asian_width

from attrs import Factory, define, evolve

from trainreg.timetable.model import Extensible

XY = tuple[float, float]
Dash = tuple[float, float] | None

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Stroke(NamedTuple):
    """Several polylines in one style."""

    lines: list[list[XY]]
    colour: str
    width: float
    dash: Dash = None


class Ring(NamedTuple):
    centre: XY
    radius: float
    colour: str
    width: float
    dash: Dash = None


class Word(NamedTuple):
    """Text with its baseline through `at`, turned clockwise by `angle` degrees."""

    at: XY
    text: str
    size: float
    colour: str
    anchor: Literal["start", "middle", "end"] = "middle"
    angle: float = 0.0
    bold: bool = False
    # A halo clears a little round each letter, and a box all that lies under the word.
    halo: bool = False
    boxed: bool = False


class Group(NamedTuple):
    """Shapes that belong together. A viewer that can, shows `hint` under the pointer."""

    role: str
    shapes: list[Stroke | Ring | Word]
    hint: str | None = None


@define(getstate_setstate=False)
class Scene(Extensible):
    title: str
    width: float
    height: float
    groups: list[Group] = Factory(list)
    pixels_an_inch: float = 96.0

    def moved(self, right: float, down: float) -> "Scene":
        def to(point: XY) -> XY:
            return point[0] + right, point[1] + down

        def shape(old: Stroke | Ring | Word) -> Stroke | Ring | Word:
            if isinstance(old, Stroke):
                return old._replace(lines=[list(map(to, line)) for line in old.lines])
            if isinstance(old, Ring):
                return old._replace(centre=to(old.centre))
            return old._replace(at=to(old.at))

        groups = [group._replace(shapes=list(map(shape, group.shapes))) for group in self.groups]
        return evolve(self, groups=groups)

    def words(self) -> list[Word]:
        return [s for group in self.groups for s in group.shapes if isinstance(s, Word)]


def stacked(scenes: list[Scene], title: str) -> Scene:
    whole = Scene(title, max(scene.width for scene in scenes), 0)
    for scene in scenes:
        whole.groups += scene.moved(0, whole.height).groups
        whole.height += scene.height
    return whole


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def text_width(text: str, size: float) -> float:
    """About how wide text is in a sans-serif font, erring on the wide side."""
    return size * sum(
        1.0 if east_asian_width(c) in "WF" else 0.7 if c.isupper() else 0.62 for c in text
    )


def shortened(text: str, size: float, room: float) -> str:
    if text_width(text, size) <= room:
        return text
    text = text[: int(room)]
    while text and text_width(text + "…", size) > room:
        text = text[:-1]
    return text + "…"
