"""Feeds one tracker from files, a server's answers or a pipe, in memory or in a store."""

import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from math import inf
from typing import Any

from attrs import evolve

from trainreg import _checks
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats.as_run.sightings import LineReader
from trainreg.formats.as_run.source import Collector, Recording
from trainreg.formats.gtfs.messages import unpacked
from trainreg.journal import StoreUnavailableError, WallClock, open_registry
from trainreg.network import Network
from trainreg.registry import Registry
from trainreg.timetable import Timetable
from trainreg.timetable.model import DAY
from trainreg.tracking import Note, Sighting, Tracker
from trainreg.tracking.plan import FIRST_DATED

# Gives the timetable of a day, or with None of any day.
ReadPlan = Callable[[date | None], Timetable]

_SMALL_HOURS = 4 * 3600
_MOST_DAYS = 400


def is_snapshot(data: bytes, file: object) -> bool:
    """Whether it begins as a GTFS Realtime message does, with its version."""
    return re.match(rb"\n.\n.\d\.\d", unpacked(data, file), re.DOTALL) is not None


class Session:
    """The network is the `plan`'s, or else `network`, the store's, or the source's own.

    `options` are the tracker's. `tracker` is there once something has been taken in, and is
    replaced if a later answer of a server needs a larger network.
    """

    def __init__(
        self,
        collector: Collector,
        *,
        plan: ReadPlan | None = None,
        fit: Callable[[Timetable], Timetable] | None = None,
        network: Network | None = None,
        store: str | None = None,
        on_note: Callable[[Note], object],
        options: Mapping[str, Any],
    ) -> None:
        self.tracker: Tracker | None = None
        self.problems: dict[str, None] = {}
        self.collector, self._read_plan, self._fit, self._store = collector, plan, fit, store
        self._on_note, self._options = on_note, options
        self._plan = plan and plan(collector.day)
        self._network = self._plan.network if self._plan else network or _stored_network(store)
        if self._plan and (not self._plan.daily or self._plan.timezone is not UTC):
            collector.zone = collector.zone or self._plan.timezone
        self._lines = LineReader(collector.day, collector.zone)
        self._days: dict[date | None, None] = {}
        self._given: set[Sighting] = set()
        self._answer, self._line, self._heard = b"", 0, time.monotonic()

    @property
    def zone(self) -> tzinfo:
        return self.collector.zone or self._lines.zone or UTC

    def close(self) -> None:
        if self.tracker is not None:
            self.tracker.registry.close()

    def recording(self) -> Recording:
        """All that the collector has, with the plans for its days."""
        collector = self.collector
        found = collector.recording(None if self._plan else self._network, self._plan is None)
        if self._plan:
            self._days.clear()
            found = evolve(found, plans=tuple(self._plans_for(found.sightings)))
        elif found.plans and self._fit and self.tracker is None:
            services = [service for plan in found.plans for service in plan.services]
            fitted = self._fit(evolve(found.plans[0], services=services))
            self.problems.update(dict.fromkeys(problem.message for problem in fitted.problems))
            found = collector.recording(fitted.network)
        self._network = found.network or self._network
        self.problems.update(dict.fromkeys(problem.message for problem in found.problems))
        for note in found.notes:
            self._on_note(note)
        collector.notes.clear()
        return found

    def new_tracker(self, plans: Iterable[Timetable] = ()) -> Tracker:
        tracker = Tracker(self.open(self._network), on_note=self._on_note, **self._options)
        for plan in plans:
            tracker.add_plan(plan)
        return tracker

    def open(self, network: Network | None) -> Registry:
        if network is None:
            raise InvalidValueError(
                "these sightings come without a railway; give its timetable (--plan), its lines "
                "(--lines), or a store that has them (--store)"
            )
        return Registry(network) if self._store is None else open_registry(self._store, network)

    def play(self, recording: Recording, until: float = inf) -> Tracker:
        """Apply the sightings up to a moment. None after it is read."""
        self.close()
        tracker = self.tracker = self.new_tracker(recording.plans)
        self._observe([s for s in recording.sightings if _checks.to_seconds(s.at) <= until])
        tracker.flush()
        tracker.advance(until if until < inf else tracker.time)
        return tracker

    def take_answer(self, data: bytes, place: str) -> None:
        """A server's whole answer. Only what is new in it is applied."""
        if data == self._answer:
            return
        collector, before = self.collector, self._network
        collector.loose.clear()
        if not collector.add_json(data, place):
            raise FormatError("the answer is no JSON and no GTFS Realtime message", file=place)
        recording, self._answer = self.recording(), data
        if self.tracker is None and self._network is None and not recording.sightings:
            return
        if self.tracker is None or self._network is not before:
            self.play(recording)
        else:
            for plan in recording.plans:
                self.tracker.add_plan(plan)
            self._observe([s for s in recording.sightings if s not in self._given])
            self.tracker.flush()
            self.tracker.advance(self.tracker.time)
        self._given = set(recording.sightings)
        if self.tracker is not None and self.tracker.time > FIRST_DATED:
            collector.forget(datetime.fromtimestamp(self.tracker.time - 2 * DAY, UTC).date())
        self._keep_time()
        self.problems = dict.fromkeys(list(self.problems)[-1000:])

    def take_lines(self, lines: Sequence[bytes]) -> None:
        """The next lines of a pipe. With none, only time has passed."""
        tracker = self.tracker = self.tracker or self.new_tracker()
        sightings = []
        for line in lines:
            self._line += 1
            if text := line.removeprefix(b"\xef\xbb\xbf").strip():
                read = self._lines.read(text, f"line {self._line}")
                self._on_note(read) if isinstance(read, Note) else sightings.append(read)
        if sightings:
            self._heard = time.monotonic()
            for plan in self._plans_for(sightings):
                tracker.add_plan(plan)
            self._observe(sightings)
        elif time.monotonic() - self._heard >= self._options.get("hold", 0.0):
            tracker.flush()
        self._keep_time()

    def _keep_time(self) -> None:
        """A source that is live has the time of the clock, even while it is silent."""
        if self.tracker is not None and abs(time.time() - self.tracker.time) < 1800:
            self.tracker.advance(time.time())

    def _observe(self, sightings: list[Sighting]) -> None:
        assert self.tracker is not None
        self.tracker.observe_many(sightings)
        registry: Any = self.tracker.registry
        dated = self._store and self.tracker.time > FIRST_DATED
        if dated and not registry.annotations("trainreg.timezone"):
            WallClock(None, self.zone).record(registry, at=self.tracker.time)

    def _plans_for(self, sightings: Iterable[Sighting]) -> list[Timetable]:
        """The timetables that these need and have not been given. A daily one serves all."""
        if self._plan is None or self._read_plan is None:
            return []
        hours = {_checks.to_seconds(sighting.at) // 900 * 900 for sighting in sightings}
        times = [t - back for t in hours if FIRST_DATED < t < 2e11 for back in (0, _SMALL_HOURS)]
        days: list[date | None] = [None]
        if times and not self._plan.daily:
            days = [*sorted({datetime.fromtimestamp(t, self.zone).date() for t in times})]
        plans = []
        for day in (day for day in days[-_MOST_DAYS:] if day not in self._days):
            self._days = dict.fromkeys([*self._days, day][-_MOST_DAYS:])
            try:
                plan = self._plan if day in (None, self._plan.date) else self._read_plan(day)
            except FormatError as error:
                self.problems[f"there is no plan for {day}: {error}"] = None
            else:
                plans.append(evolve(plan, timezone=self.zone) if plan.daily else plan)
        return plans


def _stored_network(store: str | None) -> Network | None:
    if store is not None:
        with suppress(StoreUnavailableError), open_registry(store, read_only=True) as found:
            return found.network
    return None
