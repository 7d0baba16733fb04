"""A ─ B ─ C ─ D ─ E ─ F, 10 km a section. Times are minutes."""

import random
from itertools import combinations, pairwise, product

import pytest
from attrs import evolve

from tests.timetable.days import line, places, played, replay_on, service
from trainreg.timetable import Call, Service, group_conflicts, solver


def found(replay):
    return [(c.kind, *c.services, c.origin + c.destination, c.cause) for c in replay.conflicts]


def test_an_express_passes_where_the_local_waits():
    replay = replay_on(line(), service("L", "A 0, B 11-15, C 27"), service("X", "A 3, C 18"))
    assert replay.conflicts == ()
    assert [hop.arrival / 60 for hop in replay.runs[1].hops] == [11.5, 18]
    assert [(s.id, s.track) for s in replay.at("0:09").section("A", "B")] == [("L", 1), ("X", 1)]


def test_trains_cross_at_a_loop_that_neither_lists():
    replay = replay_on(line(tracks=1), service("V1", "A 0, C 24"), service("V2", "C 3, A 27"))
    assert (replay.conflicts, places(replay, 13.5)) == ((), {"V1": "B", "V2": "B"})
    assert played(replay)


def test_a_crossing_over_midnight():
    late, early = service("late", "A 1430, C 1454"), service("early", "C 1433, A 1457")
    earlier = service("earlier", "C 1, B 9")
    assert found(replay_on(line(tracks=1), late, early)) == []
    assert found(replay_on(line(tracks=1), late, early, earlier)) == [
        ("opposing", "late", "earlier", "BC", "running times")
    ]


def test_no_train_is_made_to_run_faster_than_it_can():
    """X averages 60 km/h and so can do 90, which takes 400 s from B. It would have only 240."""
    replay = replay_on(line(tracks=1), service("X", "A 0, C 20"), service("Y", "C 6, B 16"))
    assert found(replay) == [("opposing", "X", "Y", "BC", "running times")]
    assert (replay.conflicts[0].seconds, replay.conflicts[0].published) == (160, False)


def test_a_published_conflict_fails_by_the_least_change_that_would_mend_it():
    replay = replay_on(line(), service("L", "A 0, B 20"), service("X", "A 5, B 12"))
    assert [(c.seconds, c.cause) for c in replay.conflicts] == [(300, "published times")]


def test_three_trains_may_fail_where_any_two_fit():
    """X must wait at B for P, and be at C before Q leaves it. It can do either, but not both."""
    trains = service("X", "A 0, D 30"), service("P", "C 2, B 13"), service("Q", "C 18, B 26")
    assert [found(replay_on(line(tracks=1), *two)) for two in combinations(trains, 2)] == [[]] * 3
    assert [c.cause for c in replay_on(line(tracks=1), *trains).conflicts] == ["other trains"]


def test_on_four_tracks_times_are_chosen_for_three_trains():
    trains = "A 0, B 14-30, C 40", "A 1, B 12-20, C 30", "A 2, C 20"
    replay = replay_on(line(tracks=4), *(service(f"T{n}", t) for n, t in enumerate(trains)))
    assert (replay.conflicts, replay.network.sections[0].tracks[4:]) == ((), ())


def test_a_train_that_finds_both_of_its_tracks_taken_is_one_conflict():
    trains = service("L", "A 0, B 30"), service("M", "A 2, B 20"), service("X", "A 9, B 17")
    replay = replay_on(line(tracks=4), *trains)
    assert [(*c.services, c.seconds) for c in replay.conflicts] == [("X", "M", 180)]


def test_a_time_that_a_reader_estimated_is_free_too():
    slow = service("L", "A 0, B 10-11, C 21", estimated=frozenset([1]))
    replay = replay_on(line(), slow, service("X", "A 2, B 9"))
    assert replay.conflicts == ()
    first = replay.runs[0].hops[0]
    assert first.next_call.arrival == first.arrival < 540


def test_a_clash_that_the_search_gives_up_on_says_so(monkeypatch):
    monkeypatch.setattr(solver, "_STEPS", 0)
    monkeypatch.setattr(solver, "_STEPS_AN_EVENT", 0)
    replay = replay_on(line(), service("L", "A 0, B 11-15, C 27"), service("X", "A 3, C 18"))
    assert [(c.cause, c.seconds) for c in replay.conflicts] == [("search limit", 30)]
    assert played(replay)


