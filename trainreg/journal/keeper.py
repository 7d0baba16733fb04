"""The thread that tends a stored registry between calls."""

import logging
import os
from collections.abc import Callable
from threading import Event, Thread
from weakref import WeakMethod

from trainreg.journal.backend import Backend
from trainreg.journal.errors import StoreError

_log = logging.getLogger("trainreg")
_RETRY_SECONDS = 0.25

# The `flush` of each registry that holds reports back, which keeps it alive until they are stored.
unflushed: set[Callable[[], None]] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=unflushed.clear)


def release(backend: Backend, flush: "WeakMethod[Callable[[], None]]") -> None:
    """Let go of a store: when its registry is closed or dropped, or the program ends."""
    if backend.inherited:
        return  # A forked child that ends must not free its parent's lock.
    try:
        if (method := flush()) is not None and method in unflushed:
            method()
    except StoreError as error:
        _log.warning("%s", error)
    finally:
        backend.close()


def start_keeper(tend: Callable[[], float | None], backend: Backend, stop: Event) -> None:
    """Call the method `tend` again and again, until `stop` is set or its object is gone.

    It returns the seconds to pause, or None to wait for news from the store.
    """
    method = WeakMethod(tend)

    def run() -> None:
        complaint = None
        while not stop.is_set() and (round_ := method()) is not None:
            try:
                pause, complaint = round_(), None
            except StoreError as error:
                if not backend.closed and str(error) != complaint:
                    _log.warning("%s", error)
                pause, complaint = _RETRY_SECONDS, str(error)
            del round_
            if pause is None:
                backend.wait(stop)
            else:
                stop.wait(pause)

    Thread(target=run, name="trainreg keeper", daemon=True).start()
