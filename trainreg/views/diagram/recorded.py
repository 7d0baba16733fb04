"""What really ran on one line, from a stored registry's history."""

from collections.abc import Callable
from datetime import date, datetime, time
from math import ceil, floor, inf

from trainreg._checks import to_seconds
from trainreg.errors import InvalidValueError
from trainreg.journal import StoredRegistry, WallClock
from trainreg.network import Direction
from trainreg.registry import Registry, TrainState, events
from trainreg.timetable.model import DAY, format_clock
from trainreg.timetable.replay import When
from trainreg.views.diagram.axis import Axis
from trainreg.views.diagram.boxes import Box, Restriction, extents, lifted
from trainreg.views.diagram.classes import label_on
from trainreg.views.diagram.traces import (
    Flag,
    Point,
    Trace,
    Traffic,
    check_window,
    settle_categories,
)

_HOUR = 3600
# A line that leaves the window is aimed at its next point, if that comes within so long.
_BEYOND = 3 * _HOUR
# A report within so many metres of the straight line adds nothing to it.
_STRAIGHT = 2.0
_ENDINGS = events.Retired, events.Withdrawn
_KINDS = (
    *(events.Registered, events.Placed, events.DepartureBegun, events.DepartureCancelled),
    *(events.PositionReported, events.EnteredStation, events.AlarmRaised, *_ENDINGS),
    *(events.TrackClosed, events.TrackReopened, events.SpeedLimited, events.SpeedLimitLifted),
)


def recorded_traffic(
    registry: StoredRegistry, clock: WallClock, axis: Axis, start: When | None, end: When | None
) -> Traffic:
    """Times are seconds from the midnight of the clock's day. Alarms are flagged."""
    history = registry.history
    if (span := history.span) is None:
        raise InvalidValueError(f"{registry.store}: the store has no history to draw yet")
    origin = clock.seconds("0:00")
    low, high = _window(clock, origin, span, start, end)
    tracer = _Tracer(axis, origin)
    since = max(origin + low, history.pruned_until or 0.0)
    laid: list[Restriction] = []
    if since < origin + high:
        then = history.at(since)
        for state in then.trains():
            tracer.see(state, state.reported_at if state.head else state.time, timed=False)
        heard: list[type[events.Event]] = list(_KINDS)
        others = []
        for event in history.events(*heard, start=since, end=origin + high + _BEYOND):
            if isinstance(event, events.TrainEvent):
                tracer.hear(event)
            else:
                others.append(event)
        laid = _restrictions(then, others)
    boxes = [
        Box(one, one.since - origin, (inf if one.until is None else one.until) - origin, *ends)
        for one in laid
        for ends in extents(registry.network, axis, one)
    ]
    traces = tracer.finish(span[1])
    categories = settle_categories(traces)
    day = clock.day.isoformat() if clock.day else None
    reader = _reader(clock, origin)
    return Traffic(traces, tracer.flags, categories, low, high, reader, day, boxes=boxes)


def _restrictions(then: Registry, later: list[events.Event]) -> list[Restriction]:
    """Those that a registry had and those laid later, each until it ran out or was ended."""
    known: list[Restriction] = [*then.closures(), *then.speed_limits()]
    standing, over = {(type(one), one.name): one for one in known}, []
    for event in later:
        one: Restriction
        if isinstance(event, events.TrackClosed | events.TrackReopened):
            one = event.closure
        elif isinstance(event, events.SpeedLimited | events.SpeedLimitLifted):
            one = event.limit
        else:
            continue
        if before := standing.pop((type(one), one.name), None):
            over += lifted(before, event.at)
        if isinstance(event, events.TrackClosed | events.SpeedLimited):
            standing[type(one), one.name] = one
    return [*over, *standing.values()]


def _window(
    clock: WallClock, origin: float, span: tuple[float, float], start: When | None, end: When | None
) -> tuple[float, float]:
    """By default all of the history, or of a long one the last day."""
    first = floor((span[0] - origin) / _HOUR) * _HOUR
    last = max(ceil((span[1] - origin) / _HOUR) * _HOUR, first + _HOUR)
    high = last if end is None else _seconds(clock, end) - origin
    if start is None:
        low: float = first if 0 < high - first <= 2 * DAY else high - DAY
    else:
        low = _seconds(clock, start) - origin
        if end is None and not 0 < high - low <= 2 * DAY:
            high = low + DAY
    return check_window(low, high)


