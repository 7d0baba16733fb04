"""Capacity by compression, as UIC Code 406 has it.

On each track of each section the day's trains keep their order and their planned speeds, and are
pushed together until their blocking times touch. The first is added again after the last. The time
that they then take is the track's occupancy.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from math import sqrt

from attrs import frozen

from trainreg.control.ways import way_of
from trainreg.dynamics import RollingStock, Run, run
from trainreg.network import Leg, Profile
from trainreg.planning import Signalling, headway
from trainreg.simulation.performance import PERIOD, profile_of
from trainreg.simulation.plan import Plan
from trainreg.simulation.systems import Blocks, BlockSystem
from trainreg.simulation.trips import Trip
from trainreg.timetable.model import DAY

_HOUR = 3600.0
_BANDS = {"hard-wall": "moving", "quasi": "quasi_moving"}


@frozen
class Occupancy:
    """One track from `origin` to `destination`, and back too if it is `both_ways`.

    Compressed, its `trains` take `occupied` seconds: the share `day` of 24 hours. Those of its
    busiest hour take the share `peak` of that hour. `least_headway` is the least between any two.
    """

    origin: str
    destination: str
    line: str
    track: int
    both_ways: bool
    trains: int
    least_headway: float
    occupied: float
    day: float
    peak: float


def compress(plan: Plan, system: BlockSystem) -> Iterator[Occupancy]:
    """In the order of the network's sections."""
    headways = _Headways(plan, system)
    for section in plan.network.sections:
        for track in range(1, len(section.tracks) + 1):
            uses = [use for use in plan.order.get((section, track), ()) if not use[0].run.day]
            if not uses:
                continue
            gaps = list(map(headways.between, uses, [*uses[1:], uses[0]]))
            entries = [trip.departures[leg] for trip, leg in uses]
            sums = list(accumulate(gaps, initial=0.0))
            # An hour is closed by its own first train, not by whichever comes next in the day.
            lasts = (bisect_left(entries, entry + _HOUR) - 1 for entry in entries)
            peak = max(
                sums[last] - sums[first] + headways.between(uses[last], uses[first])
                for first, last in enumerate(lasts)
            )
            legs = {trip.legs[leg].origin: trip.legs[leg] for trip, leg in uses}
            leg = legs.get(section.start) or legs[section.end]
            yield Occupancy(
                *(leg.origin, leg.destination, section.lines[0], track, len(legs) > 1, len(uses)),
                *(min(gaps), sums[-1], sums[-1] / DAY, peak / _HOUR),
            )


class _Headways:
    def __init__(self, plan: Plan, system: BlockSystem) -> None:
        self._plan, self._system = plan, _BANDS.get(system.name, system.name)
        self._blocks = Blocks(system, plan) if system.has_blocks else None
        self._run, self._apart, self._stock = (
            cache(self._drive),
            cache(self._bands),
            cache(plan.stock),
        )

    def between(self, first: tuple[Trip, int], second: tuple[Trip, int]) -> float:
        """The least seconds from one train's entering the section to the next one's."""
        (trip, index), (other, theirs) = first, second
        leg, leader = trip.legs[index], self._of(*first)
        if other.legs[theirs].origin != leg.origin or leg.length <= max(trip.length, other.length):
            return leader.time + PERIOD  # The section takes one train at a time.
        seconds, claims_end = self._apart(leg, leader, self._of(*second))
        # With no other platform track to go to, the follower waits until the leader has left.
        choices, dwell = self._plan.platforms.choices, trip.dwells[index + 1]
        own = choices[trip, index + 1]
        goes_on = dwell is not None and index + 1 < len(trip.legs)
        if goes_on and len(own) == 1 and own == choices[other, theirs + 1]:
            rate = max(trip.performance.power(0.0, 0.0, 0.0), 0.05)
            clear = leader.time + (dwell or 0.0) + sqrt(2 * trip.length / rate)
            seconds = max(seconds, clear - claims_end)
        return seconds

    def _of(self, trip: Trip, leg: int) -> Run:
        stops = [dwell is not None for dwell in trip.dwells[leg : leg + 2]]
        # One that comes in fast slows to less than its mean speed, but does not run it all so.
        mean = trip.legs[leg].length / max(trip.arrivals[leg + 1] - trip.departures[leg], 1.0)
        cruise = max(round(max(self._plan.targets[trip][leg].cruise, mean) * 2) / 2, 0.5)
        return self._run(self._stock(trip), trip.legs[leg], cruise, *stops)

    def _drive(
        self, stock: RollingStock, leg: Leg, cruise: float, starts: bool, stops: bool
    ) -> Run:
        return run(
            stock,
            profile_of(self._plan.network, [leg], stock) or Profile(0, leg.length),
            max_speed=cruise,
            initial_speed=0.0 if starts else None,
            final_speed=0.0 if stops else None,
        )

    def _bands(self, leg: Leg, leader: Run, follower: Run) -> tuple[float, float]:
        """The headway on the line, and when the follower claims the last of it."""
        signals = self._blocks.edges[way_of(leg)] if self._blocks else None
        rules = Signalling(self._system, signals=signals, safety_distance=self._plan.margin)
        found = headway(leader, follower, signalling=rules)
        return found.time, float(found.bands[1].claimed[-1])
