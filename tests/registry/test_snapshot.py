from itertools import permutations

from trainreg import Train
from trainreg.journal import plain
from trainreg.registry.invariants import need_sound


def test_a_snapshot_may_list_a_tracks_stages_in_any_order(registry, send, network):
    for name in ("arriving", "running"):
        send(name, "A", "B")
    registry.begin_arrival("arriving")
    registry.register(Train("departing", 200), "A")
    registry.begin_departure("departing", "B")
    snapshot = plain.snapshot(registry._core.ledger)
    for order in permutations(snapshot["trains"]):
        ledger = plain.restore(network, snapshot | {"trains": order})
        need_sound(ledger)
        assert plain.snapshot(ledger) == snapshot
