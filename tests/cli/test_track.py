import csv
import gzip
import io
import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise

import pytest

from tests.formats.gtfs.feeds import snapshot, update, write_feed
from trainreg import events, open_registry
from trainreg.cli._tracking import open_session
from trainreg.cli.source import Reading
from trainreg.formats.as_run.session import Session
from trainreg.formats.as_run.source import Collector

ISRAEL = "as-run/israel-2013-01-01.csv"
FINLAND = "as-run/finland-0225.json.gz", "as-run/finland-0421.json.gz"
DARWIN = "as-run/weymouth-down.csv", "as-run/weymouth-up.csv"
TABLE = """train,date,station,planned arrival,planned departure,actual arrival,actual departure
N1,2024-01-08,A,,23:50,,23:52
N1,2024-01-08,B,23:59,00:01,00:03,00:04
N1,2024-01-08,C,00:10,,,
"""


def line(train, clock, station, event):
    fields = {"train": train, "at": f"2024-01-08T{clock}:00Z", "station": station, "event": event}
    return json.dumps(fields) + "\n"


def test_israel(cli, data):
    assert cli("track", data(ISRAEL), "--json").json["followed"] == 398
    trains = {
        t["id"]: t for t in cli("track", data(ISRAEL), "--at", "08:00:30", "--json").json["trains"]
    }
    assert (len(trains), trains["102"]["delay_s"], trains["246"]["delay_s"]) == (33, 180, 180)
    assert (trains["246"]["from"], trains["246"]["to"]) == ("Rehovot", "Beer Yakov")
    first = trains["246"]["forecast"][0]
    assert (first["station"], first["arrival"][:15], first["arrival"][-6:]) == (
        *("Beer Yakov", "2013-01-01T08:0", "+02:00"),
    )


def test_nothing_later_than_the_moment_is_read(cli, data, tmp_path):
    rows = list(csv.DictReader(data(ISRAEL).open()))
    for row in rows:
        for key in ("actual_arrival", "actual_departure"):
            row[key] *= row[key] <= "2013-01-01T09:15:30"
    with (tmp_path / "morning.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    options = "--at", "09:15:30", "--json"
    assert cli("track", tmp_path / "morning.csv", *options) == cli("track", data(ISRAEL), *options)


@pytest.mark.parametrize(("files", "followed"), [(DARWIN[:1], 30), (DARWIN[1:], 27), (DARWIN, 57)])
def test_darwin(cli, data, files, followed):
    day = cli("track", *map(data, files), "--date", "2017-07-04", "--json").json
    assert (day["followed"], day["overrides"], day["at"][:10]) == (followed, 0, "2017-07-05")


@pytest.mark.parametrize(("files", "followed"), [(FINLAND[:1], 137), (FINLAND[1:], 205)])
def test_digitraffic(cli, data, files, followed):
    assert cli("track", *map(data, files), "--json").json["followed"] == followed


def test_a_later_answer_carries_on_from_the_earlier(cli, data, tmp_path):
    together = cli("track", *map(data, FINLAND), "--json").json
    session = Session(Collector(), store=str(tmp_path / "day.db"), on_note=id, options={})
    for name in FINLAND:
        session.take_answer(data(name).read_bytes(), name)
    with session.tracker.registry as registry:
        registry.check()
        polled = {state.id: state.destination or state.station for state in registry.trains()}
        assert len(list(registry.history.events(events.Registered))) == together["followed"] == 267
    assert polled.keys() == {train["id"] for train in together["trains"]}


def test_no_caltrain_runs_backwards(data):
    session = open_session(Reading(), data("as-run/caltrain-2024.zip"), None, 60, id)
    session.collector.add_file(data("as-run/caltrain-2024-07-08.csv"))
    recording, ways = session.recording(), {}
    tracker = session.new_tracker(recording.plans)

    def hear(event):
        state = event.state
        if state.leg:
            ways.setdefault(state.id, []).append((state.origin, state.destination, state.head))

    tracker.registry.subscribe(hear, events.PositionReported, events.EnteredSection)
    tracker.observe_many(recording.sightings)
    tracker.flush()
    assert (tracker.followed(), len(ways)) == (89, 87)
    for name, way in ways.items():
        for one, other in pairwise(way):
            further = one[:2] == other[:2] and one[2] <= other[2]
            assert further or (other[0] == one[1] and other[1] != one[0]), name


@contextmanager
def serving(body, monkeypatch):
    class Answer(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.headers["digitraffic-user"] == "me" else 403)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Answer) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/trains"
        finally:
            server.shutdown()


