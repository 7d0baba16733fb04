"""The commands of a disturbed day, drawn at random. Those that do not fit are refused."""

from attrs import evolve

from tests.journal.traffic import BRANCH, BUREAUS, COAST, NETWORK, picture
from trainreg import Line, Network, Train, TrainregError
from trainreg.journal import StoreError

PORT = Line("Port", [("D", 0), ("P", 3000)])
WITH_PORT = Network([COAST, BRANCH, PORT], {**BUREAUS, "South": [*BUREAUS["South"], "P"]})


def disrupt(registry, random, at):
    states = registry.trains() or [None]
    one, other = (state.id if (state := random.choice(states)) else "none" for _ in range(2))
    why, name, new = {"reason": "failed"}, random.choice("ab"), random.choice(["G1", "G2", "K5"])
    command, arguments, options = random.choice(
        [
            (registry.place, (Train(new, 200), *random.choice(["AB", "BC"])), why | {"head": 5000}),
            (registry.offer, (Train(new, 200), *random.choice(["AB", "DC"])), {}),
            (registry.hand_out, (one,), {}),
            (registry.amend, (evolve(Train(one, 200), max_speed=40),), {}),
            (registry.set_arrival_route, (one,), {}),
            (registry.cancel_arrival_route, (one,), {}),
            (registry.set_back, (one,), why),
            (registry.cancel_set_back, (one,), {}),
            (registry.rescue, (other, one), why),
            (registry.join, (other, one), {}),
            (registry.split, (one, Train(new, 50)), {}),
            (registry.close_track, (name, *random.choice(["AB", "CD", "EF"])), why),
            (registry.reopen_track, (name,), {}),
            (registry.limit_speed, (name, "Coast", 100, 12_000), why | {"speed": 10}),
            (registry.lift_speed_limit, (name,), {}),
            (registry.update_network, (random.choice([NETWORK, WITH_PORT]),), {}),
        ]
    )
    try:
        command(*arguments, **options, at=at)
    except StoreError:
        raise
    except TrainregError:
        pass


def whole_picture(registry):
    return (
        picture(registry),
        registry.closures(),
        registry.speed_limits(),
        [*registry.network.lines],
    )
