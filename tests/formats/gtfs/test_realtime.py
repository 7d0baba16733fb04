import gzip
import random
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.gtfs.feeds import (
    LINE,
    LOCAL,
    at,
    snapshot,
    stop,
    stopped,
    update,
    vehicle,
    write_feed,
)
from trainreg import Line, Network, Registry, Train
from trainreg.errors import FormatError, InvalidValueError, MissingExtraError
from trainreg.formats.gtfs import Realtime

RUNS = {
    "t1": LOCAL,
    "t2": LOCAL,
    "x/X": "A 08:00, F 08:10",
    "up": "F 08:00, E 08:05, D 08:10, C 08:15, B 08:20, A 08:25",
    "back": "A 08:00, B 08:05, C 08:10, B 08:15, A 08:20",
    "long": "A 10:00, C 34:00, F 70:00",
    "often": "A 00:00, B 00:05, C 00:10",
    "bus/BUS": "A 08:00, B 08:30",
}


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    return write_feed(
        tmp_path_factory.mktemp("feed"),
        RUNS,
        stops=LINE + stop("C2", 4, parent="C", platform="2"),
        frequencies="trip_id,start_time,end_time,headway_secs\noften,06:00:00,09:00:00,300\n",
    )


@pytest.fixture
def live(feed):
    return Realtime(feed)


def places(live):
    live.registry.check()
    return {
        s.id: f"{s.origin}{s.destination} {round(s.head, -1):.0f}" if s.leg else s.station
        for s in live.registry.trains()
    }


def kinds(outcome):
    return [(note.kind, note.train) for note in outcome.notes]


def delay(sequence, seconds, **fields):
    return {"stop_sequence": sequence, "arrival": {"delay": seconds}, **fields}


@pytest.mark.parametrize(
    ("entity", "place"),
    [
        (stopped("t1", "C"), "C"),
        (stopped("t1", None, current_stop_sequence=40), "D"),
        (stopped("t1", "C", current_stop_sequence=40), "C"),
        (vehicle("t1", "C"), "BC 1000"),
        (vehicle("t1", "E", "IN_TRANSIT_TO"), "DE 1000"),
        (vehicle("t1", "C", "INCOMING_AT"), "BC 2000"),
        (vehicle("t1", "A", "IN_TRANSIT_TO"), "A"),
        (vehicle("t1", km=4.5, east=0.2), "CD 500"),
        (vehicle("t1", km=5.9), "D"),
        (vehicle("up", km=4.5), "DC 1500"),
        (vehicle("x", km=7), "DE 1000"),
        (vehicle("back", km=3), "BC 1000"),
        (vehicle("back", km=3, current_stop_sequence=40), "CB 1000"),
        (update("t1", "B 08:06-08:07", "C 08:11"), "BC 500"),
        (update("t1", "B 08:07:30-08:09"), "B"),
        (update("t1", "B 08:07:50", "C 08:12"), "B"),
        (update("t1", "C 08:09", "D 08:14"), "BC 1500"),
        (update("t1", "C 08:50"), "BC 0"),
        (update("t1", "B -08:07"), "BC 500"),
        (update("t1", {"stop_sequence": 10, "departure": {"delay": 240}}), "AB 1600"),
        (update("t1", delay=-60), "BC 1500"),
        (update("t1", delay(20, 60), delay(30, 900, schedule_relationship="SKIPPED")), "BC 500"),
        (update("x", "F 08:11"), "DE 1000"),
        (update({"trip_id": "new", "route_id": "R"}, "D 08:09", "E 08:14"), "CD 1500"),
        (update("new", "D 08:09", "C 08:14"), "ED 1600"),
        (update("new", "A 08:04", "F 08:14"), "BC 1790"),
        (vehicle({"trip_id": "new", "route_id": "X"}, km=3), "BC 1000"),
        (vehicle({"trip_id": "new", "route_id": "R"}, km=3, motion={"bearing": 170}), "CB 1000"),
        (vehicle("new", "C"), "C"),
    ],
)
def test_a_train_first_seen_mid_route(live, entity, place):
    outcome = live.apply(snapshot("08:08", entity))
    assert places(live) == {outcome.placed[0]: place}


