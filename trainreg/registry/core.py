"""The one way through a command: lock, key, time, change, commit, delivery.

An exception may come between any two steps, from Ctrl-C or a signal handler. So `phase` always
says how far the command has got, and `_mend` finishes it or takes it back from there. Every step
of recovery can be made twice, in case it is cut short itself.
"""

import sys
from collections import UserString
from collections.abc import Callable
from contextlib import ContextDecorator
from threading import get_ident
from typing import Any, Protocol, TypeVar
from weakref import ref

from trainreg import _checks
from trainreg._checks import LIMIT
from trainreg.errors import BusyError, TimeOrderError
from trainreg.registry import keys, refusals
from trainreg.registry.alarms import clear_overlaps, near_before
from trainreg.registry.changes import use_key
from trainreg.registry.delivery import Outbox
from trainreg.registry.ledger import Change, Ledger
from trainreg.registry.lock import Lock
from trainreg.registry.native import native, plain_number
from trainreg.registry.queue import Node
from trainreg.registry.state import Stage

compiled = not __file__.endswith((".py", ".pyc"))

# Only while changing is the ledger unfit to be read.
_IDLE, _CHECKING, _CHANGING, _STORING, _DONE = "idle", "checking", "changing", "storing", "done"
_USER_STRING: Any = UserString
_Answer = TypeVar("_Answer")


class Store(Protocol):
    """What a registry asks of its store, with the lock held. See `StoredRegistry`."""

    def _prepare(self) -> None: ...
    def _vouch(self) -> None: ...
    def _recall(self, key: str) -> str | None: ...
    def _write(self, changes: list[Change]) -> bool: ...
    def _has_written(self, changes: list[Change]) -> bool: ...
    def _write_failed(self, error: BaseException | None) -> None: ...


@native
class Command:
    """A row of the table of commands, whose work is `step(core, subject, at, arguments)`.

    With `stages`, the subject is a train that must be in one of them to do the `action`, and the
    step gets its node. It asks `Core.time` for the time, once its other checks are made.
    """

    step: Callable[..., Any]
    stages: tuple[Stage, ...]
    action: str
    # Whether it has yet to pass the core's `gate`, if there is one.
    gated: bool

    def __init__(self, step: Any, stages: tuple[Stage, ...] = (), action: str = "") -> None:
        self.step, self.stages, self.action, self.gated = step, stages, action, True

    def past_gate(self) -> Any:
        twin = Command(self.step, self.stages, self.action)
        twin.gated = False
        return twin


@native
class Hold:
    """One `batch` or `reading` block that is open, or is being opened."""

    batch: bool
    task: object
    # The ledger's depth, the length of its log, and its last event.
    savepoint: tuple[int, int, int]
    # Whether blocks alone have taken the lock, and whether no command was under way around it.
    outer: bool
    idle: bool
    watch: object


