"""A timetable made ready to run: paths, tracks and conflicts."""

from collections.abc import Callable
from contextlib import nullcontext
from datetime import datetime, time
from math import ceil, inf

from attrs import frozen

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.registry import Registry
from trainreg.timetable.model import DAY, Problem, Timetable
from trainreg.timetable.paths import Pace, lay_path, unknown_lines
from trainreg.timetable.player import Player
from trainreg.timetable.routes import Router
from trainreg.timetable.runs import list_runs
from trainreg.timetable.tracks import Conflict, assign_tracks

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

    Passing times at skipped stations are estimated by distance, or by `pace`. A run that cannot
    keep order or direction on the declared tracks gets an inferred one: `network` has those
    tracks, and `conflicts` says why.

    >>> from trainreg.timetable import demo_timetable
    >>> Replay(demo_timetable()).at("08:20").count(line="Coast")
    9
    """

    def __init__(self, timetable: Timetable, *, pace: Pace | None = None) -> None:
        if not isinstance(timetable, Timetable):
            raise InvalidValueError(f"a replay needs a Timetable, not {timetable!r}")
        self.timetable = timetable
        problems = [*timetable.problems, *unknown_lines(timetable)]
        router = Router(timetable.network)
        paths = [lay_path(service, router, pace, problems) for service in timetable.services]
        self.runs = list_runs(timetable, paths)
        extra, conflicts = assign_tracks(self.runs, timetable.daily)
        self.network = timetable.network.with_tracks(extra) if extra else timetable.network
        self.conflicts = tuple(conflicts)
        self.problems = tuple(problems)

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
        player = self.player(min(self.timetable.seconds("0:00"), 0), registry=registry)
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
