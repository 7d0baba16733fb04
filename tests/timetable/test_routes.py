"""An old line A ─ B ─ D of 200 km, and a fast one A ─ C ─ D of 205 km. Times are minutes."""

import pytest
from attrs import evolve

from tests.timetable.days import replay_on, service
from trainreg import Line
from trainreg.timetable.complete import complete_network

OLD = Line("Old", [("A", 0), ("B", 95_000), ("D", 200_000)])
FAST = Line("Fast", [("A", 0), ("C", 100_000), ("D", 205_000)])
CALLING = service("K1", "A 0, B 70-72, D 150"), service("G1", "A 0, C 24-26, D 52")


def stating(one, *kilometres):
    pairs = zip(one.calls, kilometres, strict=True)
    return evolve(one, calls=[call._replace(distance=1000 * km) for call, km in pairs])


def way(lines, *services):
    """The stations of the last service, and the problems."""
    network, problems = complete_network(lines, services)
    replay = replay_on(network, *services, problems=problems, daily=False)
    hops = replay.runs[-1].hops
    stations = "".join([hops[0].leg.origin, *(hop.leg.destination for hop in hops)])
    return stations, [problem.message for problem in replay.problems]


@pytest.mark.parametrize(("minutes", "stations"), [(140, "ABD"), (46, "ACD")])
def test_a_train_takes_the_line_whose_trains_run_like_it(minutes, stations):
    assert way([OLD, FAST], *CALLING, service("T", f"A 200, D {200 + minutes}")) == (stations, [])


def test_a_slow_train_keeps_off_a_fast_line_that_is_shorter():
    short = Line("Fast", [("A", 0), ("C", 90_000), ("D", 180_000)])
    assert way([OLD, short], *CALLING, service("K3", "A 200, D 340"))[0] == "ABD"


@pytest.mark.parametrize(("km", "stations"), [(200, "ABD"), (260, "ACD")])
def test_the_stated_distance_chooses_between_lines_that_are_alike(km, stations):
    long = Line("Long", [("A", 0), ("C", 100_000), ("D", 260_000)])
    assert way([OLD, long], stating(service("K3", "A 0, D 180"), 0, km)) == (stations, [])


def test_a_fast_train_changes_lines_to_keep_off_the_old_one():
    """Fast ends at E, and a link joins that to D."""
    fast = Line("Fast", [("A", 0), ("C", 100_000), ("E", 200_000)])
    link, calling = Line("Link", [("E", 0), ("D", 8000)]), service("G1", "A 0, C 24-26, E 52")
    assert way([OLD, fast, link], CALLING[0], calling, service("G3", "A 99, D 150"))[0] == "ACED"


WEST = Line("New", [("W", 0), ("M", 120_000), ("D", 245_000)])


def test_a_way_that_no_train_could_run_means_a_missing_link():
    stations, [problem] = way([OLD, WEST], service("G1", "A 0, W 10-12, M 45"))
    assert stations == "AWM"
    assert problem.startswith("the lines take 445 km from 'A' to 'W', as train 'G1' runs")


def test_a_way_far_over_the_stated_distance_means_one_too():
    stations, [problem] = way([OLD, WEST], stating(service("K1", "A 0, W 120"), 0, 90))
    assert (stations, problem.endswith("a section of 90 km is inferred")) == ("AW", True)


def test_a_link_serves_longer_hops_as_well():
    short = stating(service("G1", "A 0, W 10"), 0, 7)
    stations, problems = way([OLD, WEST], short, stating(service("G3", "A 20, M 60"), 0, 127))
    assert (stations, len(problems)) == ("AWM", 1)


def test_a_wrong_time_on_a_way_that_is_right_is_only_reported():
    stations, [problem] = way([OLD], stating(service("K1", "A 0, D 7"), 0, 200))
    assert (stations, "200 km from 'A' to 'D', over 450 km/h" in problem) == ("ABD", True)
    others = [service(f"K{n}", "A 0, D 150", 200 * n) for n in (1, 2)]
    assert way([OLD], *others, service("K9", "A 0, D 7"))[0] == "ABD"


def test_one_problem_names_all_the_trains_of_a_doubtful_hop():
    _, [problem] = way([OLD], *(service(f"K{n}", "A 0, B 1500", 10 * n) for n in range(3)))
    assert "train 'K0' takes 25:00:00" in problem
    assert problem.endswith("the same with 'K1', 'K2'")
