"""What the board knows of the day's trains, through the API."""

import json

import pytest
from attrs import evolve
from fastapi.testclient import TestClient
from pydantic import TypeAdapter

from tests.formats.gtfs.feeds import snapshot, stopped, write_feed
from tests.views.web.railway import HOSTILE, NETWORK, busy_registry, client, late_morning
from trainreg import Line, Network, Registry, Train, errors
from trainreg.formats import read_timetable
from trainreg.formats.gtfs import Realtime
from trainreg.timetable import Call, Replay, Service, Timetable
from trainreg.tracking import Sighting, Tracker
from trainreg.views import board_app, train_diagram
from trainreg.views.web import shapes
from trainreg.views.web.day import logbook
from trainreg.views.web.playback import Playback

MAIN = Network([Line("Main", [("A", 0), ("B", 20_000), ("C", 30_000)])])


def board(registry, **options):
    return TestClient(board_app(registry, **options), base_url="http://localhost/api/v1")


def played(*services, start="0:00", **options):
    timetable = Timetable(options.pop("network", MAIN), services, **options)
    return client(Playback(Replay(timetable), start=start, paused=True))


def run(name, start, seconds=900, **facts):
    return Service(name, [("A", start, start), ("B", start + seconds, start + seconds)], **facts)


def found(api, text):
    return [match["name"] for match in api.get("/search", params={"q": text}).json()]


@pytest.fixture(scope="module")
def tracked():
    tracker = late_morning()
    tracker.advance(29_520)
    tracker.estimate_positions()
    return board(tracker.registry, tracker=tracker)


def test_a_train_is_silent_until_a_report_or_a_move_places_it():
    now = [100]
    registry = busy_registry(Registry(NETWORK, clock=lambda: now[0]))
    api = board(registry)
    assert api.get("/status").json()["silent"] == 0
    now[0] = 3660
    registry.begin_arrival("G1", at=3650)
    registry.report("G3", 6000, at=3600)
    registry.renumber("K2", "K4", at=3650)
    view = api.get("/view?line=Branch/1").json()
    assert (view["status"]["silent"], view["alerts"]["silent_here"]) == (2, 0)
    assert [train["id"] for train in view["alerts"]["silent"]] == ["K2", "G5/6"]
    heard = {t["id"]: t["heard"] for t in api.get("/view?line=Coast").json()["strip"]["trains"]}
    assert heard == {"G1": 3650, "G3": 3600, "G5/6": 60, "K2": 0}
    assert [(c["line"], c["silent"]) for c in api.get("/view").json()["concerns"]] == [("Coast", 2)]


def test_how_long_is_silent_can_be_set():
    registry = busy_registry(Registry(NETWORK, clock=lambda: 100, max_age=50))
    assert board(registry).get("/status").json()["silent"] == 1
    assert board(registry, silent_after=20).get("/status").json()["silent"] == 4
    with pytest.raises(errors.InvalidValueError, match="silent_after"):
        board_app(registry, silent_after=0)


def test_an_estimated_position_does_not_hide_a_silence(tracked):
    tags = tracked.get("/view?line=Coast").json()["tags"]
    assert (tags["K3"]["silent"], tags["K3"]["heard"], tags["K3"]["assumed"]) == (
        *(True, 25_200, ["length"]),
    )
    assert (tags["G1"]["estimated"], tags["G1"]["delay"]) == (True, 180)
    assert not {"silent", "assumed"} & set(tags["G1"])


@pytest.mark.parametrize(("now", "silent"), [(1100, 0), (1300, 1)])
def test_between_timing_points_a_train_is_not_missed_until_it_is_overdue(now, silent):
    registry = Registry(MAIN, clock=lambda: now)
    tracker = Tracker(registry, plan=Timetable(MAIN, [run("G1", 10)]), hold=0)
    tracker.observe(Sighting("G1", 10, "A", "departure"))
    tracker.flush()
    assert board(registry, tracker=tracker).get("/status").json()["silent"] == silent


