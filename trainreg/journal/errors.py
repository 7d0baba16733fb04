"""What can go wrong with a store. No message holds a password."""

from collections.abc import Iterable
from typing import Self

from trainreg.errors import TrainregError


class StoreError(TrainregError):
    """Any trouble with a store. `store` names it.

    A command that raises one is not stored, unless `in_doubt`: then it may or may not be.
    """

    in_doubt = False

    def __init__(
        self, store: str, message: str, *, trains: Iterable[str] = (), places: Iterable[str] = ()
    ) -> None:
        self.store = store
        super().__init__(f"{store}: {message}", trains=trains, places=places)

    @property
    def _cause(self) -> str:
        """The message without the store's name."""
        return str(self).removeprefix(f"{self.store}: ")

    def _doubted(self) -> Self:
        if not self.in_doubt:
            self.in_doubt = True
            self.args = (f"{self}; it is in doubt whether the command was stored",)
        return self


class StoreUnavailableError(StoreError):
    """The store cannot be reached, read or written just now. A later try may succeed."""


class StoreFormatError(StoreError):
    """The store is damaged, belongs to another program, or comes from a later release."""


class NetworkMismatchError(StoreError):
    """The network differs from the stored one by more than added lines and stations."""


class WriterExistsError(StoreError):
    """Another registry is writing to the store."""


class ReadOnlyError(StoreError):
    """This registry follows the store, and takes no commands."""


class FencedError(ReadOnlyError):
    """This registry was the writer, and another has taken over."""


class StoreReplacedError(FencedError):
    """What is there now is not the store, or not the file, that this registry opened."""


class HistoryPrunedError(StoreError):
    """That part of the history has been pruned."""


def damaged(store: str, what: object) -> StoreFormatError:
    return StoreFormatError(store, f"the store is damaged ({what}); restore it from a backup")
