"""A stored registry's history, played back."""

from collections.abc import Callable
from datetime import tzinfo
from math import inf, nextafter
from threading import Lock
from time import monotonic

from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from trainreg.errors import InvalidValueError
from trainreg.journal import StoredRegistry
from trainreg.registry import events
from trainreg.views.web.playback import Player, Playing
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Watch

# Events are read ahead by so many seconds, since each reading begins at a snapshot.
_READ_AHEAD = 120.0
# A store that is still being written is asked this often where its history ends.
_SPAN_EVERY = 5.0


class StorePlayback(Playing):
    """At every moment the registry is what `history.at` gives. The store is only read."""

    kind = "store"

    def __init__(
        self,
        store: StoredRegistry,
        timezone: tzinfo | None = None,
        *,
        start: float | None = None,
        speed: float = 30,
        paused: bool = False,
    ) -> None:
        if (span := store.history.span) is None:
            raise InvalidValueError(f"{store.store}: the store has no history to play yet")
        first, last = span
        start = first if start is None else start
        if not first <= start <= last:
            raise InvalidValueError(f"the history runs from {first:.0f} to {last:.0f}")
        self._store, self.timezone, self._asked = store, timezone, monotonic()
        super().__init__(first, last - first, False, start - first, speed, paused)

    def step(self) -> None:
        if monotonic() - self._asked > _SPAN_EVERY:
            self._asked = monotonic()
            if span := self._store.history.span:
                self._end = span[1] - self._origin
        super().step()

    def _cue(self, seconds: float) -> tuple[Player, Watch]:
        # The oldest part may have been pruned since.
        seconds = max(seconds, (self._store.history.pruned_until or 0.0) - self._origin)
        reader = _Reader(self._store, self._origin, seconds)
        return reader, reader.watch


class _Reader:
    def __init__(self, store: StoredRegistry, origin: float, seconds: float) -> None:
        self._history, self._origin, self.time = store.history, origin, seconds
        self._read_to = origin + seconds
        self._ahead: list[events.Event] = []
        self.registry = self._history.at(self._read_to)
        self.watch = Watch(self.registry)
        self.watch.recall(store, self._read_to)

    def advance(self, to: float) -> None:
        at, history = self._origin + to, self._history
        if at > self._read_to:
            start = nextafter(self._read_to, inf)
            end = max(min(at + _READ_AHEAD, (history.span or (at, at))[1]), at)
            self._ahead += history.events(start=start, end=end)
            self._read_to = end
        if due := [event for event in self._ahead if event.at <= at]:
            self.registry._core.adopt(history.at(at)._core.ledger)
            self._ahead = [event for event in self._ahead if event.at > at]
            self.watch.catch_up(due)
        self.time = to

    def report(self) -> None:
        """Only what was stored is shown."""


class Past:
    """A second board, of the history of the store that `present` follows.

    It has a clock of its own, so whoever looks back never moves the present for anyone else.
    It is made when it is first asked for.
    """

    def __init__(
        self, present: Source, store: StoredRegistry, build: Callable[[Source], ASGIApp]
    ) -> None:
        self._present, self._store, self._build = present, store, build
        self._app: ASGIApp | None = None
        self._lock = Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app or await run_in_threadpool(self._open)
        await app(scope, receive, send)

    def _open(self) -> ASGIApp:
        with self._lock:
            if self._app is None:
                present, span = self._present, self._store.history.span
                start = span and max(span[1] - 3600, span[0])
                past = StorePlayback(self._store, present.timezone, start=start, paused=True)
                past.stopping, past.silent_after = present.stopping, present.silent_after
                past.other_time = "present"
                past.start()
                self._app = self._build(past)
            return self._app
