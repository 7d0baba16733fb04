"""Braking curves: a train's motion through timed phases and over gradients, solved exactly.

Within one phase and one slope the acceleration is constant or changes evenly, so the motion is
a cubic in time. A curve is a list of such pieces.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import attrs

from trainreg import _checks
from trainreg.errors import InvalidValueError, TrainregError
from trainreg.network.profile import Profile
from trainreg.units import PER_MILLE


class CannotStopError(TrainregError):
    """The downhill pulls at least as hard as the brake holds."""

    def __init__(self, rate: float, slope: float, pull: float, *, trains: Iterable[str] = ()):
        trains = tuple(trains)
        who = f"train {trains[0]!r}" if trains else "the train"
        super().__init__(
            f"{who} cannot stop on a gradient of {slope / PER_MILLE:.4g}‰: it pulls with "
            f"{pull:.3g} m/s², and the brake gives {rate:.3g} m/s²",
            trains=trains,
        )
        self.rate = rate
        self.slope = slope


class Phase(NamedTuple):
    """A span of time in which the train's own acceleration goes evenly from `first` to `last`.

    `uphill` and `downhill` say whether gravity acts on the train on such a slope.
    """

    duration: float
    first: float = 0.0
    last: float = 0.0
    uphill: bool = True
    downhill: bool = True


class Slopes(NamedTuple):
    """The slope that acts on a train: `values[i]` holds while its head is short of `ends[i]`."""

    ends: tuple[float, ...]
    values: tuple[float, ...]

    def lowest(self, start: float, end: float) -> float:
        return min(self.values[bisect_right(self.ends, start) : bisect_right(self.ends, end) + 1])


def checked_slope(value: object) -> float:
    slope = _checks.finite(value, "a gradient")
    if abs(slope) >= 1:
        raise InvalidValueError(
            f"a gradient is rise over run, so {slope:g}‰ is {slope * PER_MILLE:g}, not {slope:g}"
        )
    return slope


def slopes_of(gradient: float | Profile, length: float = 0.0) -> Slopes:
    """The lowest slope under a train of this length, by the position of its head."""
    if isinstance(gradient, Profile):
        return _profile_slopes(_Same(gradient), _checks.non_negative(length, "a train's length"))
    return Slopes((math.inf,), (checked_slope(gradient),))


class _Same:
    """A cache key by identity: hashing a long profile would cost more than the curve."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile

    def __hash__(self) -> int:
        return id(self.profile)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.profile is self.profile


@lru_cache(maxsize=64)
def _profile_slopes(key: _Same, length: float) -> Slopes:
    profile = key.profile
    ends: list[float] = []
    values: list[float] = []
    for stretch in profile.gradients:
        start = max(stretch.start, profile.start)
        if start > (ends[-1] if ends else profile.start):
            ends.append(start)
            values.append(0.0)
        ends.append(min(stretch.end, profile.end))
        values.append(stretch.slope)
    if not ends or ends[-1] < profile.end:
        ends.append(profile.end)
        values.append(0.0)
    # Past either end the track is unknown: a downhill carries on, and an uphill does not.
    track = Slopes(
        (profile.start, *ends, math.inf), (min(values[0], 0.0), *values, min(values[-1], 0.0))
    )
    if not length:
        return track
    edges = sorted({edge + shift for edge in track.ends[:-1] for shift in (0.0, length)})
    heads = [edges[0] - 1, *((low + high) / 2 for low, high in pairwise(edges)), edges[-1] + 1]
    return Slopes((*edges, math.inf), tuple(track.lowest(head - length, head) for head in heads))


class _Piece(NamedTuple):
    position: float
    speed: float
    acceleration: float
    jerk: float
    duration: float

    def position_after(self, t: float) -> float:
        return self.position + t * (self.speed + t * (self.acceleration / 2 + t * self.jerk / 6))

    def speed_after(self, t: float) -> float:
        return max(0.0, self.speed + t * (self.acceleration + t * self.jerk / 2))

    def time_to_rest(self) -> float:
        # The jerk is never positive, so there is at most one moment of stopping.
        root = math.sqrt(self.acceleration**2 - 2 * self.jerk * self.speed)
        if self.acceleration < 0:
            return 2 * self.speed / (root - self.acceleration)
        return (self.acceleration + root) / -self.jerk if self.jerk else math.inf

    def time_to(self, position: float) -> float:
        """When the train passes a position that lies within this piece."""
        run = position - self.position
        if run <= 0:
            return 0.0
        if not self.jerk:
            final = math.sqrt(max(0.0, self.speed**2 + 2 * self.acceleration * run))
            return 2 * run / (self.speed + final)
        early, late = 0.0, self.duration
        for _ in range(48):
            middle = (early + late) / 2
            if self.position_after(middle) < position:
                early = middle
            else:
                late = middle
        return late


@attrs.frozen
class BrakingCurve:
    """One stop: the brake is called for at `start`, and `time` seconds later the train stands.

    `end` includes the model's allowances, such as position error.
    """

    start: float
    end: float
    time: float
    _speed: float = attrs.field(repr=False)
    _pieces: tuple[_Piece, ...] = attrs.field(repr=False)

    @property
    def distance(self) -> float:
        return self.end - self.start

    def speed_at(self, position: float) -> float:
        """The speed at a position: the first speed up to `start`, and zero from `end` on."""
        position = _checks.post(position, "a position")
        if position >= self.end and position > self.start:
            return 0.0
        index = bisect_right(self._pieces, position, key=lambda piece: piece.position)
        if index == 0:
            return self._speed
        piece = self._pieces[index - 1]
        if position >= piece.position_after(piece.duration):
            return piece.speed_after(piece.duration)
        return piece.speed_after(piece.time_to(position))


def solve(
    phases: Iterable[Phase],
    rate: float,
    gravity: float,
    slopes: Slopes,
    start: float,
    speed: float,
    allowances: tuple[float, float],
) -> BrakingCurve:
    """Run the phases, then brake at `rate` to rest. `gravity` is the pull of a slope of 1.

    The allowances are metres added before the run and after it.
    """
    pieces: list[_Piece] = []
    position, now = start + allowances[0], speed
    index = bisect_right(slopes.ends, position)
    for phase in (*phases, Phase(math.inf, -rate, -rate)):
        left, own = phase.duration, phase.first
        jerk = (phase.last - phase.first) / left if left else 0.0
        while left > 0:
            slope, edge = slopes.values[index], slopes.ends[index]
            pull = -gravity * slope if (phase.uphill if slope > 0 else phase.downhill) else 0.0
            piece = _Piece(position, now, own + pull, jerk, left)
            rest = piece.time_to_rest()
            span = min(left, rest)
            if span == math.inf and (edge == math.inf or not (now or piece.acceleration)):
                raise CannotStopError(rate, slope, pull)
            piece = piece._replace(duration=span)
            crosses = span == math.inf or piece.position_after(span) > edge
            if crosses:
                piece = piece._replace(duration=piece.time_to(edge))
                index += 1
            pieces.append(piece)
            position = edge if crosses else piece.position_after(span)
            if not crosses and rest <= left:
                now = 0.0
                break
            now = piece.speed_after(piece.duration)
            left -= piece.duration
            own += jerk * piece.duration
    time = sum(piece.duration for piece in pieces)
    return BrakingCurve(start, position + allowances[1], time, speed, tuple(pieces))
