"""The three following algorithms, as pure decisions.

A train is safe while its service brake, called now, stops it within its authority. A decision
lets it accelerate or hold only for as long as that stays true.
"""

from enum import StrEnum
from math import inf
from typing import NamedTuple

from attrs import field, frozen

from trainreg import _checks
from trainreg.dynamics.braking import Brake
from trainreg.dynamics.braking_curve import slopes_of
from trainreg.dynamics.incline import Incline
from trainreg.dynamics.separation import PERIOD
from trainreg.errors import InvalidValueError
from trainreg.units import KMH

# A train aims to stand this many metres short of the end of its authority.
SHORT = 0.5
_EMERGENCY_OVERSPEED = 5 * KMH
_ROUNDING = 1e-9
# Seconds: no spell of power, and no spell of holding, is shorter.
_LEAST_POWER, _LEAST_HOLD = 0.2, 1e-3


class Mode(StrEnum):
    """The algorithms: hard wall (撞硬墙), soft wall (撞软墙) and no wall (无墙可撞)."""

    HARD_WALL = "hard-wall"
    SOFT_WALL = "soft-wall"
    NO_WALL = "no-wall"


class Action(StrEnum):
    ACCELERATE = "accelerate"
    HOLD = "hold"
    SERVICE_BRAKE = "service_brake"
    EMERGENCY_BRAKE = "emergency_brake"


class BrakeAlarm(StrEnum):
    """Why a train brakes out of the ordinary. The action says how hard."""

    OVERSPEED = "overspeed"
    TOO_CLOSE = "too_close"


class Decision(NamedTuple):
    """What to do, at what `rate` in m/s², and for how many seconds at most.

    A brake's rate is its effort, which is the deceleration on level track. An infinite `duration`
    means to a stand, whatever authority comes meanwhile.
    """

    action: Action
    rate: float
    alarm: BrakeAlarm | None
    duration: float


ACCELERATE, HOLD, SERVICE, EMERGENCY = Action


