"""Puts traffic on the paper, with its numbers, its conflicts and a key."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise

from trainreg.registry import Closure, TemporaryLimit
from trainreg.views.diagram.axis import Axis
from trainreg.views.diagram.boxes import Box
from trainreg.views.diagram.labels import Room, place_number
from trainreg.views.diagram.paper import INK, MARGIN, SOFT, Paper, time_text
from trainreg.views.diagram.scene import (
    XY,
    Group,
    Ring,
    Scene,
    Stroke,
    Word,
    shortened,
    text_width,
)
from trainreg.views.diagram.traces import Trace, Traffic

_ESTIMATED = (5.0, 2.5)
_FLAGS = {
    "published": ("conflict", Ring((0, 0), 8, "#e01b1b", 2.2)),
    "estimated": ("conflict on estimated times", Ring((0, 0), 6, "#e67700", 1.4, (2.5, 1.7))),
    "alarm": ("alarm", Ring((0, 0), 8, "#e01b1b", 2.2)),
}
_BOXES = {
    Closure: ("closure", Stroke([], "#e01b1b", 1.8)),
    TemporaryLimit: ("speed limit", Stroke([], "#a35a00", 1.8, (8, 3))),
}
_NUMBER_SIZE = 11.0
_MINUTES_FROM = 480  # Pixels an hour.
_KEY_ROW = 19.0


def lay_out(
    axis: Axis, traffic: Traffic, title: str, remark: str, width: float | None, height: float | None
) -> tuple[Scene, list[str]]:
    """Returns the scene, and the numbers of the trains that had no room for theirs."""
    colours = _colours(traffic)
    key, key_bottom = _key(traffic, colours, Paper(axis, traffic, 0, width, height).width)
    paper = Paper(axis, traffic, key_bottom + 46, width, height)
    title = shortened(title, 20, paper.width / 2)
    heading: list[Stroke | Ring | Word] = [
        Word((MARGIN, 30), title, 19, INK, "start", bold=True),
        Word((MARGIN + text_width(title, 20) + 16, 30), remark, 12.5, SOFT, "start"),
    ]
    groups = [Group("heading", heading), key, paper.times(), paper.stations()]

    room = Room(paper.left - 4, paper.top - 15, paper.right + 4, paper.bottom + 16)
    groups += [_box(paper, traffic, box, room) for box in traffic.boxes]
    lines = [[paper.xy(point) for point in trace.points] for trace in traffic.traces]
    for line in lines:
        room.draw(line)
    pen = 1.0 if room.crowded else 1.4
    for trace, line in zip(traffic.traces, lines, strict=True):
        strokes = _strokes(trace, line, trace.colour or colours[trace.category], pen)
        groups.append(Group("train", [*strokes], _hint(traffic, trace)))
    flags = []
    for flag in traffic.flags:
        x, y = paper.x(flag.time), paper.y(flag.position)
        room.take(Word((x, y + 5), "OO", 13, INK))
        hint = f"{traffic.clock(flag.time)} {flag.text}"
        flags.append(Group("conflict", [_FLAGS[flag.kind][1]._replace(centre=(x, y))], hint))

    numbers, unnamed = _numbers(room, traffic.traces, lines, colours)
    small = paper.reminders()
    if paper.per_hour >= _MINUTES_FROM:
        for trace, line in zip(traffic.traces, lines, strict=True):
            small += _minutes(traffic, trace, line, trace.colour or colours[trace.category])
    small = [room.take(word) for word in small if room.crossings(word) is not None]
    groups += [Group("small", [*small]), Group("numbers", [*numbers]), *flags]
    return Scene(f"{title}, {remark}", paper.width, paper.height, groups), unnamed


def key_height(traffic: Traffic, width: float) -> float:
    return _key(traffic, _colours(traffic), width)[1]


def _colours(traffic: Traffic) -> dict[str | None, str]:
    """The commonest class first."""
    return traffic.palette.colours(name for name, _ in Counter(traffic.categories).most_common())


def _box(paper: Paper, traffic: Traffic, box: Box, room: Room) -> Group:
    one, (kind, pen) = box.restriction, _BOXES[type(box.restriction)]
    left, right = paper.x(box.start), paper.x(box.end)
    top, bottom = paper.y(box.low), paper.y(box.high)
    imposed = "closed" if isinstance(one, Closure) else f"{one.speed * 3.6:.0f} km/h"
    text = " · ".join([one.name, imposed, *([f"track {one.track}"] if one.track else [])])
    shapes: list[Stroke | Ring | Word] = [pen._replace(lines=[_outline(left, top, right, bottom)])]
    if right - left > 30:
        name = shortened(text, 10, right - left - 8)
        word = Word(((left + right) / 2, top + 12), name, 10, pen.colour, halo=True)
        shapes += [room.take(word)] if room.crossings(word) is not None else []
    times = f"{time_text(traffic, box.start)}–{time_text(traffic, box.end)}"
    return Group("restriction", shapes, f"{text} · {times} · {kind}: {one.reason}")


def _outline(left: float, top: float, right: float, bottom: float) -> list[XY]:
    return [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]


def _strokes(trace: Trace, line: list[XY], colour: str, pen: float) -> Iterator[Stroke]:
    """A piece with an estimated time at either end is dashed."""
    guessed = [one.estimated or other.estimated for one, other in pairwise(trace.points)]
    pieces: dict[bool, list[list[XY]]] = {}
    for estimated, group in groupby(range(len(guessed)), guessed.__getitem__):
        steps = list(group)
        pieces.setdefault(estimated, []).append(line[steps[0] : steps[-1] + 2])
    for estimated, lines in pieces.items():
        yield Stroke(lines, colour, pen, _ESTIMATED if estimated else None)


def _hint(traffic: Traffic, trace: Trace) -> str:
    times = "–".join(time_text(traffic, trace.points[end].time) for end in (0, -1))
    names = dict.fromkeys([trace.number, trace.train, trace.category, times])
    return " · ".join(name for name in names if name)


def _numbers(
    room: Room, traces: list[Trace], lines: list[list[XY]], colours: dict[str | None, str]
) -> tuple[list[Word], list[str]]:
    # Short lines have the fewest places to choose from, and so choose first.
    pairs = sorted(zip(traces, lines, strict=True), key=lambda p: abs(p[1][-1][1] - p[1][0][1]))
    words, unnamed, boxed = [], [], room.crowded
    for again in (False, True):
        for trace, line in pairs:
            number = shortened(trace.number, _NUMBER_SIZE, 150)
            word = Word(
                (0, 0),
                number,
                _NUMBER_SIZE,
                trace.colour or colours[trace.category],
                halo=True,
                boxed=boxed,
            )
            words += (placed := place_number(room, line, word, again))
            if not placed and not again:
                unnamed.append(trace.number)
    return words, unnamed


def _minutes(traffic: Traffic, trace: Trace, line: list[XY], colour: str) -> Iterator[Word]:
    """The last digit of each station time, in the obtuse angle, where graphs have always had it."""
    for index, (point, (x, y)) in enumerate(zip(trace.points, line, strict=True)):
        leaves = line[min(index + 1, len(line) - 1)][1] - y
        came = y - line[max(index - 1, 0)][1]
        if point.timed and (leaves or came):
            below = leaves > 0 if leaves else came < 0
            at = x + (-4 if leaves else 4), y + (9.5 if below else -3)
            yield Word(at, traffic.clock(point.time)[4], 8.5, colour)


def _key(traffic: Traffic, colours: dict[str | None, str], width: float) -> tuple[Group, float]:
    shown = {trace.category for trace in traffic.traces}
    entries: list[tuple[str, Stroke | Ring | None]] = [
        (name or "no class", Stroke([], colour, 2.5))
        for name, colour in colours.items()
        if name in shown and shown != {None}
    ]
    if any(point.estimated for trace in traffic.traces for point in trace.points):
        entries.append(("estimated times", Stroke([], SOFT, 1.2, _ESTIMATED)))
    entries += [_FLAGS[kind] for kind in _FLAGS if any(f.kind == kind for f in traffic.flags)]
    laid = {type(box.restriction) for box in traffic.boxes}
    entries += [entry for kind, entry in _BOXES.items() if kind in laid]
    if traffic.distances_guessed:
        entries.append(("≈ km guessed from running times", None))
    shapes: list[Stroke | Ring | Word] = []
    x, y = MARGIN, 54.0
    for name, sample in entries:
        text = shortened(name, 12, 260)
        needed = 28 + text_width(text, 12) + 14
        if x > MARGIN and x + needed > width:
            x, y = MARGIN, y + _KEY_ROW
        if isinstance(sample, Ring):
            shapes.append(sample._replace(centre=(x + 13, y - 4), radius=6))
        elif sample and (name, sample) in _BOXES.values():
            shapes.append(sample._replace(lines=[_outline(x, y - 9, x + 22, y + 1)]))
        elif sample:
            shapes.append(sample._replace(lines=[[(x, y - 4), (x + 22, y - 4)]]))
        shapes.append(Word((x + 28, y), text, 12, INK, "start"))
        x += needed
    return Group("key", shapes), y if entries else 34.0
