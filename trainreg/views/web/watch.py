"""What the server remembers of a registry: its latest events, and each train's recent moves.

The registry's thread only ever writes into fixed-size buffers here. Clients read at their own pace,
and one that falls behind is told so, which is why none can hold the registry up or grow memory.
"""

import secrets
from collections import OrderedDict, deque
from collections.abc import Iterable
from threading import Lock
from typing import NamedTuple

from trainreg.journal import StoredRegistry
from trainreg.registry import Registry, events
from trainreg.registry.events import Event, TrainEvent
from trainreg.timetable.model import DAY
from trainreg.tracking import Tracker
from trainreg.train import Train
from trainreg.views.diagram.classes import Palette, class_of
from trainreg.views.web.day.journeys import Day
from trainreg.views.web.day.logbook import Logbook
from trainreg.views.web.day.tracked import TrackedDay
from trainreg.views.web.overlay import Overlay

KEPT_EVENTS = 50_000
KEPT_MOVES = 24
KEPT_ENDED = 2_000
# Of a store's past, about so many events are read, and those of at least so many seconds.
_RECALLED_EVENTS, _RECALLED_SECONDS = 100_000, 1800.0

_NOT_MOVES = (events.PositionReported, events.NeighboursChanged)
_ENDINGS = (events.Retired, events.Withdrawn)


class Batch(NamedTuple):
    """Events up to number `last`. `missed` says that some before them are no longer kept."""

    events: list[Event]
    last: int
    missed: bool


