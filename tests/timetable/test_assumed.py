"""A ─ B ─ C ─ D ─ E. Each hour an express from A to D passes a local that hardly stops."""

import pytest

from tests.timetable.days import line, played, replay_on, service
from trainreg import Line, Link, Network
from trainreg.timetable.assumed import AssumedNetwork

LOCAL = "A 0, B 10, C 20, D 30, E 40"
UNSTATED = AssumedNetwork([line("ABCDE")], assumed=["L"])


def day(hours, local=LOCAL, express="A 8, D 23-41, E 51"):
    for hour in range(6, 6 + hours):
        yield service(f"L{hour}", local, 60 * hour)
        yield service(f"X{hour}", express, 60 * hour)


def test_passing_all_day_means_four_tracks_and_is_said_once():
    replay = replay_on(UNSTATED, *day(10))
    assert replay.conflicts == ()
    [problem] = replay.problems
    assert problem.message.startswith("four tracks are inferred between 'A' and 'D'")
    assert [len(section.tracks) for section in replay.network.sections] == [4, 4, 4, 2]
    tracks = {run.id[0]: run.tracks for run in replay.runs}
    assert tracks == {"L": [1, 1, 1, 1], "X": [3, 3, 3, 1]}
    assert [state.front for state in replay.at("6:09").trains()] == [None, None]
    assert played(replay)


def test_trains_with_the_same_calls_are_told_apart_by_speed():
    replay = replay_on(UNSTATED, *day(10, "A 0, B 20", "A 5, B 12"), service("late", "A 0, B 7"))
    assert (replay.conflicts, replay.runs[-1].tracks) == ((), [3])


def test_a_train_that_its_own_queue_cannot_hold_takes_the_other():
    quick = service("quick", "A 30, B 35", 600), service("slow", "A 29, B 45", 600)
    replay = replay_on(UNSTATED, *day(10), *quick)
    assert (replay.conflicts, [run.tracks for run in replay.runs[-2:]]) == ((), [[3], [1]])


def test_a_few_passes_are_conflicts():
    replay = replay_on(UNSTATED, *day(5, "A 0, B 20", "A 5, B 12"))
    assert ([c.cause for c in replay.conflicts], replay.problems) == (["published times"] * 5, ())


def test_passing_a_local_that_waits_needs_no_more_track():
    replay = replay_on(UNSTATED, *day(10, "A 0, B 11-15, C 27", "A 3, C 18"))
    assert (replay.conflicts, replay.problems, replay.network) == ((), (), UNSTATED)


@pytest.mark.parametrize(
    "network",
    [
        Network(UNSTATED.lines.values()),
        AssumedNetwork(
            [Line("L", line().stations, links=[Link("A", "B", tracks=2)])], assumed=["L"]
        ),
    ],
)
def test_a_declared_count_stands_and_its_conflicts_are_reported(network):
    replay = replay_on(network, *day(10, "A 0, B 20", "A 5, B 12"))
    assert ([c.cause for c in replay.conflicts], replay.problems) == (["too few tracks"] * 10, ())