def test_a_timetable_has_plan_actual_forecast_and_delay(tracked):
    rows = tracked.get("/timetable?train=G1").json()["rows"]
    keys = "station", "planned_arrival", "arrival", "departure", "delay"
    assert [tuple(map(row.get, keys)) for row in rows[:2]] == [
        ("Alder", 28_800, rows[0]["arrival"], 28_860, 60),
        ("Birch", 29_100, 29_220, 29_400, 180),
    ]
    last = rows[2]
    assert (last["arrival"], last["delay"]) == (None, last["forecast_arrival"] - 29_820)
    assert last["delay"] > 0
    assert tracked.get("/timetable?train=G5").json()["standing"] == "planned"
    assert tracked.get("/timetable?train=g5").json()["suggestions"][0] == "G5"


def test_a_station_lists_what_has_come_and_what_is_to_come(tracked):
    calls = tracked.get("/calls?station=Birch&start=29000&end=33000").json()["calls"]
    own = [(c["id"], c["platform"], c["origin"], c["destination"]) for c in calls]
    assert [call for call in own if call[0] in ("G1", "G5")] == [
        ("G1", "2", "Alder", "Cedar"),
        ("G5", "2", "Alder", "Cedar"),
    ]


def test_the_latest_trains_are_those_of_the_place(tracked):
    def late(query):
        return [train["id"] for train in tracked.get(f"/view?{query}").json()["alerts"]["late"]]

    assert (late("line=Coast"), late("bureau=North"), late("line=Branch/1")) == (["G1"], ["G1"], [])


def test_a_diagram_has_plan_actual_forecast_and_closures(tracked):
    diagram = tracked.get("/diagram?line=Coast").json()
    [path] = [path for path in diagram["paths"] if path["id"] == "G1"]
    plan, actual, forecast = ([v[:2] for v in path[k]] for k in ("plan", "actual", "forecast"))
    assert plan == [[28_800, 0], [29_100, 12_000], [29_220, 12_000], [29_820, 30_000]]
    assert actual[-3:] == [[28_860, 0], [29_220, 12_000], [29_400, 12_000]]
    assert (forecast[0], forecast[-1][1]) == (actual[-1], 30_000)
    assert [(b["name"], b["low"], b["high"]) for b in diagram["boxes"]] == [
        ("works", 12_000, 30_000)
    ]


@pytest.mark.parametrize(
    ("path", "shape"),
    [
        ("/diagram?line=Coast", shapes.Diagram),
        ("/calls?station=Birch", shapes.StationCalls),
        ("/timetable?train=K3", shapes.TrainTimetable),
        ("/search?q=G", list[shapes.Match]),
        ("/view?station=Birch&train=G5", shapes.View),
        ("/view?train=G1", shapes.View),
    ],
)
def test_answers_have_their_shapes(tracked, path, shape):
    document, adapter = tracked.get(path).json(), TypeAdapter(shape)
    assert adapter.dump_python(adapter.validate_python(document), mode="json") == document


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/diagram?line=Cost", 404),
        ("/diagram?line=Coast&start=5&end=5", 422),
        ("/diagram?line=Coast&start=0&end=1e9", 422),
        ("/calls?station=Birk", 404),
        ("/conflicts?line=Cost", 404),
        ("/alarms?alarm=fire", 422),
    ],
)
def test_mistakes_are_refused(tracked, path, status):
    assert tracked.get(path).status_code == status


