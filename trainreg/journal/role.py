"""A stored registry's role: the writer, or a follower that may become it."""

import logging
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import inf
from threading import Event, RLock, Thread
from time import monotonic
from typing import NamedTuple

from trainreg.errors import BusyError
from trainreg.journal import growth, routes
from trainreg.journal.errors import (
    FencedError,
    NetworkMismatchError,
    ReadOnlyError,
    StoreError,
    StoreFormatError,
    StoreUnavailableError,
    WriterExistsError,
)
from trainreg.journal.keeper import release, unflushed
from trainreg.journal.replica import Lag, Replica
from trainreg.journal.writer import Writer
from trainreg.network import Network
from trainreg.registry.core import Command
from trainreg.registry.ledger import Change, Ledger

_log = logging.getLogger("trainreg")
_WATCH_SECONDS = 0.25
_COMMIT = Command(lambda *_: None).past_gate()


class Options(NamedTuple):
    """How a registry was opened. `network` may add to the stored one."""

    network: Network | None
    writer_name: str
    report_interval: float
    retention: float | None


class Role:
    """The `Store` of a replica's core. Once nothing refers to it, it lets go of the store."""

    def __init__(self, replica: Replica, options: Options) -> None:
        self.replica, self._options, self._interval = replica, options, options.report_interval
        self._core, self._archive = replica.core, replica.archive
        self._backend, self._name = replica.archive.backend, replica.archive.name
        self.writer: Writer | None = None
        # Why this is not the writer: a kind of error, and its cause.
        self.refusal = ReadOnlyError, "this registry is read-only until its take_over()"
        self.opened_on = self._core.ledger.network
        # How many reports are held back, and when they must be stored.
        self._held, self._held_until = 0, inf
        self.stop, self._upkeep, self._watched_at = Event(), RLock(), monotonic()
        flush = weakref.WeakMethod(self.flush)
        self.release = weakref.finalize(self, release, self._backend, flush)
        self._core.store = weakref.proxy(self)
        self._core.adopt(self._core.ledger)

    def flush(self) -> None:
        if self.must_wait(self.flush):
            return
        with self.replica.locked():
            if self._held and not self._core.in_batch():
                self._store_held()

    def _store_held(self) -> None:
        self._held_until = -inf
        self._core.run(_COMMIT, None, (), None, None)

    def catch_up(self) -> None:
        if self.writer is None:
            self._follow()
        else:
            with self.replica.locked():
                self._recover()

    def lag(self) -> Lag:
        with self.replica.locked():
            entry, last_event = (self.writer or self.replica).position.entry, self._core.committed
        return self.replica.lag(entry, last_event)

    @contextmanager
    def upkeep(self) -> Iterator[None]:
        """One pruning at a time."""
        with self._upkeep:
            yield

    def close(self) -> None:
        with self.replica.locked():
            try:
                self.flush()
                if self.writer is not None:
                    with suppress(StoreError):  # The journal has it all without the snapshot.
                        self.writer.finish(self._core.ledger)
            finally:
                self.stop.set()
                self.writer = None
                self.release.detach()
                self._backend.close()

    def must_wait(self, call: Callable[[], None]) -> bool:
        """If this is a signal handler in the middle of other work, have the call made after it."""
        if self._is_mid_command():
            self._core.afterwards.append(call)
        elif self._backend.is_mid_call():
            Thread(target=call, name="trainreg handler", daemon=False).start()
        else:
            return False
        return True

    def _is_mid_command(self) -> bool:
        return self._core.is_mid_command()

    def _need_free(self) -> None:
        if self._backend.is_mid_call():
            raise BusyError(
                "the store is in the middle of another call in this thread, which a signal "
                "handler or the like has interrupted; give this command once that has returned"
            )

    # What the core asks of its store

    def _prepare(self) -> None:
        """A batch or a keyed command reads before it writes, so it must start in step."""
        self._need_free()
        if self.writer is not None and self.writer.unsure:
            with self.replica.locked():
                self._recover()

    def _write(self, changes: list[Change]) -> bool:
        """Store every change since the last commit. False holds them, and their events, back."""
        writer = self.writer or self._need_writer()
        if self._interval and self._holds(changes):
            return False
        self._need_free()
        writer.append(changes, self._core.ledger)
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
        written = self.writer is not None and self.writer.written is changes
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
        self._hold(len(self._core.ledger.log))
        if self._backend.is_mid_call():
            return
        # The write may have got through all the same, so find out if the store will say.
        with suppress(StoreError), self.replica.locked():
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
        with self.replica.locked():
            try:
                self._need_writer().vouch()
            except FencedError as error:
                if not self._core.in_batch():
                    self._step_down(error)
                raise

    # Changing roles

    def start(self, *, read_only: bool) -> None:
        network, wanted = self._core.ledger.network, self._options.network
        if wanted is not None and not (read_only and growth.covers(network, wanted)):
            growth.need_growth(self._name, network, wanted)
        if not read_only:
            self._become_writer(standby=False)

    def take_over(self, wait: float) -> None:
        deadline, complaint = monotonic() + wait, None
        try:
            while self.writer is None:
                try:
                    self._become_writer(standby=True)
                except (WriterExistsError, StoreUnavailableError) as error:
                    if monotonic() >= deadline:
                        raise
                    if isinstance(error, StoreUnavailableError):
                        if complaint != (complaint := str(error)):
                            _log.warning("%s", error)
                        self._backend.unlock()
                        self.stop.wait(0.25)
        finally:
            if self.writer is None:
                self._backend.unlock()

    def _become_writer(self, *, standby: bool) -> None:
        if standby and self._backend.is_settling():
            self.stop.wait(0.05)
            raise WriterExistsError(
                self._name, "the store has only just come back, and its writer may yet return"
            )
        if not self._backend.lock():
            name = "another process"
            with suppress(StoreFormatError):
                name = self._archive.writer_in_the_way()
            raise WriterExistsError(
                self._name,
                f"the store already has a writer, {name}; open it with read_only=True to follow it",
            )
        with self.replica.locked():
            if self.writer is None:
                self._begin_term(must_grow=not standby)

    def _begin_term(self, *, must_grow: bool) -> None:
        replica = self.replica
        self._archive.need_version()
        self._archive.need_same(replica.identity)
        replica.take_in(self.stop.is_set)
        self._backend.need_open()
        writer = self._new_writer(must_grow)
        self.writer, replica.identity = writer, writer.identity
        self.opened_on = self._core.ledger.network
        self._core.ledger.notes = None  # Another writer may have sent authorities meanwhile.

    def _new_writer(self, must_grow: bool) -> Writer:
        ledger = self._grown(must_grow)
        ledger.keys.clear()
        writer = Writer(self._archive, self.replica.position)
        grown = ledger is not self._core.ledger
        writer.begin(ledger, self._options.writer_name, grown=grown, former=self.writer)
        self._core.adopt(ledger)
        return writer

    def _grown(self, must_grow: bool) -> Ledger:
        """The ledger on the network that this registry was opened with, if that adds anything."""
        ledger, wanted = self._core.ledger, self._options.network
        # A standby may know the network as it was before the writer added to it.
        if wanted is None or growth.covers(ledger.network, wanted):
            return ledger
        if not growth.covers(ledger.network, self.opened_on):
            return ledger  # The writer has corrected the network since, and that stands.
        growth.need_growth(self._name, ledger.network, wanted)
        try:
            routes.need_routes_kept(self._name, ledger, wanted)
            return growth.carry(self._name, ledger, wanted)
        except NetworkMismatchError as error:
            if must_grow:
                raise
            # The railway needs a writer more than it needs the new station.
            _log.warning("%s; so this writer keeps the stored network", error)
            return ledger

    def _step_down(self, why: FencedError) -> None:
        if self.writer is not None:
            self._drop_held()
            cause = why._cause.partition("; it is in doubt")[0]
            self.refusal = type(why), f"{cause}, and this registry no longer writes"
            self.replica.position, self.writer = self.writer.position, None
            self._backend.unlock()

    def _recover(self) -> None:
        """Bring a writer back in step with its store after a failure. The lock is held."""
        writer, replica = self.writer, self.replica
        if writer is None or (self._backend.locked and not writer.unsure):
            return
        try:
            writer.resume()
        except FencedError as error:
            self._step_down(error)
            raise
        replica.position = writer.position
        if self._is_out_of_step():
            self._drop_held()
            try:
                replica.take_in(self.stop.is_set)
            finally:
                self._core.ledger.keys.clear()
                writer.reached(replica.position)
        if writer.has_term():
            writer.move_to(replica.position)
        else:
            self._drop_held()
            self._begin_term(must_grow=False)

    def _is_out_of_step(self) -> bool:
        return self._archive.head() != self.replica.position

    def _drop_held(self) -> None:
        self._core.ledger.roll_back(0, 0, self._core.committed)
        self._hold(0)

    def _need_writer(self) -> Writer:
        self._backend.need_open()
        if (writer := self.writer) is not None:  # A signal handler may close it at any moment.
            return writer
        kind, cause = self.refusal
        raise kind(self._name, cause)

    # Between calls

    def _follow(self) -> None:
        self.replica.take_in(lambda: self.stop.is_set() or self.writer is not None)

    def tend(self) -> float | None:
        """The keeper's round. Returns the seconds until the next, or None to wait for news."""
        writer = self.writer
        if writer is None:
            self._follow()
            return None
        if self._held_until <= monotonic():
            self.flush()
        if monotonic() - self._watched_at >= _WATCH_SECONDS / 2:
            self._watch(writer)
            self._watched_at = self.replica.current_at = monotonic()
        pause = min(self._held_until - monotonic(), self._interval or inf, _WATCH_SECONDS)
        return max(pause, 0.001)

    def _watch(self, writer: Writer) -> None:
        """Ask the store without the lock, so that no query waits while it is out of reach."""
        sound = False
        with suppress(FencedError):
            self._backend.watch()
            sound = self._backend.locked and writer.is_stored()
        with self.replica.locked():
            if self.writer is not writer or (sound and not writer.unsure):
                return
            writer.unsure = True
        with suppress(FencedError):
            writer.resume()
        with self.replica.locked():
            self._recover()