@pytest.mark.parametrize(
    ("entity", "kind", "cause"),
    [
        (vehicle("t1", km=5, east=30), "unplaced", "30.0 km from"),
        (vehicle("t1", km=-3), "unplaced", "3.0 km from"),
        (vehicle("t1", "Z"), "unplaced", "'Z' is not on its trip"),
        (vehicle("t1"), "unplaced", "no stop and no coordinates"),
        (vehicle("new", km=3), "unplaced", "neither its trip nor its route"),
        (vehicle({"trip_id": "new", "route_id": "R"}, km=3), "unplaced", "no direction"),
        (update("t1"), "unplaced", "no time or delay"),
        (update("new", "Z 08:09"), "unplaced", "'Z'"),
        (update("t1", "A -08:38"), "waiting", "starts in 30 min"),
        (update("new", "C 09:08", "D 09:12"), "waiting", "starts in"),
        (update("t1", "F 08:01"), "finished", "ended at 'F'"),
        (update({"trip_id": "t1", "schedule_relationship": "CANCELED"}), "cancelled", "'t1'"),
        (stopped("bus", "A"), "ignored", "not rail: 1"),
    ],
)
def test_a_train_that_is_not_placed_has_a_reason(live, entity, kind, cause):
    outcome = live.apply(snapshot("08:08", entity))
    assert (outcome.placed, places(live)) == ((), {})
    assert [note for note in outcome.notes if note.kind == kind and cause in note.message]


def test_stations_passed_between_polls_are_all_gone_through(live):
    live.apply(snapshot("08:01", vehicle("t1", km=1.5), vehicle("x", km=0.5)))
    events = []
    live.registry.subscribe(events.append)
    outcome = live.apply(snapshot("08:18", vehicle("x", km=6.5), vehicle("t1", km=7.5)))
    assert outcome.notes == ()
    assert [state.id for state in live.registry.section("D", "E")] == ["t1", "x"]
    states = [e.state for e in events if getattr(e, "state", None) and e.state.id == "x"]
    assert list(dict.fromkeys(s.station for s in states if s.stage == "in_station")) == list("BCD")


@pytest.mark.parametrize("km", [1.7, 2, 5])
def test_a_contradicted_order_is_overridden_and_reported(live, km):
    live.apply(snapshot("08:01", vehicle("t1", km=1), vehicle("x", km=0.5)))
    outcome = live.apply(snapshot("08:02", vehicle("t1", km=1.1), vehicle("x", km=km)))
    assert kinds(outcome) == [("override", "x")]
    assert "ahead of train 't1'" in outcome.notes[0].message
    assert places(live) == {"t1": "AB 1100", "x": {1.7: "AB 1700", 2: "B", 5: "CD 1000"}[km]}
    assert live.registry.train("x").front is None


def test_an_overtake_in_a_station_needs_no_override(live):
    live.apply(snapshot("08:01", vehicle("t1", km=1), vehicle("x", km=0.5)))
    outcome = live.apply(snapshot("08:06", vehicle("t1", km=2.5), vehicle("x", km=3.5)))
    assert (outcome.notes, live.registry.train("t1").front) == ((), "x")


def test_jitter_is_held_until_it_lasts(live):
    live.apply(snapshot("08:06", vehicle("t1", km=2.4)))
    assert kinds(live.apply(snapshot("08:07", vehicle("t1", km=2)))) == [("behind", "t1")]
    assert places(live) == {"t1": "BC 400"}
    assert kinds(live.apply(snapshot("08:09", vehicle("t1", km=2)))) == [("override", "t1")]
    assert places(live) == {"t1": "B"}


def test_a_measurement_undoes_an_estimate(live):
    live.apply(snapshot("08:07", update("t1", delay=0)))
    assert kinds(live.apply(snapshot("08:07:10", stopped("t1", "B")))) == [("override", "t1")]
    live.apply(snapshot("08:07:30", update("t1", delay=0)))
    assert places(live) == {"t1": "B"}


def test_an_old_position_gives_way_to_predictions(live):
    old = stopped("t1", "A", timestamp=at("08:00"))
    assert kinds(live.apply(snapshot("08:08", old, update("t1", delay=0)))) == [("stale", "t1")]
    assert places(live) == {"t1": "BC 1000"}


def test_a_cancelled_train_is_withdrawn(live):
    live.apply(snapshot("08:01", vehicle("t1", km=1), vehicle("x", km=0.5)))
    cancelled = update({"trip_id": "t1", "schedule_relationship": "CANCELED"})
    assert kinds(live.apply(snapshot("08:02", cancelled))) == [("cancelled", "t1")]
    live.apply(snapshot("08:04", vehicle("t1", km=1), vehicle("x", km=1.5)))
    assert places(live) == {"x": "AB 1500"}


def test_a_vanished_train_is_withdrawn_and_one_at_its_end_retires(live):
    live.apply(snapshot("08:20", vehicle("t1", km=9), vehicle("t2", km=3), stopped("up", "C")))
    outcome = live.apply(snapshot("08:20:30", stopped("up", "C")))
    assert sorted(kinds(outcome)) == [("finished", "t1"), ("missing", "t2")]
    assert kinds(live.apply(snapshot("08:21", stopped("up", "C")))) == [("vanished", "t2")]
    assert kinds(live.apply(snapshot("08:25"))) == [("vanished", "up")]


