"""Setting back, rescue, and dividing or joining in a section. The railway is in conftest.py."""

import pickle

import pytest

from trainreg import Alarm, Stage, Train, errors, events


def kinds(heard):
    return [type(event).__name__ for event in heard]


@pytest.fixture
def queue(send):
    for name, head in [("G1", 8000), ("G3", 5000), ("G5", 2000)]:
        send(name, "B", "C", head)


def test_a_queue_sets_back_last_first(registry, queue, refused, heard):
    refused(errors.QueueOrderError, "'G5' is behind it", registry.set_back, "G3", reason="slip")
    for name in ("G5", "G3", "G1"):
        registry.set_back(name, reason="slip")
    refused(errors.QueueOrderError, "'G5' is behind it", registry.begin_arrival, "G3")
    for name in ("G5", "G3", "G1"):
        registry.report(name, 1000, 5)
        registry.begin_arrival(name)
        assert [s.id for s in registry.trains(station="B", stage="arrival")] == [name]
        assert registry.summary()["North"].stages[Stage.ARRIVAL] == 1
        registry.enter_station(name)
    assert {(s.station, s.head, s.bureau) for s in registry.trains()} == {("B", 0, "North")}
    assert "AlarmRaised" not in kinds(heard)
    assert [(row.trains_in, row.trains_out) for row in registry.boundaries()] == [(2, 2)] * 2


def test_nothing_departs_towards_a_train_that_sets_back(registry, send, refused):
    send("G1", "B", "E", 3000)
    registry.register(Train("G3", 200), "B")
    registry.register(Train("G2", 200), "E")
    registry.begin_departure("G3", "E")
    refused(errors.QueueOrderError, "'G3' is behind it", registry.set_back, "G1", reason="slip")
    registry.cancel_departure("G3")
    registry.set_back("G1", reason="slip")
    for step in (registry.begin_arrival, registry.enter_station):
        for name, to in [("G3", "E"), ("G2", "B")]:
            refused(
                errors.TrackLockedError, "'G1' is setting back", registry.begin_departure, name, to
            )
        step("G1")
    registry.begin_departure("G2", "B")


def test_a_train_that_sets_back_looks_behind_it(registry, queue):
    registry.set_back("G5", reason="slip")
    registry.set_back("G3", reason="slip")
    ahead = registry.train_ahead("G3")
    assert (ahead.train.id, ahead.gap) == ("G5", 2800)
    assert pickle.loads(pickle.dumps(ahead.train)).setting_back
    registry.report("G3", 2100)
    assert registry.train("G5").alarms == {Alarm.OVERLAP}
    registry.report("G5", -10)
    assert registry.train("G5").alarms == {Alarm.OVERRUN}


def test_setting_back_is_cancelled_front_first(registry, queue, refused):
    registry.set_back("G5", reason="slip")
    registry.set_back("G3", reason="slip")
    refused(errors.QueueOrderError, "'G3' is setting back", registry.cancel_set_back, "G5")
    registry.cancel_set_back("G3")
    assert [s.setting_back for s in registry.section("B", "C")] == [False, False, True]


@pytest.mark.parametrize("way_out", ["forward", "back"])
@pytest.mark.parametrize("survivor", ["G1", "engine"])
@pytest.mark.parametrize("start", ["B", "E"])
def test_an_engine_from_either_end_takes_a_train_out_by_either(
    registry, send, start, survivor, way_out
):
    send("G1", "B", "E", 3000)
    registry.register(Train("engine", 20), start)
    registry.rescue("engine", "G1", reason="no traction")
    registry.enter_section("engine")
    gap = registry.train_ahead("engine").gap
    assert gap == (2800 if start == "B" else 2000)
    registry.report("engine", gap, 0)
    registry.join(survivor, ({"G1", "engine"} - {survivor}).pop())
    [joined] = registry.trains()
    turned = joined.origin == "E"
    ends = sorted(5000 - end if turned else end for end in (joined.tail, joined.head))
    assert (ends, joined.alarms) == ([2780, 3000] if start == "B" else [2800, 3020], set())
    if way_out == "back":
        registry.set_back(survivor, reason="rescued")
    registry.begin_arrival(survivor)
    registry.enter_station(survivor)
    assert registry.train(survivor).station == "BE"[(way_out == "forward") != turned]


