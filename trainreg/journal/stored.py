"""A registry that writes to a store, or follows the one that does."""

import logging
import os
import weakref
from contextlib import suppress
from itertools import islice
from math import inf
from os import PathLike
from threading import Event, get_ident
from time import monotonic
from typing import Any

from attrs import frozen

from trainreg import _checks
from trainreg._checks import Time, to_seconds
from trainreg.errors import InvalidValueError
from trainreg.journal import growth, plain, upkeep
from trainreg.journal.archive import Archive, Entry
from trainreg.journal.errors import (
    FencedError,
    HistoryPrunedError,
    ReadOnlyError,
    StoreError,
    StoreFormatError,
    StoreUnavailableError,
    WriterExistsError,
)
from trainreg.journal.history import History
from trainreg.journal.keeper import release, start_keeper, unflushed
from trainreg.journal.writer import Writer
from trainreg.network import Network
from trainreg.registry import Registry
from trainreg.registry.core import Command, Core
from trainreg.registry.ledger import Change, Ledger

_log = logging.getLogger("trainreg")


def _follow(core: Core, changes: list[list[Any]], *_: object) -> None:
    """Take in changes that are stored already, all or none, and tell the subscribers."""
    plain.redo(core.ledger, changes)
    core.publish()


_FOLLOW, _COMMIT = Command(_follow), Command(lambda *_: None)


@frozen
class Lag:
    """How many stored `events` a registry lacks, and for how many `seconds` it has lacked one.

    While the store is out of reach `events` is None, and `seconds` counts from the last time that
    the registry was known to be up to date.
    """

    events: int | None
    seconds: float


