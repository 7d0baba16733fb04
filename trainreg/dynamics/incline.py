"""Gradients as energy: what a stretch of track adds to a brake, without integrating a stop."""

from bisect import bisect_left, bisect_right
from math import inf

from trainreg.dynamics.braking import Brake
from trainreg.dynamics.braking_curve import Slopes
from trainreg.units import GRAVITY


class Incline:
    """`drags[i]` is gravity's slowing, negative downhill, while the head is short of `ends[i]`.

    Raises `CannotStopError` unless the brake holds on every slope.
    """

    __slots__ = ("_work", "drags", "ends", "steepest")

    def __init__(self, slopes: Slopes, brake: Brake) -> None:
        self.steepest = min(slopes.values)
        brake.deceleration(self.steepest)
        self.ends = slopes.ends
        self.drags = [slope * GRAVITY / (1 + brake.rotating_mass) for slope in slopes.values]
        self._work = [0.0]
        for index in range(1, len(self.ends) - 1):
            span = self.ends[index] - self.ends[index - 1]
            self._work.append(self._work[-1] + self.drags[index] * span)

    def rate_to_stop(self, speed: float, start: float, end: float) -> float:
        """The brake rate that, held from `start`, brings the train to rest by `end`."""
        if end <= start:
            return inf
        if len(self.drags) == 1:
            return speed * speed / (2 * (end - start)) - self.drags[0]
        return (speed * speed / 2 - self._work_to(end) + self._work_to(start)) / (end - start)

    def last_start(self, speed: float, rate: float, end: float) -> float:
        """Where the brake must be full on, for the train to rest at `end`."""
        energy, index = speed * speed / 2, bisect_left(self.ends, end)
        while True:
            slowing = rate + self.drags[index]
            if not index or energy <= slowing * (end - self.ends[index - 1]):
                return end - energy / slowing
            index -= 1
            energy -= slowing * (end - self.ends[index])
            end = self.ends[index]

    def stop(self, speed: float, rate: float, start: float) -> float:
        """Where a train rests whose brake is full on at `start`."""
        energy, index = speed * speed / 2, bisect_right(self.ends, start)
        while energy > (slowing := rate + self.drags[index]) * (self.ends[index] - start):
            energy -= slowing * (self.ends[index] - start)
            start = self.ends[index]
            index += 1
        return start + energy / slowing

    def _work_to(self, position: float) -> float:
        index = bisect_right(self.ends, position)
        edge = max(index - 1, 0)
        return self._work[edge] + self.drags[index] * (position - self.ends[edge])
