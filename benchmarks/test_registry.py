"""The registry's operations beside an SQLite table and a bare dict."""

from contextlib import ExitStack, closing
from functools import partial
from time import time as clock

import pytest

from benchmarks.turns import in_turns
from trainreg._bench.subjects import OPERATIONS, Floor, Sqlite, Trainreg
from trainreg._bench.work import Work

TRAINS = 20_000


@pytest.fixture(scope="module", params=["along the lines", "shuffled"])
def work(request):
    return Work(TRAINS, shuffled=request.param == "shuffled")


@pytest.fixture(scope="module")
def subjects(work):
    return Trainreg(work), Sqlite(work), Sqlite(work, "WITHOUT ROWID"), Floor(work)


@pytest.fixture
def pair(work):
    return Trainreg(work), Sqlite(work)


@pytest.fixture
def compare(benchmark, figure, work):
    """Times the registry in turns with its peers, which come in the order of `subjects`."""

    def run(name, own, *peers, calls=TRAINS, rounds=9):
        time, (sqlite, *others) = in_turns(benchmark, own, peers, rounds)
        note = f"µs; {sqlite:.1f}× SQLite's speed"
        if others:
            note += f"; {others[0]:.1f}× without rowid; {1 / others[1]:.1f}× the floor's time"
        order = "along the lines" if work.asked is work.moving else "shuffled"
        figure(f"{name}, {order}", time / calls * 1e6, note)

    return run


@pytest.mark.parametrize("operation", OPERATIONS)
def test_operation(compare, subjects, operation):
    compare(operation, *(partial(subject.ready, operation) for subject in subjects), rounds=21)
    subjects[0].registry.check()


def test_lookup_just_after_a_change(compare, subjects):
    """A hundred trains report, and are then looked up. The operation above waits for all 20,000."""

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
        turns = [stack.enter_context(closing(hundreds(s))).__next__ for s in subjects]
        compare("lookup just after a change", *turns, calls=100, rounds=2000)


def test_lookup_with_its_fields_read(compare, pair):
    """A state works out each field when it is read, where SQLite has built its eight already."""
    own, sqlite = pair

    def read(registry=own.registry):
        for train in own.asked:
            s = registry.train(train)
            _ = s.id, s.address, s.length, s.stage, s.front, s.head, s.speed, s.time

    def ready():
        own.ready("lookup")
        return read

    compare("lookup and eight fields", ready, partial(sqlite.ready, "lookup"))


def test_first_report_in_a_section(compare, pair):
    """A train that has just entered knows of no clear track, and must look at its neighbours."""
    own, sqlite = pair
    compare("first report", partial(own.ready, "spread"), partial(sqlite.ready, "report"))


def test_reports_over_a_long_run(compare, pair, work):
    """Now and then a train outruns the track known to be clear, and its report costs more."""
    passes = [[(r.id, r.head + metres) for r in work.asked] for metres in range(100, 2000, 100)]

    def ready(subject):
        report = subject.ready("report")

        def run():
            for subject.heads in passes:
                report()

        return run

    turns = (partial(ready, subject) for subject in pair)
    compare("report every 100 m for 1.9 km", *turns, calls=TRAINS * len(passes), rounds=5)


@pytest.mark.parametrize("kind", ["by the clock", "with tail, acceleration and brake", "in bulk"])
def test_other_reports(compare, pair, kind):
    own, sqlite = pair
    registry, cursor = own.registry, sqlite.cursor
    own.ready("report")
    sqlite.ready("report")
    if "tail" in kind:
        for column in ("tail REAL", "acceleration REAL", "brake TEXT"):
            cursor.execute(f"ALTER TABLE trains ADD COLUMN {column}")
    plain = "UPDATE trains SET head = ?2, speed = ?3, time = ?4"

    def report_now(rows):
        for train, head, speed, _ in rows:
            registry.report(train, head, speed)

    def update_now(rows, statement=f"{plain} WHERE id = ?1"):
        for train, head, speed, _ in rows:
            cursor.execute(statement, (train, head, speed, clock()))

    def report_all(rows):
        for train, head, speed, at in rows:
            registry.report(
                train, head, speed, at=at, tail=head - 200, acceleration=0.1, brake_mode="none"
            )

    def update_all(rows):
        statement = f"{plain}, tail = ?5, acceleration = ?6, brake = ?7 WHERE id = ?1"
        for train, head, speed, at in rows:
            cursor.execute(statement, (train, head, speed, at, head - 200, 0.1, "none"))

    def update_many(rows):
        cursor.execute("BEGIN").executemany(f"{plain} WHERE id = ?1", rows).execute("COMMIT")

    def passes(function):
        for step in range(1, 100):
            rows = [(train, head + step, 50.0, 10.0 + step) for train, head in own.heads]
            yield partial(function, rows)

    functions = {
        "by the clock": (report_now, update_now),
        "in bulk": (registry.report_many, update_many),
    }.get(kind, (report_all, update_all))
    compare(f"report {kind}", *(passes(function).__next__ for function in functions))
    assert all(registry.train(train).head == head + 9 for train, head in own.heads)
    assert kind == "by the clock" or {state.time for state in registry.trains()} == {19.0}


def test_from_station_to_station(compare, pair):
    """The registry's four moves beside the table's insert and delete, for it has no stages."""

    def ready(subject):
        subject.ready("arrive")()

        def run():
            for step in ("depart", "insert", "remove", "arrive"):
                getattr(subject, step)()

        return run

    compare("from station to station", *(partial(ready, subject) for subject in pair))