def test_a_plain_registry_is_drawn_from_its_events_with_a_stop_in_mid_section():
    registry = Registry(MAIN, clock=lambda: 1000)
    api = board(registry)
    registry.register(Train("T1", 100), "A", at=0)
    registry.begin_departure("T1", "B", at=100)
    registry.enter_section("T1", at=101)
    for at, head in (200, 4000), (300, 8000), (400, 8000), (500, 8000), (600, 14_000):
        registry.report("T1", head, 0, at=at)
    registry.begin_arrival("T1", at=700)
    registry.enter_station("T1", at=710)
    registry.close_track("works", "B", "C", reason="tamping", at=800)
    registry.reopen_track("works", at=900)
    diagram = api.get("/diagram?line=Main").json()
    drawn = [tuple(vertex[:2]) for vertex in diagram["paths"][0]["actual"]]
    assert drawn[:5] == [(0, 0), (100, 0), (300, 8000), (500, 8000), (600, 14_000)]
    assert drawn[5:] == [(710, 20_000), (1000, 20_000)]
    assert [(box["since"], box["until"]) for box in diagram["boxes"]] == [(800, 900)]
    registry.retire("T1", at=1000)
    assert found(api, "T1") == ["T1"]
    [call] = api.get("/calls?station=B").json()["calls"]
    assert (call["arrival"], call["origin"], call["standing"]) == (710, "A", "ended")


def test_the_logbook_forgets_its_oldest_points_but_no_running_train(monkeypatch):
    monkeypatch.setattr(logbook, "KEPT_POINTS", 10)
    registry = Registry(MAIN, clock=lambda: 100)
    api = board(registry)
    registry.register(Train("stays", 100), "C", at=0)
    for index in range(40):
        registry.register(Train(f"T{index}", 100), "A", at=index)
        registry.retire(f"T{index}", at=index)
    assert len(api.get("/calls?station=A").json()["calls"]) == 9
    assert api.get("/timetable?train=stays").json()["standing"] == "running"
    assert api.get("/diagram?line=Main").json()["known_from"] == 30


def test_search_puts_the_very_number_first_over_the_whole_day():
    changing = [Call("A", 9000, 9000), Call("B", 9900, 9900, "G7"), Call("C", 10_500, 10_500)]
    api = played(
        run("G15", 0), run("G1", 7200), run("G2648/9", 3600), Service("G6", changing), start="0:05"
    )
    assert (found(api, "g1"), found(api, "G2649"), found(api, "G7")) == (
        *(["G1", "G15"], ["G2648/9"], ["G6"]),
    )
    view = api.get("/view?train=G7").json()
    assert (view["timetable"]["id"], view["timetable"]["standing"]) == ("G6", "planned")
    assert view["strip"]["line"] == "Main"


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        *[("beijingnan", "北京南"), ("BJN", "北京南"), ("bei jing", "北京"), ("bj", "北京")],
        *[("chongqing", "重庆"), ("bengbu", "蚌埠"), ("lu'an", "六安"), ("cs", "长沙")],
        *[("lvliang", "吕梁"), ("lǚliáng", "吕梁"), ("changs", "长沙"), ("jhx", "京沪线")],
    ],
)
def test_places_are_found_by_pinyin_and_its_initials(typed, name, chinese):
    assert found(chinese, typed)[0] == name


@pytest.fixture(scope="module")
def chinese():
    names = ["北京南", "北京", "重庆", "蚌埠", "六安", "长沙", "吕梁"]
    return board(Registry(Network([Line("京沪线", [(n, 1000 * i) for i, n in enumerate(names)])])))


def crossing(hours):
    pairs = [(run(f"K{h}", 3600 * h, 1800), run(f"G{h}", 3600 * h + 300, 600)) for h in hours]
    return [service for pair in pairs for service in pair]


