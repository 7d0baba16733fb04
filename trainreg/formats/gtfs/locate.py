"""Where on its course a train is: by its stop, its coordinates or its predicted times."""

from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise
from typing import NamedTuple

from trainreg.formats.gtfs.courses import Course, Unplaced
from trainreg.formats.gtfs.geometry import Point, project
from trainreg.formats.gtfs.identity import Match
from trainreg.formats.gtfs.messages import Event, Position, Status, StopUpdate, Update
from trainreg.formats.gtfs.stops import Stations
from trainreg.timetable.live_model import Spot

OLD_POSITION_SECONDS = 300  # predictions are believed before a position of this age
WAITING_SECONDS = 300  # a train without a position appears this long before it departs
LINGERING_SECONDS = 120  # and ends this long after it arrives

_LEAST_DWELL = 20  # after an arrival that comes with no departure
# Sections are straight lines here, and real ones bend: metres off it, or a share of its length.
_OFF_METRES, _OFF_SHARE = 500.0, 0.35
_EQUALLY_NEAR = 100.0


class Waiting(Exception):
    """The train has not started. The argument is the seconds until it does."""


class _Times(NamedTuple):
    """At each station of the way. `listed` has the stops that the update names."""

    reach: list[float]
    leave: list[float]
    listed: list[int]


class Locator:
    def __init__(self, match: Match, course: Course, stations: Stations, now: float) -> None:
        self._match, self._course, self._stations, self._now = match, course, stations, now
        self._way = course.way
        self._origin = match.origin if course.scheduled else None
        self._times = self._predict(match.update) if match.update else None

    def spot(self, last: Spot | None) -> Spot:
        """`last` is where the train was last seen on this same way."""
        position, times = self._match.position, self._times
        predicted = self._by_times(times.reach, times.leave) if times else None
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
            spot, off = self._by_point(position.point, expected if place is None else Spot(place))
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

    def _by_point(self, point: Point, expected: Spot) -> tuple[Spot | None, float | None]:
        """The nearest section, and of equally near ones the likeliest; and the metres off it."""
        way, points = self._way, self._stations.points
        fits, nearest = [], None
        for i, (a, b) in enumerate(pairwise(way.stations)):
            if a in points and b in points:
                share, off = project(point, points[a], points[b])
                length = way.metres[i + 1] - way.metres[i]
                nearest = off if nearest is None else min(off, nearest)
                # A line bends between its stations, but does not run on past its ends.
                beyond = (i, share) in ((0, 0.0), (len(way.stations) - 2, 1.0))
                if off <= (2 * _OFF_METRES if beyond else max(_OFF_METRES, _OFF_SHARE * length)):
                    fits.append((off, i, share * length, length))
        if not fits:
            return None, nearest
        best = min(fits)
        again = [
            fit
            for fit in fits
            if fit is best
            or (fit[0] <= best[0] + _EQUALLY_NEAR and self._is_other_pass(fit[1], best[1]))
        ]
        _, i, head, length = min(again, key=lambda fit: (abs(2 * fit[1] + 1 - expected.step), fit))
        reach = min(self._course.route.train_length + 50, length / 4)
        if head <= reach or head >= length - reach:
            return Spot(i + (head > reach), measured=True), nearest
        return Spot(i, head, measured=True), nearest

    def _is_other_pass(self, one: int, other: int) -> bool:
        """Whether a way that loops or turns back comes by twice, in these two sections."""
        stations, first = self._way.stations, min(one, other)
        return abs(one - other) > 1 or stations[first] == stations[first + 2]

    def _by_schedule(self) -> Spot | None:
        if self._origin is None:
            return None
        reach, leave = self._way.times(self._course.arrivals, self._course.departures)
        return self._by_times([t + self._origin for t in reach], [t + self._origin for t in leave])

    def _by_times(self, reach: list[float], leave: list[float]) -> Spot:
        place = min(bisect_right(leave, self._now), len(leave) - 1)
        if place == 0 or reach[place] <= self._now:
            return Spot(place)
        metres = self._way.metres
        speed = (metres[place] - metres[place - 1]) / (reach[place] - leave[place - 1])
        return Spot(place - 1, speed * (self._now - leave[place - 1]), speed)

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

    def _predict(self, update: Update) -> _Times | None:
        """A delay holds until the next. A stop that the update has dropped has been passed."""
        course, now = self._course, self._now
        given: dict[int, StopUpdate] = {}
        start = 0 if course.scheduled else len(course.stops) - self._count_listed(update)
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
        if not shifts and overall is None:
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
        return _Times(*self._way.times(times[::2], times[1::2]), list(given))

    def _count_listed(self, update: Update) -> int:
        return sum(s.stop in self._stations.of_stop and not s.skipped for s in update.stops)

    def _shift(self, event: Event, usual: float) -> float | None:
        if event.time is not None:
            return event.time - usual
        if event.delay is not None and self._origin is not None:
            return self._origin + event.delay
        return None
