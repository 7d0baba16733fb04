"""A request is one batch, is stored when it is answered, and is applied once."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.journal.bureaus import railway
from tests.views.web.commands.client import client, give, metrics, post, readiness, register, send
from tests.views.web.railway import HOSTILE, NETWORK, busy_registry, late_morning
from trainreg import Train
from trainreg.journal import StoreUnavailableError, writer
from trainreg.journal.bureaus import role
from trainreg.views.web.commands import intake

ATTACH = [give("attach", "K2", length=25)]


def test_a_refusal_names_class_trains_places_and_index_and_changes_nothing(api, registry):
    before = registry.last_event
    answer = post(api, [*send("N1", "Birch", HOSTILE), *send("N2", HOSTILE, "Birch")], "k")
    said = answer.json()
    assert (answer.status_code, said["error"], said["index"]) == (409, "TrackLockedError", 4)
    assert set(said["trains"]) == {"N1", "N2"} and set(said["places"]) >= {"Birch", HOSTILE}
    assert registry.last_event == before and "N1" not in registry
    assert post(api, ATTACH, "k").json()["repeated"] is False, "a refusal does not use its key"
    assert post(api, [give("retire", "k2")]).json()["suggestions"] == ["K2"]


def test_a_retry_is_applied_once_across_restarts(store, opened):
    first = busy_registry(opened(store, NETWORK))
    answers = [post(api, ATTACH, "k").json() for api in [client(first)] * 2]
    first.close()
    second = opened(store)
    api = client(second)
    respelt = json.dumps([dict(reversed(ATTACH[0].items()))], indent=2)
    answers.append(api.post("/commands", content=respelt, headers={"Idempotency-Key": "k"}).json())
    assert [answer["repeated"] for answer in answers] == [False, True, True]
    assert second.train("K2").length == 425
    for other in ATTACH * 2, [give("attach", "K2", length=26)], []:
        answer = post(api, other, "k")
        assert (answer.status_code, answer.json()["error"]) == (422, "KeyReusedError")
    assert second.train("K2").length == 425


def test_only_the_latest_answers_are_kept_for_retries(api, registry, monkeypatch):
    monkeypatch.setattr(intake, "MOST_KEPT_BYTES", 1000)
    answers = [post(api, ATTACH, key).json() for key in "abab"]
    assert [(a["repeated"], a.get("results")) for a in answers[2:]] == [
        (True, None),
        (True, [None]),
    ]
    assert registry.train("K2").length == 450


def test_retries_that_race_are_applied_once(api, registry):
    with api, ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: post(api, ATTACH, "k").json(), range(16)))
    assert [answer["repeated"] for answer in answers].count(False) == 1
    assert registry.train("K2").length == 425


def test_a_command_may_have_a_key_of_its_own_even_the_requests(api, registry):
    keyed = [give("attach", "K2", length=25, key="k")]
    assert post(api, keyed, "k").status_code == post(api, keyed).status_code == 200
    assert registry.train("K2").length == 425


def test_a_report_that_a_store_would_hold_back_is_stored_before_the_answer(store, opened):
    api = client(busy_registry(opened(store, NETWORK, report_interval=3600)))
    assert post(api, [{"train_id": "G1", "head": 9100}], route="reports").json()["recorded"] == 1
    assert opened(store, read_only=True).train("G1").head == 9100
    assert post(api, [give("report", "G1", head=9200)]).json()["results"] == [True]
    assert opened(store, read_only=True).train("G1").head == 9200


@pytest.mark.parametrize("route", ["commands", "reports", "sightings"])
def test_a_write_that_fails_is_no_200_and_can_be_sent_again(path, opened, monkeypatch, route):
    def fail(*_):
        raise StoreUnavailableError("trains.db", "the disk is full")

    registry = busy_registry(opened(path, NETWORK, clock=lambda: 100, report_interval=3600))
    registry.flush()
    api, before = client(registry), registry.last_event
    items = {
        "commands": ATTACH,
        "reports": [{"train_id": "G1", "head": 9100}],
        "sightings": [{"train": "S1", "at": 100, "station": "Cedar"}],
    }[route]
    with monkeypatch.context() as patch:
        patch.setattr(writer.Writer, "append", fail)
        for key in None, "k":
            answer = post(api, items, key, route)
            assert (answer.status_code, answer.json()["error"]) == (503, "StoreUnavailableError")
    assert registry.last_event == before
    assert post(api, items, "k", route).json()["repeated"] is False
    assert opened(path, read_only=True).last_event == registry.last_event > before


def test_a_fault_in_the_server_takes_the_batch_back(api, registry, monkeypatch, caplog):
    monkeypatch.setattr(registry, "retire", lambda train_id: 1 / 0)
    answer = post(api, [*ATTACH, give("retire", "K2")])
    assert (answer.status_code, registry.train("K2").length) == (500, 400)
    assert "ZeroDivisionError" in caplog.text


def test_each_report_is_recorded_ignored_or_refused_by_its_index(api, registry):
    reports = [
        {"train_id": "G1", "head": 9100, "at": 70},
        {"train_id": "G1", "head": "far"},
        {"train_id": "G1", "head": 9200, "at": 80, "tail": 9000, "brake_mode": "service"},
        {"train_id": "G1", "head": 9100, "at": 70},
        {"train_id": "G9", "head": 1},
        {"train_id": "G9", "head": 1},
        {"train_id": "G3", "head": 5100, "speed": -1},
    ]
    said = post(api, reports, "k", "reports").json()
    assert (said["recorded"], said["ignored"]) == (2, [3])
    assert [(r["index"], r["error"], r["trains"]) for r in said["refused"]] == [
        (1, "InvalidValueError", ["G1"]),
        (4, "UnknownTrainError", ["G9"]),
        (5, "UnknownTrainError", ["G9"]),
        (6, "InvalidValueError", ["G3"]),
    ]
    assert (registry.train("G1").head, registry.train("G1").brake_mode) == (9200, "service")
    again = post(api, reports, "k", "reports").json()
    assert again == said | {"repeated": True}
    [result] = post(api, [{"command": "report_many", "reports": reports[2:5]}]).json()["results"]
    assert (result["recorded"], result["ignored"], result["refused"][0]["index"]) == (1, [1], 2)


def test_sightings_are_put_in_order_stored_and_taken_up_after_a_restart(path, opened):
    first = opened(path, NETWORK, clock=lambda: 700)
    sightings = [
        {"train": "S1", "at": 600, "line": "Coast", "post": "K14+000", "speed": 40},
        {"train": "S1", "at": 200, "station": "Alder", "event": "departure"},
        {"train": "S2", "station": "Alder"},
        {"train": "S3", "at": 600, "station": "Nowhere"},
    ]
    said = post(client(first), sightings, "k", "sightings").json()
    assert (said["observed"], [fault["index"] for fault in said["refused"]]) == (3, [2])
    assert any(note["train"] == "S3" and "Nowhere" in note["message"] for note in said["notes"])
    assert opened(path, read_only=True).train("S1").head == 2000
    first.close()
    api = client(second := opened(path, clock=lambda: 1100))
    assert post(api, sightings, "k", "sightings").json()["repeated"]
    post(
        api,
        [{"train": "S1", "at": 1000, "station": "Cedar", "event": "arrival"}],
        None,
        "sightings",
    )
    assert second.train("S1").station == "Cedar"


def test_sightings_go_to_the_boards_own_tracker():
    tracker = late_morning()
    api = client(tracker.registry, tracker=tracker)
    seen = {"train": "G1", "at": 30_120, "station": "Cedar", "event": "arrival"}
    assert post(api, [seen], "k", "sightings").status_code == 200
    progress = tracker.progress("G1")
    assert progress.delay == 300
    assert post(api, [], "k", "sightings").json()["error"] == "KeyReusedError"
    assert tracker.progress("G1") == progress, "a refusal leaves the tracker as it was"


def test_a_standby_says_who_the_writer_is_until_it_takes_over(store, opened):
    first = opened(store, NETWORK, writer_name="https://one.example/")
    standby = opened(store, read_only=True)
    api = client(standby)
    for route, items in [("commands", [give("retire", "G1")]), ("reports", []), ("sightings", [])]:
        answer = post(api, items, route=route)
        said = answer.json()
        assert (answer.status_code, said["error"]) == (503, "ReadOnlyError")
        assert said["writer"] == "https://one.example/" and said["writer"] in said["message"]
        assert "s3cret" not in answer.text
    assert (readiness(api), metrics(api)["writer"]) == ((503, "standby"), 0)
    assert post(client(first), [register("G1")], "k").status_code == 200
    first.close()
    standby.take_over(timeout=30)
    assert post(api, [register("G1")], "k").json()["repeated"]
    assert (readiness(api), metrics(api)["writer"]) == ((200, "ok"), 1)


@pytest.mark.parametrize("name", ["the night's", "a \"b\" \\ 'c' (process 1)", "东"])
def test_a_writers_name_comes_back_as_it_was_given(path, opened, name):
    [(_, stored)] = opened(path, NETWORK, writer_name=name)._archive.writers().values()
    assert intake._given_name(stored) == name


@pytest.fixture
def bureaus(postgres_url, opened, monkeypatch):
    monkeypatch.setattr(role, "_POLL_SECONDS", float("inf"))
    return [
        opened(postgres_url, railway.NETWORK, bureau=name, writer_name=f"https://{name}.example/")
        for name in ("North", "South")
    ]


def test_the_wrong_bureau_names_the_right_one_and_its_writer(bureaus, postgres_url, opened):
    north, south = map(client, bureaus)
    assert post(south, [register("S1", "F")], "k").status_code == 200
    answer = post(north, [register("N1", "A"), give("retire", "S1")])
    said = answer.json()
    assert (answer.status_code, said["error"], said["index"]) == (421, "WrongBureauError", 1)
    assert (said["bureau"], said["writer"]) == ("South", "https://South.example/")
    assert "N1" not in bureaus[0]
    [fault] = post(north, [{"train_id": "S1", "head": 0}], route="reports").json()["refused"]
    assert (fault["bureau"], fault["writer"]) == ("South", said["writer"])
    assert post(north, [register("S1", "F")], "k").json()["repeated"]
    assert post(north, [register("M1", "C")]).json()["writer"] is None
    standby = client(opened(postgres_url, bureau="South", read_only=True))
    assert post(standby, []).json()["writer"] == said["writer"]
    ministry = post(client(opened(postgres_url, read_only=True)), []).json()["writer"]
    assert "North.example" in ministry and "South.example" in ministry


def test_a_batch_that_another_bureau_overtakes_is_refused_by_its_index(bureaus, monkeypatch):
    north, south = bureaus
    north.register(Train("N1", 200), "G")
    south.register(Train("S1", 200), "H")

    def annotate(name, text):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(south.begin_departure, "S1", "G").result()

    monkeypatch.setattr(north, "annotate", annotate)
    meanwhile = {"command": "annotate", "name": "n", "text": None}
    items = [register("N2", "A"), give("begin_departure", "N1", to="H"), meanwhile]
    said = post(client(north), items, "k").json()
    assert (said["error"], said["index"], "N2" in north) == ("TrackLockedError", 1, False)
