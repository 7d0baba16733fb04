"""The headway (追踪间隔): the least shift between two runs that keeps their bands apart."""

from enum import StrEnum
from functools import cached_property
from math import ceil
from typing import Any

import attrs
import numpy as np

from trainreg.dynamics.course import Floats
from trainreg.dynamics.errors import place
from trainreg.dynamics.trajectory import Run
from trainreg.errors import InvalidValueError
from trainreg.planning.occupation import HAIR, Occupation, critical_points
from trainreg.planning.rules import Signalling, Stations, System, lay_out

_MOST_BLOCKS = 1_000_000
# A moving-block band is drawn through so many points, besides its corners.
_DRAWN_POINTS = 400


class Part(StrEnum):
    """The part of a run that sets its headway."""

    DEPARTURE = "departure"
    SECTION = "section"
    ARRIVAL = "arrival"


@attrs.frozen(eq=False)
class Band:
    """The track at `positions` is a train's from `claimed` to `released`, on its own run's clock.

    A block or a throat has a point at each end, so that fixed blocks make a stairway.
    """

    positions: Floats
    claimed: Floats
    released: Floats


class Headway:
    """What `headway` returns. Each time is in seconds between the two trains' starts.

    `time` is the greatest of `departure`, `section` and `arrival`, and `binding` says which that
    is. The bands then touch at `position`, which for a block or a throat is where it begins.
    Without stations, `departure` and `arrival` are None. Under relative braking, `leader_rate` is
    the emergency rate that was counted on.
    """

    def __init__(
        self, leader: Run, follower: Run, signalling: Signalling, stations: Stations | None
    ) -> None:
        self.leader, self.follower = leader, follower
        self.signalling, self.stations = signalling, stations
        safety, longest = (
            signalling.safety_distance,
            max(leader.stock.length, follower.stock.length),
        )
        self._layout = lay_out(leader.length, longest, safety, stations)
        self.leader_rate = signalling.leader_rate(leader.stock, follower.stock)
        self._ahead = Occupation(leader, safety, self.leader_rate)
        self._behind = self._ahead if follower is leader else Occupation(follower, safety)
        self._starts, self._ends = self._pieces()
        shifts = self._released(self._ahead, self._ends) - self._claimed(self._behind, self._starts)
        if self.leader_rate:  # a leader that is drawing away still keeps the safety distance
            line = slice(1, -1) if stations else slice(None)
            points = self._ends[line]
            apart = self._ahead.left(points) - self._behind.approached(points)
            shifts[line] = np.maximum(shifts[line], apart)
        self.departure = float(shifts[0]) if stations else None
        self.section = float((shifts[1:-1] if stations else shifts).max())
        self.arrival = float(shifts[-1]) if stations else None
        self.time = float(shifts.max())
        # Where the bands touch along a stretch, rounding is not to choose the place.
        index = int((shifts >= self.time - 1e-6).argmax())
        throats = {0: Part.DEPARTURE, len(shifts) - 1: Part.ARRIVAL} if stations else {}
        self.binding = throats.get(index, Part.SECTION)
        self.position = leader.start + float(self._starts[index]) * leader.direction

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Work the rest out anew, so that a pickle holds whichever release wrote it."""
        inputs = (state[name] for name in ("leader", "follower", "signalling", "stations"))
        Headway.__init__(self, *inputs)

    def __repr__(self) -> str:
        return f"<Headway of {self.time:.1f} s, set by the {self.binding} at {self.position:.0f} m>"

    @cached_property
    def trains_per_hour(self) -> float:
        """With the two kinds of train in turn, and no buffer time between them."""
        back = self
        if self.follower is not self.leader:
            back = Headway(self.follower, self.leader, self.signalling, self.stations)
        cycle = self.time + back.time
        return 2 * 3600 / cycle if cycle > 0 else float("inf")

    @cached_property
    def bands(self) -> tuple[Band, Band]:
        """The leader's and the follower's. Add `time` to the second to see them touch."""
        starts, ends = self._pieces(_DRAWN_POINTS)
        positions = self._ahead.positions(np.column_stack([starts, ends]).ravel())
        rate = self.signalling.leader_rate(self.follower.stock, self.leader.stock)
        behind = Occupation(self.follower, self.signalling.safety_distance, rate)
        leader, follower = (
            Band(
                positions,
                self._claimed(train, starts).repeat(2),
                self._released(train, ends).repeat(2),
            )
            for train in (self._ahead, behind)
        )
        return leader, follower

    def _pieces(self, further: int = 0) -> tuple[Floats, Floats]:
        """Return the ends of each piece of track that is given out whole, throats included."""
        first, last = self._layout.first, self._layout.last
        if not self.signalling.system.has_blocks:
            points = critical_points(self._ahead, self._behind, first, last)
            if further:
                others = critical_points(self._behind, self._ahead, first, last)
                points = np.unique(np.r_[points, others, np.linspace(first, last, further)])
            starts = ends = points
        else:
            edges = self._block_edges(first, last)
            starts, ends = edges[:-1], edges[1:]
        if self.stations is None:
            return starts, ends
        return (
            np.concatenate([[0.0], starts, [last]]),
            np.concatenate([[first], ends, [self._layout.end]]),
        )

    def _block_edges(self, first: float, last: float) -> Floats:
        if (signals := self.signalling.signals) is not None:
            distances = (np.array(signals) - self.leader.start) * self.leader.direction
            return np.unique(np.append(distances, [first, last]).clip(first, last))
        if (count := (last - first) / self.signalling.block_length) > _MOST_BLOCKS:
            raise InvalidValueError(
                f"blocks of {self.signalling.block_length:g} m would number more than "
                f"{_MOST_BLOCKS:,}; is the block length in metres?"
            )
        return np.linspace(first, last, max(1, ceil(count - 1e-9)) + 1)

    def _claimed(self, train: Occupation, starts: Floats) -> Floats:
        system = self.signalling.system
        # A reach may rest on a block's edge without claiming the block.
        sides = np.full(len(starts), HAIR if system.has_blocks else -HAIR)
        lead = np.full(len(starts), self.signalling.reaction_time)
        if self.stations:
            sides[[0, -1]], lead[[0, -1]] = (-HAIR, HAIR), self.stations.route_time
        signals = None
        if system is System.FIXED:  # an exit throat is given out whole, but may have signals in it
            signals = np.append(self._block_edges(0.0, self._layout.first), starts)
        return np.asarray(train.claimed(starts + sides, signals) - lead)

    def _released(self, train: Occupation, ends: Floats) -> Floats:
        times = train.released(ends) + self.signalling.release_time
        if self.stations:  # points cannot be thrown under a train, however fast it is
            times[[0, -1]] = train.left(ends[[0, -1]])
        return times


def headway(
    leader: Run,
    follower: Run | None = None,
    *,
    signalling: Signalling | None = None,
    stations: Stations | None = None,
) -> Headway:
    """Find how closely `follower`, by default a like train, can start after `leader` unhindered.

    The runs must have the same ends. `signalling` defaults to moving block. With `stations` the
    throats count too; `Scenario` makes runs that keep to their turnouts' speed.

    >>> from trainreg.dynamics import RollingStock, run
    >>> from trainreg.network import Profile
    >>> stock = RollingStock(mass=1e5, length=100, max_speed=20, effort=1e5, braking=0.5)
    >>> passing = run(stock, Profile(0, 5000), initial_speed=20, final_speed=None)
    >>> round(headway(passing).time, 6)  # 6 s + (400 m + 100 m + 100 m) / 20 m/s + 3 s
    39.0
    """
    follower = leader if follower is None else follower
    for value, kind, what in (
        (leader, Run, "the leader"),
        (follower, Run, "the follower"),
        (signalling or Signalling(), Signalling, "signalling"),
        (stations or Stations(), Stations, "stations"),
    ):
        if not isinstance(value, kind):
            raise InvalidValueError(f"{what} must be a {kind.__name__}, not {value!r}")
    if max(abs(leader.start - follower.start), abs(leader.end - follower.end)) > HAIR:
        raise InvalidValueError(
            f"the leader runs from {place(leader.start)} to {place(leader.end)} and the follower "
            f"from {place(follower.start)} to {place(follower.end)}; they must have the same ends"
        )
    return Headway(leader, follower, signalling or Signalling(), stations)
