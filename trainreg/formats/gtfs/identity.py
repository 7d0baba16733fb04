"""Which train a record is about."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from attrs import define

from trainreg.formats.gtfs.feed import Feed
from trainreg.formats.gtfs.messages import Descriptor, Position, Relation, Update
from trainreg.formats.gtfs.trips import Trip
from trainreg.timetable.model import DAY, day_origin, format_clock
from trainreg.tracking.geometry import distance

# Vehicles of one trip that are this near each other are coupled.
_COUPLED_METRES = 500.0
# A run that the calendar has is believed before one that it lacks, unless so many seconds off.
_CALENDAR_BIAS = 4 * 3600
_COPIES = Relation.ADDED, Relation.DUPLICATED


class Key(NamedTuple):
    """One run. `start` tells the runs of a frequency apart, and `copy` a repeated id's trains."""

    name: str
    day: date | None = None
    start: int | None = None
    copy: int = 0


@define
class Match:
    """A run's records. `trip` is its static trip, and `origin` its POSIX time of departure."""

    key: Key
    trip: Trip | None
    origin: float | None
    update: Update | None = None
    position: Position | None = None

    @property
    def run(self) -> Descriptor:
        record = self.update or self.position
        assert record is not None
        return record.run

    @property
    def vehicle(self) -> str:
        return next((r.vehicle for r in (self.position, self.update) if r and r.vehicle), "")


