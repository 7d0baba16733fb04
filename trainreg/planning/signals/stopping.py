"""What a signal at any position on a route would ask of the train that runs it.

A train meets a red signal at its *braking point*: the first place on its run from which the
service brake only just stops it there. The worst case begins at that point. Under double-red
protection it must end short of the next signal, and a signal clears once the train ahead has left
the two blocks beyond it. The functions here take arrays of positions.
"""

from collections.abc import Iterator
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from trainreg.dynamics.braking import BrakingModel, ServiceBrake
from trainreg.dynamics.course import Floats
from trainreg.planning.signals.plan import SLACK
from trainreg.planning.signals.route import Berth, Route

# The run is sampled this often, in metres, and each braking point is put this much early for it.
_PITCH, _GUARD = 10.0, 0.5
# A train waits at its stop for a signal that stands no further than this past the usual place.
STARTING_RANGE = 50.0

# From a platform's home limit to its exit signal.
Approach = tuple[float, float]


class Hazard(NamedTuple):
    """A curve or a turnout's reverse leg, and its speed limit."""

    name: str
    start: float
    end: float
    speed: float
    facing: bool


class Stopping:
    def __init__(self, route: Route) -> None:
        self.route = route
        self._run = run = route.run
        self._stops = np.array([-inf, *route.stops])
        self._heads = np.unique(np.append(run.positions, np.arange(run.start, run.end, _PITCH)))
        self._heads = self._heads.clip(run.start, run.end)
        self._speeds = run.speeds_at(self._heads)
        # On a constant slope the worst case is a parabola in the speed.
        speeds = np.linspace(0.0, route.stock.max_speed, 3)
        worst = [route.worst.distance(speed, gradient=route.worst_slope) for speed in speeds]
        self._worst = np.poly1d(np.polyfit(speeds, worst, 2))
        self._worst_ends = self._heads + self._worst(self._speeds)
        self._worst_reach = np.maximum.accumulate(self._worst_ends)
        self._service_ends = self._ends(route.service, slice(None))
        # A train that is to stop anyway needs nothing of the signals beyond its stop.
        limits = np.append(self._stops[1:], run.end if route.turnback else inf)
        own_stop = limits[np.searchsorted(self._stops[1:], self._heads - 1e-6)]
        self._service_reach = np.maximum.accumulate(np.minimum(self._service_ends, own_stop))

    def last_stop(self, positions: Floats) -> Floats:
        return self._stops[np.searchsorted(self._stops, positions + SLACK, "right") - 1]

    def is_starting(self, positions: Floats) -> np.ndarray:
        """Whether a train that stands at a stop waits there for the signal."""
        within = self.route.rules.exit_distance + STARTING_RANGE
        return np.asarray(positions - self.last_stop(positions) <= within)

    def braking_points(self, positions: Floats) -> Floats:
        points = _crossing(self._heads, self._service_reach, positions - _GUARD)
        return np.where(self.is_starting(positions), self.last_stop(positions), points)

    def needed(self, positions: Floats) -> Floats:
        """When each signal must have cleared, in seconds of the run."""
        times = self._run.times_at(self.braking_points(positions), leaving=True)
        return times - self.route.rules.reaction_time

    def cleared(self, positions: Floats) -> Floats:
        """When the signals show that the train has left the block that ends at each position."""
        route, run = self.route, self._run
        heads = positions + route.stock.length + route.rules.safety_distance
        times = run.times_at(heads.clip(run.start, run.end), leaving=True)
        late = np.where(heads >= run.end - SLACK, route.hold, 0.0)
        return np.asarray(times + late + route.rules.equipment_delay)

    def overruns(self, positions: Floats) -> Floats:
        """How far the head can get when each signal is red: where the next one may stand."""
        points = self.braking_points(positions)
        speeds = self._run.speeds_at(points)
        furthest = np.interp(points, self._heads, self._worst_reach)
        # Traction may also run away at any later moment of the service stop.
        for share in (1.0, 0.75, 0.5, 0.25, 0.0):
            there = positions - (positions - points) * share**2
            furthest = np.maximum(furthest, there + self._worst(speeds * share))
        return np.asarray(furthest)

    def last_boundary(self, last_signal: float) -> float:
        """Where the block behind the last signal ends, at a boundary of the plan."""
        return max(self.route.length, float(self.overruns(np.array([last_signal]))[0]))

    def overspeeds(self, positions: Floats) -> Iterator[tuple[Hazard, slice, Floats]]:
        """Yield by how much the worst case at some of the rising `positions` is too fast."""
        route, starts = self.route, self.braking_points(positions)
        starting = self.is_starting(positions)
        for index in np.flatnonzero(starting):
            # The worst case at an exit signal begins on the way in to its platform.
            low, high = self._heads.searchsorted([starts[index] - route.reach, starts[index]])
            starts[index] = self._heads[low + self._worst_ends[low : high + 1].argmax()]
        speeds = self._run.speeds_at(starts)
        rests = starts + self._worst(speeds) - route.worst.roll_back - route.worst.overhang
        rate = route.worst.deceleration(route.worst_slope)
        allowance = route.rules.overspeed_allowance
        for hazard in self._hazards():
            some = slice(
                *positions.searchsorted([hazard.start - route.reach, hazard.end + route.reach])
            )
            left = np.maximum(rests[some] - np.maximum(hazard.start, starts[some]), 0.0)
            there = np.minimum(speeds[some] + self._gain, np.sqrt(2 * rate * left))
            excess = there - hazard.speed - (self._gain if allowance is None else allowance) - 1e-6
            spared = hazard.end <= np.where(starting[some], positions[some], starts[some])
            if hazard.facing:  # points beyond a red signal lie normal
                spared |= positions[some] <= hazard.start
            yield hazard, some, np.where(spared, 0.0, excess)

    def home_limits(self, berth: Berth, exit_signal: float) -> dict[str, float]:
        """The furthest that a platform's home signal may stand, by each of its three rules."""
        route, rules = self.route, self.route.rules
        before = float(self.last_stop(np.array([berth.near]))[0])
        first = max(before, berth.near - 2 * route.reach - rules.platform_margin)
        some = slice(*self._heads.searchsorted([first, berth.stop + 1e-6]))
        heads, speeds = self._heads[some], self._speeds[some]

        def begins(ends: Floats, target: float) -> float:
            ends = np.maximum.accumulate(ends)
            return float(_crossing(heads, ends, target)) if ends[-1] >= target else berth.near

        worst = route.worst
        emergency = ServiceBrake(worst.rate, delay=worst.coast_time, build_up=worst.build_up)
        limit = min(route.profile.limit(berth.near + SLACK) or inf, route.stock.max_speed)
        rest = limit**2 / (2 * route.service.rate)
        slowed = np.where(speeds > limit + 1e-6, self._service_ends[some] - rest, heads)
        return {
            "the worst-case stop at the exit signal": begins(self._worst_ends[some], exit_signal),
            "an emergency stop short of the platform": begins(
                self._ends(emergency, some), berth.near - rules.platform_margin
            ),
            "slowing to the platform's speed limit": begins(slowed, berth.near),
        }

    @cached_property
    def approaches(self) -> list[Approach]:
        """The stretch before each platform in which no signal may stand."""
        route = self.route
        berths = [berth for berth in route.berths if berth.stop > route.start]
        exits = [(berth, berth.stop + route.rules.exit_distance) for berth in berths]
        return [(min(self.home_limits(berth, at).values()), at) for berth, at in exits]

    def _ends(self, brake: BrakingModel, some: slice) -> Floats:
        """Where a stop ends that begins at each of some samples."""
        track, length = self.route.profile, self.route.stock.length
        samples = zip(self._heads[some].tolist(), self._speeds[some].tolist(), strict=True)
        return np.array(
            [brake.curve(v, start=head, gradient=track, length=length).end for head, v in samples]
        )

    @cached_property
    def _gain(self) -> float:
        """The speed that the worst case adds before its brake bites."""
        worst = self.route.worst
        pull = worst.rate - worst.deceleration(self.route.worst_slope)
        unbraked = worst.runaway_time + worst.coast_time + worst.build_up * pull / worst.rate / 2
        return worst.runaway_acceleration * worst.runaway_time + pull * unbraked

    def _hazards(self) -> Iterator[Hazard]:
        route = self.route
        for area in route.areas:
            if area.reverse:
                name = f"turnout {area.turnout.name!r}"
                yield Hazard(name, area.start, area.end, area.turnout.speed, area.facing)
        limits = np.array([(s.start, s.end, s.speed) for s in route.profile.limits]).reshape(-1, 3)
        for curve in route.profile.curves:
            # A curve is built for the highest speed that is allowed anywhere on it.
            near = limits[(limits[:, 0] < curve.end) & (limits[:, 1] > curve.start)]
            cuts = np.unique(
                np.append(near[:, :2], [curve.start, curve.end]).clip(curve.start, curve.end)
            )
            middles = ((cuts[:-1] + cuts[1:]) / 2)[np.diff(cuts) > SLACK, None]
            holds = (near[:, 0] <= middles) & (middles <= near[:, 1])
            speed = np.where(holds, near[:, 2], inf).min(axis=1, initial=inf).max(initial=0.0)
            if 0 < speed < inf:
                name = f"the curve at {route.place(curve.start)}"
                yield Hazard(name, curve.start, curve.end, float(speed), False)


def _crossing(heads: Floats, reach: Floats, targets: Floats | float) -> Floats:
    """The first head at which a rising `reach` gets to each target."""
    after = reach.searchsorted(targets).clip(1, len(reach) - 1)
    low, high = reach[after - 1], reach[after]
    share = ((targets - low) / np.maximum(high - low, 1e-9)).clip(0.0, 1.0)
    return np.asarray(heads[after - 1] + share * (heads[after] - heads[after - 1]))
