"""Three models of a stop (制动), from the plain formula to the worst case.

A `gradient` is a slope (rise over run, positive uphill) or a `Profile`, run towards higher
positions. On a profile, a train of some `length` brakes on the lowest slope under it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs

from trainreg import _checks
from trainreg.dynamics.braking_curve import (
    BrakingCurve,
    CannotStopError,
    Phase,
    Slopes,
    checked_slope,
    slopes_of,
    solve,
)
from trainreg.network.profile import Profile
from trainreg.units import GRAVITY, PER_MILLE

__all__ = [
    "Brake",
    "BrakingCurve",
    "BrakingModel",
    "CannotStopError",
    "ServiceBrake",
    "WorstCaseBrake",
    "idle_time",
]

_TOLERANCE = 1e-7


def idle_time(gradient: float = 0.0) -> float:
    """The idle-running time (空走时间): 3.5 s, and 0.08 s more for each ‰ downhill.

    >>> idle_time(-0.010), idle_time(0.010)
    (4.3, 3.5)
    """
    return 3.5 - 0.08 * min(checked_slope(gradient), 0.0) / PER_MILLE


@attrs.frozen
class BrakingModel(ABC):
    """What every model answers. `rate` is the full brake's deceleration on level track.

    `rotating_mass` is the rotating parts' share of the train's mass (0.08 for 8%), which
    weakens the pull of a gradient.
    """

    rate: float
    rotating_mass: float = attrs.field(default=0.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for field in attrs.fields(type(self)):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                check = _checks.positive if field.name == "rate" else _checks.non_negative
                object.__setattr__(self, field.name, check(value, f"a brake's {field.name}"))

    @abstractmethod
    def _phases(self, slopes: Slopes, start: float, speed: float) -> tuple[Phase, ...]:
        """What the train does until the full brake holds."""

    def _allowances(self) -> tuple[float, float]:
        return 0.0, 0.0

    def _solve(self, slopes: Slopes, start: float, speed: float) -> BrakingCurve:
        gravity = GRAVITY / (1 + self.rotating_mass)
        phases = self._phases(slopes, start, speed)
        return solve(phases, self.rate, gravity, slopes, start, speed, self._allowances())

    def deceleration(self, gradient: float = 0.0) -> float:
        """The full brake's deceleration on a slope. Raises `CannotStopError` if none is left."""
        slope = checked_slope(gradient)
        pull = -slope * GRAVITY / (1 + self.rotating_mass)
        if pull >= self.rate:
            raise CannotStopError(self.rate, slope, pull)
        return self.rate - pull

    def curve(
        self,
        speed: float,
        *,
        start: float = 0.0,
        gradient: float | Profile = 0.0,
        length: float = 0.0,
    ) -> BrakingCurve:
        """The stop of a train that calls for the brake at `start`, with speeds on the way."""
        return self._solve(slopes_of(gradient, length), _checks.post(start, "start"), _speed(speed))

    def distance(
        self,
        speed: float,
        *,
        start: float = 0.0,
        gradient: float | Profile = 0.0,
        length: float = 0.0,
    ) -> float:
        """Metres from calling for the brake at `start` to the stop."""
        return self.curve(speed, start=start, gradient=gradient, length=length).distance

    def braking_point(
        self,
        stop: float,
        speed: float | Callable[[float], float],
        *,
        gradient: float | Profile = 0.0,
        length: float = 0.0,
    ) -> float:
        """Where to call for the brake in order to stand at `stop`, and never past it.

        `speed` may be a function of position, such as a run's `speed_at`. It is asked about
        positions up to `stop`.
        """
        stop = _checks.post(stop, "stop")
        slopes = slopes_of(gradient, length)
        self.deceleration(slopes.lowest(stop - _TOLERANCE, stop - _TOLERANCE))

        def overrun(start: float) -> float:
            there = _speed(speed(start) if callable(speed) else speed)
            return self._reach(slopes, start, there) - stop

        late, late_overrun = stop, overrun(stop)
        step = min(late_overrun, 1000.0)
        while (early_overrun := overrun(stop - step)) > 0:
            late, late_overrun = stop - step, early_overrun
            step = 2 * step + 1
            if step > _checks.LIMIT:
                slope = min(slopes.values)
                raise CannotStopError(self.rate, slope, -slope * GRAVITY / (1 + self.rotating_mass))
        return _last_safe(overrun, (stop - step, early_overrun), (late, late_overrun))

    def permitted_speed(
        self,
        distance: float,
        *,
        start: float = 0.0,
        gradient: float | Profile = 0.0,
        length: float = 0.0,
    ) -> float:
        """The highest speed at `start` from which the train stands within `distance`, or zero."""
        start = _checks.post(start, "start")
        distance = _checks.finite(distance, "a distance")
        slopes = slopes_of(gradient, length)

        def overrun(speed: float) -> float:
            return self._reach(slopes, start, speed) - start - distance

        if (at_rest := self._solve(slopes, start, 0.0).distance - distance) >= 0:
            return 0.0
        fast = 10.0
        while (excess := overrun(fast)) <= 0:
            fast *= 2
        return _last_safe(overrun, (0.0, at_rest), (fast, excess))

    def _reach(self, slopes: Slopes, start: float, speed: float) -> float:
        """Where a trial stop ends. One that runs away beyond the target has only gone too far."""
        try:
            return self._solve(slopes, start, speed).end
        except CannotStopError:
            return 4 * _checks.LIMIT


