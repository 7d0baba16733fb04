import pytest
from pytest import approx

from trainreg.errors import InvalidValueError
from trainreg.network import Profile

PROFILE = Profile(
    1000,
    "K5+000",
    gradients=[(3000, 4000, -0.002), (500, 2000, 0.01)],
    limits=[(1000, 5000, 30), (2000, 2500, 10)],
    curves=[(1200, 1300, 600)],
    stops=[(2000, 30, "B")],
)


def test_what_holds_at_a_position():
    assert [PROFILE.slope(p) for p in (1500, 2500, 3000)] == [0.01, 0, -0.002]
    assert [PROFILE.height(p) for p in (1000, 2500, 5000)] == approx([0, 10, 8])
    assert [PROFILE.limit(p) for p in (1500, 2200, 6000)] == [30, 10, None]


def test_from_the_other_end_uphill_is_downhill():
    back = PROFILE.reversed()
    assert (back.slope(4500), back.limit(3700), back.stops[0].position) == (-0.01, 10, 4000)
    assert back.reversed() == PROFILE


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"gradients": [(0, 60, 0.001), (50, 90, 0.002)]}, "overlaps"),
        ({"gradients": [(0, 60, 4)]}, "4‰ is 0.004"),
        ({"curves": [(60, 50, 300)]}, "must end after it starts"),
        ({"limits": [(200, 300, 10)]}, "lies outside"),
        ({"limits": [(0, 10)]}, r"tuples \(start, end, speed\)"),
        ({"stops": [(50,), (50, 10)]}, "two stops"),
    ],
)
def test_a_fault_is_named(parts, message):
    with pytest.raises(InvalidValueError, match=message):
        Profile(0, 100, **parts)
