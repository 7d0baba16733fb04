"""Sightings into commands.

A ------- B ------- C ------- D        10 km apart; North has A, B and X
           \\ X                        single track
"""

import random
import threading
from datetime import UTC, date, datetime

import pytest

from tests.tracking import day
from trainreg import Line, Network, Registry, Train, events, open_registry
from trainreg.errors import InvalidValueError
from trainreg.timetable import Call, Service, Timetable
from trainreg.tracking import Sighting, Tracker

NETWORK = Network(
    [
        Line("Coast", [("A", 0), ("B", 10_000), ("C", 20_000), ("D", 30_000)]),
        Line("Branch", [("B", 0), ("X", 5000)], tracks=1),
    ],
    bureaus={"North": ["A", "B", "X"], "South": ["C", "D"]},
)
CALLS = [("A", 0, 0), ("B", 500, 560), ("C", 1060, 1120), ("D", 1620, 1620)]
PLAN = Timetable(NETWORK, [Service("G1", CALLS, number="7")])
DAY, YEAR = 86_400, 365 * 86_400
EVENTS = {"a": "arrival", "d": "departure", "p": "pass"}


def sighting(text, **more):
    """'G1 300 Bd' is a departure from B, and 'G1 300 K3+200' a post of the coast line."""
    train, at, place = text.split()
    if "+" in place:
        return Sighting(train, float(at), line="Coast", post=place, **more)
    return Sighting(train, float(at), place[0], EVENTS.get(place[1:]), **more)


def see(tracker, *texts, **more):
    for text in texts:
        tracker.observe(sighting(text, **more))
    tracker.flush()
    tracker.registry.check()
    states = tracker.registry.trains()
    return {s.id: f"{s.origin}{s.destination} {s.head:.0f}" if s.leg else s.station for s in states}


def queue(tracker, section):
    return [state.id for state in tracker.registry.section(*section)]


def heard(registry, *kinds):
    listed = []
    registry.subscribe(listed.append, *kinds)
    return listed


@pytest.fixture
def tracker():
    return Tracker(Registry(NETWORK))


@pytest.fixture
def planned():
    return Tracker(Registry(NETWORK), plan=PLAN)


def test_missed_stations_are_passed_at_estimated_times_and_hand_over(tracker):
    entered = heard(tracker.registry, events.EnteredStation, events.HandedOver, events.Placed)
    assert see(tracker, "G1 0 Ad", "G1 1000 K25+000") == {"G1": "CD 5000"}
    assert [(type(e).__name__, e.at) for e in entered] == [
        ("EnteredStation", 400),
        ("HandedOver", 800),
        ("EnteredStation", 800),
    ]
    assert [t.estimated for t in tracker.progress("G1").times] == [False, True, True]


def test_sightings_wait_for_a_later_one_and_are_applied_in_order(tracker):
    for text in ("G1 0 Ad", "G3 40 Ad", "G2 20 Ad"):
        tracker.observe(sighting(text))
    assert tracker.registry.count() == 0
    tracker.observe(sighting("G1 110 K3+000"))
    assert (queue(tracker, "AB"), tracker.notes) == (["G1", "G2", "G3"], [])


def test_repeats_change_nothing(planned):
    told = "G1 0 Ad", "G1 200 K4+000", "G1 520 Ba"
    for cut in (told, (*told, "G1 1700 Da")):
        see(planned, *cut)
        before = planned.registry.last_event
        see(planned, *cut)
        assert planned.registry.last_event == before
    assert (planned.registry.count(), planned.followed()) == (0, 1)


def test_an_older_sighting_improves_the_record_and_moves_nothing(tracker):
    see(tracker, "G1 0 Ad", "G1 1500 Da")
    before = tracker.registry.last_event
    see(tracker, "G1 700 Bp")
    assert [t.arrival for t in tracker.progress("G1").times] == [None, 700, 1100, 1500]
    assert (tracker.registry.last_event, tracker.notes) == (before, [])


def test_a_departure_heard_of_late_finds_its_place_in_the_queue(tracker):
    see(tracker, "G3 300 Ad")
    see(tracker, "G1 100 Ad")
    assert (queue(tracker, "AB"), tracker.counts) == (["G1", "G3"], {"override": 1})


