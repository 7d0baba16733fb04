"""How long a train takes from one station to the next, quickly enough to be asked as it runs.

On level track it changes speed once, holds that, and brakes. What a profile adds to that time
comes from a full running-time calculation.
"""

from collections.abc import Sequence
from itertools import accumulate
from math import sqrt

import numpy as np

from trainreg.control.simulation.journey import to_home_signal
from trainreg.dynamics import Pacer, RollingStock, laws, run
from trainreg.network import Leg, Network, Profile
from trainreg.planning import Signalling
from trainreg.units import KMH

# Seconds from one authority to the next. It stands for every lag of equipment, driver and brake,
# and so is the reaction and release time that a calculated headway allows.
PERIOD = Signalling().reaction_time + Signalling().release_time
# m/s², at which a train that is early slows down; and the least speed that it keeps to.
EASING, CRAWL = 0.2, 15 * KMH
_STEP = 0.5
# m/s². A train is at its balancing speed when it gains no more than this.
_BALANCED = 0.005


class Performance:
    """`top` is the speed that it can reach on the level, and `braking` its weakest service rate."""

    def __init__(self, stock: RollingStock) -> None:
        self.stock, self.power = stock, laws.powering(stock)
        brake = laws.braking(stock)
        self.braking = min(brake(stock.max_speed * n / 8, 0.0, 0.0) for n in range(9))
        self._times, self._metres, speed = [0.0], [0.0], 0.0
        while speed < stock.max_speed:
            rate = self.power(speed + _STEP / 2, 0.0, 0.0)
            if rate < _BALANCED and speed:
                break
            seconds = _STEP / max(rate, _BALANCED)
            self._times.append(self._times[-1] + seconds)
            self._metres.append(self._metres[-1] + (speed + _STEP / 2) * seconds)
            speed += _STEP
        self.top = min(speed, stock.max_speed)
        self._losses: dict[tuple[Leg, ...], list[float]] = {}

    def time(self, entry: float, cruise: float, metres: float, leave: float) -> tuple[float, float]:
        """The seconds, and the metres held at `cruise`, which are negative if there is no room."""
        if cruise >= entry:
            (first, start), (last, end) = self._from_rest(entry), self._from_rest(cruise)
            seconds, held = last - first, metres - end + start
        else:
            seconds = (entry - cruise) / EASING
            held = metres - (entry + cruise) / 2 * seconds
        if cruise > leave:
            braking = (cruise - leave) / self.braking
            seconds, held = seconds + braking, held - (cruise + leave) / 2 * braking
        return seconds + held / cruise, held

    def cruise(self, entry: float, metres: float, leave: float, seconds: float) -> float:
        """The speed to hold in order to take so many seconds, or else the highest there is."""
        low, high = min(CRAWL, self.top), self.top
        taken, held = self.time(entry, high, metres, leave)
        if taken >= seconds and held >= 0:
            return high
        while high - low > 0.02:
            speed = (low + high) / 2
            taken, held = self.time(entry, speed, metres, leave)
            slow = taken > seconds if held >= 0 else speed < entry
            low, high = (speed, high) if slow else (low, speed)
        return high

    def fastest(self, entry: float, metres: float, leave: float) -> tuple[float, float]:
        """The least seconds, and the speed at the end."""
        speed = self.cruise(entry, metres, leave, 0.0)
        return self.time(entry, speed, metres, leave)[0], min(speed, leave)

    def leaving_speeds(self, legs: Sequence[Leg], home: float) -> list[float]:
        """The most at the end of each leg from one stop to the next.

        As a train passes a station, its authority reaches to the next `home` signal at most.
        """
        lag = self.braking * PERIOD
        squares = (lag * lag + 2 * self.braking * to_home_signal(leg, home) for leg in legs[1:])
        return [*(max(sqrt(square) - lag, 1.0) for square in squares), 0.0]

    def losses(self, network: Network, legs: tuple[Leg, ...]) -> list[float]:
        """For each leg from one stop to the next, the seconds that the profile adds."""
        if legs not in self._losses:
            found = [0.0] * len(legs)
            if profile := profile_of(network, legs, self.stock):
                posts = list(accumulate((leg.length for leg in legs), initial=0.0))
                real, level = (
                    run(self.stock, track).times_at(posts)
                    for track in (profile, Profile(0, profile.end))
                )
                found = np.maximum(np.diff(real - level), 0.0).tolist()
            self._losses[legs] = found
        return self._losses[legs]

    def _from_rest(self, speed: float) -> tuple[float, float]:
        times, metres = self._times, self._metres
        index = min(int(speed / _STEP), len(times) - 2)
        share = speed / _STEP - index
        return (
            times[index] + share * (times[index + 1] - times[index]),
            metres[index] + share * (metres[index + 1] - metres[index]),
        )


def profile_of(network: Network, legs: Sequence[Leg], stock: RollingStock) -> Profile | None:
    """The track of these legs from 0, or None if it is level and open for want of a profile."""
    if not any(network.lines[leg.line].profile for leg in legs):
        return None
    return Pacer(network, stock)._joined(legs)
