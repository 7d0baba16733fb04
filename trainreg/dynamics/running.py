"""The shortest run (牵引计算) of a train over a profile."""

from collections.abc import Iterable
from itertools import pairwise, repeat
from math import inf, sqrt

import attrs
import numpy as np

from trainreg import _checks
from trainreg.dynamics import laws
from trainreg.dynamics.course import Course
from trainreg.dynamics.errors import RunawayError, StallError, place
from trainreg.dynamics.stock import RollingStock
from trainreg.dynamics.sweep import Piece, Standstill, sweep, turned
from trainreg.dynamics.trajectory import BRAKE, COAST, HOLD, POWER, Run
from trainreg.errors import InvalidValueError
from trainreg.network.profile import Profile, SpeedLimit, Stop
from trainreg.units import GRAVITY, KMH, PER_MILLE


def run(
    stock: RollingStock,
    profile: Profile,
    *,
    start: float | str | None = None,
    end: float | str | None = None,
    stops: Iterable[Stop] | None = None,
    dwell: float | None = None,
    limits: Iterable[SpeedLimit] = (),
    max_speed: float | None = None,
    initial_speed: float | None = 0.0,
    final_speed: float | None = 0.0,
    coast_to: float | None = None,
    spread_mass: bool = False,
) -> Run:
    """Drive a train as fast as it may go, with its head from `start` to `end`.

    These default to the profile's ends; an `end` below `start` runs the other way. The train calls
    at the `stops` between them (by default the profile's), for `dwell` seconds if that is given.
    `limits` and `max_speed` add to the profile's limits. It leaves at `initial_speed` and arrives
    at no more than `final_speed`; None for either is as fast as it may go there. With `coast_to` it
    coasts down to that speed before it brakes for each stop. Gradients, curves and tunnels act at
    the head, or with `spread_mass` along the whole train.

    Raises `StallError` or `RunawayError`; the run's `steep_descents` are where the brakes cannot
    hold the train. The cost grows with the number of changes on the way.

    >>> stock = RollingStock(mass=1e5, length=100, max_speed=20, effort=1e5, braking=0.5)
    >>> round(run(stock, Profile(0, 2000)).time, 9)
    130.0
    """
    if not isinstance(stock, RollingStock) or not isinstance(profile, Profile):
        given = f"{type(stock).__name__} and {type(profile).__name__}"
        raise InvalidValueError(f"a run takes a RollingStock and a Profile, not {given}")
    first, last = way(profile, start, end)
    further = Profile(
        profile.start, profile.end, stops=() if stops is None else stops, limits=limits
    )
    calls = profile.stops if stops is None else further.stops
    if dwell is not None:
        dwell = _checks.non_negative(dwell, "the dwell")
        calls = tuple(attrs.evolve(stop, dwell=dwell) for stop in calls)
    course = Course.over(stock, profile, first, last, spread=spread_mass)
    return drive(
        course.restricted(further.limits) if further.limits else course,
        calls,
        max_speed=inf if max_speed is None else _checks.positive(max_speed, "max_speed"),
        initial=inf
        if initial_speed is None
        else _checks.non_negative(initial_speed, "initial_speed"),
        final=inf if final_speed is None else _checks.non_negative(final_speed, "final_speed"),
        coast_to=inf if coast_to is None else _checks.positive(coast_to, "coast_to"),
    )


def way(
    profile: Profile, start: float | str | None, end: float | str | None
) -> tuple[float, float]:
    """Return a run's ends in metres; they default to the profile's."""
    first = _on(profile, profile.start if start is None else start, "start")
    last = _on(profile, profile.end if end is None else end, "end")
    if first == last:
        raise InvalidValueError(f"the run starts and ends at {place(first)}")
    return first, last


def _on(profile: Profile, value: float | str, what: str) -> float:
    position = _checks.post(value, f"the run's {what}")
    if not profile.start <= position <= profile.end:
        raise InvalidValueError(
            f"the run's {what}, {place(position)}, is off the profile, which goes from "
            f"{place(profile.start)} to {place(profile.end)}"
        )
    return position


