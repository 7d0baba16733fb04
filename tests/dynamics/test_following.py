from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg.control import Following
from trainreg.dynamics import Brake, CannotStopError
from trainreg.errors import InvalidValueError
from trainreg.units import KMH

METRO = Following(Brake(0.9), Brake(1.2))
V = 80 * KMH
ALGORITHMS = {
    "hard": lambda speed: METRO.hard_wall(speed, 5000, limit=V),
    "soft": lambda speed: METRO.soft_wall(speed, 5000, limit=V),
    "none": lambda speed: METRO.no_wall(speed, limit=V),
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("kmh", "expected"),
    [
        (0, ("accelerate", 0.5, None)),
        (60, ("accelerate", 0.5, None)),
        (80, ("hold", 0, None)),
        (80.1, ("service_brake", 0.9, "overspeed")),
        (84.99, ("service_brake", 0.9, "overspeed")),
        (85, ("emergency_brake", 1.2, "overspeed")),
    ],
)
def test_speed_against_the_limit(algorithm, kmh, expected):
    assert ALGORITHMS[algorithm](kmh * KMH)[:3] == expected


def test_five_over_is_an_emergency_at_every_limit():
    actions = {METRO.no_wall((n + 5) / 3.6, limit=n / 3.6).action for n in range(400)}
    assert actions == {"emergency_brake"}


@pytest.mark.parametrize("decide", [METRO.hard_wall, METRO.soft_wall])
@pytest.mark.parametrize(
    ("distance", "action", "rate", "alarm"),
    [
        (353, "hold", 0, None),
        (352.2, "service_brake", 0.9, None),
        (340, "service_brake", 0.943, "too_close"),
        (284, "service_brake", 1.2, "too_close"),
        (283, "emergency_brake", 1.2, "too_close"),
        (-1, "emergency_brake", 1.2, "too_close"),
    ],
)
def test_the_service_stop_is_352_m_and_the_emergency_stop_284(
    decide, distance, action, rate, alarm
):
    assert decide(V, distance, limit=V)[:3] == (action, pytest.approx(rate, abs=1e-3), alarm)


def test_a_soft_wall_looks_again_and_a_hard_wall_does_not():
    assert METRO.soft_wall(V, 1000, limit=V).duration == 7
    assert Following(Brake(0.9), Brake(1.2), period=2).soft_wall(V, 1000, limit=V).duration == 2
    assert METRO.hard_wall(V, 1000, limit=V).duration == pytest.approx((999.5 - 352.126) / V, 1e-4)
    assert [d(V, 340, limit=V).duration for d in (METRO.soft_wall, METRO.hard_wall)] == [7, inf]


def test_a_brake_that_is_on_has_no_idle_time_left():
    assert METRO.soft_wall(V, 280, limit=V).action == "emergency_brake"
    decision = METRO.soft_wall(V, 280, limit=V, braking_for=4)
    assert decision[:3] == ("service_brake", pytest.approx(V**2 / 2 / 279.5), None)


def test_the_wall_outranks_a_slight_overspeed():
    assert METRO.soft_wall(82 * KMH, 200, limit=V)[:3] == ("emergency_brake", 1.2, "too_close")


def test_a_train_at_the_end_of_its_authority_stands_quietly():
    assert METRO.soft_wall(0, 0, limit=V)[:3] == ("hold", 0, None)


@given(st.floats(0, 80), st.floats(0, 4000), st.floats(0.4, 1.2), st.floats(-0.03, 0.03))
def test_a_decision_agrees_with_the_braking_model(speed, distance, rate, slope):
    train = Following(Brake(rate), Brake(1.3))
    action, chosen, alarm, time = train.soft_wall(speed, distance, limit=80, gradient=slope)
    if action in ("accelerate", "hold"):
        left = distance - speed * time - chosen * time**2 / 2
        assert train.service.distance(speed + chosen * time, gradient=slope) <= left + 1e-6
    elif action == "emergency_brake":
        assert train.emergency.distance(speed, gradient=slope) >= distance - 1e-6
    elif chosen + slope * 9.80665 > 1e-6 and chosen:
        assert Brake(chosen).distance(speed, gradient=slope) <= distance + 1e-6
        assert (alarm is None) == (chosen <= rate)


def test_refusals():
    with pytest.raises(CannotStopError):
        METRO.soft_wall(V, 1000, limit=V, gradient=-0.1)
    with pytest.raises(InvalidValueError, match="distance"):
        METRO.soft_wall(V, nan, limit=V)
    with pytest.raises(InvalidValueError, match="below the service rate"):
        Following(Brake(1.2), Brake(0.9))
