"""A program that uses public names only. The tests run it under the last release and under this.

python program.py FUNCTION [ARGUMENT]     prints what the function returns, as JSON
"""

import copy
import functools
import inspect
import io
import json
import os
import pickle
import re
import sys
import weakref
from collections import UserString
from contextlib import redirect_stdout, suppress
from pathlib import Path
from random import Random
from unittest import mock

import attrs

from trainreg import Line, Link, Network, Registry, Train, TrainregError, events, open_registry
from trainreg.control import Controller, Following, Mode, Separation, Simulation, Zone, overview
from trainreg.dynamics import Brake
from trainreg.formats.gtfs import Note, Outcome

POSTS = [("A", 0), ("B", 10_000), ("C", 20_000), ("D", 30_000)]
NETWORK = Network(
    [
        Line("Coast", POSTS, reversible=True, links=[Link("B", "C", boundary=4000)]),
        Line("Branch", [("B", 0), ("E", 5000), ("F", 5150)], tracks=1),
    ],
    {"North": ["A", "B", "E", "F"], "South": ["C", "D"]},
)


def plain(value):
    if hasattr(value, "as_dict"):
        return value.as_dict()
    if attrs.has(type(value)):
        return {"kind": type(value).__name__} | attrs.asdict(value, recurse=False)
    return repr(value)


def choose(registry, random, tidy):
    """The next command. On a `tidy` day trains only run forward, apart, and on double track."""
    name = random.choice(["G1", "G2", "G3", "K4", "K5"])
    if name not in registry:
        limits = {} if tidy else {"max_speed": random.choice([40, 80])}
        train = Train(
            name, random.choice([200] if tidy else [200, 400]), address=f"radio-{name}", **limits
        )
        return "register", [train, random.choice("AB")], {"line": "Coast", "direction": "down"}
    state, luck = registry.train(name), random.random()
    if not tidy and luck < 0.3:
        other, way = random.choice(registry.trains()).id, random.choice(["AB", "BC", "CB", "BE"])
        return random.choice(
            [
                ("reverse", [name], {}),
                ("cancel_departure", [name], {}),
                ("split", [name, Train("K5", 100)], {}),
                ("join", [name, other], {}),
                ("amend", [Train(name, 300)], {}),
                ("attach", [name, random.choice([25, 50])], {"key": random.choice("abcdefgh")}),
                ("set_platform", [name, random.choice("12")], {}),
                ("withdraw", [name], {"reason": "failed"}),
                ("place", [name, *way], {"head": random.randrange(5000), "reason": "seen"}),
                ("report", [name, random.choice([0, 90, 900, 9900, 10_100]), 0], {}),
                ("report", [name, state.head + 500], {"tail": state.head - 600}),
            ]
        )
    if state.stage == "in_station":
        legs = [g for g in NETWORK.legs(state.station) if not tidy or g.direction == "down"]
        legs = [g for g in legs if not tidy or g.line == "Coast"]
        if not legs or luck > 0.9:
            return "retire", [name], {}
        return "begin_departure", [name, random.choice(legs).destination], {}
    if state.stage == "section" and luck < 0.75:
        others = registry.trains(section=(state.origin, state.destination), track=state.track)
        before = others[: others.index(state)]
        ahead = min([state.leg.length - 1500] + [other.tail - 1 for other in before])
        head = min(state.head + random.randrange(500, 4000), ahead)
        if head > state.head + state.length:
            return "report", [name, head, 30], {"tail": head - state.length, "brake_mode": "none"}
        return "change_address", [name, f"{name}-{random.randrange(9)}"], {}
    if tidy and state.stage == "section" and (state.head < 8000 or registry.count(stage="arrival")):
        return "annotate", [name, "on its way"], {}
    moves = {"departure": "enter_section", "section": "begin_arrival", "arrival": "enter_station"}
    return moves[state.stage], [name], {}


def play(registry, seed, steps, tidy):
    """Each command, with all that can be seen after it."""
    random, heard = Random(seed), []
    registry.subscribe(heard.append)
    for at in range(steps):
        command, arguments, options = choose(registry, random, tidy)
        try:
            result = getattr(registry, command)(*arguments, **options, at=at)
        except TrainregError as error:
            result = type(error).__name__
        states = registry.trains()
        ahead = {state.id: registry.train_ahead(state.id) for state in states}
        yield {
            "command": command,
            "result": result,
            "events": list(heard),
            "trains": states,
            "records": [state.record for state in states],
            "boundaries": registry.boundaries(),
            "gaps": {name: found and found.gap for name, found in ahead.items()},
            "ends": {name: a.end for name, a in overview(registry, at=at).authorities.items()},
        }
        heard.clear()


def tidy_days():
    return [list(play(Registry(NETWORK), seed, 300, True)) for seed in range(5)]


