"""Whatever comes in, the registry stays sound and the tracker knows where it has each train.

A --- B --- C --- D        a branch of single track from B to X and Y, and a ring at D
"""

import random

import pytest

from trainreg import Line, Network, Registry
from trainreg.timetable import Service, Timetable
from trainreg.tracking import Sighting, Tracker

NETWORK = Network(
    [
        Line("Main", [("A", 0), ("B", 4000), ("C", 8000), ("D", 12_000)]),
        Line("Branch", [("B", 0), ("X", 3000), ("Y", 6000)], tracks=1),
        Line("Ring", [("D", 0), ("P", 3000), ("Q", 6000)], ring=9000),
        Line("Island", [("I", 0), ("J", 3000)]),
    ]
)
WAYS = {"1": "ABCD", "2": "ABXY", "3": "YXBA", "4": "ADPQD", "5": "ABCBA"}
PLAN = Timetable(
    NETWORK,
    [
        Service(name, [(s, 300 * i + 100, 300 * i + 160) for i, s in enumerate(way)])
        for name, way in WAYS.items()
    ],
)
POINTS = {name: (1 + i / 27.8, 10.0) for i, name in enumerate("ABCD")}


def anything(chance, now):
    at = now + chance.choice([0, 0, 0, 0, 0, 30, -200, -900, 4000, 1e8])
    more = {
        "speed": chance.choice([None, None, 0, 20.0]),
        "towards": chance.choice([None] * 8 + ["D", "Y"]),
        "final": chance.random() < 0.02,
        "platform": chance.choice([None, None, "1"]),
    }
    kind = chance.random()
    if kind < 0.6:
        event = chance.choice(["arrival", "departure", "pass", None])
        more |= {"station": chance.choice("AABBBCCDXYPQIZ"), "event": event}
    elif kind < 0.9:
        more |= {"line": chance.choice(list(NETWORK.lines)), "post": chance.randrange(0, 9000, 250)}
    else:
        more |= {"latitude": chance.uniform(1, 1.12), "longitude": 10.0}
    return Sighting(chance.choice("1234567"), max(at, 0), **more)


def follow(seed):
    chance, registry, now = random.Random(seed), Registry(NETWORK), 0
    options = {"plan": chance.choice([None, PLAN]), "hold": chance.choice([0, 60, 900])}
    tracker = Tracker(registry, patience=900, points=POINTS, **options)
    for _ in range(150):
        now += chance.choice([0, 5, 60, 200])
        tracker.observe(anything(chance, now))
        if (dice := chance.random()) < 0.01:
            tracker = Tracker(registry, patience=900, points=POINTS, **options)
        elif dice < 0.1:
            tracker.flush()
            tracker.estimate_positions()
        registry.check()
        runs = tracker._traffic.present
        assert {name: run.way.place(run.step) for name, run in runs.items()} == {
            s.id: [s.origin, s.destination] if s.leg else [s.station] for s in registry.trains()
        }
        for train in tracker.delays() if dice < 0.2 else ():
            times = [time for point in train.forecast for time in (point.arrival, point.departure)]
            assert times == sorted(times)
    assert "invalid" not in tracker.counts
    tracker.flush()
    tracker.punctuality()
    tracker.advance(2e8)
    assert registry.count() == 0


@pytest.mark.parametrize("seed", range(40))
def test_any_sightings(seed):
    follow(seed)
