"""A simulated train's way, in metres from its first station: gradients, limits and stations."""

from collections.abc import Iterable
from itertools import accumulate

from trainreg.dynamics.braking_curve import CannotStopError, slopes_of
from trainreg.dynamics.following import Driver, Following
from trainreg.dynamics.incline import Incline
from trainreg.network import Leg, Network
from trainreg.network.profile import Gradient, Profile, SpeedLimit
from trainreg.network.stretches import on_leg
from trainreg.units import GRAVITY

# For each speed limit: where it holds for the head, its speed, and the wall that stands for it
# before then. A train that could stop at that wall enters the limit slowly enough.
Limits = tuple[tuple[float, float, float, float], ...]


class Course:
    """Trains of one length and one `Following` share it. An error names the `train`."""

    def __init__(
        self,
        network: Network,
        legs: tuple[Leg, ...],
        length: float,
        following: Following,
        *,
        train: str,
    ) -> None:
        self.legs = legs
        self.stations = [legs[0].origin, *(leg.destination for leg in legs)]
        self.posts = list(accumulate((leg.length for leg in legs), initial=0.0))
        gradients: list[Gradient] = []
        limits: list[SpeedLimit] = []
        for leg, offset in zip(legs, self.posts, strict=False):
            if profile := network.line(leg.line).profile:
                sign = 1 if leg.destination_post > leg.origin_post else -1
                for one in profile.gradients:
                    gradients += [Gradient(*at, sign * one.slope) for at in _on(leg, offset, one)]
                for limit in profile.limits:
                    limits += [SpeedLimit(*at, limit.speed) for at in _on(leg, offset, limit)]
        track = Profile(0, self.posts[-1], gradients=gradients) if gradients else 0.0
        try:
            incline = Incline(slopes_of(track, length), following.service)
        except CannotStopError as error:
            pull = -error.slope * GRAVITY / (1 + following.service.rotating_mass)
            raise CannotStopError(error.rate, error.slope, pull, trains=[train]) from None
        self.driver = Driver(following, incline)
        self._length = length
        self.limits = self.place(limits, 0.0)

    def place(self, limits: Iterable[SpeedLimit], offset: float) -> Limits:
        """Limits that are measured from so far along the course."""
        stop, rate = self.driver.incline.stop, self.driver.service
        return tuple(
            (start, s.end + offset + self._length, s.speed, stop(s.speed, rate, start))
            for s in limits
            for start in [s.start + offset]
        )


def _on(leg: Leg, offset: float, stretch: Gradient | SpeedLimit) -> list[tuple[float, float]]:
    parts = on_leg(leg, stretch.start, stretch.end)
    return [(offset + max(a, 0.0), offset + min(b, leg.length)) for a, b in parts if a < b]
