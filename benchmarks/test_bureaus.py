"""A writer for each bureau: its cost beside one writer's, many at once, and China's day."""

import multiprocessing
import time
from itertools import count, islice
from statistics import median

import pytest

from benchmarks.turns import in_turns, seconds
from tests.journal.bureaus import day
from tests.journal.postgres import running_server
from trainreg import Line, Link, Network, Train, open_registry
from trainreg.formats import read_timetable
from trainreg.timetable import Replay

BUREAUS, STATIONS, TRAINS, SPACING = 18, 100, 50, 10_000
SECONDS = 2.0


def network():
    """One line through 18 bureaus, each of 100 stations."""
    names = [[f"{b}.{n}" for n in range(STATIONS)] for b in range(BUREAUS)]
    posts = [(name, n * SPACING) for n, name in enumerate(n for own in names for n in own)]
    line = Line("Main", posts, links=[Link(names[0][-1], names[1][0], boundary=SPACING / 2)])
    return Network([line], {f"{b}": own for b, own in enumerate(names)})


def passage(registry, train, to, reports):
    yield registry.begin_departure, train, to
    yield registry.enter_section, train
    for n in range(reports):
        yield registry.report, train, 250.0 * (n + 1), 60.0
    yield registry.begin_arrival, train
    yield registry.enter_station, train


def traffic(registry, bureau):
    """Fifty trains shuttle, each in a section of its own, with 36 reports to 4 movements."""

    def shuttle(train, ends):
        for turn in count(1):
            yield from passage(registry, train, ends[turn % 2], 36)

    trains = []
    with registry.batch():
        for n in range(TRAINS):
            ends = f"{bureau}.{2 * n}", f"{bureau}.{2 * n + 1}"
            registry.register(Train(f"G{bureau}.{n}", 200), ends[0])
            trains.append(shuttle(f"G{bureau}.{n}", ends))
            give(registry, trains[-1], n % 40, 1)
    return (next(train) for _ in count() for train in trains)


def give(registry, commands, many, size):
    for _ in range(many // size):
        if size == 1:
            command, *arguments = next(commands)
            command(*arguments)
            continue
        with registry.batch():
            for command, *arguments in islice(commands, size):
                command(*arguments)


@pytest.fixture(scope="module")
def server():
    with running_server(fsync=True) as running:
        yield running


@pytest.mark.parametrize("size", [1, 100])
@pytest.mark.parametrize("durability", ["power", "process"])
def test_a_command_beside_a_single_writers(benchmark, figure, server, durability, size):
    many = 200 * (1 if size == 1 else 20)
    with (
        open_registry(server.new_store(), network(), durability=durability) as single,
        open_registry(server.new_store(), network(), durability=durability, bureau="0") as own,
    ):

        def ready(registry):
            commands = traffic(registry, 0)
            return lambda: lambda: give(registry, commands, many, size)

        time, (ratio,) = in_turns(benchmark, ready(own), [ready(single)], rounds=9)
    note = f"× a single writer's time, at {time / many * 1e6:.1f} µs"
    figure(f"a bureau's command, {durability}, {size} to a commit", 1 / ratio, note)


def rates(url, bureaus):
    """The commands a second of these writers together, alone and in batches of 100."""
    context = multiprocessing.get_context("fork")
    together, results = context.Barrier(len(bureaus)), context.SimpleQueue()

    def work(bureau):
        with open_registry(url, bureau=bureau) as registry:
            commands = traffic(registry, bureau or 0)
            for size in (1, 100):
                together.wait(120)
                start, given = time.perf_counter(), 0
                while time.perf_counter() - start < SECONDS:
                    give(registry, commands, size, size)
                    given += size
                results.put((size, given / (time.perf_counter() - start)))
            together.wait(120)

    open_registry(url, network()).close()
    processes = [context.Process(target=work, args=(bureau,)) for bureau in bureaus]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert not any(process.exitcode for process in processes)
    found = [results.get() for _ in range(2 * len(bureaus))]
    return [sum(rate for each, rate in found if each == size) for size in (1, 100)]


def test_commands_a_second_with_more_writers(benchmark, figure, server):
    single = benchmark.pedantic(rates, (server.new_store(), [None]))
    for size, rate in zip((1, 100), single, strict=True):
        figure(f"a single writer, {size} to a commit", rate, "commands a second")
    for writers in (1, 2, 4, BUREAUS):
        found = rates(server.new_store(), [f"{b}" for b in range(writers)])
        for size, rate, peer in zip((1, 100), found, single, strict=True):
            note = f"commands a second, {rate / peer:.2f}× a single writer's"
            figure(f"{writers} bureaus, {size} to a commit", rate, note)


def test_a_handover_beside_a_plain_move(benchmark, figure, server):
    """One train shuttles over a boundary, and one within a bureau."""
    url, times = server.new_store(), {}
    with (
        open_registry(url, network(), bureau="0") as north,
        open_registry(url, bureau="1") as south,
    ):
        ways = {
            "over": [(north, "0.99"), (south, "1.0")],
            "within": [(north, "0.1"), (north, "0.2")],
        }

        def run(train, giver, taker, to):
            steps = {
                "begin_departure": lambda: giver.begin_departure(train, to),
                "enter_section": lambda: giver.enter_section(train),
                "report": lambda: giver.report(train, 0.7 * SPACING, 60),
                "begin_arrival": lambda: taker.begin_arrival(train),
                "enter_station": lambda: taker.enter_station(train),
            }
            for name, step in steps.items():
                times.setdefault((train, name), []).append(seconds(step))

        def there_and_back():
            for turn in (0, 1):
                for train, ends in ways.items():
                    run(train, ends[turn][0], *ends[1 - turn])

        for train, ends in ways.items():
            north.register(Train(train, 200), ends[0][1])
        benchmark.pedantic(there_and_back, rounds=100)
        assert len(north.history.handovers()) == 200
    steps = [name for train, name in times if train == "over"]
    over, within = ({name: median(times[train, name]) for name in steps} for train in ways)
    figure("the report that hands over", over["report"] / within["report"], "× a plain one's time")
    ratio = over["begin_arrival"] / within["begin_arrival"]
    figure("the next bureau's first move, before it has heard", ratio, "× a plain one's time")
    note = f"× one within a bureau, which takes {sum(within.values()) * 1e3:.2f} ms"
    figure("a passage over a boundary", sum(over.values()) / sum(within.values()), note)


def test_chinas_day_by_18_writers_is_the_same_as_by_one(benchmark, figure, data):
    files = [data(f"china-2016/{name}.csv") for name in ("timetable", "lines", "bureaus")]
    replay = Replay(read_timetable(files[0], lines=files[1], bureaus=files[2]))
    noon = 12 * 3600 + 0.5
    batches, tally, trains = day.script_of(replay, [noon])
    with running_server() as server:
        open_registry(url := server.new_store(), replay.network).close()
        benchmark.pedantic(day.play, (url, batches))
        with open_registry(url, read_only=True) as ministry:
            history = ministry.history
            history.verify()
            assert day.tally_of(history) == tally
            for registry, due in zip((history.at(noon), ministry), trains.values(), strict=True):
                assert [state.as_dict() for state in registry.trains()] == due
    commands = sum(len(batch.commands) for own in batches.values() for batch in own)
    note = f"commands, with {tally.handovers.total():,} handovers, by {len(batches)} writers"
    figure("China's day", commands, note)
