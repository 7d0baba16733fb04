"""Storage beside bare SQLite, reopening, follower lag and takeover."""

import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import count, islice
from queue import SimpleQueue
from random import Random
from statistics import median, quantiles
from time import perf_counter, sleep

import pytest

from benchmarks.turns import in_turns
from tests.journal.postgres import running_server
from tests.journal.writers import WriterProcess
from trainreg import Line, Network, Train, open_registry
from trainreg._bench.work import Work
from trainreg.journal.writer import SNAPSHOT_CHANGES_PER_TRAIN

WORK = Work(1000)
# The reports that a train makes in a section. With none, every command is a movement.
MIXES = {"movements only": 0, "4 movements to 36 reports": 36}
INSERT = "INSERT INTO log (train, command, at, head, speed) VALUES (?, ?, ?, ?, ?)"


def traffic(registry, reports):
    """Put the trains in their stations, and return their endless commands, for `give`."""
    with registry.batch():
        for runner in WORK.moving:
            registry.register(runner.record(), WORK.stations[runner.section], at=0)

    def commands():
        for lap in count(1):
            at = lap * 100.0
            for runner in WORK.moving:
                onward = WORK.stations[WORK.onward(runner.section, lap)]
                yield registry.begin_departure, runner.id, onward, at
                yield registry.enter_section, runner.id, None, at
            for n in range(reports):
                for runner in WORK.moving:
                    yield registry.report, runner.id, runner.head + n * 41.5, at + n
            for runner in WORK.moving:
                yield registry.begin_arrival, runner.id, None, at + 90
                yield registry.enter_station, runner.id, None, at + 90

    return commands()


def call(commands):
    """As a program does. A `partial` would copy a dict of keywords for each call."""
    for command, train, where, at in commands:
        if where is None:
            command(train, at=at)
        elif type(where) is str:
            command(train, where, at=at)
        else:
            command(train, where, 41.5, at)


def give(registry, commands, batch):
    if batch == 1:
        call(commands)
        return
    for start in range(0, len(commands), batch):
        with registry.batch():
            call(commands[start : start + batch])


def insert(connection, rows, batch):
    if batch == 1:
        for row in rows:
            connection.execute(INSERT, row)
        return
    for start in range(0, len(rows), batch):
        connection.execute("BEGIN")
        connection.executemany(INSERT, rows[start : start + batch])
        connection.execute("COMMIT")


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("durability", ["power", "process"])
@pytest.mark.parametrize("batch", [1, 100])
def test_writing(benchmark, figure, tmp_path, batch, durability, mix):
    """Whole laps are timed, snapshots included, in slices that alternate with the peer's."""
    size = 1000 if batch == 1 else 20_000
    rounds = 40 if batch == 1 and MIXES[mix] else 20
    rows = [(WORK.moving[n % 1000].id, "report", n + 0.5, n * 41.5, 41.5) for n in range(size)]
    with (
        open_registry(tmp_path / "trains.db", WORK.network(), durability=durability) as registry,
        closing(sqlite3.connect(tmp_path / "bare.db", isolation_level=None)) as bare,
    ):
        bare.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA fullfsync = ON;"
            f"PRAGMA synchronous = {'FULL' if durability == 'power' else 'NORMAL'};"
            "CREATE TABLE log (id INTEGER PRIMARY KEY, train, command, at, head, speed)"
        )
        commands, peer_seconds = traffic(registry, MIXES[mix]), []

        def peer():
            start = perf_counter()
            insert(bare, rows, batch)
            peer_seconds.append(perf_counter() - start)

        def own():
            return partial(give, registry, list(islice(commands, size)), batch)

        in_turns(benchmark, own, [lambda: peer], rounds)
        registry.check()
    # Slices differ in their commands, so this compares the sums and not a median.
    seconds, name = sum(benchmark.stats.stats.data), f"{durability}, {mix}"
    ratio, each = seconds / sum(peer_seconds), f"{seconds / rounds / size * 1e6:.1f} µs a command"
    if batch == 1:
        figure(f"one command, {name}", ratio, f"× a bare insert's time; target 1.5; {each}")
    else:
        target = 0.8 if durability == "process" and not MIXES[mix] else 0.5
        figure(
            f"batches of 100, {name}", 1 / ratio, f"× executemany's rate; target {target}; {each}"
        )


