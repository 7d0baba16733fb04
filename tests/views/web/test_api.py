import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from pydantic import TypeAdapter

from tests.views.web.railway import HOSTILE
from trainreg import Line, Network, Registry, Train, errors
from trainreg.views import board_app
from trainreg.views.web import shapes


@pytest.fixture
def api(registry):
    return TestClient(board_app(registry), base_url="http://localhost/api/v1")


def ids(response):
    return [train["id"] for train in response.json()["trains"]]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", ["G1", "G3", "G5/6", "K2"]),
        ("bureau=South", []),
        ("line=Coast&stage=in_station", ["K2"]),
        ("station=Birch", ["K2"]),
        ("direction=up", ["K2"]),
        ("origin=Alder&destination=Birch&track=1", ["G1", "G3", "G5/6"]),
        ("number=G3", ["G3"]),
        ("address=192.0.2.3", ["G5/6"]),
        ("line=Coast&from_post=0&to_post=K5+500", ["G5/6", "G3"]),
        ("line=Coast&from_post=K4%2B000&to_post=9000", ["G3", "G1"]),
    ],
)
def test_the_librarys_filters(api, query, expected):
    assert ids(api.get(f"/trains?{query}")) == expected
    assert api.get(f"/count?{query}").json() == {"count": len(expected)}


def test_a_page_says_how_many_there_are_and_where_to_resume(api, registry):
    page = api.get("/trains?limit=2&offset=1").json()
    assert page["trains"] == [registry.train(name).as_dict() for name in ("G3", "G5/6")]
    assert (page["total"], page["last_event"]) == (4, registry.last_event)


def test_a_train_has_its_neighbours_gaps_and_moves(api, registry):
    registry.report("G3", 5000, at=70, tail=4800)
    registry.renumber("K2", "K4", at=70)
    train = api.get("/trains/G3").json()
    assert (train["front"]["address"], train["front"]["gap"]) == ("192.0.2.1", 3800)
    assert (train["rear"]["id"], train["rear"]["gap"]) == ("G5/6", 3800)
    assert train["moves"] == []
    [move] = api.get("/trains/K2").json()["moves"]
    assert (move["kind"], move["station"], move["detail"]) == ("renumbered", "Birch", "K2 → K4")


def test_names_may_hold_a_slash(api):
    assert api.get("/trains/G5%2F6").json()["state"]["id"] == "G5/6"
    assert api.get("/lines/Branch/1").json()["stations"][1]["name"] == HOSTILE


@pytest.mark.parametrize(
    ("path", "suggestion"),
    [
        ("/trains/g1", "G1"),
        ("/trains?station=Birk", "Birch"),
        ("/count?line=coast", "Coast"),
        ("/summary?bureau=Nord", "North"),
        ("/boundaries?bureau=Nord", "North"),
        ("/lines/Cost", "Coast"),
        ("/zones?line=Cost", "Coast"),
        ("/view?station=Ceder", "Cedar"),
        ("/view/stream?line=Cost", "Coast"),
        ("/events/stream?station=Ceder", "Cedar"),
        ("/train", "/api/v1/trains"),
    ],
)
def test_an_unknown_name_is_404_with_suggestions(api, path, suggestion):
    response = api.get(path)
    assert (response.status_code, response.json()["suggestions"][0]) == (404, suggestion)


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("/trains?stage=flying", "stage"),
        ("/trains?limit=0", "limit"),
        ("/trains?origin=Alder", "destination"),
        ("/trains?track=1", "origin"),
        ("/trains?from_post=0&to_post=5", "line"),
        ("/trains?line=Coast&from_post=nan&to_post=5", "finite"),
        ("/trains?line=Coast&from_post=here&to_post=5", "here"),
        ("/trains?address=a b", "address"),
        ("/trains?number=", "number"),
        ("/trains?staton=Birch", "staton"),
        ("/status?line=Coast", "line"),
        ("/silent?longer_than=inf", "longer_than"),
        ("/summary?depth=-1", "depth"),
        ("/search", "q"),
        ("/events?after=x", "after"),
        ("/events?kind=derailed", "kind"),
    ],
)
def test_a_bad_parameter_is_422_and_named(api, path, named):
    response = api.get(path)
    assert (response.status_code, response.json()["error"]) == (422, "bad_parameter")
    assert named in response.json()["message"]


def test_a_misspelt_parameter_gets_a_suggestion(api):
    assert api.get("/trains?staton=Birch").json()["suggestions"][0] == "station"


def test_nothing_can_be_written(api, registry):
    before = registry.last_event
    paths = api.get("/openapi.json").json()["paths"]
    assert {method for route in paths.values() for method in route} == {"get"}
    assert api.post("/trains").status_code == api.delete("/trains/G1").status_code == 405
    assert api.post("http://localhost/playback", json={"paused": True}).status_code == 404
    api.get("/view?line=Coast&train=G1")
    assert registry.last_event == before


