"""The runs of a day as they are simulated: each stretch that a train covers under its own power."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from attrs import Factory, define, field

from trainreg.network import Leg, Network
from trainreg.simulation.performance import Performance
from trainreg.timetable.runs import Run

# Seconds that a set needs between two services, unless the plan gives it less.
TURNAROUND = 300.0
# Seconds by which a train that is on time may miss a published passing time, either way.
LEEWAY = 45.0


class Need(NamedTuple):
    """A departure waits until so many `seconds` after a trip has come to its `station`."""

    trip: "Trip"
    station: int
    seconds: float


@define(eq=False, repr=False)
class Trip:
    """Its stations are counted from 0, which is station `first` of its run.

    Times are seconds of the timetable's day. By station, `dwells` is None where it runs through,
    and `published` says whether the times are the timetable's own.
    """

    name: str
    run: Run
    first: int
    length: float
    legs: tuple[Leg, ...]
    arrivals: list[float]
    departures: list[float]
    dwells: list[float | None]
    published: list[bool]
    needs: dict[int, list[Need]] = Factory(dict)
    performance: Performance = field(init=False)

    @property
    def stations(self) -> list[str]:
        return [self.legs[0].origin, *(leg.destination for leg in self.legs)]

    def track(self, leg: int) -> int:
        return self.run.tracks[self.first + leg]

    def spans(self) -> Iterator[tuple[int, int]]:
        """The stations from each stop to the next."""
        return pairwise(index for index, dwell in enumerate(self.dwells) if dwell is not None)


class Trips:
    """A train of an earlier day joins at its first stop after midnight."""

    def __init__(self, runs: Sequence[Run], network: Network, stop_at_every_call: bool) -> None:
        self.trips = [trip for run in runs for trip in _trips(run, network, stop_at_every_call)]
        self._over: dict[tuple[Run, int], tuple[Trip, int]] = {
            (trip.run, trip.first + leg): (trip, leg)
            for trip in self.trips
            for leg in range(len(trip.legs))
        }
        self._carriers = {
            portion: (run, hop)
            for run in runs
            for hop, portions in run.portions.items()
            for portion in portions
        }
        self._couple()
        self._turn_round()

    def over(self, run: Run, hop: int) -> tuple[Trip, int] | None:
        """The trip and leg that take a run over its hop: its own, or that of its carrier."""
        while (run, hop) in self._carriers:
            run, hop = self._carriers[run, hop]
        return self._over.get((run, hop))

    def _couple(self) -> None:
        """No part of a train leaves a station before it has come."""
        for run, hop in self._carriers:
            for index in (hop, hop + 1):
                came, goes = self.over(run, index - 1), self.over(run, index)
                if came and goes and came[0] is not goes[0]:
                    goes[0].needs.setdefault(goes[1], []).append(Need(came[0], came[1] + 1, 0.0))

    def _turn_round(self) -> None:
        """A service waits for the set that works it."""
        starting: dict[tuple[str, int], list[Trip]] = {}
        for trip in self.trips:
            if not trip.first:
                starting.setdefault((trip.legs[0].origin, round(trip.arrivals[0])), []).append(trip)
        for trip in self.trips:
            service = trip.run.service
            key = trip.legs[-1].destination, round(trip.departures[-1])
            for other in starting.get(key, ()) if trip.run.path.works_on else ():
                same_block = service.block and service.block == other.run.service.block
                if other is not trip and (
                    same_block or other.run.service.name in service.continues_as
                ):
                    seconds = min(other.departures[0] - trip.arrivals[-1], TURNAROUND)
                    other.needs.setdefault(0, []).append(Need(trip, len(trip.legs), seconds))


def _trips(run: Run, network: Network, stop_at_every_call: bool) -> Iterator[Trip]:
    path, columns = run.path, run.path.columns
    visits = slice(path.first, path.last + 1)
    # A path was laid before its replay added tracks.
    legs = [network.leg(leg.origin, leg.destination, line=leg.line) for leg in path.legs]
    times = run.times.tolist()
    arrivals, departures = times[::2], times[1::2]
    published, reverses = columns.published[visits].tolist(), columns.reverses[visits].tolist()
    dwells: list[float | None] = []
    for index, call in enumerate(columns.call[visits]):
        dwell = call.departure - call.arrival if call else 0.0
        coupling = len(run.portions.get(index - 1, ())) != len(run.portions.get(index, ()))
        stops = dwell or (call and stop_at_every_call) or reverses[index] or coupling
        dwells.append(dwell if stops else None)
    coupled = (sum(p.service.length for p, _ in portions) for portions in run.portions.values())
    length, count = run.service.length + max(coupled, default=0.0), 0
    for carried, group in groupby(range(len(legs)), run.carried.__contains__):
        hops = list(group)
        starts = (
            hop
            for hop in hops
            if (hop == hops[0] or dwells[hop] is not None) and (not run.day or departures[hop] >= 0)
        )
        if carried or (first := next(starts, None)) is None:
            continue
        last, count = hops[-1] + 1, count + 1
        own = slice(first, last + 1)
        trip = Trip(
            run.id if count == 1 else f"{run.id} (part {count})",
            run,
            first,
            length,
            tuple(legs[first:last]),
            arrivals[own],
            departures[own],
            [0.0, *dwells[first + 1 : last], 0.0],
            published[own],
        )
        yield trip
