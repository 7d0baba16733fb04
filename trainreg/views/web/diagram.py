"""A line's train diagram as a document, for the board to draw."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from trainreg.network import Direction, Leg, Network
from trainreg.registry import Closure, Registry, TemporaryLimit, TrainState
from trainreg.timetable import Replay
from trainreg.timetable.model import DAY
from trainreg.views.diagram.axis import Axis, Span
from trainreg.views.diagram.boxes import extents
from trainreg.views.diagram.planned import conflict_flags
from trainreg.views.diagram.traces import Flag
from trainreg.views.web import documents, shapes
from trainreg.views.web.day.journeys import Journey, Point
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

    silent = {train.id: day.facts(train).heard for train in documents.silent(source, watch)}
    paths = []
    for journey in day.through(axis.positions.keys(), start, end, now):
        on_axis = [span(point.leg) if point.leg else None for point in journey.points]
        train = None if day.played else _running(watch.registry, journey)
        heard = silent.get(journey.id) if train else None
        known = now if heard is None else heard
        own = [_path(journey, *piece, known) for piece in _pieces(journey.points, on_axis)]
        if train and train.line == line and not any(on_axis[-2:]):
            own += _standing(journey, train, axis, known)
        if train and heard is not None:
            here = span(train.leg) if train.leg else train.station in axis.positions
            if here and (seen := [path for path in own if path["actual"]]):
                last, position, _ = seen[-1]["actual"][-1]
                since = max(last, round(heard))
                seen[-1]["silence"] = [(at, position, False) for at in (since, ceil(now))]
        paths += own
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


def _running(registry: Registry, journey: Journey) -> TrainState | None:
    with registry.reading():
        there = journey.standing == "running" and journey.id in registry
        return registry.train(journey.id) if there else None


def _standing(journey: Journey, train: TrainState, axis: Axis, known: float) -> list[shapes.Path]:
    """A train in a station that it did not reach over this line, and has no way on from."""
    point = journey.points[-1] if journey.points else None
    if point is None or point.station != train.station or (arrival := point.actual[0]) is None:
        return []
    if (position := axis.positions.get(point.station)) is None:
        return []
    stand = [_Vertex(at, position, False) for at in (arrival, max(arrival, known))]
    return [_named(journey, point, train.direction, [], stand, [])]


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


def _path(journey: Journey, first: int, spans: list[Span], known: float) -> shapes.Path:
    """A train that stands at its last point is drawn there for as long as that is `known`."""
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
        actual.append(_Vertex(max(known, actual[-1].time), positions[-1], False))
    if actual and forecast:
        forecast.insert(0, actual[-1]._replace(estimated=False))
    return _named(journey, points[0], spans[0].direction, plan, actual, forecast)


def _named(
    journey: Journey,
    first: Point,
    direction: Direction | None,
    plan: list[_Vertex],
    actual: list[_Vertex],
    forecast: list[_Vertex],
) -> shapes.Path:
    return {
        "id": journey.id,
        "label": first.label,
        "category": journey.category,
        "colour": journey.colour,
        "direction": direction,
        "plan": _polyline(plan),
        "actual": _polyline(actual),
        "forecast": _polyline(forecast),
        "silence": [],
    }


def _polyline(vertices: list[_Vertex]) -> list[tuple[int, int, bool]]:
    rounded = [(round(time), round(position), guess) for time, position, guess in vertices]
    return rounded[:1] + [vertex for before, vertex in pairwise(rounded) if vertex != before]


def _during(path: shapes.Path, start: float, end: float) -> bool:
    lines = path["plan"], path["actual"], path["forecast"], path["silence"]
    return any(line and line[0][0] <= end and line[-1][0] >= start for line in lines)


def _boxes(network: Network, axis: Axis, one: Closure | TemporaryLimit) -> Iterator[shapes.Box]:
    for low, high in extents(network, axis, one):
        yield {
            "kind": "closure" if isinstance(one, Closure) else "speed_limit",
            "name": one.name,
            "reason": one.reason,
            "speed": None if isinstance(one, Closure) else one.speed,
            "track": one.track,
            "since": one.since,
            "until": one.until,
            "low": low,
            "high": high,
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
