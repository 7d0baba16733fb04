"""Cuts a diagram that is too long or too high for one sheet into parts, and stacks sheets."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from math import ceil, floor, sqrt
from typing import NamedTuple

from attrs import evolve

from trainreg.errors import InvalidValueError
from trainreg.views.diagram.axis import Axis
from trainreg.views.diagram.layout import key_height, lay_out
from trainreg.views.diagram.paper import NAME_GAP, Paper, hourly_width, time_text
from trainreg.views.diagram.scene import Scene, stacked
from trainreg.views.diagram.traces import Point, Trace, Traffic

_HOUR = 3600
# Landscape, in inches.
PAPERS = {
    "A4": (297 / 25.4, 210 / 25.4),
    "A3": (420 / 25.4, 297 / 25.4),
    "A2": (594 / 25.4, 420 / 25.4),
    "A1": (841 / 25.4, 594 / 25.4),
    "A0": (1189 / 25.4, 841 / 25.4),
    "letter": (11.0, 8.5),
    "tabloid": (17.0, 11.0),
}
# At so many pixels to the inch a train's number is about 6 points high.
_PRINTED = 130
# No printer reaches the paper's edge.
_BORDER = 0.2 * _PRINTED
_HOURS_A_PAGE = 24, 12, 8, 6, 4, 3, 2, 1
_MOST_PAGES = 200
# A sheet that would be wider than this, in pixels, is folded into rows.
_WIDEST = 4000


class Drawn(NamedTuple):
    """The whole as one `scene`, its `pages` if it is for printing, and numbers without room."""

    scene: Scene
    pages: tuple[Scene, ...]
    unlabelled: list[str]


def paper_size(name: str) -> tuple[float, float]:
    for known, size in PAPERS.items():
        if isinstance(name, str) and known.casefold() == name.strip().casefold():
            return size
    raise InvalidValueError(f"paper must be one of {', '.join(PAPERS)}, not {name!r}")


def on_one_sheet(
    axis: Axis, traffic: Traffic, title: str, remark: str, hours: float | None
) -> Drawn:
    """Rows of time, one under another, so many that together they have about a page's shape."""
    whole = Paper(axis, traffic, 0, None, None)
    height = Paper(axis, traffic, 100, 1100, None).height
    if hours is None and whole.width > _WIDEST:
        length = (traffic.end - traffic.start) / _HOUR
        rows = max(round(sqrt(length * hourly_width(traffic) / height / 1.5)), 2)
        hours = ceil(length / rows)
    windows = _windows(traffic, hours)
    if len(windows) == 1:
        scene, unlabelled = lay_out(axis, traffic, title, remark, None, None)
        return Drawn(scene, (), unlabelled)
    longest = max(end - start for start, end in windows)
    across = min(max(longest / _HOUR * hourly_width(traffic), 1100), 15_000)
    beside = whole.width - (whole.right - whole.left)
    parts = [
        (axis, traffic.during(start, end), beside + across * (end - start) / longest)
        for start, end in windows
    ]
    scenes, unlabelled = _lay_out_all(parts, title, remark, height)
    return Drawn(stacked(scenes, f"{title}, {remark}"), (), unlabelled)


def on_pages(
    axis: Axis, traffic: Traffic, title: str, remark: str, paper: str, hours: float | None
) -> Drawn:
    """Pages of one scale. A line with more stations than fit is cut at one, which both have."""
    inches = paper_size(paper)
    width, height = (side * _PRINTED - 2 * _BORDER for side in inches)
    frame = Paper(axis, traffic, 0, width, height)
    across = frame.right - frame.left
    if hours is None:
        fitting = 1.25 * across / hourly_width(traffic)
        hours = next((each for each in _HOURS_A_PAGE if each <= fitting), 1)
    windows = _windows(traffic, hours)
    room = max(floor((height - key_height(traffic, width) - 110) / NAME_GAP / 1.2), 4)
    last = len(axis.marks) - 1
    count = ceil(last / room)
    cuts = [round(step * last / count) for step in range(count + 1)]
    if len(windows) * count > _MOST_PAGES:
        raise InvalidValueError(
            f"that makes {len(windows) * count} pages; choose larger paper or a shorter window"
        )
    longest = max(end - start for start, end in windows)
    parts = [
        (
            *_between(axis, traffic.during(start, end), first, final),
            width - across * (1 - (end - start) / longest),
        )
        for start, end in windows
        for first, final in pairwise(cuts)
    ]
    scenes, unlabelled = _lay_out_all(parts, title, remark, height)
    pages = tuple(
        evolve(
            scene.moved(_BORDER, _BORDER),
            width=inches[0] * _PRINTED,
            height=inches[1] * _PRINTED,
            pixels_an_inch=_PRINTED,
        )
        for scene in scenes
    )
    return Drawn(stacked(scenes, f"{title}, {remark}"), pages, unlabelled)


def _windows(traffic: Traffic, hours: float | None) -> list[tuple[float, float]]:
    step = traffic.end - traffic.start if hours is None else hours * _HOUR
    count = ceil((traffic.end - traffic.start) / step - 1e-9)
    if count > _MOST_PAGES:
        raise InvalidValueError(f"that makes {count} parts; give each more hours")
    starts = [traffic.start + index * step for index in range(count)]
    return list(pairwise([*starts, traffic.end]))


def _lay_out_all(
    parts: list[tuple[Axis, Traffic, float]], title: str, remark: str, height: float
) -> tuple[list[Scene], list[str]]:
    """A number counts as missing only if it is on none of the parts."""
    scenes, missing, drawn = [], Counter[str](), Counter[str]()
    for index, (axis, part, width) in enumerate(parts, 1):
        window = f"{time_text(part, part.start)}–{time_text(part, part.end)}"
        own = f"{remark} · part {index} of {len(parts)}, {window}" if parts[1:] else remark
        scene, unlabelled = lay_out(axis, part, title, own, width, height)
        scenes.append(scene)
        missing.update(unlabelled)
        drawn.update(trace.number for trace in part.traces)
    return scenes, [number for number, count in missing.items() if count == drawn[number]]


def _between(axis: Axis, traffic: Traffic, first: int, last: int) -> tuple[Axis, Traffic]:
    """The part from one of the axis's stations to another."""
    if (first, last) == (0, len(axis.marks) - 1):
        return axis, traffic
    low, high = axis.marks[first].position, axis.marks[last].position
    traces = [part for trace in traffic.traces if (part := _clipped(trace, low, high))]
    flags = [
        f._replace(position=f.position - low) for f in traffic.flags if low <= f.position <= high
    ]
    boxes = [
        box._replace(low=max(box.low, low) - low, high=min(box.high, high) - low)
        for box in traffic.boxes
        if box.low < high and box.high > low
    ]
    return axis.part(first, last), evolve(traffic, traces=traces, flags=flags, boxes=boxes)


def _clipped(trace: Trace, low: float, high: float) -> Trace | None:
    points = [p._replace(position=p.position - low) for p in _inside(trace.points, low, high)]
    touches = {point.position for point in points} in ({0}, {high - low})
    return evolve(trace, points=points) if len(points) > 1 and not touches else None


def _inside(points: list[Point], low: float, high: float) -> Iterator[Point]:
    if low <= points[0].position <= high:
        yield points[0]
    for one, other in pairwise(points):
        for edge in (low, high) if one.position < other.position else (high, low):
            if (one.position - edge) * (other.position - edge) < 0:
                share = (edge - one.position) / (other.position - one.position)
                time = one.time + share * (other.time - one.time)
                yield Point(time, edge, one.estimated or other.estimated)
        if low <= other.position <= high:
            yield other
