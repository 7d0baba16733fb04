"""A registry that writes to a store, or follows the one that does."""

from math import inf
from os import PathLike
from threading import RLock, get_ident
from time import sleep
from typing import TYPE_CHECKING, Any, cast

from trainreg import _checks
from trainreg._checks import Time, to_seconds
from trainreg.errors import InvalidValueError
from trainreg.journal import copies, forks, pruning, thinning
from trainreg.journal.archive import Archive
from trainreg.journal.errors import ReadOnlyError
from trainreg.journal.history import History
from trainreg.journal.keeper import start_keeper
from trainreg.journal.replica import Lag, Replica
from trainreg.journal.role import Options, Role
from trainreg.journal.upkeep import Progress, unwatched
from trainreg.network import Network
from trainreg.registry import Registry
from trainreg.registry.core import Core, Store
from trainreg.registry.lock import Lock


class StoredRegistry(Registry):
    """What `open_registry` returns: a `Registry` with a store behind it.

    The writer stores each command before it returns. A follower takes in the writer's changes on
    a thread of its own, and refuses commands.
    """

    _kind_of_role = Role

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
        self._options = Options(network, writer_name, report_interval, retention)
        self._settings = settings
        # In a forked child: the core that is left to the parent, until there is a new one.
        self._parents_core: Core | None = None
        replica = Replica(archive, None, settings)
        super().__init__(replica.core.ledger.network, **settings)
        self._serve(replica)
        forks.registries.add(self)

    def _serve(self, replica: Replica) -> None:
        self._archive, self._backend = replica.archive, replica.archive.backend
        self._role = self._kind_of_role(replica, self._options)
        self._core = replica.core

    def _start(self, *, read_only: bool) -> None:
        self._role.start(read_only=read_only)
        self._start_threads()

    def _start_threads(self) -> None:
        start_keeper(self._role.tend, self._backend, self._role.stop)
        if self._options.retention is not None:
            start_keeper(self._retain, self._backend, self._role.stop)

    @property
    def store(self) -> str:
        """The file's path, or the database's URL without its password."""
        return self._archive.name

    @property
    def bureau(self) -> str | None:
        """The bureau that this writes or stands by for, or None for the whole store."""
        return self._backend.bureau

    @property
    def writing(self) -> bool:
        """Whether this is the writer, as far as it knows."""
        return self._role.writer is not None

    @property
    def history(self) -> History:
        self._awake()
        return History(self._archive, self)

    def flush(self) -> None:
        """Store the position reports that `report_interval` is holding back."""
        self._awake().flush()

    def catch_up(self) -> None:
        """Take in all that is stored by now. A follower also does this by itself."""
        self._need_no_batch("catch up")
        self._role.catch_up()

    def lag(self) -> Lag:
        """Ask the store how far behind it this registry is."""
        return self._awake().lag()

    def take_over(self, *, timeout: float | None = None) -> None:
        """Stand by until there is no writer, then become it, with all that it had stored.

        After `timeout` seconds this raises `WriterExistsError`, or `StoreUnavailableError` if the
        store is out of reach, and the registry goes on following.
        """
        self._need_no_batch("take over")
        wait = inf if timeout is None else _checks.non_negative(timeout, "timeout")
        self._role.take_over(wait)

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
        with self._role.upkeep():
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
        if not self._role.must_wait(self.close):
            try:
                self._role.close()
            finally:
                if self._backend.closed:
                    forks.registries.discard(self)

    def _vouch(self) -> None:
        self._awake()._vouch()

    def _need_no_batch(self, action: str) -> None:
        if self._core.lock.owner == get_ident() and self._core.in_batch():
            raise InvalidValueError(f"a registry cannot {action} inside a batch")

    def _retain(self) -> float:
        retention = self._options.retention
        assert retention is not None
        if self.writing and (before := self._kept_from(retention)):
            with self._role.upkeep():
                pruning.prune(self._archive, before, unwatched)
        return min(max(retention / 20, 0.25), 300.0)

    def _kept_from(self, seconds: float) -> float:
        """So long before the clock or the last change, since either may have leapt ahead."""
        span = self.history.span
        return 0.0 if span is None else max(min(self.now(), span[1]) - seconds, 0.0)

    # Forks

    def _leave_to_parent(self) -> None:
        """This is a new child process, and any thread of the parent may have been in the core."""
        self._waking = RLock()
        if not self._backend.closed and self._parents_core is None:
            self._parents_core, self._role.writer = self._core, None
            self._core.store = cast("Store", forks.ParentsStore(self.store))
            self._role.release.detach()
            del self._core

    def _awake(self) -> Role:
        if self._parents_core is not None:
            self._wake()
        return self._role

    def _wake(self) -> Core:
        """A child reads the store only if it uses the registry."""
        with self._waking:
            if (parents := self._parents_core) is not None:
                if self._backend.closed:
                    self._backend.need_open()
                former, backend = self._role, self._backend.again()
                try:
                    backend.exists()
                    replica = Replica(Archive(backend), former.replica.identity, self._settings)
                except BaseException:
                    backend.close()
                    raise
                outbox = replica.core.outbox = parents.outbox
                outbox.entries.clear()
                outbox.turn = Lock()
                self._serve(replica)
                self._role.opened_on = former.opened_on
                self._role.refusal = ReadOnlyError, forks.REFUSAL
                self._parents_core = None
                if outbox.subscribers:
                    replica.warn_of_leap(parents.committed)
                self._start_threads()
            return self._core

    if not TYPE_CHECKING:
        _core = forks.IfAbsent(_wake)