def drive(
    course: Course,
    stops: Iterable[Stop] = (),
    *,
    max_speed: float = inf,
    initial: float = 0.0,
    final: float = 0.0,
    coast_to: float = inf,
) -> Run:
    """Run over a course that is already laid out; for callers that drive it many times."""
    stock = course.stock
    named = {course.distance(stop.position): stop for stop in stops}
    calls = sorted(distance for distance in named if 0 < distance < course.length)
    course = course.cut(calls) if calls else course
    if max_speed < stock.max_speed:
        course = attrs.evolve(course, top=np.minimum(course.top, max_speed))

    # The limits, already turned for the backward sweep.
    edges = (-course.edges[::-1]).tolist()
    tops = (course.top[::-1] ** 2).tolist()
    track = ((course.gradient + course.curve + course.tunnel)[::-1] / stock.inertia).tolist()
    drag = (course.drag[::-1] / stock.inertia).tolist()
    limits: list[Piece] = list(zip(edges, edges[1:], tops, tops, repeat(HOLD), track, drag))

    power, brake = laws.powering(stock), laws.braking(stock)
    bounds = [len(tops), *(len(tops) - course.edges.searchsorted(calls)).tolist(), 0]
    legs: list[list[Piece]] = []
    for high, low in pairwise(bounds):
        try:
            ceiling = sweep(limits[low:high], brake, BRAKE, 0.0 if low else final**2)
        except Standstill as stand:
            raise _runaway(course, -stand.distance) from None
        if coast_to < stock.max_speed:
            ceiling = _with_coasting(ceiling, stock, coast_to**2)
        ceiling = turned(ceiling)
        entry = 0.0 if legs else initial
        if inf > entry > sqrt(ceiling[0][2]) * (1 + 1e-9):
            raise RunawayError(
                f"the train starts at {entry / KMH:.1f} km/h at {place(course.start)}, where the "
                f"limits and stops ahead allow {sqrt(ceiling[0][2]) / KMH:.1f} km/h",
                course.start,
            )
        try:
            legs.append(sweep(ceiling, power, POWER, entry**2))
        except Standstill as stand:
            raise _stall(course, stand.distance) from None
    return Run(course, legs, named)


def _with_coasting(backwards: list[Piece], stock: RollingStock, square: float) -> list[Piece]:
    """Put a coasting curve before the point where the last braking passes speed² `square`."""
    for index, (at, end, low, high, phase, track, drag) in enumerate(backwards):
        if high > square >= low:
            point = at + (end - at) * (square - low) / (high - low)
            braked = (at, point, low, square, phase, track, drag)
            rest = [(point, end, square, high, phase, track, drag), *backwards[index + 1 :]]
            coasted = sweep(rest, laws.coasting(stock), COAST, square, until_touch=True)
            held = [(*p[:4], HOLD, *p[5:]) if p[2] == p[3] else p for p in coasted]
            return [*backwards[:index], *([braked] if point > at else []), *held]
    return backwards


def _stall(course: Course, distance: float) -> StallError:
    stock, index, position = course.stock, course.segment(distance), course.position(distance)
    against = course.gradient[index] + course.curve[index] + course.tunnel[index]
    return StallError(
        f"{_subject(stock)} stalls at {place(position)} on {_slope(course, index)}: it needs "
        f"more than {(against + stock.resistance_at(0)) / 1000:,.1f} kN to move "
        f"and has {stock.effort_at(0) / 1000:,.1f} kN",
        position,
    )


def _runaway(course: Course, distance: float) -> RunawayError:
    position = course.position(distance)
    slope = _slope(course, max(0, course.segment(distance - 1e-6)))
    return RunawayError(
        f"{_subject(course.stock)} runs away at {place(position)} on {slope}: even from rest "
        "there, its brakes cannot meet the limit or stop ahead",
        position,
    )


def _subject(stock: RollingStock) -> str:
    return f"train {stock.name!r}" if stock.name else "the train"


def _slope(course: Course, index: int) -> str:
    slope = course.gradient[index] / (course.stock.mass * GRAVITY) / PER_MILLE
    return f"a gradient of {slope:+.1f}‰" if slope else "level track"
