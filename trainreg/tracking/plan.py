"""The timetables that sightings are matched against."""

from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import chain
from math import ceil, floor
from typing import NamedTuple

from trainreg.timetable import Service, Timetable
from trainreg.timetable.courses import Stopping
from trainreg.timetable.model import DAY, day_origin
from trainreg.timetable.running_days import by_the_clock
from trainreg.tracking.sighting import Sighting
from trainreg.tracking.way import Routes, Way

# Smaller times count from some midnight, not from 1970.
FIRST_DATED = 365 * DAY
# A sighting within so many seconds of its planned time is borne out by the plan.
_ON_PLAN = 1800.0


class Booking(NamedTuple):
    """A service on one day. `origin` is the registry's time at its second 0."""

    service: Service
    day: date | None
    origin: float

    @property
    def start(self) -> float:
        return self.origin + self.service.calls[0].departure

    @property
    def end(self) -> float:
        return self.origin + self.service.calls[-1].arrival

    def distance(self, at: float, station: str | None) -> float:
        """The seconds by which a sighting misses it."""
        due = [call.departure for call in self.service.calls if call.station == station]
        if due:
            return min(abs(self.origin + time - at) for time in due)
        return max(self.start - at, at - self.end, 0.0)


class Plan:
    """Services by name and by number. A daily timetable has each of them on every day."""

    def __init__(self) -> None:
        self.timezone: tzinfo = UTC
        self.version = 0
        self._dated: dict[str, dict[tuple[str, date | None], list[Booking]]] = {}
        self._daily: dict[str, list[Service]] = {}

    def __bool__(self) -> bool:
        return bool(self._dated or self._daily)

    def add(self, timetable: Timetable) -> None:
        """A service takes the place of any of its name and day."""
        self.timezone, origin = timetable.timezone, timetable.origin
        dated: dict[str, dict[tuple[str, date | None], list[Booking]]] = {}
        daily: dict[str, list[Service]] = {}
        for service in timetable.services:
            if len(service.calls) < 2:
                continue
            day = timetable.date and timetable.date + timedelta(service.day)
            for name in {service.name, service.number, *(call.number for call in service.calls)}:
                if name and timetable.daily:
                    daily.setdefault(name, []).append(service)
                elif name:
                    days = dated.setdefault(name, {})
                    days.setdefault((service.name, day), []).append(Booking(service, day, origin))
        self.version += 1
        self._daily.update(daily)
        for name, days in dated.items():
            self._dated.setdefault(name, {}).update(days)

    def between(self, start: float, end: float) -> list[Booking]:
        """Every run during a period."""
        found = [run for days in self._dated.values() for runs in days.values() for run in runs]
        for service in {id(s): s for named in self._daily.values() for s in named}.values():
            first, last = service.calls[0].departure, service.calls[-1].arrival
            days = range(floor((start - last) / DAY), ceil((end - first) / DAY) + 1)
            found += [self._on_day(service, number, end) for number in days]
        once = {(id(run.service), run.origin): run for run in found}
        return [run for run in once.values() if run.start <= end and run.end >= start]

    def forget(self, before: float) -> None:
        for name, days in list(self._dated.items()):
            for key in [key for key, runs in days.items() if all(r.end < before for r in runs)]:
                del days[key]
            if not days:
                del self._dated[name]

    def find(
        self, name: str, at: float, day: date | None, station: str | None
    ) -> tuple[Booking | None, bool]:
        """The likeliest run of that name or number, and whether another might be meant soon."""
        found = [run for runs in self._dated.get(name, {}).values() for run in runs]
        for service in self._daily.get(name, ()):
            start, end = service.calls[0].departure, service.calls[-1].arrival
            days = range(floor((at - end) / DAY), ceil((at - start) / DAY) + 1)
            found += [self._on_day(service, number, at) for number in days]
        found = [run for run in found if run.service.name == name] or found
        meant = [run for run in found if day is None or run.day in (day, None)]
        misses = [run.distance(at, station) for run in meant]
        if not meant or min(misses) > (DAY if day else DAY / 2):
            return None, False
        best = meant[misses.index(min(misses))]
        start, end = best.start - DAY / 4, best.end + DAY / 4
        rivals = (run for run in found if run is not best and run.start < end and start < run.end)
        return best, end - start > DAY or any(rivals)

    def rules_out(self, name: str, at: float, day: date, station: str | None) -> bool:
        """Whether a sighting's time fits another day's run far better than that of its `day`."""
        dated, _ = self.find(name, at, day, station)
        if dated and dated.distance(at, station) <= DAY / 2:
            return False
        nearest, _ = self.find(name, at, None, station)
        if nearest is None or nearest.day is None:
            return False
        dated = dated or nearest._replace(origin=nearest.origin + (day - nearest.day).days * DAY)
        return dated.distance(at, station) > nearest.distance(at, station) + DAY / 2

    def expects(self, at: float, sighting: Sighting) -> bool:
        """Whether it has the train there at about that time."""
        booking, _ = self.find(sighting.train, at, None, sighting.station)
        return booking is not None and booking.distance(at, sighting.station) <= _ON_PLAN

    def day_of(self, at: float) -> date | None:
        dated = FIRST_DATED <= at < 2e11
        return datetime.fromtimestamp(at, self.timezone).date() if dated else None

    def _on_day(self, service: Service, days: int, at: float) -> Booking:
        if self.day_of(at) is None:
            return Booking(service, None, float(days * DAY))
        day = date(1970, 1, 1) + timedelta(days)
        return Booking(
            by_the_clock(service, day, self.timezone), day, day_origin(day, self.timezone)
        )


def lay_way(booking: Booking, routes: Routes) -> Way | None:
    """Every station of a service. Between its calls the speed is taken as even.

    A call that no route reaches is passed over. Equal times are a pass, unless all calls have them.
    """
    service, origin = booking.service, booking.origin
    legs, indexes = routes.through(tuple([call.station for call in service.calls]), service.line)
    if not legs:
        return None
    way = Way(legs[0].origin, legs)
    made = [(i, call) for i, call in zip(indexes, service.calls, strict=True) if i is not None]
    way.calls, last, planned = dict(made), len(legs), way.planned
    places, calls = zip(*made, strict=True)
    reach, leave = Stopping(tuple(way.stations), tuple(way.metres), places).times(
        [origin + call.arrival for call in calls], [origin + call.departure for call in calls]
    )
    planned.update(enumerate(chain.from_iterable(zip(reach, leave, strict=True))))
    inner = [index for index in way.calls if 0 < index < last]
    stops = [index for index in inner if planned[2 * index] < planned[2 * index + 1]]
    skips = len(way.calls) < len(way.stations)
    way.stops = {0, *(stops if stops or not skips else inner), len(way.legs)}
    return way
