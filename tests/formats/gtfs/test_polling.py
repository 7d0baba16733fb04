"""Against a server of the test's own, on loopback."""

import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import pytest

from trainreg.errors import InvalidValueError
from trainreg.formats.gtfs import FetchError, fetch, poll, polling


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.keys.append(self.headers["x-api-key"])
        asked = self.headers["If-None-Match"], self.headers["If-Modified-Since"]
        self.server.conditions.append(asked)
        status, headers, body = self.server.answers.pop(0)
        if status is None:
            self.server.over.wait(10)
            return
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    servers = []

    def start(*answers):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.answers, server.keys, server.over = list(answers), [], threading.Event()
        server.conditions = []
        server.url = f"http://127.0.0.1:{server.server_port}/feed"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.over.set()
        server.shutdown()
        server.server_close()


class Waits(threading.Event):
    """Records each wait in the place of waiting."""

    def __init__(self):
        super().__init__()
        self.seconds = []

    def wait(self, seconds):
        self.seconds.append(seconds)


def test_the_key_follows_a_redirect_on_its_own_server_only(serve):
    other = serve((200, {}, b"data"))
    own = serve((302, {"Location": "/moved"}, b""), (302, {"Location": other.url}, b""))
    assert fetch(own.url, headers={"X-API-Key": "secret"}) == b"data"
    assert (own.keys, other.keys) == (["secret", "secret"], [None])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((403, {}, b""), "answers 403; is the key right"),
        ((200, {}, b""), "empty"),
        ((200, {"Content-Length": 99}, b"data"), "cut short"),
        ((200, {}, b"x" * 2000), "sends more than"),
    ],
)
def test_a_failure_names_its_cause_and_not_the_key(serve, monkeypatch, answer, cause):
    monkeypatch.setattr(polling, "MOST_SNAPSHOT_BYTES", 1000)
    with pytest.raises(FetchError, match=cause) as failure:
        fetch(serve(answer).url + "?key=secret")
    assert "secret" not in str(failure.value)


def test_a_silent_server_times_out(serve):
    with pytest.raises(FetchError, match=r"no answer within 0\.1 s"):
        fetch(serve((None, {}, b"")).url, timeout=0.1)


def test_failures_back_off_and_a_success_ends_that(serve):
    down, busy = (500, {}, b""), (429, {"Retry-After": 500}, b"")
    server = serve(down, down, busy, down, (200, {}, b"one"), down, (200, {}, b"two"))
    waits, errors = Waits(), []
    snapshots = poll(server.url, every=30, stop=waits, on_error=errors.append)
    assert list(islice(snapshots, 2)) == [b"one", b"two"]
    assert waits.seconds == [60, 120, 500, 600, pytest.approx(30, abs=10), 60]
    assert [error.status for error in errors] == [500, 500, 429, 500, 500]


def test_polling_stops_when_told(serve):
    stop = threading.Event()
    snapshots = poll(serve((200, {}, b"one")).url, every=3600, stop=stop)
    assert next(snapshots) == b"one"
    stop.set()
    assert list(snapshots) == []


def test_wrong_arguments_are_refused_before_any_request(serve, tmp_path):
    server = serve()
    for url, options in [
        (tmp_path.as_uri(), {}),
        (server.url + " x", {}),
        (server.url.replace("//", "//me:secret@"), {}),
        (server.url, {"every": 0}),
        (server.url, {"headers": {"x-api-key": "secret\nmore: 1"}}),
    ]:
        with pytest.raises(InvalidValueError) as refusal:
            poll(url, **options)
        assert "secret" not in str(refusal.value)
    assert server.keys == []


def test_requests_are_conditional(serve):
    marks = {"ETag": '"v1"', "Last-Modified": "Mon, 08 Jan 2024 08:00:00 GMT"}
    server = serve((200, marks, b"one"), (304, {}, b""), (200, {}, b"two"), (200, {}, b"three"))
    snapshots = poll(server.url, stop=Waits(), on_error=pytest.fail)
    assert list(islice(snapshots, 4)) == [b"one", b"one", b"two", b"three"]
    assert server.conditions == [(None, None), *[tuple(marks.values())] * 2, (None, None)]


@pytest.mark.parametrize(("wait", "seconds"), [(300, 300), (-300, 0), ("soon", 0), ("²", 0)])
def test_retry_after_may_be_a_date(serve, wait, seconds):
    if isinstance(wait, int):
        wait = formatdate(time.time() + wait, usegmt=True)
    with pytest.raises(FetchError) as failure:
        fetch(serve((503, {"Retry-After": wait}, b"")).url)
    assert failure.value.retry_after == pytest.approx(seconds, abs=20)
