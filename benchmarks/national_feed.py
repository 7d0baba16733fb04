"""Writes a GTFS feed like India's: a route for each train, and as many stations as trains.

Junctions lie on a grid, with eleven stations 8 km apart between each two. Half of the trains are
locals that call everywhere. The rest run farther, at several speeds, and call at the junctions and
at some of the stations between.
"""

import random
from itertools import pairwise
from math import sqrt

STEPS = 12
DEGREES = 8 / 111.2
DAY = "2025-03-04"


def write_feed(folder, trains, seed=1):
    """Returns the number of calls."""
    rng, side = random.Random(seed), max(round(sqrt(trains / (2 * STEPS - 1)) + 0.5), 3)
    stops, trips, routes, times = {}, [], [], []
    for train in range(trains):
        local = train % 2
        way = _way(rng, side, rng.randint(1, 2) if local else rng.randint(3, 6))
        share, pace = (1, 520) if local else (rng.uniform(0.05, 0.3), rng.randint(300, 440))
        clock = rng.randrange(0, 86_400, 60)
        routes.append(f"r{train},1,{10_000 + train},2")
        trips.append(f"r{train},S,t{train}")
        for index, (x, y) in enumerate(way):
            if index % STEPS == 0 or rng.random() < share:
                stop = f"{x}x{y}"
                stops[stop] = f"{stop},Station {stop},{y * DEGREES - 20:.5f},{x * DEGREES + 50:.5f}"
                dwell = 60 * rng.choice((1, 1, 2, 5))
                times.append(f"t{train},{index},{stop},{_clock(clock)},{_clock(clock + dwell)}")
                clock += dwell
            clock += pace
    days = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    tables = {
        "agency": ["agency_id,agency_name,agency_timezone", "1,Railways,Asia/Kolkata"],
        "calendar": [f"service_id,{days},start_date,end_date", f"S,{'1,' * 7}20250101,20251231"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", *stops.values()],
        "routes": ["route_id,agency_id,route_short_name,route_type", *routes],
        "trips": ["route_id,service_id,trip_id", *trips],
        "stop_times": ["trip_id,stop_sequence,stop_id,arrival_time,departure_time", *times],
    }
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        (folder / f"{name}.txt").write_text("\n".join(rows) + "\n")
    return len(times)


def _way(rng, side, corridors):
    """From junction to junction, never back towards where it came from."""
    junctions = [(rng.randrange(side), rng.randrange(side))]
    east, north = (rng.choice([s for s in (-1, 1) if 0 <= at + s < side]) for at in junctions[0])
    for _ in range(corridors):
        x, y = junctions[-1]
        if onward := [j for j in ((x + east, y), (x, y + north)) if min(j) >= 0 and max(j) < side]:
            junctions.append(rng.choice(onward))
    way = [
        (x * STEPS + (to_x - x) * step, y * STEPS + (to_y - y) * step)
        for (x, y), (to_x, to_y) in pairwise(junctions)
        for step in range(STEPS)
    ]
    return [*way, (junctions[-1][0] * STEPS, junctions[-1][1] * STEPS)]


def _clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:00"
