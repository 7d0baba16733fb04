"""A simulated day against its plan, as a train diagram."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from math import ceil, floor, isnan

from attrs import evolve

from trainreg.errors import InvalidValueError
from trainreg.simulation import Outcome
from trainreg.simulation.journey import TimedJourney, number_at
from trainreg.simulation.outcome import PUNCTUAL
from trainreg.timetable.replay import When
from trainreg.views.diagram import Diagram
from trainreg.views.diagram.axis import Axis
from trainreg.views.diagram.classes import Palette
from trainreg.views.diagram.layout import lay_out
from trainreg.views.diagram.paper import time_text
from trainreg.views.diagram.planned import planned_traffic
from trainreg.views.diagram.traces import Point, Trace

__all__ = ["plan_against_run"]

_ON_TIME, _LATE, _PLANNED = "run, within a minute", "run, late", "planned"
_COLOURS: dict[str | None, str] = {_ON_TIME: "#0b62ba", _LATE: "#b3541e", _PLANNED: "#aab2bd"}
# Seconds that are shown on either side of a disturbance.
_AROUND = 1200


class _Palette(Palette):
    def colour(self, name: str | None) -> str:
        return _COLOURS[name]


def plan_against_run(
    outcome: Outcome, *, line: str | None = None, start: When | None = None, end: When | None = None
) -> Diagram:
    """Draw the plan in grey, and over it what the trains did.

    By default it shows the line with most delay: the time until it recovered, or else the day.
    """
    if not isinstance(outcome, Outcome):
        raise InvalidValueError(f"the diagram needs what Simulator.run gave, not {outcome!r}")
    day = outcome._day
    replay, journeys = day.plan.replay, day.journeys.values()
    axis = Axis(replay.timetable.network, _worst_line(outcome) if line is None else line)
    if start is None and end is None and outcome.recovery:
        began = day.disturbances.start - day.plan.origin
        start = max(floor((began - _AROUND) / 600) * 600, 0)
        end = ceil((began + outcome.recovery + _AROUND) / 600) * 600
    traffic = planned_traffic(replay, axis, start, end)
    low, high = traffic.start, traffic.end
    planned = [
        evolve(
            part,
            number="",
            category=_PLANNED,
            colour=None,
            points=[Point(*p[:2]) for p in part.points],
        )
        for trace in traffic.traces
        if (part := trace.within(low, high))
    ]
    ran = [
        part for j in journeys for trace in _traces(j, axis) if (part := trace.within(low, high))
    ]
    traffic.traces, traffic.flags = planned + ran, []
    traffic.categories, traffic.palette = list(_COLOURS), _Palette()
    window = f"{time_text(traffic, low)}–{time_text(traffic, high)}"
    remark = " · ".join(filter(None, [traffic.day, window, f"{outcome.system.name}: plan and run"]))
    scene, unlabelled = lay_out(axis, traffic, axis.line, remark, None, None)
    trains = len({trace.train for trace in ran})
    return Diagram(axis.line, trains, 0, 0, tuple(filter(None, unlabelled)), scene)


def _worst_line(outcome: Outcome) -> str:
    weights = Counter(dict.fromkeys(outcome._day.plan.network.lines, 0))
    for journey in outcome._day.journeys.values():
        for leg in journey.legs:
            weights[leg.line] += 1 + int(journey.worst)
    return weights.most_common(1)[0][0]


def _traces(journey: TimedJourney, axis: Axis) -> Iterator[Trace]:
    """One for each stretch that is on the line, and in one direction."""
    times, heads, posts = journey.vehicle.trace[::2], journey.vehicle.trace[1::2], journey.posts
    spans = [axis.span(leg) for leg in journey.legs]
    category = _LATE if journey.worst > PUNCTUAL else _ON_TIME
    for direction, group in groupby(range(len(spans)), lambda k: (s := spans[k]) and s.direction):
        legs, points = list(group), list[Point]()
        number, line = number_at(journey.trip, legs[0]), journey.legs[legs[0]].line
        for leg in legs:
            if (span := spans[leg]) is None or isnan(left := journey.departure(leg)):
                continue
            if points and points[-1].position != span.start:  # It has come round a ring.
                yield Trace(journey.name, number, category, line, direction, points)
                points = []
            inside = slice(bisect_right(heads, posts[leg]), bisect_left(heads, posts[leg + 1]))
            moments = [(left, posts[leg]), *zip(times[inside], heads[inside], strict=True)]
            if not isnan(journey.arrivals[leg + 1]):
                moments.append((journey.arrivals[leg + 1], posts[leg + 1]))
            for time, head in moments:
                share = (head - posts[leg]) / (posts[leg + 1] - posts[leg])
                position = span.start * (1 - share) + span.end * share
                points.append(Point(time - journey.origin, position))
        if points:
            yield Trace(journey.name, number, category, line, direction, points)
