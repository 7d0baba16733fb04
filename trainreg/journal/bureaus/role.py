"""The role of a bureau's writer: it gives each command again until no other bureau is in its way.

The ledger is the journal up to the replica's position, and then the commands that are pending. A
commit that turns out not to be the next entry stays in the ledger, as held reports do, until
`_settle` takes it back and follows the journal.
"""

import logging
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from math import inf
from threading import get_ident, local
from time import monotonic
from typing import Any, TypeVar

from trainreg.errors import BusyError, TrainregError
from trainreg.journal.bureaus import ownership
from trainreg.journal.bureaus.backend import MOST_UNSEEN, BureauBackend
from trainreg.journal.bureaus.commands import Commands, contention
from trainreg.journal.bureaus.writer import BureauWriter
from trainreg.journal.errors import (
    FencedError,
    HistoryPrunedError,
    StoreError,
    StoreUnavailableError,
)
from trainreg.journal.replica import Replica
from trainreg.journal.role import Options, Role
from trainreg.registry.core import Block, Hold
from trainreg.registry.ledger import Change
from trainreg.registry.reports import REPORT_MANY

_log = logging.getLogger("trainreg")
_Result = TypeVar("_Result")
# A writer that gives no command looks for other bureaus' entries this often.
_POLL_SECONDS = 0.05
# A commit that has been overtaken so often keeps the others waiting, and after twice that gives up.
_PATIENCE = 20


