from itertools import pairwise

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.dynamics.stepping import rolling_country
from trainreg.control import minimum_interval
from trainreg.dynamics import Brake, RollingStock, run
from trainreg.errors import InvalidValueError
from trainreg.network import Profile
from trainreg.planning import Scenario, Signalling, Speeds, Stations, headway, heavy_haul
from trainreg.units import GRAVITY, KMH

# 1 m/s² under power: 20 s and 200 m to reach 20 m/s; 40 s and 400 m to stop. By default a train
# claims 100 m beyond that, 6 s early, and track is free 3 s after it.
PLAIN = RollingStock(mass=1e5, length=100, max_speed=20, effort=1e5, braking=0.5)
HEAVY = heavy_haul()


def passing(stock=PLAIN, length=10_100):
    return run(stock, Profile(0, length), initial_speed=None, final_speed=None)


def under(system, scenario=HEAVY, **options):
    return attrs.evolve(scenario, signalling=Signalling(system, **options))


@pytest.mark.parametrize(
    ("system", "metres"),
    [("moving", 400 + 100 + 100), ("quasi_moving", 400 + 100 + 1000 + 100), ("fixed", 2000 + 100)],
)
def test_at_a_steady_speed(system, metres):
    found = headway(passing(), signalling=Signalling(system, block_length=1000))
    assert found.time == approx(6 + metres / 20 + 3)
    assert (found.binding, found.departure, found.arrival) == ("section", None, None)
    assert found.trains_per_hour == approx(3600 / found.time)


def test_the_three_headways_have_their_closed_forms():
    stations = Stations(exit_throat=800, entry_throat=1000, track_length=600)
    found = Scenario(Profile(0, 10_000), PLAIN, stations=stations).headway()
    # The route, and then the tail from rest through the throat and the safety distance.
    assert found.departure == approx(40 + 20 + (800 + 100 + 100 - 200) / 20)
    assert found.section == approx(6 + (400 + 100 + 100) / 20 + 3)
    # The route, and then braking distance, throat, safety distance and train at the entry speed.
    assert found.arrival == approx(40 + (400 + 1000 + 100 + 100) / 20)
    assert (found.time, found.binding, found.position) == (found.arrival, "arrival", 8400)
    slow_start = Scenario(Profile(0, 10_000), PLAIN, stations=stations).headway(
        *[Speeds(exit=5)] * 2
    )
    assert (slow_start.binding, slow_start.position) == ("departure", 0)


def test_a_fast_train_behind_a_slow_one_touches_it_at_the_end():
    slow, fast = passing(attrs.evolve(PLAIN, max_speed=10)), passing()
    found, swapped = headway(slow, fast), headway(fast, slow)
    assert (found.time, found.position) == approx((10_100 / 10 + 3 - (9500 / 20 - 6), 10_000))
    assert (swapped.time, swapped.position) == approx((100 / 20 + 3 + 200 / 10 + 6, 0))
    assert found.trains_per_hour == swapped.trains_per_hour == approx(7200 / (544 + 34))


@pytest.mark.parametrize(("start", "end"), [(0.1, 6000.1), (6000.1, 0.1)])
def test_a_dwell_on_the_line_adds_to_the_headway(start, end):
    made = run(PLAIN, Profile(0.1, 6000.1, stops=[(3000.7, 30)]), start=start, end=end)
    found = headway(made)
    # Braking, the dwell, and 200 m from rest to clear the safety distance.
    assert found.time == approx(6 + 40 + 30 + 20 + 3)
    assert found.position == approx(3000.7 + 100 * made.direction, abs=0.01)


@pytest.mark.parametrize("system", ["fixed", "quasi_moving"])
def test_a_train_at_a_platform_claims_the_next_block_only_as_it_leaves(system):
    made = run(PLAIN, Profile(0, 6000, stops=[(3000, 300)]))
    signalling = Signalling(system, signals=[1500, "K3+000", 4500], safety_distance=0)
    band, _ = headway(made, signalling=signalling).bands
    assert band.positions.tolist() == [0, 1500, 1500, 3000, 3000, 4500, 4500, 5900]
    assert band.claimed[4] == approx(made.time_at(3000, leaving=True) - 6, abs=1e-3)


