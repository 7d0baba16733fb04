"""Chooses the way between two calls.

A train keeps to its own line if it has one. Otherwise each possible way is marked down for
differing from the stated distance, for needing more speed than the trains that call along it show,
and for being a line of much faster or much slower trains.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from math import inf, log
from operator import itemgetter
from typing import NamedTuple

from trainreg.network import Network
from trainreg.timetable.model import Call, Service
from trainreg.timetable.shortest import shortest
from trainreg.units import KM, KMH

# No train averages more between two calls.
FASTEST = 450 * KMH
# Times are often published in whole minutes.
ROUNDING = 60.0

_USUAL_SPEED = 25.0
# A way that is marked down by less than this is taken without looking further.
_GOOD_ENOUGH = 0.04
# What changing lines is marked down by, without and with a stated distance.
_CHANGE, _CHANGE_IF_STATED = 0.25, 0.02
# Trains whose speeds are within this factor share their searches.
_CLASS = 1.3

_Graph = dict[str, list[tuple[str, float, int]]]


class Way(NamedTuple):
    """`legs` has indexes into the network's, and `lines` the metres on each line."""

    legs: list[int]
    length: float
    lines: dict[str, float]


class _Traffic(NamedTuple):
    """Of the trains that call on a line: their best speed between two calls, and the least and the
    greatest of their speeds over a whole run."""

    top: float
    slowest: float
    fastest: float

    def unlikeness(self, speed: float) -> float:
        return min(max(self.slowest / speed / 1.3, speed / self.fastest / 1.1, 1.0) - 1.0, 1.0)


_UNKNOWN = _Traffic(FASTEST, 0.0, inf)


