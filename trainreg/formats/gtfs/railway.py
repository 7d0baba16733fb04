"""A feed's trips as the patterns from which its lines are inferred, whatever their dates."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from networkx.utils import UnionFind

from trainreg.formats.gtfs.routes import Route
from trainreg.formats.gtfs.shapes import Shapes
from trainreg.formats.gtfs.stops import Stations
from trainreg.formats.gtfs.trips import Trip
from trainreg.timetable.assumed import AssumedNetwork
from trainreg.timetable.infer import System, infer
from trainreg.timetable.topology import Pair, Pattern, pair
from trainreg.tracking.geometry import distance

# A feed with more routes than this, and most of them for one or two trips, has no lines to give.
MOST_LINES = 1000

_Key = tuple[str, tuple[str, ...]]


class Way(NamedTuple):
    """Every station of a trip, with the metres to it. `calls` has each stop's place among them."""

    stations: tuple[str, ...]
    metres: tuple[float, ...]
    calls: tuple[int, ...]

    def times(
        self, arrivals: Sequence[float], departures: Sequence[float]
    ) -> tuple[list[float], list[float]]:
        """Arrivals and departures at every station. Between stops the speed is taken as even."""
        reach: list[float] = []
        leave: list[float] = []
        metres = self.metres
        for place, arrival, departure in zip(self.calls, arrivals, departures, strict=True):
            last = len(reach) - 1
            if place == last:
                leave[-1] = departure
                continue
            for passed in range(last + 1, place):
                share = (metres[passed] - metres[last]) / (metres[place] - metres[last])
                reach.append(leave[last] + round(share * (arrival - leave[last])))
                leave.append(reach[-1])
            reach.append(arrival)
            leave.append(departure)
        return reach, leave


class Railway:
    """`network`, and the `ways` over it by route id and stop ids.

    Routes are its lines, unless the feed has a route for each train.
    """

    def __init__(
        self, trips: Iterable[Trip], routes: Mapping[str, Route], stations: Stations, shapes: Shapes
    ) -> None:
        alike: dict[_Key, list[Trip]] = {}
        counts: Counter[str] = Counter()
        for trip in trips:
            alike.setdefault((trip.route, trip.stops), []).append(trip)
            counts[trip.route] += trip.runs
        few = sum(count <= 2 for count in counts.values())
        self.routes_are_lines = len(counts) <= MOST_LINES or 2 * few < len(counts)
        line_of = {key: routes[key].line for key in routes if self.routes_are_lines}
        keys = _systems(alike, routes)
        systems = [
            System(
                [_pattern(line_of.get(key[0]), alike[key], stations.of_stop) for key in own],
                frozenset(i for i, key in enumerate(own) if alike[key][0].direction == "1"),
            )
            for own in keys
        ]

        def straight(a: str, b: str) -> float | None:
            points = stations.points
            return distance(points[a], points[b]) if a in points and b in points else None

        along = shapes.measure(alike.values(), stations)
        found = infer(systems, straight, along, line_of.values())
        self.ways = {
            key: _way([stations.of_stop[stop] for stop in key[1]], way, lengths)
            for own, ways, lengths in zip(keys, found.ways, found.lengths, strict=True)
            for key, way in zip(own, ways, strict=True)
        }
        bureaus = _bureaus(alike, {key: routes[key] for key in routes if key in counts}, stations)
        names = [line.name for line in found.lines]
        self.network = AssumedNetwork(found.lines, bureaus, assumed=names)


def _systems(patterns: Iterable[_Key], routes: Mapping[str, Route]) -> list[list[_Key]]:
    """The patterns of each system of tracks. Two modes are one if both join the same platforms."""
    modes: UnionFind[str] = UnionFind()
    users: dict[Pair, str] = {}
    for route, stops in patterns:
        mode = routes[route].mode
        for step in pairwise(stops):
            if (other := users.setdefault(pair(*step), mode)) != mode:
                modes.union(mode, other)
    systems: dict[str, list[_Key]] = {}
    for key in patterns:
        systems.setdefault(modes[routes[key[0]].mode], []).append(key)
    return list(systems.values())


def _pattern(line: str | None, trips: list[Trip], station_of: Mapping[str, str]) -> Pattern:
    called = [station_of[stop] for stop in trips[0].stops]
    timings = {(trip.arrivals, trip.departures) for trip in trips}
    seconds = [
        min(arrivals[i + 1] - departures[i] for arrivals, departures in timings)
        for i, (a, b) in enumerate(pairwise(called))
        if a != b
    ]
    return Pattern(line, tuple(station for station, _ in groupby(called)), seconds)


def _way(called: list[str], stations: tuple[str, ...], lengths: Mapping[Pair, int]) -> Way:
    calls = [0]
    for station in called[1:]:
        calls.append(stations.index(station, calls[-1]))
    metres = (0, *accumulate(lengths[pair(a, b)] for a, b in pairwise(stations)))
    return Way(stations, metres, tuple(calls))


def _bureaus(
    alike: Mapping[_Key, list[Trip]], routes: Mapping[str, Route], stations: Stations
) -> dict[str, list[str]]:
    """A station belongs to the agency that calls there most."""
    calls: dict[str, Counter[str]] = {}
    for (route, stops), trips in alike.items():
        for station in map(stations.of_stop.__getitem__, stops):
            if station not in calls:
                calls[station] = Counter()
            calls[station][routes[route].bureau] += len(trips)
    bureaus: dict[str, list[str]] = {route.bureau: [] for route in routes.values()}
    for station, counts in sorted(calls.items()):
        bureaus[max(sorted(counts), key=counts.__getitem__)].append(station)
    return bureaus
