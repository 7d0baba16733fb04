"""The network that a feed's trips run on, whatever their dates."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from networkx.utils import UnionFind

from trainreg.formats.gtfs.lines import lay_line
from trainreg.formats.gtfs.routes import Route
from trainreg.formats.gtfs.stops import Stations
from trainreg.formats.gtfs.topology import Pair, Pattern, Topology, pair
from trainreg.formats.gtfs.trips import Trip
from trainreg.network import Line, Network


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
    """`network`, and the `ways` over it by route id and stop ids."""

    def __init__(self, trips: Iterable[Trip], routes: Mapping[str, Route], stations: Stations):
        alike: dict[tuple[str, tuple[str, ...]], list[Trip]] = {}
        for trip in trips:
            alike.setdefault((trip.route, trip.stops), []).append(trip)
        system = _systems(alike, routes)
        patterns = {key: _pattern(group, stations.of_stop) for key, group in alike.items()}
        topologies = {
            name: Topology(
                [p for p in patterns.values() if system[p.route] == name], stations.points
            )
            for name in set(system.values())
        }
        self.ways: dict[tuple[str, tuple[str, ...]], Way] = {}
        by_route: dict[str, dict[tuple[str, ...], None]] = {}
        calls: dict[str, Counter[str]] = {}
        for (route, stops), group in alike.items():
            called = [stations.of_stop[stop] for stop in stops]
            way = self.ways[route, stops] = _way(called, topologies[system[route]])
            down = way.stations[::-1] if group[0].direction == "1" else way.stations
            by_route.setdefault(route, {})[down] = None
            for station in called:
                calls.setdefault(station, Counter())[routes[route].bureau] += len(group)

        lines: list[Line] = []
        owners: dict[tuple[str, Pair], str] = {}
        bureaus: dict[str, list[str]] = {}
        for route in (route for route in routes if route in by_route):
            name = routes[route].line
            ways = sorted(by_route[route], key=lambda way: (-len(set(way)), -len(way), way))
            steps = {(system[route], pair(*step)) for way in ways for step in pairwise(way)}
            shares = sorted({owners.setdefault(step, name) for step in steps} - {name})
            lines.append(lay_line(name, ways, topologies[system[route]].length, shares))
            bureaus[routes[route].bureau] = []
        for station, counts in sorted(calls.items()):
            bureaus[max(sorted(counts), key=counts.__getitem__)].append(station)
        self.network = Network(lines, bureaus)


def _systems(
    patterns: Iterable[tuple[str, tuple[str, ...]]], routes: Mapping[str, Route]
) -> dict[str, str]:
    """Each route's system of tracks. Two modes are one if both run between the same platforms."""
    modes: UnionFind[str] = UnionFind()
    users: dict[Pair, str] = {}
    for route, stops in patterns:
        mode = routes[route].mode
        for step in pairwise(stops):
            if (other := users.setdefault(pair(*step), mode)) != mode:
                modes.union(mode, other)
    return {key: modes[route.mode] for key, route in routes.items()}


def _pattern(trips: list[Trip], station_of: Mapping[str, str]) -> Pattern:
    called = [station_of[stop] for stop in trips[0].stops]
    timings = {(trip.arrivals, trip.departures) for trip in trips}
    seconds = [
        min(arrivals[i + 1] - departures[i] for arrivals, departures in timings)
        for i, (a, b) in enumerate(pairwise(called))
        if a != b
    ]
    return Pattern(trips[0].route, tuple(station for station, _ in groupby(called)), seconds)


def _way(called: list[str], topology: Topology) -> Way:
    stations, calls = called[:1], [0]
    for step in pairwise(called):
        if step[0] != step[1]:
            stations += topology.way(step)[1:]
        calls.append(len(stations) - 1)
    metres = (0, *accumulate(topology.length(a, b) for a, b in pairwise(stations)))
    return Way(tuple(stations), metres, tuple(calls))
