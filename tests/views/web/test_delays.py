import pytest
from fastapi.testclient import TestClient
from pydantic import TypeAdapter

from tests.tracking.test_forecast import PLAN
from tests.tracking.test_tracker import NETWORK, sighting
from trainreg import Registry
from trainreg.tracking import Tracker
from trainreg.views import board_app
from trainreg.views.web import shapes
from trainreg.views.web.app import build_app
from trainreg.views.web.playback import RecordedPlayback

TOLD = "G1 1060 Ad", "G3 1500 Ad", "G1 1590 Ba", "G1 1650 Bd", "G1 2500 Ca", "G1 3100 Da"


@pytest.fixture
def api():
    def new_tracker():
        return Tracker(Registry(NETWORK), plan=PLAN)

    source = RecordedPlayback(list(map(sighting, TOLD)), new_tracker, start=1700, paused=True)
    return TestClient(build_app(source, None), base_url="http://localhost/api/v1")


def delays(api, query=""):
    return [(train["id"], train["delay"]) for train in api.get(f"/delays?{query}").json()["trains"]]


def test_delays_are_filtered_sorted_and_paged(api):
    assert delays(api) == [("G3", 300), ("G1", 90)]
    assert delays(api, "sort=id&limit=1") == delays(api, "origin=B&destination=C") == [("G1", 90)]
    assert delays(api, "at_least=100") == [("G3", 300)]
    assert (api.get("/delays?line=Cost").status_code, api.get("/delays?sort=x").status_code) == (
        404,
        422,
    )


def test_a_seek_shows_only_what_was_known_by_then(api):
    for time, late, arrivals in (2600, [("G1", 440), ("G3", 300)], 2), (1100, [("G1", 60)], 0):
        api.post("http://localhost/playback", json={"time": time})
        assert delays(api) == late
        assert sum(row["arrivals"] for row in api.get("/punctuality?by=bureau").json()) == arrivals


@pytest.mark.parametrize(
    ("path", "shape"),
    [
        ("/delays", shapes.Delays),
        ("/punctuality", list[shapes.Punctuality]),
        ("/trains/G1", shapes.TrainDetail),
        ("/view?train=G1", shapes.View),
    ],
)
def test_answers_have_their_shapes(api, path, shape):
    document, adapter = api.get(path).json(), TypeAdapter(shape)
    assert document
    assert adapter.dump_python(adapter.validate_python(document), mode="json") == document


def test_without_a_tracker_there_are_none(registry):
    api = TestClient(board_app(registry), base_url="http://localhost/api/v1")
    assert (delays(api), api.get("/punctuality").json()) == ([], [])
    assert api.get("/trains/G1").json()["progress"] is None
