"""Hands events to subscribers: in order, one at a time, and outside the registry's lock."""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from threading import Lock, get_ident
from typing import Any

from trainreg.registry.events import Event

_log = logging.getLogger("trainreg")


class Subscriber:
    __slots__ = ("active", "callback", "kinds")

    def __init__(self, callback: Callable[[Any], object], kinds: tuple[type[Event], ...]) -> None:
        self.callback = callback
        self.kinds = kinds
        self.active = True


class Courier:
    """`post` runs under the registry's lock, which fixes the order; `deliver` runs after it."""

    def __init__(self) -> None:
        self.subscribers: list[Subscriber] = []
        self.outbox: deque[tuple[Subscriber, Event]] = deque()
        self._turn = Lock()
        self._delivering: int | None = None

    def post(self, events: Iterable[Event]) -> None:
        for event in events:
            for subscriber in self.subscribers:
                if isinstance(event, subscriber.kinds):
                    self.outbox.append((subscriber, event))

    def deliver(self) -> None:
        """Empty the outbox. Waiting for a turn keeps a slow subscriber's backlog bounded."""
        thread = get_ident()
        if self._delivering == thread:
            return  # A subscriber gave a command. Its events follow those already waiting.
        with self._turn:
            self._delivering = thread
            try:
                while self.outbox:
                    # An event stays in the outbox until it is heard, so that the thread whose
                    # command made it does not return early.
                    subscriber, event = self.outbox[0]
                    try:
                        if subscriber.active:
                            subscriber.callback(event)
                    except Exception:
                        _log.exception("subscriber %r failed on %r", subscriber.callback, event)
                    finally:
                        self.outbox.popleft()
            finally:
                self._delivering = None
