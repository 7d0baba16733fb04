from math import atanh, cosh, log, sqrt, tanh

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.dynamics.stepping import rolling_country, stepped_time
from trainreg.dynamics import BrakeForce, RollingStock, RunawayError, StallError, run
from trainreg.errors import InvalidValueError
from trainreg.formats.running import read_profile, read_stock
from trainreg.network import Profile
from trainreg.units import GRAVITY, KMH

# 1 m/s² under power: 20 s and 200 m to reach 20 m/s; 40 s and 400 m to stop.
PLAIN = RollingStock(mass=1e5, length=100, max_speed=20, effort=1e5, braking=0.5)
REAL = RollingStock(
    mass=4e5,
    length=200,
    max_speed=44,
    effort=[(0, 3e5), (15, 2.7e5), (44, 2e5)],
    power=5e6,
    braking=0.6,
    resistance=(4000, 60, 7),
    rotating_mass=1.06,
)
EXACT = {"rel": 1e-12, "abs": 1e-9}

# TrainRuns.jl's published seconds, and those of the same model in 0.1 m steps.
REFERENCE = {
    ("freight", "const"): (745.07, 748.41),
    ("freight", "slope"): (840.82, 844.09),
    ("freight", "speed"): (750.45, 753.65),
    ("local", "const"): (391.62, 393.86),
    ("local", "slope"): (395.52, 397.79),
    ("local", "speed"): (523.31, 525.55),
    ("longdistance", "const"): (330.75, 330.96),
    ("longdistance", "slope"): (331.61, 331.83),
    ("longdistance", "speed"): (501.02, 501.26),
}


@pytest.mark.parametrize(("train", "path"), REFERENCE)
def test_the_railtoolkit_cases(data, train, path):
    stock = read_stock(data(f"railtoolkit/trains/{train}.yaml"))
    time = run(stock, read_profile(data(f"railtoolkit/paths/{path}.yaml"))).time
    published, fine = REFERENCE[train, path]
    assert time == approx(published, rel=0.007)
    assert time == approx(fine, rel=0.001)


def test_power_hold_and_brake_are_exact():
    made = run(PLAIN, Profile(0, 2000))
    assert made.time == approx(130, **EXACT)
    assert [phase for phase, *_ in made.phases] == ["power", "hold", "brake"]
    assert [end for *_, end in made.phases] == approx([200, 1600, 2000], **EXACT)
    assert made.speeds_at([50, 1000, 1900]) == approx([10, 20, 10], **EXACT)
    assert made.times_at([50, 1000, 1900]) == approx([10, 60, 110], **EXACT)
    assert made.time_between(50, "K1+900") == approx(100, **EXACT)
    assert made.distance_after(20, start=50) == approx(350, **EXACT)
    assert [made.position_at(t) for t in (-1, 10, 110, 999)] == approx([0, 50, 1900, 2000])
    assert made.speed_when(110) == approx(10)
    assert made.energy.traction == approx(1e5 * 200, **EXACT)


def test_a_run_too_short_for_its_limit_is_exact():
    assert run(PLAIN, Profile(0, 150)).time == approx(10 + 20, **EXACT)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_gradient_and_rotating_mass_are_exact_either_way(direction):
    stock = attrs.evolve(PLAIN, rotating_mass=1.1)
    start, end = (0, 2000)[::direction]
    made = run(stock, Profile(0, 2000, gradients=[(0, 2000, 0.02)]), start=start, end=end)
    rate = (1 - direction * 0.02 * GRAVITY) / 1.1
    assert made.time == approx(2000 / 20 + 10 / rate + 20, **EXACT)
    assert made.energy.height == approx(direction * 1e5 * GRAVITY * 40, **EXACT)


def test_air_resistance_follows_the_hyperbolic_tangent():
    stock = attrs.evolve(PLAIN, max_speed=99, resistance=(0, 0, 40))
    made = run(stock, Profile(0, 3000), final_speed=None)
    top = sqrt(1e5 / 40)
    time = top * atanh(sqrt(1 - np.exp(-2 * 3000 / top**2)))
    assert top**2 * log(cosh(time / top)) == approx(3000)
    assert (made.time, made.speeds[-1]) == approx((time, top * tanh(time / top)), rel=1e-4)


