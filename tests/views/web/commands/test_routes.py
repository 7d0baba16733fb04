"""Who may write, and the limits of a body."""

import json
import logging
import socket
from http.client import HTTPResponse
from urllib.parse import urlsplit

import httpx
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from hypothesis import given
from hypothesis import strategies as st

from tests.journal.traffic import eventually
from tests.views.web.commands.client import BEARER, READ, WRITE, client, give, post
from trainreg.errors import InvalidValueError
from trainreg.views import board_app, serve_board
from trainreg.views.web.commands import body, intake
from trainreg.views.web.commands.answers import WriteRefusal

RETIRE = [give("retire", "K2")]
ROUTES = "commands", "reports", "sightings"
KEYS = set(WriteRefusal.__annotations__)


def test_without_a_write_token_there_are_no_such_routes(registry):
    for token in None, READ:
        app = board_app(registry, token=token)
        api = TestClient(
            app, "http://localhost/api/v1", headers={"Authorization": f"Bearer {READ}"}
        )
        assert [post(api, RETIRE, route=route).status_code for route in ROUTES] == [404] * 3
        assert not any("post" in methods for methods in app.openapi()["paths"].values())


@pytest.mark.parametrize("options", [{}, {"token": READ}, {"unguarded": True}])
def test_only_the_write_token_in_its_header_writes(registry, options, caplog):
    caplog.set_level(logging.DEBUG, "trainreg")
    api = client(registry, queries=True, **options)
    assert api.get("/count").json() == {"count": 4}
    del api.headers["Authorization"]
    answer = api.post("/commands", json=RETIRE, headers={"Accept": "text/html, */*"})
    assert (answer.status_code, set(answer.json())) == (401, KEYS)
    for token in WRITE, READ:
        page = {"Accept": "text/html"}
        api.get(f"http://localhost/?token={token}", headers=page, follow_redirects=False)
    assert len(api.cookies) == ("token" in options)
    tries = [
        {},
        {"params": {"token": WRITE}},
        {"params": {"token": READ}},
        {"headers": {"Authorization": f"Bearer {READ}"}},
        {"headers": {"Authorization": f"Bearer {WRITE}x"}},
        {"headers": {"Authorization": f"Basic {WRITE}"}},
        {"headers": {"Accept": "text/html, */*"}, "params": {"token": READ}},
    ]
    for route in ROUTES:
        for how in tries:
            answer = api.post(f"/{route}", json=RETIRE, **how)
            assert answer.status_code == (403 if "token" in options else 401)
            assert "secret" not in answer.text
    assert "K2" in registry and not any(
        "secret" in r.message for r in caplog.records if r.name == "trainreg"
    )
    assert api.post("/commands", json=RETIRE, headers=BEARER).status_code == 200


@pytest.mark.parametrize("token", ["", "secret", "a secret word", b"a-secret-word", READ])
def test_a_faulty_write_token_is_refused_without_being_shown(registry, token):
    with pytest.raises(InvalidValueError, match="write token") as refusal:
        board_app(registry, token=READ, write_token=token)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://localhost:81"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        # A domain that has been pointed at this machine is its own origin.
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Content-Encoding": "gzip"}, 415),
        ({"Idempotency-Key": ""}, 400),
        ({"Idempotency-Key": "k" * 256}, 400),
    ],
)
def test_headers_that_are_refused(unchanged, headers, status):
    answer = unchanged.post("/commands", json=RETIRE, headers=headers)
    assert (answer.status_code, set(answer.json())) == (status, KEYS)


def test_a_parameter_is_not_passed_over(unchanged):
    answer = unchanged.post("/commands?key=k", json=RETIRE)
    assert (answer.status_code, answer.json()["error"]) == (422, "bad_parameter")


def test_no_other_site_is_told_that_it_may_send_the_token(unchanged):
    asking = {"Origin": "https://other.example", "Access-Control-Request-Method": "POST"}
    answer = unchanged.options("/commands", headers=asking)
    assert answer.status_code == 405 and "access-control-allow-origin" not in answer.headers


def test_a_mounted_app_writes_and_answers_probes(registry):
    outer = FastAPI()
    outer.mount("/railway", board_app(registry, token=READ, write_token=WRITE))
    api = TestClient(outer, "https://trains.example/railway")
    assert [api.get(p).status_code for p in ("/health", "/ready", "/metrics")] == [200, 200, 401]
    assert [api.head(p).status_code for p in ("/health", "/ready")] == [200, 200]
    assert api.post("/api/v1/commands", json=RETIRE, headers=BEARER).status_code == 200


