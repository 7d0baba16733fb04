"""Server-sent events. A stream makes its next message only once the last has been taken."""

import asyncio
from collections.abc import AsyncIterator, Callable
from time import monotonic

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from trainreg.errors import TrainregError
from trainreg.views.web import documents, shapes
from trainreg.views.web.parameters import Subscription
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Batch, Watch

MOST_STREAMS = 200
_BATCH = 200
_EVENT_POLL = 0.05
_VIEW_PERIOD = 0.25
_HEARTBEAT = 5.0
_RETRY = b"retry: 1000\n\n"


class Streams:
    """Opens streams, and no more than `MOST_STREAMS` at once."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.open = 0

    def events(self, wanted: Subscription) -> StreamingResponse:
        watch = self._source.watch
        after = watch.last_event() if wanted.after is None else wanted.after
        return _Stream(self, self._events(watch, wanted, after))

    def views(self, build: Callable[[], shapes.View]) -> StreamingResponse:
        return _Stream(self, self._views(build))

    async def _events(self, watch: Watch, wanted: Subscription, after: int) -> AsyncIterator[bytes]:
        # The id lets a client that has seen no event yet resume from here.
        yield _RETRY + _message("hello", {"epoch": watch.epoch, "after": after}, after)
        epoch, sent = wanted.epoch or watch.epoch, monotonic()
        while not self._source.stopping.is_set():
            watch = self._source.watch
            batch = read(watch, after, epoch, _BATCH)
            after, epoch = batch.last, watch.epoch
            chunk = b"".join(
                _message(None, documents.event(event), event.number)
                for event in batch.events
                if wanted.wants(event)
            )
            if batch.missed:
                resumed = batch.last - len(batch.events)
                chunk = _message("missed", {"epoch": epoch, "after": resumed}, resumed) + chunk
            if not chunk and monotonic() - sent > _HEARTBEAT:
                chunk = b"id: %d\n\n" % after
            if chunk:
                yield chunk
                sent = monotonic()
            await asyncio.sleep(0 if len(batch.events) == _BATCH else _EVENT_POLL)

    async def _views(self, build: Callable[[], shapes.View]) -> AsyncIterator[bytes]:
        yield _RETRY
        shown: dict[str, object] = {}
        sent = 0.0
        while not self._source.stopping.is_set():
            began = monotonic()
            try:
                parts = dict(await run_in_threadpool(build))
            except TrainregError:
                return  # The client asks again, and gets the refusal in full.
            spent = monotonic() - began
            changed = {k: v for k, v in parts.items() if k not in shown or shown[k] != v}
            if changed or began - sent > _HEARTBEAT:
                yield _message(None, changed, None)
                shown, sent = parts, began
            # A dear view comes less often, and so never takes more than about a fifth of the time.
            due = monotonic() + max(_VIEW_PERIOD - spent, min(4 * spent, 2.0))
            while (rest := due - monotonic()) > 0 and not self._source.stopping.is_set():
                await asyncio.sleep(min(rest, _VIEW_PERIOD))


def read(watch: Watch, after: int, epoch: str | None, most: int) -> Batch:
    """The events after a number, which means nothing if it is of another epoch."""
    return watch.since(after if epoch in (None, watch.epoch) else -1, most)


def _message(name: str | None, data: object, number: int | None) -> bytes:
    head = ("" if number is None else f"id: {number}\n") + (f"event: {name}\n" if name else "")
    return head.encode() + b"data: " + msgspec.json.encode(data) + b"\n\n"


class _Stream(StreamingResponse):
    def __init__(self, streams: Streams, messages: AsyncIterator[bytes]) -> None:
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        super().__init__(messages, media_type="text/event-stream", headers=headers)
        self._streams = streams

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._streams.open >= MOST_STREAMS:
            raise HTTPException(503, f"{MOST_STREAMS} streams are open already")
        self._streams.open += 1
        # A quiet stream may never write, so it has to listen for its client to leave.
        tasks = [
            asyncio.ensure_future(self.stream_response(send)),
            asyncio.ensure_future(self.listen_for_disconnect(receive)),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                if not isinstance(task.exception(), OSError):
                    task.result()
        finally:
            self._streams.open -= 1
            for task in tasks:
                task.cancel()