@pytest.mark.parametrize("error", [YEAR, -YEAR, DAY, -DAY, 3600])
@pytest.mark.parametrize("first", [False, True])
def test_a_wrong_date_freezes_nothing(tracker, error, first):
    start = 2 * YEAR
    told = [f"G1 {start} Ad", f"G1 {start + 100} K2+000"]
    told.insert(0 if first else 2, f"G1 {start + 150 + error} K3+000")
    for text in (*told, f"G1 {start + 200} K4+000", f"G1 {start + 300} K6+000"):
        see(tracker, text)
    assert see(tracker, f"G1 {start + 500} Ba") == {"G1": "B"}
    assert (tracker.registry.train("G1").time, tracker.time) == (start + 500, start + 500)
    assert tracker.notes


def test_a_leap_in_time_is_believed_when_it_is_borne_out(tracker):
    see(tracker, "G1 0 Ad", "G1 500 Ba")
    assert "G3" not in see(tracker, f"G3 {YEAR} Ad")
    assert [note.kind for note in tracker.notes] == ["misdated"]
    assert see(tracker, f"G3 {YEAR + 100} K2+000")["G3"] == "AB 2000"


def test_a_leap_that_was_believed_is_undone(tracker):
    see(tracker, "G1 0 Ad", "G3 100 Ad")
    see(tracker, f"G1 {YEAR + 100} K2+000", f"G1 {YEAR + 200} K4+000")
    assert see(tracker, "G1 500 Ba", "G3 510 K8+000") == {"G1": "B", "G3": "AB 8000"}
    assert (tracker.registry.train("G1").time, tracker.followed()) == (500, 2)


def test_a_jump_is_set_aside_until_it_is_borne_out(tracker):
    assert see(tracker, "G1 0 Ad", "G1 50 K1+000", "G1 55 K25+000") == {"G1": "AB 1000"}
    assert [(n.kind, n.train) for n in tracker.notes] == [("jump", "G1")]
    assert see(tracker, "G1 70 K1+400", "G1 75 K25+400") == {"G1": "AB 1400"}
    assert see(tracker, "G1 85 K25+700") == {"G1": "CD 5700"}


def test_positions_that_jitter_never_take_a_train_back(planned):
    assert see(planned, "G1 0 Ad", "G1 200 K4+000", "G1 210 K3+900") == {"G1": "AB 4000"}
    assert see(planned, "G1 220 K2+000") == {"G1": "AB 4000"}
    assert see(planned, "G1 300 K2+500", "G1 400 K3+000") == {"G1": "AB 3000"}
    assert planned.counts == {"behind": 2, "override": 1}


@pytest.mark.parametrize(
    "later",
    [
        ["fast 500 K14+000", "slow 700 K11+000"],
        ["slow 700 K12+000", "fast 720 K19+000"],
        ["slow 450 Ba", "fast 700 Ca", "slow 720 Bd"],
        ["slow 450 Ba", "slow 690 Bd", "fast 700 Ca"],
    ],
)
def test_an_overtake_is_made_in_the_station(tracker, later):
    entered = heard(tracker.registry, events.EnteredSection, events.Placed)
    see(tracker, "slow 0 Ad", "fast 120 Ad", *later, "slow 900 K15+000")
    assert [(e.train_id, e.state.origin) for e in entered] == [
        *[("slow", "A"), ("fast", "A"), ("fast", "B"), ("slow", "B")]
    ]
    assert tracker.notes == []


def test_an_overtake_between_stations_is_an_override(tracker):
    see(tracker, "slow 0 Ad", "fast 60 Ad", "fast 300 K6+000", "slow 310 K4+000")
    assert (queue(tracker, "AB"), tracker.counts) == (["fast", "slow"], {"override": 1})


def test_a_train_that_was_brought_in_unseen_is_put_back_when_it_is_seen(tracker):
    assert see(tracker, "G1 0 Ad", "G3 60 Ad", "G3 500 Ba") == {"G1": "B", "G3": "B"}
    assert see(tracker, "G1 600 K7+000") == {"G1": "AB 7000", "G3": "B"}


def test_a_junction_is_left_open_until_a_sighting_says_which_way(tracker):
    see(tracker, "G1 0 Ad", "G1 500 Bp")
    assert tracker.registry.train("G1").stage == "departure"
    assert (see(tracker, "G1 800 Xa"), tracker.notes) == ({"G1": "X"}, [])


def test_a_single_track_is_cleared_of_a_train_whose_arrival_was_missed(tracker):
    see(tracker, "down 0 Bd", towards="X")
    assert see(tracker, "up 600 Xd") == {"down": "X", "up": "XB 0"}
    assert see(tracker, "late 605 Bd", towards="X")["late"] == "B"
    assert tracker.counts == {"refused": 1}


