"""A service's way over every section, with estimated times where it does not call."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from trainreg.network import Leg
from trainreg.timetable.model import Call, Problem, Service, Timetable
from trainreg.timetable.routes import Router, length_of

# For a service and the legs between two of its calls: the share of the time that has gone at each
# distance, as rising (metres, share) pairs from (0, 0) to (length, 1). None means an even pace.
Curve = Sequence[tuple[float, float]]
Pace = Callable[[Service, Sequence[Leg]], Curve | None]


class Hop(NamedTuple):
    """One section of a path. `call` is None, and `departure` an estimate, at a skipped station."""

    leg: Leg
    departure: float
    arrival: float
    call: Call | None
    next_call: Call | None
    # With a pace: the curve between the calls, their times, and the metres since the first.
    curve: tuple[Curve, float, float, float] | None = None

    @property
    def published(self) -> bool:
        return self.call is not None and self.next_call is not None

    def motion(self, time: float) -> tuple[float, float]:
        """Metres into the section, and speed."""
        if self.arrival <= self.departure:
            return self.leg.length, 0.0
        if self.curve is None:
            speed = self.leg.length / (self.arrival - self.departure)
            metres = speed * (time - self.departure)
        else:
            curve, start, end, before = self.curve
            metres, slope = _read(curve, (time - start) / (end - start), by=1)
            metres, speed = metres - before, slope / (end - start)
        return min(max(metres, 0.0), self.leg.length), speed


class _EstimatedHop(Hop):
    """To or from a call whose time the source leaves blank."""

    __slots__ = ()

    @property
    def published(self) -> bool:
        return False


def lay_path(
    service: Service, router: Router, pace: Pace | None, problems: list[Problem]
) -> list[Hop]:
    """A call that no route reaches is reported and passed over. The rest of the train runs."""
    hops: list[Hop] = []
    calls = service.calls
    # The run begins at the first call that leads anywhere.
    first = next(
        (i for i, pair in enumerate(pairwise(calls)) if router.route(*pair, service.line)), 0
    )
    lost = list(calls[:first])
    start = calls[first] if calls else None
    was_estimated = first in service.estimated
    for index, end in enumerate(calls[first + 1 :], first + 1):
        assert start is not None
        if not (route := router.route(start, end, service.line)):
            lost.append(end)
            continue
        curve = pace and pace(service, route)
        length, span = length_of(route), end.arrival - start.departure
        time, gone = start.departure, 0.0
        call: Call | None = start
        for leg in route[:-1]:
            timing = (curve, start.departure, end.arrival, gone) if curve else None
            gone += leg.length
            share = _read(curve, gone, by=0)[0] if curve else gone / length
            passing = min(max(round(start.departure + span * share, 3), time), end.arrival)
            hops.append(Hop(leg, time, passing, call, None, timing))
            time, call = passing, None
        timing = (curve, start.departure, end.arrival, gone) if curve else None
        estimated = index in service.estimated
        kind = _EstimatedHop if estimated or was_estimated else Hop
        hops.append(kind(route[-1], time, end.arrival, call, end, timing))
        start, was_estimated = end, estimated
    name = service.name
    if lost and service.day == 0:
        stations = ", ".join(repr(call.station) for call in lost)
        problems.append(Problem(f"train {name!r}: no route reaches {stations}", name))
    if not hops and service.day == 0 and not service.fault:
        message = f"train {name!r} cannot run: it has fewer than two usable calls on the network"
        problems.append(Problem(message, name))
    return hops


def unknown_lines(timetable: Timetable) -> list[Problem]:
    """One problem for each line that services name and the network lacks."""
    first: dict[str, str] = {}
    for service in timetable.services:
        if service.line is not None and service.line not in timetable.network.lines:
            first.setdefault(service.line, service.name)
    return [
        Problem(f"train {name!r}: no line is named {line!r}, so its trains take any line", name)
        for line, name in first.items()
    ]


def _read(curve: Curve, value: float, by: int) -> tuple[float, float]:
    """The curve's other coordinate where coordinate `by` has this value, and its slope there."""
    index = min(max(bisect_right(curve, value, key=itemgetter(by)), 1), len(curve) - 1)
    low, high = curve[index - 1], curve[index]
    slope = (high[1 - by] - low[1 - by]) / (high[by] - low[by] or 1.0)
    return low[1 - by] + slope * (value - low[by]), slope