def test_a_url(cli, monkeypatch):
    def row(station, kind, due, **more):
        return {
            "stationShortCode": station,
            "type": kind,
            "scheduledTime": f"2025-02-17T{due}:00Z",
            **more,
        }

    rows = [
        row("HKI", "DEPARTURE", "06:00", actualTime="2025-02-17T06:01:30Z", commercialTrack="7"),
        row("PSL", "ARRIVAL", "06:05"),
        row("PSL", "DEPARTURE", "06:06", cancelled=True),
        row("TKL", "ARRIVAL", "06:15", cancelled=True),
    ]
    trains = [{"trainNumber": 1, "departureDate": "2025-02-17", "timeTableRows": rows}]
    with serving(gzip.compress(json.dumps(trains).encode()), monkeypatch) as url:
        [train] = cli("track", url, "--header", "Digitraffic-User: me", "--json").json["trains"]
        assert "answers 403" in cli("track", url).err
    assert [(p["station"], p["arrival"]) for p in train["forecast"]] == [
        ("PSL", "2025-02-17T08:06:30+02:00")
    ]


def test_a_table_whose_times_pass_midnight(cli, tmp_path):
    (tmp_path / "night.csv").write_text(TABLE)
    options = tmp_path / "night.csv", "--timezone", "Asia/Shanghai"
    [train] = cli("track", *options, "--json").json["trains"]
    assert (train["delay_s"], train["forecast"][0]["arrival"]) == (180, "2024-01-09T00:13:00+08:00")
    assert "0 shown" in cli("track", *options, "--late", "200").out
    assert "00:13:00   forecast" in cli("track", *options, "--train", "N1").out
    assert "0.0%" in cli("track", *options, "--punctuality", "--within", "60").out


def test_json_lines_with_faults_among_them(cli, tmp_path, monkeypatch):
    text = line("t1", "08:02", "A", "departure") + "oops\n" + '{"train": "t1"}\n\n'
    text += line("t1", "08:13", "C", "arrival").replace("2024", "2025")
    text += "".join(
        line("t1", c, "B", e) for c, e in [("08:07", "arrival"), ("08:09", "departure")]
    )
    (tmp_path / "seen.jsonl").write_text(text, "utf-8-sig")
    monkeypatch.setattr(sys, "stdin", io.StringIO(text))
    for source in (tmp_path / "seen.jsonl", "-"):
        day = cli("track", source, "--plan", write_feed(tmp_path / "feed"), "--json").json
        assert [(t["from"], t["to"], t["delay_s"]) for t in day["trains"]] == [("B", "C", 180)]
        assert [note["kind"] for note in day["notes"]] == ["invalid", "invalid", "misdated"]
        assert "line 3: it has no 'at'" in day["notes"][1]["message"]


def test_a_list_of_sightings_on_bare_lines(cli, tmp_path):
    (tmp_path / "lines.csv").write_text("line,station,km\nCoast,A,0\nCoast,B,12\n")
    told = [
        {"id": 7, "time": "8:00", "station": "A", "event": " Departure"},
        {"id": 7, "time": "8:02", "line": "Coast", "post": "K3+200", "speed": 40},
    ]
    (tmp_path / "seen").write_text(json.dumps(told, indent=1))
    day = cli("track", tmp_path / "seen", "--lines", tmp_path / "lines.csv", "--json").json
    assert [(t["id"], t["head_m"], t["delay_s"]) for t in day["trains"]] == [("7", 3200, None)]


