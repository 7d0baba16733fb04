import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg.dynamics.braking import (
    Brake,
    CannotStopError,
    ServiceBrake,
    WorstCaseBrake,
    idle_time,
)
from trainreg.errors import InvalidValueError
from trainreg.network.profile import Profile
from trainreg.units import GRAVITY, KMH

SERVICE = ServiceBrake(0.9, delay=1.5, build_up=1.1, position_error=5, rotating_mass=0.08)
WORST = WorstCaseBrake(
    1.1,
    delay=0.5,
    runaway_acceleration=1.0,
    runaway_time=1.0,
    coast_time=0.8,
    build_up=1.2,
    position_error=5,
    roll_back=2,
    overhang=3,
)
MODELS = st.sampled_from([Brake(0.9), Brake(1.2, idle=1), SERVICE, WORST])
SPEEDS = st.floats(0, 90)
PROFILES = st.lists(st.floats(-0.035, 0.035), min_size=1, max_size=12).map(
    lambda slopes: Profile(
        0, 150 * len(slopes), gradients=[(150 * i, 150 * i + 150, s) for i, s in enumerate(slopes)]
    )
)


def test_idle_run_and_brake_on_the_level():
    speed = 80 * KMH
    curve = Brake(0.9).curve(speed, start=100)
    assert curve.distance == pytest.approx(speed * 3.5 + speed**2 / 1.8)
    assert curve.time == pytest.approx(3.5 + speed / 0.9)
    assert [curve.speed_at(p) for p in (0, 170, 500)] == [speed, speed, 0]
    assert curve.speed_at(curve.end - 50) == pytest.approx(math.sqrt(90))


@pytest.mark.parametrize(("slope", "idle"), [(-0.010, 4.3), (0.010, 3.5)])
def test_a_gradient_changes_the_rate_and_only_a_downhill_the_idle_time(slope, idle):
    assert idle_time(slope) == pytest.approx(idle)
    rate = 0.9 + GRAVITY * slope / 1.08
    distance = Brake(0.9, rotating_mass=0.08).distance(20, gradient=slope)
    assert distance == pytest.approx(20 * idle + 200 / rate)


def test_the_service_model_in_closed_form():
    build_up = 20 * 1.1 - 0.9 * 1.1**2 / 6
    rest = (20 - 0.9 * 1.1 / 2) ** 2 / 1.8
    assert SERVICE.distance(20) == pytest.approx(5 + 30 + build_up + rest)


def test_the_worst_case_in_closed_form():
    runaway = 20 * 1.5 + 1.5**2 / 2
    build_up = 21.5 * 1.2 - 1.1 * 1.2**2 / 6
    rest = (21.5 - 1.1 * 0.6) ** 2 / 2.2
    curve = WORST.curve(20)
    assert curve.distance == pytest.approx(runaway + 21.5 * 0.8 + build_up + rest + 10)
    assert curve.speed_at(5 + runaway + 1) == pytest.approx(21.5)
    assert WORST.distance(0) > 10, "a standing train can run away too"


@given(PROFILES, st.floats(0, 30))
def test_the_worst_case_agrees_with_small_time_steps(profile, speed):
    position, now, time, step = 5.0, speed, 0.0, 0.01
    last = min(profile.gradients[-1].slope, 0)
    while now > 0 or time < 3.5:
        middle = time + step / 2
        own = 1.0 if middle < 1.5 else -1.1 * min(1, max(0, (middle - 2.3) / 1.2))
        slope = profile.slope(position) if position < profile.end else last
        after = max(0, now + (own - GRAVITY * slope) * step)
        position, now, time = position + (now + after) / 2 * step, after, time + step
    assert WORST.distance(speed, gradient=profile) == pytest.approx(position + 5, abs=0.5)


@given(MODELS, SPEEDS, PROFILES, st.floats(0, 2000), st.sampled_from([0, 200]))
def test_braking_from_the_braking_point_never_overruns(model, speed, profile, stop, length):
    track = {"gradient": profile, "length": length}
    start = model.braking_point(stop, speed, **track)
    assert model.curve(speed, start=start, **track).end <= stop
    assert model.curve(speed, start=start + 1e-3, **track).end > stop - 1e-2


@given(MODELS, st.floats(0.1, 90), PROFILES)
def test_the_permitted_speed_inverts_the_distance(model, speed, profile):
    distance = model.distance(speed, gradient=profile)
    assert model.permitted_speed(distance, gradient=profile) == pytest.approx(speed, abs=1e-3)


def test_the_braking_point_of_a_train_whose_speed_varies():
    start = Brake(1, idle=0).braking_point(1000, lambda position: math.sqrt(max(position, 0)))
    assert start == pytest.approx(1000 / 1.5)


def test_a_long_train_brakes_on_the_lowest_slope_under_it():
    profile = Profile(0, 2000, gradients=[(0, 500, -0.02)])
    assert Brake(0.9).distance(20, start=500, gradient=profile) == pytest.approx(
        Brake(0.9).distance(20)
    )
    assert Brake(0.9).distance(20, start=500, gradient=profile, length=600) == pytest.approx(
        Brake(0.9).distance(20, gradient=-0.02)
    )


@pytest.mark.parametrize("model", [Brake(0.2), ServiceBrake(0.2), WorstCaseBrake(0.2)])
@pytest.mark.parametrize("gradient", [-0.03, Profile(0, 900, gradients=[(0, 900, -0.03)])])
def test_a_train_that_cannot_stop_gets_an_error(model, gradient):
    for ask in (
        lambda: model.distance(10, gradient=gradient),
        lambda: model.distance(0, gradient=gradient),
        lambda: model.braking_point(500, 10, gradient=gradient),
        lambda: model.permitted_speed(500, gradient=gradient),
    ):
        with pytest.raises(CannotStopError, match="-30‰") as refusal:
            ask()
    assert pickle.loads(pickle.dumps(refusal.value)).slope == -0.03


def test_a_train_gains_speed_through_a_steep_dip_and_stops_after_it():
    profile = Profile(0, 3000, gradients=[(0, 100, -0.03)])
    curve = Brake(0.2, idle=0).curve(10, gradient=profile)
    assert curve.speed_at(100) > 10
    assert curve.distance == pytest.approx((50 + GRAVITY * 3) / 0.2)


@pytest.mark.parametrize(
    "wrong",
    [
        lambda: Brake(0),
        lambda: Brake(None),
        lambda: Brake(1, idle=-1),
        lambda: ServiceBrake(1, delay=math.nan),
        lambda: Brake(1).distance(-1),
        lambda: Brake(1).distance(10, gradient=-10),
        lambda: Brake(1).braking_point(math.inf, 10),
    ],
)
def test_wrong_values_are_refused(wrong):
    with pytest.raises(InvalidValueError):
        wrong()
