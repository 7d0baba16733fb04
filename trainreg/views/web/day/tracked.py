"""The day of a tracker: its plan, what was seen, and the forecast."""

from collections.abc import Collection, Iterator
from math import inf

from trainreg.registry import TrainState
from trainreg.timetable.model import DAY, names_of
from trainreg.tracking import Tracker
from trainreg.tracking.plan import Booking, lay_way
from trainreg.tracking.run import Run
from trainreg.tracking.tracker import Insight, looking_into
from trainreg.tracking.way import Routes, Way
from trainreg.views.diagram.axis import lengths_are_guessed
from trainreg.views.diagram.classes import MODES, class_of, class_of_service, label_of
from trainreg.views.web.day.journeys import (
    Day,
    Facts,
    Journey,
    Point,
    assumed_of,
)
from trainreg.views.web.day.logbook import Logbook
from trainreg.views.web.shapes import Standing

# A train that is heard of only at stations is not missed until it is overdue at the next one,
# or so many seconds have passed.
_LONGEST_UNHEARD = 1800.0

_Key = tuple[str, object, float]


class TrackedDay(Day):
    """Trains of the registry that the tracker does not follow are left to the `logbook`."""

    def __init__(self, tracker: Tracker, logbook: Logbook) -> None:
        super().__init__(tracker.registry, logbook.palette)
        self._tracker, self._logbook = tracker, logbook
        self._routes = Routes(self.registry.network)
        self._booked: tuple[object, dict[_Key, Booking]] = None, {}
        self._guessed = False
        self._ways: dict[_Key, Way | None] = {}

    def journey(self, train_id: str, now: float) -> Journey | None:
        """Of the runs with that id: the one under way, or else the nearest in time."""
        waiting = self._waiting(now)
        with looking_into(self._tracker) as tracked:
            if run := tracked.present.get(train_id):
                return self._journey(tracked, run)
            if train_id in self.registry:
                return self._logbook.journey(train_id, now)
            ended = [run for run in _begun(tracked) if train_id == (run.id or run.name)]
            last = max(ended, key=lambda run: run.seen, default=None)
            over = self._journey(tracked, last) if last else None
        named = [(key, booking) for key, booking in waiting if key[0] == train_id]
        if named:
            key, booking = min(named, key=lambda found: found[1].distance(now, None))
            if last is None or booking.distance(now, None) < now - last.seen:
                return self._planned(key, booking) or over
        return over or self._logbook.journey(train_id, now)

    def through(
        self, stations: Collection[str], start: float, end: float, now: float
    ) -> list[Journey]:
        wanted, waiting = set(stations), self._waiting(now)
        with looking_into(self._tracker) as tracked:
            runs = _begun(tracked)
            followed = {run.id for run in runs}
            found = [
                self._journey(tracked, run)
                for run in runs
                if _overlaps(run, start, end) and not wanted.isdisjoint(run.way.stations)
            ]
        for key, booking in waiting:
            if booking.start <= end and booking.end >= start:
                way = self._way(key, booking)
                if way and not wanted.isdisjoint(way.stations):
                    found += filter(None, [self._planned(key, booking)])
        others = self._logbook.through(wanted, start, end, now)
        return found + [journey for journey in others if journey.id not in followed]

    def names(self, now: float) -> Iterator[tuple[str, str]]:
        yield from self._logbook.names(now)
        with looking_into(self._tracker) as tracked:
            runs = [(run.id or run.name, _label(run), run.booking) for run in _begun(tracked)]
        runs += [(key[0], label_of(b.service), b) for key, b in self._waiting(now)]
        for name, label, booking in runs:
            for other in {name, label, *(names_of(booking.service) if booking else ())}:
                yield other, name

    def facts(self, train: TrainState) -> Facts:
        with looking_into(self._tracker) as tracked:
            if (run := tracked.present.get(train.id)) is None:
                return self._logbook.facts(train)
            category, colour = self._class(run)
            label = _label(run) if train.number == run.record.number else train.number
            estimated = train.leg is not None and not run.measured
            assumed = assumed_of(run.booking.service) if run.booking else ("length",)
            return Facts(label, category, colour, run.seen, estimated, assumed * run.own, run.delay)

    def silent(self, now: float, longer_than: float) -> list[TrainState]:
        """The registry cannot tell, since estimated positions count there as reports."""
        with looking_into(self._tracker) as tracked:
            registry, present = self.registry, tracked.present
            found = [t for t in self._logbook.silent(now, longer_than) if t.id not in present]
            found += [
                registry.train(name)
                for name, run in present.items()
                if now - run.seen > longer_than
                and now > min(_due(run) + longer_than, run.seen + _LONGEST_UNHEARD)
                and name in registry
            ]
            return sorted(found, key=lambda train: self.facts(train).heard or 0.0)

    def late(self) -> list[tuple[float, TrainState]]:
        registry = self.registry
        with looking_into(self._tracker) as tracked:
            found = [
                (delay, registry.train(name))
                for name, run in tracked.present.items()
                if (delay := run.delay) is not None and name in registry
            ]
        return sorted(found, key=lambda late: (-late[0], late[1].id))

    def distances_guessed(self, now: float) -> bool:
        self._bookings(now)
        return self._guessed

    def _bookings(self, now: float) -> dict[_Key, Booking]:
        """The plan's runs within a day of now."""
        with looking_into(self._tracker) as tracked:
            plan = tracked.plan
            moment = plan.version, now // 3600, self.registry.network
            if self._booked[0] != moment:
                bookings = plan.between(now - DAY, now + DAY)
                self._booked = moment, {_key(booking): booking for booking in bookings}
                self._routes, self._ways = Routes(self.registry.network), {}
                services = [booking.service for booking in bookings]
                self.palette.learn(services)
                self._guessed = lengths_are_guessed(self.registry.network, services)
            return self._booked[1]

    def _waiting(self, now: float) -> list[tuple[_Key, Booking]]:
        """Those that have had no sighting."""
        with looking_into(self._tracker) as tracked:
            begun = {_key(run.booking) for run in _begun(tracked) if run.booking}
            return [found for found in self._bookings(now).items() if found[0] not in begun]

    def _way(self, key: _Key, booking: Booking) -> Way | None:
        ways = self._ways
        if key not in ways:
            ways[key] = lay_way(booking, self._routes)
        return ways[key]

    def _class(self, run: Run) -> tuple[str | None, str]:
        record, service = run.record, run.booking and run.booking.service
        if service:
            category = class_of_service(service)
            return category, service.colour or service.class_colour or self.palette.colour(category)
        category = class_of(record.category, record.number, run.line)
        return category, self.palette.colour(category)

    def _planned(self, key: _Key, booking: Booking) -> Journey | None:
        if (way := self._way(key, booking)) is None:
            return None
        service = booking.service
        category = class_of_service(service)
        colour = service.colour or self.palette.colour(category)
        return Journey(
            service.name,
            category,
            colour,
            "planned",
            _points(way, label_of(service), service.category),
        )

    def _journey(self, tracked: Insight, run: Run) -> Journey:
        running = tracked.present.get(run.id) is run
        points = _points(run.way, _label(run), run.record.category)
        ahead = tracked.forecast(run) if running else {}
        for index, point in enumerate(points):
            steps = 2 * index, 2 * index + 1
            arrival, departure = (run.actual.get(k, run.times.get(k)) for k in steps)
            # The registry may have moved a train on by an estimate, which is no actual time.
            coming = [ahead.get(k) if k > run.reached else None for k in steps]
            here = running and index == run.step >> 1 and not run.step & 1
            points[index] = point._replace(
                platform=(here and run.platform) or point.platform,
                timed=point.timed or any(k in run.actual for k in steps),
                actual=(arrival, departure),
                actual_estimated=any(k in run.times and k not in run.actual for k in steps),
                forecast=(coming[0], coming[1]),
                fixes=[run.inside[steps[1]]] if steps[1] in run.inside else (),
            )
        standing: Standing = "running" if running else "ended"
        return Journey(run.id or run.name, *self._class(run), standing, points, run.delay)