@frozen
class Following:
    """One train's brakes and power, and the seconds from one authority to the next.

    Each algorithm takes the train's `speed` and the `limit` in m/s, and the steepest downhill
    ahead as `gradient`. `distance` is the metres of authority left, negative if it is overrun.
    `braking_for` is the seconds since the brake was called, if it is on.

    >>> metro = Following(Brake(0.9), Brake(1.2))
    >>> decision = metro.hard_wall(80 / 3.6, 340, limit=80 / 3.6)
    >>> decision.action.value, round(decision.rate, 2), decision.alarm.value
    ('service_brake', 0.94, 'too_close')
    """

    service: Brake
    emergency: Brake
    acceleration: float = field(default=0.5, kw_only=True)
    period: float = field(default=PERIOD, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for brake in (self.service, self.emergency):
            if not isinstance(brake, Brake):
                raise InvalidValueError(f"following needs brakes such as Brake(0.9), not {brake!r}")
        if self.emergency.rate < self.service.rate:
            raise InvalidValueError(
                f"the emergency rate {self.emergency.rate:g} is below the service rate "
                f"{self.service.rate:g}"
            )
        settle = object.__setattr__
        settle(self, "acceleration", _checks.non_negative(self.acceleration, "acceleration"))
        settle(self, "period", _checks.positive(self.period, "period"))

    def hard_wall(
        self,
        speed: float,
        distance: float,
        *,
        limit: float,
        gradient: float = 0.0,
        braking_for: float | None = None,
    ) -> Decision:
        """Run up to the braking point, then brake to a stand without looking again."""
        distance = _checks.finite(distance, "distance")
        return self._decide(True, speed, distance, limit, gradient, braking_for)

    def soft_wall(
        self,
        speed: float,
        distance: float,
        *,
        limit: float,
        gradient: float = 0.0,
        braking_for: float | None = None,
    ) -> Decision:
        """Decide for one period at most, and release the brake once the authority allows it."""
        distance = _checks.finite(distance, "distance")
        return self._decide(False, speed, distance, limit, gradient, braking_for)

    def no_wall(
        self, speed: float, *, limit: float, gradient: float = 0.0, braking_for: float | None = None
    ) -> Decision:
        """With nothing in reach ahead, accelerate to the limit and keep to it."""
        return self._decide(False, speed, inf, limit, gradient, braking_for)

    def _decide(
        self,
        hard: bool,
        speed: float,
        distance: float,
        limit: float,
        gradient: float,
        braking_for: float | None,
    ) -> Decision:
        if braking_for is not None:
            braking_for = _checks.non_negative(braking_for, "braking_for")
        incline = Incline(slopes_of(_checks.finite(gradient, "gradient")), self.service)
        speed, limit = _checks.non_negative(speed, "speed"), _checks.non_negative(limit, "limit")
        driver = Driver(self, incline)
        return driver.decide(hard, 0.0, speed, distance, limit, braking_for, driver.power)


class Driver:
    """The algorithms for one train on one stretch of track, with nothing checked."""

    __slots__ = ("emergency", "emergency_idle", "idle", "incline", "period", "power", "service")

    def __init__(self, following: Following, incline: Incline) -> None:
        self.incline = incline
        self.service, self.emergency = following.service.rate, following.emergency.rate
        self.idle = following.service.idle_time(incline.steepest)
        self.emergency_idle = following.emergency.idle_time(incline.steepest)
        self.power, self.period = following.acceleration, following.period

    def decide(
        self,
        hard: bool,
        head: float,
        speed: float,
        wall: float,
        limit: float,
        braking_for: float | None,
        power: float,
    ) -> Decision:
        """`power` is the acceleration that the train has at this speed and place."""
        over = speed - limit
        if over > _EMERGENCY_OVERSPEED - _ROUNDING:
            return Decision(EMERGENCY, self.emergency, BrakeAlarm.OVERSPEED, inf)
        if wall < head - 1e-6:
            return Decision(EMERGENCY, self.emergency, BrakeAlarm.TOO_CLOSE, inf)
        slack = self.braking_point(speed, wall) - head
        if not speed:
            start = self._power(head, speed, wall, limit, power)
            return start or Decision(HOLD, 0.0, None, self.period)

        must_brake = slack < speed * _LEAST_HOLD
        if over > _ROUNDING:
            if must_brake and (stop := self._stop(hard, head, speed, wall, braking_for)).alarm:
                return stop
            waited = max(self.idle - (braking_for or 0.0), 0.0)
            time = waited + over / (self.service + min(self.incline.drags))
            return Decision(SERVICE, self.service, BrakeAlarm.OVERSPEED, min(time, self.period))
        if must_brake:
            return self._stop(hard, head, speed, wall, braking_for)
        if over < -_ROUNDING and (faster := self._power(head, speed, wall, limit, power)):
            return faster
        time = slack / speed
        return Decision(HOLD, 0.0, None, time if hard or time < self.period else self.period)

    def reach(self, speed: float, warning: float) -> float:
        """The most metres that a stop takes, if the brake is called `warning` seconds late."""
        slowing = self.service + min(self.incline.drags)
        return speed**2 / (2 * slowing) + speed * (self.idle + warning)

    def braking_point(self, speed: float, wall: float) -> float:
        if wall == inf:
            return inf
        return self.incline.last_start(speed, self.service, wall - SHORT) - speed * self.idle

    def _power(
        self, head: float, speed: float, wall: float, limit: float, power: float
    ) -> Decision | None:
        """The longest spell of acceleration, by halves, after which the train is still safe."""
        if not power or speed >= limit:
            return None
        time = min(self.period, (limit - speed) / power)
        while True:
            reached = speed + power * time
            if head + (speed + reached) / 2 * time <= self.braking_point(reached, wall):
                return Decision(ACCELERATE, power, None, time)
            if time <= _LEAST_POWER:
                return None
            time = max(time / 2, _LEAST_POWER)

    def _stop(
        self, hard: bool, head: float, speed: float, wall: float, braking_for: float | None
    ) -> Decision:
        waited = braking_for or 0.0
        start = head + speed * max(self.idle - waited, 0.0)
        needed = self.incline.rate_to_stop(speed, start, wall)
        aimed = max(self.incline.rate_to_stop(speed, start, wall - SHORT), 0.0)
        duration = inf if hard else self.period
        if needed <= self.service:
            return Decision(SERVICE, min(aimed, self.service), None, duration)
        start = head + speed * max(self.emergency_idle - waited, 0.0)
        if max(needed, self.incline.rate_to_stop(speed, start, wall)) < self.emergency:
            return Decision(SERVICE, min(aimed, self.emergency), BrakeAlarm.TOO_CLOSE, duration)
        return Decision(EMERGENCY, self.emergency, BrakeAlarm.TOO_CLOSE, inf)
