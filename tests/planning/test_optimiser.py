from itertools import permutations

import attrs
import numpy as np
import pytest
from pytest import approx

from trainreg.dynamics import RollingStock, StallError
from trainreg.errors import InvalidValueError
from trainreg.network import Profile
from trainreg.planning import Scenario, Signalling, Speeds, heavy_haul, optimise, pareto, quantum
from trainreg.units import KMH

HEAVY = heavy_haul()
SMALL = {"population": 16, "evaluations": 200}


@pytest.mark.parametrize("system", ["moving", "fixed"])
def test_every_plan_is_feasible_when_run_again_and_none_dominates(system):
    def scenario():
        return attrs.evolve(heavy_haul(), signalling=Signalling(system))

    plans = optimise(scenario(), **SMALL)
    assert len(plans) > 8
    for plan in plans:
        again = scenario().headway(plan.leader, plan.follower)
        ahead, behind = again.bands
        assert 0 <= (behind.claimed + plan.headway - ahead.released).min() <= 0.1
        assert plan.time == again.leader.time + again.follower.time
        assert plan.energy == again.leader.energy.traction + again.follower.energy.traction
        for speeds in (plan.leader, plan.follower):
            assert 30 * KMH <= speeds.entry <= speeds.coast <= speeds.cruise <= 100 * KMH
            assert max(speeds.exit, speeds.entry) <= 80 * KMH
    costs = [np.array([plan.time, plan.energy, plan.headway]) for plan in plans]
    assert not any((one <= other).all() for one, other in permutations(costs, 2))
    assert plans[0].time == approx(HEAVY.run_leader().time + HEAVY.run_follower().time)
    assert min(plan.energy for plan in plans) < 0.7 * plans[0].energy


def test_a_seed_gives_one_front_and_progress_is_reported():
    heard = []
    options = {"population": 8, "evaluations": 20}
    first = optimise(HEAVY, seed=1, on_progress=lambda *step: heard.append(step), **options)
    assert heard == [(8, 20), (16, 20), (20, 20)]
    assert first == optimise(HEAVY, seed=1, **options) != optimise(HEAVY, seed=2, **options)


def test_speeds_too_low_to_rush_a_bank_are_left_out():
    stock = RollingStock(mass=1e6, length=300, max_speed=25, effort=1e5, braking=0.4)
    scenario = Scenario(Profile(0, 15_000, gradients=[(6000, 8000, 0.02)]), stock)
    with pytest.raises(StallError):
        scenario.run_leader(Speeds(cruise=15))
    plans = optimise(scenario, **SMALL)
    assert len(plans) > 1
    assert all(scenario.headway(p.leader, p.follower).time <= p.headway for p in plans)
    assert optimise(scenario, population=4, evaluations=4)[0] == plans[0]


def test_the_search_finds_a_known_front():
    def cost(x):  # ZDT1, whose front is y = 1 − √x
        g = 1 + 9 * x[1:].mean()
        return x[0], g * (1 - np.sqrt(x[0] / g))

    _, costs = quantum.evolve(cost, 9, population=40, evaluations=3000, seed=0)
    assert costs[:, 1] == approx(1 - np.sqrt(costs[:, 0]), abs=0.02)
    assert np.diff(np.sort([0, *costs[:, 0], 1])).max() < 0.1
    assert quantum.gate_angle(0) > quantum.gate_angle(0.5) > quantum.gate_angle(1) > 0


def test_survivors_are_distinct_feasible_and_keep_the_extremes():
    costs = np.array([[0, 9], [4, 4], [4.1, 3.99], [9, 0], [4, 4], [9, 9], [np.inf, np.inf]])
    assert sorted(pareto.best(costs, 9)) == [0, 1, 2, 3, 5]
    assert sorted(pareto.best(costs, 3)) == [0, 1, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "the seed"),
        ({"population": 2.5}, "the population"),
        ({"evaluations": 10}, "at least 40"),
        ({"min_speed": 30}, r"108 km/h, leaves nothing.*90\.0 km/h"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InvalidValueError, match=message):
        optimise(HEAVY, **options)
