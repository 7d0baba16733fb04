"""A timetable's traffic on one line."""

from collections import defaultdict
from collections.abc import Iterator
from math import ceil, floor

from trainreg.network import Direction
from trainreg.timetable import Conflict, Replay
from trainreg.timetable.model import DAY
from trainreg.timetable.paths import Hop
from trainreg.timetable.replay import When
from trainreg.timetable.runs import Run
from trainreg.views.diagram.axis import Axis, lengths_are_guessed
from trainreg.views.diagram.classes import Palette, class_of_service, label_of, name_of
from trainreg.views.diagram.traces import (
    Flag,
    Point,
    Trace,
    Traffic,
    check_window,
)


def planned_traffic(replay: Replay, axis: Axis, start: When | None, end: When | None) -> Traffic:
    """Times are seconds of the timetable's day."""
    timetable = replay.timetable
    runs = [run for run in replay.runs if not (timetable.daily and run.shift)]
    traces = [trace for run in runs for trace in _traces(run, axis)]
    flags = list(conflict_flags(replay, axis))
    categories = [trace.category for trace in traces]

    first, last = 0.0, float(DAY)
    if traces and not timetable.daily:
        today = {run.id for run in runs if run.day == 0}
        own = [trace for trace in traces if trace.train in today] or traces
        first = max(floor(min(trace.points[0].time for trace in own) / 3600) * 3600, 0)
        last = max(ceil(max(trace.points[-1].time for trace in own) / 3600) * 3600, first + 3600)
    low = first if start is None else timetable.seconds(start)
    high = last if end is None else timetable.seconds(end)
    if high <= low and start is None:
        low = 0.0
    low, high = check_window(low, high)

    if timetable.daily:
        traces = [
            trace.shifted(shift)
            for trace in traces
            for shift in _days(trace.points[0].time, trace.points[-1].time, low, high)
        ]
        flags = [
            flag._replace(time=flag.time + shift)
            for flag in flags
            for shift in _days(flag.time, flag.time, low, high)
        ]
    palette = Palette(timetable.services)
    # A file may have actual times too, and a bare date would let these pass for them.
    day = f"plan for {timetable.date.isoformat()}" if timetable.date else None
    traffic = Traffic(traces, flags, categories, low, high, timetable.clock, day, palette)
    traffic.distances_guessed = lengths_are_guessed(replay.network, timetable.services)
    return traffic


def _days(first: float, last: float, low: float, high: float) -> range:
    """The shifts by whole days that bring some of `first` to `last` into the window."""
    return range(ceil((low - last) / DAY) * DAY, floor((high - first) / DAY) * DAY + 1, DAY)


def _traces(run: Run, axis: Axis) -> Iterator[Trace]:
    service, shift = run.service, run.shift
    number, category = label_of(service), class_of_service(service)
    trace: Trace | None = None
    for hop in run.hops:
        call, next_call = hop.call, hop.next_call
        number = (call and call.number) or number
        span = axis.span(hop.leg)
        arrived = trace is not None
        joined = trace and span and trace.points[-1].position == span.start
        if trace and not (joined and span and (number, span.direction) == _identity(trace)):
            yield trace
            trace = None
        if span is None:
            continue
        if trace is None:
            line = service.line or hop.leg.line
            trace = Trace(run.id, number, category, line, span.direction, [], service.colour)
            if call and not arrived:
                _add(trace, call.arrival + shift, span.start, False)
        _add(trace, hop.departure + shift, span.start, call is None)
        if call and next_call and not hop.published:
            # The reader worked out the time of one of these calls.
            _add(
                trace, (hop.departure + hop.arrival) / 2 + shift, (span.start + span.end) / 2, True
            )
        _add(trace, hop.arrival + shift, span.end, next_call is None)
        if next_call:
            _add(trace, next_call.departure + shift, span.end, False)
    if trace:
        yield trace


def _identity(trace: Trace) -> tuple[str, Direction | None]:
    return trace.number, trace.direction


def _add(trace: Trace, time: float, position: float, estimated: bool) -> None:
    point = Point(time, position, estimated, not estimated)
    if point not in trace.points[-1:]:
        trace.points.append(point)


def conflict_flags(replay: Replay, axis: Axis) -> Iterator[Flag]:
    runs: dict[str, list[Run]] = defaultdict(list)
    for run in replay.runs:
        runs[run.service.name].append(run)
    for conflict in replay.conflicts:
        names = [name_of(runs[name][0].service) for name in conflict.services]
        if conflict.kind == "platform":
            yield from _in_station(conflict, names, replay, axis)
            continue
        leg = replay.timetable.network.leg(
            conflict.origin, conflict.destination, line=conflict.line
        )
        if (span := axis.span(leg)) is None:
            continue
        own, other = (
            min(
                (
                    (h, run.shift)
                    for run in runs[name]
                    for h in run.hops
                    if h.leg.section == leg.section
                ),
                key=lambda found: _distance(conflict, *found),
            )
            for name in conflict.services
        )
        share = _meeting(*own, *other)
        hop, shift = own
        verb = "passes" if conflict.kind == "overtake" else "meets"
        ways = {span.direction} if conflict.kind == "overtake" else set(Direction)
        yield Flag(
            shift + hop.departure + share * (hop.arrival - hop.departure),
            span.start + share * (span.end - span.start),
            "published" if conflict.published else "estimated",
            frozenset(ways),
            f" {verb} ".join(names) + f" between {leg.origin} and {leg.destination}",
        )


def _in_station(conflict: Conflict, names: list[str], replay: Replay, axis: Axis) -> Iterator[Flag]:
    legs = replay.timetable.network.legs(conflict.origin)
    if span := next(filter(None, map(axis.span, legs)), None):
        yield Flag(
            conflict.time,
            span.start,
            "published" if conflict.published else "estimated",
            frozenset(Direction),
            " waits for ".join(names) + f" to leave {conflict.origin}",
        )


def _distance(conflict: Conflict, hop: Hop, shift: float) -> float:
    """Seconds between the conflict and the hop's time in the section."""
    return max(hop.departure + shift - conflict.time, conflict.time - hop.arrival - shift, 0.0)


def _meeting(hop: Hop, shift: float, rival: Hop, rival_shift: float) -> float:
    """How far through its section a hop is when its line crosses the rival's."""
    theirs = rival.departure + rival_shift, rival.arrival + rival_shift
    if rival.leg.origin != hop.leg.origin:
        theirs = theirs[::-1]
    before, after = hop.departure + shift - theirs[0], hop.arrival + shift - theirs[1]
    return min(max(before / (before - after), 0.0), 1.0) if before != after else 0.5
