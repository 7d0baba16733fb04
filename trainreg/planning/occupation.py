"""When one train needs each piece of track, and when it gives it back.

A train's *reach* is its head, its braking distance and the safety distance. It claims a point when
its reach gets there, and releases it when its *rear* has passed. That is its tail or, under
relative braking, where an emergency stop would leave its tail. Distances run from the run's start.
"""

import numpy as np

from trainreg.dynamics.course import Floats
from trainreg.dynamics.trajectory import Run

# Claims and releases jump where a train brakes or waits. This much (m) picks a side of the jump.
HAIR = 1e-8
# Where gradients change the braking distance, the reach is found at least this often (m).
_PITCH = 10.0


class Occupation:
    """The bare times of one run, without those of equipment and routes.

    `rate` is that of the emergency stop which the train behind counts on, if it counts on any.
    """

    def __init__(self, run: Run, safety: float, rate: float | None = None) -> None:
        self.run, self._safety = run, safety
        self._rear_heads, self.rear = _rear(run, rate)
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
        return self._leaves(heads)

    def approached(self, distances: Floats) -> Floats:
        """Return when the head comes within the safety distance of each point."""
        return self._leaves(distances - self._safety)

    def released_from(self, distances: Floats) -> Floats:
        """Return where the head is when each point is released."""
        index = (self.rear.searchsorted(distances + HAIR, "right") - 1).clip(0, len(self.rear) - 2)
        low, width = self.rear[index], np.maximum(np.diff(self.rear)[index], HAIR)
        share = ((distances - low) / width).clip(0.0, 1.0)
        return np.asarray(self._rear_heads[index] + share * np.diff(self._rear_heads)[index])

    def released(self, distances: Floats) -> Floats:
        return self._leaves(self.released_from(distances))

    def left(self, distances: Floats) -> Floats:
        """Return when the tail itself has passed each point."""
        return self._leaves(distances + self.run.stock.length)

    def squares(self, heads: Floats) -> Floats:
        """Return the square of the speed with the head at each distance."""
        return self.run.speeds_at(self.positions(heads.clip(0.0, self.run.length))) ** 2

    def _leaves(self, heads: Floats) -> Floats:
        early = np.minimum(heads, 0.0) / self.run.speeds[0] if self.run.speeds[0] else 0.0
        # Rounding must not put a head just short of the stop that it waits at.
        heads = heads.clip(0.0, self.run.length)
        times = self.run.times_at(self.positions(heads), leaving=True)
        for call in self.run.calls[1:-1]:
            there = abs(heads - abs(call.position - self.run.start)) <= HAIR
            times[there] = call.departure
        return np.asarray(times + early)


def _rear(run: Run, rate: float | None) -> tuple[Floats, Floats]:
    """Return places of the head, and of the rear at each. Between them both move evenly."""
    heads = run.distances
    if rate is None:
        return heads, heads - run.stock.length
    heads = np.union1d(heads, np.arange(0.0, run.length, _PITCH))
    stops = run.shortest_stops_at(run.start + heads * run.direction, rate)
    rear = np.minimum.accumulate((heads + stops)[::-1])[::-1] - run.stock.length
    if run.speeds[0]:  # it came at that speed
        heads, rear = np.append(-stops[0], heads), np.append(rear[0] - stops[0], rear)
    return heads, rear


def critical_points(leader: Occupation, follower: Occupation, first: float, last: float) -> Floats:
    """Return every point at which two moving-block bands can come closest.

    Between the corners of the two bands, the squares of the speeds of the leader's rear and of the
    follower's reach are straight lines. The bands are closest at a corner or where those cross.
    """
    corners = np.concatenate([[first, last], leader.rear, follower.reach])
    corners = np.unique(corners.clip(first, last))
    low, width = corners[:-1], np.diff(corners)
    near, far = low + width / 4, low + 3 * width / 4
    ahead, behind = ([at(near), at(far)] for at in (leader.released_from, follower.claimed_from))
    # The rear and the reach each move 1 / share times as fast as their train's head.
    leader_share, share = ((second - first) / (width / 2) for first, second in (ahead, behind))
    at_near, at_far = (
        leader.squares(one) * share**2 - follower.squares(other) * leader_share**2
        for one, other in zip(ahead, behind, strict=True)
    )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        crossings = near + width / 2 * at_near / (at_near - at_far)
    return np.union1d(corners, crossings[(crossings > low) & (crossings < corners[1:])])