@native
class Core:
    ledger: Ledger
    outbox: Outbox
    store: Store | None
    # A bureau's registry has each command go here first, with the arguments of `run`.
    gate: Any
    clock: Callable[[], object]
    max_age: float | None
    tolerance: float
    lock: Lock
    # The number of the last event that is committed, and whether the lock's holder must deliver.
    committed: int
    due: bool
    holds: list[Hold]
    # To be called once the lock is free.
    afterwards: list[Callable[[], object]]
    phase: str
    # The time and the savepoint of the command that is under way.
    _at: float
    _depth: int
    _logged: int
    _last_event: int

    def __init__(self, ledger: Ledger, clock: Any, max_age: float | None, tolerance: float) -> None:
        self.clock, self.max_age, self.tolerance, self.lock = clock, max_age, tolerance, Lock()
        self.outbox, self.store, self.holds, self.afterwards = Outbox(), None, [], []
        self.phase, self.due, self.gate = _IDLE, False, None
        self.adopt(ledger)

    def adopt(self, ledger: Ledger) -> None:
        """Serve this ledger from now on."""
        ledger.outbox, ledger.logging = self.outbox, self.store is not None
        self.ledger, self.committed = ledger, ledger.last_event

    def ask(self, question: Callable[[Ledger, Any], _Answer], about: object) -> _Answer:
        """Answer a query from one instant."""
        me, lock = get_ident(), self.lock
        outer: bool = lock.owner != me
        if not outer:
            self._admit(False)
        try:
            if outer:
                lock.take(me)
                if self.phase is not _IDLE or self.ledger.index.torn:
                    self._mend(None)
            answer = question(self.ledger, about)
            if outer:
                lock.owner = 0
        except BaseException:
            if outer and lock.owner == me:
                lock.owner = 0
            elif not outer and self.phase is _IDLE:
                self._mend(None)
            raise
        return answer

    def run(self, command: Command, subject: Any, arguments: Any, at: Any, key: Any) -> Any:
        """Apply a command whole, or not at all."""
        if self.gate is not None and command.gated:
            return self.gate(command, subject, arguments, at, key)
        me = get_ident()
        outer: bool = self.lock.owner != me
        if not outer:
            self._admit(True)
        try:
            try:
                if outer:
                    self.lock.take(me)
                result = self._apply(command, subject, arguments, at, key)
                if outer:
                    self._leave()
            except BaseException as error:
                self._recover(outer, error)
                raise
        except BaseException as error:
            self._recover(outer, error)
            raise
        return result

    def _apply(self, command: Command, subject: Any, arguments: Any, at: Any, key: Any) -> Any:
        if self.phase is not _IDLE or self.ledger.index.torn:
            self._mend(None)
        if key is not None and self.store is not None and not self.in_batch():
            self.store._prepare()
        ledger, use, before = self.ledger, "", None
        self._depth, self._logged = ledger.depth, len(ledger.log)
        self._last_event = ledger.last_event
        if key is not None:
            self.phase, key = _CHECKING, _checks.text(key, "a key")
            use = keys.describe(command.step.__name__, subject, arguments)
            seen = ledger.keys.get(key)
            if seen or (self.store is not None and (seen := self.store._recall(key))):
                keys.need_same(key, seen, use, subject)
                self.phase = _IDLE
                return None
        self.phase = _CHANGING
        if command.stages:
            node = find(ledger, subject)
            node.fetch_links()
            stage = node.place.stage
            if stage is not command.stages[0] and stage not in command.stages:
                raise refusals.wrong_stage(node, command.action, *command.stages)
            subject, before = node, near_before(ledger, node) if ledger.overlaps else None
        result = command.step(self, subject, at, arguments)
        if before is not None:
            clear_overlaps(ledger, before, self._at)
        if key is not None:
            use_key(ledger, key, use)
        self._commit()
        return result

    def time(self, at: Any, node: Node | None, in_order: bool = True) -> float:
        """The time of a command: `at`, or else the clock's. One that steps back counts as still.

        If it must be `in_order`, a time before the train's last change is refused.
        """
        reading = at
        if at is None:
            self.phase = _CHECKING  # The clock is the caller's code, and may query.
            reading = self.clock()
            self.phase = _CHANGING
        seconds: float = plain_number(reading)
        if not 0.0 <= seconds < LIMIT:
            seconds = _to_seconds(reading, node)
        if node is not None and seconds < node.time and at is None:
            seconds = node.time
        elif node is not None and seconds < node.time and in_order:
            raise _too_early(node, seconds)
        self._at = seconds
        return seconds

    def in_batch(self) -> bool:
        hold: Hold
        found = False
        for hold in self.holds:
            found = found or hold.batch
        return found

    def is_mid_command(self) -> bool:
        """Whether the caller has interrupted a command of its own thread."""
        return self.lock.owner == get_ident() and self.phase is not _IDLE

    def publish(self) -> None:
        """Commit all that has been changed, and let its events out."""
        self.phase = _DONE
        ledger = self.ledger
        self.committed = ledger.last_event
        if self.outbox.subscribers:
            self.due = True
        self.outbox.commits += 1
        ledger.forget(0)
        if ledger.log:
            ledger.log = []
        self.phase = _IDLE

    def _commit(self) -> None:
        if not (self.holds and self.in_batch()):
            self.phase = _STORING
            if self.store is None or not self.ledger.log or self.store._write(self.ledger.log):
                self.publish()
        self.phase = _IDLE

    def _mend(self, error: BaseException | None) -> None:
        """Finish or take back whatever was cut short."""
        phase, ledger, store = self.phase, self.ledger, self.store
        storing = phase is _STORING and store is not None
        if phase is _DONE or (storing and store is not None and store._has_written(ledger.log)):
            self.publish()
        elif phase is not _IDLE:
            ledger.index.torn += phase is _CHANGING and ledger.depth > self._depth
            ledger.roll_back(self._depth, self._logged, self._last_event)
            self.phase = _IDLE
            if storing and store is not None:
                store._write_failed(error)
        elif ledger.index.torn:
            ledger.roll_back(ledger.depth, len(ledger.log), ledger.last_event)

    def _leave(self) -> None:
        """Free the lock, and only then deliver: another thread's subscriber may wait for it."""
        due, self.due, self.lock.owner = self.due, False, 0
        if due:
            self.outbox.deliver()
        while self.afterwards:
            self.afterwards.pop()()

    def _recover(self, outer: bool, error: BaseException | None) -> None:
        try:
            if self.lock.owner == get_ident():
                self._mend(error)
        finally:
            if outer and self.lock.owner == get_ident():
                self._leave()
        if outer and self.outbox.entries:
            self.outbox.deliver()

    def _admit(self, changing: bool) -> None:
        """This thread holds the lock already. Refuse the call unless it is from an open block."""
        hold: Hold
        unfit = self.phase is _CHANGING or self.ledger.index.torn > 0
        if unfit or (changing and (self.phase is not _IDLE or not self.holds)):
            raise BusyError(
                "the registry is in the middle of another call in this thread, which a signal "
                "handler or the like has interrupted; make this call once that has returned"
            )
        for hold in self.holds:
            if (changing or hold.batch) and hold.task is not None and hold.task is not _task():
                raise BusyError(
                    f"another asyncio task is inside {'batch' if hold.batch else 'reading'}() "
                    "and has let this one run; do not await inside such a block"
                )

    def open(self, hold: Hold) -> None:
        outer = self.lock.owner != get_ident()
        if not outer:
            self._admit(hold.batch)
        hold.idle = outer or self.phase is _IDLE
        hold.outer = outer or (len(self.holds) > 0 and self.holds[0].outer)
        if outer:
            self.lock.take(get_ident())
            self._mend(None)
        if hold.batch and self.store is not None and not self.in_batch():
            self.store._prepare()
        hold.savepoint = self.ledger.depth, len(self.ledger.log), self.ledger.last_event
        self.holds.append(hold)

    def close(self, hold: Hold, error: BaseException | None) -> None:
        """End a block. If this is cut short, it is called again with the error."""
        if hold in self.holds:
            if hold.batch:
                self._mend(error)
                self._depth, self._logged, self._last_event = hold.savepoint
                self.phase = _CHECKING
            self.holds.remove(hold)
            if hold.batch and error is None:
                self._commit()
        if error is not None and hold.idle:
            self._recover(hold.outer and not self.holds, error)
        elif hold.outer and not self.holds:
            self._leave()

    def abandon(self, watch: object) -> None:
        """A block is gone unended: an interrupt came between its last line and its `__exit__`."""
        for hold in [hold for hold in self.holds if hold.watch is watch]:
            if self.lock.owner == get_ident():
                self.close(hold, GeneratorExit())