def test_a_train_with_impossible_times_is_named_as_the_cause():
    replay = replay_on(line(), service("L", "A 0, B 10"), service("X", "A 2, D 3"))
    assert [conflict.cause for conflict in replay.conflicts] == ["doubtful times"]
    assert "train 'X' takes 00:01:00 for the 30 km from 'A' to 'D'" in replay.problems[0].message


def test_conflicts_are_grouped_by_place_and_cause_with_the_worst_first():
    trains = [service("L1", "A 0, B 20"), service("X1", "A 1, B 12")]
    trains += [service("L2", "B 100, A 120"), service("X2", "B 103, A 112")]
    trains += [service("L3", "C 0, D 30"), service("X3", "C 10, D 20")]
    groups = group_conflicts(replay_on(line(), *trains).conflicts)
    assert [(g.origin, g.seconds, [c.services[0] for c in g.conflicts]) for g in groups] == [
        ("C", 600, ["X3"]),
        ("B", 240, ["X2", "X1"]),
    ]


STATIONS = "ABCDEF"


def clean_day(rng, tracks, trains):
    """Trains are dispatched one by one, each waiting in stations until its next section is free.

    Every time at every station is given, in whole seconds, so the day is known to be possible.
    """
    taken, services = {}, []
    for number in range(trains):
        start, end = sorted(rng.sample(range(len(STATIONS)), 2))
        way = STATIONS[start : end + 1][:: rng.choice((1, -1))]
        running, time = rng.choice((300, 420, 600)), rng.randrange(75_000, 75_000 + 700 * trains)
        calls = []
        for here, there in pairwise(way):
            arrival = time
            while any(
                (enter - time) * (leave - time - running) <= 0 if same == here else
                tracks == 1 and enter <= time + running and time <= leave
                for same, enter, leave in taken.get(frozenset((here, there)), ())
            ):  # fmt: skip
                time += 20
            taken.setdefault(frozenset((here, there)), []).append((here, time, time + running))
            calls.append(Call(here, arrival if calls else time, time))
            time += running
        services.append(Service(f"T{number}", [*calls, Call(way[-1], time, time)]))
    return services


def unpublish(rng, services):
    """Drop calls, so long as the waits that go with them are within a train's reserve."""
    for one in services:
        kept, running = [0], one.calls[1].arrival - one.calls[0].departure
        for index in range(1, len(one.calls) - 1):
            seconds = one.calls[index + 1].arrival - one.calls[kept[-1]].departure
            if rng.random() < 0.2 or seconds > 1.3 * running * (index + 1 - kept[-1]):
                kept.append(index)
        yield evolve(one, calls=[one.calls[index] for index in (*kept, -1)])


@pytest.mark.parametrize(("tracks", "seed"), list(product((1, 2), range(20))))
def test_a_possible_day_has_no_conflict_and_every_planted_one_is_found(tracks, seed):
    rng = random.Random(seed)
    services = list(unpublish(rng, clean_day(rng, tracks, 40)))
    network = line(STATIONS, tracks)
    clean = replay_on(network, *services)
    assert clean.conflicts == ()
    for run in (run for run in clean.runs if run.day == 0):
        calls = [run.hops[0].call, *(hop.next_call for hop in run.hops if hop.next_call)]
        assert calls == list(run.service.calls)

    # Each intruder is in one section during the whole of a hop, with all of its free times.
    planted = {}
    for number, victim in enumerate(rng.sample(services, 4)):
        start, end = rng.choice(list(pairwise(victim.calls)))
        here = STATIONS.index(start.station)
        ends = start.station, STATIONS[here + (1 if end.station > start.station else -1)]
        ends = ends[:: rng.choice((1, -1)) if tracks == 1 else 1]
        times = start.departure - rng.randint(1, 90), end.arrival + rng.randint(1, 90)
        calls = [Call(station, time, time) for station, time in zip(ends, times, strict=True)]
        planted[frozenset((f"P{number}", victim.name)), frozenset(ends)] = Service(
            f"P{number}", calls
        )
    replay = replay_on(network, *services, *planted.values())
    pairs = {
        (frozenset(c.services), frozenset((c.origin, c.destination))) for c in replay.conflicts
    }
    assert pairs >= planted.keys()
    assert all(conflict.seconds > 0 for conflict in replay.conflicts)
    assert replay.run().completed == 44