def test_feeds_of_several_lines_take_turns(live):
    for clock, entity in [("08:08:10", "t1"), ("08:08", "x"), ("08:08:40", "t1")]:
        assert live.apply(snapshot(clock, vehicle(entity, km=9))).notes == ()
    assert len(places(live)) == 2


def test_a_differential_snapshot_keeps_what_it_does_not_name(live):
    changes = {"incrementality": "DIFFERENTIAL"}
    live.apply(snapshot("08:01", stopped("t1", "A"), stopped("t2", "B"), **changes))
    live.apply(snapshot("08:09", stopped("t1", "C"), **changes))
    assert places(live) == {"t1": "C", "t2": "B"}
    live.apply(snapshot("08:11", {"id": "1", "is_deleted": True}, **changes))
    assert places(live) == {"t1": "C"}


def test_stale_repeated_and_alert_snapshots_change_nothing(live):
    live.apply(latest := snapshot("08:10", stopped("t1", "C")))
    before = live.registry.last_event
    assert kinds(live.apply(latest)) == [("repeated", None)]
    assert kinds(live.apply(snapshot("08:05", stopped("t1", "B")))) == [("stale", None)]
    assert kinds(live.apply(snapshot("08:30", {"alert": {}}))) == [("ignored", None)]
    assert live.registry.last_event == before


def test_a_gzipped_snapshot_cut_between_two_trains_is_refused(live):
    whole = snapshot("08:10", stopped("t1", "C"), stopped("t2", "B"))
    packed = gzip.compress(whole, compresslevel=0)
    cut = packed.index(whole) + len(snapshot("08:10", stopped("t1", "C")))
    with pytest.raises(FormatError, match="cut short"):
        live.apply(packed[:cut])
    assert live.registry.count() == 0


def test_a_train_that_skips_its_first_and_last_stops_does_not_go_there(live):
    skip = {"schedule_relationship": "SKIPPED"}
    ends = {"stop_sequence": 50, **skip}, {"stop_id": "F", **skip}
    short = update("t1", {"stop_id": "A", **skip}, *ends, delay=0)
    for clock, place in ("08:03", "B"), ("08:08", "BC 1000"), ("08:16:30", "D"):
        live.apply(snapshot(clock, short))
        assert places(live) == {"t1": place}
    assert kinds(live.apply(snapshot("08:18", short))) == [("finished", "t1")]


def test_a_repeated_id_is_two_trains_unless_they_are_coupled(live):
    one, two = {"vehicle": {"id": "one"}}, {"vehicle": {"id": "two"}}
    entities = vehicle("t1", km=5, **one), vehicle("t1", km=1, **two)
    outcome = live.apply(snapshot("08:08", *entities, vehicle("x", km=7), vehicle("x", km=7.1)))
    assert kinds(outcome) == [("repeated", "t1"), ("repeated", "x")]
    live.apply(snapshot("08:09", vehicle("t1", km=1.5, **two)))
    assert places(live) == {"t1#2": "AB 1500"}


def test_added_duplicated_and_frequent_runs(live):
    copy = {"trip_id": "extra", "start_time": "08:05:30", "start_date": "20240108"}
    entities = [
        update(
            {"trip_id": "t1", "schedule_relationship": "DUPLICATED"}, delay=0, trip_properties=copy
        ),
        update({"trip_id": "more", "schedule_relationship": "ADDED"}, "E 08:07-08:09", "F 08:12"),
        update({"trip_id": "often", "start_time": "08:00:00"}, delay=0),
        update({"trip_id": "often", "start_time": "08:05:00"}, delay=0),
        stopped({"route_id": "X", "start_time": "08:00:00", "start_date": "20240108"}, "F"),
    ]
    assert kinds(live.apply(snapshot("08:08", *entities))) == [
        ("added", "extra"),
        ("added", "more"),
    ]
    assert places(live) == {
        "extra": "AB 1000",
        "more": "E",
        "often@08:00:00": "BC 1200",
        "often@08:05:00": "AB 1200",
        "x": "F",
    }


def test_runs_of_several_days_are_told_apart_by_where_they_are(live):
    live.apply(snapshot("10:30", stopped("long", "A"), stopped("long", "C")))
    assert places(live) == {"long@2024-01-08": "A", "long@2024-01-07": "C"}


def test_an_unknown_trip_is_followed_as_its_stops_drop_away(live):
    live.apply(snapshot("08:00", update("new", "A 07:59-08:01", "C 08:10", "F 08:25")))
    outcome = live.apply(snapshot("08:24", update("new", "F 08:25")))
    assert (outcome.notes, places(live)["new"][:2]) == ((), "EF")


