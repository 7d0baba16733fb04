import pytest
from pytest import approx

from trainreg import Line, Network
from trainreg.dynamics import Pacer, RollingStock, StallError, run
from trainreg.network import Profile
from trainreg.timetable import Call, Replay, Service, Timetable, demo_timetable

# 20 s and 200 m to reach 20 m/s; 40 s and 400 m to stop.
STOCK = RollingStock(mass=1e5, length=100, max_speed=20, effort=1e5, braking=0.5)


def coast(profile=None):
    return Network([Line("Coast", [("A", 1000), ("B", 3000), ("C", 5000)], profile=profile)])


def service(**times):
    return Service("G1", [Call(station, time, time) for station, time in times.items()])


def test_a_replay_follows_the_curve_stretched_to_its_timetable():
    network = coast()
    replay = Replay(Timetable(network, [service(A=0, B=260)]), pace=Pacer(network, STOCK))
    states = [replay.at(time).train("G1") for time in (20, 120, 220)]
    assert [state.head for state in states] == approx([50, 1000, 1900], abs=0.1)
    assert [state.speed for state in states] == approx([5, 10, 5], abs=0.2)


@pytest.mark.parametrize(
    ("origin", "start", "destination", "end"), [("A", 1000, "C", 5000), ("C", 5000, "A", 1000)]
)
def test_a_skipped_station_is_passed_when_the_profile_says(origin, start, destination, end):
    profile = Profile(0, 6000, gradients=[(500, 4000, 0.03)], limits=[(1200, 3200, 8)])
    network, shortest = coast(profile), run(STOCK, profile, start=start, end=end)
    timetable = Timetable(network, [service(**{origin: 0, destination: 600})])
    hop, _ = Replay(timetable, pace=Pacer(network, STOCK)).runs[0].hops
    assert hop.arrival == approx(600 * shortest.time_at(3000) / shortest.time, abs=0.01)


def test_a_call_without_a_dwell_is_passed_unless_told_otherwise():
    network, train = coast(), service(A=0, B=200, C=400)
    legs = [network.leg("A", "B")]
    pacer = Pacer(network, STOCK)
    assert pacer(train, legs)[-2] == approx((200, 20 / 110))
    assert pacer(train, legs) is pacer(train, legs)
    assert Pacer(network, STOCK, stop_at_every_call=True)(train, legs)[-2][0] > 1999
    assert Pacer(network, lambda service: None)(train, legs) is None


def test_a_stall_names_the_train_and_its_way():
    network = coast(Profile(0, 6000, gradients=[(0, 6000, 0.2)]))
    with pytest.raises(StallError, match="'G1' to 'B', measured from 'A'"):
        Replay(Timetable(network, [service(A=0, B=260)]), pace=Pacer(network, STOCK))


def test_the_demo_day_completes_on_curves():
    timetable = demo_timetable()
    result = Replay(timetable, pace=Pacer(timetable.network, STOCK)).run()
    assert result.completed == result.trains > 0
