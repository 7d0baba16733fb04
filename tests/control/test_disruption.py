"""The controller on a disturbed day.

A ═══ B ═══ C      10 km a section, reverse running allowed
"""

import pickle

import pytest

from trainreg import Line, Network, Registry, Train
from trainreg.control import Authority, Controller, Reason, Simulation, Zone
from trainreg.dynamics import RollingStock, run
from trainreg.network import Profile
from trainreg.network.profile import SpeedLimit

NETWORK = Network([Line("Coast", [("A", 0), ("B", 10_000), ("C", 20_000)], reversible=True)])


@pytest.fixture
def registry():
    return Registry(NETWORK, clock=lambda: 0)


@pytest.fixture
def controller(registry):
    return Controller(registry, margin=60, home_signal=500)


def put(registry, way="AB", **heads):
    for name, head in heads.items():
        registry.place(Train(name, 200), *way, head=head, reason="start")


def told(controller, name, **at):
    authority = controller.authority(name, **at)
    assert controller.authorities(**at)[name] == authority
    return authority.end, authority.distance, authority.reason.value, authority.cause


def test_a_train_sets_back_to_the_home_signal_and_then_to_the_post(registry, controller):
    put(registry, G1=5000, G3=2000)
    for name in ("G3", "G1"):
        registry.set_back(name, reason="slip")
    assert told(controller, "G1") == (2060, 2740, "train_ahead", "G3")
    assert told(controller, "G3") == (500, 1300, "no_arrival_route", "A")
    registry.set_arrival_route("G3", platform="1")
    assert told(controller, "G3") == (0, 1800, "no_departure_route", "A")
    registry.register(Train("K7", 200), "A", platform="1", direction="down")
    assert told(controller, "G3") == (60, 1740, "train_ahead", "K7")
    registry.set_platform("K7", "2")
    assert told(controller, "G3")[0] == 0


def test_a_train_stays_behind_one_that_sets_back_to_another_platform(registry, controller):
    put(registry, G1=5000, G3=900)
    for name, platform in [("G3", "1"), ("G1", "2")]:
        registry.set_back(name, reason="slip")
        registry.set_arrival_route(name, platform=platform)
        registry.begin_arrival(name)
    assert told(controller, "G1")[::3] == (960, "G3")


def test_trains_that_are_out_of_order_do_not_share_the_gap(registry, controller):
    put(registry, G1=3000)
    registry.place(Train("G3", 200), "A", "B", head=1500, ahead_of="G1", reason="out of order")
    registry.set_back("G1", reason="slip")
    assert (told(controller, "G1")[0], told(controller, "G3")[1]) == (1560, 0)


def test_setting_back_keeps_the_margin_from_a_train_bound_for_the_same_post(registry, controller):
    put(registry, "BC", G1=2000)
    put(registry, G3=9000)
    registry.set_back("G1", reason="slip")
    registry.set_arrival_route("G1", platform="1")
    ends = [told(controller, "G1")[0]]
    for platform in (None, "1", "2"):
        registry.set_arrival_route("G3", platform=platform)
        ends.append(told(controller, "G3")[0])
    assert ends == [0, 9940, 9940, 10_000]


def test_a_train_that_turns_back_after_a_cancelled_start_meets_no_other(registry, controller):
    for name in ("G1", "G3"):
        registry.register(Train(name, 200), "B", platform=name)
        registry.begin_departure(name, "C")
    registry.report("G1", 2500, 0)
    registry.cancel_departure("G1")
    registry.begin_departure("G1", "A")
    assert (told(controller, "G1")[1], told(controller, "G3")[1]) == (9500, 0)
    registry.report("G3", 500)
    assert (told(controller, "G1")[1], told(controller, "G3")[1]) == (0, 0)


def test_a_train_waits_for_one_that_comes_to_share_its_platform(registry, controller):
    registry.register(Train("G1", 200), "A", platform="1")
    put(registry, "BA", G2=9500)
    registry.set_arrival_route("G2", platform="1")
    registry.begin_departure("G1", "B")
    assert (told(controller, "G1")[1], told(controller, "G2")[1]) == (0, 440)


def test_a_train_that_sets_back_stops_short_of_a_full_zone(registry, controller):
    put(registry, G1=5000)
    controller.confirm_zone(controller.request_zone(Zone("Slip", "Coast", 2000, 3000, limit=0)))
    registry.set_back("G1", reason="slip")
    assert told(controller, "G1") == (3000.01, pytest.approx(1799.99), "zone_full", "Slip")


def test_setting_back_waits_for_a_train_with_authority_through_the_station(registry, controller):
    put(registry, "BC", G1=5000)
    put(registry, G3=9000)
    registry.report("G3", 9000, 30)
    registry.set_arrival_route("G3")
    controller.set_through_route("G3", "C")
    assert told(controller, "G3")[0] == 14_740
    registry.set_back("G1", reason="slip")
    assert told(controller, "G3")[::2] == (10_000, "opposing_lock")
    assert told(controller, "G1")[1:] == (0, "opposing_lock", "G3")
    registry.report("G3", 9400, 0)
    controller.authorities()
    assert told(controller, "G1")[0] == 500


