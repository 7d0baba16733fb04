"""The stations that one run goes through, and the routes between stations.

A way is counted in steps: step 2i is the arrival at its station i and the stay there, and step
2i + 1 is the departure and the section that follows.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

from trainreg.errors import NoRouteError
from trainreg.network import Leg, Network
from trainreg.timetable import Call


class Way:
    """`planned` has a time for each step that is in the timetable.

    `calls` has the timetable's rows and `stops` the stations where it stops, both by index.
    """

    __slots__ = ("calls", "legs", "metres", "planned", "stations", "stops")

    def __init__(self, start: str, legs: Sequence[Leg] = ()) -> None:
        self.stations, self.metres = [start], [0.0]
        self.legs: list[Leg] = []
        self.planned: dict[int, float] = {}
        self.calls: dict[int, Call] = {}
        self.stops: set[int] = set()
        self.extend(legs)

    def extend(self, legs: Sequence[Leg]) -> None:
        stations, metres = self.stations, self.metres
        self.legs += legs
        for leg in legs:
            stations.append(leg.destination)
            metres.append(metres[-1] + leg.length)

    def part(self, first: int, last: int) -> "Way":
        """A copy from one station's index to another's."""
        way = Way(self.stations[first])
        way.join(self, first, last)
        return way

    def join(self, other: "Way", first: int, last: int | None = None) -> None:
        """Go on by the other way, from its station `first`, which is the last of this one."""
        last = len(other.legs) if last is None else last
        shift = len(self.legs) - first
        self.extend(other.legs[first:last])
        for index in range(first, last + 1):
            for step in (2 * index, 2 * index + 1):
                if step in other.planned:
                    self.planned[step + 2 * shift] = other.planned[step]
            if index in other.calls:
                self.calls[index + shift] = other.calls[index]
            if index in other.stops:
                self.stops.add(index + shift)

    def place(self, step: int) -> list[str]:
        """A step's station, or the two of its section."""
        return self.stations[step >> 1 : (step + 3) >> 1]

    def steps_at(self, place: Sequence[str]) -> list[int]:
        """The steps in that station or section. A loop passes a place twice."""
        odd, wanted, first = len(place) - 1, list(place), place[0]
        starts = [2 * i + odd for i, station in enumerate(self.stations) if station == first]
        return [step for step in starts if self.place(step) == wanted]

    def due(self, step: int, head: float) -> float | None:
        """The planned time at so many metres into a step."""
        start = self.planned.get(step)
        if start is None or not head:
            return start
        end = self.planned.get(step + 1)
        return None if end is None else start + (end - start) * head / self.legs[step >> 1].length


class Routes:
    """Routes over one network, on a train's own line where that leads there."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.between = lru_cache(maxsize=50_000)(self._between)
        self.along = lru_cache(maxsize=5_000)(self._along)
        self.through = lru_cache(maxsize=20_000)(self._through)
        self.onward = lru_cache(maxsize=50_000)(self._onward)

    def leg(self, origin: str, destination: str, line: str | None) -> Leg:
        network = self.network
        legs = network.legs(origin, destination) or (network.leg(origin, destination),)
        return next((leg for leg in legs if leg.line == line), legs[0])

    def _along(self, stations: tuple[str, ...], line: str) -> tuple[Leg, ...]:
        return tuple(
            self.leg(origin, destination, line) for origin, destination in pairwise(stations)
        )

    def _through(
        self, calls: tuple[str, ...], line: str | None
    ) -> tuple[tuple[Leg, ...], tuple[int | None, ...]]:
        """The legs through these calls, and each call's index, or None if no route reaches it."""
        known = [place for place, station in enumerate(calls) if station in self.network.stations]
        while len(known) > 1 and self.between(calls[known[0]], calls[known[1]], None) is None:
            del known[0]
        legs: list[Leg] = []
        indexes: list[int | None] = [None] * len(calls)
        for place in known:
            here = legs[-1].destination if legs else calls[known[0]]
            if (onward := self.between(here, calls[place], line)) is not None:
                legs += onward
                indexes[place] = len(legs)
        return tuple(legs), tuple(indexes)

    def _between(self, origin: str, destination: str, line: str | None) -> tuple[Leg, ...] | None:
        network = self.network
        if origin not in network.stations or destination not in network.stations:
            return None
        if line in network.stations[origin].lines and line in network.stations[destination].lines:
            with suppress(NoRouteError):
                return network.route(origin, destination, line=line)
        if direct := [leg for leg in network.legs(origin, destination) if leg.tracks]:
            return (direct[0],)
        with suppress(NoRouteError):
            return network.route(origin, destination)
        return None

    def _onward(
        self, station: str, came_from: str | None, line: str | None
    ) -> tuple[Leg | None, bool]:
        """The leg that a train leaves by if nothing says which, and whether it has no other."""
        legs = [leg for leg in self.network.legs(station) if leg.tracks]
        legs = [leg for leg in legs if leg.destination != came_from] or legs
        own = [leg for leg in legs if leg.line == line] or legs
        if len({leg.destination for leg in own}) != 1:
            return None, False
        return own[0], len({leg.destination for leg in legs}) == 1
