"""Every train's way over every section, with its times, held in columns.

A *visit* is one train at one station, whether it calls there or not, together with the section
that it then runs over. Visits are numbered through all the trains. Visit `v` has two *events*:
its arrival `2 * v` and its departure `2 * v + 1`. Times are whole milliseconds, so that they
compare exactly on any day.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trainreg.network import Leg, Section
from trainreg.timetable.itinerary import Itinerary
from trainreg.timetable.model import DAY, Call, Service
from trainreg.timetable.routes import FASTEST, ROUNDING
from trainreg.units import KMH

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

SECOND = 1000
DAY_MS = DAY * SECOND
NEVER = 1 << 61

# For a service and the legs between two of its calls: the share of the time that has gone at each
# distance, as rising (metres, share) pairs from (0, 0) to (length, 1). None means an even pace.
Curve = Sequence[tuple[float, float]]
Pace = Callable[[Service, Sequence[Leg]], Curve | None]

# A mean speed between calls includes starting, stopping and recovery time. So a train can run
# faster by this share, or this much if that is less, up to the top speed of any.
_RESERVE, _MOST_RESERVE, _TOP_SPEED = 0.5, 40 * KMH, 350 * KMH


class Hop(NamedTuple):
    """One section of a path. `call` is None, and `departure` an estimate, at a skipped station."""

    leg: Leg
    departure: float
    arrival: float
    call: Call | None
    next_call: Call | None
    # With a pace: the curve between the calls, and the metres since the first.
    curve: tuple[Curve, float] | None = None

    @property
    def published(self) -> bool:
        return self.call is not None and self.next_call is not None

    def motion(self, time: float) -> tuple[float, float]:
        """Metres into the section, and speed."""
        length, seconds = self.leg.length, self.arrival - self.departure
        if seconds <= 0:
            return length, 0.0
        if self.curve is None:
            speed = length / seconds
            metres = speed * (time - self.departure)
        else:
            curve, before = self.curve
            start, end = _read(curve, before, by=0)[0], _read(curve, before + length, by=0)[0]
            rate = (end - start) / seconds
            metres, slope = _read(curve, start + rate * (time - self.departure), by=1)
            metres, speed = metres - before, slope * rate
        return min(max(metres, 0.0), length), speed


class _EstimatedHop(Hop):
    """To or from a call whose time the source leaves blank, or gives as approximate."""

    __slots__ = ()

    @property
    def published(self) -> bool:
        return False


class Paths:
    """The columns. Times begin as estimates by distance or `pace`, and free ones may be moved."""

    def __init__(self, found: Sequence[Itinerary], legs: Sequence[Leg], pace: Pace | None) -> None:
        self.paths: list[Path] = []
        self.curves: dict[int, tuple[Curve, float]] = {}
        taken: list[int] = []
        called: list[int] = []
        calls: list[Call] = []
        estimated: list[int] = []
        for service, own, ways, guesses, twins in found:
            first = len(taken)
            estimated += [len(calls) + index for index in guesses]
            calls += own
            for way in ways:
                called.append(len(taken))
                taken += way.legs
            called.append(len(taken))
            self.paths.append(Path(self, service, twins, first, len(taken)))
            taken.append(-1)

        # By visit. A train's last has no leg, and -1 in `section`.
        self.leg: list[Leg] = [legs[index] for index in taken]
        self.call: list[Call | None] = [None] * len(taken)
        for visit, call in zip(called, calls, strict=True):
            self.call[visit] = call
        leg, at = np.array(taken, np.int64), np.array(called, np.int64)
        self.sections: list[Section] = list({id(x.section): x.section for x in legs}.values())
        number = {id(section): index for index, section in enumerate(self.sections)}
        self.section: Ints = np.array([*(number[id(x.section)] for x in legs), -1], np.int64)[leg]
        self.metres: Floats = np.array([*(x.length for x in legs), 0.0])[leg]
        self.down: Flags = np.array([*(x.origin == x.section.start for x in legs), False])[leg]
        self.stations = list(dict.fromkeys(s for x in legs for s in (x.origin, x.destination)))
        place = {station: index for index, station in enumerate(self.stations)}
        ends = np.array([*((place[x.origin], place[x.destination]) for x in legs), (0, 0)])
        self.station: Ints = np.where(leg >= 0, ends[leg, 0], ends[np.roll(leg, 1), 1])
        # The track that it takes unless there is a choice, and whether there is.
        self.track: Ints = np.array([*((*x.tracks, 0)[0] for x in legs), 0], np.int64)[leg]
        self.choice: Flags = np.array([*(len(x.tracks) > 1 for x in legs), False])[leg]
        sizes = [path.last - path.first + 1 for path in self.paths]
        self.path: Ints = np.repeat(np.arange(len(sizes)), sizes)
        self.length: Floats = np.repeat([float(p.service.length) for p in self.paths], sizes)
        self.calls: Flags = np.zeros(len(taken), bool)
        self.calls[at] = True
        self.published: Flags = self.calls.copy()
        self.published[at[estimated]] = False
        # The visit of the train that it is coupled to over the section, or -1.
        self.carrier: Ints = np.full(len(taken), -1, np.int64)
        self.fixed: Flags = self.published | (leg < 0) | np.roll(leg < 0, 1)
        # Whether it leaves the way that it came; that, or under a new number; and whether it is
        # given the platform that its call names.
        self.reverses: Flags = (
            (np.roll(self.station, 1) == np.roll(self.station, -1))
            & (leg >= 0)
            & np.roll(leg >= 0, 1)
        )
        self.changes: Flags = self.reverses.copy()
        self.changes[at[[bool(call.number) for call in calls]]] = True
        self.named: Flags = np.zeros(len(taken), bool)
        self.named[at[[bool(call.platform) for call in calls]]] = True

        # By event: its time, and the least time to the train's next.
        self.times: Ints = self._estimate(at, calls, pace)
        self.gap: Ints = np.diff(self.times, append=0)
        # By visit: whether its train is timed faster than any can run.
        self.absurd: Flags = np.zeros(len(taken), bool)
        if len(at):
            self._limit_speeds(at)

    def _estimate(self, at: Ints, calls: list[Call], pace: Pace | None) -> Ints:
        arrival = np.rint(np.array([call[1] for call in calls], float) * SECOND)
        departure = np.rint(np.array([call[2] for call in calls], float) * SECOND)
        before = np.cumsum(self.calls) - 1
        after = np.minimum(before + 1, len(at) - 1)
        gone = np.cumsum(self.metres) - self.metres
        share = (gone - gone[at[before]]) / np.maximum(gone[at[after]] - gone[at[before]], 1e-9)
        if pace:
            self._pace(at.tolist(), pace, share)
        span = arrival[after] - departure[before]
        times = np.repeat(departure[before] + np.rint(span * np.clip(share, 0, 1)), 2)
        times[2 * at], times[2 * at + 1] = arrival, departure
        return times.astype(np.int64)

    def _pace(self, called: list[int], pace: Pace, share: Floats) -> None:
        for start, end in pairwise(called):
            service = self.paths[self.path[start]].service
            if self.section[start] >= 0 and (curve := pace(service, tuple(self.leg[start:end]))):
                gone = reached = 0.0
                for visit in range(start, end):
                    self.curves[visit] = curve, gone
                    share[visit] = reached = max(_read(curve, gone, by=0)[0], reached)
                    gone += self.leg[visit].length

    def _limit_speeds(self, at: Ints) -> None:
        """A train can run as it does at its best, where any train runs as fast, with a reserve."""
        gap = self.gap
        metres, spent = np.add.reduceat(self.metres, at), np.add.reduceat(gap[1::2], at)
        seconds = np.maximum(spent / SECOND, 1e-3)
        hop = np.cumsum(self.calls) - 1
        mean = (metres / seconds)[hop]
        self.absurd = (metres > FASTEST * (seconds + ROUNDING))[hop]
        # Whole minutes would flatter a short hop.
        shown = np.where(self.absurd, 0.0, (metres / (seconds + ROUNDING / 2))[hop])
        of_train, of_section = np.zeros(len(self.paths)), np.zeros(len(self.sections) + 1)
        np.maximum.at(of_train, self.path, shown)
        np.maximum.at(of_section, self.section, shown)
        best = np.maximum(np.minimum(of_train[self.path], of_section[self.section]), mean)
        top = np.minimum(best + np.minimum(best * _RESERVE, _MOST_RESERVE), _TOP_SPEED)
        least = np.ceil(gap[1::2] * np.minimum(mean / np.maximum(top, 1e-9), 1.0) * (1 - 1e-12))
        gap[1::2] = np.where(self.section < 0, -NEVER, least.astype(np.int64))

    def windows(self) -> tuple[Ints, Ints]:
        """The earliest and the latest that each event can be, were its train alone."""
        fixed, events = np.repeat(self.fixed, 2), np.arange(len(self.times))
        steps = np.maximum(self.gap, 0)
        gone = np.cumsum(steps) - steps
        before = np.maximum.accumulate(np.where(fixed, events, 0))
        after = np.minimum.accumulate(np.where(fixed, events, len(events))[::-1])[::-1]
        return self.times[before] + gone - gone[before], self.times[after] - gone[after] + gone


class Path:
    """One train's visits, `first` to `last`. Its hops and stations are counted from 0."""

    def __init__(
        self, columns: Paths, service: Service, twins: list[Service], first: int, last: int
    ) -> None:
        self.columns, self.service, self.twins = columns, service, twins
        self.first, self.last = first, last
        # Whether its set works on as another train, which takes its place in the station.
        self.works_on = False

    @property
    def times(self) -> Ints:
        return self.columns.times[2 * self.first : 2 * self.last + 2]

    @property
    def legs(self) -> list[Leg]:
        return self.columns.leg[self.first : self.last]

    def platform(self, station: int) -> str | None:
        call = self.columns.call[self.first + station]
        return call.platform if call and self.columns.named[self.first + station] else None

    @cached_property
    def hops(self) -> list[Hop]:
        return [self.hop(index) for index in range(self.last - self.first)]

    def hop(self, index: int) -> Hop:
        columns, visit = self.columns, self.first + index
        times = [time / SECOND for time in columns.times[2 * visit : 2 * visit + 4].tolist()]
        calls, kind = columns.call[visit : visit + 2], Hop
        for end, call in enumerate(calls):
            if call and not columns.published[visit + end]:
                kind = _EstimatedHop
                if not columns.fixed[visit + end]:
                    calls[end] = call._replace(arrival=times[2 * end], departure=times[2 * end + 1])
        curve = columns.curves.get(visit)
        return kind(columns.leg[visit], times[1], times[2], calls[0], calls[1], curve)


def _read(curve: Curve, value: float, by: int) -> tuple[float, float]:
    """The curve's other coordinate where coordinate `by` has this value, and its slope there."""
    index = min(max(bisect_right(curve, value, key=itemgetter(by)), 1), len(curve) - 1)
    low, high = curve[index - 1], curve[index]
    slope = (high[1 - by] - low[1 - by]) / (high[by] - low[by] or 1.0)
    return low[1 - by] + slope * (value - low[by]), slope