def test_an_engine_cannot_pass_another_train_or_the_one_it_faces(registry, queue, refused):
    registry.register(Train("near", 20), "B")
    registry.register(Train("far", 20), "C")
    why = {"reason": "failed"}
    refused(errors.QueueOrderError, "'G3' is between", registry.rescue, "near", "G1", **why)
    refused(errors.QueueOrderError, "'G1' is between", registry.rescue, "far", "G3", **why)
    refused(errors.WrongStageError, "next ahead", registry.rescue, "G5", "G1", **why)
    refused(errors.WrongStageError, "next ahead", registry.rescue, "G1", "G3", **why)
    registry.rescue("far", "G1", **why)
    registry.enter_section("far")
    refused(errors.WrongStageError, "sent to it", registry.rescue, "G1", "far", **why)
    refused(errors.QueueOrderError, "'far' is facing it", registry.begin_arrival, "G1")
    refused(errors.QueueOrderError, "'G1' is facing it", registry.begin_arrival, "far")
    refused(errors.TrackLockedError, "'far'", registry.begin_departure, "near", "C")
    registry.report("far", 2001)
    assert [s.id for s in registry.trains() if s.alarms] == ["G1", "far"]


def test_a_train_that_fails_as_it_comes_in_backwards_is_rescued(registry, queue):
    for name in ("G5", "G3"):
        registry.set_back(name, reason="slip")
        registry.begin_arrival(name)
    registry.cancel_set_back("G3")
    assert [(s.id, s.front) for s in registry.section("B", "C")] == [("G1", None), ("G3", "G1")]
    registry.enter_station("G5")
    registry.rescue("G5", "G3", reason="failed")
    assert registry.train_ahead("G5").gap == 4800


def test_a_train_that_parts_as_it_arrives_is_divided(registry, send):
    send("G1", "B", "E", 4000)
    registry.begin_arrival("G1")
    registry.report("G1", 4900, 0, tail=4000)
    registry.split("G1", Train("wagons", 50))
    registry.enter_station("G1")
    registry.rescue("G1", "wagons", reason="parted")
    assert (registry.train("wagons").stage, registry.train("wagons").safe_tail) == ("arrival", 3800)


def test_the_train_behind_can_push(registry, queue):
    registry.rescue("G3", "G1", reason="failed")
    registry.join("G1", "G3")
    assert [(s.id, s.tail) for s in registry.section("B", "C")] == [("G1", 7600), ("G5", 1800)]
    assert registry.train_ahead("G5").gap == 2800  # Where G3 last reported.
    registry.report("G1", 8000)
    assert registry.train_ahead("G5").gap == 5600


def test_a_train_is_divided_and_taken_out_in_two_parts(registry, queue, refused, heard):
    refused(errors.WrongStageError, "nor stopped", registry.split, "G1", Train("rear", 80))
    registry.report("G1", 8000, 0)
    registry.split("G1", Train("rear", 80))
    assert kinds(heard)[1:3] == ["Split", "Registered"]
    places = [(s.id, s.tail, s.head) for s in registry.section("B", "C")]
    assert places[:3] == [("G1", 7880, 8000), ("rear", 7800, 7880), ("G3", 4800, 5000)]
    registry.begin_arrival("G1")
    registry.enter_station("G1")
    registry.rescue("G1", "rear", reason="second part")
    registry.enter_section("G1")
    registry.join("rear", "G1")
    assert (registry.train("rear").head, registry.train("rear").length) == (8000, 200)


def test_a_parted_trains_vehicles_are_fetched(registry, send, refused, heard):
    send("G1", "B", "E", 2000)
    registry.report("G1", 4000, 10, tail=1900)
    refused(errors.TrainNotWholeError, "integrity", registry.set_back, "G1", reason="parted")
    registry.split("G1", Train("wagons", 50))
    front, left = registry.section("B", "E")
    assert (front.alarms, front.safe_tail, left.safe_tail, left.head) == (set(), 3850, 1800, 3850)
    registry.begin_arrival("G1")
    registry.enter_station("G1")
    refused(errors.TrackLockedError, "'wagons'", registry.begin_departure, "G1", "B")
    registry.register(Train("engine", 20), "B")
    registry.rescue("engine", "wagons", reason="parted")
    assert registry.train_ahead("engine").gap == 1800
    assert heard[-3].other == "wagons" and type(heard[-3]) is events.RescueBegun
