from fastapi.testclient import TestClient

from tests.views.web.railway import NETWORK, busy_registry
from trainreg import open_registry
from trainreg.views.web.app import build_app
from trainreg.views.web.following import FollowedStore


def test_a_store_shows_moves_from_before_the_server_and_its_own_latest_time(tmp_path):
    with open_registry(tmp_path / "trains.db", NETWORK, durability="process") as writer:
        busy_registry(writer).report("G3", 8900, at=70)
        with open_registry(tmp_path / "trains.db", read_only=True) as follower:
            source = FollowedStore(follower)
            api = TestClient(build_app(source, None), base_url="http://localhost/api/v1")
            assert api.get("/status").json()["time"] == 70
            assert api.get("/alarms").json()[0]["at"] == 70
            writer.begin_arrival("G1", at=80)
            source.check()
            view = api.get("/view?train=G1").json()
    assert [move["kind"] for move in view["train"]["moves"]] == [
        *("arrival_begun", "entered_section", "departure_begun", "registered")
    ]


def test_a_follower_that_reloads_its_store_starts_a_new_epoch(tmp_path, monkeypatch):
    monkeypatch.setattr("trainreg.journal.stored.start_keeper", lambda *_: None)
    with (
        open_registry(tmp_path / "trains.db", NETWORK, durability="process") as writer,
        open_registry(tmp_path / "trains.db", read_only=True) as follower,
    ):
        source = FollowedStore(follower)
        epoch = source.watch.epoch
        busy_registry(writer).prune()
        source.check()
        source.check()
        assert (source.watch.epoch != epoch, len(source.watch.records())) == (True, 4)
