"""Two trains between two stations, each driven in eight phases that four speeds set."""

from functools import cached_property
from math import inf

import attrs
import numpy as np

from trainreg import _checks
from trainreg.dynamics.course import Course
from trainreg.dynamics.running import drive, way
from trainreg.dynamics.stock import RollingStock
from trainreg.dynamics.trajectory import Run
from trainreg.errors import InvalidValueError
from trainreg.network.profile import Profile
from trainreg.planning.headways import Headway, headway
from trainreg.planning.rules import Signalling, Stations, lay_out

_KINDS = {
    "profile": Profile,
    "leader": RollingStock,
    "follower": RollingStock,
    "signalling": Signalling,
    "stations": Stations,
}


def _speed(value: float | None) -> float | None:
    return None if value is None else _checks.positive(value, "a speed")


@attrs.frozen(kw_only=True)
class Speeds:
    """How a train is driven, in m/s. Limits hold over these, and None is as fast as they allow.

    It gathers speed to `exit` and holds that until its tail is through the throat; gathers speed
    to `cruise` and holds it; coasts down to `coast`; brakes to `entry` and holds that through the
    entry throat; and brakes to rest.
    """

    exit: float | None = attrs.field(default=None, converter=_speed)
    cruise: float | None = attrs.field(default=None, converter=_speed)
    coast: float | None = attrs.field(default=None, converter=_speed)
    entry: float | None = attrs.field(default=None, converter=_speed)


@attrs.frozen
class Scenario:
    """`follower` is by default a train like `leader`. `start`, `end` and `spread_mass` are as
    for `run`."""

    profile: Profile
    leader: RollingStock
    follower: RollingStock = attrs.field(
        default=attrs.Factory(lambda self: self.leader, takes_self=True)
    )
    signalling: Signalling = attrs.field(factory=Signalling, kw_only=True)
    stations: Stations = attrs.field(factory=Stations, kw_only=True)
    start: float | str | None = attrs.field(default=None, kw_only=True)
    end: float | str | None = attrs.field(default=None, kw_only=True)
    spread_mass: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name, kind in _KINDS.items():
            if not isinstance(value := getattr(self, name), kind):
                raise InvalidValueError(
                    f"a scenario's {name} must be a {kind.__name__}, not {value!r}"
                )

    def run_leader(self, speeds: Speeds | None = None) -> Run:
        return self._drive(self._courses[0], speeds)

    def run_follower(self, speeds: Speeds | None = None) -> Run:
        return self._drive(self._courses[1], speeds)

    def headway(self, leader: Speeds | None = None, follower: Speeds | None = None) -> Headway:
        """Drive both trains, by default as fast as they may go, and find their headway."""
        ahead = self.run_leader(leader)
        alike = self.leader == self.follower and leader == follower
        behind = ahead if alike else self.run_follower(follower)
        return headway(ahead, behind, signalling=self.signalling, stations=self.stations)

    @cached_property
    def _courses(self) -> tuple[Course, ...]:
        """Each train's course, with edges where it leaves the one throat and meets the other."""
        start, end = way(self.profile, self.start, self.end)
        return tuple(
            Course.over(stock, self.profile, start, end, spread=self.spread_mass).cut(
                np.minimum(
                    [self.stations.exit_throat + stock.length, self._entry], abs(end - start)
                )
            )
            for stock in (self.leader, self.follower)
        )

    @cached_property
    def _entry(self) -> float:
        start, end = way(self.profile, self.start, self.end)
        longest, safety = (
            max(self.leader.length, self.follower.length),
            self.signalling.safety_distance,
        )
        return lay_out(abs(end - start), longest, safety, self.stations).last

    def _drive(self, course: Course, speeds: Speeds | None) -> Run:
        speeds, stations = Speeds() if speeds is None else speeds, self.stations
        if not isinstance(speeds, Speeds):
            raise InvalidValueError(f"a train is driven by Speeds, not by {speeds!r}")
        heads, top = course.edges[:-1], course.top.copy()
        for within, throat, speed in (
            (heads < stations.exit_throat + course.stock.length, stations.exit_throat, speeds.exit),
            (heads >= self._entry, stations.entry_throat, speeds.entry),
        ):
            limit = min(speed or inf, stations.turnout_speed if throat else inf)
            top[within] = np.minimum(top[within], limit)
        return drive(
            attrs.evolve(course, top=top),
            self.profile.stops,
            max_speed=speeds.cruise or inf,
            coast_to=speeds.coast or inf,
        )
