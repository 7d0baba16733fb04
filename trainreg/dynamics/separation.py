"""How far apart two trains must run (追踪间隔)."""

from enum import StrEnum

from trainreg import _checks
from trainreg.dynamics.braking import Brake, BrakingModel
from trainreg.errors import InvalidValueError
from trainreg.network.profile import Profile

# Seconds from one movement authority to the next.
PERIOD = 7.0
# Metres kept clear behind a tail.
MARGIN = 60.0


class Separation(StrEnum):
    """What the follower assumes of the leader."""

    HARD_WALL = "hard-wall"
    SOFT_WALL = "soft-wall"
    RELATIVE = "relative"


def safe_distance(
    separation: Separation | str,
    speed: float,
    brake: BrakingModel,
    *,
    margin: float = MARGIN,
    gradient: float | Profile = 0.0,
    start: float = 0.0,
    length: float = 0.0,
    period: float = PERIOD,
    leader_speed: float | None = None,
    leader_brake: Brake | None = None,
) -> float:
    """The least gap from the follower's head to the leader's tail, in metres.

    A hard wall needs the follower's stop with `brake`, and the margin. A soft wall adds the run of
    one `period`, with which the follower reaches the next update without braking. Relative braking
    counts on the stop of the leader, with its emergency `leader_brake` and no idle time, from
    `leader_speed` (by default the follower's). On a profile, a follower of this `length` has its
    head at `start`.

    >>> [round(safe_distance(wall, 80 / 3.6, Brake(0.9))) for wall in ("hard-wall", "soft-wall")]
    [412, 568]
    """
    separation = _checks.member(Separation, separation, "separation")
    speed = _checks.non_negative(speed, "speed")
    margin = _checks.non_negative(margin, "margin")
    start = _checks.post(start, "start")
    if not isinstance(brake, BrakingModel):
        raise InvalidValueError(f"brake must be a braking model such as Brake(0.9), not {brake!r}")
    if separation is Separation.RELATIVE:
        if not isinstance(brake, Brake) or not isinstance(leader_brake, Brake):
            raise InvalidValueError(
                "relative braking needs a Brake for the follower, and the leader's emergency "
                "Brake as leader_brake"
            )
        if isinstance(gradient, Profile):
            raise InvalidValueError("relative braking needs one gradient, not a profile")
        ahead = (
            speed if leader_speed is None else _checks.non_negative(leader_speed, "leader_speed")
        )
        return margin + _most_gained(
            (speed, brake.idle_time(gradient), brake.deceleration(gradient)),
            (ahead, 0.0, leader_brake.deceleration(gradient)),
        )
    blind = speed * _checks.positive(period, "period") if separation is Separation.SOFT_WALL else 0
    stop = brake.distance(speed, start=start + blind, gradient=gradient, length=length)
    return blind + stop + margin


def minimum_interval(
    separation: Separation | str,
    speed: float,
    brake: BrakingModel,
    *,
    length: float,
    margin: float = MARGIN,
    gradient: float | Profile = 0.0,
    start: float = 0.0,
    period: float = PERIOD,
    leader_speed: float | None = None,
    leader_brake: Brake | None = None,
) -> float:
    """Metres from head to head: `safe_distance` and the trains' `length`. Over speed, a headway.

    >>> round(minimum_interval("hard-wall", 80 / 3.6, Brake(0.9), length=132))
    544
    """
    return _checks.positive(length, "length") + safe_distance(
        separation,
        speed,
        brake,
        margin=margin,
        gradient=gradient,
        start=start,
        length=length,
        period=period,
        leader_speed=leader_speed,
        leader_brake=leader_brake,
    )


# (speed, idle time, deceleration)
_Stop = tuple[float, float, float]


def _most_gained(follower: _Stop, leader: _Stop) -> float:
    """The most that the follower gains at any moment: at rest, or when their speeds meet."""
    (speed, idle, rate), (ahead, _, leader_rate) = follower, leader
    moments = [0.0, idle + speed / rate]
    if rate > leader_rate:
        moments.append(max(0.0, (speed + rate * idle - ahead) / (rate - leader_rate)))
    return max(_run(follower, moment) - _run(leader, moment) for moment in moments)


def _run(stop: _Stop, time: float) -> float:
    speed, idle, rate = stop
    braked = min(max(time - idle, 0.0), speed / rate)
    return speed * (min(time, idle) + braked) - rate * braked**2 / 2
