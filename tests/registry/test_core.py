"""The one way through a command: interrupts, signal handlers, tasks, keys and the lock."""

import asyncio
import gc
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal
from itertools import count
from threading import Event

import numpy as np
import pytest

from tests.interrupts import Interrupt, at_line, call_at_line
from tests.registry.conftest import NETWORK
from trainreg import Direction, Registry, Train, compiled, errors


def busy_railway():
    registry, heard = Registry(NETWORK, clock=lambda: 5), []
    for name, head in [("first", 9000), ("second", 3000), ("third", 2900)]:
        registry.place(Train(name, 200, address=name), "B", "C", head=head, reason="start")
    registry.place(Train("in", 200), "A", "B", head=9900, reason="start")
    registry.begin_arrival("in")
    for name in ("long", "short", "leaving"):
        registry.register(Train(name, 400, number="K1"), "B", direction="down", platform=name)
    registry.begin_departure("leaving", "C")
    registry.trains(line="Coast", between=(0, 1))
    registry.subscribe(heard.append)
    return registry, heard


def picture(registry):
    registry.check()
    ahead = [registry.train_ahead(state.id) for state in registry.trains()]
    return (
        registry.last_event,
        registry.trains(),
        ahead,
        registry.boundaries(),
        registry.annotations(),
        registry.closures(),
    )


def in_a_batch(registry):
    with registry.batch():
        registry.enter_station("in")
        registry.begin_departure("in", "E", key="k")


def in_a_failed_batch(registry):
    with suppress(ZeroDivisionError), registry.batch():
        registry.withdraw("second", reason="failed")
        registry.report("first", 9100)
        raise ZeroDivisionError


def while_reading(registry):
    with registry.reading():
        registry.begin_arrival("first")


def refused(registry):
    with suppress(errors.QueueOrderError):
        registry.begin_arrival("third")


COMMANDS = {
    "register": lambda r: r.register(Train("new", 100, address="new"), "F", key="k"),
    "begin_departure": lambda r: r.begin_departure("long", "E"),
    "cancel_departure": lambda r: r.cancel_departure("leaving"),
    "enter_section": lambda r: r.enter_section("leaving"),
    "begin_arrival": lambda r: r.begin_arrival("first"),
    "enter_station": lambda r: r.enter_station("in"),
    "retire": lambda r: r.retire("long"),
    "report": lambda r: r.report("second", 4300, 30, tail=4100),
    "bad news": lambda r: r.report("first", 10_100, tail=2000),
    "report_many": lambda r: r.report_many([("third", 3500), ("nobody", 1), ("second", 5000)]),
    "split": lambda r: r.split("long", Train("part", 100)),
    "join": lambda r: r.join("long", "short"),
    "reverse": lambda r: r.reverse("long"),
    "change_address": lambda r: r.change_address("second", "other"),
    "place": lambda r: r.place("in", "B", "C", head=8000, reason="seen"),
    "withdraw": lambda r: r.withdraw("second", reason="failed"),
    "annotate": lambda r: r.annotate("shift", "night"),
    "rescue": lambda r: r.rescue("second", "first", reason="failed"),
    "divide": lambda r: r.split("second", Train("part", 100)),
    "close_track": lambda r: r.close_track("works", "C", "D", reason="tamping"),
    "update_network": lambda r: r.update_network(NETWORK),
    "batch": in_a_batch,
    "failed batch": in_a_failed_batch,
    "reading": while_reading,
    "refusal": refused,
    "query": lambda r: r.trains(line="Coast", between=(0, 1e5)) + r.trains(stage="arrival"),
}


def is_free(registry):
    with ThreadPoolExecutor(1) as pool:
        if registry._core.lock.owner:  # Fail rather than hang.
            return False
        return pool.submit(registry.count).result(30) >= 0


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_is_whole_or_absent_wherever_it_is_interrupted(name):
    command, (registry, whole) = COMMANDS[name], busy_railway()
    before = picture(registry)
    command(registry)
    after = picture(registry)
    for line in count():
        registry, heard = busy_railway()
        if not at_line(line, command, registry):
            break
        assert is_free(registry), line
        if picture(registry) == before != after:
            assert heard == [], line
            command(registry)
        assert (picture(registry), heard) == (after, whole), line
    assert line > 0 or compiled  # Compiled, the everyday commands run no Python at all.


def test_an_interrupt_that_is_caught_inside_a_batch_costs_one_command():
    for line in count():
        registry, _ = busy_railway()
        with registry.batch():
            registry.begin_arrival("first")
            raised = at_line(line, registry.enter_station, "first")
            if registry.train("first").stage == "arrival":
                registry.enter_station("first")
        assert (picture(registry)[1][0].station, is_free(registry)) == ("C", True)
        if not raised:
            break


@pytest.mark.parametrize("name", ["place", "report_many", "enter_station"])
def test_a_handler_that_calls_in_is_served_whole_or_refused(name):
    registry, _ = busy_railway()
    outcomes = [registry.trains()]
    COMMANDS[name](registry)
    outcomes.append(registry.trains())
    for line in count():
        (registry, _), noted = busy_railway(), []

        def handler(registry=registry, noted=noted):
            with suppress(errors.BusyError):
                assert registry.trains() in outcomes
            with suppress(errors.BusyError):
                registry.annotate("signal", "seen")
                noted.append("signal")

        called = call_at_line(line, handler, COMMANDS[name], registry)
        assert (picture(registry)[1], [*registry.annotations()]) == (outcomes[1], noted)
        if not called:
            break


