"""The ledger to and from plain values, for a journal: whole snapshots, and changes one by one.

These shapes are part of the stored format. Add to them; never alter what one of them means.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from trainreg.network import Network
from trainreg.registry.changes import Changes
from trainreg.registry.gaps import unsettle
from trainreg.registry.node import Node
from trainreg.registry.records import record_from_plain, record_to_plain
from trainreg.registry.state import USUAL, Alarm, Condition, Stage
from trainreg.train import BrakeMode


def snapshot(ledger: Changes) -> dict[str, Any]:
    """Everything but the network and the command keys. Each queue's trains come front first."""
    queues = [node.place.queue for node in ledger.nodes.values() if node.front is None]
    return {
        "last_event": ledger.last_event,
        "trains": [_train(node) for queue in queues for node in queue],
        "handovers": [(g.line, g.origin, g.destination, n) for g, n in ledger.handovers.items()],
        "annotations": dict(ledger.annotations),
    }


def _train(node: Node) -> tuple[Any, ...]:
    condition = node.condition
    return (
        record_to_plain(node.record),
        node.place.key,
        node.stood.key if node.place.stage is Stage.DEPARTURE else None,
        "none" if condition is USUAL else condition.brake_mode.value,
        sorted(alarm.value for alarm in condition.alarms) if condition.alarms else [],
        node.head,
        condition.tail,
        node.speed,
        condition.acceleration,
        node.time,
        node.reported_at,
        condition.platform,
        condition.safe_tail,
    )


def restore(network: Network, plain: dict[str, Any]) -> Changes:
    """Build the ledger that `snapshot` saw, on its network or one that extends it."""
    ledger = Changes(network)
    for record, place, stood, brake_mode, alarms, *rest in plain["trains"]:
        node = Node(record_from_plain(record), ledger.places.find(place), 0.0)
        if stood:
            node.stood = ledger.places.find(stood)
        node.head, tail, node.speed, acceleration, node.time, node.reported_at, *rest = rest
        platform, safe_tail = rest
        raised = frozenset(map(Alarm, alarms))
        condition = Condition(
            tail, acceleration, BrakeMode(brake_mode), safe_tail, raised, platform
        )
        node.condition = USUAL if condition == USUAL else condition
        ledger.link(node, node.place.queue.back_of(node.place.stage))
    for line, origin, destination, count in plain["handovers"]:
        ledger.handovers[network.leg(origin, destination, line=line)] = count
    ledger.annotations.update(plain["annotations"])
    ledger.last_event = plain["last_event"]
    return ledger


def apply(ledger: Changes, changes: Iterable[Sequence[Any]]) -> None:
    """Make logged changes again, with the same events. Nothing is checked."""
    nodes, find = ledger.nodes, ledger.places.find
    for kind, train, at, *facts in changes:
        match kind:
            case "locate":
                head, tail, speed, acceleration, brake = facts
                brake_mode = None if brake is None else BrakeMode(brake)
                ledger.locate(nodes[train], at, head, tail, speed, acceleration, brake_mode)
                unsettle(nodes[train])
            case "insert" | "remove" | "berth" | "cancel" | "hand_over":
                getattr(ledger, kind)(nodes[train], at)
            case "depart" | "turn":
                getattr(ledger, kind)(nodes[train], at, find(*facts))
            case "drop" | "set_platform" | "hold_tail":
                getattr(ledger, kind)(nodes[train], at, *facts)
            case "raise_alarm" | "clear_alarm":
                getattr(ledger, kind)(nodes[train], at, Alarm(facts[0]), *facts[1:])
            case "register":
                record, place, platform = facts
                ledger.register(record_from_plain(record), at, find(place), platform)
            case "rewrite":
                ledger.rewrite(nodes[train], at, record_from_plain(facts[0]), *facts[1:])
            case "place":
                record, place, front, *rest = facts
                ahead = None if front is None else nodes[front]
                ledger.place(record_from_plain(record), at, find(place), ahead, *rest)
            case "annotate":
                ledger.annotate(facts[0], at, facts[1])
            case "use_key":
                ledger.use_key(*facts)
            case _:
                raise ValueError(f"unknown kind of change {kind!r}")
