"""National timetables: time, memory, and how both grow with the number of trains."""

import cProfile
import json
import os
import subprocess
import sys
import tracemalloc
from datetime import date
from functools import partial
from pathlib import Path

import pytest
from attrs import evolve

from benchmarks import national_feed
from benchmarks.turns import in_turns
from trainreg.formats import read_timetable
from trainreg.timetable import Replay

RELEASE = Path(__file__).parent.parent / ".venv" / "release"
NATIONAL = 8000


@pytest.fixture(scope="module")
def files(data):
    return [data(f"china-2016/{name}.csv") for name in ("timetable", "lines", "bureaus")]


@pytest.fixture(scope="module")
def national_and_a_tenth(files):
    whole = read_timetable(files[0], lines=files[1], bureaus=files[2])
    return whole, evolve(whole, services=whole.services[::10])


def command(*arguments, **environment):
    """Run the command line in a process of its own; return its document and its peak memory."""
    # A process inherits its parent's peak, so a small one stands between this and the command.
    program = """if True:
        import resource, subprocess, sys
        start = [sys.executable, "-P", "-c", "from trainreg.cli import main; main()"]
        subprocess.run([*start, *sys.argv[1:]], check=True)
        print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"""
    arguments = [sys.executable, "-c", program, *arguments, "--json"]
    done = subprocess.run(arguments, capture_output=True, check=True, env=os.environ | environment)
    return json.loads(done.stdout), int(done.stderr.split()[-1]) * 1024


def test_a_whole_day_beside_the_release_and_one_moment(benchmark, figure, files, tmp_path):
    if not (RELEASE / "trainreg").is_dir():
        pytest.skip("the last release is not installed; `make test` does that, in a git clone")
    found, tables = {}, (files[0], "--lines", files[1], "--bureaus", files[2])

    def run(label, name, *options, **environment):
        return lambda: (
            lambda: found.update({label: command(name, *tables, *options, **environment)})
        )

    moment = run("moment", "query", "--at", "12:00:30", TRAINREG_CACHE=str(tmp_path / "cache"))
    peers = [run("release", "replay", PYTHONPATH=str(RELEASE)), moment, moment]
    time, (release, first, again) = in_turns(benchmark, run("day", "replay"), peers, rounds=1)
    result, memory = found["day"]
    assert result["completed"] == result["trains"] == found["release"][0]["completed"]
    figure("trainreg replay, all China", time, f"s; {memory / 1e6:.0f} MB at the peak")
    figure("trainreg replay, all China", 1 / release, "× the last release's time; target 0.6")
    figure("trainreg query at one moment", first, f"× the replay's time, and then {again:.2f}×")


def test_a_feed_with_a_route_for_each_train(benchmark, figure, tmp_path):
    found = {}

    def ready(trains):
        feed = tmp_path / str(trains)
        calls = national_feed.write_feed(feed, trains)
        replay = partial(command, "replay", feed, "--date", national_feed.DAY)
        return lambda: found.update({trains: (calls, *replay())})

    sizes = NATIONAL, 10 * NATIONAL
    small, large = (partial(ready, trains) for trains in sizes)
    time, (longer,) = in_turns(benchmark, small, [large], rounds=1)
    (calls, day, memory), (more_calls, long_day, more_memory) = map(found.get, sizes)
    assert (day["completed"], long_day["completed"]) == sizes
    figure(f"a feed of {NATIONAL:,} routes", time, f"s, {calls:,} calls; {memory / 1e6:.0f} MB")
    note = f"× the time and {more_memory / memory:.1f}× the memory"
    figure(f"{more_calls / calls:.1f} times its calls", longer, note)


def test_work_for_more_routes(benchmark, figure, tmp_path):
    """A count of function calls does not depend on the processor's caches, as time does."""

    def work(trains):
        feed, day = tmp_path / str(trains), date.fromisoformat(national_feed.DAY)
        calls = national_feed.write_feed(feed, trains)
        with cProfile.Profile() as profile:
            assert Replay(read_timetable(feed, date=day)).run().completed == trains
        return calls, sum(entry.callcount for entry in profile.getstats())

    (calls, little), (more, much) = benchmark.pedantic(lambda: (work(1500), work(7500)))
    figure(f"{more / calls:.1f} times a feed's calls", much / little, "× the function calls")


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
