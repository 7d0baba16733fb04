"""A registry that writes to a store, or follows the one that does."""

import logging
import weakref
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from math import inf
from os import PathLike
from threading import Event, RLock, Thread, get_ident
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any, cast

from attrs import frozen

from trainreg import _checks
from trainreg._checks import Time, to_seconds
from trainreg.errors import BusyError, InvalidValueError
from trainreg.journal import copies, forks, growth, plain, pruning, routes, thinning
from trainreg.journal.archive import Archive, Entry, play
from trainreg.journal.errors import (
    FencedError,
    HistoryPrunedError,
    NetworkMismatchError,
    ReadOnlyError,
    StoreError,
    StoreFormatError,
    StoreReplacedError,
    StoreUnavailableError,
    WriterExistsError,
)
from trainreg.journal.history import History
from trainreg.journal.keeper import release, start_keeper, unflushed
from trainreg.journal.upkeep import Progress, unwatched
from trainreg.journal.writer import Writer
from trainreg.network import Network
from trainreg.registry import Registry
from trainreg.registry.core import Command, Core, Store
from trainreg.registry.ledger import Change, Ledger
from trainreg.registry.lock import Lock

_log = logging.getLogger("trainreg")
_WATCH_SECONDS = 0.25


def _follow(core: Core, entry: Entry, *_: object) -> None:
    """Take in changes that are stored already, all or none, and tell the subscribers."""
    if entry.thinned:
        play(core.ledger, entry.changes, plain.redo)
    else:
        plain.redo(core.ledger, entry.changes)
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
        retention: float | None = None,
        **settings: Any,
    ) -> None:
        self._wanted, self._writer_name, self._settings = network, writer_name, settings
        self._interval, self._retention = report_interval, retention
        self._writer: Writer | None = None
        # Why this is not the writer: a kind of error, and its cause.
        self._refusal = ReadOnlyError, "this registry is read-only until its take_over()"
        self._identity: str | None = None
        # In a forked child: the core that is left to the parent, until there is a new one.
        self._parents_core: Core | None = None
        ledger = self._attach(archive)
        self._opened_on = ledger.network
        super().__init__(ledger.network, **settings)
        self._serve(self._core, ledger)
        forks.registries.add(self)

    def _attach(self, archive: Archive) -> Ledger:
        archive.need_same(self._identity)
        self._identity = archive.identity() or self._identity
        ledger, self._position = archive.load()
        self._archive, self._backend = archive, archive.backend
        self._current_at = monotonic()
        # How many reports are held back, and when they must be stored.
        self._held, self._held_until = 0, inf
        self._stop, self._upkeep = Event(), RLock()
        flush = weakref.WeakMethod(self.flush)
        self._release = weakref.finalize(self, release, self._backend, flush)
        return ledger

    def _serve(self, core: Core, ledger: Ledger) -> None:
        core.store = weakref.proxy(self)
        core.adopt(ledger)
        self._core = core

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
        if self._parents_core is not None:
            self._wake()
        return History(self._archive, self)

    def flush(self) -> None:
        """Store the position reports that `report_interval` is holding back."""
        if self._must_wait(self.flush):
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
            self._archive.need_same(self._identity)
            rows = self._backend.read(sql, (entry, last_event))
        except (StoreUnavailableError, StoreReplacedError):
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
                    self._become_writer(standby=True)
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

    def prune(
        self,
        *,
        before: Time | None = None,
        thin_to: float | None = None,
        shrink: bool = False,
        progress: Progress | None = None,
    ) -> int:
        """Forget the history before a time, or all of it. Returns how many events went.

        With `thin_to`, only position reports go, and each train keeps one in so many seconds.
        `shrink` gives the space back to the system. `progress(done, total)` hears how it goes.
        """
        self._need_no_batch("prune")
        limit = inf if before is None else to_seconds(before)
        period = None if thin_to is None else _checks.positive(thin_to, "thin_to")
        self.flush()
        self._vouch()
        with self._upkeep:
            if period is None:
                events = pruning.prune(self._archive, limit, progress or unwatched)
            else:
                events = thinning.thin(self._archive, limit, period, progress or unwatched)
            while shrink and self._backend.shrink():
                sleep(0.001)
        return events

    def backup(self, path: str | PathLike[str], *, progress: Progress | None = None) -> None:
        """Copy the store as it is now to a new SQLite file, and verify that. The writer goes on."""
        self.flush()
        copies.back_up(self._archive, path, progress or unwatched)

    def close(self) -> None:
        """Store any reports that are held back, and release the store. Queries still answer.

        From a signal handler that has interrupted a command, this takes effect as that ends.
        """
        if self._backend.inherited:
            self._backend.closed = True
            return
        self._need_no_batch("close")
        if self._must_wait(self.close):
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
                forks.registries.discard(self)
                self._release.detach()
                self._backend.close()

    def _must_wait(self, call: Callable[[], None]) -> bool:
        """If this is a signal handler in the middle of other work, have the call made after it."""
        if self._core.is_mid_command():
            self._core.afterwards.append(call)
        elif self._backend.is_mid_call():
            Thread(target=call, name="trainreg handler", daemon=False).start()
        else:
            return False
        return True

    def _need_free(self) -> None:
        if self._backend.is_mid_call():
            raise BusyError(
                "the store is in the middle of another call in this thread, which a signal "
                "handler or the like has interrupted; give this command once that has returned"
            )

    # What the core asks of its store

    @property
    def _ledger(self) -> Ledger:
        return self._core.ledger

    def _prepare(self) -> None:
        """A batch or a keyed command reads before it writes, so it must start in step."""
        self._need_free()
        if self._writer is not None and self._writer.unsure:
            with self.reading():
                self._recover()

    def _write(self, changes: list[Change]) -> bool:
        """Store every change since the last commit. False holds them, and their events, back."""
        writer = self._writer or self._need_writer()
        if self._interval and self._holds(changes):
            return False
        self._need_free()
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
            self._step_down(error)
            return
        if isinstance(error, StoreError):
            self._drop_held()
        self._hold(len(self._ledger.log))
        if self._backend.is_mid_call():
            return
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

    def _vouch(self) -> None:
        """Raise unless the store shows, at this moment, that this is its writer and lacks nothing.

        Inside a block the state must stay as it is, so the keeper is left to put things right.
        """
        with self.reading():
            try:
                self._need_writer().vouch()
            except FencedError as error:
                if not self._core.in_batch():
                    self._step_down(error)
                raise

    # Changing roles

    def _start(self, *, read_only: bool) -> None:
        wanted = self._wanted
        if wanted is not None and not (read_only and growth.covers(self.network, wanted)):
            growth.need_growth(self.store, self.network, wanted)
        if not read_only:
            self._become_writer(standby=False)
        self._start_threads()

    def _start_threads(self) -> None:
        start_keeper(self._tend, self._backend, self._stop)
        if self._retention is not None:
            start_keeper(self._retain, self._backend, self._stop)

    def _become_writer(self, *, standby: bool) -> None:
        if standby and self._backend.is_settling():
            self._stop.wait(0.05)
            raise WriterExistsError(
                self.store, "the store has only just come back, and its writer may yet return"
            )
        if not self._backend.lock():
            name = "another process"
            with suppress(StoreFormatError):
                name = self._archive.last_writer()[1]
            raise WriterExistsError(
                self.store,
                f"the store already has a writer, {name}; open it with read_only=True to follow it",
            )
        with self.reading():
            if self._writer is None:
                self._begin_term(must_grow=not standby)

    def _begin_term(self, *, must_grow: bool) -> None:
        self._archive.need_version()
        self._archive.need_same(self._identity)
        self._take_in(as_writer=True)
        self._backend.need_open()
        ledger = self._grown(must_grow)
        ledger.keys.clear()
        grown = ledger is not self._ledger
        writer = Writer(
            self._archive,
            self._position,
            ledger,
            self._writer_name,
            grown=grown,
            former=self._writer,
        )
        self._core.adopt(ledger)
        self._writer, self._identity = writer, writer.identity
        self._opened_on = ledger.network

    def _grown(self, must_grow: bool) -> Ledger:
        """The ledger on the network that this registry was opened with, if that adds anything."""
        ledger, wanted = self._ledger, self._wanted
        # A standby may know the network as it was before the writer added to it.
        if wanted is None or growth.covers(ledger.network, wanted):
            return ledger
        if not growth.covers(ledger.network, self._opened_on):
            return ledger  # The writer has corrected the network since, and that stands.
        growth.need_growth(self.store, ledger.network, wanted)
        try:
            routes.need_routes_kept(self.store, ledger, wanted)
            return growth.carry(self.store, ledger, wanted)
        except NetworkMismatchError as error:
            if must_grow:
                raise
            # The railway needs a writer more than it needs the new station.
            _log.warning("%s; so this writer keeps the stored network", error)
            return ledger

    def _step_down(self, why: FencedError) -> None:
        if self._writer is not None:
            self._drop_held()
            cause = why._cause.partition("; it is in doubt")[0]
            self._refusal = type(why), f"{cause}, and this registry no longer writes"
            self._position, self._writer = self._writer.position, None
            self._backend.unlock()

    def _recover(self) -> None:
        """Bring a writer back in step with its store after a failure. The lock is held."""
        writer = self._writer
        if writer is None or (self._backend.locked and not writer.unsure):
            return
        try:
            writer.resume()
        except FencedError as error:
            self._step_down(error)
            raise
        self._position = writer.position
        if self._archive.head() != self._position:
            self._drop_held()
            try:
                self._take_in(as_writer=True)
            finally:
                self._ledger.keys.clear()
                writer.reached(self._position)
        if writer.has_term():
            writer.move_to(self._position)
        else:
            self._drop_held()
            self._begin_term(must_grow=False)

    def _drop_held(self) -> None:
        self._ledger.roll_back(0, 0, self._core.committed)
        self._hold(0)

    def _need_writer(self) -> Writer:
        self._backend.need_open()
        if (writer := self._writer) is not None:  # A signal handler may close it at any moment.
            return writer
        kind, cause = self._refusal
        raise kind(self.store, cause)

    def _need_no_batch(self, action: str) -> None:
        if self._core.lock.owner == get_ident() and self._core.in_batch():
            raise InvalidValueError(f"a registry cannot {action} inside a batch")

    # Forks

    def _leave_to_parent(self) -> None:
        """This is a new child process, and any thread of the parent may have been in the core."""
        self._waking = RLock()
        if not self._backend.closed and self._parents_core is None:
            self._parents_core, self._writer = self._core, None
            self._core.store = cast("Store", forks.ParentsStore(self.store))
            self._refusal = ReadOnlyError, forks.REFUSAL
            self._release.detach()
            del self._core

    def _wake(self) -> Core:
        """A child reads the store only if it uses the registry."""
        with self._waking:
            if (parents := self._parents_core) is not None:
                if self._backend.closed:
                    self._backend.need_open()
                backend = self._backend.again()
                try:
                    backend.exists()
                    ledger = self._attach(Archive(backend))
                except BaseException:
                    backend.close()
                    raise
                core = Registry(ledger.network, **self._settings)._core
                outbox = core.outbox = parents.outbox
                outbox.entries.clear()
                outbox.turn = Lock()
                self._serve(core, ledger)
                self._parents_core = None
                if outbox.subscribers:
                    self._warn_of_leap(parents.committed)
                self._start_threads()
            return self._core

    if not TYPE_CHECKING:
        _core = forks.IfAbsent(_wake)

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
                    self._core.run(_FOLLOW, entry, (), None, None)
            elif (network := self._archive.network(entry.position.entry)) != self.network:
                self._core.adopt(growth.carry(self.store, self._ledger, network))
            self._position = entry.position
            self._identity = self._identity or self._archive.identity()

    def _reload(self) -> None:
        """The entries that we need are pruned, or the store has gone back to an earlier state."""
        was = self._core.committed
        self._archive.need_version()
        self._archive.need_same(self._identity)
        ledger, position = self._archive.load()
        self._core.adopt(ledger)
        self._position = position
        self._warn_of_leap(was)

    def _warn_of_leap(self, was: int) -> None:
        now = self._core.committed
        how = f"back from event {was} to" if now < was else f"from event {was}, unheard, to"
        _log.warning("%s: reloaded the store, and went %s event %d", self.store, how, now)

    def _tend(self) -> float | None:
        """The keeper's round. Returns the seconds until the next, or None to wait for news."""
        writer = self._writer
        if writer is None:
            self._take_in()
            return None
        if self._held_until <= monotonic():
            self.flush()
        if monotonic() - self._current_at >= _WATCH_SECONDS / 2:
            self._watch(writer)
            self._current_at = monotonic()
        pause = min(self._held_until - monotonic(), self._interval or inf, _WATCH_SECONDS)
        return max(pause, 0.001)

    def _watch(self, writer: Writer) -> None:
        """Ask the store without the lock, so that no query waits while it is out of reach."""
        sound = False
        with suppress(FencedError):
            self._backend.watch()
            sound = self._backend.locked and self._archive.holds(writer.position) is True
        with self.reading():
            if self._writer is not writer or (sound and not writer.unsure):
                return
            writer.unsure = True
        with suppress(FencedError):
            writer.resume()
        with self.reading():
            self._recover()

    def _retain(self) -> float:
        assert self._retention is not None
        if self._writer is not None and (before := self._kept_from(self._retention)):
            with self._upkeep:
                pruning.prune(self._archive, before, unwatched)
        return min(max(self._retention / 20, 0.25), 300.0)

    def _kept_from(self, seconds: float) -> float:
        """So long before the clock or the last change, since either may have leapt ahead."""
        span = self.history.span
        return 0.0 if span is None else max(min(self.now(), span[1]) - seconds, 0.0)
