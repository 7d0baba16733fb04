"""The registry's operations beside an SQLite table, a bare dict and SUMO."""

from contextlib import ExitStack, closing
from functools import partial

import pytest

from benchmarks.sumo import running_sumo
from benchmarks.turns import in_turns
from trainreg._bench.subjects import OPERATIONS, Floor, Sqlite, Trainreg
from trainreg._bench.work import Work

TRAINS = 20_000


@pytest.fixture(scope="module", params=["along the lines", "shuffled"])
def subjects(request):
    work = Work(TRAINS, shuffled=request.param == "shuffled")
    return request.param, Trainreg(work), Sqlite(work), Floor(work)


def beside(sqlite, floor):
    return f"µs; {sqlite:.1f}× SQLite's speed; {1 / floor:.1f}× the floor's time"


@pytest.mark.parametrize("operation", OPERATIONS)
def test_operation(benchmark, figure, subjects, operation):
    order, *all_three = subjects
    own, *peers = (partial(subject.ready, operation) for subject in all_three)
    time, ratios = in_turns(benchmark, own, peers, rounds=21)
    figure(f"{operation}, {order}", time / TRAINS * 1e6, beside(*ratios))
    all_three[0].registry.check()


def test_lookup_just_after_a_change(benchmark, figure, subjects):
    """A hundred trains report, and are then looked up. The operation above waits for all 20,000."""
    order, *all_three = subjects

    def hundreds(subject):
        heads, asked = subject.heads, subject.asked
        subject.ready("report")
        try:
            while True:
                for start in range(0, TRAINS, 100):
                    subject.now += 1
                    subject.heads = heads[start : start + 100]
                    subject.asked = asked[start : start + 100]
                    subject.report()
                    yield subject.lookup
        finally:
            subject.heads, subject.asked = heads, asked

    with ExitStack() as stack:
        own, *peers = (stack.enter_context(closing(hundreds(s))).__next__ for s in all_three)
        time, ratios = in_turns(benchmark, own, peers, rounds=2000)
    figure(f"lookup just after a change, {order}", time / 100 * 1e6, beside(*ratios))


def test_first_report_in_a_section(benchmark, figure):
    """A train that has just entered knows of no clear track, and must look at its neighbours."""
    work = Work(TRAINS, shuffled=False)
    own = partial(Trainreg(work).ready, "spread")
    time, (ratio,) = in_turns(benchmark, own, [partial(Sqlite(work).ready, "report")], rounds=9)
    figure("first report in a section", time / TRAINS * 1e6, f"µs; {ratio:.1f}× SQLite's speed")


@pytest.mark.parametrize("step", ["depart", "arrive"])
def test_moves_in_a_station(benchmark, figure, step):
    """The table has no stages, so these are set beside its update of one row."""
    work = Work(TRAINS, shuffled=False)
    own = partial(Trainreg(work).ready, step)
    time, (ratio,) = in_turns(benchmark, own, [partial(Sqlite(work).ready, "report")], rounds=9)
    figure(step, time / TRAINS * 1e6, f"µs; {ratio:.1f}× SQLite's speed")


def test_reports_over_a_long_run(benchmark, figure):
    """Now and then a train outruns the track known to be clear, and its report costs more."""
    work = Work(TRAINS, shuffled=False)
    subjects = Trainreg(work), Sqlite(work)
    passes = [[(r.id, r.head + metres) for r in work.asked] for metres in range(100, 2000, 100)]

    def ready(subject):
        report = subject.ready("report")

        def run():
            for subject.heads in passes:
                report()

        return run

    own, peer = (partial(ready, subject) for subject in subjects)
    time, (ratio,) = in_turns(benchmark, own, [peer], rounds=5)
    cost = time / TRAINS / len(passes) * 1e6
    figure("report every 100 m for 1.9 km", cost, f"µs; {ratio:.1f}× SQLite's speed")


@pytest.mark.parametrize("kind", ["with tail, acceleration and brake", "in bulk"])
def test_other_reports(benchmark, figure, kind):
    work = Work(TRAINS, shuffled=False)
    own, sqlite = Trainreg(work), Sqlite(work)
    registry, cursor = own.registry, sqlite.cursor
    own.ready("report")
    sqlite.ready("report")
    for column in ("tail REAL", "acceleration REAL", "brake TEXT"):
        cursor.execute(f"ALTER TABLE trains ADD COLUMN {column}")

    def passes(bulk, single):
        for step in range(1, 100):
            rows = [(train, head + step, 50.0, 10.0 + step) for train, head in own.heads]
            yield partial(bulk if kind == "in bulk" else single, rows)

    def report(rows):
        for train, head, speed, at in rows:
            registry.report(
                train, head, speed, at=at, tail=head - 200, acceleration=0.1, brake_mode="none"
            )

    plain = "UPDATE trains SET head = ?2, speed = ?3, time = ?4"

    def update(rows):
        statement = f"{plain}, tail = ?5, acceleration = ?6, brake = ?7 WHERE id = ?1"
        for train, head, speed, at in rows:
            cursor.execute(statement, (train, head, speed, at, head - 200, 0.1, "none"))

    def update_many(rows):
        cursor.execute("BEGIN").executemany(f"{plain} WHERE id = ?1", rows).execute("COMMIT")

    ours, theirs = passes(registry.report_many, report), passes(update_many, update)
    time, (ratio,) = in_turns(benchmark, ours.__next__, [theirs.__next__], rounds=9)
    figure(f"report {kind}", time / TRAINS * 1e6, f"µs; {ratio:.1f}× SQLite's speed")
    assert {state.time for state in registry.trains()} == {19.0}


class Sumo:
    """The same round in SUMO. Its insertion step moves every train too, and cannot be split."""

    def __init__(self, work, sumo):
        self.work, self.sumo = work, sumo
        self.round = 0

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
        for name, runner in zip(self.names, self.work.moving, strict=True):
            add(name, f"r{runner.section}", "train", departPos=str(runner.head))
        self.sumo.simulationStep()

    def remove(self):
        for name in self.names:
            self.sumo.vehicle.remove(name)

    def neighbours(self):
        for name in self.names:
            self.sumo.vehicle.getLeader(name, self.work.section_length)

    def section(self):
        for number in range(self.work.sections):
            self.sumo.edge.getLastStepVehicleIDs(f"e{number}")


@pytest.mark.parametrize("operation", ["insert", "remove", "neighbours", "section"])
def test_beside_sumo(benchmark, figure, tmp_path, operation):
    work = Work(2000)
    subject = Trainreg(work)
    ways = [(name, work.stations[work.onward(n)]) for n, name in enumerate(work.stations)]

    def list_sections():
        for way in ways:
            subject.registry.section(*way)

    def ready():
        if operation != "section":
            return subject.ready(operation)
        subject.ready("neighbours")
        return list_sections

    with running_sumo(work, tmp_path) as sumo:
        peer = partial(Sumo(work, sumo).ready, operation)
        time, (ratio,) = in_turns(benchmark, ready, [peer], rounds=15)
    calls = len(ways if operation == "section" else work.moving)
    figure(f"{operation}, 2,000 trains", time / calls * 1e6, f"µs; {ratio:.2f}× SUMO's speed")
