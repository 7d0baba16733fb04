"""Signal layout on Beijing's Yizhuang line, placed, checked and verified; and on ten of it."""

from functools import partial
from pathlib import Path

import attrs
import pytest

from benchmarks.turns import in_turns
from trainreg.formats.running import read_profile, read_stock
from trainreg.network.profile import Profile, Stop
from trainreg.planning.signals import lay_out
from trainreg.views.signals import write_signals_svg


@pytest.fixture(scope="module")
def yizhuang(data):
    track = read_profile(data("ttobench/tracks/CN_Songjiazhuang_Yizhuang.json"))
    train = attrs.evolve(read_stock(data("ttobench/trains/CN_Beijing_Subway.json")), length=118)
    return track, train


def repeated(track, times):
    shifts = [index * track.length for index in range(times)]

    def again(stretches):
        return [
            attrs.evolve(s, start=s.start + by, end=s.end + by) for by in shifts for s in stretches
        ]

    stops = {stop.position + by for by in shifts for stop in track.stops}
    return Profile(
        0,
        times * track.length,
        gradients=again(track.gradients),
        limits=again(track.limits),
        stops=map(Stop, stops),
    )


def test_ten_times_the_line(benchmark, figure, yizhuang):
    track, train = yizhuang
    designs = []

    def ready(line, times):
        return lambda: designs.extend(lay_out(line, train, headway=165) for _ in range(times))

    # The short line is laid out five times, so that both timings last long enough to be steady.
    seconds, (ratio,) = in_turns(
        benchmark, partial(ready, repeated(track, 10), 1), [partial(ready, track, 5)], rounds=1
    )
    assert all(design.met for design in designs)
    figure("Yizhuang line, 22.7 km both ways", seconds * ratio / 5, "s")
    figure("ten times as long", 5 / ratio, "× the time; target at most 15")
    Path("build").mkdir(exist_ok=True)
    write_signals_svg(designs[0], "build/signals.svg")


@pytest.mark.parametrize("headway", [165, 150, 135])
def test_signals_needed(benchmark, figure, yizhuang, headway):
    found = benchmark.pedantic(lay_out, yizhuang, {"headway": headway}, rounds=1)
    shares = lay_out(*yizhuang, headway=headway, method="equal-shares")
    assert found.met and shares.met
    counts = len(found.layout.main_signals), len(shares.layout.main_signals)
    figure(f"signals at {headway} s", counts[0], f"by the search; {counts[1]} by equal shares")
