import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from trainreg import Line, Network, Registry, Stage, Train, errors, events


def test_a_subscriber_may_choose_kinds_and_stop(registry, send):
    heard = []
    stop = registry.subscribe(heard.append, events.Registered, events.PositionReported)
    send("G1", "A", "B", 500)
    stop()
    stop()
    send("G3", "A", "B", 100)
    assert [(type(event), event.number) for event in heard] == [
        (events.Registered, 1),
        (events.PositionReported, 4),
    ]


def test_a_subscriber_may_query_and_command_and_order_holds_for_all(registry):
    def dispatch(event):
        assert registry.train(event.train_id).stage is Stage.IN_STATION
        registry.begin_departure(event.train_id, "B")

    heard = []
    registry.subscribe(dispatch, events.Registered)
    registry.subscribe(heard.append)
    registry.register(Train("G1", 200), "A")
    assert [(event.number, event.state.stage) for event in heard] == [
        (1, Stage.IN_STATION),
        (2, Stage.DEPARTURE),
    ]


def test_a_subscriber_that_raises_harms_nobody(registry, send, caplog):
    heard = []
    registry.subscribe(lambda event: 1 / 0)
    registry.subscribe(heard.append)
    send("G1", "A", "B")
    assert [event.number for event in heard] == [1, 2, 3]
    assert caplog.text.count("ZeroDivisionError") == 3


def test_a_slow_subscriber_holds_up_no_query(registry):
    inside, go_on = Event(), Event()
    registry.subscribe(lambda event: (inside.set(), go_on.wait(30)))
    with ThreadPoolExecutor(1) as pool:
        command = pool.submit(registry.register, Train("G1", 200), "A")
        assert inside.wait(30)
        assert (registry.count(), command.done()) == (1, False)
        go_on.set()


def test_a_batch_is_heard_at_its_end_or_never(registry, send, heard):
    with registry.batch():
        send("G1", "A", "B")
        with pytest.raises(errors.QueueOrderError), registry.batch():
            send("G3", "A", "B")
            registry.begin_arrival("G3")
        assert (heard, registry.count()) == ([], 1)
    assert [(event.number, event.train_id) for event in heard] == [(n, "G1") for n in (1, 2, 3)]
    assert registry.train("G1").rear is None


def test_threads_never_see_half_a_move():
    stations = [(f"S{n}", n * 1000) for n in range(4)]
    registry = Registry(Network([Line("Ring", stations, ring=4000)]), clock=lambda: 0)
    numbers, trains, laps, done = [], 4, 60, Event()
    registry.subscribe(lambda event: numbers.append(event.number))
    for n in range(trains):
        registry.register(Train(f"G{n}", 100), "S0")

    def drive(name):
        for step in range(1, laps + 1):
            registry.begin_departure(name, f"S{step % 4}")
            registry.enter_section(name)
            while registry.neighbours(name)[0] and not done.wait(0.0001):
                pass
            registry.report(name, 900.0, 10.0, at=0.0)
            registry.begin_arrival(name)
            registry.enter_station(name)

    def watch():
        while not done.is_set():
            states = {state.id: state for state in registry.trains(line="Ring")}
            assert len(states) == trains
            assert all(states[s.front].rear == s.id for s in states.values() if s.front)
            with registry.reading():
                assert sum(registry.count(stage=stage) for stage in Stage) == trains
            registry.check()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(trains + 1) as pool:
            watcher = pool.submit(watch)
            try:
                list(pool.map(drive, [f"G{n}" for n in range(trains)], timeout=120))
            finally:
                done.set()
            watcher.result()
    finally:
        sys.setswitchinterval(interval)
    assert numbers == list(range(1, registry.last_event + 1))
    assert registry.count(station="S0") == trains


def test_busy_threads_do_not_keep_another_handing_out_their_events(registry):
    heard, done = [], threading.Event()
    registry.subscribe(lambda event: (done.wait(0.002), heard.append(event.name)))

    def chatter(name):
        for count in range(1, 5001):
            registry.annotate(name, "text")
            assert heard.count(name) == count, "a command returned before it was heard"
            if done.is_set():
                return True
        return False

    with ThreadPoolExecutor(3) as pool:
        others = [pool.submit(chatter, name) for name in "abc"]
        for _ in range(20):
            registry.annotate("own", "text")
        done.set()
        assert all(other.result() for other in others)
