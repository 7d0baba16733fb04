"""A line's train diagram as a document, for the board to draw."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from trainreg.errors import TrainregError
from trainreg.network import Leg, Network
from trainreg.registry import Closure, TemporaryLimit
from trainreg.timetable import Replay
from trainreg.timetable.model import DAY
from trainreg.views.diagram.axis import Axis, Span
from trainreg.views.diagram.planned import conflict_flags
from trainreg.views.diagram.traces import Flag
from trainreg.views.web import shapes
from trainreg.views.web.day.journeys import Journey, Point
from trainreg.views.web.restrictions import stretches_of
from trainreg.views.web.source import Source


class _Vertex(NamedTuple):
    time: float
    position: float
    estimated: bool


def diagram(source: Source, line: str, start: float, end: float) -> shapes.Diagram:
    watch, now = source.watch, source.now()
    network, day = watch.registry.network, watch.day
    axis = Axis(network, line)
    spans: dict[tuple[str, str, str], Span | None] = {}

    def span(leg: Leg) -> Span | None:
        if (key := (leg.origin, leg.destination, leg.line)) not in spans:
            spans[key] = axis.span(leg)
        return spans[key]

    paths = []
    for journey in day.through(axis.positions.keys(), start, end, now):
        on_axis = [span(point.leg) if point.leg else None for point in journey.points]
        paths += [_path(journey, *piece, now) for piece in _pieces(journey.points, on_axis)]
    laid = [*watch.registry.closures(), *watch.registry.speed_limits(), *watch.logbook.lifted()]
    return {
        "line": line,
        "start": start,
        "end": end,
        "time": now,
        "played": day.played,
        "known_from": day.known_from,
        "length": axis.length,
        "stations": [
            {"name": name, "position": position, "post": post, "junction": junction}
            for name, position, post, junction in axis.marks
        ],
        "paths": [path for path in paths if _during(path, start, end)],
        "boxes": [
            box
            for one in laid
            if one.since <= end and (one.until is None or one.until >= start)
            for box in _boxes(network, axis, one)
        ],
        "conflicts": list(_conflicts(source, line, start, end)),
    }


def _pieces(points: Sequence[Point], spans: list[Span | None]) -> Iterator[tuple[int, list[Span]]]:
    """The first point and the spans of each part that has one number and one direction."""
    first, piece = 0, list[Span]()
    for index, span in enumerate(spans):
        if piece and not (
            span
            and (span.start, span.direction) == (piece[-1].end, piece[-1].direction)
            and points[index].label == points[first].label
        ):
            yield first, piece
            piece = []
        if span:
            first = first if piece else index
            piece.append(span)
    if piece:
        yield first, piece


def _path(journey: Journey, first: int, spans: list[Span], now: float) -> shapes.Path:
    points = journey.points[first : first + len(spans) + 1]
    positions = [spans[0].start, *(span.end for span in spans)]
    if (
        len(points) > len(spans)
        and (leg := points[-2].leg)
        and leg.destination != points[-1].station
    ):
        # It has set back, or has been placed elsewhere.
        back = points[-1].station == leg.origin
        positions[-1:] = [spans[-1].start] * back
    plan, actual, forecast = list[_Vertex](), list[_Vertex](), list[_Vertex]()
    for index, (point, position) in enumerate(zip(points, positions, strict=False)):
        plan += [_Vertex(t, position, point.plan_estimated) for t in point.plan if t is not None]
        guessed = point.actual_estimated
        actual += [_Vertex(t, position, guessed) for t in point.actual if t is not None]
        forecast += [_Vertex(t, position, False) for t in point.forecast if t is not None]
        if point.leg and index < len(spans):
            scale = (spans[index].end - position) / point.leg.length
            heads = ((at, min(max(head, 0.0), point.leg.length)) for at, head in point.fixes)
            actual += [_Vertex(at, position + head * scale, False) for at, head in heads]
    last = points[-1]
    stands = last is journey.points[-1] and last.leg is None and journey.standing == "running"
    if actual and stands and not forecast and len(positions) == len(points):
        actual.append(_Vertex(max(now, actual[-1].time), positions[-1], False))
    if actual and forecast:
        forecast.insert(0, actual[-1]._replace(estimated=False))
    return {
        "id": journey.id,
        "label": points[0].label,
        "category": journey.category,
        "colour": journey.colour,
        "direction": spans[0].direction,
        "plan": _polyline(plan),
        "actual": _polyline(actual),
        "forecast": _polyline(forecast),
    }


def _polyline(vertices: list[_Vertex]) -> list[tuple[int, int, bool]]:
    rounded = [(round(time), round(position), guess) for time, position, guess in vertices]
    return rounded[:1] + [vertex for before, vertex in pairwise(rounded) if vertex != before]


def _during(path: shapes.Path, start: float, end: float) -> bool:
    lines = path["plan"], path["actual"], path["forecast"]
    return any(line and line[0][0] <= end and line[-1][0] >= start for line in lines)


def _boxes(network: Network, axis: Axis, one: Closure | TemporaryLimit) -> Iterator[shapes.Box]:
    try:
        stretches = list(stretches_of(network, one))
    except (TrainregError, StopIteration):
        return  # It was lifted from track that the network has lost since.
    ends = [
        span.start + (span.end - span.start) * metres / leg.length
        for leg, stretch in stretches
        if (span := axis.span(leg))
        for metres in (stretch["start"], stretch["end"])
    ]
    if ends:
        yield {
            "kind": "closure" if isinstance(one, Closure) else "speed_limit",
            "name": one.name,
            "reason": one.reason,
            "speed": None if isinstance(one, Closure) else one.speed,
            "track": one.track,
            "since": one.since,
            "until": one.until,
            "low": min(ends),
            "high": max(ends),
        }


def _conflicts(source: Source, line: str, start: float, end: float) -> Iterator[shapes.Ring]:
    if (replay := source.replay) is None:
        return
    timetable = replay.timetable
    for flag in _flags(replay, line):
        for shift in (-DAY, 0, DAY) if timetable.daily else (0,):
            if start <= (at := timetable.origin + flag.time + shift) <= end:
                yield {"at": at, "position": flag.position, "published": flag.kind == "published"}


@lru_cache(maxsize=8)
def _flags(replay: Replay, line: str) -> list[Flag]:
    return list(conflict_flags(replay, Axis(replay.timetable.network, line)))
