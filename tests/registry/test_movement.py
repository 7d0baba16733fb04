from datetime import UTC, datetime, timedelta, timezone
from math import inf, nan

import pytest

from trainreg import Line, Network, Registry, Stage, Train, errors, events


def test_a_train_passes_three_stages_and_the_queue(registry, heard):
    def where():
        state = registry.train("G1")
        return state.stage, state.station, state.origin, state.destination

    registry.register(Train("G1", 200), station="A", at=0)
    assert where() == (Stage.IN_STATION, "A", None, None)
    registry.begin_departure("G1", to="B", at=10)
    assert where() == (Stage.DEPARTURE, "A", "A", "B")
    registry.enter_section("G1", at=20)
    assert where() == (Stage.SECTION, None, "A", "B")
    registry.begin_arrival("G1", at=400)
    assert where() == (Stage.ARRIVAL, "B", "A", "B")
    registry.enter_station("G1", at=420)
    assert where() == (Stage.IN_STATION, "B", None, None)
    registry.retire("G1", at=500)
    assert "G1" not in registry
    assert [(type(event), event.at) for event in heard] == [
        (events.Registered, 0),
        (events.DepartureBegun, 10),
        (events.EnteredSection, 20),
        (events.ArrivalBegun, 400),
        (events.EnteredStation, 420),
        (events.Retired, 500),
    ]


def test_on_insertion_a_train_learns_its_front_and_who_will_follow(registry, send):
    send("G1", "A", "B")
    for name in ("G3", "G5"):
        registry.register(Train(name, 200, address=f"radio-{name}"), "A")
        registry.begin_departure(name, "B")
    registry.enter_section("G3")
    state = registry.train("G3")
    assert (state.front_address, state.rear_address) == ("radio-G1", "radio-G5")
    assert (state.front, state.rear, state.expected_rear) == ("G1", None, "G5")
    assert registry.neighbours("G3") == (registry.train("G1").record, None)


def test_only_trains_whose_neighbours_change_are_told(registry, send, heard):
    for name in ("G1", "G3", "G5"):
        send(name, "A", "B")
    heard.clear()
    registry.begin_arrival("G1")
    assert [e.train_id for e in heard if isinstance(e, events.NeighboursChanged)] == ["G1", "G3"]


def test_order_changes_in_a_station_and_never_in_a_section(registry, send, refused):
    send("slow", "A", "B")
    send("fast", "A", "B")
    error = refused(errors.QueueOrderError, "'slow' is ahead", registry.begin_arrival, "fast")
    assert (error.trains, error.places) == (("fast", "slow"), ("A", "B"))
    for name in ("slow", "fast"):
        registry.begin_arrival(name)
        registry.enter_station(name)
    for name in ("fast", "slow"):
        registry.begin_departure(name, "C")
        registry.enter_section(name)
    assert [state.id for state in registry.section("B", "C")] == ["fast", "slow"]


def test_single_track_is_locked_from_the_route_until_the_train_is_in(registry, refused):
    registry.register(Train("down", 200), "E")
    registry.register(Train("up", 200), "F")
    registry.begin_departure("down", "F")
    for step in (registry.enter_section, registry.begin_arrival, registry.enter_station):
        error = refused(errors.TrackLockedError, "'down'", registry.begin_departure, "up", "E")
        assert error.trains == ("up", "down")
        step("down")
    registry.begin_departure("up", "E")
    assert registry.train("up").direction == "up"


def test_cancelling_a_route_frees_the_track(registry):
    registry.register(Train("down", 200), "E", platform="2")
    registry.register(Train("up", 200), "F")
    before = registry.train("down")
    registry.begin_departure("down", "F")
    registry.cancel_departure("down")
    assert registry.train("down") == before
    registry.begin_departure("up", "E")


def test_reverse_running_takes_a_named_track_and_locks_it(registry, send, refused):
    send("reversed", "A", "B", track=2)
    assert registry.train("reversed").track == 2
    registry.register(Train("up", 200), "B")
    refused(errors.TrackLockedError, "track 2", registry.begin_departure, "up", "A")
    refused(errors.NoRouteError, "may be 1 or 2", registry.begin_departure, "up", "A", track=3)
    registry.begin_departure("up", "A", track=1)


def test_two_lines_between_the_same_stations_need_a_choice():
    stations = [("A", 0), ("B", 1000)]
    registry = Registry(Network([Line("Fast", stations), Line("Slow", stations)]))
    registry.register(Train("G1", 200), "A")
    with pytest.raises(errors.AmbiguousRouteError, match=r"train 'G1'.*line="):
        registry.begin_departure("G1", "B")
    registry.begin_departure("G1", "B", line="Slow")
    registry.enter_section("G1")
    assert registry.section("A", "B", line="Fast") == []
    assert registry.section("A", "B", line="Slow") == [registry.train("G1")]


