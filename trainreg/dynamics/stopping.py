"""How far a train runs under its brakes, from many points of a course at once."""

from itertools import pairwise

import numpy as np

from trainreg.dynamics import laws
from trainreg.dynamics.course import Course, Floats
from trainreg.dynamics.errors import RunawayError, place
from trainreg.dynamics.stock import RollingStock

_SPEED_RANGES = 16


def stopping_distances(course: Course, distances: Floats, speeds: Floats) -> Floats:
    """Return the metres to rest, never too few. Past its end the course goes on unchanged.

    Where the brake's force counts, the speed is shed range by range, each with the force at its
    top and the resistance at its bottom.
    """
    stock, brakes = course.stock, course.stock.brake_force
    if brakes is None:
        return speeds**2 / (2 * stock.braking)
    track = course.gradient + course.curve + course.tunnel
    points = distances
    for high, low in pairwise(np.linspace(course.top.max(), 0, _SPEED_RANGES + 1).tolist()):
        shed = (speeds.clip(low, high) ** 2 - low**2) / 2
        if not shed.any():
            continue
        force = brakes.friction + brakes.electric_at(high) + stock.resistance_at(low)
        rates = np.minimum((force + track) / stock.inertia, stock.braking)
        if rates.min() <= 0:
            position = course.position(float(course.edges[rates.argmin()]))
            raise RunawayError(
                f"the brakes cannot slow the train on the gradient from {place(position)}, "
                "so it has no braking distance there",
                position,
            )
        points = _slowed(course, rates, points, shed)
    return np.maximum(points - distances, 0.0)


def mean_braking(stock: RollingStock) -> float:
    """Return the even rate that stops the train from its top speed as its service brake does.

    That is on level track, and is less than `braking` where the brake's force runs short.
    """
    if stock.brake_force is None:
        return stock.braking
    law, speeds = laws.braking(stock), (np.arange(200) + 0.5) / 200 * stock.max_speed
    metres = [speed / law(speed, 0.0, 0.0) for speed in speeds.tolist()]
    return min(stock.braking, float(speeds.sum()) / sum(metres))


def shortest_stops(course: Course, distances: Floats, speeds: Floats, rate: float) -> Floats:
    """Return the metres to rest, never too many, under a brake that gives `rate` on level track.

    Climbs, curves and tunnels shorten the stop. No fall lengthens it.
    """
    track = np.maximum(course.gradient + course.curve + course.tunnel, 0.0)
    rests = _slowed(course, rate + track / course.stock.inertia, distances, speeds**2 / 2)
    return np.maximum(rests - distances, 0.0)


def _slowed(course: Course, rates: Floats, points: Floats, shed: Floats) -> Floats:
    """Return how far on from each point the segments' `rates` have taken `shed` off speed² / 2."""
    edges = np.append(course.edges, max(course.length, points.max()) + shed.max() / rates[-1] + 1)
    work = np.append(0.0, np.cumsum(np.append(rates, rates[-1]) * np.diff(edges)))
    return np.asarray(np.interp(np.interp(points, edges, work) + shed, work, edges))
