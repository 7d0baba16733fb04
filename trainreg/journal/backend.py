"""What the journal needs of a database."""

# Only one back end has anything to do in each of the empty methods.
# ruff: noqa: B027

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from threading import Event, RLock
from traceback import walk_stack
from typing import Any

from trainreg.journal import forks
from trainreg.journal.errors import StoreError
from trainreg.journal.tables import Statement

Read = Callable[[str, Sequence[object]], list[Any]]
# The number and checksum of the entry before; then the last event, checksum and changes.
Row = tuple[int, int, int, int, bytes]


class Backend(ABC):
    """A connection for reads and, while the writer's lock is held, one for all writes.

    Any thread may call any method. Every failure is a `StoreError`.
    """

    kind: str
    # The store as messages name it.
    name: str
    # SQL for the store's own clock, in POSIX seconds, and for a value that no primary key takes.
    now: str
    no_number: str
    closed = False
    # The bureau whose writer's lock this takes, or None for the whole store's.
    bureau: str | None = None

    def __init__(self) -> None:
        self._process = os.getpid()
        # Whoever needs both takes the second first.
        self._reading, self._writing = RLock(), RLock()
        self.append_sql = (
            "INSERT INTO trainreg_journal (entry, last_event, checksum, changes) "
            f"VALUES ({self._if_held('entry + 1')}, ?, ?, ?)"
        )
        forks.backends.add(self)

    def guard(self, position: tuple[int, int]) -> Statement:
        """A statement that fails unless the journal has this entry with this checksum."""
        return f"UPDATE trainreg_format SET version = {self._if_held('version')}", [position]

    def _if_held(self, number: str) -> str:
        held = f"SELECT {number} FROM trainreg_journal WHERE entry = ? AND checksum = ?"
        return f"coalesce(({held}), {self.no_number})"

    @abstractmethod
    def again(self) -> "Backend":
        """The same store, with connections of its own."""

    @abstractmethod
    def exists(self) -> bool:
        """Whether there is a store yet. Raises if something else is in its place."""

    @abstractmethod
    def create(self, contents: Iterable[Statement]) -> None:
        """Make the store whole or not at all, unless another process has just made it."""

    @abstractmethod
    def read(self, sql: str, values: Sequence[object] = ()) -> list[Any]: ...

    @abstractmethod
    def instant(self) -> AbstractContextManager[Read]:
        """Reads that all see one instant, and hold up nobody."""

    @abstractmethod
    def wait(self, stop: Event) -> None:
        """Return when there may be a new entry, and within about a second in any case."""

    @abstractmethod
    def size(self) -> int:
        """In bytes."""

    @property
    @abstractmethod
    def locked(self) -> bool:
        """Whether the writer's lock is held here, as far as is known."""

    @abstractmethod
    def has_writer(self) -> bool | None:
        """Whether anybody holds a writer's lock. None if that cannot be told."""

    def has_bureau_writer(self, bureau: str) -> bool:
        return False

    @abstractmethod
    def lock(self) -> bool:
        """Take the writer's lock, unless it stays another's for a quarter of a second."""

    @abstractmethod
    def unlock(self) -> None: ...

    @abstractmethod
    def append(self, row: Row) -> None:
        """Commit `append_sql`, which fails unless the entry before is there and is the last."""

    @abstractmethod
    def write(self, statements: Iterable[Statement]) -> None:
        """Commit all the statements or none."""

    @abstractmethod
    def confirm(self) -> None:
        """Raise unless all that can be read is as safe as a commit that has returned."""

    @abstractmethod
    def read_as_writer(self, sql: str) -> list[Any]:
        """An answer shows that the lock was held when it was given."""

    @abstractmethod
    def shrink(self) -> bool:
        """Give some unused space back to the system. True if there may be more."""

    @abstractmethod
    def close(self) -> None: ...

    def is_small(self) -> bool:
        """Whether checking all of the store costs too little to notice."""
        return False

    def is_settling(self) -> bool:
        """Whether a writer that is alive may have lost its lock just now, and be coming back."""
        return False

    def check(self) -> None:
        """Raise unless the database's own structures are sound."""

    def need_complete(self) -> None:
        """Raise if the store is known to have lost its last commits."""

    def watch(self) -> None:
        """Raise if the writer's store has been taken from under it."""

    def before_fork(self) -> None: ...

    def after_fork_in_parent(self) -> None: ...

    def after_fork_in_child(self) -> None: ...

    def is_mid_call(self) -> bool:
        """Whether the caller has interrupted a read or write of its own thread."""
        locks: Any = self._writing, self._reading
        if not (locks[0]._is_owned() or locks[1]._is_owned()):
            return False
        callers = (frame.f_locals.get("self") for frame, _ in walk_stack(sys._getframe(1)))
        if any(caller is self for caller in callers):
            return True
        # No call is under way, so an exception has come between a block's end and its exit.
        for lock in locks:
            while lock._is_owned():
                lock.release()
        return False

    @property
    def inherited(self) -> bool:
        return self._process != os.getpid()

    def need_open(self) -> None:
        if self.closed:
            raise StoreError(self.name, "the registry is closed")
        if self._process != os.getpid():
            raise StoreError(self.name, "it was opened before a fork; open it in this process")