@pytest.mark.parametrize(("start", "end", "failed_may_go"), [("A", 4800, 4500), ("B", 5000, 0)])
def test_an_engine_has_authority_up_to_its_train(registry, controller, start, end, failed_may_go):
    put(registry, G1=5000)
    controller.confirm_zone(controller.request_zone(Zone("Site", "Coast", 4000, 6000, limit=0)))
    registry.close_track("failure", "A", "B", reason="failed")
    registry.register(Train("engine", 20), start)
    registry.register(Train("nearer", 300), "B", direction="down")
    registry.rescue("engine", "G1", reason="no traction")
    assert told(controller, "engine") == (end, end, "train_ahead", "G1")
    assert told(controller, "G1")[1] == failed_may_go


def test_trains_that_face_each_other_stand_unless_one_is_sent_to_the_other(registry, controller):
    put(registry, G1=5000, G3=2000)
    registry.register(Train("engine", 20), "B")
    registry.rescue("engine", "G1", reason="no traction")
    registry.enter_section("engine")
    assert told(controller, "G3") == (4740, 2740, "train_ahead", "G1")
    registry.join("engine", "G1")
    registry.report("engine", 5200, 0)
    assert told(controller, "G3")[1:] == (0, "opposing_lock", "engine")
    assert told(controller, "engine")[1:] == (0, "opposing_lock", "G3")
    registry.set_back("engine", reason="rescued")
    assert told(controller, "engine")[0] == 500


def test_a_closure_holds_a_departure_and_a_through_route(registry, controller):
    put(registry, G1=9000)
    registry.begin_arrival("G1")
    controller.set_through_route("G1", "C")
    registry.register(Train("G2", 200), "C")
    registry.begin_departure("G2", "B")
    registry.close_track("night", "B", "C", reason="window", since=100, until=200)
    assert told(controller, "G1", at=100) == (10_000, 1000, "track_closed", "night")
    assert told(controller, "G2", at=100) == (0, 0, "track_closed", "night")
    assert (told(controller, "G1", at=200)[0], told(controller, "G2", at=200)[0]) == (19_500, 9500)


def test_an_early_route_opens_the_home_signal(registry, controller):
    put(registry, G1=5000)
    ends = [told(controller, "G1")[0]]
    for command in (registry.set_arrival_route, registry.cancel_arrival_route):
        command("G1")
        ends.append(told(controller, "G1")[0])
    assert ends == [9500, 10_000, 9500]


def test_an_authority_carries_the_limits_from_the_tail_to_its_end(registry, controller):
    put(registry, "BC", G1=100)
    put(registry, "CB", G2=100)
    for name, start, options in [
        ("under the tail", 9000, {}),
        ("down only", 12_000, {"track": 1}),
        ("soon", 14_000, {"since": 300}),
        ("later", 16_000, {"since": 301}),
    ]:
        registry.limit_speed(name, "Coast", start, start + 1000, speed=9, reason="r", **options)
    down, up = controller.authority("G1"), controller.authorities()["G2"]
    assert [(limit.start, limit.end) for limit in down.limits] == [
        (-1000, 0),
        (2000, 3000),
        (4000, 5000),
    ]
    assert up.as_dict()["limits"] == [{"start": 5000, "end": 6000, "speed": 9}]
    assert up.limits == pickle.loads(pickle.dumps(up)).limits == (SpeedLimit(5000, 6000, 9),)
    assert (len(up), up.reason, Authority(*up).limits) == (6, Reason.NO_ARRIVAL_ROUTE, ())


@pytest.mark.parametrize("mode", ["soft-wall", "hard-wall"])
def test_a_simulated_train_obeys_a_limit_and_waits_out_a_closure(registry, mode):
    registry.limit_speed("slow", "Coast", 9500, 10_500, speed=10, reason="cracks")
    registry.close_track("night", "A", "B", reason="window", until=70)
    simulation = Simulation(Controller(registry), mode=mode, delay=2, loss=0.1)
    simulation.add(Train("G1", 200, max_speed=40, service_rate=0.8, emergency_rate=1.2), "A", "C")
    simulation.run(69)
    assert simulation.waiting == ("G1",)
    seen = []
    while not simulation.finished and simulation.time < 2000:
        simulation.run(1)
        seen += simulation.trains().values()
    within = [motion.speed for motion in seen if 9500 <= motion.head <= 10_700]
    assert 9 < max(within) <= 10 + 1e-6 and max(motion.speed for motion in seen) == 40
    assert (list(simulation.finished), simulation.incidents) == (["G1"], ())


def test_a_running_time_obeys_a_limit(registry):
    registry.limit_speed("slow", "Coast", 4000, 5000, speed=10, reason="cracks")
    stock = RollingStock(mass=400e3, length=200, max_speed=40, effort=300e3, braking=0.6)
    profile = Profile(0, 10_000)
    limited = run(stock, profile, limits=registry.speed_limits(line="Coast", track=1, at=0))
    assert limited.time == run(stock, profile, limits=[SpeedLimit(4000, 5000, 10)]).time
    assert limited.time > run(stock, profile).time + 60


def test_platform_tracks_at_the_two_ends_do_not_put_trains_side_by_side(registry, controller):
    put(registry, G1=5000)
    registry.place(Train("G3", 200), "A", "B", head=500, ahead_of="G1", reason="out of order")
    registry.set_arrival_route("G3", platform="1")
    registry.set_back("G1", reason="slip")
    registry.set_arrival_route("G1", platform="2")
    assert told(controller, "G3")[1::2] == (0, "G1")
