"""Events for an asyncio program. Commands only ever append to a bounded buffer here."""

import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, Self, TypeVar

from trainreg.errors import BusyError, FellBehindError
from trainreg.registry.events import Event

_Event = TypeVar("_Event", bound=Event, covariant=True)


class _Buffer:
    """What the registry refers to, so that a stream which is dropped can be freed."""

    def __init__(self, size: int) -> None:
        self.events, self.size = deque[Any](), size
        self.missed: Event | None = None
        self.waiter: Any = None

    def add(self, event: Event) -> None:
        if self.missed is None and len(self.events) < self.size:
            self.events.append(event)
        elif self.missed is None:
            self.missed = event
        self.wake()

    def wake(self) -> None:
        waiter, self.waiter = self.waiter, None
        if waiter is not None:
            with suppress(RuntimeError):  # Its loop has ended.
                waiter.get_loop().call_soon_threadsafe(
                    lambda: waiter.done() or waiter.set_result(0)
                )


class EventStream(Generic[_Event]):
    """What `Registry.stream` returns. It ends when closed, left by `async with`, or dropped."""

    def __init__(self, subscribe: Callable[[Any], Callable[[], None]], size: int) -> None:
        self._buffer, self._reading = _Buffer(size), False
        self._stop = weakref.finalize(self, subscribe(self._buffer.add))

    def close(self) -> None:
        """Hear no more. What has been heard can still be read. Any thread may call this."""
        self._stop()
        self._buffer.wake()

    async def aclose(self) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> _Event:
        import asyncio  # Only a program that uses it pays for loading it.

        buffer = self._buffer
        if self._reading:
            raise BusyError("another task is waiting on this stream; give each task its own")
        while not buffer.events:
            if buffer.missed is not None:
                self._stop()
                raise FellBehindError(buffer.size, buffer.missed.number, buffer.missed.at)
            if not self._stop.alive:
                raise StopAsyncIteration
            buffer.waiter = waiter = asyncio.get_running_loop().create_future()
            if not buffer.events and self._stop.alive:  # Else it came before the waiter was there.
                self._reading = True
                try:
                    await waiter
                finally:
                    self._reading = False
        return buffer.events.popleft()  # type: ignore[no-any-return]