class Watch:
    """One registry, heard from now on. `epoch` tells its event numbers from any other's."""

    def __init__(
        self,
        registry: Registry,
        kept_events: int = KEPT_EVENTS,
        tracker: Tracker | None = None,
        day: Day | None = None,
    ) -> None:
        self.registry, self.tracker = registry, tracker
        self.epoch = secrets.token_hex(6)
        self.overlay = Overlay(registry)
        # A timetable's `day` knows all that its trains do, so its logbook stays empty.
        self._own_day, self._palette = day, Palette()
        self._use(Logbook(registry, self._palette))
        # The time of the latest change.
        self.latest: float | None = None
        # The number of the event that last changed the network.
        self.network = 0
        self._lock = Lock()
        self._ring: list[Event | None] = [None] * kept_events
        self._moves: dict[str, deque[TrainEvent]] = {}
        self._ended: OrderedDict[str, deque[TrainEvent]] = OrderedDict()
        self._raised: dict[tuple[str, str], events.AlarmRaised] = {}
        with registry.reading():
            self._first = registry.last_event + 1
            self.last = registry.last_event
            self._survey()
            self.logbook.known_from = max((t.time for t in registry.trains()), default=None)
            self.close = registry.subscribe(self._hear)
        if isinstance(registry, StoredRegistry):
            self.recall(registry)

    def since(self, after: int, most: int) -> Batch:
        """Up to `most` events after that number, or from the oldest kept if that is gone."""
        with self._lock:
            oldest = max(self._first, self.last - len(self._ring) + 1)
            missed = not oldest - 1 <= after <= self.last
            if missed and self.last < after <= self._promised:
                return Batch([], after, False)
            start = oldest if missed else after + 1
            numbers = range(start, min(start + most, self.last + 1))
            found = [self._ring[number % len(self._ring)] for number in numbers]
            return Batch([e for e in found if e is not None], numbers.stop - 1, missed)

    def last_event(self) -> int:
        """The registry's latest number. A client may resume from it before it is heard here."""
        self._promised = self.registry.last_event
        return self._promised

    def recall(self, store: StoredRegistry, until: float | None = None) -> None:
        """Take in what a store has from before the watch began: up to a day, if that is quick."""
        if (span := store.history.span) is None:
            return
        latest = span[1] if until is None else until
        seconds = (span[1] - span[0]) * _RECALLED_EVENTS / max(store.last_event, 1)
        since = max(latest - min(max(seconds, _RECALLED_SECONDS), DAY), span[0])
        earlier: dict[str, deque[TrainEvent]] = {}
        logbook = Logbook(self.registry, self._palette)
        logbook.known_from = since
        for event in store.history.events(start=since, end=until):
            if until is not None or event.number < self._first:
                logbook.hear(event)
                if isinstance(event, TrainEvent) and not isinstance(event, _NOT_MOVES):
                    earlier.setdefault(event.train_id, deque(maxlen=KEPT_MOVES)).append(event)
        with self.registry.reading(), self._lock:
            for event in sorted(filter(None, self._ring), key=lambda event: event.number):
                logbook.hear(event)
            logbook.survey(self.registry.trains())
            self._use(logbook)
            self.latest = max(latest, self.latest or 0.0)
            for name in earlier.keys() & self._records.keys():
                if name in self._alarmed:
                    raised = (e for e in earlier[name] if isinstance(e, events.AlarmRaised))
                    self._raised = {**{(name, e.alarm): e for e in raised}, **self._raised}
                earlier[name].extend(self._moves.get(name, ()))
                self._moves[name] = earlier[name]

    def catch_up(self, missed: Iterable[Event]) -> None:
        """The registry has been given a later state, which these events led to."""
        with self._lock:
            for event in missed:
                self._keep(event)
        self._survey()

    def moves(self, train_id: str) -> list[TrainEvent]:
        """The train's latest events but for reports and neighbours, the newest first."""
        with self._lock:
            return list(reversed(self._moves.get(train_id) or self._ended.get(train_id) or ()))

    def last_line(self, train_id: str) -> str | None:
        return next((move.state.line for move in self.moves(train_id)), None)

    def records(self) -> list[Train]:
        with self._lock:
            return list(self._records.values())

    def alarmed(self) -> list[str]:
        with self._lock:
            return sorted(self._alarmed)

    def raised(self, train_id: str, alarm: str) -> events.AlarmRaised | None:
        """The event that raised a standing alarm, unless that was before the watch began."""
        return self._raised.get((train_id, alarm))

    def _use(self, logbook: Logbook) -> None:
        self.logbook = logbook
        self.day = self._own_day or (TrackedDay(self.tracker, logbook) if self.tracker else logbook)

    def _survey(self) -> None:
        states = self.registry.trains()
        if self._own_day is None:
            self._palette.colours(class_of(t.category, t.number, t.line) for t in states)
            self.logbook.survey(states)
        with self._lock:
            self._promised = self.last
            self._records = {state.id: state.record for state in states}
            self._alarmed = {state.id for state in states if state.alarms}
            self._moves = {k: v for k, v in self._moves.items() if k in self._records}
            self._raised = {k: v for k, v in self._raised.items() if k[0] in self._alarmed}

    def _hear(self, event: Event) -> None:
        if event.number <= self.last:
            return
        if event.number > self.last + 1:
            # A follower that has reloaded its store skips numbers.
            self._survey()
        with self._lock:
            self._keep(event)

    def _keep(self, event: Event) -> None:
        if event.number > self.last + 1:
            self._first = event.number
        if event.number > self.last:
            self._ring[event.number % len(self._ring)] = event
            self.last = event.number
        if isinstance(event, events.NetworkUpdated):
            self.network = event.number
        if self.latest is None or event.at > self.latest:
            self.latest = event.at
        if isinstance(event, TrainEvent) and not isinstance(event, _NOT_MOVES):
            self._note(event)
        if self._own_day is None:
            self.logbook.hear(event)

    def _note(self, event: TrainEvent) -> None:
        name = event.train_id
        if name not in self._moves:
            self._moves[name] = deque(maxlen=KEPT_MOVES)
            self._ended.pop(name, None)
        self._moves[name].append(event)
        self._records[name] = event.state.record
        if isinstance(event, events.AlarmRaised):
            self._raised[name, event.alarm] = event
        elif isinstance(event, events.AlarmCleared):
            self._raised.pop((name, event.alarm), None)
        ended = isinstance(event, _ENDINGS)
        if event.state.alarms and not ended:
            self._alarmed.add(name)
        else:
            self._alarmed.discard(name)
        if ended:
            for alarm in event.state.alarms:
                self._raised.pop((name, alarm), None)
            del self._records[name]
            self._ended[name] = self._moves.pop(name)
            if len(self._ended) > KEPT_ENDED:
                self._ended.popitem(last=False)