def test_departure_needs_a_whole_train_with_a_consistent_record(registry, refused):
    registry.register(Train("G1", 200, max_speed=50), "A")
    depart = registry.begin_departure, "G1", "B"
    registry.report("G1", head=0, tail=-260)
    refused(errors.TrainNotWholeError, "lost integrity", *depart)
    registry.report("G1", head=0, tail=-200, speed=60)
    refused(errors.InconsistentRecordError, "max_speed", *depart)
    registry.report("G1", head=0, speed=0, brake_mode="emergency")
    refused(errors.InconsistentRecordError, "emergency brake", *depart)
    registry.report("G1", head=0, brake_mode="none")
    registry.begin_departure("G1", "B")
    registry.report("G1", head=0, tail=-260)
    refused(errors.TrainNotWholeError, "lost integrity", registry.enter_section, "G1")


def test_departure_needs_a_fresh_record(network):
    registry = Registry(network, max_age=30)
    registry.register(Train("G1", 200), "A", at=0)
    with pytest.raises(errors.StaleRecordError, match="31 s"):
        registry.begin_departure("G1", "B", at=31)
    registry.report("G1", head=0, at=31)
    registry.begin_departure("G1", "B", at=61)


def test_an_id_and_an_address_belong_to_one_train(registry, refused):
    registry.register(Train("G1", 200, address="2001:db8::1"), "A")
    refused(errors.DuplicateTrainError, "in station 'A'", registry.register, Train("G1", 9), "B")
    twin = Train("G3", 200, address="2001:DB8:0::1")
    error = refused(errors.AddressInUseError, "holds it", registry.register, twin, "B")
    assert error.trains == ("G3", "G1")
    registry.retire("G1")
    registry.register(twin, "B")


@pytest.mark.parametrize("name", ["cancel_departure", "enter_section", "enter_station", "retire"])
def test_a_wrong_stage_is_refused(registry, send, refused, name):
    send("G1", "A", "B")
    refused(errors.WrongStageError, "from 'A' to 'B'", getattr(registry, name), "G1")


@pytest.mark.parametrize("at", [nan, inf, -1, True, "10", 10**400, datetime(2026, 1, 1)])
def test_a_faulty_time_is_refused(registry, send, refused, at):
    send("G1", "A", "B")
    refused(errors.InvalidValueError, "time", registry.begin_arrival, "G1", at=at)


def test_time_may_not_run_backwards_for_a_train(registry, refused):
    registry.register(Train("G1", 200), "A", at=100)
    refused(errors.TimeOrderError, "99 is before", registry.begin_departure, "G1", "B", at=99)
    registry.register(Train("G3", 200), "A", at=50)


def test_time_is_seconds_an_aware_datetime_or_the_clock(network):
    noon = datetime(2026, 1, 1, 12, tzinfo=timezone(timedelta(hours=8)))
    registry = Registry(network, clock=lambda: noon)
    registry.register(Train("G1", 200), "A")
    assert registry.train("G1").time == noon.timestamp()
    registry.begin_departure("G1", "B", at=datetime(2026, 1, 1, 4, 1, tzinfo=UTC))
    assert registry.train("G1").time == noon.timestamp() + 60


def test_a_keyed_command_is_applied_once(registry, send, refused):
    send("G1", "A", "B")
    registry.begin_arrival("G1", key="k")
    registry.enter_station("G1")
    registry.begin_arrival("G1", key="k")
    assert registry.train("G1").stage is Stage.IN_STATION
    refused(errors.KeyReusedError, "begin_arrival G1", registry.retire, "G1", key="k")
    refused(errors.WrongStageError, "G1", registry.enter_section, "G1", key="unspent")
    registry.retire("G1", key="unspent")
    assert registry.count() == 0


@pytest.mark.parametrize("reading", [50.0, 50, datetime.fromtimestamp(50, UTC)])
def test_a_clock_that_steps_back_counts_as_still(network, reading):
    registry = Registry(network, clock=lambda: reading)
    registry.register(Train("G1", 200), "A", at=100)
    registry.begin_departure("G1", "B")
    registry.enter_section("G1")
    assert registry.report("G1", 500)
    registry.begin_arrival("G1")
    state = registry.train("G1")
    assert (state.head, state.time, state.reported_at) == (500, 100, 100)
