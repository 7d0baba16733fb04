"""A feed's trips as the patterns from which its lines are inferred, whatever their dates."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby, pairwise

from trainreg.formats.gtfs.routes import Route
from trainreg.formats.gtfs.shapes import Shapes
from trainreg.formats.gtfs.stops import Stations
from trainreg.formats.gtfs.trips import Trip
from trainreg.timetable.assumed import AssumedNetwork
from trainreg.timetable.complete import bureaus_by_calls
from trainreg.timetable.infer import System, infer, stopping, systems_of
from trainreg.timetable.topology import Pattern
from trainreg.tracking.geometry import distance

# A feed with more routes than this, and most of them for one or two trips, has no lines to give.
MOST_LINES = 1000

_Key = tuple[str, tuple[str, ...]]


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
        keys = systems_of({key: (routes[key[0]].mode, key[1]) for key in alike})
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
            key: stopping(map(stations.of_stop.__getitem__, key[1]), way, lengths)
            for own, ways, lengths in zip(keys, found.ways, found.lengths, strict=True)
            for key, way in zip(own, ways, strict=True)
        }
        bureaus: dict[str, list[str]] = {routes[key].bureau: [] for key in routes if key in counts}
        bureaus |= bureaus_by_calls(
            (routes[route].bureau, map(stations.of_stop.__getitem__, stops), len(trips))
            for (route, stops), trips in alike.items()
        )
        names = [line.name for line in found.lines]
        self.network = AssumedNetwork(found.lines, bureaus, assumed=names)


def _pattern(line: str | None, trips: list[Trip], station_of: Mapping[str, str]) -> Pattern:
    called = [station_of[stop] for stop in trips[0].stops]
    timings = {(trip.arrivals, trip.departures) for trip in trips}
    seconds = [
        min(arrivals[i + 1] - departures[i] for arrivals, departures in timings)
        for i, (a, b) in enumerate(pairwise(called))
        if a != b
    ]
    return Pattern(line, tuple(station for station, _ in groupby(called)), seconds)
