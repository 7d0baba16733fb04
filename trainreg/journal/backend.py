"""What the journal needs of a database."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from threading import Event
from typing import Any

from trainreg.journal.errors import StoreError
from trainreg.journal.tables import Statement

Read = Callable[[str, Sequence[object]], list[Any]]


class Backend(ABC):
    """A connection for reads and, while the writer's lock is held, one for all writes.

    Any thread may call any method. Every failure is a `StoreError`.
    """

    # The store as messages name it.
    name: str
    # SQL for the store's own clock, in POSIX seconds.
    now: str
    closed = False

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

    @property
    @abstractmethod
    def locked(self) -> bool:
        """Whether the writer's lock is held here, as far as is known."""

    @abstractmethod
    def lock(self) -> bool:
        """Take the writer's lock, unless it stays another's for a quarter of a second."""

    @abstractmethod
    def unlock(self) -> None: ...

    @abstractmethod
    def append(self, row: tuple[int, int, int, bytes]) -> None:
        """Commit one row of the journal."""

    @abstractmethod
    def write(self, statements: Iterable[Statement]) -> None:
        """Commit all the statements or none."""

    @abstractmethod
    def close(self) -> None: ...

    def is_small(self) -> bool:
        """Whether checking all of the store costs too little to notice."""
        return False

    def check(self) -> None:  # noqa: B027 (A server looks after its own pages.)
        """Raise unless the database's own structures are sound."""

    def need_open(self) -> None:
        if self.closed:
            raise StoreError(self.name, "the registry is closed")
