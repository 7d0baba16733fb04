"""A timetable, or a recording of what trains did, played against the wall clock."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from threading import Lock
from time import monotonic
from typing import Protocol

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.registry import Registry
from trainreg.timetable import Replay
from trainreg.timetable.model import DAY
from trainreg.timetable.replay import When
from trainreg.tracking import Sighting, Tracker
from trainreg.views.diagram.classes import name_of
from trainreg.views.web import shapes
from trainreg.views.web.day.played import Planned, PlayedDay
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Watch

FASTEST = 3600.0
# A seek plays this many seconds before its goal, so that trains have recent moves to show.
_LEAD_IN, _LEAD_STEP, _FEW_TRAINS = 1800.0, 30.0, 200
# A large railway takes longer steps, so that its reports leave the processor to the clients.
_REPORTS_A_SECOND = 3000
_SHORTEST_STEP, _LONGEST_STEP = 0.125, 1.0
_MORNING = 8 * 3600.0


class Player(Protocol):
    time: float
    registry: Registry

    def advance(self, to: float) -> None: ...
    def report(self) -> None: ...


class Playing(Source):
    """Times count from `origin`. Each seek makes a new registry, and so a new epoch."""

    def __init__(
        self, origin: float, end: float, daily: bool, start: float, speed: float, paused: bool
    ) -> None:
        self._origin, self._end, self._daily = origin, end, daily
        self._speed, self._paused = checked_speed(speed), paused
        self._lock = Lock()
        self._player, watch = self._cue(start)
        super().__init__(watch)
        self._stepped = monotonic()
        self._interval = _SHORTEST_STEP

    def now(self) -> float:
        return self._origin + self._player.time

    def is_live(self) -> bool:
        return False

    def playback(self) -> shapes.Playback:
        start, end = self._origin, self._origin + self._end
        return {"speed": self._speed, "paused": self._paused, "start": start, "end": end}

    def control(
        self, *, paused: bool | None = None, speed: float | None = None, time: float | None = None
    ) -> None:
        """Pause, change speed, or seek to a time of the registry's clock."""
        speed = None if speed is None else checked_speed(speed)
        if time is not None and not 0 <= time - self._origin <= self._end:
            bounds = f"{self._origin:.0f} to {self._origin + self._end:.0f}"
            raise InvalidValueError(f"time must be from {bounds}, not {time:.15g}")
        with self._lock:
            if time is not None:
                self._player, self.watch = self._cue(time - self._origin)
            self._speed = speed or self._speed
            self._paused = self._paused if paused is None else paused
            self._stepped = monotonic()

    def workers(self) -> list[Callable[[], None]]:
        return [self._play]

    def _play(self) -> None:
        self._stepped = monotonic()
        while not self.stopping.wait(self._interval):
            with self.attempt("play"):
                self.step()

    def step(self) -> None:
        with self._lock:
            # A machine that cannot keep up, or has slept, plays slower and never leaps.
            elapsed = min(monotonic() - self._stepped, 2 * _LONGEST_STEP)
            self._stepped = monotonic()
            if self._paused:
                return
            goal = self._player.time + elapsed * self._speed
            if self._daily and goal >= DAY:
                self._player, self.watch = self._cue(goal % DAY)
            else:
                self._paused = not self._daily and goal >= self._end
                _move(self._player, goal if self._daily else min(goal, self._end))
            needed = self._player.registry.count() / _REPORTS_A_SECOND
            self._interval = min(max(needed, _SHORTEST_STEP), _LONGEST_STEP)

    def _cue(self, seconds: float) -> tuple[Player, Watch]:
        raise NotImplementedError