class Matcher:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._starting: dict[tuple[str, int], list[Trip]] = {}
        for trip in feed.trips.values():
            if not trip.fault and not trip.frequencies:
                self._starting.setdefault((trip.route, trip.start), []).append(trip)
        self._copies: dict[Key, dict[str, int]] = {}

    def is_rail(self, run: Descriptor) -> bool:
        """False only for what the static feed knows to be a bus or the like."""
        feed = self._feed
        return run.trip in feed.trips or not (
            run.trip in feed.other_trips or run.route in feed.other_routes
        )

    def match(
        self, records: Sequence[Update | Position], now: float
    ) -> tuple[list[Match], list[Key]]:
        """A match for each train, and the keys that came more than once."""
        groups: dict[Key, list[Match]] = {}
        repeated: dict[Key, None] = {}
        modified = {r.run.trip for r in records if isinstance(r, Update) and r.run.modified}
        for record in records:
            found = self._identify(record, now)
            # A modified trip comes twice: as it now runs, and for readers that know no better.
            if (
                isinstance(record, Update)
                and record.run.trip in modified
                and not record.run.modified
            ):
                continue
            group = groups.setdefault(found.key, [])
            field = "update" if isinstance(record, Update) else "position"
            earlier = [other for match in group[-20:] if (other := getattr(match, field))]
            if earlier:
                repeated[found.key] = None
            if any(_same_train(record, other) for other in earlier):
                continue
            free = [match for match in reversed(group[-20:]) if getattr(match, field) is None]
            free.sort(key=lambda match: not record.vehicle or match.vehicle != record.vehicle)
            if not free:
                group.append(found)
            elif found.trip and not free[0].trip:
                free[0].trip, free[0].origin = found.trip, found.origin
            setattr((free or [found])[0], field, record)
        for key, group in groups.items():
            if len(group) > 1 or key in self._copies:
                self._number(key, group)
        return [match for group in groups.values() for match in group], list(repeated)

    def forget(self, keep: Iterable[Key]) -> None:
        kept = {key._replace(copy=0) for key in keep}
        self._copies = {key: copies for key, copies in self._copies.items() if key in kept}

    def _number(self, key: Key, group: list[Match]) -> None:
        """A vehicle keeps its copy from snapshot to snapshot. Without one, the order decides."""
        copies = self._copies.setdefault(key, {})
        labels: set[str] = set()
        for place, match in enumerate(group):
            label = match.vehicle or f"{match.run.start} {match.run.day}"
            label = f"{label} {place}" if label in labels else label
            labels.add(label)
            match.key = key._replace(copy=copies.setdefault(label, len(copies)))

    def _identify(self, record: Update | Position, now: float) -> Match:
        run, feed = record.run, self._feed
        trip = feed.trips.get(run.trip) if run.trip else self._by_start(run, now)
        if trip is None or trip.fault or run.relation is Relation.NEW:
            name = run.name
            if not name and run.route and run.start is not None:
                name = " ".join(filter(None, (run.route, run.direction, format_clock(run.start))))
            key = Key(name or record.vehicle or record.entity or "unnamed")
            if run.start is None:
                return Match(key, None, None)
            return Match(key, None, self._origin(run.day or self._day(run.start, now), run.start))
        shifted = bool(trip.frequencies) or run.relation in _COPIES
        start = run.start if shifted else trip.start
        if start is None:
            name = f"{trip.id}@{record.vehicle}" if trip.frequencies and record.vehicle else trip.id
            if trip.frequencies:
                return Match(Key(name), trip, None)
            start = trip.start
        day = run.day
        if day is None:
            day = self._day(start + self._elapsed(trip, record), now, trip)
        elif start >= DAY and self._is_calendar_day(day, start, trip, record, now):
            day -= timedelta(start // DAY)
        if run.name and run.name != trip.id:
            key = Key(run.name)
        else:
            key = Key(trip.id, day, start if trip.frequencies or start != trip.start else None)
        return Match(key, trip, self._origin(day, start))

    def _is_calendar_day(
        self, day: date, start: int, trip: Trip, record: Update | Position, now: float
    ) -> bool:
        """Whether a trip that starts past midnight has that date, and not its service day's."""
        stops = record.stops if isinstance(record, Update) else ()
        times = (event.time for stop in stops for event in (stop.arrival, stop.departure))
        near = next(filter(None, times), now) - self._elapsed(trip, record)
        stated, earlier = (self._origin(day - timedelta(n), start) for n in (0, start // DAY))
        return abs(earlier - near) < min(abs(stated - near), _CALENDAR_BIAS)

    def _by_start(self, run: Descriptor, now: float) -> Trip | None:
        """A descriptor may give route, direction and start in place of the id."""
        if run.start is None:
            return None
        day = run.day or self._day(run.start, now)
        trips = [
            trip
            for trip in self._starting.get((run.route, run.start), ())
            if run.direction in ("", trip.direction) and self._feed.calendar.runs(trip.service, day)
        ]
        return trips[0] if len(trips) == 1 else None

    def _elapsed(self, trip: Trip, record: Update | Position) -> float:
        """About how long the run has been going, which tells the runs of several days apart."""
        stations = self._feed.stations
        stop = record if isinstance(record, Position) else next(iter(record.stops), None)
        if stop and stop.sequence in trip.sequences:
            return trip.arrivals[trip.sequences.index(stop.sequence)]
        if stop and stop.stop in trip.stops:
            return trip.arrivals[trip.stops.index(stop.stop)]
        if isinstance(record, Position) and (spot := record.point):
            points = (stations.points.get(stations.of_stop[stop]) for stop in trip.stops)
            metres = [distance(spot, point) if point else math.inf for point in points]
            return trip.arrivals[metres.index(min(metres))]
        return trip.arrivals[-1] / 2

    def _day(self, seconds: float, now: float, trip: Trip | None = None) -> date:
        """The service day on which `seconds` falls nearest to now."""
        likely = datetime.fromtimestamp(max(now - seconds, 0) + DAY / 2, self._feed.zone).date()

        def cost(day: date) -> float:
            lacking = trip is not None and not self._feed.calendar.runs(trip.service, day)
            return abs(self._origin(day, seconds) - now) + _CALENDAR_BIAS * lacking

        return min((likely + timedelta(days) for days in (0, -1, 1)), key=cost)

    def _origin(self, day: date, start: float) -> float:
        return day_origin(day, self._feed.zone) + start


def _same_train(record: Update | Position, other: Update | Position) -> bool:
    if isinstance(record, Update) and isinstance(other, Update):
        return record.stops == other.stops
    assert isinstance(record, Position) and isinstance(other, Position)
    if record.point and other.point:
        return distance(record.point, other.point) <= _COUPLED_METRES
    return record._replace(entity="", vehicle="") == other._replace(entity="", vehicle="")
