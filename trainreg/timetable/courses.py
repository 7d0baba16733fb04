"""The course that a train takes: a planned one, a part of one, or one pieced together."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from trainreg.network import Leg

_USUAL_SPEED = 15.0  # m/s, where no planned train goes the same way

# The legs from one station to another, on a line if that leads there.
Between = Callable[[str, str, str], Sequence[Leg]]


class Stopping(NamedTuple):
    """A stopping pattern: every station on a train's way, with the metres to it.

    `calls` has each stop's place among them.
    """

    stations: tuple[str, ...]
    metres: tuple[float, ...]
    calls: tuple[int, ...]

    @classmethod
    def at(cls, station: str) -> "Stopping":
        return cls((station,), (0,), (0,))

    def on_to(self, stations: Iterable[str], line: str, between: Between) -> "Stopping":
        """With further calls at these stations."""
        way, metres, calls = list(self.stations), list(self.metres), list(self.calls)
        for station in stations:
            for leg in between(way[-1], station, line):
                way.append(leg.destination)
                metres.append(metres[-1] + leg.length)
            calls.append(len(way) - 1)
        return Stopping(tuple(way), tuple(metres), tuple(calls))

    def only(self, calls: Sequence[int]) -> "Stopping":
        """With calls at these places, from the first of them to the last."""
        first, kept = calls[0], slice(calls[0], calls[-1] + 1)
        return Stopping(
            self.stations[kept],
            tuple(metres - self.metres[first] for metres in self.metres[kept]),
            tuple(place - first for place in calls),
        )

    def times(
        self, arrivals: Sequence[float], departures: Sequence[float]
    ) -> tuple[list[float], list[float]]:
        """Arrivals and departures at every station. Between stops the speed is taken as even."""
        reach: list[float] = []
        leave: list[float] = []
        metres = self.metres
        for place, arrival, departure in zip(self.calls, arrivals, departures, strict=True):
            last = len(reach) - 1
            if place == last:
                leave[-1] = departure
                continue
            for passed in range(last + 1, place):
                share = (metres[passed] - metres[last]) / (metres[place] - metres[last])
                reach.append(leave[last] + round(share * (arrival - leave[last])))
                leave.append(reach[-1])
            reach.append(arrival)
            leave.append(departure)
        return reach, leave


class Course(NamedTuple):
    """Stops with their usual times, from any zero. `sequences` is empty unless they are the run's.

    `scheduled` says that the times are the run's own, from its departure.
    """

    route: str
    way: Stopping
    stops: Sequence[str]
    arrivals: Sequence[float]
    departures: Sequence[float]
    sequences: Sequence[int] = ()
    scheduled: bool = False
    direction: str = ""

    def curtailed(self, skipped: Collection[str | None]) -> "Course":
        """A train that skips its first or last stations starts or ends short of them."""
        stations, calls = self.way.stations, self.way.calls
        # A station that the train comes to twice may be skipped only once.
        served = [
            index
            for index, place in enumerate(calls)
            if stations[place] not in skipped or stations.count(stations[place]) > 1
        ]
        if not skipped or not served or calls[served[0]] == calls[served[-1]]:
            return self
        kept = slice(served[0], served[-1] + 1)
        return self._replace(
            way=self.way.only(calls[kept]),
            stops=self.stops[kept],
            arrivals=self.arrivals[kept],
            departures=self.departures[kept],
            sequences=self.sequences[kept],
        )


class Courses:
    """The `planned` courses, the commonest first, as models for trains that have none."""

    def __init__(
        self, planned: Iterable[Course], station_of: Mapping[str, str], between: Between
    ) -> None:
        self._station_of, self._between = station_of, between
        self._of_route: dict[str, list[Course]] = {}
        self._through: dict[str, list[Course]] = {}
        for course in planned:
            self._of_route.setdefault(course.route, []).append(course)
            for station in set(course.way.stations):
                self._through.setdefault(station, []).append(course)

    def models(self, route: str, direction: str, station: str | None) -> list[Course]:
        """Those through a station, or else of the route; as far as may be, those like the train."""
        found = self._through[station] if station else self._of_route.get(route, [])
        found = [course for course in found if course.route == route] or found
        return [course for course in found if direction and course.direction == direction] or found

    def likest(self, models: Iterable[Course], stops: Sequence[str], seen: str | None) -> Course:
        """For a train that has these stops ahead, and was last `seen` at a station."""
        first = self._station_of[stops[0]]

        def likeness(model: Course) -> tuple[bool, bool, bool, int]:
            passed = model.way.stations[: model.way.stations.index(first) + 1]
            same = len(set(stops) & set(model.stops))
            return self._leads_on(model, stops), stops[0] in model.stops, seen in passed, same

        return max(models, key=likeness)

    def pieced(
        self, model: Course, stops: Sequence[str], seen: str | None, line: str, *, started: bool
    ) -> Course:
        """These stops, after those of the model that a train which has `started` must have made."""
        first, *ahead = (self._station_of[stop] for stop in stops)
        way = model.way
        here = way.stations.index(first)
        passed = way.stations.index(seen) if seen in way.stations[:here] else here - 1
        if not (started and self._leads_on(model, stops)):
            passed = -1
        made = sum(place <= passed for place in way.calls)
        own = way.only([*way.calls[:made], here]).on_to(ahead, line, self._between)
        steps = [(own.metres[b] - own.metres[a]) / _USUAL_SPEED for a, b in pairwise(own.calls)]
        start = way.times(model.arrivals, model.departures)[0][here]
        times = list(accumulate(steps[made:], initial=start))
        return Course(
            model.route,
            own,
            [*model.stops[:made], *stops],
            [*model.arrivals[:made], *times],
            [*model.departures[:made], *times],
        )

    def _leads_on(self, model: Course, stops: Sequence[str]) -> bool:
        stations = model.way.stations
        onward = stations[stations.index(self._station_of[stops[0]]) :]
        return len(stops) < 2 or self._station_of[stops[1]] in onward
