"""A whole real day under moving and fixed block: the Beijing–Shanghai high-speed line."""

from time import process_time

from trainreg.formats.source import read_timetable
from trainreg.simulation import Delay, Simulator


def test_a_high_speed_day(benchmark, figure, data):
    simulator = Simulator(read_timetable(data("graphs/jinghu.pyetgr")))
    late = {}

    def days():
        for system in ("moving", "fixed"):
            start = process_time()
            usual = simulator.run(system)
            figure(f"601 trains, {system} block", process_time() - start, "s")
            figure(f"within a minute, {system} block", usual.punctual, "trains")
            late[system] = simulator.run(system, Delay("G11", 900))
            figure(f"worst knock-on of 900 s, {system} block", late[system].worst_knock_on, "s")
            for outcome in (usual, late[system]):
                assert (outcome.completed, outcome.incidents) == (601, ())
                assert outcome.least_gap >= simulator.margin

    benchmark.pedantic(days, rounds=1)
    assert simulator.run("moving").punctual >= 0.95 * 601
    assert late["moving"].worst_knock_on <= late["fixed"].worst_knock_on
    assert late["moving"].total_delay <= late["fixed"].total_delay