def _begun(tracked: Insight) -> list[Run]:
    return [run for run in tracked.runs if run.reached >= 0]


def _key(booking: Booking) -> _Key:
    return booking.service.name, booking.day, booking.start


def _label(run: Run) -> str:
    record = run.record
    if run.booking:
        return label_of(run.booking.service)
    if not run.numbered and record.category in MODES and run.line:
        return f"{run.line} → {run.way.stations[-1]}"
    return record.number


def _points(way: Way, label: str, category: str | None) -> list[Point]:
    only_stops = category in MODES
    points, planned = [], way.planned
    for index, station in enumerate(way.stations):
        call = way.calls.get(index)
        label = (call and call.number) or label
        timed = call is not None or index in way.stops
        leg = way.legs[index] if index < len(way.legs) else None
        plan = planned.get(2 * index), planned.get(2 * index + 1)
        platform, stops = (
            call and call.platform,
            index in way.stops or not planned or (timed and only_stops),
        )
        points.append(Point(station, leg, label, platform, timed, plan, not timed, stops=stops))
    return points


def _overlaps(run: Run, start: float, end: float) -> bool:
    planned = run.way.planned
    first = min(planned.get(0, inf), min(run.times.values(), default=run.seen))
    last = max(planned.get(2 * len(run.way.legs), -inf), run.seen)
    return first <= end and (run.ended is None or last >= start)


def _due(run: Run) -> float:
    """When the plan and its delay bring it to the next timed point, if only those tell of it."""
    way = run.way
    if run.inside or run.stated_delay is not None:
        return run.seen
    steps = range(run.reached + 1, 2 * len(way.legs) + 1)
    due = next((way.planned[k] for k in steps if k >> 1 in way.calls and k in way.planned), None)
    return run.seen if due is None else max(due + max(run.delay or 0.0, 0.0), run.seen)