def test_a_post_needs_a_direction(tracker):
    assert see(tracker, "G2 0 K18+000") == {}
    assert tracker.notes[0].kind == "waiting"
    assert see(tracker, "G2 60 K16+000") == {"G2": "CB 4000"}
    assert see(tracker, "G4 70 K5+000", towards="A")["G4"] == "BA 5000"


def test_a_train_without_a_plan_turns_back_and_ends_when_told(tracker):
    assert see(tracker, "G1 0 Ad", "G1 1500 Da", "G1 1800 Dd", "G1 2300 Ca") == {"G1": "C"}
    assert (see(tracker, "G1 2900 Ba", final=True), tracker.notes) == ({}, [])


def test_coordinates_without_a_plan():
    points = {name: (1 + i / 11.1195, 10.0) for i, name in enumerate("ABCD")}
    tracker = Tracker(Registry(NETWORK), points=points)
    for at, km in (0, 4), (100, 7), (400, 15):
        tracker.observe(Sighting("G1", at, latitude=1 + km / 111.195, longitude=10.001))
    assert see(tracker) == {"G1": "BC 5000"}


def test_a_diverted_train_is_followed_and_rejoins_its_plan(planned):
    assert see(planned, "G1 0 Ad", "G1 500 Ba", "G1 900 Xa") == {"G1": "X"}
    assert [point.station for point in planned.progress("G1").forecast] == ["B", "C", "D"]
    assert (see(planned, "G1 1900 Ca"), planned.progress("G1").delay) == ({"G1": "C"}, 840)
    assert planned.counts == {"diverted": 1}


def test_a_number_and_a_date_tell_the_runs_of_a_long_train_apart():
    calls = [("A", 36_000, 36_000), Call("B", 90_000, 91_000, "Z2"), ("D", 150_000, 150_000)]
    plan = Timetable(NETWORK, [Service("Z1/2", calls, number="Z1")])
    tracker, monday = Tracker(Registry(NETWORK), plan=plan), datetime(2024, 1, 8, tzinfo=UTC)
    start = monday.timestamp()
    see(tracker, f"Z1 {start + 36_000} Ad", date=date(2024, 1, 8))
    see(tracker, f"Z1 {start + 90_060} Ba", f"Z2 {start + 91_060} Bd")
    see(tracker, f"Z1 {start + DAY + 36_120} Ad", f"Z2 {start + DAY + 36_200} K20+500")
    assert [
        (t.id, t.day.day, t.state.number, t.state.origin) for t in tracker.delays(sort="id")
    ] == [
        ("Z1/2", 8, "Z2", "C"),
        ("Z1/2@2024-01-09", 9, "Z1", "A"),
    ]
    assert (tracker.followed(), tracker.followed(date(2024, 1, 9))) == (2, 1)


@pytest.mark.parametrize(
    ("fields", "kind", "cause"),
    [
        ({"station": "Bee"}, "unplaced", "unknown station 'Bee'"),
        ({"station": "B", "event": "left"}, "invalid", "'left'"),
        ({"line": "Coast", "post": "K99+000"}, "unplaced", "has no post"),
        ({"line": "Coast", "post": "far"}, "invalid", "'far'"),
        ({"line": "Coast", "post": float("nan")}, "invalid", "nan"),
        ({"post": 100}, "invalid", "needs a line"),
        ({"station": "B", "speed": -1}, "invalid", "speed"),
        ({"station": "B", "date": "soon"}, "invalid", "'soon'"),
        ({"station": ["B"]}, "unplaced", "unknown station"),
        ({"latitude": 1, "longitude": 10}, "unplaced", "only coordinates"),
        ({}, "invalid", "needs a station"),
        ({"station": "B", "at": datetime(2024, 1, 1)}, "invalid", "time zone"),
        ({"station": "B", "train": " "}, "invalid", "not blank"),
    ],
)
def test_a_faulty_sighting_has_a_note_and_changes_nothing(planned, fields, kind, cause):
    see(planned, "G1 0 Ad")
    planned.observe(Sighting(**{"train": "G1", "at": 500.0, **fields}))
    assert see(planned) == {"G1": "AB 0"}
    assert [(note.kind, cause in note.message) for note in planned.notes] == [(kind, True)]


def test_wrong_arguments_are_refused(tracker):
    for call in (
        lambda: Tracker(NETWORK),
        lambda: Tracker(tracker.registry, plan="day.csv"),
        lambda: Tracker(tracker.registry, hold=-1),
        lambda: Tracker(tracker.registry, points={"A": 1}),
        lambda: tracker.observe(("G1", 0)),
        lambda: tracker.delays(sort="name"),
    ):
        with pytest.raises(InvalidValueError):
            call()


