"""A store's state in memory, and how it takes in the entries that others have stored."""

import logging
from collections.abc import Callable, Iterable
from itertools import islice
from time import monotonic
from typing import Any

from attrs import frozen

from trainreg.journal import growth, plain
from trainreg.journal.archive import Archive, Entry, is_same, play
from trainreg.journal.errors import (
    HistoryPrunedError,
    StoreFormatError,
    StoreReplacedError,
    StoreUnavailableError,
)
from trainreg.registry import Registry
from trainreg.registry.core import Block, Command, Core

_log = logging.getLogger("trainreg")


def _follow(core: Core, entry: Entry, _: object, replica: "Replica") -> None:
    """Take in changes that are stored already, all or none, and tell the subscribers."""
    if entry.thinned:
        play(core.ledger, entry.changes, plain.redo)
    else:
        plain.redo(core.ledger, entry.changes)
    core.publish()
    # An interrupt from here on has nothing to take back.
    replica.position, core._last_event = entry.position, core.committed


_FOLLOW = Command(_follow).past_gate()


@frozen
class Lag:
    """How many stored `events` a registry lacks, and for how many `seconds` it has lacked one.

    While the store is out of reach `events` is None, and `seconds` counts from the last time that
    the registry was known to be up to date.
    """

    events: int | None
    seconds: float


class Replica:
    """A `core` that holds the journal up to `position`. `settings` are those of a `Registry`."""

    def __init__(self, archive: Archive, identity: str | None, settings: dict[str, Any]) -> None:
        archive.need_same(identity)
        self.archive, self.identity = archive, archive.identity() or identity
        ledger, self.position = archive.load()
        self.current_at = monotonic()
        self.core = Registry(ledger.network, **settings)._core
        self.core.adopt(ledger)

    def locked(self) -> Block:
        return Block(self.core, False)

    def take_in(self, unless: Callable[[], object]) -> None:
        """Read without the lock, so that queries wait only while changes are made.

        `unless` is asked with the lock held, before each change.
        """
        asked_at, start = monotonic(), self.position
        head = self.archive.head()
        while head != start:
            try:
                entries = list(islice(self.archive.entries(start, head.entry), 500))
            except (HistoryPrunedError, StoreFormatError):
                entries = []
            with self.locked():
                if unless():
                    return
                if self.position == start and not entries:
                    self._reload()
                elif self.position == start:
                    self.follow(entries)
                start = self.position
            if start.entry >= head.entry or not entries:
                break
        self.current_at = asked_at

    def follow(self, entries: Iterable[Entry]) -> None:
        """The lock is held, and these come next."""
        archive, core = self.archive, self.core
        for entry in entries:
            commits, before = core.outbox.commits, self.position
            try:
                if entry.changes:
                    core.run(_FOLLOW, entry, self, None, None)
                else:
                    self._follow_term(entry)
                    self.position = entry.position
            except BaseException:
                if core.outbox.commits > commits and self.position == before:  # It is in.
                    self.position = entry.position
                with archive.trusting(f"entry {entry.position.entry}"):
                    raise
            self.identity = self.identity or archive.identity()

    def _follow_term(self, entry: Entry) -> None:
        network, ledger = self.archive.network(entry.position.entry), self.core.ledger
        if not is_same(network, ledger.network):
            self.core.adopt(growth.carry(self.archive.name, ledger, network))

    def _reload(self) -> None:
        """The entries that we need are pruned, or the store has gone back to an earlier state."""
        was = self.core.committed
        self.archive.need_version()
        self.archive.need_same(self.identity)
        ledger, position = self.archive.load()
        self.core.adopt(ledger)
        self.position = position
        self.warn_of_leap(was)

    def warn_of_leap(self, was: int) -> None:
        name, now = self.archive.name, self.core.committed
        how = f"back from event {was} to" if now < was else f"from event {was}, unheard, to"
        _log.warning("%s: reloaded the store, and went %s event %d", name, how, now)

    def lag(self, entry: int, last_event: int) -> Lag:
        backend = self.archive.backend
        sql = (
            f"SELECT (SELECT last_event FROM trainreg_journal ORDER BY entry DESC LIMIT 1), "
            f"{backend.now} - stored_at FROM trainreg_journal "
            f"WHERE entry > ? AND last_event > ? ORDER BY entry LIMIT 1"
        )
        try:
            self.archive.need_same(self.identity)
            rows = backend.read(sql, (entry, last_event))
        except (StoreUnavailableError, StoreReplacedError):
            return Lag(None, monotonic() - self.current_at)
        return Lag(rows[0][0] - last_event, max(rows[0][1], 0.0)) if rows else Lag(0, 0.0)