@settings(max_examples=25)
@given(st.integers(0, 999), st.floats(12, 40), st.floats(0.2, 1), st.booleans())
def test_the_shift_is_the_least_that_keeps_two_unlike_trains_apart(seed, top, braking, stopping):
    stops = [(4000, 20)] if stopping else []
    profile = Profile(0, 9000, stops=stops, **rolling_country(9000, seed))
    first = attrs.evolve(PLAIN, max_speed=30, length=400, power=8e5)
    second = attrs.evolve(PLAIN, max_speed=top, braking=braking, effort=4e4)
    leader, follower = run(first, profile), run(second, profile)
    found = headway(leader, follower)

    # By the clock: the follower's stopping point against where the leader's tail was 9 s before.
    heads = np.linspace(0, 9000, 36_001)
    times = follower.times_at(heads)
    needs = np.minimum(heads + follower.speeds_at(heads) ** 2 / (2 * braking) + 100, 8600)

    def apart(shift):
        return (leader.times_at(needs + 400, leaving=True) + 9 <= times + shift).all()

    assert apart(found.time + 1e-3)
    assert not apart(found.time - 0.1)


@pytest.mark.parametrize("rate", [None, 0.5, 2.0])
def test_relative_braking_at_a_steady_speed_keeps_the_controllers_distance(rate):
    found = headway(passing(), signalling=Signalling("relative", emergency_rate=rate))
    assert found.leader_rate == approx(rate or 0.5 * 4 / 3)
    brakes = {"brake": Brake(0.5, idle=6 + 3), "leader_brake": Brake(found.leader_rate)}
    metres = minimum_interval("relative", 20, length=100, margin=100, **brakes)
    assert found.time == approx(metres / 20)


def test_a_climb_shortens_the_leaders_stop():
    made = run(
        PLAIN, Profile(0, 9000, gradients=[(0, 9000, 0.02)]), initial_speed=20, final_speed=None
    )
    found = headway(made, signalling=Signalling("relative", emergency_rate=1))
    assert found.time == approx(9 + (600 - 200 / (1 + 0.02 * GRAVITY)) / 20)


def test_relative_braking_gains_on_the_line_and_nothing_in_the_throats():
    moving, relative = HEAVY.headway(), under("relative").headway()
    assert relative.section < moving.section - 10
    assert (relative.departure, relative.arrival) == approx((moving.departure, moving.arrival))
    assert under("relative", emergency_rate=1e6).headway().section == approx(moving.section, 1e-4)


def test_a_leader_that_draws_away_still_keeps_the_safety_distance():
    slow = passing(attrs.evolve(PLAIN, max_speed=2))
    signalling = Signalling("relative", reaction_time=0, release_time=0)
    assert headway(passing(), slow, signalling=signalling).time == approx(100 / 20 + 100 / 2)


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(12, 40), st.floats(0.2, 1), st.booleans())
def test_under_relative_braking_no_emergency_stop_ends_in_a_collision(seed, top, braking, stopping):
    limits = rolling_country(9000, seed)["limits"]
    profile = Profile(0, 9000, stops=[(4000, 20)] if stopping else [], limits=limits)
    leader = run(attrs.evolve(PLAIN, max_speed=30, length=400, power=8e5), profile)
    follower = run(attrs.evolve(PLAIN, max_speed=top, braking=braking, effort=4e4), profile)
    found = headway(leader, follower, signalling=Signalling("relative", emergency_rate=0.7))

    def least_gap(shift, rate):
        """The leader brakes at any moment, and the follower 9 s later. Both stops are stepped."""
        clock, since = np.arange(9, follower.time, 0.25), np.arange(0, 210, 1.5)[:, None]

        def stop(made, times, rate):
            speeds = np.interp(times, made.times, made.speeds)
            braked = np.minimum(since + 9 * (made is leader), speeds / rate)
            return [*map(made.position_at, times)] + speeds * braked - rate * braked**2 / 2

        heads, tails = stop(follower, clock, braking), stop(leader, clock + shift - 9, rate) - 400
        return (tails - heads)[:, heads[-1] < 8500].min()

    assert least_gap(found.time, 0.7) > 100 - 0.01
    if found.position > 400 and found.position < 8590:
        assert least_gap(found.time - 1, found.leader_rate) < 100


