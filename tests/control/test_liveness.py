"""Simulated trains get to their ends, or else the circle that holds them is named."""

from random import Random

import pytest

from trainreg import Line, Network, Post, Registry, Train
from trainreg.control import Controller, Simulation


def unit(name, top=30, length=200):
    return Train(name, length, max_speed=top, service_rate=0.9, emergency_rate=1.2)


def line(platforms, tracks=1, apart=3000, **settings):
    """Stations A, B, … with so many declared platform tracks each; 0 declares none."""
    posts = [
        Post("ABCDEFG"[n], apart * n, platforms=[str(k) for k in range(count)])
        for n, count in enumerate(platforms)
    ]
    return Controller(Registry(Network([Line("L", posts, tracks=tracks)])), at=0, **settings)


def finish(simulation, trains, seconds=20_000):
    while len(simulation.finished) < trains and simulation.time < seconds:
        simulation.run(200)
        assert simulation.deadlock is None
    assert (len(simulation.finished), simulation.incidents) == (trains, ())


@pytest.mark.parametrize("blocks", [None, {("A", "B"): [1000]}])
@pytest.mark.parametrize(("platforms", "first"), [(0, "fast"), (2, "fast"), (1, "slow")])
def test_an_express_passes_where_there_is_a_track_for_it(platforms, first, blocks):
    simulation = Simulation(line([0, platforms, 0], tracks=2, blocks=blocks))
    simulation.add(unit("slow", length=700), "A", "C", stops={"B": 600})
    simulation.add(unit("fast", 15), "A", "C", at=200)
    finish(simulation, 2)
    assert next(iter(simulation.finished)) == first


@pytest.mark.parametrize("seed", range(5))
def test_a_busy_single_track_never_locks_up(seed):
    random = Random(seed)
    platforms = [random.choice([1, 1, 2, 2, 3]) for _ in range(5)]
    controller = line(platforms, home_signal=random.choice([0, 300]))
    simulation = Simulation(controller, loss=random.choice([0, 0.2]), seed=seed)
    for number in range(8):
        ends = random.choice(["AE", "EA", "AE", "EA", "BE", "DA"])
        stops = {"C": random.randint(0, 200)} if random.random() < 0.5 else {}
        simulation.add(unit(str(number)), *ends, stops=stops, at=random.randint(0, 400))
    finish(simulation, 8)


def test_a_stream_of_trains_does_not_keep_single_track_from_one_that_waits():
    simulation = Simulation(line([0, 0]))
    for number in range(6):
        simulation.add(unit(f"down {number}"), "A", "B", at=60 * number)
    simulation.add(unit("up"), "B", "A", at=30)
    finish(simulation, 7)
    assert list(simulation.finished).index("up") == 1


@pytest.mark.parametrize("home", [2000, 2999.8, 3000, 50_000])
def test_a_home_signal_at_any_distance_strands_nobody(home):
    simulation = Simulation(line([0, 0, 2, 0], home_signal=home))
    for name, ends, stops in [("1", "AD", {}), ("2", "AD", {"B": 20}), ("3", "DA", {})]:
        simulation.add(unit(name), *ends, stops=stops)
    finish(simulation, 3)


def test_a_lock_up_stops_the_run_and_names_its_circle(caplog):
    simulation = Simulation(line([0, 1, 0], home_signal=300))
    simulation.add(unit("down"), "A", "C", head=1000)
    simulation.add(unit("up"), "C", "A", head=300)
    simulation.run(5000)
    at, trains, message = simulation.deadlock
    assert simulation.time == at < 500 and sorted(trains) == ["down", "up"]
    assert "'down' at 'B' waits for 'up' between 'C' and 'B'" in message and message in caplog.text
    simulation.run(100)
    assert simulation.time == at + 100


def test_a_queue_behind_a_halted_train_is_no_lock_up():
    simulation = Simulation(line([0, 1, 0]))
    simulation.add(unit("down"), "A", "C", head=1000)
    simulation.add(unit("up"), "C", "A")
    simulation.halt("down")
    simulation.run(600)
    assert (simulation.time, simulation.deadlock) == (600, None)
