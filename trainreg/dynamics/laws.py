"""How a train accelerates under power, and slows when it coasts or brakes.

Each law is a closure over plain floats, because a sweep calls it for every step.
"""

from bisect import bisect_right
from itertools import pairwise
from math import inf

from trainreg.dynamics.stock import RollingStock
from trainreg.dynamics.sweep import Law


def powering(stock: RollingStock) -> Law:
    """Acceleration under full tractive effort."""
    inertia, table = stock.inertia, stock.effort
    a, b, c = (term / inertia for term in stock.resistance)
    power = (stock.power or inf) / inertia
    most = stock.max_acceleration or inf
    knots = [speed for speed, _ in table]
    lines = [(table[0][1] / inertia, 0.0)]
    for (low, first), (high, second) in pairwise(table):
        slope = (second - first) / (high - low)
        lines.append(((first - slope * low) / inertia, slope / inertia))
    lines.append((table[-1][1] / inertia, 0.0))

    def law(speed: float, track: float, drag: float) -> float:
        base, slope = lines[bisect_right(knots, speed)]
        pull = base + slope * speed
        if pull * speed > power:
            pull = power / speed
        rate = pull - a - (b + (c + drag) * speed) * speed - track
        return rate if rate < most else most

    return law


def coasting(stock: RollingStock) -> Law:
    """Deceleration without power. Where the train would gather speed, it is held instead."""
    a, b, c = (term / stock.inertia for term in stock.resistance)

    def law(speed: float, track: float, drag: float) -> float:
        rate = a + (b + (c + drag) * speed) * speed + track
        return rate if rate > 0 else 0.0

    return law


def braking(stock: RollingStock) -> Law:
    """Deceleration under the service brake; negative where a gradient overcomes it."""
    most, brakes, inertia = stock.braking, stock.brake_force, stock.inertia
    if brakes is None:
        return lambda speed, track, drag: most
    a, b, c = (term / inertia for term in stock.resistance)
    friction, electric = brakes.friction / inertia, brakes.electric / inertia
    power = (brakes.power or inf) / inertia

    def law(speed: float, track: float, drag: float) -> float:
        rate = friction + (power / speed if electric * speed > power else electric)
        rate += a + (b + (c + drag) * speed) * speed + track
        return rate if rate < most else most

    return law
