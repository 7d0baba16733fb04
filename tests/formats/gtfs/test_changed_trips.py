"""Trips that do not run as the static feed has them, and the delays that a feed gives.

A --- B --- C --- D --- E --- F
       \\_ X ___ Y _/
"""

import pytest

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
from tests.formats.gtfs.test_realtime import delay, kinds, places
from trainreg.formats.gtfs import Realtime

RUNS = {
    "t1": LOCAL,
    "back": "F 08:30, D 08:40, A 08:55",
    "round": "B 09:00, X 09:05, Y 09:10, E 09:15",
    "loop": "A 08:00, B 08:05, C 08:10, B 08:15, A 08:20",
    "owl": "A 24:10, B 24:20",
}
UNIT = {"vehicle": {"id": "unit"}}
SKIP, NO_DATA = {"schedule_relationship": "SKIPPED"}, {"schedule_relationship": "NO_DATA"}
DETOUR = {
    "id": "detour",
    "trip_modifications": {
        "selected_trips": [{"trip_ids": ["t1"]}],
        "service_dates": ["20240108"],
        "modifications": [
            {
                "start_stop_selector": {"stop_id": "C"},
                "end_stop_selector": {"stop_sequence": 40},
                "propagated_modification_delay": 240,
                "replacement_stops": [
                    {"stop_id": "X", "travel_time_to_stop": 360},
                    {"stop_id": "Y"},
                ],
            }
        ],
    },
}


@pytest.fixture
def live(tmp_path):
    stops = LINE + stop("X", 4, 3) + stop("Y", 6, 3) + stop("C2", 4, parent="C", platform="2")
    return Realtime(write_feed(tmp_path, RUNS, stops=stops))


def where(live):
    return {name: place.split()[0] for name, place in places(live).items()}


def ahead(live, train="t1"):
    """Minutes past eight."""
    points = live.tracker.progress(train).forecast
    return {point.station: (point.arrival - at("08:00")) / 60 for point in points}


def test_a_feed_gives_delays_times_and_forecasts(live):
    live.apply(snapshot("08:09", update("t1", "B 08:07-08:08", "C 08:12-08:13", "E 08:21")))
    progress = live.tracker.progress("t1")
    assert (progress.delay, ahead(live)) == (120, {"C": 12, "D": 17, "E": 21, "F": 26})
    assert progress.times[-1] == ("B", at("08:05"), at("08:06"), at("08:07"), at("08:08"), False)


def test_so_do_positions_alone(live):
    live.apply(snapshot("08:09", vehicle("t1", km=3)))
    assert (live.tracker.progress("t1").delay, ahead(live)["F"]) == pytest.approx((60, 26), abs=0.5)


def test_beyond_the_feeds_data_the_forecast_is_the_trackers(live):
    early = update("t1", delay(20, -120), {"stop_sequence": 40, **NO_DATA})
    live.apply(snapshot("08:02", early))
    assert ahead(live) == {"B": 3, "C": 10, "D": 15, "E": 20, "F": 25}


def test_a_platform_may_be_assigned_with_no_data(live):
    assigned = {"stop_sequence": 30, "stop_time_properties": {"assigned_stop_id": "C2"}, **NO_DATA}
    live.apply(snapshot("08:10:30", update("t1", assigned, delay=0), stopped("t1", "C")))
    assert live.registry.train("t1").platform == "2"


def test_a_new_trip_brings_its_own_plan_and_number(live):
    def call(place, sequence, clock, late):
        event = {"scheduled_time": at(clock), "delay": late}
        return {"stop_id": place, "stop_sequence": sequence, "arrival": event, "departure": event}

    trip = {"trip_id": "t9", "route_id": "R", "schedule_relationship": "NEW"}
    calls = call("A", 1, "08:00", 60), call("C", 2, "08:10", 180)
    live.apply(snapshot("08:04", update(trip, *calls, trip_properties={"trip_short_name": "909"})))
    assert (where(live), live.registry.train("t9").number) == ({"t9": "AB"}, "909")
    assert (live.tracker.progress("t9").delay, ahead(live, "t9")) == (120, {"B": 7, "C": 13})
    live.apply(snapshot("08:13", stopped(trip, None, current_stop_sequence=2)))
    assert where(live) == {"t9": "C"}


def test_a_diversion_holds_until_an_update_ends_it(live):
    trip = {"trip_id": "t1", "schedule_relationship": "REPLACEMENT"}
    live.apply(snapshot("08:07", update(trip, "B 08:05-08:06", "X 08:12", "Y 08:17", "E 08:24")))
    assert live.apply(snapshot("08:14", vehicle("t1", km=5, east=3))).notes == ()
    assert where(live) == {"t1": "XY"}
    live.apply(snapshot("08:26", update("t1", "F 08:29")))
    assert where(live) == {"t1": "EF"}


def test_modifications_change_the_way_the_times_and_the_sequences(live):
    named = {"modified_trip": {"modifications_id": "detour", "affected_trip_id": "t1"}}
    outcome = live.apply(
        snapshot("08:13", DETOUR, update(named, delay(3, 60)), update("t1", delay(50, 300)))
    )
    assert (outcome.notes, where(live)) == ((), {"t1": "XY"})
    assert ahead(live) == {"Y": 19, "E": 25, "F": 30}


def test_modifications_hold_for_records_that_do_not_name_them(live):
    live.apply(snapshot("08:00", DETOUR))
    live.apply(snapshot("08:14", vehicle("t1", km=5, east=3)))
    assert where(live) == {"t1": "XY"}
    live.apply(snapshot("08:24", stopped("t1", None, current_stop_sequence=50)))
    assert (where(live), live.tracker.progress("t1").delay) == ({"t1": "E"}, 0)


def test_a_vehicle_goes_on_to_its_next_trip_when_it_has_arrived(live):
    both = update("t1", "F 08:35", **UNIT), update("back", delay=0, **UNIT)
    assert kinds(live.apply(snapshot("08:33", *both))) == [("waiting", "back")]
    assert where(live) == {"t1": "EF"}
    live.apply(snapshot("08:38", *both))
    assert list(where(live)) == ["back"]


@pytest.mark.parametrize("skipped", ["ABCDEF", "CDEF"])
def test_skipping_all_that_is_left_cancels_a_trip(live, skipped):
    live.apply(snapshot("08:07", update("t1", delay=0)))
    outcome = live.apply(
        snapshot("08:08", update("t1", *({"stop_id": s, **SKIP} for s in skipped)))
    )
    assert (kinds(outcome), where(live)) == ([("cancelled", "t1")], {})


@pytest.mark.parametrize(
    ("clock", "calls", "place"),
    [("08:03", ["B 08:06"], "AB"), ("08:13", ["B 08:16"], "CB"), ("08:18", ["A 08:21"], "BA")],
)
def test_a_stop_that_comes_twice_is_told_by_its_time(live, clock, calls, place):
    live.apply(snapshot(clock, update("loop", *calls)))
    assert where(live) == {"loop": place}


@pytest.mark.parametrize("date", ["20240107", "20240108"])
def test_a_trip_past_midnight_may_have_either_date(live, date):
    live.apply(snapshot("00:15", update({"trip_id": "owl", "start_date": date}, delay=0)))
    assert list(where(live).values()) == ["AB"]