class BureauRole(Role):
    _backend: BureauBackend
    writer: BureauWriter | None

    def __init__(self, replica: Replica, options: Options) -> None:
        super().__init__(replica, options)
        self.bureau = self._backend.bureau
        self._commands = Commands(self._core, self._archive, self.bureau)
        # Set if the last commit was not the next entry: whether it was stored all the same.
        self._overtaken: bool | None = None
        # The block under which a command is being seen through, and whether its key was known.
        self._driver: Hold | None = None
        self._recalled = False
        # For each thread, how many blocks in a row a controller has lost: `before` this, and `now`.
        self._losses = local()
        self._heard_at = monotonic()
        role = weakref.proxy(self)
        self._gate = self._core.gate = lambda *call: role._give(call)

    def start(self, *, read_only: bool) -> None:
        stored, wanted = self._core.ledger.network, self._options.network
        if wanted is None or self.bureau not in wanted.bureaus:
            stored.bureau(self.bureau)
        super().start(read_only=read_only)

    def _new_writer(self, must_grow: bool) -> BureauWriter:
        core, name, writer = self._core, self._options.writer_name, BureauWriter(self.replica)
        if self._grown(must_grow) is core.ledger:
            writer.begin(core.ledger, name, grown=False, former=self.writer)
            return writer
        with self._backend.alone():
            self.replica.take_in(self.stop.is_set)
            ledger = self._grown(must_grow)
            writer.begin(ledger, name, grown=ledger is not core.ledger, former=self.writer)
        self.replica.take_in(self.stop.is_set)
        return writer

    # Commands

    def _give(self, call: tuple[Any, ...]) -> Any:
        """The core's gate."""
        core = self._core
        if self._driver is not None and self._is_driving():
            raise BusyError(
                "the registry is in the middle of another call in this thread, which a signal "
                "handler or the like has interrupted; make this call once that has returned"
            )
        with self.replica.locked():
            if core.in_batch():
                self._need_writer()
                return self._drive(self._commands.perform, call)
            return self._drive(self._see_through, call)

    def _drive(self, work: Callable[..., _Result], *arguments: object) -> _Result:
        """The lock is held. Whatever cuts the work short, no overtaken commit stays in memory."""
        driver, holds = self._driver, self._core.holds
        try:
            self._driver = holds[-2] if holds[-1].batch else holds[-1]
            return work(*arguments)
        except BaseException:
            if self._overtaken is not None:
                self._give_up()
            raise
        finally:
            self._driver = driver

    def _see_through(self, call: tuple[Any, ...]) -> Any:
        self._prepare()
        self._need_writer()
        if call[0] is REPORT_MANY and not self._commands.are_settled(call[1]):
            self._sync()
        held, self._recalled = len(self._commands.pending), False
        try:
            result = self._commands.perform(call)
        except (StoreError, BusyError):
            raise
        except TrainregError:
            # What it lacked, or what stood in its way, may have changed in another bureau.
            if not self._sync():
                raise
            held = len(self._commands.pending)
            result = self._commands.perform(call)
        if self._overtaken is not None:
            result = self._settle(held, result, single=True)
        if self._recalled:
            self._sync()
        return result

    def precedence(self) -> AbstractContextManager[None] | None:
        """For a first block: what keeps the others waiting, if it has been overtaken too often."""
        losses = self._losses
        losses.before, losses.now = getattr(losses, "now", 0), 0
        return self._backend.alone() if losses.before >= _PATIENCE and self.writer else None

    def begin_block(self, batch: bool, first: bool) -> int:
        """The `first` block to take the lock starts from the end of the journal.

        One inside another must not, or its commit would hide what the queries before had missed.
        Returns what `end_batch` needs.
        """
        writer = self.writer if first else None
        if writer is not None and batch:
            self._drive(self._sync)
        elif writer is not None and self._backend.locked and not writer.unsure:
            try:
                self._drive(self._sync)
            except StoreError as error:
                _log.warning("%s", error)
            self._core.due = False  # A query calls no subscriber, so the keeper will.
        return len(self._commands.pending)

    def open_batch(self) -> None:
        self._core.gate = self._commands.shortcut(self._gate)

    def end_batch(self, block: Block, held: int, error: BaseException | None) -> None:
        def end() -> None:
            self._core.gate = self._gate
            block.__exit__(None, error, None)
            if self._overtaken is not None:
                self._settle(held, None, single=False)

        self._drive(end)

    def _settle(self, held: int, result: Any, *, single: bool) -> Any:
        """See an overtaken commit stored or refused. The first so many pending were held back.

        A `single` command's caller gets its last result. A batch's has had its results already.
        """
        earlier, live = self._commands.in_force(held)
        refusal: TrainregError | None = None
        alone = any(change[0] == "network" for change in self._core.ledger.log)
        for attempt in range(2 * _PATIENCE):
            stored = self._overtaken
            self._drop_held()
            if stored:
                self._take_in_own()
                break
            if any(given.is_a_controllers for given in live):
                refusal, live = contention("a controller's decision"), []
                self._losses.now = getattr(self._losses, "before", 0) + 1
            waits = (alone or attempt >= _PATIENCE) and not self._backend.is_alone
            with self._backend.alone() if waits else nullcontext():
                self._sync()
                with Block(self._core, True):
                    earlier = [given for given in earlier if self._commands.hold_again(given)]
                    try:
                        result = self._commands.again(live, single) if live else result
                    except TrainregError as error:
                        refusal, live = error, []
                    self._held_until = -inf
            if self._overtaken is None:
                self._hold(0)
                break
        else:
            if not self._overtaken:
                raise StoreUnavailableError(self._name, "the connection is lost again and again")
            self._drop_held()
            self._take_in_own()
        if refusal is not None:
            raise refusal
        return result

    def _take_in_own(self) -> None:
        try:
            self._sync()
        except StoreError as error:
            raise error._doubted() from error.__cause__

    def _give_up(self) -> None:
        """As after a failed write. If the commit was stored, it comes back with the others'."""
        if not self._overtaken and self._held:
            _log.warning("%s: %d reports that were held back are lost", self._name, self._held)
        self._drop_held()
        with suppress(TrainregError):
            self._sync()

    def _sync(self) -> bool:
        """Take in all that is stored, and say whether there was any. No batch is open."""
        replica, writer = self.replica, self.writer
        if writer is None:
            return False
        start, asked_at = replica.position, monotonic()
        try:
            rows = None if writer.unsure else self._backend.since(start)
        except StoreUnavailableError:
            rows = None
        if rows is None:
            writer.unsure = True
            self._recover()
        if self._held and rows != []:
            self._store_held()
        elif rows:
            with suppress(HistoryPrunedError):
                replica.follow(self._archive.entry(row, replica.position) for row in rows)
            if len(rows) >= MOST_UNSEEN or replica.position.entry != rows[-1][0]:
                replica.take_in(self.stop.is_set)
        self._heard_at = asked_at
        return replica.position != start

    def _store_held(self) -> None:
        def store() -> None:
            Role._store_held(self)
            if self._overtaken is not None:
                self._settle(len(self._commands.pending), None, single=False)

        self._drive(store)

    def catch_up(self) -> None:
        if self.writer is None:
            self._follow()
        elif not self._is_mid_command():
            with self.replica.locked():
                self._drive(self._sync)
                self._core.due = True  # What a query took in may not have been heard yet.

    def is_mid_work(self) -> bool:
        """Whether the caller is inside a block, or has interrupted its own thread's call."""
        return self._core.lock.owner == get_ident() or self._backend.is_mid_call()

    def _is_mid_command(self) -> bool:
        return self._is_driving() or self._core.is_mid_command()

    def _is_driving(self) -> bool:
        return self._core.lock.owner == get_ident() and self._driver in self._core.holds

    # What the core asks of its store

    def _write(self, changes: list[Change]) -> bool:
        core, writer = self._core, self.writer
        if writer is None:
            self._need_writer()
            return False
        if self._interval and self._are_inland(changes[self._held :]) and self._holds(changes):
            return False
        self._need_free()
        asked_at = monotonic()
        entry = writer.offer(changes, core.ledger, core.ledger.last_event - core.committed)
        if writer.written is not changes:
            self._overtaken = entry is not None
            return False
        self._heard_at = asked_at
        self._hold(0)
        return True

    def _are_inland(self, changes: list[Change]) -> bool:
        """Near a boundary no report is held back, since the other side acts on it."""
        nodes = (self._core.ledger.nodes.get(change[1]) for change in changes)
        return all(node and ownership.is_inland(node.place, self.bureau) for node in nodes)

    def _hold(self, reports: int) -> None:
        super()._hold(reports)
        if not reports:
            self._commands.pending, self._overtaken = [], None

    def _write_failed(self, error: BaseException | None) -> None:
        self._overtaken = None
        super()._write_failed(error)

    def _recall(self, key: str) -> str | None:
        writer, seen = self._need_writer(), self._archive.recall(key)
        if seen is not None:
            writer.resume()
            self._recalled = True
        return seen

    def _is_out_of_step(self) -> bool:
        """Reports that are held back can still be stored after other bureaus' entries."""
        return not (self._held and self._archive.holds(self.replica.position))

    # Between calls

    def tend(self) -> float | None:
        pause, writer, replica = super().tend(), self.writer, self.replica
        if self._core.outbox.entries:
            self._core.outbox.deliver()
        if pause is None or writer is None:
            return pause
        if monotonic() - self._heard_at >= _POLL_SECONDS and not self._held:
            self._heard_at = monotonic()
            try:
                replica.take_in(lambda: self.stop.is_set() or self._core.ledger.log)
            except FencedError:
                writer.unsure = True
                raise
        if events := writer.snapshot_after():
            writer.snapshot(events, self.flush)
        return min(pause, _POLL_SECONDS)

    @contextmanager
    def upkeep(self) -> Iterator[None]:
        """Of all the bureaus, one prunes at a time."""
        while True:
            with self._backend.upkeep() as ours:
                if ours:
                    yield
                    return
            self.stop.wait(0.05)
