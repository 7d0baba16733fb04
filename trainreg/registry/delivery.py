"""Hands events to subscribers: in order, one at a time, and outside the registry's lock."""

import logging
from collections import deque
from collections.abc import Callable
from threading import RLock, get_ident
from typing import Any

from trainreg.registry.events import Event
from trainreg.registry.lock import Lock
from trainreg.registry.native import native, settle

_log = logging.getLogger("trainreg")
_LISTING, _NEW = RLock(), object.__new__


@native
class Subscriber:
    callback: Callable[[Any], object]
    kinds: tuple[type[Event], ...]


@native
class Outbox:
    """Each event waits here with its count of `commits`. The next commit lets it out."""

    subscribers: tuple[Subscriber, ...]
    entries: deque[tuple[Subscriber, Event, int]]
    commits: int
    turn: Lock

    def __init__(self) -> None:
        self.subscribers, self.entries, self.commits, self.turn = (), deque(), 0, Lock()

    def subscribe(self, callback: Any, kinds: tuple[type[Event], ...]) -> Callable[[], None]:
        subscriber = Subscriber()
        subscriber.callback, subscriber.kinds = callback, kinds

        def unsubscribe() -> None:
            with _LISTING:
                subscriber.callback = id  # For its events that are waiting.
                self.subscribers = tuple(s for s in self.subscribers if s is not subscriber)

        with _LISTING:
            self.subscribers += (subscriber,)
        return unsubscribe

    def post(self, kind: type[Event], facts: tuple[Any, ...]) -> None:
        subscriber: Subscriber
        event: Any = None
        for subscriber in self.subscribers:
            if issubclass(kind, subscriber.kinds):
                event = build(kind, facts) if event is None else event
                self.entries.append((subscriber, event, self.commits))

    def take_back(self, last_event: int) -> None:
        """Drop the uncommitted events after this number."""
        while (last := self._peek(-1)) and last[2] == self.commits and last[1].number > last_event:
            self.entries.pop()

    def deliver(self) -> None:
        """Hand out all that is committed. Waiting for a turn keeps the backlog bounded."""
        turn, me = self.turn, get_ident()
        if turn.owner == me:
            return  # A subscriber gave a command. Its events follow those already waiting.
        try:
            turn.take(me)
            while (first := self._peek(0)) and first[2] < self.commits:
                self._hand_out(first[0].callback, first[1])
            turn.owner = 0
        except BaseException:
            if turn.owner == me:
                turn.owner = 0
            raise

    def _hand_out(self, callback: Any, event: Event) -> None:
        try:
            callback(self.entries.popleft()[1])
        except Exception:
            _log.exception("subscriber %r failed on %r", callback, event)

    def _peek(self, end: int) -> Any:
        try:
            return self.entries[end] if self.entries else None
        except IndexError:  # Another thread has just emptied it.
            return None


def build(kind: Any, facts: tuple[Any, ...]) -> Any:
    """As `kind(*facts)` for a frozen class, but without running Python under the lock."""
    names: tuple[str, ...] = kind.__match_args__
    made = _NEW(kind)
    for number in range(len(facts)):
        settle(made, names[number], facts[number])
    return made
