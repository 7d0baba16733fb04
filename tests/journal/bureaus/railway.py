"""Three bureaus, and seeded traffic of every kind that keeps crossing between them.

North    | Middle | South          A to F is one reversible double-track line.
A -- B --|- C - D-|- E -- F        C to D is shorter than most trains.
     |                |
     G ------|------- H            G to H is single track, from North to South.
"""

from attrs import evolve

from trainreg import Line, Link, Network, Post, Stage, Train, errors

POSTS = [("A", 0), ("B", 3000), Post("C", 6000, platforms={"1": 900, "2": 450}), ("D", 6300)]
MAIN = Line(
    "Main",
    [*POSTS, ("E", 9000), ("F", 12_000)],
    reversible=True,
    links=[Link("B", "C", boundary=1500)],
)
LOOP = Line(
    "Loop",
    [("B", 0), ("G", 2000), ("H", 6000), ("E", 8000)],
    tracks=1,
    links=[Link("G", "H", boundary=2000)],
)
BUREAUS = {"North": ["A", "B", "G"], "Middle": ["C", "D"], "South": ["E", "F", "H"]}
NETWORK = Network([MAIN, LOOP], BUREAUS)
LONGER = Network(
    [evolve(MAIN, stations=[*MAIN.stations, ("Z", 20_000)]), LOOP],
    BUREAUS | {"South": [*BUREAUS["South"], "Z"]},
)
WHY = {"reason": "seen"}


def send(registry, name, origin, destination, at=0, **record):
    registry.register(Train(name, 200, **record), origin, at=at)
    registry.begin_departure(name, destination, at=at)
    registry.enter_section(name, at=at)


def picture(registry):
    with registry.reading():
        registry.check()
        queues = [[s.id for s in registry.trains(station=name)] for name in "ABCDEFGH"]
        laid = registry.closures(), registry.speed_limits(), registry.annotations()
        return registry.last_event, registry.trains(), queues, registry.boundaries(), laid


def give(writers, first, name, *arguments, **options):
    """Give a command to one bureau, and then to the one that it names."""
    try:
        return getattr(writers[first], name)(*arguments, **options)
    except errors.WrongBureauError as error:
        return getattr(writers[error.bureau], name)(*arguments, **options)


def draw(random, registry):
    """A likely command: a bureau to try, its name, its arguments and its options."""
    name, luck = f"T{random.randrange(7)}", random.random()
    other, leg = f"T{random.randrange(7)}", random.choice(registry.network.legs())
    record = Train(name, random.choice([200, 400, 800]), address=f"radio-{random.randrange(9)}")
    anywhere, ends = random.choice([*BUREAUS]), (leg.origin, leg.destination)
    head = {"head": random.uniform(0, leg.length)}
    if luck < 0.03:
        return anywhere, *random.choice(
            [
                ("close_track", ("works", *ends), WHY),
                ("reopen_track", ("works",), {}),
                ("reopen_track", ("works",), {}),
                ("limit_speed", ("slow", "Main", 100, 700), WHY | {"speed": 9}),
                ("lift_speed_limit", ("slow",), {}),
                ("annotate", ("note", name), {}),
            ]
        )
    if name not in registry:
        bureau = registry.network.stations[leg.origin].bureau
        if luck < 0.2:
            return bureau, "place", (record, *ends), WHY | head
        return bureau, "register", (record, leg.origin), {}
    state = registry.train(name)
    if luck < 0.1:
        return state.bureau, *random.choice(
            [
                ("withdraw", (name,), WHY),
                ("place", (name, *ends), WHY | head),
                ("change_address", (name, record.address), {}),
                ("split", (name, Train(other, 50)), {}),
                ("join", (name, other), {}),
                ("rescue", (name, other), WHY),
                ("set_platform", (name, random.choice("12")), {}),
            ]
        )
    if luck < 0.45:
        far = state.leg.length if state.leg else 150
        at = max(state.head + random.uniform(-0.1, 0.6) * far, 0)
        at += random.choice([0] * 15 + [3500])
        tail = at - random.choice([state.length] * 12 + [3300])
        return state.bureau, "report", (name, at, random.choice([0, 20])), {"tail": tail}
    if state.stage is Stage.IN_STATION:
        if luck < 0.52:
            return state.bureau, random.choice(["reverse", "retire"]), (name,), {}
        to = random.choice(registry.network.legs(state.station)).destination
        return state.bureau, "begin_departure", (name, to), {}
    if state.stage is Stage.DEPARTURE:
        return state.bureau, "cancel_departure" if luck < 0.5 else "enter_section", (name,), {}
    if state.stage is Stage.SECTION and luck < 0.48:
        return state.bureau, "set_back", (name,), WHY
    bound_for = registry.network.stations[state.origin if state.setting_back else state.destination]
    if state.stage is Stage.SECTION and luck < 0.55:
        return bound_for.bureau, "set_arrival_route", (name,), {"platform": random.choice("12")}
    move = "begin_arrival" if state.stage is Stage.SECTION else "enter_station"
    return bound_for.bureau, move, (name,), {}
