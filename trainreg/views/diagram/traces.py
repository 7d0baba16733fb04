"""Trains as lines in time and distance, whatever they were read from."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from attrs import Factory, define, evolve

from trainreg.errors import InvalidValueError
from trainreg.network import Direction
from trainreg.timetable.model import DAY
from trainreg.views.diagram.boxes import Box
from trainreg.views.diagram.classes import Palette, class_of


class Point(NamedTuple):
    """A `timed` point is a station's own time; an `estimated` one was worked out between calls."""

    time: float
    position: float
    estimated: bool = False
    timed: bool = False


@define
class Trace:
    """As much of a run as has one number and one direction, and stays on the line."""

    train: str
    number: str
    category: str | None
    line: str
    direction: Direction | None
    points: list[Point]
    # If its source draws it in another than its class's.
    colour: str | None = None

    def shifted(self, seconds: float) -> "Trace":
        return evolve(self, points=[p._replace(time=p.time + seconds) for p in self.points])

    def within(self, start: float, end: float) -> "Trace | None":
        if self.points[-1].time <= start or self.points[0].time >= end:
            return None
        points = list(_clipped(self.points, start, end))
        return evolve(self, points=points) if len(points) > 1 else None


class Flag(NamedTuple):
    """A spot that needs a look."""

    time: float
    position: float
    kind: Literal["published", "estimated", "alarm"]
    directions: frozenset[Direction | None]
    text: str


@define
class Traffic:
    """All that is drawn. `categories` has those outside the window too, so colours stay put."""

    traces: list[Trace]
    flags: list[Flag]
    categories: list[str | None]
    start: float
    end: float
    clock: Callable[[float], str]
    day: str | None
    palette: Palette = Factory(Palette)
    boxes: list[Box] = Factory(list)
    distances_guessed: bool = False

    def during(self, start: float, end: float) -> "Traffic":
        traces = [part for trace in self.traces if (part := trace.within(start, end))]
        flags = [flag for flag in self.flags if start <= flag.time < end]
        boxes = [
            box._replace(start=max(box.start, start), end=min(box.end, end))
            for box in self.boxes
            if box.start < end and box.end > start
        ]
        return evolve(self, traces=traces, flags=flags, boxes=boxes, start=start, end=end)


def settle_categories(traces: list[Trace]) -> list[str | None]:
    """Give each trace the class that it is shown as."""
    for trace in traces:
        trace.category = class_of(trace.category, trace.number, trace.line)
    return [trace.category for trace in traces]


def check_window(start: float, end: float) -> tuple[float, float]:
    """One that ends at or before its start, as 23:00 to 01:00 does, runs through midnight."""
    if end <= start:
        end += DAY
    if not 1 <= end - start <= 7 * DAY:
        raise InvalidValueError("a diagram must end after it starts, and within seven days")
    return start, end


def _clipped(points: list[Point], start: float, end: float) -> Iterator[Point]:
    if start <= points[0].time:
        yield points[0]
    for one, other in pairwise(points):
        for edge in (start, end):
            if one.time < edge < other.time:
                share = (edge - one.time) / (other.time - one.time)
                position = one.position + share * (other.position - one.position)
                yield Point(edge, position, one.estimated or other.estimated)
        if start <= other.time <= end:
            yield other
