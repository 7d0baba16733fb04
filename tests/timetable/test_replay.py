"""A ─ B ─ C ─ D, 10 km a section, unless a test says otherwise. Times are minutes."""

from datetime import date, datetime
from itertools import combinations
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg import Line, Network, Registry, Stage, errors, events
from trainreg.timetable import Call, Replay, Service, Timetable, demo_timetable

STATIONS = [("A", 0), ("B", 10_000), ("C", 20_000), ("D", 30_000)]


def service(name, calls, **facts):
    """`calls` reads 'A 0, B 10-12'."""
    rows = [(s, [60 * float(m) for m in t.split("-")]) for s, t in map(str.split, calls.split(","))]
    return Service(name, [Call(s, t[0], t[-1]) for s, t in rows], **facts)


def replay_of(*services, tracks=2, **options):
    return Replay(Timetable(Network([Line("L", STATIONS, tracks)]), services, **options))


def heard(replay, kind):
    registry, found = Registry(replay.network), []
    registry.subscribe(found.append, kind)
    result = replay.run(registry=registry)
    assert result.completed == result.trains
    return found


def test_published_times_hold_and_skipped_stations_are_estimated_by_distance():
    replay = replay_of(service("G1", "A 0, C 20-25, D 31"))
    entered = heard(replay, events.EnteredStation)
    assert [(e.state.station, e.at / 60) for e in entered] == [("B", 10), ("C", 20), ("D", 31)]
    assert [e.at / 60 for e in heard(replay, events.DepartureBegun)] == [0, 10, 25]
    assert [hop.published for hop in replay.runs[0].hops] == [False, False, True]


@pytest.mark.parametrize(("leaves", "conflicts"), [(3, ["opposing"]), (13, [])])
def test_a_train_holds_a_section_shorter_than_itself_until_it_has_moved_on(leaves, conflicts):
    line = Line("L", [("A", 0), ("B", 150), ("C", 9000)], tracks=1)
    services = service("down", "A 0, B 1-2, C 12"), service("up", f"B {leaves}, A {leaves + 1}")
    replay = Replay(Timetable(Network([line]), services))
    assert [conflict.kind for conflict in replay.conflicts] == conflicts
    assert replay.run().completed == 2


def test_an_unknown_line_is_reported_once_and_its_trains_run():
    lines = {"G1": "L", "G3": "Ell", "G5": "Ell"}
    replay = replay_of(*(service(n, f"A {n[1]}, B 1{n[1]}", line=k) for n, k in lines.items()))
    [problem] = replay.problems
    assert (problem.service, "'Ell'" in problem.message) == ("G3", True)
    assert len(heard(replay, events.EnteredStation)) == 3


def test_an_overtake_in_a_station_is_no_conflict():
    replay = replay_of(service("slow", "A 0, B 10-20, C 30"), service("fast", "A 8, C 20"))
    assert replay.conflicts == ()
    assert [state.id for state in replay.at("0:09").section("A", "B")] == ["slow", "fast"]


@pytest.mark.parametrize(("fast", "published"), [("A 2, B 8", True), ("A 2, C 14", False)])
def test_an_overtake_in_a_section_gets_an_inferred_track(fast, published):
    replay = replay_of(service("slow", "A 0, B 10"), service("fast", fast))
    (conflict,) = replay.conflicts
    assert (conflict.kind, conflict.origin, conflict.destination) == ("overtake", "A", "B")
    assert (conflict.services, conflict.published) == (("fast", "slow"), published)
    state = replay.at("0:05").train("fast")
    assert (state.front, state.leg.section.tracks[state.track - 1].inferred) == (None, True)
    assert replay.run().completed == 2


def test_declared_tracks_are_used_before_any_is_inferred():
    replay = replay_of(service("slow", "A 0, B 10"), service("fast", "A 2, B 8"), tracks=4)
    assert (replay.conflicts, replay.at("0:05").train("fast").track) == ((), 3)


@pytest.mark.parametrize(("up", "kinds"), [("B 10, A 20", []), ("B 9, A 20", ["opposing"])])
def test_single_track_is_free_the_moment_that_a_train_is_in(up, kinds):
    replay = replay_of(service("up", up), service("down", "A 0, B 10"), tracks=1)
    assert [conflict.kind for conflict in replay.conflicts] == kinds
    assert replay.run().completed == 2


def test_runs_of_earlier_days_are_there_at_five_past_midnight():
    replay = replay_of(service("Z1", "A 1400, B 2000-2010, D 3000"))
    states = replay.at("00:05").trains()
    assert [(s.id, s.service, s.origin) for s in states] == [
        ("Z1@-1", "Z1", "A"),
        ("Z1@-2", "Z1", "C"),
    ]
    result = replay.run()
    assert (result.trains, result.completed) == (1, 1)


def test_a_daily_train_runs_whatever_day_its_times_are_counted_from():
    replay = replay_of(Service("K1", [("A", -600, 300), ("B", 900, 900)]))
    assert [replay.at(clock).count() for clock in ("23:45", "23:55", "0:10")] == [0, 1, 1]
    assert replay.run().completed == 1


def test_a_conflict_across_midnight_is_reported_once():
    replay = replay_of(service("late", "A 1430, B 1460"), service("early", "A 1, B 9"))
    assert [conflict.services for conflict in replay.conflicts] == [("early", "late")]


def test_namesakes_get_their_own_ids():
    names = ["G1", "G1", "G1#2", "G1"]
    replay = replay_of(*(service(name, f"A {n}, B {n + 10}") for n, name in enumerate(names)))
    queue = replay.at("0:05").section("A", "B")
    assert [state.service for state in queue] == names
    assert (queue[0].id, queue[2].id, len({state.id for state in queue})) == ("G1", "G1#2", 4)


