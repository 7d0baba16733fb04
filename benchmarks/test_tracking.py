"""Sightings a second beside SQLite's reports, and the forecast beside the present delay."""

import random
from itertools import pairwise

import pytest

from benchmarks.turns import in_turns
from tests.tracking.scoring import forecast_errors
from trainreg import Line, Network, Registry
from trainreg._bench.subjects import Sqlite
from trainreg._bench.work import Work
from trainreg.formats.as_run import read_recording
from trainreg.timetable import Service, Timetable
from trainreg.tracking import Sighting, Tracker

LINES, STATIONS, TRAINS_A_LINE, SPACING, SPEED = 50, 6, 20, 12_000.0, 40.0
NETWORK = Network(
    [Line(f"L{n}", [(f"S{n}-{k}", k * SPACING) for k in range(STATIONS)]) for n in range(LINES)]
)


def traffic(every):
    """A plan, and its trains' events with a post every so many seconds, each up to 30 s late."""
    services, sightings, seconds = [], [], SPACING / SPEED
    for line in range(LINES):
        for n in range(TRAINS_A_LINE):
            name, start = f"T{line}-{n}", 1000.0 + 150 * n + line
            times = [start + k * (seconds + 60) for k in range(STATIONS)]
            calls = [(f"S{line}-{k}", at - 60, at) for k, at in enumerate(times)]
            services.append(Service(name, calls))
            for k, ((origin, _, left), (destination, arrived, _)) in enumerate(pairwise(calls)):
                sightings.append(Sighting(name, left, origin, "departure"))
                sightings.append(Sighting(name, arrived, destination, "arrival"))
                for gone in range(every, int(seconds), every):
                    post = k * SPACING + gone * SPEED
                    seen = Sighting(name, left + gone, line=f"L{line}", post=post, speed=SPEED)
                    sightings.append(seen)
    chance = random.Random(1)
    sightings.sort(key=lambda sighting: sighting.at + chance.uniform(0, 30))
    return Timetable(NETWORK, services), sightings


def against_sqlite(benchmark, figure, label, network, plans, sightings):
    table, trackers = Sqlite(Work(20_000, shuffled=False)), []

    def ready():
        trackers[:] = [tracker := Tracker(Registry(network))]
        for plan in plans:
            tracker.add_plan(plan)

        def follow():
            for sighting in sightings:
                tracker.observe(sighting)
            tracker.flush()

        return follow

    reports = []
    peer = [lambda: lambda: reports.append(table.round()["report"])]
    in_turns(benchmark, ready, peer, 5)
    each = [seconds / len(sightings) for seconds in benchmark.stats.stats.data]
    ratio = sorted(theirs / own for theirs, own in zip(reports, each, strict=True))[2]
    note = f"µs a sighting; {ratio:.2f}× as many a second as SQLite takes reports"
    figure(label, sorted(each)[2] * 1e6, note)
    return trackers[0]


@pytest.mark.parametrize("every", [10, 30])
def test_posts_and_events(benchmark, figure, every):
    plan, sightings = traffic(every)
    label = f"events, and a post every {every} s"
    tracker = against_sqlite(benchmark, figure, label, NETWORK, [plan], sightings)
    assert (tracker.followed(), tracker.counts, tracker.registry.count()) == (1000, {}, 0)


def test_a_real_day_of_events(benchmark, figure, data):
    day = read_recording(data("as-run/israel-2013-01-01.csv"))
    label = "Israel, events only"
    tracker = against_sqlite(benchmark, figure, label, day.network, day.plans, day.sightings)
    assert tracker.followed() == 398


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("Israel", ["israel-2013-01-01.csv"]),
        ("Darwin", ["weymouth-down.csv", "weymouth-up.csv"]),
        ("Finland", ["finland-0225.json.gz", "finland-0421.json.gz"]),
    ],
)
def test_forecast_error(benchmark, figure, data, name, files):
    recording = read_recording(*(data(f"as-run/{file}") for file in files))
    count, own, carried = benchmark.pedantic(forecast_errors, [recording, 600])
    note = f"of carrying the delay forward: {own:.0f} s against {carried:.0f} s, {count:,} arrivals"
    figure(f"forecast error, {name}", own / carried, note)
