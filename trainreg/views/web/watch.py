"""What the server remembers of a registry: its latest events, and each train's recent moves.

The registry's thread only ever writes into fixed-size buffers here. Clients read at their own pace,
and one that falls behind is told so, which is why none can hold the registry up or grow memory.
"""

import secrets
from collections import OrderedDict, deque
from collections.abc import Iterable
from threading import Lock
from typing import NamedTuple

from trainreg.registry import Registry, events
from trainreg.registry.events import Event, TrainEvent
from trainreg.tracking import Tracker
from trainreg.train import Train
from trainreg.views.web.overlay import Overlay

KEPT_EVENTS = 50_000
KEPT_MOVES = 24
KEPT_ENDED = 2_000

_NOT_MOVES = (events.PositionReported, events.NeighboursChanged)
MOVES: tuple[type[TrainEvent], ...] = tuple(
    kind for kind in TrainEvent.__subclasses__() if kind not in _NOT_MOVES
)
_ENDINGS = (events.Retired, events.Withdrawn)


class Batch(NamedTuple):
    """Events up to number `last`. `missed` says that some before them are no longer kept."""

    events: list[Event]
    last: int
    missed: bool


class Watch:
    """One registry, heard from now on. `epoch` tells its event numbers from any other's."""

    def __init__(
        self, registry: Registry, kept_events: int = KEPT_EVENTS, tracker: Tracker | None = None
    ) -> None:
        self.registry, self.tracker = registry, tracker
        self.epoch = secrets.token_hex(6)
        self.overlay = Overlay(registry)
        # The time of the latest change.
        self.latest: float | None = None
        self._lock = Lock()
        self._ring: list[Event | None] = [None] * kept_events
        self._moves: dict[str, deque[TrainEvent]] = {}
        self._ended: OrderedDict[str, deque[TrainEvent]] = OrderedDict()
        self._raised: dict[tuple[str, str], events.AlarmRaised] = {}
        with registry.reading():
            self._first = registry.last_event + 1
            self.last = registry.last_event
            self._survey()
            self.close = registry.subscribe(self._hear)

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

    def recall(self, past: Iterable[TrainEvent], latest: float) -> None:
        """Take in moves from before the watch began, oldest first."""
        earlier: dict[str, deque[TrainEvent]] = {}
        for event in past:
            if event.number < self._first:
                earlier.setdefault(event.train_id, deque(maxlen=KEPT_MOVES)).append(event)
        with self._lock:
            self.latest = max(latest, self.latest or 0.0)
            for name in earlier.keys() & self._records.keys():
                if name in self._alarmed:
                    raised = (e for e in earlier[name] if isinstance(e, events.AlarmRaised))
                    self._raised = {**{(name, e.alarm): e for e in raised}, **self._raised}
                earlier[name].extend(self._moves.get(name, ()))
                self._moves[name] = earlier[name]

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

    def _survey(self) -> None:
        states = self.registry.trains()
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
            if event.number > self.last + 1:
                self._first = event.number
            self._ring[event.number % len(self._ring)] = event
            self.last = event.number
            if self.latest is None or event.at > self.latest:
                self.latest = event.at
            if isinstance(event, TrainEvent) and not isinstance(event, _NOT_MOVES):
                self._note(event)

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