def _seconds(clock: WallClock, when: When) -> float:
    if isinstance(when, str | time):
        return clock.seconds(when if isinstance(when, str) else f"{when:%H:%M:%S}")
    return to_seconds(when)


def _reader(clock: WallClock, origin: float) -> Callable[[float], str]:
    def text(seconds: float) -> str:
        if isinstance(clock.day, date):
            wall = datetime.fromtimestamp(origin + seconds, clock.timezone).replace(tzinfo=None)
            seconds = (wall - datetime.combine(clock.day, time())).total_seconds()
        days, rest = divmod(floor(seconds), DAY)
        return format_clock(rest) + (f"{days:+}" if days else "")

    return text


class _Tracer:
    def __init__(self, axis: Axis, origin: float) -> None:
        self._axis, self._origin = axis, origin
        self._open: dict[str, Trace] = {}
        self._standing: set[str] = set()
        self._done: list[Trace] = []
        self.flags: list[Flag] = []

    def hear(self, event: events.TrainEvent) -> None:
        state, reported = event.state, isinstance(event, events.PositionReported)
        if isinstance(event, events.AlarmRaised):
            if place := self._place(state):
                at, ways = event.at - self._origin, frozenset([place[1]])
                self.flags.append(Flag(at, place[0], "alarm", ways, event.message))
        elif not isinstance(event, _ENDINGS):
            self.see(state, event.at, timed=not (reported or isinstance(event, events.Placed)))
        else:
            if state.leg is None:
                self.see(state, event.at, timed=False)
            self._close(state.id)

    def see(self, state: TrainState, at: float, *, timed: bool) -> None:
        name, trace = state.id, self._open.get(state.id)
        number = label_on(state.line, state.number, state.service, state.category)
        if (place := self._place(state)) is None:
            if trace and name in self._standing:
                _extend(trace, Point(at - self._origin, trace.points[-1].position))
            self._close(name)
            return
        point, way = Point(at - self._origin, place[0], timed=timed), place[1]
        if trace and state.leg is not None:
            last = trace.points[-1]
            moved = any(p.position != last.position for p in trace.points)
            round_the_ring = name in self._standing and last.position != point.position
            if round_the_ring or (moved and (trace.number, trace.direction) != (number, way)):
                _extend(trace, point._replace(position=last.position, timed=False))
                self._close(name)
                trace = None
            else:
                trace.number, trace.direction = number, way
        if trace is None:
            trace = Trace(name, number, state.category, state.line, way, [])
            self._open[name] = trace
        _extend(trace, point)
        (self._standing.discard if state.leg else self._standing.add)(name)

    def finish(self, at: float) -> list[Trace]:
        """A train that stands in a station when the history ends is drawn up to then."""
        for name in list(self._open):
            trace = self._open[name]
            if name in self._standing:
                _extend(trace, Point(at - self._origin, trace.points[-1].position))
            self._close(name)
        return self._done

    def _place(self, state: TrainState) -> tuple[float, Direction | None] | None:
        axis, trace = self._axis, self._open.get(state.id)
        if state.leg is not None:
            if (span := axis.span(state.leg)) is None:
                return None
            share = min(state.head / state.leg.length, 1.0)
            return span.start + share * (span.end - span.start), span.direction
        if state.station not in axis.positions or not (trace or state.line == axis.line):
            return None
        position = axis.positions[str(state.station)]
        if trace is None:
            return position, state.direction
        # A ring's first station is at the bottom too, and that is where a down train reaches it.
        at_bottom = state.station == axis.marks[-1].name and trace.direction is Direction.DOWN
        return axis.length if at_bottom else position, trace.direction

    def _close(self, name: str) -> None:
        self._standing.discard(name)
        if (trace := self._open.pop(name, None)) and trace.points[0].time < trace.points[-1].time:
            self._done.append(trace)


def _extend(trace: Trace, point: Point) -> None:
    points = trace.points
    if points and point.time < points[-1].time:
        return
    if len(points) > 1 and not points[-1].timed and point.time > points[-2].time:
        before, middle = points[-2:]
        share = (middle.time - before.time) / (point.time - before.time)
        expected = before.position + share * (point.position - before.position)
        if abs(middle.position - expected) < _STRAIGHT:
            points.pop()
    if not points or point[:2] != points[-1][:2]:
        points.append(point)
    elif point.timed:
        points[-1] = point
