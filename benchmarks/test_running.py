"""A run's cost, beside a plain loop in 1 m steps and against its length."""

import pytest

from benchmarks.turns import in_turns
from tests.dynamics.stepping import rolling_country, stepped_time
from tests.dynamics.test_running import REAL
from trainreg.dynamics import run
from trainreg.network import Profile
from trainreg.planning import heavy_haul

TRAINS = {
    "passenger": REAL,
    "heavy haul": heavy_haul().leader,
}


def line(kilometres):
    return Profile(0, 1000 * kilometres, **rolling_country(1000 * kilometres))


@pytest.mark.parametrize("name", TRAINS)
def test_100_km_beside_a_plain_loop(benchmark, figure, name):
    stock, profile = TRAINS[name], line(100)
    error = abs(run(stock, profile).time / stepped_time(stock, profile, 0.1) - 1)
    seconds, (ratio,) = in_turns(
        benchmark,
        lambda: lambda: run(stock, profile),
        [lambda: lambda: stepped_time(stock, profile)],
        15,
    )
    figure(f"100 km, {name}", seconds * 1000, "ms")
    figure(f"100 km, {name}, against 1 m steps", ratio, "× faster; target 10")
    figure(f"100 km, {name}, off the time in 0.1 m steps", 100 * error, "%; target 0.1")
    assert error < 0.001


def test_cost_against_length(benchmark, figure):
    stock, lengths = TRAINS["passenger"], (300, 1000, 3000)

    def timed(profile):
        return lambda: lambda: run(stock, profile)

    _, ratios = in_turns(benchmark, timed(line(100)), [timed(line(km)) for km in lengths], 15)
    for kilometres, ratio in zip(lengths, ratios, strict=True):
        figure(
            f"{kilometres} km", ratio, f"× the cost of 100 km; in line would be {kilometres // 100}"
        )
