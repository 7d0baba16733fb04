import json

import pytest

from trainreg import errors
from trainreg.formats import read_timetable
from trainreg.timetable import Replay

STATIONS = [
    {"zhanming": "甲", "licheng": 10},
    {"zhanming": "乙::东场", "licheng": 20, "counter": 21},
    {"zhanming": "丙", "licheng": 25, "direction": 1},
    {"zhanming": "废", "licheng": 27, "direction": 0},
    {"zhanming": "丁", "licheng": 30},
    {"zhanming": "戊", "licheng": 30, "prevSingle": True},
]


@pytest.fixture
def graph(tmp_path):
    def read(rows, numbers=("K1/2", "K1", "K2"), stations=STATIONS, **options):
        rows = [dict(zip(("zhanming", "ddsj", "cfsj"), r.split(","), strict=True)) for r in rows]
        train = {"checi": numbers, "type": "快速", "timetable": rows}
        document = {"line": {"name": "线", "stations": stations}, "trains": [train]}
        (path := tmp_path / "graph.pyetgr").write_text(json.dumps(document))
        return read_timetable(path, **options)

    return read


def test_a_line_s_details(graph):
    network = graph([]).network
    assert [network.leg(*way).length for way in [("甲", "乙::东场"), ("乙::东场", "甲")]] == [
        1e4,
        11e3,
    ]
    assert [leg.destination for leg in network.route("丁", "甲")] == ["乙::东场", "甲"]
    assert "废" not in network.stations
    assert (len(network.leg("丁", "戊").section.tracks), network.leg("丁", "戊").length) == (1, 500)
    assert len(graph([], tracks=1).network.leg("甲", "乙::东场").section.tracks) == 1


def test_the_number_follows_the_direction_and_times_wrap(graph):
    (train,) = graph(["丁,23:50:00,23:50:00", "乙,23:58,00:03", "丁,00:10:00,"]).services
    assert (train.name, train.number, train.category) == ("K1/2", "K2", "快速")
    assert [(c.station, c.departure, c.number) for c in train.calls] == [
        ("丁", 85_800, None),
        ("乙::东场", 86_580, "K1"),
        ("丁", 87_000, None),
    ]


def test_unusable_rows_are_named_and_the_rest_runs(graph):
    rows = [
        "外,7:00,7:00",
        "戊,8:00,8:00",
        "丁,soon,",
        "丙,8:20,8:20",
        "乙,8:40,8:30",
        "甲,9:00,9:00",
    ]
    result = Replay(graph(rows)).run()
    assert result.completed == 1
    assert sorted(p.row for p in result.problems if p.service == "K1/2") == [1, 3, 4, 5]


def test_one_faulty_time_adds_no_day(graph):
    timetable = graph(["甲,18:00,18:00", "乙,08:10,08:10", "丁,18:20,18:20"])
    assert [call.arrival for call in timetable.services[0].calls] == [64_800, 66_000]
    assert timetable.problems[-1].row == 2


def test_a_bare_name_is_the_yard_on_the_train_s_line(tmp_path):
    def line(name, *stations):
        posts = [{"zhanming": s, "licheng": 10 * n} for n, s in enumerate(stations)]
        return {"name": name, "stations": posts}

    rows = [{"zhanming": s, "ddsj": f"8:{n}0", "cfsj": ""} for n, s in enumerate("SMNA")]
    lines = [line("Old", "A", "S::slow"), line("New", "S::fast", "M", "N")]
    document = {"lines": lines, "trains": [{"checi": ["G1"], "timetable": rows}]}
    (path := tmp_path / "graph.json").write_text(json.dumps(document))
    timetable = read_timetable(path)
    assert [call.station for call in timetable.services[0].calls] == ["S::fast", "M", "N", "A"]
    assert "from 'N' to 'A'" in timetable.problems[0].message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"line": {"stations": [', "cut short"),
        ('{"type": "FeatureCollection"}', "no qETRC"),
        ('{"line": {"stations": 5}}', "list 'stations'"),
        ('{"line": {"stations": [{"zhanming": "A", "licheng": NaN}]}}', "station 1: 'licheng'"),
        ('{"line": {"stations": []}, "trains": []}', "no line with two"),
        ('{"line": {"stations": []}, "trains": [7]}', "train 1"),
        ("[" * 5000, "nests deeper"),
    ],
    ids=range(7),
)
def test_a_faulty_graph_is_refused(tmp_path, text, cause):
    (path := tmp_path / "graph.json").write_text(text)
    with pytest.raises(errors.FormatError, match=f"graph.json.*{cause}"):
        read_timetable(path)


def test_a_set_waits_for_the_next_train_of_its_diagram(tmp_path):
    def train(name, *rows):
        calls = [{"zhanming": row[0], "ddsj": row[1:], "cfsj": row[1:]} for row in rows]
        return {"checi": [name, "", ""], "timetable": calls}

    trains = [train("K1", "甲8:00", "丁8:20"), train("K2", "丁8:50", "甲9:10")]
    trains.append(train("K3", "甲9:30", "丁9:50"))
    order = [{"checi": name} for name in ("K1", "K2", "elsewhere", "K3")]
    document = {"line": {"stations": STATIONS[:5]}, "trains": trains}
    (path := tmp_path / "g.json").write_text(
        json.dumps(document | {"circuits": [{"order": order}, 7]})
    )
    timetable = read_timetable(path)
    assert [service.continues_as for service in timetable.services] == [("K2",), (), ("K1",)]
    assert "diagram 2 is faulty" in timetable.problems[0].message
    replay = Replay(timetable)
    assert [replay.at(clock).count(station=s) for clock, s in [("8:30", "丁"), ("9:20", "甲")]] == [
        1,
        0,
    ]