def test_platform_speed_and_the_arrival_stage(live):
    moving = vehicle("t2", km=1, motion={"speed": 20})
    live.apply(snapshot("08:10", stopped("t1", "C2"), moving, vehicle("x", "F", "INCOMING_AT")))
    t1, t2, x = live.registry.trains()
    assert (t1.platform, t2.speed, x.stage) == ("2", 20, "arrival")


def test_a_registry_is_taken_up_again_and_its_own_trains_left_alone(feed, live):
    live.registry.register(Train("t2", 100), "F", at=0)
    live.apply(snapshot("08:01", stopped("t1", "A"), stopped("t2", "A"), stopped("x", "B")))
    again = Realtime(feed, patience=0)
    again.attach(live.registry)
    assert kinds(again.apply(snapshot("08:10", stopped("t1", "C"), stopped("t2", "B")))) == [
        ("vanished", "x")
    ]
    assert places(again) == {"t1": "C", "t2": "F", "t2#2": "B"}
    with pytest.raises(InvalidValueError, match="lacks the feed's station 'C'"):
        again.attach(Registry(Network([Line("L", [("A", 0), ("B", 1)])])))


def test_a_refusal_stops_one_train_only(live):
    live.attach(Registry(Network([Line("Red", live.network.line("Red").stations, tracks=1)])))
    live.apply(snapshot("08:01", vehicle("t1", km=1), stopped("up", "B")))
    outcome = live.apply(snapshot("08:02", vehicle("t1", km=1.5), vehicle("up", km=1.6)))
    assert (outcome.placed, kinds(outcome)) == (("t1",), [("refused", "up")])
    assert places(live) == {"t1": "AB 1500", "up": "B"}


def test_gzip_and_milliseconds(live):
    outcome = live.apply(gzip.compress(snapshot(at("08:08") * 1000, stopped("t1", "C"))))
    assert (outcome.at, outcome.placed) == (at("08:08"), ("t1",))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<html>", "web page"),
        (b'{"header": {}}', "JSON"),
        (b"", "cut short"),
        (b"\x1f\x8bxx", "gzip"),
    ],
)
def test_what_is_no_snapshot(live, content, cause):
    with pytest.raises(FormatError, match=cause):
        live.apply(content)


def test_the_missing_extra_is_named(feed, monkeypatch):
    monkeypatch.setitem(sys.modules, "google.transit", None)
    with pytest.raises(MissingExtraError, match="'realtime' extra"):
        Realtime(feed)


def test_damage_never_ends_in_a_traceback(live):
    chance, refused = random.Random(1), 0
    trip = {"trip_id": "t2", "start_date": "20240108", "start_time": "08:00:00"}
    whole = snapshot("08:08", vehicle("t1", "C", km=3), update(trip, "C 08:09", delay(40, -5)))
    for turn in range(600):
        cut = chance.randrange(len(whole))
        live.attach(Registry(live.network))
        try:
            live.apply(whole[:cut] + (chance.randbytes(1) + whole[cut + 1 :]) * bool(turn % 4))
        except FormatError:
            refused += 1
        live.registry.check()
    assert 100 < refused < 600


_STOP = st.sampled_from("ABCDEFZ")
_EVENT = st.fixed_dictionaries(
    {}, optional={"time": st.integers(at("07:50"), at("08:40")), "delay": st.integers(-600, 600)}
)
_TRIP = st.fixed_dictionaries(
    {"trip_id": st.sampled_from(["t1", "t2", "x", "up", "back", "often", "new", ""])},
    optional={
        "route_id": st.sampled_from("RXT"),
        "start_time": st.sampled_from(["08:00:00", "999999:00:00"]),
        "schedule_relationship": st.sampled_from([0, 1, 2, 3, 5, 6]),
    },
)
_ROW = st.fixed_dictionaries(
    {"stop_id": _STOP},
    optional={"arrival": _EVENT, "departure": _EVENT, "schedule_relationship": st.integers(0, 2)},
)
_ENTITY = st.one_of(
    st.builds(vehicle, _TRIP, st.none() | _STOP, st.sampled_from([None, 0, 1, 2])),
    st.builds(vehicle, _TRIP, km=st.floats(-2, 12)),
    st.builds(lambda trip, rows: update(trip, *rows), _TRIP, st.lists(_ROW, max_size=4)),
)


@given(st.lists(st.lists(_ENTITY, max_size=6), max_size=6))
def test_any_snapshots_leave_the_registry_sound_and_lose_no_train(feed, snapshots):
    live = Realtime(feed)
    for turn, entities in enumerate(snapshots):
        before = set(places(live))
        outcome = live.apply(snapshot(at("08:00") + 45 * turn, *entities))
        assert "refused" not in [note.kind for note in outcome.notes]
        assert before - set(places(live)) <= {note.train for note in outcome.notes}
        assert outcome.placed or outcome.notes or not entities
