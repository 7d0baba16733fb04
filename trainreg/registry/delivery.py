"""Hands events to subscribers: in order, one at a time, and outside the registry's lock."""

import logging
from collections import deque
from collections.abc import Callable
from threading import RLock, get_ident
from time import sleep
from typing import Any

from trainreg.registry.events import Event
from trainreg.registry.lock import Lock
from trainreg.registry.native import allocate, native, set_slot, untracked

_log = logging.getLogger("trainreg")
_LISTING = RLock()
_SLOTS: dict[type, tuple[Any, ...]] = {}


@native
class Subscriber:
    callback: Callable[[Any], object]
    # Empty for all.
    kinds: tuple[type[Event], ...]


@untracked
class Entry:
    """An event for one subscriber, with the count of `commits` before it. The next lets it out."""

    subscriber: Subscriber
    event: Event
    commits: int


@native
class Outbox:
    subscribers: tuple[Subscriber, ...]
    entries: deque[Entry]
    commits: int
    # Every event of so many commits has been heard.
    heard: int
    # The commits that the present turn hands out. Other threads' later ones must not prolong it.
    due: int
    turn: Lock

    def __init__(self) -> None:
        self.subscribers, self.entries, self.commits, self.turn = (), deque(), 0, Lock()
        self.heard = self.due = 0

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
            if not subscriber.kinds or issubclass(kind, subscriber.kinds):
                event = build(kind, facts) if event is None else event
                entry = Entry()
                entry.subscriber, entry.event, entry.commits = subscriber, event, self.commits
                self.entries.append(entry)

    def take_back(self, last_event: int) -> None:
        """Drop the uncommitted events after this number."""
        last = self._peek(-1)
        while last is not None and last.commits == self.commits and last.event.number > last_event:
            self.entries.pop()
            last = self._peek(-1)

    def deliver(self) -> None:
        """Hand out all that is committed. Waiting for that keeps the backlog bounded."""
        turn, me = self.turn, get_ident()
        wanted: int = self.commits
        if turn.owner == me:
            self.due = wanted
            return  # A subscriber gave a command. Its events follow those already waiting.
        try:
            while not turn.take_if_free(me):
                if self.heard >= wanted:
                    return  # The thread whose turn it is has handed ours out too.
                sleep(2e-4)
            self.due = self.commits
            first = self._peek(0)
            while first is not None and first.commits < self.due:
                self._hand_out(first)
                first = self._peek(0)
            self.heard, turn.owner = self.due, 0
        except BaseException:
            if turn.owner == me:
                turn.owner = 0
            raise

    def _hand_out(self, entry: Entry) -> None:
        try:
            # One line, so that no interrupt comes between taking an event and handing it over.
            entry.subscriber.callback(self.entries.popleft().event)
        except Exception:
            _log.exception("subscriber %r failed on %r", entry.subscriber.callback, entry.event)

    def _peek(self, end: int) -> Entry | None:
        try:
            return self.entries[end] if len(self.entries) > 0 else None
        except IndexError:  # Another thread has just emptied it.
            return None


def build(kind: Any, facts: tuple[Any, ...]) -> Any:
    """As `kind(*facts)` for a frozen class, but without running Python under the lock."""
    slots: tuple[Any, ...] | None = _SLOTS.get(kind)
    if slots is None:
        slots = _SLOTS[kind] = tuple([getattr(kind, name) for name in kind.__match_args__])
    made = allocate(kind)
    for number in range(len(facts)):
        set_slot(slots[number], made, facts[number])
    return made
