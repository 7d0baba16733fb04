"""Small timetables: plain ones by hand, and untidy ones from a seed.

    python -m tests.simulation.days FIRST LAST

runs the untidy days of those seeds, and names each that goes wrong.
"""

import sys
from itertools import pairwise
from random import Random

from trainreg import Line, Link, Network, Post, Registry, events
from trainreg.dynamics import RollingStock
from trainreg.network import Profile
from trainreg.simulation import BlockSystem, Delay, Simulator, SpeedRestriction, TrackClosure
from trainreg.timetable import Service, Timetable

UNIT = RollingStock(mass=4e5, length=200, max_speed=40, effort=3e5, power=6e6, braking=0.7)
POSTS = [("A", 0), ("B", 10_000), ("C", 20_000), ("D", 30_000)]


def service(name, stations, start, hop=400, dwell=0, **options):
    """`dwell` is for every call on the way, or by station."""
    calls, time = [], start
    for index, station in enumerate(stations):
        wait = dwell.get(station, 0) if isinstance(dwell, dict) else dwell
        wait *= 0 < index < len(stations) - 1
        calls.append((station, time, time + wait))
        time += wait + hop
    return Service(name, calls, **options)


def timetable(*services, posts=POSTS, **line):
    return Timetable(Network([Line("Coast", posts, **line)]), services, daily=False)


def untidy(seed):
    """A line with a branch, whose plan takes no heed of other trains; and what goes wrong on it."""
    random = Random(seed)
    choice, between = random.choice, random.randint
    names, post, posts = "ABCDEF"[: between(3, 6)], 0, []
    for name in names:
        declared = [str(n) for n in range(1, between(2, 4))] if random.random() < 0.3 else None
        posts.append(Post(name, post, platforms=declared))
        post += choice([250, 900, 2000, 4000, 6000, 6000, 9000])
    end = posts[-1].position
    slopes = [(end * n / 3, end * (n + 1) / 3, random.uniform(-0.012, 0.012)) for n in range(3)]
    profile = Profile(0, end, gradients=slopes, limits=[(end / 2, end / 2 + 200, 15)])
    links = [Link(*pair, tracks=choice([1, 2])) for pair in pairwise(names)]
    main = Line(
        "Main",
        posts,
        links=links[: between(0, 5)],
        tracks=choice([1, 2, 2]),
        profile=choice([None, profile]),
    )
    network = Network([main, Line("Branch", [("B", 0), ("X", 3000), ("Y", 7000)], tracks=1)])
    services = []
    for number in range(between(3, 10)):
        first, last, back = (choice(list(network.stations)) for _ in range(3))
        legs = network.route(first, back if random.random() < 0.2 else last, via=[last])
        speed, time = choice([12, 20, 30]), 3600 + between(0, 3000)
        calls = [(first, time, time)]
        for leg in legs:
            time += leg.length / speed + 30
            if leg is legs[-1] or leg.destination == last or random.random() < 0.8:
                calls.append((leg.destination, time, time := time + choice([0, 0, 30, 300])))
        if legs:
            length = choice([100, 200, 200, 500])
            services.append(Service(f"T{number}", calls, category=str(speed), length=length))
    ends, since = choice(list(pairwise(names))), 3600 + between(0, 2500)
    trouble = [
        *(Delay(each.name, between(60, 1200)) for each in services[:2]),
        TrackClosure(*ends, since, since + between(60, 1200)),
        SpeedRestriction(names[0], names[2], 10, since + 300, since + 1500),
    ]
    name = choice(["moving", "hard-wall", "relative", "quasi", "fixed"])
    blocks = {"block_length": choice([None, 700]), "aspects": choice([None, 3, 4])}
    system = BlockSystem(name, **blocks) if BlockSystem(name).has_blocks else BlockSystem(name)
    simulator = Simulator(
        Timetable(network, services, daily=False), first_come=choice([False, True])
    )
    return simulator, system, [each for each in trouble if random.random() < 0.5]


def faults(seed):
    """What went wrong on an untidy day."""
    simulator, system, trouble = untidy(seed)
    registry, alarms = Registry(simulator.network), []
    registry.subscribe(lambda event: alarms.append(event.message), events.AlarmRaised)
    outcome = simulator.run(system, trouble, registry=registry)
    found = [*alarms[:1], *outcome.incidents[:1], *filter(None, [outcome.deadlock])]
    if outcome.least_gap is not None and outcome.least_gap < 100:
        found.append(f"a gap of {outcome.least_gap:.1f} m")
    return found


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        if found := faults(seed):
            print(seed, *found, flush=True)