@native
class Block:
    """What `batch` and `reading` return. It also serves as a decorator."""

    _core: Core
    _batch: bool
    _hold: Hold | None
    _token: set[None]

    def __init__(self, core: Core, batch: bool) -> None:
        self._hold, self._core, self._batch, self._token = None, core, batch, set()

    def __enter__(self) -> None:
        hold = Hold()
        hold.batch, hold.task, hold.outer, hold.idle = self._batch, _task(), False, False
        self._hold, hold.watch = hold, ref(self._token, self._core.abandon)
        try:
            self._core.open(hold)
        except BaseException as error:
            self._end(error)
            raise

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            self._end(error)
        except BaseException as later:
            self._end(later)
            raise

    def __call__(self, function: Any) -> Any:
        return ContextDecorator.__call__(self, function)  # type: ignore[arg-type]

    def _recreate_cm(self) -> Any:
        return Block(self._core, self._batch)

    def _end(self, error: BaseException | None) -> None:
        if self._hold is not None:
            self._core.close(self._hold, error)
            self._hold = None


def find(ledger: Ledger, train_id: Any) -> Node:
    is_text: bool = type(train_id) is str or isinstance(train_id, (str, _USER_STRING))
    found = ledger.nodes.get(train_id) if is_text else None
    if found is None:
        raise refusals.unknown_train(ledger, train_id)
    return found


def _to_seconds(reading: object, node: Node | None) -> float:
    return _checks.to_seconds(reading, *([] if node is None else [node.id]))


def _too_early(node: Node, seconds: float) -> TimeOrderError:
    times = f"the time {seconds:.15g} is before its last change, at {node.time:.15g}"
    return TimeOrderError(f"train {node.id!r}: {times}", trains=[node.id])


def _task() -> object:
    """The asyncio task that is running, if any. A program without one need not load asyncio."""
    asyncio: Any = sys.modules.get("asyncio")
    running = hasattr(asyncio, "current_task") and asyncio._get_running_loop() is not None
    return asyncio.current_task() if running else None