def test_constant_power_follows_the_cube_root():
    stock = attrs.evolve(PLAIN, max_speed=99, power=1e6)
    made = run(stock, Profile(0, 3000), initial_speed=10, final_speed=None)
    speed = (10**3 + 3 * 10 * 3000) ** (1 / 3)
    assert (made.speeds[-1], made.time) == approx((speed, (speed**2 - 100) / 20), rel=1e-4)


@pytest.mark.parametrize(
    ("start", "end", "met", "left"), [(0, 3000, 1000, 1600), (3000, 0, 1500, 900)]
)
def test_a_limit_holds_until_the_tail_has_cleared_it(start, end, met, left):
    made = run(PLAIN, Profile(0, 3000, limits=[(1000, 1500, 10)]), start=start, end=end)
    assert made.speeds_at([met, left]) == approx([10, 10], **EXACT)
    assert min(made.speeds_at([met - made.direction, left + made.direction])) > 10.01


def test_stops_split_the_run_and_add_their_dwell():
    profile = Profile(0, 4000, stops=[(0, 99, "A"), (2000, 30, "B")])
    made = run(PLAIN, profile)
    assert [call.name for call in made.calls] == ["A", "B", ""]
    assert (made.time_at(2000), made.time_at(2000, leaving=True), made.time) == approx(
        (130, 160, 290)
    )
    assert made.position_at(145) == 2000
    assert run(PLAIN, profile, dwell=5).time == approx(265)
    assert run(PLAIN, profile, stops=()).time == approx(230)


def test_coasting_is_exact_against_a_constant_resistance():
    stock = attrs.evolve(PLAIN, resistance=(1e4, 0, 0))
    made = run(stock, Profile(0, 5000), coast_to=10)
    assert [phase for phase, *_ in made.phases] == ["power", "hold", "coast", "brake"]
    assert made.phases[2][1:] == approx((3400, 4900), **EXACT)
    assert made.energy_between(3400, 4900).traction == approx(0, abs=1e-3)
    assert (made.forces_at(4000).traction, made.forces_at(4000).braking) == (0, 0)


def test_the_forces_at_a_point():
    profile = Profile(
        0, 9000, gradients=[(0, 9000, 0.005)], curves=[(3000, 4000, 600)], tunnels=[(2000, 7000)]
    )
    forces = run(attrs.evolve(PLAIN, resistance=(1000, 10, 1)), profile).forces_at(3500)
    weight = 1e5 * GRAVITY
    against = (1600, 0.005 * weight, 0.001 * weight, 0.00065 * weight)
    assert (forces.resistance, forces.gradient, forces.curve, forces.tunnel) == approx(against)
    assert (forces.traction, forces.braking, forces.acceleration) == approx((sum(against), 0, 0))


def test_a_stall_says_where():
    profile = Profile(0, 9000, gradients=[(1000, 9000, 1.1 / GRAVITY)])
    with pytest.raises(StallError, match=r"stalls at K3\+000.*\+112\.2‰") as caught:
        run(PLAIN, profile)
    assert caught.value.position == approx(3000)
    with pytest.raises(StallError, match=r"K1\+500"):
        run(PLAIN, profile, start=1500)


def test_spread_mass_takes_a_long_train_over_a_short_hump():
    stock = attrs.evolve(PLAIN, length=1000, effort=1e4, max_speed=2)
    hump = Profile(0, 5000, gradients=[(2000, 2200, 0.03)])
    with pytest.raises(StallError):
        run(stock, hump)
    assert run(stock, hump, spread_mass=True).energy.height == approx(1e5 * GRAVITY * 6)


def test_weak_brakes_run_away():
    stock = attrs.evolve(PLAIN, brake_force=BrakeForce(friction=1e4))
    with pytest.raises(RunawayError, match=r"-30\.0‰"):
        run(stock, Profile(0, 5000, gradients=[(1000, 5000, -0.03)]))
    with pytest.raises(RunawayError, match=r"allow 36\.0 km/h"):
        run(PLAIN, Profile(0, 100), initial_speed=20)


