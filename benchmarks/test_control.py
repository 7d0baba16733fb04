"""Authority beside an SQLite table's updates, and the simulation beside SUMO's moving block."""

from functools import partial

import pytest

from benchmarks.sumo import running_sumo
from benchmarks.turns import in_turns
from trainreg import Registry, Train
from trainreg._bench.subjects import Sqlite, Trainreg
from trainreg._bench.work import TRAIN_LENGTH, Work
from trainreg.control import Controller, Simulation, Zone

TRAINS = 20_000
SIMULATED, STEPS, ROUNDS, SPEED = 2000, 70, 5, 44.0


@pytest.mark.parametrize(
    ("case", "options", "zones"),
    [
        ("along the lines", {"shuffled": False}, 0),
        ("shuffled", {}, 0),
        ("one to a section", {"shuffled": False, "per_section": 1}, 0),
        ("one to a section, shuffled", {"per_section": 1}, 0),
        ("shuffled, with 40 zones", {}, 40),
    ],
)
def test_every_authority(benchmark, figure, case, options, zones):
    subject = Trainreg(Work(TRAINS, **options))
    controller = Controller(
        subject.registry, zones=[Zone(f"Z{n}", f"L{n}", 2500, 3000, limit=1) for n in range(zones)]
    )
    for number in range(zones):
        controller.activate_zone(f"Z{number}")
    grant = partial(controller.authorities, at=0.0)
    subject.ready("report")()
    update = Sqlite(subject.work).ready("report")
    time, (ratio,) = in_turns(benchmark, lambda: grant, [lambda: update], 9)
    note = f"SQLite updates a train; {time / TRAINS * 1e6:.2f} µs"
    figure(f"every authority, {case}", 1 / ratio, note)
    assert len(grant()) == TRAINS


def test_one_authority(benchmark, figure):
    subject = Trainreg(Work(TRAINS))
    subject.ready("report")
    controller, asked = Controller(subject.registry), subject.asked[:1000]
    found = benchmark.pedantic(lambda: list(map(controller.authority, asked)), rounds=5)
    figure("one authority", benchmark.stats.stats.median / len(asked) * 1e6, "µs")
    assert [authority.train_id for authority in found] == asked


def simulation_of(work, **options):
    simulation = Simulation(Controller(Registry(work.network())), **options)
    for runner in work.moving:
        train = Train(
            runner.id, TRAIN_LENGTH, max_speed=SPEED, service_rate=0.9, emergency_rate=1.2
        )
        ends = (work.stations[work.onward(runner.section, steps)] for steps in (0, 4))
        simulation.add(train, *ends, head=runner.head, speed=SPEED)
    return simulation


def test_simulation(benchmark, figure):
    simulation = simulation_of(Work(SIMULATED), loss=0.1, delay=2)
    benchmark.pedantic(simulation.run, (STEPS,), rounds=ROUNDS)
    rate = SIMULATED * STEPS / benchmark.stats.stats.median
    figure("simulation, a tenth of messages lost", rate, "train-steps a second")
    assert (len(simulation.trains()), simulation.incidents) == (SIMULATED, ())


@pytest.mark.parametrize("period", [7, 1])
def test_simulation_beside_sumo(benchmark, figure, tmp_path, period):
    work = Work(SIMULATED)
    with running_sumo(work, tmp_path) as sumo:
        simulation = simulation_of(work, period=period)
        sumo.vehicletype.setMaxSpeed("train", SPEED)
        sumo.vehicletype.setDecel("train", 0.9)
        for runner in work.moving:
            sumo.route.add(runner.id, [f"e{work.onward(runner.section, n)}" for n in range(4)])
            start = {"departPos": str(runner.head), "departSpeed": "desired"}
            sumo.vehicle.add(runner.id, runner.id, "train", **start)
        sumo.simulationStep()

        def peer():
            return partial(sumo.simulationStep, sumo.simulation.getTime() + STEPS)

        time, (ratio,) = in_turns(benchmark, lambda: partial(simulation.run, STEPS), [peer], ROUNDS)
        assert sumo.vehicle.getIDCount() == len(simulation.trains()) == SIMULATED
    rate = SIMULATED * STEPS / time
    note = f"train-steps a second; {ratio:.2f}× SUMO's {rate / ratio:,.0f}"
    figure(f"simulation, an authority every {period} s", rate, note)