def untidy_days():
    return [list(play(Registry(NETWORK), seed, 60, False)) for seed in range(150)]


def simulated_day():
    controller = Controller(Registry(NETWORK), zones=[Zone("Bridge", "Coast", 4000, 4800, limit=1)])
    controller.activate_zone("Bridge")
    simulation = Simulation(controller, loss=0.1, delay=2)
    for n, way in enumerate(["AD", "DA", "AE", "AD", "DA", "AC"]):
        train = Train(f"T{n}", 200, max_speed=44, service_rate=0.9, emergency_rate=1.2)
        simulation.add(train, *way, stops={"B": 30} if n % 2 else {}, at=70 * n)
    simulation.run(3000)
    return simulation.finished


def embedded():
    """Subclassing, patching and copying."""
    seen = []

    class Mixin:
        def report(self, *args, **options):
            seen.append(("mixin", args))
            return super().report(*args, **options)

    class Own(Mixin, Registry):
        def __init__(self, label):
            super().__init__(NETWORK, clock=lambda: 0)
            self.label, self._lock_count = label, 0

    own = Own("desk")
    own.register(Train("G1", 200), "A")
    seen += [own.report("G1", 5), repr(own), weakref.ref(own)() is own]
    with mock.patch.object(Registry, "report", autospec=True, return_value="patched") as report:
        seen += [own.report("G1", 6), report.call_args.args[1:]]
    with mock.patch.object(own, "count", return_value=7):
        seen.append(own.count())
    stand_in = mock.create_autospec(Registry, instance=True)
    stand_in.begin_departure("G1", "B")
    with suppress(TypeError):
        seen.append(stand_in.begin_departure("G1"))
    method = Registry.report
    seen += [inspect.isfunction(method), method.__name__]
    seen += [list(inspect.signature(own.count).parameters), own.count.__func__ is Registry.count]
    seen += [pickle.loads(pickle.dumps(method)) is method, copy.deepcopy(method) is method]
    seen += [weakref.WeakMethod(own.count)()(), functools.wraps(method)(lambda: 0).__name__]
    seen += ["def report(" in inspect.getsource(method), own.train(UserString("G1")).id]
    state = own.train("G1")
    copies = [copy.copy(state), copy.deepcopy(state), pickle.loads(pickle.dumps(state))]
    return [*seen, copies, [other == state and hash(other) == hash(state) for other in copies]]


def values():
    registry = Registry(NETWORK)
    days = list(play(registry, 1, 80, True))
    ahead = [registry.train_ahead(state.id) for state in registry.trains()]
    outcome = registry.report_many([("nobody", 1)])
    found = [[day["events"], day["trains"]] for day in days], ahead, registry.boundaries()
    found += (
        Following(Brake(0.9), Brake(1.2)).no_wall(5, limit=9),
        Mode.NO_WALL,
        Separation.RELATIVE,
    )
    found += (Outcome(5.0, ("G1",), (Note("stale", "G3", "old"),)),)
    return [*found, registry.summary(), overview(registry, at=80), outcome.recorded, NETWORK]


def pickled(path):
    Path(path).write_bytes(pickle.dumps(values()))


def stored(path):
    """Writes a disturbed day, and returns what a reader of the store should find."""
    with open_registry(path, NETWORK, durability="process") as registry:
        for _ in play(registry, 7, 2600, False):
            pass
    return history(path)


def history(path):
    with open_registry(path, read_only=True) as registry:
        past = registry.history
        past.verify()
        moments = [past.at(time).trains() for time in range(0, 2600, 200)]
        told = list(past.events(events.TrainEvent))
        return [registry.trains(), registry.boundaries(), moments, told, past.visits("B")]


def surface():
    """Every flag of the command line, and every route of the API with its parameters and keys."""
    from trainreg.cli import main
    from trainreg.views.board import board_app

    def help_on(*command):
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            main([*command, "--help"])
        return text.getvalue()

    with mock.patch.dict(os.environ, COLUMNS="300"):
        commands = re.findall(r"^\W ([a-z]+)  ", help_on(), re.MULTILINE)
        flags = {name: re.findall(r"(?<= )--?[a-z][\w-]*", help_on(name)) for name in commands}
    found = [f"{name} {flag}" for name in commands for flag in flags[name]]
    api = board_app(Registry(NETWORK)).openapi()
    for path, methods in api["paths"].items():
        for method, facts in methods.items():
            found += [f"{method} {path} {p['name']}" for p in facts.get("parameters", [])]
            found.append(f"{method} {path}")
    schemas = api["components"]["schemas"]
    return found + [
        f"{name}.{key}" for name, s in schemas.items() for key in s.get("properties", {})
    ]


def as_json(value):
    return json.dumps(value, default=plain)


if __name__ == "__main__":
    print(as_json(globals()[sys.argv[1]](*sys.argv[2:])))