def test_a_train_changes_number_and_reverses():
    calls = [("A", 0, 0), Call("B", 600, 900, number="G2", platform="3"), ("A", 1500, 1500)]
    replay = replay_of(Service("G1/2", calls, number="G1"))
    states = [replay.at(clock).train("G1/2") for clock in ("0:05", "0:12", "0:20")]
    assert [(s.number, s.direction, s.platform) for s in states] == [
        ("G1", "down", None),
        ("G1", "down", "3"),
        ("G2", "up", None),
    ]
    assert len(heard(replay, events.Reversed)) == 1


def test_no_train_is_dropped_in_silence():
    result = replay_of(
        service("strays", "X 0, A 5, B 10, Y 15, C 20"), service("stub", "A 0"), Service("bare", [])
    ).run()
    assert (result.trains, result.completed) == (3, 1)
    assert [problem.service for problem in result.problems] == ["strays", "stub", "bare"]
    assert "'X', 'Y'" in result.problems[0].message


def test_a_date_makes_registry_time_posix_and_the_clock_the_wall_s():
    zone = ZoneInfo("America/New_York")
    spring = {"date": date(2024, 3, 10), "timezone": zone, "daily": False}
    replay = replay_of(service("G1", "A 480, B 490"), **spring)
    assert (
        replay.at("08:05").train("G1").time == datetime(2024, 3, 10, 8, 5, 0, 0, zone).timestamp()
    )
    assert (replay.timetable.seconds("0:30"), replay.timetable.clock(5400)) == (5400, "00:30:00")


def test_faulty_input_is_refused():
    with pytest.raises(errors.InvalidValueError, match="backwards at 'B'"):
        service("G1", "A 10, B 5")
    replay = replay_of(service("G1", "A 0, B 10"))
    with pytest.raises(errors.InvalidValueError, match="not a time"):
        replay.at("8:61")
    with pytest.raises(errors.InvalidValueError, match="go back"):
        replay.player("0:05").advance(0)
    with pytest.raises(errors.InvalidValueError, match="no trains"):
        replay.run(registry=replay.at("0:05"))


def test_the_demo_has_no_conflict_and_raises_no_alarm():
    replay = Replay(demo_timetable())
    registry, alarms = Registry(replay.network), []
    registry.subscribe(alarms.append, events.AlarmRaised)
    result = replay.run(registry=registry, report_every=120)
    assert (result.completed, result.conflicts, result.problems) == (result.trains, (), ())
    assert alarms == []


@st.composite
def crowded_days(draw):
    """Few distinct times, so that ties and runs of no time are common; some cross midnight."""
    services = []
    for number in range(draw(st.integers(1, 7))):
        time, calls = draw(st.sampled_from([0, 30, 60, 86_340, 86_370])), []
        for station in draw(st.lists(st.sampled_from("ABCD"), min_size=2, max_size=5)):
            if not calls or calls[-1].station != station:
                dwell = draw(st.sampled_from([0, 0, 30]))
                calls.append(Call(station, time, time + dwell))
                time += dwell + draw(st.sampled_from([0, 0.1, 30, 60, 90]))
        if len(calls) > 1:
            services.append(Service(f"T{number}", calls))
    return services


@given(crowded_days(), st.sampled_from([1, 2, 3]), st.sampled_from([0, 15, 30, 45, 60, 100]))
def test_any_timetable_completes_and_a_moment_equals_playing_up_to_it(services, tracks, moment):
    replay = replay_of(*services, tracks=tracks)
    player = replay.player()
    player.advance(moment)

    def picture(registry):
        names = "id", "stage", "station", "origin", "destination", "track", "front", "rear"
        return [[getattr(state, name) for name in names] for state in registry.trains()]

    assert picture(replay.at(moment)) == picture(player.registry)
    player.advance(3 * 86_400)
    assert (player.completed, player.finished) == (len(services), True)


@given(crowded_days(), st.sampled_from([1, 2]))
def test_conflicts_are_exactly_the_pairs_that_one_track_cannot_hold(services, tracks):
    replay = replay_of(*services, tracks=tracks, daily=False)
    stays = sorted(
        (hop[1:3], hop.leg.origin, hop.leg.destination) for r in replay.runs for hop in r.hops
    )
    due = []
    for ((enter, leave), *way), ((later, later_leave), *other) in combinations(stays, 2):
        if way == other and enter < later and later_leave < leave:
            due.append(("overtake", *other))
        elif tracks == 1 and way == other[::-1] and later < leave and enter < later_leave:
            due.append(("opposing", *other))
    assert sorted((c.kind, c.origin, c.destination) for c in replay.conflicts) == sorted(due)


def test_positions_follow_a_pace():
    def slow_start(service, legs):
        return [(0, 0), (10_000, 0.75), (20_000, 1)]

    timetable = replay_of(service("G1", "A 0, C 20")).timetable
    replay = Replay(timetable, pace=slow_start)
    assert [hop.arrival / 60 for hop in replay.runs[0].hops] == [15, 20]
    early, late = (replay.at(clock).train("G1") for clock in ("0:03", "0:16"))
    assert (early.stage, early.post, late.post) == (Stage.SECTION, *map(pytest.approx, (2e3, 12e3)))
    assert late.speed == pytest.approx(3 * early.speed)


def test_an_offset_names_either_of_a_repeated_hour():
    london = {"date": date(2025, 10, 26), "timezone": ZoneInfo("Europe/London")}
    timetable = replay_of(**london).timetable
    assert [timetable.seconds(at) for at in ("01:30+01:00", "01:30Z", "1:30")] == [1800, 5400, 1800]