def test_braking_distances_follow_the_gradient_and_are_never_short():
    brakes = BrakeForce(electric=6e4, power=6e5)
    stock = attrs.evolve(PLAIN, braking=1, brake_force=brakes, resistance=(500, 0, 5))
    profile = Profile(0, 9000, gradients=[(3200, 3600, -0.015), (3600, 6000, 0.01)])
    for stop in (3000, 3500, 3900, 5000):
        _, start, _ = run(stock, profile, end=stop).phases[-1]
        found = run(stock, profile).braking_distances_at([start])[0]
        assert stop - start <= found <= 1.06 * (stop - start)


@pytest.mark.parametrize("seed", range(3))
def test_a_hilly_run_agrees_with_a_plain_loop(seed):
    profile = Profile(0, 20_000, **rolling_country(20_000, seed))
    assert run(REAL, profile).time == approx(stepped_time(REAL, profile, 0.25), rel=2e-4)


@given(st.integers(0, 999), st.booleans(), st.none() | st.floats(5, 30), st.booleans())
def test_the_energy_balance_closes(seed, back, coast_to, moving):
    profile = Profile(
        0,
        12_000,
        curves=[(3000, 4000, 500)],
        tunnels=[(5000, 8000)],
        stops=[(6500, 30)],
        **rolling_country(12_000, seed),
    )
    start, end = (12_000, 0) if back else (0, 12_000)
    made = run(
        REAL, profile, start=start, end=end, coast_to=coast_to, final_speed=None if moving else 0
    )
    e = made.energy
    assert e.traction == approx(e.resistance + e.braking + e.height + e.kinetic, rel=1e-9)
    assert e.height == approx(
        REAL.mass * GRAVITY * (profile.height(end) - profile.height(start)), abs=1
    )
    assert e.kinetic == approx(REAL.inertia * made.speeds[-1] ** 2 / 2)
    # Each term again, from the forces at the middle of each piece.
    forces = [made.forces_at(p) for p in (made.positions[:-1] + made.positions[1:]) / 2]
    works = np.diff(made.distances) @ np.array(
        [(f.traction, f.braking, f.resistance + f.curve + f.tunnel) for f in forces]
    )
    assert works == approx([e.traction, e.braking, e.resistance], rel=2e-3)
    assert all(f.speed <= 44 + 1e-9 and f.traction <= f.available * 1.001 for f in forces)
    parts = made.energy_between(start, 4321).traction + made.energy_between(4321, end).traction
    assert parts == approx(e.traction, rel=1e-4)


@given(st.integers(0, 999))
def test_running_back_is_running_the_reversed_profile(seed):
    profile = Profile(0, 9000, stops=[(2500, 10)], **rolling_country(9000, seed))
    back = run(REAL, profile, start=9000, end=0)
    assert back.time == approx(run(REAL, profile.reversed()).time, rel=1e-9)
    assert back.position_at(back.time_at(4000)) == approx(4000)


def test_losses_and_regeneration():
    brakes = BrakeForce(friction=1e5, electric=2e4, recovery=0.8)
    energy = run(attrs.evolve(PLAIN, efficiency=0.5, brake_force=brakes), Profile(0, 2000)).energy
    assert (energy.drawn, energy.regenerated) == approx((4e7, 0.8 * 2e4 * 400))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 2000}, "starts and ends at K2"),
        ({"end": 2500}, "off the profile"),
        ({"max_speed": 0}, "max_speed must be more than zero"),
        ({"dwell": -1}, "dwell must be zero or more"),
        ({"initial_speed": float("nan")}, "finite"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InvalidValueError, match=message):
        run(PLAIN, Profile(0, 2000), **options)


def test_a_place_off_the_run_or_out_of_order_is_refused():
    made = run(PLAIN, Profile(0, 2000), max_speed=36 * KMH)
    with pytest.raises(InvalidValueError, match="off the run"):
        made.speed_at(2001)
    with pytest.raises(InvalidValueError, match=r"passes K0\+100 .* before K0\+900"):
        made.time_between(900, 100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mass": 0}, "mass must be more than zero"),
        ({"rotating_mass": 0.06}, "a factor such as 1.06"),
        ({"effort": [(5, 1), (5, 2)]}, "must rise"),
        ({"effort": 0}, "more than zero at some speed"),
        ({"resistance": (1, 2)}, r"\(A, B, C\)"),
        ({"efficiency": 85}, "at most 1"),
    ],
)
def test_a_bad_train_is_refused(change, message):
    with pytest.raises(InvalidValueError, match=message):
        attrs.evolve(PLAIN, **change)
