"""The national timetable: time, memory, and how both grow with the number of trains."""

import json
import subprocess
import sys
import tracemalloc
from functools import partial

import pytest
from attrs import evolve

from benchmarks.turns import in_turns
from trainreg.formats import read_timetable
from trainreg.timetable import Replay


@pytest.fixture(scope="module")
def files(data):
    return [data(f"china-2016/{name}.csv") for name in ("timetable", "lines", "bureaus")]


@pytest.fixture(scope="module")
def national_and_a_tenth(files):
    whole = read_timetable(files[0], lines=files[1], bureaus=files[2])
    return whole, evolve(whole, services=whole.services[::10])


def command(name, files, *options):
    """Run the command line in a process of its own; return its document and its peak memory."""
    # A process inherits its parent's peak, so a small one stands between this and the command.
    program = """if True:
        import resource, subprocess, sys
        start = [sys.executable, "-c", "from trainreg.cli import main; main()"]
        subprocess.run([*start, *sys.argv[1:]], check=True)
        print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"""
    tables = files[0], "--lines", files[1], "--bureaus", files[2]
    arguments = [sys.executable, "-c", program, name, *tables, *options, "--json"]
    done = subprocess.run(arguments, capture_output=True, check=True)
    return json.loads(done.stdout), int(done.stderr.split()[-1]) * 1024


def test_a_whole_day_and_one_moment(benchmark, figure, files):
    found = {}

    def run(name, *options):
        return lambda: found.update({name: command(name, files, *options)})

    moment = partial(run, "query", "--at", "12:00:30")
    time, (share,) = in_turns(benchmark, partial(run, "replay"), [moment], rounds=1)
    result, memory = found["replay"]
    assert result["completed"] == result["trains"]
    figure("trainreg replay, all China", time, f"s; {memory / 1e6:.0f} MB at the peak")
    figure("trainreg query at one moment", share, "× the replay's time")


def test_time_for_ten_times_the_trains(benchmark, figure, national_and_a_tenth):
    def ready(timetable):
        return lambda: Replay(timetable).run()

    whole, tenth = (partial(ready, timetable) for timetable in national_and_a_tenth)
    _, ratios = in_turns(benchmark, whole, [tenth] * 3, rounds=1)
    figure("ten times the trains", 1 / sorted(ratios)[1], "× the time")


def test_memory_for_ten_times_the_trains(benchmark, figure, national_and_a_tenth):
    def peak(timetable):
        tracemalloc.start()
        try:
            Replay(timetable).player().advance(3600)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    whole, tenth = benchmark.pedantic(lambda: [*map(peak, national_and_a_tenth)])
    figure("ten times the trains", whole / tenth, "× the memory, to plan the day and play an hour")


def test_one_moment_of_a_timetable_in_memory(benchmark, figure, national_and_a_tenth):
    replay = Replay(national_and_a_tenth[0])
    moment = partial(replay.at, "12:00:30")
    _, (share,) = in_turns(benchmark, lambda: replay.run, [lambda: moment], rounds=1)
    figure("Replay.at", share, "× the time of Replay.run")
