"""20,000 trains report to `trainreg serve --write`, with boards open, beside the store alone."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from itertools import count
from statistics import median
from threading import Thread
from urllib.parse import urlsplit

import msgspec
import pytest

from benchmarks.turns import seconds
from tests.journal.postgres import running_server
from trainreg import Line, Network, Train, open_registry

LINES, SECTIONS, QUEUE, SPACING = 100, 40, 5, 20_000
TRAINS = LINES * SECTIONS * QUEUE
NEEDED = TRAINS / 7
TOKEN = "a-token-for-the-benchmark"
# Reports to a request, reports to a round, and rounds. The first run takes in a snapshot.
RUNS = [(1000, TRAINS, 42), (100, TRAINS, 5), (1, 500, 3)]
PEER_EVERY = 4


def trains():
    for line in range(LINES):
        for section in range(SECTIONS):
            ends = f"{line}.{section}", f"{line}.{section + 1}"
            for place in range(QUEUE):
                yield f"G{line}.{section}.{place}", ends, 15_000.0 - 3000 * place


def filled(store):
    posts = [[(f"{n}.{s}", s * SPACING) for s in range(SECTIONS + 1)] for n in range(LINES)]
    bureaus = {f"{b}": [name for own in posts[b::18] for name, _ in own] for b in range(18)}
    network = Network([Line(f"L{n}", own) for n, own in enumerate(posts)], bureaus)
    registry = open_registry(store, network)
    with registry.batch():
        for name, ends, head in trains():
            registry.place(Train(name, 200), *ends, head=head, reason="start")
    return registry


@contextmanager
def server(store):
    """Yields the port of a writer that has the ministry's page and a line's open."""
    command = [sys.executable, "-m", "trainreg", "serve", str(store), "--write", "--port", "0"]
    settings = os.environ | {"TRAINREG_WRITE_TOKEN": TOKEN}
    views = []

    def look(page):
        connection = HTTPConnection("127.0.0.1", port)
        connection.request("GET", f"/api/v1/view/stream{page}")
        with suppress(Exception):
            for line in connection.getresponse():
                if page and line.startswith(b"data:"):
                    views.append(time.perf_counter())

    with subprocess.Popen(command, env=settings, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = urlsplit(process.stdout.readline().split()[1]).port
            for page in "", "?line=L0":
                Thread(target=look, args=[page], daemon=True).start()
            yield port, views
        finally:
            process.terminate()


def post(connection, bodies, size, keys):
    for body in bodies:
        headers = {"Authorization": f"Bearer {TOKEN}", "Idempotency-Key": str(next(keys))}
        connection.request("POST", "/api/v1/reports", body, headers)
        assert json.load(connection.getresponse())["recorded"] == size


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def stores(request, tmp_path):
    if request.param == "SQLite":
        yield request.param, tmp_path / "served.db", tmp_path / "alone.db"
    else:
        with running_server(fsync=True) as running:
            yield request.param, running.new_store(), running.new_store()


def test_20_000_trains_report_every_7_seconds(figure, stores):
    """One client, a key on each request, and commits that survive a loss of power."""
    kind, served, alone = stores
    filled(served).close()
    fleet, steps, keys, rates = list(trains()), count(1), count(), {}
    with ExitStack() as held:
        peer = held.enter_context(filled(alone))
        port, views = held.enter_context(server(served))
        for size, many, rounds in RUNS:
            times, ratios, seen = [], [], len(views)
            for turn in range(rounds):
                run = 50.0 * next(steps)
                rows = [(name, head + run, 50.0, None, head + run - 200) for name, _, head in fleet]
                parts = [rows[start : start + size] for start in range(0, many, size)]
                bodies = [msgspec.json.encode([*map(as_object, part)]) for part in parts]
                connection = HTTPConnection("127.0.0.1", port)
                times.append(seconds(lambda: post(connection, bodies, size, keys)))  # noqa: B023
                connection.close()
                if turn % PEER_EVERY == 0:
                    own = seconds(lambda: [*map(peer.report_many, parts)])  # noqa: B023
                    ratios.append(times[-1] / own)
            rate = rates[size] = many * rounds / sum(times)
            note = (
                f"reports/s; {rate / NEEDED:.1f}× the need, {many / max(times) / NEEDED:.1f}× "
                f"in the slowest round; {median(ratios):.1f}× the store's own time; "
                f"{(len(views) - seen) / sum(times):.1f} views/s"
            )
            figure(f"{kind}, {size} to a request", rate, note)
    with open_registry(served, read_only=True) as stored:
        assert stored.train(fleet[0][0]).head == rows[0][1]
    assert views and rates[1000] >= 5 * NEEDED


def as_object(row):
    return {"train_id": row[0], "head": row[1], "speed": row[2], "tail": row[4]}
