"""The forces on a running train and the work that they do."""

import attrs
import numpy as np
from numpy.typing import NDArray

from trainreg.dynamics.course import Course, Floats


@attrs.frozen(kw_only=True)
class Forces:
    """Newtons at one point. All but `traction` act against the motion; `gradient` may be negative.

    `available` is the most tractive effort that the train has at this speed.
    """

    speed: float
    acceleration: float
    traction: float
    braking: float
    resistance: float
    gradient: float
    curve: float
    tunnel: float
    available: float


@attrs.frozen(kw_only=True)
class Energy:
    """Joules at the wheels: traction = resistance + braking + height + kinetic.

    `resistance` includes curves and tunnels. `drawn` is what traction takes from the supply, losses
    included, and `regenerated` what the electric brake gives back to it.
    """

    traction: float
    resistance: float
    braking: float
    height: float
    kinetic: float
    drawn: float
    regenerated: float


def forces_on(
    course: Course, distance: float, speed: float, rate: float, *, powering: bool, coasting: bool
) -> Forces:
    """Return the forces on a train that is under full power, coasts, or accelerates at `rate`."""
    stock, index = course.stock, course.segment(distance)
    resistance = stock.resistance_at(speed)
    gradient, curve = float(course.gradient[index]), float(course.curve[index])
    tunnel = float(course.tunnel[index] + course.drag[index] * speed**2)
    against = resistance + gradient + curve + tunnel
    available = stock.effort_at(speed)
    if powering:
        applied = min(available, (stock.max_acceleration or np.inf) * stock.inertia + against)
    else:
        applied = 0.0 if coasting else rate * stock.inertia + against
    return Forces(
        speed=speed,
        acceleration=(applied - against) / stock.inertia,
        traction=max(0.0, applied),
        braking=max(0.0, -applied),
        resistance=resistance,
        gradient=gradient,
        curve=curve,
        tunnel=tunnel,
        available=available,
    )


def energy_of(
    course: Course, distances: Floats, speeds: Floats, coasting: NDArray[np.bool_]
) -> Energy:
    """Sum the work over pieces of constant acceleration, none of which crosses a course's edge."""
    stock = course.stock
    lengths = np.diff(distances)
    index = course.edges[1:-1].searchsorted(distances[:-1], "right")
    first, last = speeds[:-1], speeds[1:]
    # Means over distance, exact where speed² is linear in it.
    square = (first**2 + last**2) / 2
    speed = (4 * square + 2 * first * last) / np.maximum(3 * (first + last), 1e-300)
    a, b, c = stock.resistance
    track = course.curve[index] + course.tunnel[index]
    resistance = (a + b * speed + (c + course.drag[index]) * square + track) * lengths
    height = course.gradient[index] * lengths
    kinetic = stock.inertia * (last**2 - first**2) / 2
    # A coasting train loses to resistance exactly what it loses.
    resistance = np.where(coasting, -(height + kinetic), resistance)
    applied = resistance + (height + kinetic)
    braking = np.maximum(-applied, 0.0)
    traction = float(np.maximum(applied, 0.0).sum())
    regenerated = 0.0
    if (brakes := stock.brake_force) and brakes.recovery:
        electric = np.minimum(brakes.electric, (brakes.power or np.inf) / np.maximum(speed, 1e-9))
        regenerated = brakes.recovery * float(np.minimum(braking, electric * lengths).sum())
    return Energy(
        traction=traction,
        resistance=float(resistance.sum()),
        braking=float(braking.sum()),
        height=float(height.sum()),
        kinetic=float(stock.inertia * (speeds[-1] ** 2 - speeds[0] ** 2) / 2),
        drawn=traction / stock.efficiency,
        regenerated=regenerated,
    )