class StoredRegistry(Registry):
    """What `open_registry` returns: a `Registry` with a store behind it.

    The writer stores each command before it returns. A follower takes in the writer's changes on
    a thread of its own, and refuses commands.
    """

    def __init__(
        self,
        archive: Archive,
        network: Network | None,
        *,
        writer_name: str,
        report_interval: float,
        **settings: Any,
    ) -> None:
        self._archive, self._backend = archive, archive.backend
        ledger, self._position = archive.load()
        super().__init__(ledger.network, **settings)
        self._core.store = weakref.proxy(self)
        self._core.adopt(ledger)
        self._wanted = network
        self._writer_name = writer_name
        self._writer: Writer | None = None
        self._fenced = False
        self._current_at = monotonic()
        self._interval = report_interval
        # How many reports are held back, and when they must be stored.
        self._held, self._held_until = 0, inf
        self._stop = Event()
        flush = weakref.WeakMethod(self.flush)
        self._release = weakref.finalize(self, release, self._backend, os.getpid(), flush)

    @property
    def store(self) -> str:
        """The file's path, or the database's URL without its password."""
        return self._archive.name

    @property
    def writing(self) -> bool:
        """Whether this is the writer, as far as it knows."""
        return self._writer is not None

    @property
    def history(self) -> History:
        return History(self._archive, self)

    def flush(self) -> None:
        """Store the position reports that `report_interval` is holding back."""
        if self._core.is_mid_command():
            self._core.afterwards.append(self.flush)
            return
        with self.reading():
            if self._held and not self._core.in_batch():
                self._held_until = -inf
                self._core.run(_COMMIT, None, (), None, None)

    def catch_up(self) -> None:
        """Take in all that is stored by now. A follower also does this by itself."""
        self._need_no_batch("catch up")
        if self._writer is None:
            self._take_in()
        else:
            with self.reading():
                self._recover()

    def lag(self) -> Lag:
        """Ask the store how far behind it this registry is."""
        with self.reading():
            entry = (self._writer.position if self._writer else self._position).entry
            last_event = self._core.committed
        sql = (
            f"SELECT (SELECT last_event FROM trainreg_journal ORDER BY entry DESC LIMIT 1), "
            f"{self._backend.now} - stored_at FROM trainreg_journal "
            f"WHERE entry > ? AND last_event > ? ORDER BY entry LIMIT 1"
        )
        try:
            rows = self._backend.read(sql, (entry, last_event))
        except StoreUnavailableError:
            return Lag(None, monotonic() - self._current_at)
        return Lag(rows[0][0] - last_event, max(rows[0][1], 0.0)) if rows else Lag(0, 0.0)

    def take_over(self, *, timeout: float | None = None) -> None:
        """Stand by until there is no writer, then become it, with all that it had stored.

        After `timeout` seconds this raises `WriterExistsError`, or `StoreUnavailableError` if the
        store is out of reach, and the registry goes on following.
        """
        self._need_no_batch("take over")
        wait = inf if timeout is None else _checks.non_negative(timeout, "timeout")
        deadline, complaint = monotonic() + wait, None
        try:
            while self._writer is None:
                try:
                    self._become_writer()
                except (WriterExistsError, StoreUnavailableError) as error:
                    if monotonic() >= deadline:
                        raise
                    if isinstance(error, StoreUnavailableError):
                        if complaint != (complaint := str(error)):
                            _log.warning("%s", error)
                        self._backend.unlock()
                        self._stop.wait(0.25)
        finally:
            if self._writer is None:
                self._backend.unlock()

    def prune(self, *, before: Time | None = None) -> int:
        """Forget the history before a time, or all of it. Returns how many events went."""
        self._need_no_batch("prune")
        limit = inf if before is None else to_seconds(before)
        self.flush()
        self._need_writer()
        while True:
            first = self._archive.stretches()[0]
            events, statements = upkeep.plan_pruning(self._archive, limit)
            with self.reading():
                self._recover()
                if self._archive.stretches()[0] == first:  # Else another thread has just pruned.
                    self._need_writer().rewrite(statements)
                    return events

    def backup(self, path: str | PathLike[str]) -> None:
        """Copy the store as it is now to a new SQLite file, while the writer goes on."""
        self.flush()
        upkeep.back_up(self._backend, path)

    def close(self) -> None:
        """Store any reports that are held back, and release the store. Queries still answer.

        From a signal handler that has interrupted a command, this takes effect as that ends.
        """
        self._need_no_batch("close")
        if self._core.is_mid_command():
            self._core.afterwards.append(self.close)
            return
        with self.reading():
            try:
                self.flush()
                if self._writer is not None:
                    with suppress(StoreError):  # The journal has it all without the snapshot.
                        self._writer.finish(self._ledger)
            finally:
                self._stop.set()
                self._writer = None
                self._release()

    # What the core asks of its store

    @property
    def _ledger(self) -> Ledger:
        return self._core.ledger

    def _prepare(self) -> None:
        """A batch or a keyed command reads before it writes, so it must start in step."""
        if self._writer is not None and self._writer.unsure:
            with self.reading():
                self._recover()

    def _write(self, changes: list[Change]) -> bool:
        """Store every change since the last commit. False holds them, and their events, back."""
        writer = self._writer or self._need_writer()
        if self._interval and self._holds(changes):
            return False
        writer.append(changes, self._ledger)
        self._hold(0)
        return True

    def _holds(self, changes: list[Change]) -> bool:
        if monotonic() < self._held_until and all(c[0] == "locate" for c in changes[self._held :]):
            self._hold(len(changes))
            return True
        return False

    def _hold(self, reports: int) -> None:
        self._held_until = min(self._held_until, monotonic() + self._interval) if reports else inf
        self._held = reports
        if self._interval:
            (unflushed.add if reports else unflushed.discard)(self.flush)

    def _has_written(self, changes: list[Change]) -> bool:
        """Whether a write that was cut short had got through."""
        written = self._writer is not None and self._writer.written is changes
        if written:
            self._hold(0)
        return written

    def _write_failed(self, error: BaseException | None) -> None:
        """The command or batch has been taken back. An interrupt loses no report that waits."""
        if isinstance(error, FencedError):
            self._step_down()
            return
        if isinstance(error, StoreError):
            self._drop_held()
        self._hold(len(self._ledger.log))
        # The write may have got through all the same, so find out if the store will say.
        with suppress(StoreError), self.reading():
            self._recover()

    def _recall(self, key: str) -> str | None:
        writer, seen = self._need_writer(), self._archive.recall(key)
        # We may lack its command, if that is a successor's or its write seemed to fail.
        if seen is not None:
            writer.resume()
            if writer.unsure:
                writer.need_in_step()
        return seen

    # Changing roles

    def _start(self, *, read_only: bool) -> None:
        wanted = self._wanted
        if wanted is not None and not (read_only and growth.covers(self.network, wanted)):
            growth.need_growth(self.store, self.network, wanted)
        if not read_only:
            self._become_writer()
        start_keeper(self._tend, self._backend, self._stop)

    def _become_writer(self) -> None:
        if not self._backend.lock():
            raise WriterExistsError(
                self.store,
                f"the store already has a writer, {self._archive.last_writer()[1]}; "
                "open it with read_only=True to follow it",
            )
        with self.reading():
            if self._writer is None:
                self._begin_term()

    def _begin_term(self) -> None:
        self._archive.need_version()
        self._take_in()
        ledger, wanted = self._ledger, self._wanted
        # A standby may know the network as it was before the writer added to it.
        if wanted is not None and not growth.covers(ledger.network, wanted):
            growth.need_growth(self.store, ledger.network, wanted)
            ledger = growth.carry(self.store, ledger, wanted)
        ledger.keys.clear()
        grown = ledger is not self._ledger
        self._writer = Writer(self._archive, self._position, ledger, self._writer_name, grown=grown)
        self._fenced = False
        self._core.adopt(ledger)

    def _step_down(self) -> None:
        if self._writer is not None:
            self._drop_held()
            self._position, self._writer, self._fenced = self._writer.position, None, True
            self._backend.unlock()

    def _recover(self) -> None:
        """Bring a writer back in step with its store after a failure. The lock is held."""
        writer = self._writer
        if writer is None or (self._backend.locked and not writer.unsure):
            return
        try:
            writer.resume()
        except FencedError:
            self._step_down()
            raise
        self._position = writer.position
        if self._archive.head() != self._position:
            self._drop_held()
            try:
                self._take_in(as_writer=True)
            finally:
                self._ledger.keys.clear()
                writer.move_to(self._position)
                writer.unsure = True
        writer.move_to(self._position)

    def _drop_held(self) -> None:
        self._ledger.roll_back(0, 0, self._core.committed)
        self._hold(0)

    def _need_writer(self) -> Writer:
        self._backend.need_open()
        if self._writer is not None:
            return self._writer
        if self._fenced:
            raise FencedError(self.store, "another writer has taken over, and this one follows it")
        raise ReadOnlyError(self.store, "this registry is read-only until its take_over()")

    def _need_no_batch(self, action: str) -> None:
        if self._core.lock.owner == get_ident() and self._core.in_batch():
            raise InvalidValueError(f"a registry cannot {action} inside a batch")

    # Following

    def _take_in(self, *, as_writer: bool = False) -> None:
        """Read without the lock, so that queries wait only while changes are made."""
        asked_at, start = monotonic(), self._position
        head = self._archive.head()
        while head != start:
            try:
                entries = list(islice(self._archive.entries(start, head.entry), 500))
            except (HistoryPrunedError, StoreFormatError):
                entries = []
            with self.reading():
                if self._stop.is_set() or (self._writer is not None and not as_writer):
                    return
                if self._position == start and not entries:
                    self._reload()
                elif self._position == start:
                    self._follow_entries(entries)
                start = self._position
            if start.entry >= head.entry or not entries:
                break
        self._current_at = asked_at

    def _follow_entries(self, entries: list[Entry]) -> None:
        for entry in entries:
            if entry.changes:
                with self._archive.trusting(f"entry {entry.position.entry}"):
                    self._core.run(_FOLLOW, entry.changes, (), None, None)
            elif (network := self._archive.network(entry.position.entry)) != self.network:
                self._core.adopt(growth.carry(self.store, self._ledger, network))
            self._position = entry.position

    def _reload(self) -> None:
        """The entries that we need are pruned, or the store has gone back to an earlier state."""
        was = self._core.committed
        ledger, self._position = self._archive.load()
        self._core.adopt(ledger)
        message = "%s: reloaded the store, and went from event %d to event %d unheard"
        _log.warning(message, self.store, was, ledger.last_event)

    def _tend(self) -> float | None:
        """The keeper's round. Returns the seconds until the next, or None to wait for news."""
        writer = self._writer
        if writer is None:
            self._take_in()
            return None
        with self.reading():
            troubled = not self._backend.locked or writer.unsure
        if troubled:
            self._archive.head()  # Hold no query up while the store is out of reach.
            with self.reading():
                self._recover()
        self._current_at = monotonic()
        if self._held_until <= monotonic():
            self.flush()
        return max(min(self._held_until - monotonic(), self._interval or inf, 0.25), 0.001)
