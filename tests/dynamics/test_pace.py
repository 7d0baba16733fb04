import numpy as np
import pytest
from pytest import approx

from trainreg import Line, Network
from trainreg.dynamics import Pacer, RollingStock
from trainreg.errors import InvalidValueError
from trainreg.network import Profile

# 20 s and 200 m to reach 20 m/s; 40 s and 400 m to stop.
STOCK = RollingStock(mass=1e5, length=100, max_speed=20, effort=1e5, braking=0.5)
NETWORK = Network([Line("Coast", [("A", 1000), ("B", 3000)])])
DOWN, UP = NETWORK.leg("A", "B"), NETWORK.leg("B", "A")


def test_a_slower_timetable_stretches_the_curve():
    pace = Pacer(STOCK).pace(DOWN, 260)
    assert pace.slack == approx(130)
    assert pace.at(20) == approx((50, 5))
    assert pace.at(40) == approx((200, 10))
    assert [pace.at(-5), pace.at(260), pace.at(999)] == [(0, 0), (2000, 0), (2000, 0)]


def test_a_passing_train_keeps_its_speed():
    pace = Pacer(STOCK).pace(DOWN, 100, from_rest=False, to_rest=False)
    assert np.array([pace.at(t) for t in (0, 25)]) == approx(np.array([(0, 20), (500, 20)]))


def test_each_way_meets_the_profile_from_its_own_end():
    profile = Profile(0, 4000, limits=[(1000, 1500, 5)], stops=[(2000, 600)])
    pacer = Pacer(STOCK)
    down, up = (pacer.pace(leg, 300, profile=profile) for leg in (DOWN, UP))
    assert down.time_at(1000) > 150 > up.time_at(1000)
    for pace in (down, up):
        assert pace.slack > 0
        assert [pace.time_at(pace.at(t)[0]) for t in (0, 70, 300)] == approx([0, 70, 300])


def test_a_curve_is_computed_once_for_all_durations():
    pacer = Pacer(STOCK)
    assert pacer.pace(DOWN, 100).run is pacer.pace(DOWN, 200).run
    assert pacer.pace(DOWN, 100).slack == approx(-30)
    with pytest.raises(InvalidValueError, match="more than zero"):
        pacer.pace(DOWN, 0)
