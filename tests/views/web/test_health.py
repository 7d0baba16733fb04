import time

from fastapi.testclient import TestClient

from tests.views.web.commands.client import client, give, metrics, post, readiness, send
from tests.views.web.railway import NETWORK, busy_registry
from trainreg import open_registry
from trainreg.journal.replica import Replica
from trainreg.views import board_app
from trainreg.views.web import health


def test_metrics_count_what_was_stored_and_refused_and_what_stands(registry):
    api = client(registry, silent_after=50)
    for _ in range(2):
        post(api, send("N1", "Cedar"), "k")
    post(api, [give("attach", "K2", length=5), give("retire", "G1")])
    parted = {"train_id": "G1", "head": 9100, "tail": 8000}
    old, unknown = {"train_id": "G3", "head": 1, "at": 1}, {"train_id": "X", "head": 1}
    post(api, [parted, old, unknown], route="reports")
    api.post("/commands", content="[")
    wanted = {
        'commands_total{command="register"}': 1,
        'commands_total{command="attach"}': 0,
        'reports_total{outcome="recorded"}': 1,
        'reports_total{outcome="ignored"}': 1,
        'reports_total{outcome="refused"}': 1,
        'refusals_total{error="WrongStageError"}': 1,
        'refusals_total{error="UnknownTrainError"}': 1,
        'refusals_total{error="bad_json"}': 1,
        "repeated_requests_total": 1,
        'alarms{alarm="integrity"}': 1,
        'alarms{alarm="overlap"}': 0,
        "silent_trains": 1,
        "trains": 5,
    }
    found = metrics(api)
    assert {name: found[name] for name in wanted} == wanted
    assert "writer" not in found and readiness(api) == (200, "ok")


def test_a_follower_that_lags_says_so_and_is_not_ready(tmp_path, monkeypatch):
    path = tmp_path / "trains.db"
    with open_registry(path, NETWORK) as writer, open_registry(path, read_only=True) as follower:
        api = TestClient(board_app(follower), "http://localhost")
        with monkeypatch.context() as patch:
            patch.setattr(Replica, "follow", lambda *_: time.sleep(0.001))
            patch.setattr(Replica, "take_in", lambda *_: None)
            patch.setattr(health, "MOST_LAG", 0.01)
            busy_registry(writer)
            time.sleep(0.05)
            found = metrics(api)
            assert found["follower_lag_events"] == writer.last_event
            assert found["follower_lag_seconds"] > 0.01 and readiness(api) == (503, "behind")
        follower.catch_up()
        assert (metrics(api)["follower_lag_events"], readiness(api)) == (0, (200, "ok"))
    assert (readiness(api), api.get("/health").status_code) == ((503, "unavailable"), 200)
    assert metrics(api)["store_up"] == 0
