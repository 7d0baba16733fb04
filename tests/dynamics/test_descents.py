"""A run says where its brakes cannot hold the train."""

import attrs
import pytest
from pytest import approx

from trainreg.dynamics import BrakeForce, RollingStock, run
from trainreg.network import Profile
from trainreg.units import GRAVITY

ORE = RollingStock(mass=1e6, length=200, max_speed=20, effort=6e5, braking=0.225)
HILL = Profile(0, 12_000, gradients=[(2000, 5000, -0.03), (5000, 9000, -0.04), (9000, 9500, -0.02)])


def test_the_whole_stretch_is_named_with_its_worst_slope():
    (descent,) = run(ORE, HILL).steep_descents
    assert attrs.astuple(descent) == approx((2000, 9000, -0.04, 0.04 * GRAVITY, 0.225))
    assert "K2+000 (2,000 m) to K9+000 (9,000 m): -40.0‰" in str(descent)


def test_only_the_way_down_counts():
    assert run(ORE, HILL, start=12_000, end=0).steep_descents == ()
    climb = Profile(0, 6000, gradients=[(1000, 4000, 0.04)], stops=[(2000, 30)])
    (descent,) = run(ORE, climb, start=6000, end=0).steep_descents
    assert (descent.start, descent.end, descent.slope) == approx((4000, 1000, -0.04))


@pytest.mark.parametrize(("braking", "count"), [(0.39, 1), (0.40, 0)])
def test_at_the_limit(braking, count):
    assert len(run(attrs.evolve(ORE, braking=braking), HILL).steep_descents) == count


def test_a_dip_shorter_than_the_train_is_held_once_its_mass_is_spread():
    dip = Profile(0, 3000, gradients=[(1500, 1550, -0.04)])
    assert run(ORE, dip).steep_descents and not run(ORE, dip, spread_mass=True).steep_descents


def test_a_train_that_gathers_speed_under_its_full_brake_force():
    train = attrs.evolve(ORE, brake_force=BrakeForce(friction=3.8e5))
    made = run(train, HILL)
    (descent,) = made.steep_descents
    assert (descent.start, descent.end, descent.braking) == approx((5000, 9000, 0.38))
    assert made.speed_at(5000) < made.speed_at(9000)
    assert not run(attrs.evolve(train, brake_force=BrakeForce(friction=4e5)), HILL).steep_descents
