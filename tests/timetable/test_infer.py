from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from trainreg import Line, Network
from trainreg.timetable import Call, Replay, Service, Timetable
from trainreg.timetable.complete import complete_network
from trainreg.timetable.infer import infer_lines


def calls(stations, minutes=10):
    return [Call(name, 60 * minutes * n, 60 * minutes * n) for n, name in enumerate(stations)]


def way(network, origin, destination, line=None):
    return origin + "".join(g.destination for g in network.route(origin, destination, line=line))


def test_an_express_runs_through_the_stations_that_it_skips():
    lines = infer_lines({"Local": [calls("ABCD")], "Express": [calls("DA", 20)]})
    network = Network(lines)
    assert (way(network, "D", "A", "Express"), len(network.sections)) == ("DCBA", 3)
    assert [post.station for post in lines[1].stations] == list("DCBA")


def test_a_short_cut_stays_a_section_of_its_own():
    network = Network(infer_lines({None: [calls("ABCDEF"), calls("AF", 5)]}))
    assert way(network, "A", "F") == "AF"


def test_stated_distances_come_before_coordinates_and_times():
    stated = [Call("A", 0, 0, distance=0), Call("B", 60, 60, distance=7000), Call("C", 660, 660)]
    (line,) = infer_lines({"L": [stated, calls("CD")]}, lambda a, b: 900 if a == "C" else None)
    assert [post.position for post in line.stations] == [0, 7000, 22_000, 22_900]


def test_rings_and_forks():
    ring, fork = infer_lines({"Ring": [calls("ABCDA")], "Fork": [calls("PQR"), calls("PQS")]})
    assert (ring.ring, [post.station for post in ring.stations]) == (60_000, list("ABCD"))
    assert (fork.linear, way(Network([fork]), "R", "S")) == (False, "RQS")


def test_unnamed_lines_are_named_after_their_ends():
    lines = infer_lines({None: [calls("ABCD"), calls("ABXY")]})
    assert [line.name for line in lines] == ["A–D", "B–Y"]


@given(
    st.lists(st.tuples(st.text("ABCDEF", min_size=2, max_size=7), st.integers(0, 30)), min_size=1)
)
def test_every_train_runs_on_the_lines_inferred_from_it(trains):
    trains = [(s, m) for s, m in trains if all(a != b for a, b in pairwise(s))] + [("AB", 1)]
    names = [[None, "Red", "Blue"][n % 3] for n in range(len(trains))]
    services = [Service(f"T{n}", calls(*t), line=names[n]) for n, t in enumerate(trains)]
    lines = infer_lines({name: [s.calls for s in services if s.line == name] for name in names})
    result = Replay(Timetable(Network(lines), services)).run()
    assert (result.completed, result.problems) == (len(services), ())


def test_what_the_lines_lack_is_inferred_and_reported():
    lines = [Line("West", [("A", 0), ("B", 9000)]), Line("East", [("C", 0), ("D", 9000)])]
    services = [Service("near", calls("ABCDX")), Service("far", calls("AD", 30))]
    network, problems = complete_network(lines, services, {"A": "W", "D": "E"}, ["Idle", "W"])
    assert [(s.start, s.end) for s in network.sections if s.inferred] == [("B", "C"), ("D", "X")]
    assert dict(network.bureaus) == {"Idle": (), "W": ("A", "B"), "E": ("C", "D", "X")}
    messages = [problem.message for problem in problems]
    assert "from 'B' to 'C', as train 'near' runs" in messages[0]
    assert messages[-1].endswith("'E' takes 'C', 'X'")
