"""A ─ B ─ C ─ D, where B declares its platform tracks. Times are minutes."""

import pytest

from tests.timetable.days import line, played, replay_on, service

ONE, TWO = {"1": None}, {"1": 650, "2": 250}


def found(replay):
    assert played(replay)
    return [(c.kind, c.origin, *c.services, c.seconds, c.cause) for c in replay.conflicts]


def test_a_third_train_finds_no_room():
    trains = [service(f"T{n}", "A 0, B 10-20, C 30", 3 * n) for n in range(3)]
    assert found(replay_on(line(B=TWO), *trains[:2])) == []
    assert found(replay_on(line(), *trains)) == []
    replay = replay_on(line(B=TWO), *trains)
    assert found(replay) == [("platform", "B", "T2", "T0", 240, "too few platforms")]
    assert (replay.conflicts[0].time, replay.conflicts[0].published) == (960, True)
    assert replay.conflicts_of(line="L") == list(replay.conflicts)


def test_two_long_trains_need_two_long_tracks():
    trains = [service(f"T{n}", "A 0, B 10-20, C 30", 3 * n, length=400) for n in range(2)]
    assert found(replay_on(line(B=TWO), *trains))[0][2:5] == ("T1", "T0", 420)


def test_a_train_that_runs_through_needs_no_platform():
    trains = service("L", "A 0, B 10-20, C 30"), service("X", "A 8, B 14, C 20")
    assert found(replay_on(line(B=ONE), *trains)) == []


def test_a_stay_over_midnight_counts_once():
    trains = service("late", "A 1420, B 1430-1450, C 1460"), service("early", "C 0, B 8-12, A 20")
    assert [each[2:5] for each in found(replay_on(line(B=ONE), *trains))] == [
        ("early", "late", 120)
    ]


def test_a_named_track_that_is_taken():
    trains = service("T0", "A 0, B 10-20 1, C 30"), service("T1", "C 5, B 15-25 1, A 35")
    replay = replay_on(line(B=TWO), *trains)
    assert found(replay) == [("platform", "B", "T1", "T0", 300, "platform taken")]
    assert [state.platform for state in replay.at("0:18").trains()] == ["1", None]


@pytest.mark.parametrize(("name", "fault"), [("9", "no such track"), ("2", "is 250 m long")])
def test_a_named_track_that_will_not_do_is_a_problem(name, fault):
    replay = replay_on(line(B=TWO), service("T", f"A 0, B 10-20 {name}, C 30", length=400))
    assert (found(replay), replay.at("0:15").train("T").platform) == ([], None)
    assert fault in replay.problems[0].message


def test_a_set_keeps_its_track_as_it_becomes_its_next_train():
    trains = service("1", "A 0, B 10 1", block="7"), service("2", "B 20 1, A 30", block="7")
    replay = replay_on(line(B=ONE), *trains)
    assert (found(replay), replay.at("0:20").train("2").platform) == ([], "1")
    visitor = service("3", "C 2, B 12-14, A 24")
    assert [each[2:4] for each in found(replay_on(line(B=ONE), *trains, visitor))] == [("3", "1")]


def test_a_train_has_its_track_as_soon_as_the_one_before_is_off_it():
    trains = service("T0", "A 0, B 10-20 1, C 90"), service("T1", "A 9, B 20-25 1, C 95")
    replay = replay_on(line(B=TWO), *trains)
    assert (found(replay), replay.at("0:21").train("T1").platform) == ([], "1")
    assert replay.run(report_every=15).completed == 2


def test_portions_share_a_track():
    trains = service("1", "A 0, B 10-14 1, C 24"), service("2", "A 0, B 10-17 1, C 28")
    assert found(replay_on(line(B=ONE), *trains)) == []


@pytest.mark.parametrize(("platforms", "leaves"), [(TWO, 16.5), (ONE, 16)])
def test_a_train_does_not_wait_on_in_a_station_that_is_full(platforms, leaves):
    """X waits at B for Y. With one platform track, it must go the moment that Y is in."""
    trains = service("X", "C 0, A 30"), service("Y", "A 6, B 16-22, C 32")
    replay = replay_on(line(tracks=1, B=platforms), *trains)
    assert (found(replay), replay.runs[0].hops[1].departure / 60) == ([], leaves)


@pytest.mark.parametrize(("platforms", "name"), [(TWO, "1"), (ONE, "")])
def test_a_train_that_found_no_room_is_in_the_way_of_the_next(platforms, name):
    calls = {
        "X": "A 0, B 10-20 {}, C 30",
        "Y": "C 5, B 15-45 {}, A 55",
        "Z": "C 20, B 30-35 {}, A 45",
    }
    trains = [service(train, text.format(name)) for train, text in calls.items()]
    assert [c[2:4] for c in found(replay_on(line(B=platforms), *trains))] == [
        ("Y", "X"),
        ("Z", "Y"),
    ]


def test_a_short_train_has_its_track_while_long_ones_lack_theirs():
    trains = [service(f"T{n}", "A 0, B 10-20, C 30", n, length=400 - n * 90) for n in range(3)]
    assert [each[2] for each in found(replay_on(line(B=TWO), *trains))] == ["T1"]


@pytest.mark.parametrize(("stay", "count"), [("10-20", 1), ("10", 0)])
def test_a_train_that_stops_where_no_track_is_long_enough(stay, count):
    replay = replay_on(line(B=TWO), service("T", f"A 0, B {stay}, C 30", length=700))
    assert ["is 650 m" in problem.message for problem in replay.problems] == [True] * count
