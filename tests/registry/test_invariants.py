"""`check` must notice each way in which the registry's insides can go wrong."""

import pytest

from trainreg import Registry, Train, errors


def set_on(name, **slots):
    def damage(ledger):
        for slot, value in slots.items():
            setattr(ledger.nodes[name], slot, ledger.nodes.get(value, value))

    return damage


def mark(slot, name):
    return lambda ledger: setattr(ledger.nodes["G1"].place.lane, slot, ledger.nodes.get(name))


def arrive_out_of_turn(ledger):
    ledger.nodes["G3"].place = ledger.nodes["G3"].place.onward


def depart_from_elsewhere(ledger):
    places = ledger.places
    ledger.register(Train("K1", 1), 0, places.in_station("Coast", "D", None), None)
    ledger.depart(ledger.nodes["K1"], 0, places.departure(ledger.network.leg("A", "B"), 1))


def run_against(ledger):
    leg = ledger.network.leg("F", "E")
    ledger.place(Train("up", 1), 0, ledger.places.departure(leg, 1).onward, None, 5, 0, "unchecked")


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        (set_on("G3", front=None), "front link"),
        (set_on("G1", rear=None), "is in no queue"),
        (set_on("G3", rear="G1"), "linked in twice"),
        (set_on("G3", front_record=None), "not its neighbour's"),
        (set_on("G3", clear_to=4000), "not clear"),
        (set_on("G3", head=float("nan")), "impossible"),
        (mark("running", "G3"), "first train short of arrival"),
        (mark("running", None), "first train short of arrival"),
        (mark("entered", "G1"), "last train past departure"),
        (arrive_out_of_turn, "out of order"),
        (depart_from_elsewhere, "did not stand in"),
        (run_against, "opposite directions"),
        (lambda ledger: ledger.index.addresses.clear(), "address index"),
        (lambda ledger: ledger.index.numbers.clear(), "number index"),
        (lambda ledger: ledger.nodes["G1"].place.group.places.clear(), "group index"),
        (lambda ledger: ledger.index.listings.clear(), "wrongly listed"),
        (lambda ledger: ledger.index.line_counts.clear(), "lines' counts"),
        (set_on("G1", head=3100), "kilometre index"),
    ],
)
def test_check_finds_damage(network, damage, finding):
    registry = Registry(network)
    for name, head in [("G1", 3000), ("G3", 1000)]:
        registry.place(Train(name, 200, address=name), "E", "F", head=head, reason="test")
    registry.trains(line="Branch", between=(0, 1))
    registry.check()
    damage(registry._ledger)
    with pytest.raises(errors.InvariantError, match=finding):
        registry.check()
