"""What a train's records say of its place on its course, and of its times there."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from trainreg.formats.gtfs.feed import Feed
from trainreg.formats.gtfs.identity import Match
from trainreg.formats.gtfs.messages import Event, Position, Status, StopUpdate, Update
from trainreg.timetable.courses import Course
from trainreg.tracking.placing import Spot, Unplaced, by_point, by_times

OLD_POSITION_SECONDS = 300  # predictions are believed before a position of this age
WAITING_SECONDS = 300  # a train without a position appears this long before it departs
LINGERING_SECONDS = 120  # and ends this long after it arrives

_LEAST_DWELL = 20  # after an arrival that comes with no departure


class Waiting(Exception):
    """The train has not started. The argument is the seconds until it does."""


class _Times(NamedTuple):
    """At each station of the way. `listed` has the stops that the update names, by index.

    The steps in `stated` have a time of their own, and those in `unknown` have no data.
    """

    reach: list[float]
    leave: list[float]
    listed: dict[int, StopUpdate]
    stated: list[int]
    unknown: set[int]


class Locator:
    """`last` is where the train was last seen on this same way."""

    def __init__(
        self, match: Match, course: Course, feed: Feed, now: float, last: Spot | None
    ) -> None:
        self._match, self._course, self._stations, self._now = match, course, feed.stations, now
        self._length = feed.routes[course.route].train_length
        self._way, self._last = course.way, last
        self._origin = match.origin if course.scheduled else None
        self._times = self._predict(match.update) if match.update else None

    def spot(self) -> Spot:
        position, times, last = self._match.position, self._times, self._last
        predicted = (
            by_times(self._way.metres, times.reach, times.leave, self._now) if times else None
        )
        if (
            predicted
            and position
            and self._now - (position.time or self._now) > OLD_POSITION_SECONDS
        ):
            return predicted
        if position:
            return self._by_position(position, predicted, last)
        if times is None or predicted is None:
            raise Unplaced("its update has no time or delay for any of its stops")
        if times.leave[0] - self._now > WAITING_SECONDS and last is None:
            raise Waiting(times.leave[0] - self._now)
        return predicted

    def planned(self) -> dict[int, float]:
        """The timetable's time for each step: the static trip's, or as the update schedules it."""
        course, origin = self._course, self._origin
        if origin is not None:
            reach, leave = self._way.times(course.arrivals, course.departures)
            return {step: origin + time for step, time in _by_step(reach, leave).items()}
        listed = self._times.listed if self._times else {}
        due = {
            index: (first, stop.departure.scheduled or first)
            for index, stop in listed.items()
            if (first := stop.arrival.scheduled or stop.departure.scheduled)
        }
        if not due:
            return {}
        places = [self._way.calls[index] for index in due]
        reach, leave = self._way.only(places).times(*zip(*due.values(), strict=True))
        return {step + 2 * places[0]: time for step, time in _by_step(reach, leave).items()}

    def expected(self) -> tuple[dict[int, float], list[int]]:
        """The feed's time for each step of which it has data, and the steps that it states."""
        if (times := self._times) is None:
            return {}, []
        steps = _by_step(times.reach, times.leave)
        return {k: time for k, time in steps.items() if k not in times.unknown}, times.stated

    def has_ended(self, spot: Spot) -> bool:
        """Some feeds list a trip for hours after its end."""
        position, times = self._match.position, self._times
        if position and self._now - (position.time or self._now) <= OLD_POSITION_SECONDS:
            return False
        at_the_end = spot.station == len(self._way.stations) - 1
        return at_the_end and times is not None and self._now - times.reach[-1] > LINGERING_SECONDS

    def platform(self, spot: Spot) -> str | None:
        """That of the stop which the feed names here, or else of the planned one."""
        if spot.head is not None:
            return None
        match, station = self._match, self._way.stations[spot.station]
        stops = [match.position.stop] if match.position else []
        stops += [stop.stop for stop in match.update.stops] if match.update else []
        listed = self._times.listed if self._times else {}
        stops[:0] = [
            s.stop
            for i, s in listed.items()
            if self._way.calls[i] == spot.station and not match.position
        ]
        if self._course.scheduled and spot.station in self._way.calls:
            stops.append(self._course.stops[self._way.calls.index(spot.station)])
        here = (stop for stop in stops if self._stations.of_stop.get(stop) == station)
        return next(filter(None, map(self._stations.platforms.get, here)), None)

    def _by_position(self, position: Position, predicted: Spot | None, last: Spot | None) -> Spot:
        way, status = self._way, position.status
        expected = predicted or last or self._by_schedule() or Spot(0)
        stop = self._find(position, bisect_left(way.calls, expected.station), nearest=True)
        place = None if stop is None else way.calls[stop]
        if place is None and (name := self._stations.of_stop.get(position.stop)) in way.stations:
            place = way.stations.index(name)
        if place is not None and status is Status.STOPPED_AT:
            return Spot(place, measured=True)
        off = None
        if position.point:
            near = expected.step if place is None else 2 * place
            spot, off = by_point(
                way.stations, way.metres, self._stations.points, position.point, near, self._length
            )
            if spot:
                speed = position.speed
                if speed is None:
                    speed = predicted.speed if predicted and predicted.step == spot.step else 0.0
                arriving = status is Status.INCOMING_AT and spot.station + 1 == place
                return spot._replace(speed=speed, arriving=arriving and spot.head is not None)
        if place is None:
            if predicted:
                return predicted
            if off is not None:
                raise Unplaced(f"it is {off / 1000:.1f} km from the way of its trip")
            named = position.stop or position.sequence
            if named is None:
                raise Unplaced("its position has no stop and no coordinates")
            raise Unplaced(f"its stop {named!r} is not on its trip")
        if status is None and predicted and self._times:
            # Without a status, feeds name the next stop or the last. The update tells which.
            ahead = stop in self._times.listed and predicted.step > 2 * place
            return Spot(place) if ahead else predicted
        return self._before(place, position, predicted)

    def _before(self, place: int, position: Position, predicted: Spot | None) -> Spot:
        """Somewhere between the stop before and this one."""
        way = self._way
        if place == 0:
            return Spot(0)
        start = max((call for call in way.calls if call < place), default=0)
        end = Spot(place - 1, way.metres[place] - way.metres[place - 1], position.speed or 0.0)
        if position.status is Status.INCOMING_AT:
            return end._replace(arriving=True)
        guess = predicted or self._by_schedule()
        if guess and 2 * start < guess.step < 2 * place:
            return guess if position.speed is None else guess._replace(speed=position.speed)
        if predicted:
            return end if predicted.step >= 2 * place else Spot(start, 0.0, end.speed)
        return self._at((way.metres[start] + way.metres[place]) / 2, end.speed)

    def _by_schedule(self) -> Spot | None:
        if self._origin is None:
            return None
        reach, leave = self._way.times(self._course.arrivals, self._course.departures)
        return by_times(self._way.metres, reach, leave, self._now - self._origin)

    def _at(self, metres: float, speed: float) -> Spot:
        place = bisect_right(self._way.metres, metres) - 1
        return Spot(place, metres - self._way.metres[place], speed)

    def _find(self, named: Position | StopUpdate, start: int, nearest: bool = False) -> int | None:
        """A stop's index: by sequence unless the id contradicts it, else the next from `start`."""
        course, way = self._course, self._way
        station = self._stations.of_stop.get(named.stop)
        if named.sequence in course.sequences:
            index = course.sequences.index(named.sequence)
            if station in (None, way.stations[way.calls[index]]):
                return index
        found = [i for i, place in enumerate(way.calls) if way.stations[place] == station]
        if nearest:
            return min(found, key=lambda i: abs(i - start), default=None)
        return next((i for i in found if i >= start), None)

    def _first_listed(self, stop: StopUpdate) -> int:
        """Where to look for an update's first stop, which a loop calls at twice."""
        course, way, station = self._course, self._way, self._stations.of_stop.get(stop.stop)
        found = [i for i, place in enumerate(way.calls) if way.stations[place] == station]
        update, time = self._match.update, stop.arrival.time or stop.departure.time
        assert update is not None
        onward = [self._stations.of_stop.get(s.stop) for s in update.stops[1:] if s.stop]

        def misfit(index: int) -> tuple[int, float]:
            rest: Iterator[object] = (way.stations[place] for place in way.calls[index + 1 :])
            lacking = sum(station not in rest for station in onward)
            if time is None and self._last is not None:
                return lacking, abs(way.calls[index] - self._last.station)
            when = time or self._now - (stop.arrival.delay or stop.departure.delay or 0)
            return lacking, abs((self._origin or when) + course.arrivals[index] - when)

        return min(found, key=misfit) if len(found) > 1 else 0

    def _predict(self, update: Update) -> _Times | None:
        """A delay holds until the next. A stop that the update has dropped has been passed."""
        course, now = self._course, self._now
        given: dict[int, StopUpdate] = {}
        start = len(course.stops) - self._count_listed(update)
        if course.scheduled:
            start = self._first_listed(update.stops[0]) if update.stops else 0
        for stop in update.stops:
            if (index := self._find(stop, max(start, 0))) is not None and (
                course.scheduled or not stop.skipped
            ):
                given[index], start = stop, index + 1
        # Each event's time less its usual time; arrivals are even and departures odd.
        usual = [t for pair in zip(course.arrivals, course.departures, strict=True) for t in pair]
        shifts: dict[int, float] = {}
        for index, stop in given.items():
            for place, event in enumerate((stop.arrival, stop.departure), 2 * index):
                if (shift := self._shift(event, usual[place])) is not None:
                    shifts[place] = shift
        overall = self._shift(Event(delay=update.delay), 0)
        stated = [2 * self._way.calls[place // 2] + place % 2 for place in shifts]
        if not shifts and overall is None:
            # With no data at all, a new trip still has the times that it is scheduled for.
            for index, stop in given.items():
                for place, event in enumerate((stop.arrival, stop.departure), 2 * index):
                    if event.scheduled is not None:
                        shifts[place] = event.scheduled - usual[place]
            if not shifts:
                return None
        first = min(shifts, default=0)
        shift = shifts[first] if overall is None else overall
        times = []
        for place, time in enumerate(usual):
            shift = shifts.get(place, shift)
            times.append(time + shift)
            if place % 2 and place - 1 in shifts and place not in shifts:
                times[-1] = max(times[-1], times[-2] + _LEAST_DWELL)
            elif overall is None and place // 2 < min(given):
                planned = now if self._origin is None else self._origin + time
                times[-1] = min(times[-1], max(planned, now))
        if not course.scheduled and not self._match.position and (dropped := min(given, default=0)):
            ahead = usual[2 * dropped - 1] + shifts[first] - now
            if ahead > 3 * WAITING_SECONDS:
                raise Waiting(ahead)
        # Where times contradict each other, the later stop's is the newer.
        times = list(accumulate(reversed(times), min))[::-1]
        return _Times(
            *self._way.times(times[::2], times[1::2]), given, stated, self._unknown(given)
        )

    def _unknown(self, given: dict[int, StopUpdate]) -> set[int]:
        """The steps from a stop with no data up to the next that has some."""
        calls, unknown = self._way.calls, set[int]()
        known = [index for index, stop in given.items() if not stop.no_data and not stop.skipped]
        for index in (index for index, stop in given.items() if stop.no_data):
            end = next((calls[other] for other in known if other > index), len(self._way.stations))
            unknown.update(range(2 * calls[index - 1] + 2 if index else 0, 2 * end))
        return unknown

    def _count_listed(self, update: Update) -> int:
        return sum(s.stop in self._stations.of_stop and not s.skipped for s in update.stops)

    def _shift(self, event: Event, usual: float) -> float | None:
        if event.time is not None:
            return event.time - usual
        if event.delay is not None and event.scheduled is not None:
            return event.scheduled + event.delay - usual
        if event.delay is not None and self._origin is not None:
            return self._origin + event.delay
        return None


def _by_step(reach: list[float], leave: list[float]) -> dict[int, float]:
    return dict(enumerate(time for pair in zip(reach, leave, strict=True) for time in pair))