def test_a_daily_plan_is_in_the_zone_of_the_sightings(cli, tmp_path):
    (tmp_path / "plan.csv").write_text(
        "train,station,arrival,departure\nG1,A,,08:00\nG1,B,08:20,\n"
    )
    (tmp_path / "seen").write_text(line("G1", "08:03", "A", "departure").replace("Z", "+08:00"))
    [train] = cli("track", tmp_path / "seen", "--plan", tmp_path / "plan.csv", "--json").json[
        "trains"
    ]
    assert (train["delay_s"], train["forecast"][0]["arrival"]) == (180, "2024-01-08T08:23:00+08:00")


def test_a_pipe_feeds_a_store_as_it_comes_and_a_second_carries_on(cli, tmp_path, monkeypatch):
    store, feed = tmp_path / "day.db", write_feed(tmp_path / "feed")
    options = "track", "-", "--store", store, "--hold", "0"
    command = [sys.executable, "-m", "trainreg", *options, "--plan", feed, "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(
            (line("t1", "08:00", "A", "departure") + line("t1", "08:05", "B", "arrival")).encode()
        )
        process.stdin.flush()
        deadline = time.monotonic() + 60
        while '"station": "B"' not in cli("query", store, "--json").out:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        process.terminate()
        assert json.load(process.stdout)["followed"] == 1
    monkeypatch.setattr(sys, "stdin", io.StringIO(line("t1", "08:15", "D", "arrival")))
    assert cli(*options, "--json").json["trains"][0]["station"] == "D"
    with open_registry(store, read_only=True) as registry:
        assert not list(registry.history.events(events.Placed, events.Withdrawn))


def test_gtfs_realtime(cli, tmp_path):
    (tmp_path / "updates.pb").write_bytes(snapshot("08:08", update("t1", "C 08:12-08:13")))
    day = cli(
        "track", tmp_path / "updates.pb", "--plan", write_feed(tmp_path / "feed"), "--json"
    ).json
    [train] = day["trains"]
    arrival = datetime.fromisoformat(train["forecast"][-1]["arrival"])
    assert (day["followed"], train["delay_s"], f"{arrival:%H:%M}") == (1, 120, "08:27")


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("train,station,arrival\nG1,A,08:00\n", [], "no actual times"),
        (TABLE.replace("00:03", "soon"), [], "row 3, column 'actual arrival'"),
        (TABLE, ["--line", "Cost"], "unknown line"),
        (TABLE, ["--train", "N9"], "unknown train"),
        (TABLE, ["--at", "noon"], "not a time"),
        (TABLE, ["--every", "5"], "for a URL"),
        ("rid,tpl,wtd,dep_at\nabc,A,08:00,08:01\n", [], "does not begin with a date"),
        ('[{"trainNumber": 1, "timeTableRows": []}]', [], "departureDate"),
        ('[{"trainNumber": 1, "timeTableRows": [', [], "cut short"),
        ('{"line": {}, "trains": []}', [], "no line is a sighting"),
        (line("G1", "08:00", "A", "departure"), [], "--plan"),
    ],
)
def test_a_mistake_is_named(cli, tmp_path, content, options, cause):
    (tmp_path / "source").write_text(content)
    outcome = cli("track", tmp_path / "source", *options)
    assert (outcome.status, outcome.out) == (1, "")
    assert cause in outcome.err


@pytest.mark.parametrize("year", ["0001", "1969", "2025"])
def test_a_piped_line_of_another_year_costs_no_other(cli, tmp_path, monkeypatch, year):
    first, last = line("t1", "08:00", "A", "departure"), line("t1", "08:05", "B", "arrival")
    monkeypatch.setattr(sys, "stdin", io.StringIO(first + last.replace("2024", year) + last))
    found = cli("track", "-", "--plan", write_feed(tmp_path / "feed"), "--json").json
    assert [time["station"] for time in found["trains"][0]["times"]] == ["A", "B"]
    assert [note["kind"] for note in found["notes"]] == ["misdated" if year > "2" else "invalid"]
