"""What keeps two trains apart: the block system on the line, and the stations at its ends."""

from collections.abc import Iterable
from enum import StrEnum

import attrs

from trainreg import _checks
from trainreg.dynamics.stock import RollingStock
from trainreg.errors import InvalidValueError
from trainreg.units import KMH

# An emergency rate that is not stated is taken to be this times the service rate.
EMERGENCY_FACTOR = 4 / 3


class System(StrEnum):
    """How the line is given out.

    `FIXED` (固定闭塞): by whole blocks, and a train learns of them only at signals and stops.
    `QUASI_MOVING` (准移动闭塞): by whole blocks, and a train learns of them anywhere.
    `MOVING` (移动闭塞): metre by metre, up to the tail ahead.
    `RELATIVE` (相对制动): metre by metre, up to where an emergency stop would leave that tail.
    """

    FIXED = "fixed"
    QUASI_MOVING = "quasi_moving"
    MOVING = "moving"
    RELATIVE = "relative"

    @property
    def has_blocks(self) -> bool:
        return self in (System.FIXED, System.QUASI_MOVING)


def _system(value: System | str) -> System:
    return _checks.member(System, value, "the block system")


def _posts(values: Iterable[float | str] | None) -> tuple[float, ...] | None:
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InvalidValueError(f"signals must be a list of positions, not {values!r}")
    return tuple(sorted({_checks.post(value, "a signal's position") for value in values}))


def _check(record: object, *, positive: str, non_negative: str) -> None:
    for names, check in ((positive, _checks.positive), (non_negative, _checks.non_negative)):
        for name in names.split():
            number = check(getattr(record, name), f"the {name.replace('_', ' ')}")
            object.__setattr__(record, name, number)


@_checks.filled_in(emergency_rate=None)
@attrs.frozen
class Signalling:
    """The line between the stations.

    Blocks end at `signals`, or else are equal and no longer than `block_length`. A train needs its
    braking distance and `safety_distance` clear ahead. It claims them `reaction_time` early, for
    the equipment and the driver, and track is free `release_time` after its tail has left.
    `emergency_rate` is the hardest that the train ahead can brake on level track, in m/s². Only
    relative braking counts on it, and by default takes 4/3 of that train's service rate.
    """

    system: System = attrs.field(default=System.MOVING, converter=_system)
    block_length: float = attrs.field(default=1500.0, kw_only=True)
    signals: tuple[float, ...] | None = attrs.field(default=None, converter=_posts, kw_only=True)
    safety_distance: float = attrs.field(default=100.0, kw_only=True)
    reaction_time: float = attrs.field(default=6.0, kw_only=True)
    release_time: float = attrs.field(default=3.0, kw_only=True)
    emergency_rate: float | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        rate = "" if self.emergency_rate is None else "emergency_rate"
        _check(
            self,
            positive=f"block_length {rate}",
            non_negative="safety_distance reaction_time release_time",
        )

    def leader_rate(self, leader: RollingStock, follower: RollingStock) -> float | None:
        """Return the rate at which the train ahead is taken to stop, or None if it stops dead.

        It is never below the follower's, which could otherwise hit it before either stood.
        """
        if self.system is not System.RELATIVE:
            return None
        rate = self.emergency_rate or leader.braking * EMERGENCY_FACTOR
        return max(rate, leader.braking, follower.braking)


@attrs.frozen(kw_only=True)
class Stations:
    """The stations at a run's two ends, where each train has a track of its own.

    The exit throat (咽喉区) begins where the train starts. The entry throat ends `track_length`
    before it stops; by default that is the longer train and the safety distance. A throat takes
    one train at a time, and `route_time` to be set for the next.
    """

    exit_throat: float = 900.0
    entry_throat: float = 900.0
    turnout_speed: float = 80 * KMH
    route_time: float = 40.0
    track_length: float | None = None

    def __attrs_post_init__(self) -> None:
        track = "" if self.track_length is None else "track_length"
        _check(
            self,
            positive="turnout_speed",
            non_negative=f"exit_throat entry_throat route_time {track}",
        )


@attrs.frozen
class Layout:
    """Metres from the run's start: the open line goes from `first` to `last`, and the track that
    the trains share ends at `end`."""

    first: float
    last: float
    end: float


def lay_out(length: float, train: float, safety: float, stations: Stations | None) -> Layout:
    """Divide a run of `length` metres, given the length of the longer `train`."""
    if stations is None:
        if length <= train:
            raise InvalidValueError(
                f"the run, {length:,.0f} m, must be longer than the train, {train:,.0f} m"
            )
        return Layout(0.0, length - train, length - train)
    track = train + safety if stations.track_length is None else stations.track_length
    if track < train:
        raise InvalidValueError(
            f"the station's track, {track:,.0f} m, cannot hold a train of {train:,.0f} m"
        )
    first, last = stations.exit_throat + safety, length - track - stations.entry_throat
    if last <= first:
        raise InvalidValueError(
            f"the run, {length:,.0f} m, is too short for throats of {stations.exit_throat:,.0f} "
            f"and {stations.entry_throat:,.0f} m, a safety distance of {safety:,.0f} m and a "
            f"station track of {track:,.0f} m; shorten the throats"
        )
    return Layout(first, last, length - track)
