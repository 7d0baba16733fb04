"""A whole static feed, read once."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from os import PathLike

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.gtfs.archive import open_archive
from trainreg.formats.gtfs.calendars import Calendar
from trainreg.formats.gtfs.railway import Railway
from trainreg.formats.gtfs.routes import read_routes
from trainreg.formats.gtfs.shapes import Shapes
from trainreg.formats.gtfs.stops import gather, read_stops
from trainreg.formats.gtfs.trips import Trip, read_trips
from trainreg.timetable.courses import Stopping
from trainreg.timetable.routes import FASTEST, ROUNDING


class Feed:
    """The rail part of a feed. `notes` says what was assumed, beyond each trip's own remark."""

    def __init__(self, path: str | PathLike[str], encoding: str | None = None) -> None:
        with open_archive(path, encoding) as archive:
            self.zone, self.routes, self.other_routes = routes = read_routes(archive)
            stops = read_stops(archive)
            self.trips, self.other_trips = read_trips(archive, routes, stops)
            self.calendar = Calendar(archive, {trip.service for trip in self.trips.values()})
            shapes = Shapes(archive, {trip.shape for trip in self._sound()} - {""})
        self.path, self.notes = archive.path, archive.notes
        self.stations = gather(stops, {trip.stops for trip in self._sound()}, self.notes)
        for trip in self._sound():
            first = self.stations.of_stop[trip.stops[0]]
            if all(self.stations.of_stop[stop] == first for stop in trip.stops):
                trip.fault = f"it never leaves {first!r}"
        if not any(self._sound()):
            faulty = next(iter(self.trips.values()), None)
            cause = f"trip {faulty.id!r}: {faulty.fault}" if faulty else "its rail routes have none"
            raise FormatError(f"the feed has no rail service: no trip can run ({cause})", file=path)
        railway = Railway(self._sound(), self.routes, self.stations, shapes)
        self.network, self._ways = railway.network, railway.ways
        self.routes_are_lines = railway.routes_are_lines
        if not self.routes_are_lines:
            self.notes.append(
                f"routes.txt: its {len(self.routes):,} routes are single trains rather than lines, "
                "so lines are inferred and named after their ends"
            )
        if unmapped := sorted(self.network.stations.keys() - self.stations.points.keys()):
            self.notes.append(
                f"stops.txt: no coordinates for {', '.join(map(repr, unmapped[:10]))}"
                f"{' and more' * (len(unmapped) > 10)}; lengths there come from running times"
            )
        self.notes += self._too_fast()

    def way(self, trip: Trip) -> Stopping:
        return self._ways[trip.route, trip.stops]

    def dates(self) -> dict[date, int]:
        """The dates with a rail service, in order, each with its number of runs."""
        runs: Counter[str] = Counter()
        for trip in self._sound():
            runs[trip.service] += trip.runs
        return self.calendar.totals(runs)

    def trips_on(self, day: date) -> list[Trip]:
        """The trips of a service day, faulty ones too, unless they expand past the limits."""
        services = {trip.service for trip in self.trips.values()}
        running = {service for service in services if self.calendar.runs(service, day)}
        trips = [trip for trip in self.trips.values() if trip.service in running]
        sound = [trip for trip in trips if not trip.fault]
        runs = sum(trip.runs for trip in sound)
        calls = sum(trip.runs * len(self.way(trip).stations) for trip in sound)
        limits.check_count(runs, limits.MOST_RUNS, f"runs on {day}", self.path)
        limits.check_count(calls, limits.MOST_CALLS, f"calls on {day}", self.path)
        return trips

    def _too_fast(self) -> list[str]:
        """A station with wrong coordinates shows as a hop that no train could make."""
        notes = {}
        for trip in {(t.route, t.stops): t for t in self._sound()}.values():
            way = self.way(trip)
            for i, (a, b) in enumerate(pairwise(way.calls)):
                metres, ends = way.metres[b] - way.metres[a], (way.stations[a], way.stations[b])
                seconds = trip.arrivals[i + 1] - trip.departures[i]
                if metres > FASTEST * (seconds + ROUNDING):
                    notes[frozenset(ends)] = (
                        f"{ends[0]!r} and {ends[1]!r} are {metres / 1000:.0f} km apart, and trip "
                        f"{trip.id!r} takes {seconds} s; are the coordinates and times right?"
                    )
        return list(notes.values())

    def _sound(self) -> Iterator[Trip]:
        return (trip for trip in self.trips.values() if not trip.fault)