@pytest.mark.parametrize("system", ["fixed", "quasi_moving", "moving", "relative"])
def test_the_bands_touch_where_it_says_and_never_overlap(system):
    found = under(system).headway(Speeds(cruise=60 * KMH))
    ahead, behind = found.bands
    gaps = behind.claimed + found.time - ahead.released
    assert gaps.min() == approx(0, abs=1e-6)
    assert gaps[ahead.positions == found.position].min() == approx(0, abs=1e-6)
    for band, made in ((ahead, found.leader), (behind, found.follower)):
        assert (band.claimed < made.times_at(band.positions)).all()
        assert system == "relative" or (band.released > made.times_at(band.positions)).all()


def test_departure_headway_falls_with_exit_speed():
    times = [HEAVY.headway(Speeds(exit=v * KMH)).departure for v in (15, 25, 35, 45)]
    assert all(slower > faster for slower, faster in pairwise(times))


def test_arrival_headway_falls_with_entry_speed_and_steeply_below_50():
    like = attrs.evolve(HEAVY, follower=HEAVY.leader)
    times = [like.headway(*[Speeds(entry=v * KMH)] * 2).arrival for v in range(20, 81, 10)]
    falls = -np.diff(times)
    assert (falls > 0).all()
    assert falls[:3].sum() > 3 * falls[3:].sum()


def test_section_headway_rises_with_cruise_speed_at_high_speeds():
    express = attrs.evolve(PLAIN, max_speed=350 * KMH, length=400)
    scenario = Scenario(Profile(0, 60_000), express)
    times = [scenario.headway(*[Speeds(cruise=v * KMH)] * 2).section for v in (200, 250, 300, 350)]
    assert all(slower < faster for slower, faster in pairwise(times))


@pytest.mark.parametrize("system", ["fixed", "quasi_moving"])
def test_fixed_block_tends_to_moving_block_as_blocks_shrink(system):
    moving = HEAVY.headway().section
    excess = [under(system, block_length=m).headway().section - moving for m in (3000, 300, 30, 1)]
    assert all(longer > shorter > 0 for longer, shorter in pairwise(excess))
    assert excess[-1] < 0.25


def test_four_speeds_make_eight_phases():
    speeds = Speeds(exit=10, cruise=18, coast=15, entry=8)
    stock = attrs.evolve(PLAIN, resistance=(5000, 0, 0))
    made = Scenario(Profile(0, 10_000), stock, start=10_000, end=0).run_leader(speeds)
    phases, _, ends = zip(*made.phases, strict=True)
    assert phases == ("power", "hold", "power", "hold", "coast", "brake", "hold", "brake")
    assert made.speeds_at(ends) == approx([10, 10, 18, 18, 15, 8, 8, 0])
    assert (ends[1], ends[5]) == approx((10_000 - 900 - 100, 200 + 900))


def test_turnouts_limit_only_a_throat_that_is_there():
    stations = Stations(turnout_speed=5, entry_throat=0)
    made = Scenario(Profile(0, 5000), PLAIN, stations=stations).run_leader(Speeds(exit=15))
    assert made.speeds_at([1000, 4800]) == approx([5, 200**0.5])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: headway(passing(), passing(length=5000)), "the same ends"),
        (lambda: headway(PLAIN), "must be a Run"),
        (lambda: headway(passing(length=80)), "longer than the train"),
        (lambda: Scenario(Profile(0, 2000), PLAIN).headway(), "too short for throats"),
        (lambda: headway(passing(), stations=Stations(track_length=50)), "cannot hold"),
        (lambda: under("fixed", block_length=0.001).headway(), "in metres"),
        (lambda: Signalling("radio"), "one of 'fixed'"),
        (lambda: Signalling(emergency_rate=0), "emergency rate must be more than zero"),
        (lambda: Signalling(signals="K1+000"), "a list of positions"),
        (lambda: Stations(route_time=-1), "route time must be zero or more"),
        (lambda: Scenario(PLAIN, PLAIN), "profile must be a Profile"),
        (lambda: HEAVY.run_leader((1, 2, 3, 4)), "driven by Speeds"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InvalidValueError, match=message):
        attempt()