def _speed(value: float) -> float:
    return _checks.non_negative(value, "a speed")


def _last_safe(
    overrun: Callable[[float], float], safe: tuple[float, float], unsafe: tuple[float, float]
) -> float:
    """Close in on where `overrun` turns positive, from a (value, overrun) pair on each side."""
    (low, under), (high, over) = safe, unsafe
    for turn in range(200):
        if under > -_TOLERANCE or high - low < _TOLERANCE:
            break
        # Interpolation finds a smooth crossing quickly, and halving finds a step in the end.
        share = 0.5 if turn % 3 == 2 else (-_TOLERANCE / 2 - under) / (over - under)
        middle = low + share * (high - low)
        if (found := overrun(middle)) > 0:
            high, over = middle, found
        else:
            low, under = middle, found
    return low


@attrs.frozen
class Brake(BrakingModel):
    """A service or emergency brake: `idle` seconds at constant speed, then the full rate.

    Without `idle`, the time is `idle_time` of the steepest downhill in the idle run.

    >>> round(Brake(0.9).distance(80 / 3.6)), round(Brake(1.2).distance(80 / 3.6, gradient=-0.01))
    (352, 320)
    """

    idle: float | None = attrs.field(default=None, kw_only=True)

    def idle_time(self, gradient: float = 0.0) -> float:
        """Seconds from the call to the full brake, on a slope."""
        return idle_time(gradient) if self.idle is None else self.idle

    def _phases(self, slopes: Slopes, start: float, speed: float) -> tuple[Phase, ...]:
        idle = 0.0
        while (longer := self.idle_time(slopes.lowest(start, start + speed * idle))) > idle:
            idle = longer
        return (Phase(idle if speed else 0.0, uphill=False, downhill=False),)


@attrs.frozen
class ServiceBrake(BrakingModel):
    """The detailed service stop (常用制动).

    The train may be `position_error` metres further on than it knows. It runs on for `delay`
    seconds, gaining speed downhill and losing none uphill. The brake then builds up evenly over
    `build_up` seconds.

    >>> round(ServiceBrake(1.0, delay=1, build_up=0, position_error=5).distance(20))
    225
    """

    delay: float = attrs.field(default=0.0, kw_only=True)
    build_up: float = attrs.field(default=0.0, kw_only=True)
    position_error: float = attrs.field(default=0.0, kw_only=True)

    def _phases(self, slopes: Slopes, start: float, speed: float) -> tuple[Phase, ...]:
        return Phase(self.delay, uphill=False), Phase(self.build_up, 0.0, -self.rate)

    def _allowances(self) -> tuple[float, float]:
        return self.position_error, 0.0


@attrs.frozen
class WorstCaseBrake(BrakingModel):
    """The worst emergency stop (紧急制动最不利停车距离).

    Traction fails at full power, `runaway_acceleration`, and stays on for the `delay` before
    anything notices and the `runaway_time` it takes to cut. The train coasts for `coast_time`,
    and the brake builds up evenly over `build_up`. `position_error`, `roll_back` and `overhang`
    are metres added to the run.

    >>> brake = WorstCaseBrake(1.0, runaway_acceleration=1, runaway_time=2, coast_time=1)
    >>> round(brake.distance(18))
    258
    """

    delay: float = attrs.field(default=0.0, kw_only=True)
    runaway_acceleration: float = attrs.field(default=0.0, kw_only=True)
    runaway_time: float = attrs.field(default=0.0, kw_only=True)
    coast_time: float = attrs.field(default=0.0, kw_only=True)
    build_up: float = attrs.field(default=0.0, kw_only=True)
    position_error: float = attrs.field(default=0.0, kw_only=True)
    roll_back: float = attrs.field(default=0.0, kw_only=True)
    overhang: float = attrs.field(default=0.0, kw_only=True)

    def _phases(self, slopes: Slopes, start: float, speed: float) -> tuple[Phase, ...]:
        push = self.runaway_acceleration
        return (
            Phase(self.delay + self.runaway_time, push, push),
            Phase(self.coast_time),
            Phase(self.build_up, 0.0, -self.rate),
        )

    def _allowances(self) -> tuple[float, float]:
        return self.position_error, self.roll_back + self.overhang
