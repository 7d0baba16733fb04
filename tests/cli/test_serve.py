import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import httpx
import pytest

from tests.cli.test_track import TABLE, line, serving
from tests.formats.gtfs.feeds import snapshot, stopped, write_feed
from tests.views.web.railway import NETWORK, busy_registry, messages
from trainreg import open_registry


@contextmanager
def served(*arguments):
    """Yields a client of the command's own process, which must then stop cleanly."""
    command = [sys.executable, "-m", "trainreg", "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = server.stdout.readline().removeprefix("board: ").strip()
            assert address.startswith("http://127.0.0.1:"), server.stderr.read()
            with httpx.Client(base_url=f"{address}api/v1", trust_env=False, timeout=60) as api:
                yield api
        finally:
            server.terminate()
        errors = server.communicate(timeout=60)[1]
    assert (server.returncode, "Traceback" in errors) == (0, False), errors


def soon(ask):
    deadline = time.monotonic() + 60
    while not (answer := ask()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return answer


def stations(api):
    return [train["station"] for train in api.get("/trains").json()["trains"]]


def test_with_no_source_it_plays_the_demo_behind_its_token(monkeypatch):
    monkeypatch.setenv("TRAINREG_TOKEN", "a-long-secret")
    with served("--at", "8:20", "--speed", "2") as api:
        assert api.get("/status").status_code == 401
        api.headers["Authorization"] = "Bearer a-long-secret"
        status = api.get("/status").json()
        assert (status["name"], status["playback"]["speed"]) == ("Demo Railways", 2)
        assert soon(lambda: api.get("/status").json()["time"] > status["time"] >= 30_000)


def test_it_follows_a_store_that_another_process_writes(tmp_path):
    with open_registry(tmp_path / "trains.db", NETWORK, durability="process") as writer:
        busy_registry(writer)
        with served(tmp_path / "trains.db") as api, api.stream("GET", "/events/stream") as stream:
            heard = messages(stream)
            next(heard)
            writer.report("G1", 9500, at=70)
            assert next(heard)[2]["number"] == writer.last_event
            assert api.get("/trains/G1").json()["state"]["head"] == 9500


def test_it_polls_a_feed_with_its_key_and_says_when_that_fails(tmp_path):
    answer = [snapshot("08:00:00", stopped("t1", "A"))]

    class Feed(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.headers["x-api-key"] == "k:1" else 403)
            self.end_headers()
            self.wfile.write(answer[0])

    with HTTPServer(("127.0.0.1", 0), Feed) as feed:
        Thread(target=feed.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{feed.server_port}/"
        options = "--realtime", url, "--every", "0.1", "--header", "x-api-key: k:1"
        try:
            with served(write_feed(tmp_path / "static"), *options) as api:
                assert soon(lambda: stations(api)) == ["A"]
                answer[0] = b"<html>busy</html>"
                assert soon(lambda: api.get("/status").json()["trouble"])
                assert stations(api) == ["A"]
                answer[0] = snapshot("08:05:00", stopped("t1", "B"))
                assert soon(lambda: stations(api) == ["B"])
                assert soon(lambda: not api.get("/status").json()["trouble"])
        finally:
            feed.shutdown()


def test_it_watches_a_snapshot_file(tmp_path):
    file = tmp_path / "positions.pb"
    file.write_bytes(snapshot("08:00:00", stopped("t1", "A")))
    with served(write_feed(tmp_path / "static"), "--realtime", file) as api:
        assert stations(api) == ["A"]
        file.write_bytes(snapshot("08:05:00", stopped("t1", "B"), stopped("t9", "nowhere")))
        assert soon(lambda: stations(api) == ["B"])
        assert "t9" in " ".join(soon(lambda: api.get("/conflicts").json()["problems"]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--host", "192.0.2.1"], "needs a token"),
        (["--token", "short"], "8 or more"),
        (["--port", "70000"], "port"),
        (["--speed", "0"], "speed"),
        (["--at", "noon"], "not a time"),
        (["missing.pyetgr"], "missing.pyetgr"),
        (["--realtime", "x.pb"], "static GTFS"),
        (["feed.zip", "--realtime", "x.pb", "--paused"], "for playing a timetable"),
        (["feed.zip", "--realtime", "x.pb"], "x.pb"),
        (["feed.zip", "--realtime", "x.pb", "--header", "key"], "NAME: VALUE"),
        (["--header", "a: b"], "no --realtime"),
    ],
)
def test_a_mistake_is_refused_before_anything_listens(cli, monkeypatch, options, words):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("a socket was made"))
    outcome = cli("serve", *options)
    assert outcome.status == 1
    assert words in outcome.err


def test_the_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    assert "'web' extra" in cli("serve").err


def test_it_plays_a_recording_with_its_delays(tmp_path):
    (tmp_path / "night.csv").write_text(TABLE)
    with served(tmp_path / "night.csv", "--at", "2024-01-09 00:07", "--paused") as api:
        assert api.get("/status").json()["source"] == "recording"
        [train] = api.get("/delays?at_least=120").json()["trains"]
        assert (train["delay"], train["state"]["origin"]) == (180, "B")
        assert train["state"]["head"] == pytest.approx(13_500 / 3)


def test_it_follows_sightings_from_a_url(tmp_path, monkeypatch):
    plan = write_feed(tmp_path / "static")
    with (
        serving(line("t1", "08:07", "B", "arrival").encode(), monkeypatch) as url,
        served(url, "--plan", plan, "--header", "digitraffic-user: me") as api,
    ):
        assert api.get("/trains/t1").json()["progress"]["delay"] == 120