def test_a_train_of_the_registry_is_followed_and_others_may_command_it(tracker):
    registry = tracker.registry
    registry.register(Train("G1", 400, address="192.0.2.1"), "A", at=10)
    assert see(tracker, "G1 100 Ad", "G1 200 K3+000") == {"G1": "AB 3000"}
    registry.begin_arrival("G1", at=500)
    registry.enter_station("G1", at=520)
    assert see(tracker, "G1 900 K15+000") == {"G1": "BC 5000"}
    tracker.advance(DAY)
    assert (registry.train("G1").address, tracker.notes) == ("192.0.2.1", [])


def test_a_registry_that_wants_fresh_reports():
    tracker = Tracker(Registry(NETWORK, max_age=30))
    assert (see(tracker, "G1 0 Ad", "G1 1000 Cd"), tracker.notes) == ({"G1": "CD 0"}, [])


def test_a_silent_train_is_taken_out_and_comes_back_when_it_is_seen(planned):
    see(planned, "G1 0 Ad")
    planned.advance(7000)
    assert planned.registry.count() == 1
    planned.advance(8000)
    assert (planned.registry.count(), planned.counts) == (0, {"vanished": 1})
    assert (see(planned, "G1 8100 Ba"), planned.followed()) == ({"G1": "B"}, 1)


def test_a_restart_on_a_store_carries_on(tmp_path):
    plan = Timetable(NETWORK, [Service(name, CALLS) for name in ("G1", "G3")])
    told = "G1 0 Ad", "G3 100 Ad", "G1 1700 Da", "G3 1710 Cd"
    with open_registry(tmp_path / "day.db", NETWORK, durability="process") as registry:
        see(Tracker(registry, plan=plan), *told)
    with open_registry(tmp_path / "day.db", durability="process") as registry:
        tracker, before = Tracker(registry, plan=plan), registry.last_event
        assert tracker.progress("G3").delay == 590
        assert (see(tracker, *told), registry.last_event) == ({"G3": "CD 0"}, before)
        assert see(tracker, "G3 2300 Da") == {}
        assert list(registry.annotations()) == ["trainreg.tracked-until"]


def test_a_store_that_fails_leaves_the_tracker_in_step(tracker, monkeypatch):
    def fail(*_, **__):
        raise OSError("the disk is full")

    see(tracker, "G1 0 Ad")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
        patch.setattr(Registry, "enter_station", fail)
        see(tracker, "G1 500 Ba")
    assert see(tracker, "G1 900 K15+000") == {"G1": "BC 5000"}
    assert (tracker.counts, tracker.followed()) == ({"refused": 1}, 1)


def test_memory_is_bounded_over_weeks(planned):
    sizes = []
    for today in range(21):
        start = 20_000 * DAY + today * DAY
        for n in range(12):
            see(planned, f"{today}-{n} {start + n * 600} Ad", f"x{today}-{n} {start + n * 600} Z")
            if n < len(CALLS):
                see(planned, f"G1 {start + CALLS[n][2]} {CALLS[n][0]}p")
        traffic = planned._traffic
        known = traffic.runs, traffic.named, traffic.present, planned.registry.annotations()
        sizes.append(sum(map(len, known)))
    assert max(sizes[10:]) <= max(sizes[:10])
    assert planned.followed() == 21 * 13


def test_threads_may_ask_while_another_observes():
    runs = day.true_day(random.Random(1))
    tracker = Tracker(Registry(day.NETWORK), plan=day.plan_of(runs))
    feeder = threading.Thread(target=lambda: [tracker.observe(s) for s in day.messages(runs)])
    feeder.start()
    while feeder.is_alive():
        with tracker.registry.reading():
            assert len(tracker.delays()) == tracker.registry.count()
    tracker.flush()
    assert (tracker.followed(), tracker.notes) == (16, [])


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("with_plan", [False, True])
def test_an_untidy_day_gives_the_true_order_on_every_track(seed, with_plan):
    chance, registry = random.Random(seed), Registry(day.NETWORK)
    runs, order = day.true_day(chance), day.listen(registry)
    tracker = Tracker(registry, plan=day.plan_of(runs) if with_plan else None)
    for message in day.untidy(day.messages(runs), chance):
        tracker.observe(message)
    tracker.flush()
    registry.check()
    assert order == day.true_order(runs)
    assert [row.trains_in for row in registry.boundaries()] == [8, 8]
    assert registry.count() == (0 if with_plan else 16)
