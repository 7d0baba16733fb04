"""Running-time curves fitted to a timetable: where a train is between two stations."""

import attrs

from trainreg import _checks
from trainreg.dynamics.running import run
from trainreg.dynamics.stock import RollingStock
from trainreg.dynamics.trajectory import Run
from trainreg.network.profile import Profile
from trainreg.network.section import Leg


@attrs.frozen
class Pace:
    """A shortest run, with its clock stretched evenly to `duration` and its metres to `length`."""

    run: Run
    length: float
    duration: float

    @property
    def slack(self) -> float:
        """Seconds to spare. Below zero, the timetable asks for more than the train can do."""
        return self.duration - self.run.time

    def at(self, elapsed: float) -> tuple[float, float]:
        """Return metres from the leg's origin and the speed, `elapsed` seconds after leaving it."""
        hurry, scale = self.run.time / self.duration, self.length / self.run.length
        time = _checks.finite(elapsed, "the elapsed time") * hurry
        head = abs(self.run.position_at(time) - self.run.start) * scale
        head = self.length if elapsed >= self.duration else min(head, self.length)
        return head, self.run.speed_when(time) * hurry * scale

    def time_at(self, head: float) -> float:
        """Return the seconds after leaving at which the head is so many metres along the leg."""
        share = min(max(_checks.finite(head, "the head") / self.length, 0.0), 1.0)
        position = self.run.start + self.run.direction * self.run.length * share
        return self.run.time_at(position) * self.duration / self.run.time


class Pacer:
    """Gives one kind of train its `Pace` over any leg. Each curve is computed once."""

    def __init__(self, stock: RollingStock) -> None:
        self.stock = stock
        # Hashing a profile would cost more than the look-up saves, so each is known by identity,
        # and kept so that no other takes its place.
        self._runs: dict[tuple[Leg, int, bool, bool], tuple[Run, Profile | None]] = {}

    def pace(
        self,
        leg: Leg,
        duration: float,
        *,
        profile: Profile | None = None,
        from_rest: bool = True,
        to_rest: bool = True,
    ) -> Pace:
        """`profile` is that of the leg's line; without one the track is level and open.

        A train that passes either station does so as fast as it may. The profile's stops are not
        served, since the timetable says where the train calls.
        """
        duration = _checks.positive(duration, "the time over a leg")
        key = leg, id(profile), from_rest, to_rest
        if key not in self._runs:
            shortest = run(
                self.stock,
                profile or Profile(0, leg.length),
                start=leg.origin_post if profile else None,
                end=leg.destination_post if profile else None,
                stops=(),
                initial_speed=0.0 if from_rest else None,
                final_speed=0.0 if to_rest else None,
            )
            self._runs[key] = shortest, profile
        return Pace(self._runs[key][0], leg.length, duration)