@pytest.mark.parametrize(
    ("path", "shape"),
    [
        ("/status", shapes.Status),
        ("/trains", shapes.Trains),
        ("/silent?longer_than=10", shapes.Trains),
        ("/trains/G3", shapes.TrainDetail),
        ("/search?q=c", list[shapes.Match]),
        ("/alarms", list[shapes.StandingAlarm]),
        ("/summary?depth=3", shapes.Summary),
        ("/boundaries", list[shapes.Boundary]),
        ("/network", shapes.Network),
        ("/lines/Coast", shapes.Line),
        ("/events?after=0", shapes.Events),
        ("/view", shapes.View),
        ("/view?bureau=North", shapes.View),
        ("/view?train=G3", shapes.View),
        ("/view?station=Birch&train=G", shapes.View),
    ],
)
def test_an_answer_is_exactly_as_its_schema_says(api, registry, path, shape):
    registry.report("G3", 8900, at=70)
    registry.amend(Train("K2", 300, traction=[(0, 1e5)]), at=70)
    document = api.get(path).json()
    adapter = TypeAdapter(shape)
    assert document
    assert adapter.dump_python(adapter.validate_python(document), mode="json") == document


def test_the_reference_lists_every_route_and_loads_nothing_from_outside(api):
    page = api.get("/docs").text
    assert all(f"GET {path}<" in page for path in api.get("/openapi.json").json()["paths"])
    assert "://" not in page


def test_alarms_stand_until_they_clear(registry):
    registry.report("G5/6", 4900, at=65)
    api = TestClient(board_app(registry), base_url="http://localhost/api/v1")
    registry.report("G3", 8900, at=70, tail=4000)
    alarms = {(a["train_id"], a["alarm"]): a["at"] for a in api.get("/alarms").json()}
    assert alarms == {("G3", "integrity"): 70, ("G3", "overlap"): 70, ("G5/6", "overlap"): None}
    registry.withdraw("G3", reason="failed", at=80)
    assert api.get("/alarms").json() == []


def test_search_ranks_whole_matches_first_and_follows_changes(api, registry):
    registry.register(Train("run-7", 100, number="G11"), "Cedar", at=70)
    registry.renumber("K2", "DG1", at=70)
    assert [m["name"] for m in api.get("/search?q=ｇ1").json()] == ["G1", "run-7", "K2"]
    registry.retire("run-7", at=80)
    assert [m["name"] for m in api.get("/search?q=G1").json()] == ["G1", "K2"]
    assert api.get("/search?q=Ceder").json()[0]["name"] == "Cedar"


def test_a_view_holds_only_what_it_shows(api):
    branch = api.get("/view", params={"line": "Branch/1"})
    assert branch.json()["strip"]["trains"] == []
    assert "G1" not in branch.text + api.get("/view").text
    station = api.get("/view?station=Birch").json()["station"]
    assert [[t["id"] for t in station[part]] for part in ("trains", "approaching")] == [
        ["K2"],
        ["G1"],
    ]


def test_a_train_that_has_ended_still_shows_its_moves(api, registry):
    registry.retire("K2", at=70)
    view = api.get("/view?train=K2").json()
    assert (view["ended"]["moves"][0]["kind"], view["strip"]["line"]) == ("retired", "Coast")


def test_a_shared_section_is_told_in_each_lines_own_terms():
    lines = [
        Line("East", [("A", 0), ("B", 900)]),
        Line("West", [("B", 0), ("A", 900)], shares="East"),
    ]
    registry = Registry(Network(lines))
    registry.register(Train("E1", 50), "A")
    registry.begin_departure("E1", "B", line="East")
    api = TestClient(board_app(registry), base_url="http://localhost/api/v1")
    [section] = api.get("/lines/West").json()["sections"]
    assert (section["start"], [t["direction"] for t in section["tracks"]]) == ("B", ["up", "down"])
    strip = api.get("/view?line=West").json()["strip"]
    assert (strip["count"], [(t["id"], t["line"]) for t in strip["trains"]]) == (
        0,
        [("E1", "East")],
    )


def test_it_mounts_in_a_line(registry):
    own = FastAPI()
    own.mount("/railway", board_app(registry))
    client = TestClient(own)
    assert client.get("/railway/api/v1/count").json() == {"count": 4}
    assert "static/board.js" in client.get("/railway").text
    assert client.get("/railway/api/v1/openapi.json").json()["servers"] == [{"url": "/railway"}]


def test_it_needs_a_registry():
    with pytest.raises(errors.InvalidValueError, match="needs a Registry"):
        board_app("trains.db")
