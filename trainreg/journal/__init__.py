"""Storage and history.

A store (`tables`, in `sqlite` or `postgres`) is a journal of the registry's changes, one entry to
a commit, with a snapshot now and then. The `writer` appends to it and the `archive` reads it. A
`stored` registry has a `replica` of it in memory, and the `role` of the writer or a follower. In
`bureaus`, several writers share one journal. `history` plays the journal again.
`pruning`, `thinning`, `copies` and `upkeep` look after a store.
"""

from trainreg.journal.address import is_store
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
from trainreg.journal.history import History, Visit
from trainreg.journal.opening import open_registry
from trainreg.journal.replica import Lag
from trainreg.journal.stored import StoredRegistry
from trainreg.journal.wall_clock import WallClock

__all__ = [
    "FencedError",
    "History",
    "HistoryPrunedError",
    "Lag",
    "NetworkMismatchError",
    "ReadOnlyError",
    "StoreError",
    "StoreFormatError",
    "StoreReplacedError",
    "StoreUnavailableError",
    "StoredRegistry",
    "Visit",
    "WallClock",
    "WriterExistsError",
    "is_store",
    "open_registry",
]