class Playback(Playing):
    """A daily timetable goes round."""

    kind = "timetable"

    def __init__(
        self, replay: Replay, *, start: When | None = None, speed: float = 30, paused: bool = False
    ) -> None:
        timetable = replay.timetable
        self._replay, self._daily, self._planned = replay, timetable.daily, Planned(replay)
        self.replay = replay
        labels = {service.name: name_of(service) for service in timetable.services}
        self._end = DAY - 1.0 if self._daily else max([DAY, *(run.end for run in replay.runs)])
        opening = self._opening(start)
        super().__init__(timetable.origin, self._end, self._daily, opening, speed, paused)
        self.timezone = timetable.timezone if timetable.date else None
        self.problems = [problem.message for problem in replay.problems]
        self.conflicts = [
            {
                "kind": conflict.kind,
                "from": conflict.origin,
                "to": conflict.destination,
                "line": conflict.line,
                "services": list(conflict.services),
                "labels": [labels.get(name, name) for name in conflict.services],
                "published": conflict.published,
                "at": self._origin + conflict.time,
            }
            for conflict in replay.conflicts
        ]

    def _opening(self, start: When | None) -> float:
        if start is None:
            runs = self._replay.runs
            if any(run.start <= _MORNING < run.end for run in runs):
                return _MORNING
            start = min((run.start for run in runs if run.start >= 0), default=0.0)
        seconds = self._replay.timetable.seconds(start)
        if self._daily:
            return seconds % DAY
        if not 0 <= seconds <= self._end:
            last = self._replay.timetable.clock(self._end)
            raise InvalidValueError(f"the timetable runs from 00:00:00 to {last}, not at {start}")
        return seconds

    def _cue(self, seconds: float) -> tuple[Player, Watch]:
        player = self._replay.player(max(seconds - _LEAD_IN, 0.0))
        watch = Watch(player.registry, day=PlayedDay(player.registry, self._planned))
        # A handover is noticed at a report, so a small railway reports on the way.
        while player.time + _LEAD_STEP < seconds and player.registry.count() < _FEW_TRAINS:
            _move(player, player.time + _LEAD_STEP)
        _move(player, seconds)
        return player, watch


class RecordedPlayback(Playing):
    """Gives `sightings`, which are in order, to a tracker as their times come."""

    kind = "recording"

    def __init__(
        self,
        sightings: Sequence[Sighting],
        new_tracker: Callable[[], Tracker],
        *,
        start: float | None = None,
        speed: float = 30,
        paused: bool = False,
    ) -> None:
        if not sightings:
            raise InvalidValueError("the source has no actual times to play")
        self._sightings, self._new_tracker = sightings, new_tracker
        self._times = [_checks.to_seconds(sighting.at) for sighting in sightings]
        first, last = self._times[0], self._times[-1]
        start = self._times[len(sightings) // 4] if start is None else start
        first, last = min(first, start), max(last, start)
        super().__init__(first, last - first, False, start - first, speed, paused)

    def _cue(self, seconds: float) -> tuple[Player, Watch]:
        tracker = self._new_tracker()
        player = _Feeder(tracker, self._sightings, self._times, self._origin)
        player.advance(max(seconds - _LEAD_IN, 0.0))
        watch = Watch(tracker.registry, tracker=tracker)
        _move(player, seconds)
        return player, watch


class _Feeder:
    def __init__(
        self, tracker: Tracker, sightings: Sequence[Sighting], times: list[float], origin: float
    ) -> None:
        self.time, self.registry = 0.0, tracker.registry
        self._tracker, self._sightings, self._times = tracker, sightings, times
        self._origin, self._given = origin, 0

    def advance(self, to: float) -> None:
        given, self._given = self._given, bisect_right(self._times, self._origin + to)
        self._tracker.observe_many(self._sightings[given : self._given])
        self._tracker.flush()
        self._tracker.advance(self._origin + to)
        self.time = to

    def report(self) -> None:
        self._tracker.estimate_positions()


def _move(player: Player, to: float) -> None:
    # As one instant: no client sees a train in its new section at its old position.
    with player.registry.reading():
        player.advance(to)
        player.report()


def checked_speed(speed: float) -> float:
    if _checks.positive(speed, "speed") > FASTEST:
        raise InvalidValueError(f"speed must be at most {FASTEST:g}, not {speed:g}")
    return float(speed)
