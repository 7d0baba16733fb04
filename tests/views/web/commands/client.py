"""A client that has the write token, and the commands that most tests need."""

from contextlib import nullcontext
from unittest.mock import patch

from fastapi import APIRouter
from fastapi.testclient import TestClient

from trainreg.views import board_app

WRITE, READ = "the-write-secret", "the-read-secret"
BEARER = {"Authorization": f"Bearer {WRITE}"}


def client(registry, queries=False, **options):
    """The query routes take most of the time that an app needs to start, and few tests ask them."""
    without = patch("trainreg.views.web.api.routes", lambda _: APIRouter())
    with nullcontext() if queries else without:
        app = board_app(registry, write_token=WRITE, **options)
    return TestClient(app, base_url="http://localhost/api/v1", headers=BEARER)


def post(api, items, key=None, route="commands"):
    return api.post(f"/{route}", json=items, headers={"Idempotency-Key": key} if key else {})


def give(command, train_id, **arguments):
    return {"command": command, "train_id": train_id, **arguments}


def register(name, station="Alder", **arguments):
    train = {"id": name, "length": 200}
    return {"command": "register", "train": train, "station": station, **arguments}


def send(name, origin="Alder", to="Birch"):
    leave = give("begin_departure", name, to=to)
    return [register(name, origin), leave, give("enter_section", name)]


def metrics(api, **options):
    page = api.get(api.base_url.join("/metrics"), **options)
    assert page.headers["content-type"].startswith("text/plain; version=0.0.4")
    samples = (line.rpartition(" ") for line in page.text.splitlines() if line[0] != "#")
    return {name.removeprefix("trainreg_"): float(value) for name, _, value in samples}


def readiness(api):
    answer = api.get(api.base_url.join("/ready"))
    return answer.status_code, answer.json()["status"]