def test_reopening(benchmark, figure, tmp_path):
    """A backup has no closing snapshot, so it opens as a store does after a crash."""
    paths = {size: tmp_path / f"{size}.db" for size in (100_000, 1_000_000)}
    for size, path in paths.items():
        with open_registry(path, WORK.network(), durability="process") as registry:
            commands = traffic(registry, 36)
            for _ in range(size // 10_000):
                give(registry, list(islice(commands, 10_000)), 100)
            # Go on to the worst moment for a crash: just before the next snapshot.
            due = SNAPSHOT_CHANGES_PER_TRAIN * len(WORK.moving)
            while len(registry._role.writer._times) < due - 2:
                call([next(commands)])
            registry.backup(path.with_suffix(".crashed"))

    def opening(path):
        return lambda: lambda: open_registry(path, read_only=True).close()

    short, long = paths.values()
    peers = [short, long.with_suffix(".crashed"), short.with_suffix(".crashed")]
    seconds, (closed, *crashed) = in_turns(benchmark, opening(long), [*map(opening, peers)], 15)
    note = "× the time after 100,000; target 2"
    figure("reopening after 1,000,000 commands", 1 / closed, f"{note}; {seconds * 1e3:.0f} ms")
    worst = f"{seconds * crashed[0] * 1e3:.0f} ms"
    figure("the same with the longest tail", crashed[0] / crashed[1], f"{note}; {worst}")
    figure("file size", long.stat().st_size / 1e6, "bytes a command")


def numbered(_):
    return [f"G{n}" for n in range(1000)]


def scattered(random):
    return [random.choice("GDCZTK") + str(n) for n in random.sample(range(1, 10_000), 1000)]


def dated(random):
    return [f"2026-03-01/{name}" for name in scattered(random)]


def full_reports(registry, total, naming=numbered, *, ragged=False):
    """Each train reports every 7 s, to the centimetre and the millisecond, and nothing repeats.

    If `ragged`, trains differ in length, report in any order at any moment of the 7 s, and leave
    out a fifth of their tails and accelerations.
    """
    random, heads = Random(1), {}
    lengths = {name: random.randrange(100, 750) if ragged else 200 for name in naming(random)}
    with registry.batch():
        for n, (name, length) in enumerate(lengths.items()):
            registry.place(Train(name, length), f"A{n}", f"B{n}", head=800, reason="seen", at=1.7e9)
            heads[name] = random.uniform(800, 50_000)
    names = list(heads)
    for n in range(total):
        if ragged and n % 1000 == 0:
            random.shuffle(names)
        name, speed = names[n % 1000], random.uniform(0, 90)
        head = heads[name] = round(heads[name] + 7 * speed, 2)
        at = 1.7e9 + (7 * (n // 1000 + random.random()) if ragged else n * 0.007 + random.random())
        tail = round(head - lengths[name] + random.uniform(-2, 2), 2)
        rate, brake = round(random.uniform(-1, 1), 2), random.choice(["none", "none", "service"])
        if ragged:
            tail, rate = (None if random.random() < 0.2 else value for value in (tail, rate))
        yield name, head, round(speed, 2), round(at, 3), tail, rate, brake


LONG_LINES = Network([Line(f"L{n}", [(f"A{n}", 0), (f"B{n}", 900_000)]) for n in range(1000)])


@pytest.mark.parametrize("batch", [10, 70, 75, 100])
@pytest.mark.parametrize("ragged", [False, True], ids=["in turn", "ragged"])
def test_size(figure, tmp_path, batch, ragged):
    """An entry that is just over half a page takes a whole one, which is the worst case."""
    with open_registry(path := tmp_path / "a.db", LONG_LINES, durability="process") as registry:
        reports = full_reports(registry, 1_000_000, dated if ragged else numbered, ragged=ragged)
        while rows := list(islice(reports, batch)):
            assert registry.report_many(rows).recorded == len(rows)
    name = f"a million full reports, {'ragged' if ragged else 'in turn'}, batches of {batch}"
    figure(name, path.stat().st_size / 1e6, "MB; target 30")


@pytest.mark.parametrize("options", [{}, {"thin_to": 60}], ids=["all", "thinned"])
def test_waits_while_pruning(figure, kind, store, options):
    """One thread gives commands, one asks, and a third prunes 300,000 reports."""
    with open_registry(store, LONG_LINES, durability="process") as registry:
        reports = full_reports(registry, 300_000)
        while rows := list(islice(reports, 100)):
            registry.report_many(rows)

        def longest(call):
            waits = []
            while not pruning.done():
                start = perf_counter()
                call()
                waits.append(perf_counter() - start)
                sleep(0.002)
            return max(waits) * 1e3

        size = registry._backend.size()
        with ThreadPoolExecutor() as pool:
            pruning = pool.submit(registry.prune, before=1.7e9 + 2000, shrink=True, **options)
            commands = pool.submit(longest, partial(registry.annotate, "note", "text"))
            query = longest(partial(registry.train, "G1"))
        assert pruning.result() > 200_000
        left = registry._backend.size() / size
    note = f"ms; target 100; a command's {commands.result():.0f} ms; {left:.0%} of the size is left"
    figure(
        f"a query's longest wait while {'thinning' if options else 'pruning'}, {kind}", query, note
    )


@pytest.fixture(scope="module")
def server():
    with running_server(fsync=True) as server:
        yield server


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def kind(request):
    return request.param


@pytest.fixture
def store(kind, request, tmp_path):
    return tmp_path / "a.db" if kind == "SQLite" else request.getfixturevalue("server").new_store()


def test_follower_lag(benchmark, figure, kind, store):
    """From the call of a command on the writer until a follower's subscriber hears of it."""
    heard, lags, commits, random = SimpleQueue(), [], [], Random(1)
    with (
        open_registry(store, WORK.network()) as writer,
        open_registry(store, read_only=True) as follower,
    ):
        follower.subscribe(lambda event: heard.put(perf_counter()))

        def once():
            start = perf_counter()
            writer.annotate("note", "text")
            commits.append(perf_counter() - start)
            lags.append(heard.get(timeout=10) - start)

        benchmark.pedantic(once, setup=lambda: sleep(random.uniform(0, 0.02)), rounds=200)
    tail = f"99th percentile {quantiles(lags, n=100)[-1] * 1e3:.1f} ms"
    note = f"ms median; {tail}; the command itself {median(commits) * 1e3:.2f} ms"
    figure(f"follower lag, {kind}", median(lags) * 1e3, note)


def takeover(benchmark, stores, stop, **options):
    """From the signal to a busy writer until the standby's first command has returned."""
    times = []

    def once():
        with WriterProcess(store := next(stores), **options) as writer:
            writer.get_going()
            with open_registry(store, read_only=True) as standby, ThreadPoolExecutor() as pool:
                taking_over = pool.submit(standby.take_over, timeout=30)
                sleep(0.1)
                start = perf_counter()
                writer.process.send_signal(stop)
                taking_over.result()
                standby.annotate("note", "text")
                times.append(perf_counter() - start)

    benchmark.pedantic(once, rounds=5)
    return median(times) * 1e3


def test_takeover_from_a_killed_writer_of_a_file(benchmark, figure, tmp_path):
    stores = (tmp_path / f"{number}.db" for number in count())
    figure("takeover, SQLite, writer killed", takeover(benchmark, stores, signal.SIGKILL), "ms")


@pytest.mark.parametrize(("fate", "stop"), [("killed", signal.SIGKILL), ("frozen", signal.SIGSTOP)])
def test_takeover_on_a_server(benchmark, figure, server, fate, stop):
    time = takeover(benchmark, iter(server.new_store, None), stop, lease=1)
    figure(f"takeover, PostgreSQL, writer {fate}", time, "ms, with a lease of 1 s")
