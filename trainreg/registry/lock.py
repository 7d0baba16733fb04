"""The lock that a registry's threads share.

Python's own locks cost as much as the rest of a report, and cannot tell an interrupted call
whether it had got one. They also pass to a waiting thread before that has the interpreter back, so
that busy threads come to switch at every call.
"""

import sys
import threading
from time import sleep

from trainreg.registry.native import native

# Under CPython's global lock, a statement without a call or a loop is one step.
_ATOMIC = sys.implementation.name == "cpython" and getattr(sys, "_is_gil_enabled", lambda: True)()
_GUARD = threading.RLock()


@native
class Lock:
    """`owner` is a thread's identity. To free the lock, set it to 0."""

    owner: int
    # A thread that has waited long, and is given the lock next.
    heir: int

    def __init__(self) -> None:
        self.owner = self.heir = 0

    def take(self, me: int) -> None:
        if _ATOMIC:
            self.owner = self.owner or self.heir or me
        if self.owner != me:
            self._wait(me)

    def take_if_free(self, me: int) -> bool:
        if _ATOMIC:
            self.owner = self.owner or me
        else:
            with _GUARD:
                self.owner = self.owner or me
        return self.owner == me

    def _wait(self, me: int) -> None:
        tries = 0
        try:
            while self.owner != me:
                if tries:
                    sleep(1e-4 if self.heir == me else min(tries * 1e-4, 5e-3))
                tries += 1
                with _GUARD:
                    self.heir = self.heir or (me if tries > 3 else 0)
                    self.owner = self.owner or self.heir or me
        finally:
            if self.heir == me:
                self.heir = 0
