"""Events for asyncio."""

import asyncio
import gc

import pytest

from trainreg import errors, events


def run(coroutine):
    return asyncio.run(asyncio.wait_for(coroutine, 30))


def test_a_stream_hears_from_its_call_on_and_from_any_thread(registry, send):
    send("G1", "A", "B", 10)
    stream = registry.stream(events.PositionReported)
    registry.report("G1", 20)

    def report():
        for head in range(30, 500):
            registry.report("G1", head)
            registry.annotate("noise", str(head))
        stream.close()

    async def read():
        reporting = asyncio.create_task(asyncio.to_thread(report))
        heads = [event.state.head async for event in stream]
        await reporting
        return heads

    assert run(read()) == [20, *range(30, 500)]


def test_a_reader_that_falls_behind_is_told_where_to_resume(registry, send):
    send("G1", "A", "B")
    first, stream, heard = registry.last_event + 1, registry.stream(buffer=3), []
    for at in range(10):
        registry.report("G1", at, at=at)

    async def read():
        async for event in stream:
            heard.append(event.number)
            registry.report("G1", 50, at=50)

    with pytest.raises(errors.FellBehindError, match=f"resume from event {first + 3}") as caught:
        run(read())
    assert (heard, caught.value.resume_from, caught.value.at) == (
        [*range(first, first + 3)],
        first + 3,
        3,
    )
    assert not registry._core.outbox.subscribers


def test_a_wait_that_times_out_loses_nothing(registry):
    async def read():
        async with registry.stream() as stream:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(stream), 0.01)
            registry.annotate("shift", "night")
            return await anext(stream)

    assert run(read()).text == "night"


def test_a_stream_that_is_dropped_stops_hearing(registry):
    registry.stream()
    gc.collect()
    assert not registry._core.outbox.subscribers
    with pytest.raises(errors.InvalidValueError, match="buffer"):
        registry.stream(buffer=0)
