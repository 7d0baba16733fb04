"""A tracker for a feed that lists all its trains at once, each already placed on its way.

Such a feed says more than sightings do: a train that it stops naming has gone.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import NamedTuple

from attrs import define

from trainreg.registry import Registry
from trainreg.tracking.overrides import take_out
from trainreg.tracking.placing import Spot
from trainreg.tracking.run import Run
from trainreg.tracking.sighting import NoteKind, Outcome
from trainreg.tracking.tracker import Tracker
from trainreg.tracking.way import Way
from trainreg.train import Train

# A feed may put a train this many steps (a station, a section) back for so many seconds before
# it is believed. Positions jitter, and predictions are revised. A measurement undoes an estimate at
# once.
_JITTER_STEPS, _JITTER_SECONDS = 2, 120.0


class Entry(NamedTuple):
    """A train on its `path` of neighbouring stations. A `final` one ends its run.

    By step of the path, `planned` has the timetable's times and `expected` the feed's, of which
    the steps in `stated` are no mere carrying on of a delay. `stops` has indexes of the path.
    """

    train: Train
    line: str
    path: tuple[str, ...]
    spot: Spot
    platform: str | None = None
    final: bool = False
    day: date | None = None
    stops: Collection[int] = ()
    planned: Mapping[int, float] = {}
    expected: Mapping[int, float] = {}
    stated: Collection[int] = ()
    numbered: bool = True


@define
class _Listed:
    """A run's last entry, whose path begins at index `offset` of the run's way."""

    last: Entry | None = None
    offset: int = 0
    seen: float | None = None
    behind_since: float | None = None
    missed: bool = False


class SnapshotTracker(Tracker):
    """A train that the feed stops naming is withdrawn after `patience` seconds."""

    _mark = "trainreg.live."

    def __init__(self, registry: Registry, *, patience: float = 60.0) -> None:
        super().__init__(registry, patience=patience)
        self.at = 0.0

    def _start(self) -> None:
        super()._start()
        self._listed: dict[str, _Listed] = {}

    def __contains__(self, train_id: str) -> bool:
        return train_id in self._traffic.present

    def last(self, train_id: str) -> Entry | None:
        return self._listed[train_id].last if train_id in self._listed else None

    def restart(self, at: float, reason: str) -> None:
        """Withdraw the feed's trains, so that they can be placed again at an earlier time."""
        with self.registry.reading(), self._lock, self._changing():
            for run in self._traffic.present.values():
                self._traffic.end(run, at, vanished=True)
                self._moves.end(run, at, reason)
        self.at, self._traffic.now, self._listed = 0.0, 0.0, {}

    def apply(
        self,
        at: float,
        entries: Iterable[Entry],
        *,
        cancelled: Mapping[str, str] | None = None,
        keep: Collection[str] = (),
        lines: Collection[str] | None = None,
    ) -> Outcome:
        """Apply one snapshot as one batch.

        `cancelled` gives reasons by train. Trains in `keep` are still in the feed, with no new
        position. A snapshot that covers only some `lines` says nothing at once of the others.
        """
        registry, traffic, cancelled = self.registry, self._traffic, cancelled or {}
        named = {entry.train.id: entry for entry in sorted(entries, key=_furthest_first)}
        with self.registry.reading(), self._lock, self._changing():
            for run in [run for name, run in traffic.present.items() if name not in registry]:
                traffic.leave(run, at)
            runs = dict(traffic.present)
            now = traffic.now = max([at, self.at, *(registry.train(name).time for name in runs)])
            puts = [(entry, None) for name, entry in named.items() if name not in runs]
            for name in dict.fromkeys([*(name for name in named if name in runs), *runs]):
                run, listed = runs[name], self._listed.setdefault(name, _Listed())
                if name in cancelled:
                    self._withdraw(run, "cancelled", cancelled[name])
                elif name in named:
                    if reason := self._follow(run, listed, named[name]):
                        puts.append((named[name], reason))  # type: ignore[arg-type]
                elif name not in keep:
                    self._miss(run, listed, lines is None or registry.train(name).line in lines)
            self._moves.run()
            for entry, why in sorted(puts, key=lambda put: _furthest_first(put[0])):
                if entry.train.id not in cancelled:
                    self._put(runs.get(entry.train.id), entry, why)
            self._moves.run()
            refused = {run.id for run in self._moves.refused}
            for run in traffic.forget(now):
                self._history.learn(run)
            self.at = now
            self._listed = {n: listed for n, listed in self._listed.items() if n in traffic.present}
            for name, listed in self._listed.items():
                if name in named or name in keep:
                    listed.seen, listed.missed = now, False
            placed = sorted(
                name for name in named if name in traffic.present and name not in refused
            )
            return Outcome(at, tuple(placed), tuple(traffic.new_notes()))

    def _follow(self, run: Run, listed: _Listed, entry: Entry) -> str | None:
        """Take a train on to its entry. Returns the reason, if it has to be put there instead."""
        now, last = self._traffic.now, listed.last
        step = self._step_on(run, listed, entry)
        back = 0 if step is None else step - entry.spot.step
        since = listed.behind_since = (listed.behind_since or now) if back > 0 else None
        disproved = entry.spot.measured and last and not last.spot.measured
        if since and now - since < _JITTER_SECONDS and back <= _JITTER_STEPS and not disproved:
            self._traffic.note(
                "behind", run.id, "is held: the feed puts it a little behind where it was"
            )
            return None
        # The index of one station on the run's way, and on the entry's path.
        meet = _joining(run, entry) if step is None else (run.reached >> 1, step >> 1)
        if meet is None or back > 0:
            listed.behind_since = None
            cause = "behind where it was" if back else "off the way that it was on"
            return f"the feed puts it {cause}"
        if not last or (last.path, last.planned) != (entry.path, entry.planned):
            way = run.way.part(0, meet[0])
            way.join(self._way(entry), meet[1])
            run.relay(way, 0)
        listed.last, listed.offset = entry, meet[0] - meet[1]
        self._believe(run, entry, 2 * listed.offset)
        return None

    def _step_on(self, run: Run, listed: _Listed, entry: Entry) -> int | None:
        """Where on the entry's path the train was. A loop passes a place twice."""
        if listed.last and listed.last.path == entry.path:
            return run.reached - 2 * listed.offset
        here, path, wanted = tuple(run.way.place(run.reached)), entry.path, entry.spot.step
        steps = [2 * i + len(here) - 1 for i in range(len(path)) if path[i : i + len(here)] == here]
        return min(steps, key=lambda step: (step > wanted, abs(step - wanted)), default=None)

    def _put(self, run: Run | None, entry: Entry, reason: str | None) -> None:
        traffic, name, spot = self._traffic, entry.train.id, entry.spot
        if run is None and entry.final:
            traffic.note("finished", name, f"has ended at {entry.path[-1]!r}")
            return
        way = self._way(entry)
        if run is None:
            key = name, entry.day
            run = Run(key, name, entry.day, entry.train, way, line=entry.line, id=name)
            run.counted = key in traffic.runs
        traffic.move(run, -1)
        if run.way.stations != way.stations:
            run.actual, run.times, run.latest, run.inside = {}, {}, {}, {}
        run.way = way
        run.begin(spot.step, _head(entry, way, 0), traffic.now)
        traffic.start(run)
        self._moves.put(run, spot.speed, spot.measured, reason)
        self._listed[name] = _Listed(entry)
        self._believe(run, entry, 0, moved=False)

    def _believe(self, run: Run, entry: Entry, shift: int, moved: bool = True) -> None:
        traffic, moves, spot, way = self._traffic, self._moves, entry.spot, run.way
        now, step, head = traffic.now, spot.step + shift, _head(entry, way, shift)
        run.numbered = entry.numbered
        run.expected = {k + shift: at for k, at in entry.expected.items() if k + shift >= 0}
        run.advance(step, head, now, False)
        run.along = way.metres[step >> 1] + head
        for k in entry.stated:
            if 0 <= k + shift <= step and entry.expected[k] <= now:
                run.actual[k + shift] = run.times[k + shift] = entry.expected[k]
                run.latest.setdefault(k + shift, now)
        coming = min(step + 1, 2 * len(way.legs))
        if coming in run.expected and coming in way.planned:
            run.stated_delay = run.expected[coming] - way.planned[coming]
        else:
            run.stated_delay = None
        # Beyond the next step, a delay that the feed merely carries on is left to the forecast.
        kept = {coming, *(k + shift for k in entry.stated)}
        run.expected = {k: at for k, at in run.expected.items() if k in kept}
        moves.follow(run)
        if spot.head is None:
            moves.stand(run, entry.platform)
        else:
            run.inside[step] = now, head
            if moved:
                moves.report(run, head, spot.speed, spot.measured)
            if spot.arriving:
                moves.approach(run)
        if entry.final:
            traffic.note("finished", run.id, f"has ended at {way.stations[-1]!r}")
            traffic.end(run, now)
            moves.end(run, now)

    def _miss(self, run: Run, listed: _Listed, covered: bool) -> None:
        """Feeds drop a train as it ends its run, so one that was nearly there has arrived."""
        now, last = self._traffic.now, listed.last
        listed.seen = listed.seen or now
        given_up = now - listed.seen >= self._patience
        if last and (covered or given_up) and last.spot.step >= max(2 * len(last.path) - 3, 0):
            end = last._replace(spot=Spot(len(last.path) - 1), platform=None, final=True)
            self._believe(run, end, 2 * listed.offset)
        elif given_up:
            reason = f"it has not been in the feed for {now - listed.seen:.0f} s"
            self._withdraw(run, "vanished", reason)
        elif covered and not listed.missed:
            listed.missed = True
            text = "is missing from the feed, and stays where it was for now"
            self._traffic.note("missing", run.id, text)

    def _withdraw(self, run: Run, kind: NoteKind, reason: str) -> None:
        self._traffic.note(kind, run.id, f"is withdrawn: {reason}")
        self._traffic.end(run, self._traffic.now, vanished=True)
        take_out(self._traffic, run, self._traffic.now, reason)

    def _way(self, entry: Entry) -> Way:
        way = Way(entry.path[0], self._traffic.routes.along(entry.path, entry.line))
        way.planned, way.stops = dict(entry.planned), set(entry.stops)
        return way


def _joining(run: Run, entry: Entry) -> tuple[int, int] | None:
    """Where the way on meets the entry's path, which may list only what is left."""
    passed = entry.path[: entry.spot.station + 1]
    for index in range((run.reached + 1) >> 1, len(run.way.stations)):
        if run.way.stations[index] in passed:
            return index, passed.index(run.way.stations[index])
    return None


def _head(entry: Entry, way: Way, shift: int) -> float:
    head = entry.spot.head
    return min(head, way.legs[entry.spot.station + (shift >> 1)].length) if head else 0.0


def _furthest_first(entry: Entry) -> tuple[float, str]:
    return -(entry.spot.head or 0.0), entry.train.id
