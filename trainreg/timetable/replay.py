"""A timetable made ready to run: paths, tracks and conflicts."""

from collections.abc import Callable
from contextlib import nullcontext
from datetime import datetime, time
from math import ceil, inf

from attrs import frozen

from trainreg import _checks
from trainreg._collector import collector_paused
from trainreg.errors import InvalidValueError
from trainreg.registry import Registry
from trainreg.timetable.check import check
from trainreg.timetable.conflicts import Conflict, lines_of
from trainreg.timetable.coupling import LAYOVER
from trainreg.timetable.model import DAY, Problem, Timetable, names_of
from trainreg.timetable.paths import Pace
from trainreg.timetable.player import Player
from trainreg.timetable.running_days import following_the_clocks

When = str | float | time | datetime
Progress = Callable[[float, float], object]

# Commands of this many seconds make one batch, so that a stored registry commits them together.
_STRIDE = 60.0


@frozen
class ReplayResult:
    """`trains` counts one day's departures, and `completed` those that ran to their end."""

    trains: int
    completed: int
    conflicts: tuple[Conflict, ...]
    problems: tuple[Problem, ...]


class Replay:
    """Plays a timetable on a real registry. Published times are never changed.

    Passing times at skipped stations start from an estimate by distance, or by `pace`, and are
    moved so that trains pass and cross in stations. A run that even so cannot keep order or
    direction gets an inferred track: `network` has those, and `conflicts` says why. A set waits in
    the station for its next service, if that leaves within `layover` seconds. A daily timetable
    that meets a change of the clocks is played as the one day of its date, which `timetable` has.

    >>> from trainreg.timetable import demo_timetable
    >>> Replay(demo_timetable()).at("08:20").count(line="Coast")
    9
    """

    def __init__(
        self, timetable: Timetable, *, pace: Pace | None = None, layover: float = LAYOVER
    ) -> None:
        if not isinstance(timetable, Timetable):
            raise InvalidValueError(f"a replay needs a Timetable, not {timetable!r}")
        self.timetable = timetable = following_the_clocks(timetable)
        with collector_paused():
            checked = check(timetable, pace, _checks.non_negative(layover, "layover"))
        self.runs = checked.runs
        self.network = checked.network
        self.conflicts = tuple(checked.conflicts)
        self.problems = tuple(checked.problems)

    def conflicts_of(
        self, *, line: str | None = None, bureau: str | None = None, train: str | None = None
    ) -> list[Conflict]:
        """Those on a line's sections and stations, with an end in a bureau, and of a train.

        `train` is a service's name or one of its numbers.
        """
        network, found = self.timetable.network, list(self.conflicts)
        if line is not None:
            name = network.line(line).name
            found = [c for c in found if name in lines_of(c, network)]
        if bureau is not None:
            stations = set(network.bureau(bureau))
            found = [c for c in found if c.origin in stations or c.destination in stations]
        if train is not None:
            found = list(filter(self._concerns(train), found))
        return found

    def _concerns(self, train: str) -> Callable[[Conflict], bool]:
        """A conflict names a train by its first twin, or by the train that it is a portion of."""
        own = {id(service) for service in self.timetable.services if train in names_of(service)}
        if not own:
            known = {name for service in self.timetable.services for name in names_of(service)}
            raise _checks.unknown("train", train, known)
        runs = {r for r in self.runs if not own.isdisjoint(map(id, (r.service, *r.path.twins)))}
        names = {run.service.name for run in runs}
        coupled = {
            (run.service.name, station)
            for run in self.runs
            for hop, portions in run.portions.items()
            if any(portion in runs for portion, _ in portions)
            for station in (run.hops[hop].leg.origin, run.hops[hop].leg.destination)
        }
        return lambda c: any(
            name in names or {(name, c.origin), (name, c.destination)} <= coupled
            for name in c.services
        )

    def at(self, when: When) -> Registry:
        """A registry as it stands at one moment, with positions. Nothing earlier is played."""
        player = self.player(when)
        player.report()
        return player.registry

    def player(self, start: When = 0, *, registry: Registry | None = None) -> Player:
        """A player at `start`, on a new registry or an empty one of `network`."""
        timetable = self.timetable
        seconds = timetable.seconds(start)
        if timetable.daily:
            seconds %= DAY
        if registry is None:
            registry = Registry(self.network, clock=lambda: max(timetable.origin + player.time, 0))
        elif registry.count():
            raise InvalidValueError("a replay needs a registry with no trains in it")
        player = Player(self.runs, registry, timetable.origin, seconds)
        return player

    def run(
        self,
        *,
        registry: Registry | None = None,
        report_every: float | None = None,
        progress: Progress | None = None,
    ) -> ReplayResult:
        """Play from midnight until the day's last train has retired, and check the registry.

        Positions are reported every so many seconds, if asked. `progress` gets (done, total).
        """
        stride = _STRIDE if report_every is None else _checks.positive(report_every, "report_every")
        # On the day that the clocks go back, midnight is before second 0.
        start = 0.0 if self.timetable.daily else min(self.timetable.seconds("0:00"), 0)
        player = self.player(start, registry=registry)
        strides = ceil(max([run.end for run in self.runs], default=0.0) / stride)
        for done in range(1, strides + 1):
            with player.registry.batch() if registry else nullcontext():
                player.advance(done * stride)
                if report_every:
                    player.report()
            if progress:
                progress(done, strides)
        player.advance(inf)
        player.registry.check()
        trains = sum(service.day == 0 for service in self.timetable.services)
        return ReplayResult(trains, player.completed, self.conflicts, self.problems)
