"""The railway that the board's tests look at.

                         North │ South
    Alder ═══ Birch ═══════════╪═══ Cedar      Coast: double track
                └──── <script>…               Branch/1: single track

G1, G3 and G5/6 run from Alder to Birch in that order, and K2 stands at Birch.
"""

import json

from fastapi.testclient import TestClient

from trainreg import Line, Network, Registry, Train
from trainreg.timetable import Call, Service, Timetable
from trainreg.tracking import Sighting, Tracker
from trainreg.views.web.app import build_app

HOSTILE = "<script>window.hit=1</script><img src=x onerror=window.hit=1>&amp;"
NETWORK = Network(
    [
        Line("Coast", [("Alder", 0), ("Birch", 12_000), ("Cedar", 30_000)]),
        Line("Branch/1", [("Birch", 0), (HOSTILE, 8000)], tracks=1),
    ],
    {"North": ["Alder", "Birch", HOSTILE], "South": ["Cedar"]},
    name="Railways",
)


def busy_registry(registry=None):
    registry = registry or Registry(NETWORK, clock=lambda: 100)
    for index, (name, head) in enumerate([("G1", 9000), ("G3", 5000), ("G5/6", 1000)], 1):
        train = Train(name, 200, address=f"192.0.2.{index}", category="express")
        registry.register(train, "Alder", at=0)
        registry.begin_departure(name, "Birch", at=10 * index)
        registry.enter_section(name, at=10 * index + 1)
        registry.report(name, head, 50, at=60)
    registry.register(Train("K2", 400), "Birch", line="Coast", direction="up", at=0)
    return registry


def messages(response):
    """Yields (name, id, data) for each server-sent message that has data."""
    fields = {}
    for line in response.iter_lines():
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
            continue
        if "data" in fields:
            yield fields.get("event"), fields.get("id"), json.loads(fields["data"])
        fields = {}


def client(source):
    return TestClient(build_app(source, None), base_url="http://localhost/api/v1")


def late_morning():
    """At 08:12 on Coast: G1 left Birch three minutes late, K3 has not been heard of since it left
    Cedar at 07:00, and G5 has still to start. Track 2 from Birch to Cedar is closed."""

    def service(name, start, way=("Alder", "Birch", "Cedar"), **facts):
        times = [(0, 0, "1"), (300, 420, "2"), (1020, 1020, None)]
        calls = [
            Call(station, start + arrival, start + departure, None, platform)
            for station, (arrival, departure, platform) in zip(way, times, strict=True)
        ]
        return Service(name, calls, **facts)

    services = [service("G1", 28_800, length=420), service("G5", 32_400)]
    services.append(service("K3", 25_200, ("Cedar", "Birch", "Alder")))
    services.append(service(HOSTILE, 30_600, category=HOSTILE))
    registry = Registry(NETWORK, clock=lambda: 29_520)
    tracker = Tracker(registry, plan=Timetable(NETWORK, services))
    tracker.observe_many(
        [
            Sighting("K3", 25_200, "Cedar", "departure"),
            Sighting("G1", 28_860, "Alder", "departure"),
            Sighting("G1", 29_220, "Birch", "arrival"),
            Sighting("G1", 29_400, "Birch", "departure"),
        ]
    )
    tracker.flush()
    registry.close_track("works", "Birch", "Cedar", track=2, reason="tamping")
    return tracker
