"""`check` must notice each way in which the registry's insides can go wrong."""

import pytest

from trainreg import Registry, Train, errors
from trainreg.registry import changes


def set_on(name, **slots):
    def damage(ledger):
        for slot, value in slots.items():
            setattr(ledger.nodes[name], slot, ledger.nodes.get(value, value))

    return damage


def departure(ledger, origin, destination):
    start, leg = ledger.places.stages(origin), ledger.network.leg(origin, destination)
    return ledger.places.departure(start, leg, 1)


def arrive_out_of_turn(ledger):
    node = ledger.nodes["G3"]
    node.place = node.place.onward
    node.stage = node.place.stage


def depart_from_elsewhere(ledger):
    place = ledger.places.in_station("Coast", ledger.places.stages("D"), None, None, False)
    changes.register(ledger, Train("K1", 1), 0, place, None, None)
    changes.depart(ledger, ledger.nodes["K1"], 0, departure(ledger, "A", "B"), 0)


def run_against(ledger):
    place = departure(ledger, "F", "E").onward
    changes.put(ledger, Train("up", 1), 0, place, None, (5, 0, "unchecked"))


def lose_a_mark(ledger):
    changes.locate(ledger, ledger.nodes["G1"], 0, 5100, 4900, 0, 0, None)
    ledger.nodes["G1"].marks = None


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        (set_on("G3", front=None), "front link"),
        (set_on("G1", rear=None), "is in no queue"),
        (set_on("G3", rear="G1"), "linked in twice"),
        (set_on("G3", front_record=None), "not its neighbour's"),
        (set_on("G3", clear_to=4000), "not clear"),
        (set_on("G3", head=float("nan")), "impossible"),
        (set_on("G3", rearmost=900), "not marked where"),
        (lose_a_mark, "left a mark behind"),
        (lambda ledger: setattr(ledger, "overlaps", 1), "count of overlaps"),
        (arrive_out_of_turn, "out of order"),
        (depart_from_elsewhere, "did not stand in"),
        (run_against, "opposite directions"),
        (lambda ledger: ledger.index.addresses.clear(), "address index"),
        (lambda ledger: ledger.index.numbers.clear(), "number index"),
        (
            lambda ledger: ledger.index.group(ledger.nodes["G1"].place.group()).places.clear(),
            "group index",
        ),
        (lambda ledger: ledger.index.listings["line", "Branch"].clear(), "group index"),
        (lambda ledger: ledger.index.counts.clear(), "lines' counts"),
        (set_on("G1", head=3100), "kilometre index"),
    ],
)
def test_check_finds_damage(network, damage, finding):
    registry = Registry(network)
    for name, head in [("G1", 3000), ("G3", 1000)]:
        registry.place(
            Train(name, 200, address=name, number="1"), "E", "F", head=head, reason="test"
        )
    registry.trains(line="Branch", between=(0, 1))
    registry.check()
    damage(registry._core.ledger)
    with pytest.raises(errors.InvariantError, match=finding):
        registry.check()
