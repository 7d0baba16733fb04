"""Trains as lines in time and distance, whatever they were read from."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from attrs import define, evolve

from trainreg.network import Direction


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
    direction: Direction | None
    points: list[Point]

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
