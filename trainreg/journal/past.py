"""The registry as it stood at a past time.

Each train's times rise, but the journal's need not: one train's report may come in after a later
one of another. So the past is not a first part of the journal. It is every change dated up to
then, in the journal's order, less any that could only follow from a change dated later.
"""

from collections.abc import Sequence
from math import inf, nextafter
from typing import Any

from trainreg.errors import TrainregError
from trainreg.journal import plain
from trainreg.journal.archive import SKIP, Archive, Stretch, is_same
from trainreg.journal.errors import HistoryPrunedError, NetworkMismatchError
from trainreg.journal.growth import carry
from trainreg.journal.networks import network_from_plain
from trainreg.registry import Registry
from trainreg.registry.ledger import Ledger
from trainreg.registry.updating import resting

# These may be dated by another train's report, so they say nothing of the train's own time.
_ALARMS = "raise_alarm", "clear_alarm"
# Where among its facts a change has a place.
_PLACE_AT = {"register": 1, "depart": 0, "place": 1, "turn": 0, "hand_over": 0}


def last_before(stretches: Sequence[Stretch], time: float) -> int:
    """The last snapshot that holds no change from `time` on, or else the first."""
    found = stretches[0].entry
    for stretch in stretches[1:]:
        if stretch.latest is not None and stretch.latest >= time:
            break
        found = stretch.entry
    return found


def last_needed(archive: Archive, stretches: Sequence[Stretch], time: float) -> int:
    """An entry after which no change is dated up to `time`."""
    head = archive.head().entry
    if time == inf or any(
        at is not None and at <= time for at in archive.times(stretches[-1].entry, head)
    ):
        return head
    early = (s.entry for s in stretches if s.earliest is not None and s.earliest <= time)
    return max(early, default=stretches[0].entry)


def need_kept(archive: Archive, first: Stretch, time: float) -> None:
    if first.latest is not None and time < first.latest:
        raise HistoryPrunedError(
            archive.name,
            f"the history before {first.latest:.15g} has been pruned, and {time:.15g} is in it",
        )


def registry_of(ledger: Ledger, time: float) -> Registry:
    registry = Registry(ledger.network, clock=lambda: time)
    registry._core.adopt(ledger)
    return registry


def registry_at(archive: Archive, time: float) -> Registry:
    stretches = archive.stretches()
    need_kept(archive, stretches[0], time)
    ledger, position = archive.restore(last_before(stretches, nextafter(time, inf)))
    registry, network = registry_of(ledger, time), ledger.network
    # Trains whose next change lies after the time.
    halted: set[str] = set()
    # Whether the network was changed only later, so that a change may need what it lacks.
    outdated = False
    for entry in archive.entries(position, last_needed(archive, stretches, time)):
        if not entry.changes and not outdated:
            network = archive.network(entry.position.entry)
        for change in entry.changes:
            kind, train, at = change[:3]
            if kind == SKIP and not halted:
                ledger.last_event += change[3]
            if at is None or train in halted:
                continue
            if kind == "network":
                outdated = outdated or at > time or not _can_change(ledger, change, halted)
                if not outdated:
                    plain.apply(ledger, (change,))
                    network = ledger.network
                continue
            if at > time:
                if train is not None and kind not in _ALARMS:
                    halted.add(train)
                continue
            if is_same(network, ledger.network):
                network = ledger.network
            else:
                try:
                    registry._core.adopt(ledger := carry(archive.name, ledger, network))
                except NetworkMismatchError:
                    return registry  # A train is still on a section that was divided later.
            if outdated and not _has_its_places(ledger, change):
                halted.update([train] if train else [])
            elif halted and not _is_possible(registry, ledger, change, halted):
                halted.add(train)
            else:
                plain.apply(ledger, (change,))
    return registry


def _can_change(ledger: Ledger, change: Sequence[Any], halted: set[str]) -> bool:
    """A train that has been left where it was may rest on what the new network lacks."""
    return not halted or not resting(ledger, network_from_plain(change[3]))[1]


def _has_its_places(ledger: Ledger, change: Sequence[Any]) -> bool:
    """Whether a change that was made on a later network can be made on this one."""
    kind, _, _, *facts = change
    try:
        if kind in _PLACE_AT:
            ledger.places.find(facts[_PLACE_AT[kind]])
        elif kind == "close" and facts[0]:
            ledger.network.leg(facts[0]["origin"], facts[0]["destination"], line=facts[0]["line"])
        elif kind == "limit" and facts[0]:
            ledger.network.line(facts[0]["line"])
    except TrainregError:
        return False
    return True


def _is_possible(
    registry: Registry, ledger: Ledger, change: Sequence[Any], halted: set[str]
) -> bool:
    """Whether a change fits, though changes of other trains before it were left out."""
    kind, train, _, *facts = change
    if kind == "remove":
        return registry.train(train).front is None
    if kind == "back_in":
        return registry.train(train).rear is None
    if kind == "leave_behind":
        return facts[1] not in halted
    address = kind in ("register", "rewrite", "place") and facts[0].get("address")
    if address and any(state.id != train for state in registry.trains(address=address)):
        return False
    if kind in ("depart", "place"):
        place = ledger.places.find(facts[0] if kind == "depart" else facts[1])
        against = place.lane and place.lane.opposite
        rescues = kind == "depart" and registry.train(train).rescuing
        if place.lane and place.lane.last and place.lane.last.orders.backing:
            return False
        if (
            against
            and not rescues
            and any(node.record.id != train for node in against.trains(None))
        ):
            return False
        if kind == "place" and facts[2] is not None:
            return any(node.record.id == facts[2] for node in place.queue().trains(place.stage))
    return kind != "register" or halted.isdisjoint(facts[3:])  # The train that it is split from.