@pytest.mark.parametrize(
    ("content", "status", "index", "words"),
    [
        (b"", 400, None, "JSON"),
        (b'[{"command": "retire"', 400, None, "truncated"),
        (b'[{}, {"a": [1, 2], "head": NaN}]', 400, 1, "no NaN"),
        (b'[{"head": -Infinity}]', 400, 0, "no NaN"),
        (b'[{"command": "report", "train_id": "G1", "head": 1e999}]', 422, 0, "range"),
        (b'[{"command": "retire", "train_id": "\xff"}]', 422, 0, "8"),
        (b'[{"command": "retire", "train_id": "\\ud800 and more"}]', 400, 0, "JSON"),
        (b'{"command": "retire", "train_id": "K2"}', 422, None, "a list"),
        (b"[" * 100_000, 400, None, "16 deep"),
        (b'[{"a":' * 9 + b"1" + b"}]" * 9, 400, None, "16 deep"),
        ("[]".encode("utf-16"), 400, None, "UTF-8"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_body_that_is_no_list_of_commands(unchanged, content, status, index, words):
    answer = unchanged.post("/commands", content=content, headers={"Idempotency-Key": "k"})
    assert (answer.status_code, answer.json()["index"]) == (status, index)
    assert words in answer.json()["message"]


def test_the_own_origin_a_charset_and_a_byte_order_mark_are_accepted(api, registry):
    headers = {"Origin": "http://localhost", "Content-Type": "Application/JSON; charset=utf-8"}
    answer = api.post("/commands", content=json.dumps(RETIRE).encode("utf-8-sig"), headers=headers)
    assert answer.status_code == 200 and "K2" not in registry


_TEXT = st.text('\\"[]{},a东', max_size=5)
_JSON = st.recursive(
    _TEXT, lambda of: st.lists(of, max_size=3) | st.dictionaries(_TEXT, of, max_size=3)
)


@given(st.lists(_JSON, min_size=1, max_size=5), st.integers(1, 9))
def test_the_outline_counts_items_and_depth_wherever_the_body_is_cut(items, size):
    def depth(value):
        parts = value.values() if isinstance(value, dict) else value
        return 0 if isinstance(value, str) else 1 + max(map(depth, parts), default=0)

    text, outline = json.dumps(items, ensure_ascii=False).encode(), body.Outline()
    for start in range(0, len(text), size):
        outline.feed(text[start : start + size])
    assert (outline.index + 1, outline.deepest) == (len(items), depth(items))


def test_the_count_is_exact_and_takes_in_the_reports_inside_commands(unchanged, monkeypatch):
    faulty = [{}] * intake.MOST_COMMANDS
    assert [post(unchanged, items).status_code for items in (faulty, [*faulty, {}])] == [422, 413]
    monkeypatch.setattr(intake, "MOST_REPORTS", 3)
    many = {"command": "report_many", "reports": [{"train_id": "G1", "head": 9100}] * 2}
    assert post(unchanged, [many, many]).json()["error"] == "too_many"


@pytest.fixture
def address(registry):
    with serve_board(registry, port=0, write_token=WRITE) as address:
        yield address


def begun(address, *headers, token=WRITE):
    """A connection on which a request has been sent as far as its headers."""
    connection = socket.create_connection(("127.0.0.1", urlsplit(address).port), timeout=30)
    lines = ["POST /api/v1/commands HTTP/1.1", "Host: localhost", f"Authorization: Bearer {token}"]
    connection.sendall("\r\n".join([*lines, *headers, "", ""]).encode())
    return connection


def answer_on(connection):
    with HTTPResponse(connection) as response:
        response.begin()
        return response.status, json.load(response).get("error"), response.will_close


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


def test_a_refusal_does_not_wait_for_the_rest_of_the_body(address, monkeypatch):
    with begun(address, "Content-Length: 9000000000", "Expect: 100-continue") as connection:
        assert answer_on(connection) == (413, "too_large", True)
    with begun(address, "Transfer-Encoding: chunked", token="a-wrong-token") as connection:
        assert answer_on(connection) == (401, "no_token", True)
    with begun(address, "Content-Length: 1000000") as connection:
        connection.sendall(b"[" + b"{}," * intake.MOST_COMMANDS)
        assert answer_on(connection) == (413, "too_many", False)
    monkeypatch.setattr(body, "MOST_BYTES", 1000)
    with begun(address, "Transfer-Encoding: chunked") as connection:
        connection.sendall(chunk(b"[" + b" " * 600) + chunk(b" " * 600))
        assert answer_on(connection) == (413, "too_large", True)


def test_a_slow_client_holds_up_nobody_and_is_cut_off(address, registry, monkeypatch):
    text = json.dumps(RETIRE).encode()
    with (
        begun(address, "Transfer-Encoding: chunked") as slow,
        httpx.Client(base_url=f"{address}api/v1", headers=BEARER, trust_env=False) as api,
    ):
        slow.sendall(chunk(text[:-1]))
        assert post(api, [give("attach", "K2", length=25)]).status_code == 200
        assert registry.train("K2").length == 425
        monkeypatch.setattr(body, "MOST_WAITING_BYTES", len(text))
        eventually(lambda: post(api, []).status_code == 503)
        slow.sendall(chunk(b"]") + chunk(b""))
        assert answer_on(slow) == (200, None, False)
        assert "K2" not in registry and post(api, []).status_code == 200
    monkeypatch.setattr(body, "MOST_SECONDS", 0.05)
    with begun(address, "Content-Length: 2") as silent:
        assert answer_on(silent) == (408, "too_slow", True)


def test_a_body_that_is_cut_short_does_nothing(address, registry, caplog):
    text = json.dumps(RETIRE).encode()
    with begun(address, f"Content-Length: {len(text) + 1}") as connection:
        connection.sendall(text)
    with httpx.Client(trust_env=False) as other:
        eventually(lambda: 'error="too_slow"} 1' in other.get(f"{address}metrics").text)
    assert "K2" in registry and not caplog.records
