"""When one train needs each piece of track, and when it gives it back.

A train's *reach* is its head, its braking distance and the safety distance. It claims a point when
its reach gets there, and releases it when its tail has passed. Distances run from the run's start.
"""

import numpy as np

from trainreg.dynamics.course import Floats
from trainreg.dynamics.trajectory import Run

# Claims and releases jump where a train brakes or waits. This much (m) picks a side of the jump.
HAIR = 1e-8
# Where gradients change the braking distance, the reach is found at least this often (m).
_PITCH = 10.0


class Occupation:
    """The bare times of one run, without those of equipment and routes."""

    def __init__(self, run: Run, safety: float) -> None:
        self.run = run
        heads = run.distances
        self._stops = heads[run.speeds == 0]
        if run.stock.brake_force is not None:
            heads = np.union1d(heads, np.arange(0.0, run.length, _PITCH))
        # A train that is to stop anyway needs nothing beyond its stop.
        next_stops = np.append(self._stops, np.inf)[self._stops.searchsorted(heads)]
        reach = np.minimum(heads + run.braking_distances_at(self.positions(heads)), next_stops)
        reach = np.maximum.accumulate(reach) + safety
        if run.speeds[0]:  # it came at that speed, and made its first claims before the start
            heads, reach = np.append(-reach[0], heads), np.append(0.0, reach)
        self._heads, self.reach = heads, reach

    def positions(self, distances: Floats) -> Floats:
        return self.run.start + distances * self.run.direction

    def claimed_from(self, distances: Floats) -> Floats:
        """Return where the head is when each point is claimed."""
        return np.asarray(np.interp(distances, self.reach, self._heads))

    def claimed(self, distances: Floats, signals: Floats | None = None) -> Floats:
        """With `signals`, the claim moves back to the last signal or stop before its place."""
        heads = self.claimed_from(distances)
        if signals is not None:
            posts = np.union1d(signals, self._stops)
            index = posts.searchsorted(heads + 2 * HAIR, "right") - 1
            heads = np.where(index < 0, heads, posts[index])
        early = np.minimum(heads, 0.0) / (self.run.speeds[0] or 1.0)
        return np.asarray(self._leaves(heads) + early)

    def released(self, distances: Floats) -> Floats:
        return self._leaves(distances + self.run.stock.length)

    def squares(self, heads: Floats) -> Floats:
        """Return the square of the speed with the head at each distance."""
        return self.run.speeds_at(self.positions(heads.clip(0.0, self.run.length))) ** 2

    def _leaves(self, heads: Floats) -> Floats:
        # Rounding must not put a head just short of the stop that it waits at.
        heads = heads.clip(0.0, self.run.length)
        times = self.run.times_at(self.positions(heads), leaving=True)
        for call in self.run.calls[1:-1]:
            there = abs(heads - abs(call.position - self.run.start)) <= HAIR
            times[there] = call.departure
        return times


def critical_points(leader: Occupation, follower: Occupation, first: float, last: float) -> Floats:
    """Return every point at which two moving-block bands can come closest.

    Between the corners of the two bands, the squares of the speeds of the leader's tail and of the
    follower's reach are straight lines. The bands are closest at a corner or where those cross.
    """
    length = leader.run.stock.length
    corners = np.concatenate([[first, last], leader.run.distances - length, follower.reach])
    corners = np.unique(corners.clip(first, last))
    low, width = corners[:-1], np.diff(corners)
    near, far = low + width / 4, low + 3 * width / 4
    near_head, far_head = follower.claimed_from(near), follower.claimed_from(far)
    # The reach moves 1 / share times as fast as the head.
    share = (far_head - near_head) / (width / 2)
    at_near = leader.squares(near + length) * share**2 - follower.squares(near_head)
    at_far = leader.squares(far + length) * share**2 - follower.squares(far_head)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        crossings = near + width / 2 * at_near / (at_near - at_far)
    return np.union1d(corners, crossings[(crossings > low) & (crossings < corners[1:])])
