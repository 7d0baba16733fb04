"""The way that a live train takes: its static trip's, or one pieced together from its stops."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from trainreg.errors import NoRouteError
from trainreg.formats.gtfs.feed import Feed
from trainreg.formats.gtfs.geometry import bearing
from trainreg.formats.gtfs.identity import Match
from trainreg.formats.gtfs.messages import Position, Relation, Update
from trainreg.formats.gtfs.railway import Way
from trainreg.formats.gtfs.routes import Route
from trainreg.formats.gtfs.trips import Trip
from trainreg.tracking.geometry import project

_USUAL_SPEED = 15.0  # m/s, where no trip of the static feed goes the same way


class Unplaced(Exception):
    """Why a train cannot be placed."""


class Course(NamedTuple):
    """Stops with their usual times, from any zero. `sequences` is empty unless they are the run's.

    `scheduled` says that the times are the run's own, from its departure.
    """

    route: Route
    way: Way
    stops: Sequence[str]
    arrivals: Sequence[float]
    departures: Sequence[float]
    sequences: Sequence[int] = ()
    scheduled: bool = False


class Courses:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        # One trip for each pattern of stops, the commonest first.
        trips = {(t.route, t.stops): t for t in feed.trips.values() if not t.fault}
        counts = Counter((t.route, t.stops) for t in feed.trips.values() if not t.fault)
        self._of_route: dict[str, list[Trip]] = {}
        self._through: dict[str, list[Trip]] = {}
        for key, _ in counts.most_common():
            self._of_route.setdefault(key[0], []).append(trips[key])
            for station in set(feed.way(trips[key]).stations):
                self._through.setdefault(station, []).append(trips[key])

    def course(self, match: Match, now: float) -> Course:
        station_of, trip = self._feed.stations.of_stop, match.trip
        named = (
            [s.stop for s in match.update.stops if s.stop and not s.skipped] if match.update else []
        )
        listed = [stop for stop in named if stop in station_of]
        if trip:
            own = self._feed.way(trip).stations
            diverted = any(station_of[stop] not in own for stop in listed)
            if not diverted and not (match.run.relation is Relation.REPLACEMENT and listed):
                course = self._of_trip(trip)._replace(sequences=trip.sequences, scheduled=True)
                if match.update and not match.position:
                    return self._curtailed(course, match.update)
                return course
        if listed:
            return self._of_stops(match, listed, now)
        if match.position:
            return self._of_position(match, match.position)
        if named:
            raise Unplaced(f"none of its stops, such as {named[0]!r}, has a rail service")
        raise Unplaced("the static feed lacks its trip, and the update names no stop")

    def _of_trip(self, trip: Trip) -> Course:
        route, way = self._feed.routes[trip.route], self._feed.way(trip)
        return Course(route, way, trip.stops, trip.arrivals, trip.departures)

    def _curtailed(self, course: Course, update: Update) -> Course:
        """A train that skips its first or last stops starts or ends short of them."""
        station_of, way = self._feed.stations.of_stop, course.way
        by_sequence = dict(zip(course.sequences, course.stops, strict=True))
        skipped = {
            station_of.get(stop.stop or by_sequence.get(stop.sequence or 0, ""))
            for stop in update.stops
            if stop.skipped
        }
        # A station that the trip comes to twice may be skipped only once.
        served = [
            i
            for i, place in enumerate(way.calls)
            if way.stations[place] not in skipped or way.stations.count(way.stations[place]) > 1
        ]
        if not skipped or not served or way.calls[served[0]] == way.calls[served[-1]]:
            return course
        kept = slice(served[0], served[-1] + 1)
        first, last = way.calls[served[0]], way.calls[served[-1]]
        return course._replace(
            way=Way(
                way.stations[first : last + 1],
                tuple(metres - way.metres[first] for metres in way.metres[first : last + 1]),
                tuple(place - first for place in way.calls[kept]),
            ),
            stops=course.stops[kept],
            arrivals=course.arrivals[kept],
            departures=course.departures[kept],
            sequences=course.sequences[kept],
        )

    def _models(self, match: Match, station: str) -> list[Trip]:
        """Trips through a station: of the train's route and direction, as far as there are any."""
        route = match.trip.route if match.trip else match.run.route
        trips = self._through[station]
        trips = [trip for trip in trips if trip.route == route] or trips
        direction = match.run.direction
        return [trip for trip in trips if direction and trip.direction == direction] or trips

    def _of_stops(self, match: Match, listed: list[str], now: float) -> Course:
        """The listed stops, after those of the likest static trip, which feeds drop once passed."""
        feed, station_of = self._feed, self._feed.stations.of_stop
        stations = [station_of[stop] for stop in listed]
        last_seen = station_of.get(match.position.stop) if match.position else None

        def likeness(trip: Trip) -> tuple[bool, bool, bool, int]:
            way = feed.way(trip).stations
            here = way.index(stations[0])
            onward = len(stations) < 2 or stations[1] in way[here:]
            same = len(set(listed) & set(trip.stops))
            return onward, listed[0] in trip.stops, last_seen in way[: here + 1], same

        model = max(self._models(match, stations[0]), key=likeness)
        way = feed.way(model)
        here = way.stations.index(stations[0])
        reach, _ = way.times(model.arrivals, model.departures)
        before = [i for i, place in enumerate(way.calls) if place < here]
        if not likeness(model)[0] or (match.origin or 0) > now:
            before = []
        elif last_seen in way.stations[:here]:
            passed = way.stations.index(last_seen)
            before = [i for i in before if way.calls[i] <= passed]
        own = feed.routes.get(match.trip.route if match.trip else match.run.route)
        route = own if own and own.line in feed.network.lines else feed.routes[model.route]

        path = list(way.stations[: here + 1]) if before else stations[:1]
        lengths = [b - a for a, b in pairwise(way.metres[: len(path)])]
        calls = [*(way.calls[i] for i in before), len(path) - 1]
        times = [reach[here]]
        for origin, destination in pairwise(stations):
            steps = self._between(origin, destination, route.line)
            path += [station for station, _ in steps]
            lengths += [metres for _, metres in steps]
            calls.append(len(path) - 1)
            times.append(times[-1] + sum(metres for _, metres in steps) / _USUAL_SPEED)
        return Course(
            route,
            Way(tuple(path), (0, *accumulate(lengths)), tuple(calls)),
            [*(model.stops[i] for i in before), *listed],
            [*(model.arrivals[i] for i in before), *times],
            [*(model.departures[i] for i in before), *times],
        )

    def _between(self, origin: str, destination: str, line: str) -> list[tuple[str, float]]:
        network = self._feed.network
        for choice in (line, None) if line in network.lines else (None,):
            try:
                legs = network.route(origin, destination, line=choice)
            except NoRouteError:
                continue
            return [(leg.destination, leg.length) for leg in legs]
        raise Unplaced(f"no section leads from its stop {origin!r} to {destination!r}")

    def _of_position(self, match: Match, position: Position) -> Course:
        """A static trip that the vehicle may be like. Its direction must be beyond doubt."""
        feed, run = self._feed, match.run
        station = feed.stations.of_stop.get(position.stop)
        if station:
            trips = self._models(match, station)
            trips = [trip for trip in trips if position.stop in trip.stops] or trips
        elif position.point and run.route in self._of_route:
            trips = self._of_route[run.route]
            trips = [t for t in trips if run.direction and t.direction == run.direction] or trips
        elif position.point:
            raise Unplaced("the static feed has neither its trip nor its route")
        else:
            raise Unplaced(
                "the static feed lacks its trip, and it has no known stop or coordinates"
            )
        hops = {trip: self._hop(feed.way(trip).stations, position, station) for trip in trips}
        best = min(trips, key=lambda trip: hops[trip][0])
        cost, hop = hops[best]
        rivals = {other for other_cost, other in hops.values() if other_cost <= cost + 1}
        if station and len(rivals) > 1:
            way = Way((station,), (0,), (0,))
            return Course(feed.routes[best.route], way, [position.stop], [0], [0])
        if hop[::-1] in rivals:
            raise Unplaced("the static feed lacks its trip, and it has no direction or bearing")
        return self._of_trip(best)

    def _hop(
        self, stations: tuple[str, ...], position: Position, bound_for: str | None
    ) -> tuple[float, tuple[str, ...]]:
        """The section that the vehicle would be in on this way, and how badly that fits."""
        points = self._feed.stations.points
        if bound_for:
            place = stations.index(bound_for)
            return 0.0, stations[max(place - 1, 0) : place + 1]
        costs = [(math.inf, stations[:2])]
        for a, b in pairwise(stations):
            if position.point and a in points and b in points:
                turn = (position.bearing or 0) - bearing(points[a], points[b])
                against = position.bearing is not None and math.cos(math.radians(turn)) < 0
                costs.append(
                    (project(position.point, points[a], points[b])[1] + 1e4 * against, (a, b))
                )
        return min(costs)
