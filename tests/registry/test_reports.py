from decimal import Decimal
from math import inf, nan

import numpy as np
import pytest

from trainreg import Alarm, BrakeMode, Report, errors, events


def alarms(heard):
    kinds = events.AlarmRaised, events.AlarmCleared
    return [(type(e).__name__, e.train_id, e.alarm) for e in heard if isinstance(e, kinds)]


def test_a_report_is_recorded_in_full(registry, send):
    send("G1", "B", "A")
    assert registry.report("G1", 900, 30, at=40, tail=695, acceleration=-0.5, brake_mode="service")
    state = registry.train("G1")
    assert (state.head, state.tail, state.post, state.speed) == (900, 695, 9100, 30)
    assert (state.acceleration, state.brake_mode, state.time) == (-0.5, BrakeMode.SERVICE, 40)
    registry.report("G1", 1000, at=41)
    state = registry.train("G1")
    assert (state.tail, state.speed, state.brake_mode) == (800, 30, BrakeMode.SERVICE)


def test_any_real_number_will_do(registry, send):
    send("G1", "A", "B", 100)
    registry.report("G1", np.float32(512), Decimal("30.5"), at=np.int64(7))
    state = registry.train("G1")
    assert (state.head, state.speed, state.time) == (512, 30.5, 7)
    assert {type(state.head), type(state.tail), type(state.time)} == {float}


def test_an_older_report_is_ignored_and_says_so(registry, send):
    send("G1", "A", "B")
    registry.report("G1", 500, 30, at=40)
    before = registry.train("G1"), registry.last_event
    assert registry.report("G1", 600, 30, at=39) is False
    assert (registry.train("G1"), registry.last_event) == before


@pytest.mark.parametrize("field", ["head", "speed", "at"])
@pytest.mark.parametrize("value", [nan, inf, -inf, -1, True, "1"])
def test_a_faulty_report_is_refused(registry, send, refused, field, value):
    send("G1", "A", "B", 0)
    report = {"head": 600.0, "speed": 30.0, "at": 5.0, field: value}
    error = refused(errors.InvalidValueError, "G1", registry.report, "G1", **report)
    assert error.trains == ("G1",)


@pytest.mark.parametrize("extra", [{"tail": nan}, {"acceleration": inf}, {"brake_mode": "hard"}])
def test_a_faulty_detail_is_refused(registry, send, refused, extra):
    send("G1", "A", "B", 0)
    refused(errors.InvalidValueError, next(iter(extra)), registry.report, "G1", 9, 1, 1, **extra)


def test_a_parted_train_keeps_its_last_safe_tail_until_it_is_whole(registry, send, heard):
    send("G1", "A", "B", 1000)
    registry.report("G1", 1500, tail=1100)
    registry.report("G1", 2500)
    state = registry.train("G1")
    assert (state.alarms, state.tail, state.safe_tail) == ({Alarm.INTEGRITY}, 1100, 800)
    registry.report("G1", 2600, tail=2395)
    assert registry.train("G1").safe_tail == 2395
    assert alarms(heard) == [
        ("AlarmRaised", "G1", Alarm.INTEGRITY),
        ("AlarmCleared", "G1", Alarm.INTEGRITY),
    ]


def test_an_overlap_is_recorded_and_stands_until_the_gap_opens(registry, send, heard):
    send("G1", "A", "B", 1000)
    send("G3", "A", "B", 800)
    assert alarms(heard) == []
    registry.report("G3", 850, 30, at=1)
    registry.report("G3", 860, 30, at=2)
    assert (heard[-2].other, registry.train("G3").head) == ("G1", 860)
    assert "50 m past" in heard[-2].message
    registry.report("G1", 1100, 30, at=3)
    assert alarms(heard) == [
        ("AlarmRaised", "G3", Alarm.OVERLAP),
        ("AlarmCleared", "G3", Alarm.OVERLAP),
    ]


def test_a_leader_that_rolls_back_shortens_the_clear_track(registry, send):
    send("G1", "A", "B", 5000)
    send("G3", "A", "B", 1000)
    registry.report("G1", 2000, 1, at=1)
    registry.report("G3", 1900, 30, at=2)
    assert registry.train("G3").alarms == {Alarm.OVERLAP}


