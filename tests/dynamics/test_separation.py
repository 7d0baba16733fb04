import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg.control import minimum_interval, safe_distance
from trainreg.dynamics import Brake, CannotStopError, WorstCaseBrake
from trainreg.errors import InvalidValueError
from trainreg.network.profile import Profile

BRAKE = Brake(1.0, idle=2)


def test_each_separation_in_closed_form():
    assert safe_distance("hard-wall", 20, BRAKE, margin=50) == pytest.approx(40 + 200 + 50)
    assert safe_distance("soft-wall", 20, BRAKE, margin=50, period=5) == pytest.approx(390)
    relative = safe_distance("relative", 20, BRAKE, margin=50, leader_brake=Brake(1.25))
    assert relative == pytest.approx(290 - 160)
    assert minimum_interval("hard-wall", 20, BRAKE, margin=50, length=100) == pytest.approx(390)


def test_any_model_on_a_profile():
    brake = WorstCaseBrake(1.0, runaway_acceleration=1, runaway_time=2)
    dip = Profile(0, 5000, gradients=[(2000, 3000, -0.02)])
    level, downhill = (
        safe_distance("hard-wall", 20, brake, gradient=dip, start=start) for start in (0, 2000)
    )
    assert level == pytest.approx(42 + 242 + 60)
    assert downhill > level + 50


def test_better_brakes_need_room_although_they_stop_sooner():
    # The follower stops in 225 m and the leader in 400 m, yet it gains 33 m before they are level.
    gap = safe_distance(
        "relative", 30, Brake(2, idle=0), margin=0, leader_speed=20, leader_brake=Brake(0.5)
    )
    assert gap == pytest.approx(100 / 3)


@given(*[st.floats(0, 90)] * 2, *[st.floats(0.4, 1.5)] * 2, st.floats(-0.03, 0.03))
def test_relative_braking_keeps_just_the_margin_throughout(speed, ahead, rate, other, slope):
    brake, leader = Brake(rate), Brake(other)
    gap = safe_distance(
        "relative", speed, brake, gradient=slope, leader_speed=ahead, leader_brake=leader
    )
    slowing, idle = brake.deceleration(slope), brake.idle_time(slope)
    times, step = np.linspace(0, idle + speed / slowing, 20_001, retstep=True)
    times += step / 2
    rear = np.clip(speed - slowing * (times - idle), 0, speed)
    front = np.clip(ahead - leader.deceleration(slope) * times, 0, None)
    assert gap - max(0, np.cumsum(rear - front).max() * step) == pytest.approx(60, abs=0.05)


def test_refusals():
    with pytest.raises(CannotStopError):
        safe_distance("hard-wall", 20, Brake(0.2), gradient=-0.03)
    with pytest.raises(InvalidValueError, match="leader_brake"):
        safe_distance("relative", 20, BRAKE)
    with pytest.raises(InvalidValueError, match="'hard-wall', 'soft-wall', 'relative'"):
        safe_distance("soft", 20, BRAKE)
    with pytest.raises(InvalidValueError, match=r"Brake\(0.9\)"):
        safe_distance("hard-wall", 20, 0.9)