def test_real_signals_leave_every_move_whole():
    (registry, heard), armed = busy_railway(), [False]
    first = registry.last_event

    def handler(*_):
        if armed[0]:
            armed[0] = False
            raise Interrupt

    previous, caught = signal.signal(signal.SIGALRM, handler), 0
    signal.setitimer(signal.ITIMER_REAL, 1e-4, 1.7e-4)
    try:
        while caught < 300:
            try:
                armed[0] = True
                registry.place("first", *("CD", "BC")[caught % 2], head=9000, reason="seen")
                registry.report("second", 3000 + caught)
                armed[0] = False
            except Interrupt:
                caught += 1
                assert not registry._core.lock.owner
                registry.check()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    registry.annotate("the", "end")
    numbers = [event.number for event in heard]
    # An interrupt that comes just as a subscriber is called costs it that one event.
    assert numbers == sorted(set(numbers))
    assert len(numbers) >= registry.last_event - first - caught


def test_a_clock_may_query(network):
    registry = Registry(network, clock=lambda: registry.count() * 10)
    registry.register(Train("G1", 200), "A")
    registry.report_many([("G1", 5)])
    assert registry.train("G1").time == 10


def test_a_block_serves_as_a_decorator(registry):
    @registry.batch()
    def twice(name):
        registry.register(Train(name, 200), "A")
        registry.register(Train("G1", 200), "A")

    twice("G3")
    with pytest.raises(errors.DuplicateTrainError):
        twice("G5")
    assert [state.id for state in registry.trains()] == ["G1", "G3"]


# Tasks


def meanwhile(block, call):
    """Make `call` from one task while another waits inside the block."""

    async def main():
        inside, done = asyncio.Event(), asyncio.Event()

        async def hold():
            with block():
                inside.set()
                await done.wait()

        holder = asyncio.create_task(hold())
        await inside.wait()
        try:
            return call()
        finally:
            done.set()
            await holder

    return asyncio.run(main())


def test_a_batch_belongs_to_its_task(registry):
    for call in (registry.count, registry.reading().__enter__, lambda: registry.annotate("a", "b")):
        with pytest.raises(errors.BusyError, match=r"another asyncio task is inside batch\(\)"):
            meanwhile(registry.batch, call)
    assert is_free(registry)


def test_a_reading_task_lets_others_read_but_not_command(registry):
    assert meanwhile(registry.reading, registry.count) == 0
    for call in (registry.batch().__enter__, lambda: registry.annotate("a", "b")):
        with pytest.raises(errors.BusyError, match=r"inside reading\(\)"):
            meanwhile(registry.reading, call)
    assert is_free(registry)


def test_readers_may_end_in_any_order(registry, heard):
    async def read(turns):
        with registry.reading():
            for _ in range(turns):
                await asyncio.sleep(0)
            assert registry._core.lock.owner

    async def main():
        await asyncio.gather(read(1), read(5), read(3))

    asyncio.run(main())
    registry.annotate("a", "b")
    assert (len(heard), is_free(registry)) == (1, True)


def test_tasks_that_run_within_a_batch_are_part_of_it(registry):
    async def main():
        registry.annotate("a", "b")

    with pytest.raises(ZeroDivisionError), registry.batch():
        asyncio.run(main())
        raise ZeroDivisionError
    assert registry.annotations() == {}


# Keys


def test_a_key_is_for_one_set_of_arguments(registry, refused):
    registry.register(Train("G1", 200), "B", direction="down", at=1, key="a")
    registry.register(train=Train("G1", 200.0), station="B", direction=Direction.DOWN, key="a")
    registry.attach("G1", 25, at=2, key="b")
    for same in (25.0, np.int64(25), Decimal(25)):
        registry.attach("G1", length=same, vehicle_mass=0, at=3, key="b")
    assert registry.train("G1").length == 225
    again = errors.KeyReusedError, "with other arguments"
    refused(*again, registry.attach, "G1", 30, key="b")
    refused(*again, registry.attach, "G1", 25, locomotive_mass=1, key="b")
    refused(*again, registry.register, Train("G1", 201), "B", direction="down", key="a")
    refused(*again, registry.register, Train("G1", 200), "A", direction="down", key="a")


# The lock


def test_a_thread_gets_its_turn_beside_one_that_hardly_lets_go(registry):
    started, done = Event(), Event()

    def hog():
        while not done.is_set():
            with registry.reading():
                started.set()
                done.wait(0.002)

    with ThreadPoolExecutor(2) as pool:
        pool.submit(hog)
        started.wait(30)
        try:
            assert pool.submit(lambda: [registry.count() for _ in range(20)]).result(30) == [0] * 20
        finally:
            done.set()


def test_a_registry_that_is_dropped_frees_its_memory():
    def blocks_after(rounds):
        for _ in range(rounds):
            for command in COMMANDS.values():
                registry, _ = busy_railway()
                command(registry)
        gc.collect()
        return sys.getallocatedblocks()

    warm = blocks_after(2)
    assert blocks_after(10) - warm < 200
