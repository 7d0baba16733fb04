"""Which course a record means: its static trip's, a replaced or diverted one, or a modified one."""

from collections import Counter
from collections.abc import Collection, Sequence

from attrs import evolve

from trainreg.formats.gtfs.feed import Feed
from trainreg.formats.gtfs.identity import Key, Match
from trainreg.formats.gtfs.messages import (
    Modifications,
    Position,
    Relation,
    Selector,
    Snapshot,
    Update,
)
from trainreg.formats.gtfs.trips import Trip
from trainreg.network import Leg
from trainreg.timetable.courses import Course, Courses, Stopping
from trainreg.tracking import heading
from trainreg.tracking.placing import Unplaced
from trainreg.tracking.way import Routes

# A stop of a modified trip: its id, arrival, departure, and its sequence in the static trip.
_Row = tuple[str, float, float, int | None]


class Detours:
    """A train stays on its diversion until an update says otherwise. A position does not."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._routes = feed, Routes(feed.network)
        trips = {(t.route, t.stops): t for t in feed.trips.values() if not t.fault}
        counts = Counter((t.route, t.stops) for t in feed.trips.values() if not t.fault)
        planned = (self._of_trip(trips[key]) for key, _ in counts.most_common())
        self._courses = Courses(planned, feed.stations.of_stop, self._between)
        self.clear()

    def clear(self) -> None:
        self._diverted: dict[Key, Course] = {}
        self._modifications: dict[str, Modifications] = {}
        self._with_updates = False

    def take(self, snapshot: Snapshot) -> None:
        """Modifications hold until the feed that brought them drops them."""
        updates = any(isinstance(record, Update) for record in snapshot.records)
        if snapshot.differential:
            kept = {k: v for k, v in self._modifications.items() if k not in snapshot.deleted}
            self._modifications = kept | snapshot.modifications
        elif snapshot.modifications or (updates and self._with_updates):
            self._modifications, self._with_updates = snapshot.modifications, updates

    def forget(self, keep: Collection[Key]) -> None:
        self._diverted = {key: course for key, course in self._diverted.items() if key in keep}

    def course(self, match: Match, now: float) -> tuple[Match, Course]:
        """The train's course, and its records with their sequences as that has them."""
        if match.trip and (modifications := self._find(match, match.trip)):
            return self._modified(match, match.trip, modifications)
        if match.update is None and match.key in self._diverted:
            return match, self._diverted[match.key]
        course = self._as_named(match, now)
        if match.update and match.run.relation in (Relation.NEW, Relation.REPLACEMENT):
            course = self._as_listed(match, course)
        if match.update and not course.scheduled:
            self._diverted[match.key] = course
        else:
            self._diverted.pop(match.key, None)
        return match, course

    def _as_named(self, match: Match, now: float) -> Course:
        station_of, trip, update = self._feed.stations.of_stop, match.trip, match.update
        stops = update.stops if update else ()
        named = [stop.stop for stop in stops if stop.stop and not stop.skipped]
        listed = [stop for stop in named if stop in station_of]
        if trip:
            course = self._of_trip(trip)._replace(sequences=trip.sequences, scheduled=True)
            diverted = any(station_of[stop] not in course.way.stations for stop in listed)
            if not diverted and not (match.run.relation is Relation.REPLACEMENT and listed):
                if match.position:
                    return course
                planned = dict(zip(trip.sequences, trip.stops, strict=True))
                skipped = (s.stop or planned.get(s.sequence or 0, "") for s in stops if s.skipped)
                return course.curtailed({station_of.get(stop) for stop in skipped})
        if listed:
            return self._of_stops(match, listed, now)
        if match.position:
            return self._of_position(match.position, match.run.route, match.run.direction)
        if named:
            raise Unplaced(f"none of its stops, such as {named[0]!r}, has a rail service")
        raise Unplaced("the static feed lacks its trip, and the update names no stop")

    def _of_trip(self, trip: Trip) -> Course:
        times = trip.arrivals, trip.departures
        return Course(
            trip.route, self._feed.way(trip), trip.stops, *times, direction=trip.direction
        )

    def _of_stops(self, match: Match, listed: list[str], now: float) -> Course:
        """Feeds drop the stops that a train has passed, so those are taken from a static trip."""
        feed, courses, station_of = self._feed, self._courses, self._feed.stations.of_stop
        route = match.trip.route if match.trip else match.run.route
        seen = station_of.get(match.position.stop) if match.position else None
        models = courses.models(route, match.run.direction, station_of[listed[0]])
        model = courses.likest(models, listed, seen)
        if route in feed.routes and feed.routes[route].line in feed.network.lines:
            model = model._replace(route=route)
        line = feed.routes[model.route].line
        return courses.pieced(model, listed, seen, line, started=(match.origin or 0) <= now)

    def _of_position(self, position: Position, route: str, direction: str) -> Course:
        """A static trip that the vehicle may be like. Its direction must be beyond doubt."""
        stop, stations = position.stop, self._feed.stations
        models = self._courses.models(route, direction, station := stations.of_stop.get(stop))
        if station:
            models = [model for model in models if stop in model.stops] or models
            standing = Course(models[0].route, Stopping.at(station), [stop], [0], [0])
            return heading.bound_for(models, station) or standing
        if not position.point:
            raise Unplaced(
                "the static feed lacks its trip, and it has no known stop or coordinates"
            )
        if not models:
            raise Unplaced("the static feed has neither its trip nor its route")
        if course := heading.nearest(models, stations.points, position.point, position.bearing):
            return course
        raise Unplaced("the static feed lacks its trip, and it has no direction or bearing")

    def _between(self, origin: str, destination: str, line: str) -> Sequence[Leg]:
        if (legs := self._routes.between(origin, destination, line)) is None:
            raise Unplaced(f"no section leads from its stop {origin!r} to {destination!r}")
        return legs

    def _as_listed(self, match: Match, course: Course) -> Course:
        """Such a trip numbers its own stops, and a position may name one by that number."""
        assert match.update is not None
        known = self._feed.stations.of_stop
        numbers = [s.sequence for s in match.update.stops if s.stop in known and not s.skipped]
        if course.scheduled or None in numbers:
            return course
        lead = [-1] * (len(course.stops) - len(numbers))
        return course._replace(sequences=[*lead, *(number or 0 for number in numbers)])

    def _find(self, match: Match, trip: Trip) -> Modifications | None:
        if match.run.relation is Relation.REPLACEMENT:
            return None
        if match.run.modified:
            return self._modifications.get(match.run.modified)
        for found in self._modifications.values():
            start = not found.starts or match.run.start in found.starts
            if trip.id in found.trips and match.key.day in found.days and start:
                return found
        return None

    def _modified(self, match: Match, trip: Trip, found: Modifications) -> tuple[Match, Course]:
        known = self._feed.stations.of_stop
        numbered = {n: row for n, row in enumerate(_modify(trip, found), 1) if row[0] in known}
        rows, sequences = list(numbered.values()), list(numbered)
        if len(rows) < 2:
            raise Unplaced("its modifications leave it fewer than two stops on rails")
        first, *ahead = (known[row[0]] for row in rows)
        way = Stopping.at(first).on_to(ahead, self._feed.routes[trip.route].line, self._between)
        stops, arrivals, departures, static = zip(*rows, strict=True)
        # A record that does not name the modifications counts its stops as the static trip does.
        renumbered = dict(zip(static, sequences, strict=True)) | {None: None}
        update, position = match.update, match.position
        if update and not update.run.modified:
            kept = [s for s in update.stops if s.sequence in renumbered]
            update = update._replace(
                stops=tuple(s._replace(sequence=renumbered[s.sequence]) for s in kept)
            )
        if position and not position.run.modified:
            position = position._replace(sequence=renumbered.get(position.sequence))
        course = Course(trip.route, way, stops, arrivals, departures, sequences, True)
        return evolve(match, update=update, position=position), course


