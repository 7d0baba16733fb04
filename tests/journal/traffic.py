"""Seeded traffic for stores, and a way to compare registries. The railway is the registry tests'.

Run as a program it is a writer, which prints each command's number once that has returned.
"""

import json
import sys
import time
from contextlib import suppress
from random import Random

from trainreg import Line, Link, Network, Registry, Stage, Train, TrainregError, open_registry
from trainreg.journal import StoreError

COAST = Line(
    "Coast",
    [("A", 0), ("B", 10_000), ("C", 20_000), ("D", 30_000)],
    reversible=True,
    links=[Link("B", "C", boundary=4000)],
)
BRANCH = Line("Branch", [("B", 0), ("E", 5000), ("F", 10_000)], tracks=1)
BUREAUS = {"North": ["A", "B", "E", "F"], "South": ["C", "D"]}
NETWORK = Network([COAST, BRANCH], BUREAUS)


def step(registry, number, *, at=None):
    """Give command `number`, at that second. It depends on the number and the registry alone."""
    random = Random(number)
    when = {"at": number if at is None else at}
    key = {"key": f"k{number}"} if random.random() < 0.2 else {}
    name = random.choice(["G1", "G2", "G3", "K4", "K5", "货6"])
    try:
        if random.random() < 0.1:
            with registry.batch():
                registry.annotate("batch", str(number), **when)
                _command(registry, random, name, when, key)
                registry.annotate("batch", None, **when)
        else:
            _command(registry, random, name, when, key)
    except StoreError:
        raise
    except TrainregError:
        registry.annotate("refused", str(number), **when)


def _command(registry, random, name, when, key):
    options, luck = when | key, random.random()
    address = f"192.0.2.{random.randint(1, 12)}"
    if name not in registry:
        train = Train(name, 200, address=address, traction=[(0, 3e5), (80, 1e5)], max_speed=97.2)
        return registry.register(train, random.choice("ABCE"), **options)
    state = registry.train(name)
    if luck < 0.02:
        return registry.withdraw(name, reason="failed", **options)
    if luck < 0.05:
        return registry.place(
            name, *random.choice(["BC", "EB"]), head=900, reason="seen", **options
        )
    if state.stage is Stage.IN_STATION:
        if luck < 0.5:
            others = [other.id for other in registry.trains(station=state.station)]
            command, *facts = random.choice(
                [
                    (registry.retire,),
                    (registry.reverse,),
                    (registry.attach, 25.5),
                    (registry.detach, 10),
                    (registry.renumber, f"{name}/2"),
                    (registry.change_address, address),
                    (registry.set_platform, "Ⅱ"),
                    (registry.split, Train("K5", 50)),
                    (registry.join, random.choice(others)),
                ]
            )
            return command(name, *facts, **options)
        leg = random.choice(registry.network.legs(state.station))
        return registry.begin_departure(name, leg.destination, **options)
    if state.stage is Stage.DEPARTURE:
        move = registry.cancel_departure if luck < 0.15 else registry.enter_section
        return move(name, **options)
    if state.stage is Stage.SECTION and (luck < 0.65 or state.alarms & {"integrity"}):
        head = state.head + random.uniform(0, 3000)
        tail = random.choice([None, None, head - state.length, head - state.length, head - 900])
        return registry.report(name, head, 30.1, tail=tail, brake_mode="service", **when)
    move = registry.begin_arrival if state.stage is Stage.SECTION else registry.enter_station
    return move(name, **options)


def run(registry, stop, start=0):
    for number in range(start, stop):
        step(registry, number)
    return registry


def in_memory(commands):
    return run(Registry(NETWORK), commands)


def picture(registry):
    """All that can be seen of a registry, which must pass its check."""
    with registry.reading():
        registry.check()
        queues = [[state.id for state in registry.trains(station=name)] for name in "ABCDEF"]
        counts = registry.boundaries(), registry.count(bureau="North"), registry.count(line="Coast")
        return registry.last_event, registry.trains(), queues, counts, registry.annotations()


def send(registry, name, origin, destination, at):
    registry.register(Train(name, 200), origin, at=at)
    registry.begin_departure(name, destination, at=at)
    registry.enter_section(name, at=at)


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not come about"
        time.sleep(0.005)


def main(store, start, options):
    from trainreg.journal import writer

    writer.SNAPSHOT_CHANGES, writer.SNAPSHOT_CHANGES_PER_TRAIN = 25, 0
    print("opening", flush=True)
    try:
        with open_registry(store, NETWORK, **json.loads(options)) as registry:
            for number in range(int(start), sys.maxsize):
                step(registry, number)
                sys.stdout.write(f"{number}\n")
                sys.stdout.flush()
    except StoreError as error:
        print(type(error).__name__, flush=True)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        main(*sys.argv[1:])
