"""The two-train case: the leader brakes to a stand, and the follower must stop behind it."""

from attrs import frozen

from trainreg import _checks
from trainreg.control.controller import Controller
from trainreg.control.simulation import Incident, Simulation
from trainreg.dynamics.following import Action, Following, Mode
from trainreg.dynamics.separation import MARGIN
from trainreg.errors import InvalidValueError
from trainreg.network import Line, Network
from trainreg.network.profile import Profile
from trainreg.registry import Registry
from trainreg.train import Train

_STEP = 0.1
_MOST_STEPS = 500_000
_FURTHEST = 1e6


@frozen
class FollowResult:
    """Metres, from the follower's tail at the start. The curves are (head, speed) pairs.

    `least_gap` is from the follower's head to the leader's tail, and negative if they collide.
    """

    mode: Mode
    leader_run: float
    follower_run: float
    least_gap: float
    length: float
    margin: float
    incidents: tuple[Incident, ...]
    leader_curve: tuple[tuple[float, float], ...]
    follower_curve: tuple[tuple[float, float], ...]


def follow(
    mode: Mode | str,
    following: Following,
    *,
    speed: float,
    length: float,
    leader_tail: float,
    margin: float = MARGIN,
    leader_speed: float | None = None,
    limit: float | None = None,
    gradient: float = 0.0,
) -> FollowResult:
    """Simulate two like trains, the follower's tail at 0, until both stand.

    The leader calls its service brake at once. Its speed and the limit default to `speed`. After
    a hard-wall or an emergency stop, the follower stays where it is.

    >>> from trainreg.dynamics import Brake
    >>> metro = Following(Brake(0.9), Brake(1.2))
    >>> result = follow("hard-wall", metro, speed=80 / 3.6, length=132, leader_tail=532)
    >>> round(result.leader_run, 1), round(result.follower_run, 1)
    (352.1, 339.5)
    """
    mode = _checks.member(Mode, mode, "mode")
    if not isinstance(following, Following):
        raise InvalidValueError(f"follow needs a Following, not {following!r}")
    speed, length = _checks.non_negative(speed, "speed"), _checks.positive(length, "length")
    ahead = speed if leader_speed is None else _checks.non_negative(leader_speed, "leader_speed")
    limit = speed if limit is None else _checks.positive(limit, "limit")
    gradient = _checks.finite(gradient, "gradient")
    if _checks.finite(leader_tail, "leader_tail") < length:
        raise InvalidValueError(
            f"the trains overlap: the leader's tail, at {leader_tail:g} m, is behind the "
            f"follower's head, at {length:g} m"
        )
    # Only the trains must end an authority, so the next station lies well beyond both stops.
    stop = following.service.distance(max(speed, ahead, limit), gradient=gradient)
    step = min(_STEP, following.period)
    braking = ahead / following.service.deceleration(gradient)
    if max(braking, following.period) > _MOST_STEPS * step:
        raise _endless(_MOST_STEPS * step)
    if max(stop, leader_tail, length) > _FURTHEST:
        raise InvalidValueError(
            f"the trains' lengths, gap and stops must each be within {_FURTHEST / 1000:,.0f} km; "
            "check the speeds, distances and rates"
        )
    far = 2 * (leader_tail + length + stop) + 1000
    profile = Profile(0, far, gradients=[(0, far, gradient)] if gradient else [])
    registry = Registry(Network([Line("line", [("start", 0), ("end", far)], profile=profile)]))
    simulation = Simulation(
        Controller(registry, margin=margin), mode=mode, period=following.period, step=step
    )
    starts = {"leader": (leader_tail + length, ahead, ahead), "follower": (length, speed, limit)}
    for name, (head, first, top) in starts.items():
        train = Train(name, length, max_speed=top or 1.0)
        simulation.add(train, "start", "end", head=head, speed=first, following=following)
    simulation.halt("leader")
    if not limit:
        simulation.halt("follower")

    leader, follower = [(leader_tail + length, ahead)], [(length, speed)]
    moved = 0.0
    while simulation.time - moved <= following.period + 2 * step:
        if len(leader) > _MOST_STEPS:
            raise _endless(simulation.time)
        simulation.run(step)
        front, rear = simulation.trains().values()
        braked = rear.action is Action.SERVICE_BRAKE and mode is Mode.HARD_WALL
        if not rear.speed and (braked or rear.action is Action.EMERGENCY_BRAKE):
            simulation.halt("follower")
        if front.speed or rear.speed:
            moved = simulation.time
        leader.append(front[:2])
        follower.append(rear[:2])
    return FollowResult(
        mode,
        leader[-1][0] - leader[0][0],
        follower[-1][0] - follower[0][0],
        min(front[0] - length - rear[0] for front, rear in zip(leader, follower, strict=True)),
        length,
        float(margin),
        simulation.incidents,
        tuple(dict.fromkeys(leader)),
        tuple(dict.fromkeys(follower)),
    )


def _endless(seconds: float) -> InvalidValueError:
    return InvalidValueError(
        f"the trains do not stand within {seconds:,g} s; check the speeds, distances, rates and "
        "period"
    )