class Router:
    """Ways over a network, for the services from which it learns how each line's trains run."""

    def __init__(self, network: Network, services: Sequence[Service] = ()) -> None:
        self.legs = network.legs()
        self._services = services
        self._lines_at = {name: station.lines for name, station in network.stations.items()}
        self._on_line: dict[str, _Graph] = {name: {} for name in network.lines}
        for index, leg in enumerate(self.legs):
            if leg.tracks:
                step = leg.destination, leg.length, index
                self._on_line[leg.line].setdefault(leg.origin, []).append(step)
        self._graphs: dict[int | None, _Graph] = {}
        self._along: dict[tuple[str, str, str], Way | None] = {}
        self._across: dict[tuple[str, str, int | None], Way | None] = {}
        self._direct: dict[tuple[str, str], list[Way]] = {}
        self._chosen: dict[tuple[str, str, float | None, int, int], Way] = {}

    def way(self, start: Call, end: Call, service: Service) -> Way | None:
        origin, destination = start.station, end.station
        seconds = end.arrival - start.departure
        own = None if service.line is None else self._on(service.line, origin, destination)
        if own and (len(own.legs) == 1 or own.length <= FASTEST * (seconds + ROUNDING)):
            return own
        if not (ways := self._likely(origin, destination)):
            return None
        if len(ways) == 1 and len(ways[0].legs) == 1:
            return ways[0]
        stated, speed = stated_distance(start, end), self._speed(service)
        kind = round(log(speed, _CLASS))
        key = origin, destination, stated, round(seconds / ROUNDING), kind
        if (way := self._chosen.get(key)) is None:
            way = self._chosen[key] = self._choose(ways, key, seconds, speed)
        return way

    def _choose(
        self,
        ways: list[Way],
        key: tuple[str, str, float | None, int, int],
        seconds: float,
        speed: float,
    ) -> Way:
        origin, destination, stated, _, kind = key
        usual = ways[0].length

        def marks(way: Way) -> float:
            changes = len(way.lines) > 1
            if stated:
                total = abs(way.length - stated) / (stated + 5 * KM) + _CHANGE_IF_STATED * changes
            else:
                total = log(way.length / usual) + log(1 + _CHANGE * changes)
            least = 0.0
            for line, metres in way.lines.items():
                traffic = self._traffic.get(line, _UNKNOWN)
                least += metres / traffic.top
                total += traffic.unlikeness(speed) * metres / way.length
            absurd = way.length > FASTEST * (seconds + ROUNDING)
            return total + min(max(least / (seconds + ROUNDING) - 1.15, 0.0), 2.0) + 10 * absurd

        def best_of(others: Iterable[Way | None]) -> float:
            for way in others:
                if way and all(way.legs != known.legs for _, known in marked):
                    marked.append((marks(way), way))
            marked.sort(key=itemgetter(0))
            mark, way = marked[0]
            return mark - log(1 + _CHANGE) * (not stated and len(way.lines) > 1)

        marked: list[tuple[float, Way]] = []
        doubtful = best_of(ways) >= _GOOD_ENOUGH or not stated
        if doubtful and best_of([self._over(origin, destination, None)]) >= _GOOD_ENOUGH:
            best_of([self._over(origin, destination, kind), *self._by_two(origin, destination)])
        return marked[0][1]

    def _likely(self, origin: str, destination: str) -> list[Way]:
        """The ways along one line, the shortest first; or if there is none, the shortest of all."""
        if (ways := self._direct.get((origin, destination))) is None:
            far = self._lines_at.get(destination, ())
            common = [line for line in self._lines_at.get(origin, ()) if line in far]
            found = [way for line in common if (way := self._on(line, origin, destination))]
            if not found and far and (way := self._over(origin, destination, None)):
                found = [way]
            ways = self._direct[origin, destination] = sorted(found, key=lambda way: way.length)
        return ways

    def _on(self, line: str, origin: str, destination: str) -> Way | None:
        key = line, origin, destination
        if key not in self._along:
            found = shortest(self._on_line.get(line, {}), origin, destination)
            self._along[key] = (
                Way(found[1], found[0], {line: found[0]}) if found and found[1] else None
            )
        return self._along[key]

    def _over(self, origin: str, destination: str, kind: int | None) -> Way | None:
        """The shortest way; or for a class of speed, the one that best suits it."""
        key = origin, destination, kind
        if key not in self._across:
            found = shortest(self._graph(kind), origin, destination)
            self._across[key] = self._joined(found[1]) if found and found[1] else None
        return self._across[key]

    def _by_two(self, origin: str, destination: str) -> Iterator[Way]:
        """The ways that leave by one line and arrive by another."""
        for first in self._lines_at[origin][:8]:
            for second in self._lines_at[destination][:8]:
                for junction in self._junctions.get((first, second), ())[:4]:
                    before = self._on(first, origin, junction)
                    if before and (after := self._on(second, junction, destination)):
                        last, following = self.legs[before.legs[-1]], self.legs[after.legs[0]]
                        if last.origin != following.destination:
                            lines = before.lines | after.lines
                            yield Way(before.legs + after.legs, sum(lines.values()), lines)

    @cached_property
    def _junctions(self) -> dict[tuple[str, str], list[str]]:
        junctions: dict[tuple[str, str], list[str]] = {}
        for station, lines in self._lines_at.items():
            for pair in ((a, b) for a in lines[:8] for b in lines[:8] if a != b):
                junctions.setdefault(pair, []).append(station)
        return junctions

    def _joined(self, legs: list[int]) -> Way:
        """Where lines are equally short, the way stays on the one that it came by."""
        lines: dict[str, float] = {}
        came_by = None
        for place, index in enumerate(legs):
            leg = self.legs[index]
            if came_by and came_by != leg.line:
                for near, length, other in self._on_line[came_by].get(leg.origin, ()):
                    if near == leg.destination and length == leg.length:
                        legs[place], leg = other, self.legs[other]
            came_by = leg.line
            lines[came_by] = lines.get(came_by, 0.0) + leg.length
        return Way(legs, sum(lines.values()), lines)

    def _graph(self, kind: int | None) -> _Graph:
        if kind not in self._graphs:
            steps: dict[str, dict[str, tuple[str, float, int]]] = {}
            for line, own in self._on_line.items():
                weight = 1.0
                if kind is not None:
                    weight += 3 * self._traffic.get(line, _UNKNOWN).unlikeness(_CLASS**kind)
                for station, onward in own.items():
                    known = steps.setdefault(station, {})
                    for near, length, index in onward:
                        if near not in known or length * weight < known[near][1]:
                            known[near] = near, length * weight, index
            self._graphs[kind] = {station: [*near.values()] for station, near in steps.items()}
        return self._graphs[kind]

    def _speed(self, service: Service) -> float:
        return self._observed[0].get(id(service), _USUAL_SPEED)

    @cached_property
    def _observed(self) -> tuple[dict[int, float], dict[str, tuple[list[float], list[float]]]]:
        """Each service's mean speed between calls; and by line, that of the hops and of the runs
        of the trains that call there. Only a station of one line says for certain which it is."""
        only = {name: lines[0] for name, lines in self._lines_at.items() if len(lines) == 1}
        seen: dict[str, tuple[list[float], list[float]]] = {k: ([], []) for k in self._on_line}
        speeds = {}
        for service in self._services:
            gone, spent, lines = 0.0, 0.0, []
            for start, end in pairwise(service.calls):
                seconds = end.arrival - start.departure
                if not (metres := stated_distance(start, end)):
                    ways = self._likely(start.station, end.station)
                    metres = ways[0].length if ways else 0.0
                if 0 < metres <= FASTEST * seconds:
                    gone, spent = gone + metres, spent + seconds
                    if line := only.get(start.station) or only.get(end.station):
                        seen[line][0].append(metres / seconds)
                        lines.append(line)
            speeds[id(service)] = gone / spent if spent else _USUAL_SPEED
            for line in lines:
                seen[line][1].append(gone / spent)
        return speeds, seen

    @cached_property
    def _traffic(self) -> dict[str, _Traffic]:
        traffic = {}
        for line, (hops, runs) in self._observed[1].items():
            if hops:
                hops.sort()
                runs.sort()
                stray = len(hops) // 50
                traffic[line] = _Traffic(hops[-1 - stray], runs[stray], runs[-1 - stray])
        return traffic


def stated_distance(start: Call, end: Call) -> float | None:
    if start.distance is None or end.distance is None:
        return None
    return abs(end.distance - start.distance) or None


def guessed_length(seconds: float) -> float:
    """Metres for a section of which only a running time is known."""
    return max(seconds * _USUAL_SPEED, 500.0)