def test_the_next_conflict_comes_first_and_conflicts_can_be_filtered():
    def hours(api, query=""):
        conflicts = api.get(f"/view?{query}").json()["alerts"]["conflicts"]
        return [int(conflict["at"] // 3600) for conflict in conflicts]

    api = played(*crossing([1, 2, 12, 15]), start="2:06")
    assert (hours(api), hours(api, "rows=1")) == ([12, 15, 1, 2], [12])
    assert (hours(api, "q=g1"), hours(api, "q=K"), hours(api, "station=C")) == ([1], hours(api), [])
    assert hours(api, "conflict=opposing") == hours(api, "published=false") == []
    listed = api.get("/conflicts?sort=next&q=K1").json()["conflicts"]
    assert [conflict["services"] for conflict in listed] == [["G1", "K1"]]
    assert hours(played(*crossing([1, 2, 12]), start="2:06", daily=False)) == [12, 2, 1]


def test_alarms_can_be_filtered(registry):
    registry.report("G5/6", 4900, at=65)
    registry.report("G3", 8900, at=70, tail=4000)
    api = board(registry)

    def alarms(query):
        return [(a["train_id"], a["alarm"]) for a in api.get(f"/alarms?{query}").json()]

    assert (alarms("alarm=integrity"), alarms("q=G6")) == (
        *([("G3", "integrity")], [("G5/6", "overlap")]),
    )
    assert alarms("bureau=South") == []
    view = api.get("/view?alarm=integrity").json()
    assert (view["alerts"]["alarm_count"], view["status"]["alarmed"]) == (1, 2)


def test_a_daily_timetable_goes_on_after_midnight():
    api = played(run("N1", 600), start="23:50")
    assert [c["planned_departure"] for c in api.get("/calls?station=A").json()["calls"]] == [87_000]


def test_only_a_length_that_no_source_gave_is_assumed(tmp_path):
    table = tmp_path / "day.csv"
    rows = ["train,station,time,train length", "T1,A,8:00,200", "T1,B,8:10,", "T1,C,8:30,"]
    table.write_text("\n".join([*rows, "T2,A,8:02,", "T2,B,8:12,"]))
    api = client(Playback(Replay(read_timetable(table)), start="8:05", paused=True))
    view = api.get("/view?train=T1").json()
    assert {name: tag["assumed"] for name, tag in view["tags"].items()} == {
        "T1": ["address"],
        "T2": ["length", "address"],
    }
    assert view["status"]["distances_guessed"]
    assert not played(run("T1", 0)).get("/status").json()["distances_guessed"]


def test_a_gtfs_trip_goes_by_its_number_or_else_its_route_and_destination(tmp_path):
    feed = write_feed(tmp_path / "feed")
    timetable = read_timetable(feed)
    [trip] = [s for s in timetable.services if s.name == "t1" and s.day == 0]
    label = f"{trip.line} → {trip.calls[-1].station}"
    for number in None, "501":
        own = evolve(timetable, services=[evolve(trip, number=number)])
        api = client(Playback(Replay(own), start=trip.calls[0].departure + 60, paused=True))
        tag = api.get("/view?train=t1").json()["tags"]["t1"]
        assert (tag["label"], tag["assumed"][0]) == (number or label, "length")
        assert f">{number or label}<" in train_diagram(own, line=trip.line).svg()
    live = Realtime(feed)
    live.apply(snapshot("08:00:00", stopped("t1", "A")))
    tags = board(live.registry, tracker=live.tracker).get("/view?train=t1").json()["tags"]
    assert tags["t1"]["label"] == (trip.number or label)


def test_a_class_has_one_colour_on_every_page_and_in_every_diagram():
    network = Network([*MAIN.lines.values(), Line("Spur", [("C", 0), ("D", 9000)])])
    services = [run(f"T{n}", 60 * n, category=f"class {n}") for n in range(6)]
    services.append(Service("S1", [("C", 0, 0), ("D", 900, 900)], category="class 5"))
    api = played(*services, network=network, start="0:10")
    main, spur = (api.get(f"/view?line={line}").json()["tags"] for line in ("Main", "Spur"))
    assert len({tag["colour"] for tag in main.values()}) == 6
    colour = main["T5"]["colour"]
    assert (
        spur["S1"]["colour"] == api.get("/diagram?line=Spur").json()["paths"][0]["colour"] == colour
    )
    assert colour in train_diagram(Timetable(network, services), line="Spur").svg()


def test_a_graphs_own_colours_are_used(tmp_path):
    def train(name, kind, minute, look):
        times = {"A": f"08:{minute}:00", "B": f"09:{minute}:00"}
        rows = [{"zhanming": s, "ddsj": time, "cfsj": time} for s, time in times.items()]
        return {"checi": [name, name, ""], "type": kind, "UI": look, "timetable": rows}

    graph = {
        "line": {
            "name": "L",
            "stations": [{"zhanming": s, "licheng": k} for s, k in zip("AB", (0, 90), strict=True)],
        },
        "config": {"default_colors": {"高速": "#FF00BE", "default": "#008000"}},
        "trains": [
            train("G1", "高速", 10, {}),
            train("G3", "高速", 20, {"Color": "#000000"}),
            train("K5", "快速", 30, {"Color": '"><script>'}),
        ],
    }
    (tmp_path / "g.pyetgr").write_text(json.dumps(graph))
    timetable = read_timetable(tmp_path / "g.pyetgr")
    tags = client(Playback(Replay(timetable), start="8:40")).get("/view?line=L").json()["tags"]
    colours = {"G1": "#ff00be", "G3": "#000000", "K5": "#008000"}
    assert {name: tag["colour"] for name, tag in tags.items()} == colours
    svg = train_diagram(timetable).svg()
    assert all(f'stroke="{colour}"' in svg for colour in colours.values())


def paths(api, query="line=Coast"):
    return {path["id"]: path for path in api.get(f"/diagram?{query}").json()["paths"]}


def test_a_silent_train_stays_on_the_diagram_where_it_was_last_known():
    now = [100]
    registry = busy_registry(Registry(NETWORK, clock=lambda: now[0]))
    api = board(registry)
    standing = paths(api)["K2"]
    assert standing["actual"] == [[0, 12_000, False], [100, 12_000, False]]
    assert standing["silence"] == []
    now[0] = 20_000
    registry.report("G1", 9500)
    drawn = paths(api)
    assert {name: [vertex[:2] for vertex in path["silence"]] for name, path in drawn.items()} == {
        "G1": [],
        "G3": [[60, 5000], [20_000, 5000]],
        "G5/6": [[60, 1000], [20_000, 1000]],
        "K2": [[0, 12_000], [20_000, 12_000]],
    }
    assert drawn["K2"]["actual"] == [[0, 12_000, False]]
    assert paths(api, "line=Branch/1") == {}


def test_a_train_that_has_left_a_line_is_not_silent_on_it():
    now = [100]
    registry = Registry(NETWORK, clock=lambda: now[0])
    api = board(registry)
    registry.register(Train("G1", 200), "Alder")
    for station in ("Birch", HOSTILE):
        registry.begin_departure("G1", station)
        registry.enter_section("G1")
        now[0] += 100
        registry.begin_arrival("G1")
        registry.enter_station("G1")
    now[0] = 2000
    assert paths(api)["G1"]["silence"] == []
    assert paths(api, "line=Branch/1")["G1"]["silence"] == [[300, 8000, False], [2000, 8000, False]]


def test_a_train_that_has_not_reported_from_its_section_has_no_known_speed():
    registry = busy_registry()
    api = board(registry)
    registry.begin_departure("K2", "Alder", at=70)
    registry.enter_section("K2", at=80)
    assert api.get("/view?train=K2").json()["tags"]["K2"]["assumed"] == ["speed"]
    registry.report("K2", 0, speed=0, at=90)
    assert "assumed" not in api.get("/view?train=K2").json()["tags"]["K2"]


def test_a_limit_over_the_end_of_a_ring_does_not_cover_the_rest():
    ring = Line("Circle", [("A", 0), ("B", 10_000), ("C", 20_000)], ring=30_000)
    registry = Registry(Network([ring]), clock=lambda: 100)
    registry.limit_speed("slow", "Circle", 28_000, 32_000, speed=10, reason="staff")
    boxes = board(registry).get("/diagram?line=Circle").json()["boxes"]
    assert [(box["low"], box["high"]) for box in boxes] == [(0, 2000), (28_000, 30_000)]
