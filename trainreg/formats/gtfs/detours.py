"""Courses that are not the static trip's: replaced or diverted trips, and trip modifications."""

from collections.abc import Collection, Sequence
from itertools import accumulate, pairwise

from attrs import evolve

from trainreg.formats.gtfs.courses import Course, Courses, Unplaced
from trainreg.formats.gtfs.feed import Feed
from trainreg.formats.gtfs.identity import Key, Match
from trainreg.formats.gtfs.messages import Modifications, Relation, Selector, Snapshot, Update
from trainreg.formats.gtfs.railway import Way
from trainreg.formats.gtfs.trips import Trip
from trainreg.tracking.way import Routes

# A stop of a modified trip: its id, arrival, departure, and its sequence in the static trip.
_Row = tuple[str, float, float, int | None]


class Detours:
    """A train stays on its diversion until an update says otherwise. A position does not."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._courses, self._routes = feed, Courses(feed), Routes(feed.network)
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
        course = self._courses.course(match, now)
        if match.update and match.run.relation in (Relation.NEW, Relation.REPLACEMENT):
            course = self._as_listed(match, course)
        if match.update and not course.scheduled:
            self._diverted[match.key] = course
        else:
            self._diverted.pop(match.key, None)
        return match, course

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
        route = self._feed.routes[trip.route]
        stations, lengths, calls = [known[rows[0][0]]], [0.0], [0]
        for before, after in pairwise(known[row[0]] for row in rows):
            if (legs := self._routes.between(before, after, route.line)) is None:
                raise Unplaced(f"no section leads from its stop {before!r} to {after!r}")
            stations += [leg.destination for leg in legs]
            lengths += [leg.length for leg in legs]
            calls.append(len(stations) - 1)
        way = Way(tuple(stations), tuple(accumulate(lengths)), tuple(calls))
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
        course = Course(route, way, stops, arrivals, departures, sequences, True)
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
