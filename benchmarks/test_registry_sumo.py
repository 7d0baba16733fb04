"""The registry's operations beside SUMO's, in the same process."""

from functools import partial

import pytest

from benchmarks.sumo import running_sumo
from benchmarks.turns import in_turns
from trainreg._bench.subjects import Trainreg
from trainreg._bench.work import Work


class Sumo:
    """The same round in SUMO. Its insertion step moves every train too, and cannot be split."""

    def __init__(self, work, sumo):
        self.work, self.sumo = work, sumo
        self.round = 0
        self.starts = [(f"r{runner.section}", str(runner.head)) for runner in work.moving]
        self.edges = [f"e{number}" for number in range(work.sections)]

    def ready(self, operation):
        if self.sumo.vehicle.getIDCount():
            self.remove()
        self.sumo.simulationStep()
        self.round += 1
        self.names = [f"{runner.id}.{self.round}" for runner in self.work.moving]
        if operation != "insert":
            self.insert()
            assert self.sumo.vehicle.getIDCount() == len(self.names)
        return getattr(self, operation)

    def insert(self):
        add = self.sumo.vehicle.add
        for name, (route, head) in zip(self.names, self.starts, strict=True):
            add(name, route, "train", departPos=head)
        self.sumo.simulationStep()

    def remove(self):
        remove = self.sumo.vehicle.remove
        for name in self.names:
            remove(name)

    def neighbours(self):
        leader, reach = self.sumo.vehicle.getLeader, self.work.section_length
        for name in self.names:
            leader(name, reach)

    train_ahead = neighbours

    def section(self):
        vehicles = self.sumo.edge.getLastStepVehicleIDs
        for edge in self.edges:
            vehicles(edge)


@pytest.mark.parametrize("operation", ["insert", "remove", "neighbours", "train_ahead", "section"])
def test_beside_sumo(benchmark, figure, tmp_path, operation):
    work = Work(2000)
    subject = Trainreg(work)
    ways = [(name, work.stations[work.onward(n)]) for n, name in enumerate(work.stations)]

    def section():
        for way in ways:
            subject.registry.section(*way)

    def train_ahead():
        for train in subject.asked:
            subject.registry.train_ahead(train)

    def ready():
        query = {"section": section, "train_ahead": train_ahead}.get(operation)
        step = subject.ready("neighbours" if query else operation)
        return query or step

    with running_sumo(work, tmp_path) as sumo:
        peer = partial(Sumo(work, sumo).ready, operation)
        time, (ratio,) = in_turns(benchmark, ready, [peer], rounds=15)
    calls = len(ways if operation == "section" else work.moving)
    figure(f"{operation}, 2,000 trains", time / calls * 1e6, f"µs; {ratio:.2f}× SUMO's speed")
