"""Drives a registry through a day, by its public commands alone."""

import json
from collections.abc import Iterable, Sequence
from functools import partial
from math import inf

import numpy as np

from trainreg import _checks
from trainreg.errors import InvalidValueError, PlatformError
from trainreg.registry import Registry, Report, Stage
from trainreg.timetable import steps
from trainreg.timetable.runs import Run
from trainreg.timetable.steps import ARRIVE, BERTH, DEPART, ENTER, list_steps
from trainreg.train import Train

_NAMES = "trainreg.names."
# Steps are turned into Python's own numbers so many at a time.
_CHUNK = 20_000


def other_names(registry: Registry) -> dict[str, list[str]]:
    """For each train of a replay that stands for several services: the others, and their numbers.

    A store of the replay keeps these too.
    """
    texts = registry.annotations(_NAMES)
    return {name.removeprefix(_NAMES): json.loads(text) for name, text in texts.items()}


class Player:
    """A registry at one `time` of a timetable's day, which `advance` moves on.

    Trains that are under way at the start are taken in at the station that they last left.
    """

    def __init__(self, runs: Sequence[Run], registry: Registry, origin: float, at: float) -> None:
        self.registry = registry
        self.time = at
        self.completed = 0
        self._origin, self._start = origin, at
        self._present: dict[Run, None] = {}
        # The trains whose platform track was not yet clear, with the index of the station.
        self._waiting: dict[Run, int] = {}
        self._named: dict[Run, str | None] = {}
        self._due = sorted((run for run in runs if run.end >= at), key=lambda run: run.rank)
        self._left = len(self._due)
        # Often only this moment is wanted, so later steps are listed when they are first needed.
        self._list([run for run in self._due if run.start <= at], -inf, at)
        self.advance(at)

    @property
    def finished(self) -> bool:
        return not self._left

    def advance(self, to: float) -> None:
        """Give every command that is due up to this second of the day, in order."""
        if to != inf and _checks.finite(to, "the second of the day") < self.time:
            raise InvalidValueError(f"a player cannot go back from {self.time:g} to {to!r}")
        if to > self._listed:
            self._list(self._due, self._listed, inf)
        end = int(np.searchsorted(self._steps.time, to, "right"))
        while self._done < end:
            self._take(slice(self._done, min(self._done + _CHUNK, end)))
        self.time = to
        for run, station in list(self._waiting.items()):
            del self._waiting[run]
            if run in self._present and to < run.times[2 * station + 1]:
                self._take_platform(run, station, self._at(to))

    def report(self) -> None:
        """Report where the timetable puts every train now."""
        at, reports = self._at(self.time), []
        for run in self._present:
            state = self.registry.train(run.id)
            if state.stage is not Stage.IN_STATION:
                hop = run.path.hop(int(np.searchsorted(run.times[1::2], self.time, "right")) - 1)
                reports.append(Report(run.id, *hop.motion(self.time - run.shift), at))
            elif state.speed:
                reports.append(Report(run.id, 0.0, 0.0, at))
        for _, error in self.registry.report_many(reports).refused:
            raise error

    def _at(self, time: float) -> float:
        return max(self._origin + time, 0.0)

    def _list(self, runs: list[Run], after: float, until: float) -> None:
        self._steps = list_steps(runs, self._start, after, until)
        self._runs, self._listed, self._done = runs, until, 0
        self._ids = [run.id for run in runs]
        self._legs = [run.path.legs for run in runs]

    def _take(self, span: slice) -> None:
        registry, runs, ids, legs = self.registry, self._runs, self._ids, self._legs
        time, *columns = (column[span] for column in self._steps)
        times = np.maximum(self._origin + time, 0.0).tolist()
        work = {
            steps.PREPARE: self._prepare,
            steps.FINISH: self._finish,
            steps.REGISTER: self._register,
            steps.RETIRE: self._retire,
        }
        for at, kind, index, hop in zip(times, *(c.tolist() for c in columns), strict=True):
            if kind == DEPART:
                leg, track = legs[index][hop], runs[index].tracks[hop]
                registry.begin_departure(
                    ids[index], leg.destination, line=leg.line, track=track, at=at
                )
            elif kind == ENTER:
                registry.enter_section(ids[index], at=at)
            elif kind == ARRIVE:
                registry.begin_arrival(ids[index], at=at)
            elif kind == BERTH:
                registry.enter_station(ids[index], at=at)
            else:
                work[kind](runs[index], hop, at)
            self._done += 1

    def _register(self, run: Run, station: int, at: float) -> None:
        if station in run.inside:
            return
        path, portions = run.path, run.kept.get(station, [])
        leg = path.columns.leg[path.first + max(station - 1, 0)]
        record = _record(run, station, sum(portion.service.length for portion, _ in portions))
        where = leg.destination if station else leg.origin
        register = partial(
            self.registry.register, record, where, line=leg.line, direction=leg.direction, at=at
        )
        try:
            register(platform=path.platform(station))
        except PlatformError:
            register(platform=None)
            self._waiting[run] = station
        self._present[run] = None
        self._name(run, station, portions, at)

    def _prepare(self, run: Run, hop: int, at: float) -> None:
        registry, path = self.registry, run.path
        if path.columns.reverses[path.first + hop]:
            registry.reverse(run.id, at=at)
        call = path.columns.call[path.first + hop]
        if call and call.number and call.number != registry.train(run.id).number:
            registry.renumber(run.id, call.number, at=at)
        for portion, own in run.portions.get(hop, ()):
            if own not in portion.inside:
                try:
                    registry.join(run.id, portion.id, at=at)
                except PlatformError:
                    registry.set_platform(run.id, None, at=at)
                    registry.join(run.id, portion.id, at=at)
                self._forget(portion, at)
        if hop in run.portions:
            self._name(run, hop + 1, [(p, own + 1) for p, own in run.portions[hop]], at)

    def _finish(self, run: Run, hop: int, at: float) -> None:
        registry = self.registry
        self._take_platform(run, hop + 1, at)
        for portion, own in run.portions.get(hop, ()):
            if own + 1 not in portion.inside:
                registry.split(run.id, _record(portion, own + 1), at=at)
                self._present[portion] = None
                self._name(portion, own + 1, (), at)
        if hop in run.portions:
            self._name(run, hop + 1, run.kept.get(hop + 1, ()), at)

    def _take_platform(self, run: Run, station: int, at: float) -> None:
        """The train before may have departed on time, and still have its tail on the track."""
        if platform := run.path.platform(station):
            try:
                self.registry.set_platform(run.id, platform, at=at)
            except PlatformError:
                self._waiting[run] = station

    def _retire(self, run: Run, station: int, at: float) -> None:
        if station not in run.inside:
            self.registry.retire(run.id, at=at)
            self._forget(run, at)
        self._left -= 1
        self.completed += (run.day == 0) * (1 + len(run.path.twins))

    def _name(self, run: Run, station: int, portions: Iterable[tuple[Run, int]], at: float) -> None:
        """Keep with a train the names of its twins and of the portions that it has."""
        names = [name for twin in run.path.twins for name in (twin.name, twin.number)]
        for portion, own in portions:
            names += portion.service.name, _number(portion, own)
            names += [name for twin in portion.path.twins for name in (twin.name, twin.number)]
        if not names and run not in self._named:
            return
        own_names = None, run.service.name, _number(run, station)
        others = [name for name in dict.fromkeys(names) if name not in own_names]
        text = json.dumps(others, ensure_ascii=False) if others else None
        if text != self._named.get(run):
            self.registry.annotate(_NAMES + run.id, text, at=at)
            self._named[run] = text

    def _forget(self, run: Run, at: float) -> None:
        del self._present[run]
        if self._named.pop(run, None):
            self.registry.annotate(_NAMES + run.id, None, at=at)


def _number(run: Run, station: int) -> str:
    """The one with which it comes to its station of this index, or starts."""
    path, service = run.path, run.service
    for call in reversed(path.columns.call[path.first : path.first + max(station, 1)]):
        if call and call.number:
            return call.number
    return service.number or service.name


def _record(run: Run, station: int, coupled: float = 0.0) -> Train:
    service = run.service
    return Train(
        run.id,
        service.length + coupled,
        number=_number(run, station),
        address=f"radio-{run.rank + 1}",
        service=service.name,
        category=service.category,
    )