@pytest.mark.parametrize("leave", ["enter_station", "withdraw"])
def test_an_arriving_train_is_in_the_way_until_it_is_gone(registry, send, leave):
    send("G1", "A", "B", 9900)
    send("G3", "A", "B", 1000)
    registry.begin_arrival("G1", at=10)
    registry.report("G3", 9850, 30, at=11)
    assert registry.train("G3").alarms == {Alarm.OVERLAP}
    getattr(registry, leave)("G1", **({"reason": "failed"} if leave == "withdraw" else {}))
    assert not registry.train("G3").alarms


def test_vehicles_left_behind_keep_the_track_locked_and_are_in_the_way(registry, send, refused):
    send("parted", "E", "F", 2000)
    send("follower", "E", "F", 500)
    registry.report("parted", 4900, tail=3000)
    registry.begin_arrival("parted")
    refused(errors.TrainNotWholeError, "wholly in 'F'", registry.enter_station, "parted")
    registry.report("follower", 1900, 30)
    assert registry.train("follower").alarms == {Alarm.OVERLAP}


def test_running_past_a_station_without_a_route_is_an_overrun(registry, send):
    send("G1", "A", "B", 9000)
    registry.report("G1", 10_030, 30, at=1)
    assert registry.train("G1").alarms == {Alarm.OVERRUN}
    registry.begin_arrival("G1")
    registry.enter_station("G1")
    assert not registry.train("G1").alarms


def test_handover_waits_for_the_tail(registry, send, heard):
    send("G1", "B", "C", 4199)
    assert registry.train("G1").bureau == "North"
    registry.report("G1", 4200, 30, at=1)
    assert registry.train("G1").bureau == "South"
    assert (heard[-1].from_bureau, heard[-1].to_bureau) == ("North", "South")
    send("G2", "C", "B", 6199)
    assert registry.train("G2").bureau == "South"
    for name in ("G1", "G2"):
        registry.begin_arrival(name)
        registry.enter_station(name)
    send("G3", "B", "C", 5000)
    counts = [(b.bureau, b.station, b.trains_in, b.trains_out) for b in registry.boundaries()]
    assert counts == [("North", "B", 1, 2), ("South", "C", 2, 1)]
    assert [b.neighbour for b in registry.boundaries(bureau="South")] == ["North"]


def test_bulk_reports_raise_no_false_alarm_and_name_each_one_not_recorded(registry, send, heard):
    send("G1", "A", "B", 1000)
    send("G3", "A", "B", 500)
    old, unknown, faulty = Report("G1", 1500, 30, 4), Report("G9", 1), Report("G3", nan)
    outcome = registry.report_many(
        [("G3", 1500, 30, 5), unknown, Report("G1", 2000, 30, at=5), old, faulty]
    )
    assert (outcome.recorded, outcome.ignored) == (2, (old,))
    assert [(report, type(error)) for report, error in outcome.refused] == [
        (unknown, errors.UnknownTrainError),
        (faulty, errors.InvalidValueError),
    ]
    assert [state.head for state in registry.section("A", "B")] == [2000, 1500]
    assert alarms(heard) == []
    with pytest.raises(errors.InvalidValueError, match="list of Report"):
        registry.report_many(["G1"])


def test_silent_trains_are_listed_longest_first(registry, send):
    for name, origin, at in [("G1", "A", 50), ("G3", "C", 10), ("G5", "E", 90)]:
        send(name, origin, "B")
        registry.report(name, 100, at=at)
    registry.begin_arrival("G3", at=95)
    assert [state.id for state in registry.silent(10, at=100)] == ["G3", "G1"]


@pytest.mark.parametrize("head", [10**400, 1e300])
def test_a_refused_head_leaves_an_overlap_to_be_noticed(registry, send, refused, head):
    send("G1", "A", "B")
    send("G3", "A", "B")
    refused(errors.InvalidValueError, "head", registry.report, "G1", head)
    registry.report("G1", 100)
    assert registry.train("G3").alarms == {Alarm.OVERLAP}


@pytest.mark.parametrize("times", [(10, 12), (12, 10)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_later_of_two_reports_in_bulk_dates_their_overlap(registry, send, heard, times, order):
    send("G1", "A", "B", 600)
    send("G3", "A", "B")
    registry.report_many([("G1", 500, 10, times[0]), ("G3", 450, 10, times[1])][::order])
    assert [event.at for event in heard if isinstance(event, events.AlarmRaised)] == [12]
