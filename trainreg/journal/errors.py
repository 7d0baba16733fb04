"""What can go wrong with a store. No message holds a password."""

from collections.abc import Iterable

from trainreg.errors import TrainregError


class StoreError(TrainregError):
    """Any trouble with a store. `store` names it."""

    def __init__(
        self, store: str, message: str, *, trains: Iterable[str] = (), places: Iterable[str] = ()
    ) -> None:
        self.store = store
        super().__init__(f"{store}: {message}", trains=trains, places=places)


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


class HistoryPrunedError(StoreError):
    """That part of the history has been pruned."""


def damaged(store: str, what: object) -> StoreFormatError:
    return StoreFormatError(store, f"the store is damaged ({what}); restore it from a backup")