def _modify(trip: Trip, found: Modifications) -> list[_Row]:
    """The trip's stops with each change made, and each change's delay carried on after it."""
    spans = []
    for change in found.changes:
        first = _index(trip, change.first, 0)
        last = first - 1 if change.last is None else _index(trip, change.last, first)
        spans.append((first, last, change))
    rows: list[_Row] = []
    static = list(zip(trip.stops, trip.arrivals, trip.departures, trip.sequences, strict=True))
    done = delay = 0
    for first, last, change in sorted(spans, key=lambda span: span[:2]):
        rows += _delayed(static[done:first], delay)
        reference = max(first - 1, 0)
        start = trip.departures[reference] + delay
        end = trip.arrivals[min(last + 1, len(static) - 1)] + delay + change.delay
        for place, (stop, seconds) in enumerate(change.stops, 1):
            time = start + (end - start) * place / (len(change.stops) + 1)
            time = time if seconds is None else trip.arrivals[reference] + delay + seconds
            rows.append((stop, time, time, None))
        done, delay = max(done, last + 1), delay + change.delay
    return rows + _delayed(static[done:], delay)


def _delayed(rows: Sequence[tuple[str, int, int, int]], delay: int) -> list[_Row]:
    return [(stop, arrival + delay, leave + delay, number) for stop, arrival, leave, number in rows]


def _index(trip: Trip, selector: Selector, start: int) -> int:
    if selector.sequence in trip.sequences:
        return trip.sequences.index(selector.sequence)
    if selector.stop in trip.stops[start:]:
        return trip.stops.index(selector.stop, start)
    named = selector.stop or selector.sequence
    raise Unplaced(f"its modifications name the stop {named!r}, which is not on its trip")
