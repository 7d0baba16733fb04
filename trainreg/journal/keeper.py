"""The thread that tends a stored registry between calls."""

import logging
from collections.abc import Callable
from threading import Event, Thread
from weakref import WeakMethod

from trainreg.journal.backend import Backend
from trainreg.journal.errors import StoreError

_log = logging.getLogger("trainreg")
_RETRY_SECONDS = 0.25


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
