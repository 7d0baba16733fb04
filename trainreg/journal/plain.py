"""The ledger to and from plain values: whole snapshots, and changes one by one.

These shapes are part of the stored format. Add to them; never alter what one of them means.
"""

from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import Any

from attrs import asdict, fields

from trainreg.journal.networks import network_from_plain, network_to_plain
from trainreg.network import Network
from trainreg.registry import changes
from trainreg.registry.events import Event
from trainreg.registry.ledger import Change, Ledger, count_kinds
from trainreg.registry.queue import Node
from trainreg.registry.restrictions import Closure, TemporaryLimit
from trainreg.registry.stages import Places
from trainreg.registry.state import DEPARTURE, NO_ORDERS, Alarm, orders
from trainreg.train import BrakeMode, Train

# How many facts a change of format 1 has, for the kinds that tell more of a train's way since.
_FORMAT_1 = {"depart": 1, "cancel": 0, "insert": 0, "remove": 0, "berth": 0, "place": 6}
_BRAKE_MODES = {mode.value: mode for mode in BrakeMode}
_NOTHING_HELD: tuple[Any, ...] = None, ()
_DEFAULTS = {field.name: field.default for field in fields(Train)}


def snapshot(ledger: Ledger) -> dict[str, Any]:
    """Everything but the network and the command keys. Each queue's trains come front first."""
    queues = [node.place.queue() for node in ledger.nodes.values() if node.front is None]
    laid: dict[str, dict[str, Any]] = {"closures": ledger.closures, "limits": ledger.limits}
    return {
        **{
            kind: [asdict(known[name]) for name in sorted(known)]
            for kind, known in laid.items()
            if known
        },
        "last_event": ledger.last_event,
        "trains": [_train(node) for queue in queues for node in queue.trains(None)],
        "handovers": [(*crossing, count) for crossing, count in ledger.handovers.items()],
        "annotations": dict(ledger.annotations),
    }


def _train(node: Node) -> tuple[Any, ...]:
    way: dict[str, Any] = {}
    if node.trail:
        way["trail"] = [lane.key() for lane in node.trail]
    if node.left_platform:
        way["left_platform"] = node.left_platform
    if node.route_from:
        way["route_from"] = node.route_from
    if node.heading is not None:
        way["heading"] = node.heading.key()
    if node.held:
        way["held"] = node.held
    if node.orders is not NO_ORDERS and node.orders.plain() != NO_ORDERS.plain():
        way["orders"] = node.orders.plain()
    facts = (
        _record_to_plain(node.record),
        node.place.key(),
        node.stood and node.stood.key(),
        node.brake_mode,
        sorted(node.alarms) if node.alarms else [],
        node.head,
        node.tail if node.measured else None,
        node.speed,
        node.acceleration,
        node.time,
        node.reported_at,
        node.platform,
        node.safe_tail if node.safe_tail < inf else None,
    )
    return (*facts, way) if way else facts


def restore(network: Network, plain: dict[str, Any]) -> Ledger:
    """Build the ledger that `snapshot` saw, on its network or one that extends it."""
    ledger = Ledger(network)
    for record, place, stood, brake_mode, alarms, head, tail, *rest in plain["trains"]:
        node = Node(_record(record), ledger.places.find(place), 0.0)
        node.stood, node.brake_mode = stood and ledger.places.find(stood), BrakeMode(brake_mode)
        if alarms:
            node.alarms = frozenset(map(Alarm, alarms))
        node.put_head(float(head))
        if tail is not None:
            node.tail, node.measured = tail, True
        node.speed, node.acceleration, node.time, node.reported_at = map(float, rest[:4])
        node.platform, node.safe_tail = rest[4], inf if rest[5] is None else rest[5]
        _set_way(ledger.places, node, rest[6] if rest[6:] else {})
        ledger.rank(node)
        ledger.link(node)
    for *crossing, count in plain["handovers"]:
        ledger.handovers[tuple(crossing)] = count
    for closure in plain.get("closures", ()):
        changes.close(ledger, closure["name"], 0.0, Closure(**closure))
    for limit in plain.get("limits", ()):
        changes.limit(ledger, limit["name"], 0.0, TemporaryLimit(**limit))
    ledger.forget(0)
    ledger.annotations.update(plain["annotations"])
    ledger.last_event = plain["last_event"]
    return ledger


def _set_way(places: Places, node: Node, way: dict[str, Any]) -> None:
    node.trail = places.find_trail(way.get("trail", ()))
    node.held = tuple(map(tuple, way.get("held", ())))
    node.left_platform, node.route_from = way.get("left_platform"), way.get("route_from", 0.0)
    node.heading = places.find_lane(way["heading"]) if "heading" in way else None
    node.orders = orders(*way["orders"]) if "orders" in way else NO_ORDERS


def stored(log: list[Change]) -> list[Change]:
    """Changes as they are encoded. The encoder itself takes the key of a place or lane."""
    if not count_kinds(log, _WITH_OBJECTS):
        return log
    return [
        (*change[:3], change[3] and _TO_PLAIN[change[0]](change[3]), *change[4:])
        if change[0] in _TO_PLAIN
        else change
        for change in log
    ]


def apply(ledger: Ledger, logged: Iterable[Sequence[Any]]) -> None:
    """Make stored changes again for good, with the same events. Nothing is checked."""
    redo(ledger, logged)
    ledger.forget(0)


def events_of(ledger: Ledger, change: Sequence[Any]) -> list[Event]:
    """Apply one change to a ledger that no registry serves, and return its events."""
    stop = ledger.outbox.subscribe(id, (Event,))
    apply(ledger, (change,))
    stop()
    found = [entry.event for entry in ledger.outbox.entries]
    ledger.outbox.entries.clear()
    return found


def redo(ledger: Ledger, logged: Iterable[Sequence[Any]]) -> None:
    """As `apply`, but in a way that can be taken back."""
    nodes, places = ledger.nodes, ledger.places
    for change in logged:
        if change[0] == "locate":  # Most changes are, and every bureau makes all of them.
            _, train, time, head, tail, speed, rate, brake = change
            tail, rate = inf if tail is None else tail, inf if rate is None else rate
            node, mode = nodes[train], brake and _BRAKE_MODES[brake]
            changes.locate(ledger, node, float(time), float(head), tail, float(speed), rate, mode)
            continue
        kind, train, time, *facts = change
        at = float(time or 0.0)
        match kind:
            case "depart":
                changes.depart(ledger, nodes[train], at, places.find(facts[0]), [*facts, 0.0][1])
            case "insert" | "remove" | "back_in" | "back_out":
                getattr(changes, kind)(ledger, nodes[train], at)
            case "berth" | "cancel":
                getattr(changes, kind)(ledger, nodes[train], at, [*facts, 0.0][0])
            case "hand_over":
                place: Any = nodes[train].place
                key, *crossing = facts or (place.across.key(), *place.key()[1:4])
                changes.hand_over(ledger, nodes[train], at, places.find(key), tuple(crossing))
            case "turn":
                changes.turn(ledger, nodes[train], at, places.find(*facts))
            case "drop" | "set_platform":
                getattr(changes, kind)(ledger, nodes[train], at, *facts)
            case "hold" | "hold_tail":
                tail, heading, held = (*facts, *_NOTHING_HELD)[:3]
                lane, pieces = heading and places.find_lane(heading), tuple(map(tuple, held))
                changes.hold(ledger, nodes[train], at, inf if tail is None else tail, lane, pieces)
            case "raise_alarm" | "clear_alarm":
                getattr(changes, kind)(ledger, nodes[train], at, Alarm(facts[0]), *facts[1:])
            case "register":
                record, key, platform, *split = facts
                place, whole = places.find(key), nodes[split[0]] if any(split) else None
                changes.register(ledger, _record(record), at, place, platform, whole)
            case "rewrite":
                changes.rewrite(ledger, nodes[train], at, _record(facts[0]), *facts[1:])
            case "place":
                place, front = places.find(facts[1]), facts[2] and nodes[facts[2]]
                changes.put(ledger, _record(facts[0]), at, place, front, facts[3:6])
            case "orders":
                given, platform, event, more = facts
                changes.give(ledger, nodes[train], at, orders(*given), platform, event, (*more,))
            case "back_home" | "shift":
                getattr(changes, kind)(ledger, nodes[train], at, facts[0])
            case "leave_behind":
                changes.leave_behind(ledger, _record(facts[0]), at, nodes[facts[1]])
            case "close":
                changes.close(ledger, facts[1], at, facts[0] and Closure(**facts[0]))
            case "limit":
                changes.limit(ledger, facts[1], at, facts[0] and TemporaryLimit(**facts[0]))
            case "network":
                changes.renew(ledger, at, network_from_plain(facts[0]))
                nodes, places = ledger.nodes, ledger.places
            case "annotate":
                changes.annotate(ledger, facts[0], at, facts[1])
            case "use_key":
                changes.use_key(ledger, *facts)
            case _:
                raise ValueError(f"unknown kind of change {kind!r}")
        if _FORMAT_1.get(kind) == len(facts):
            _forget_way(ledger, nodes[train])


def _forget_way(ledger: Ledger, node: Node) -> None:
    """A change of format 1 leaves no more known than its snapshots hold, so that the two agree."""
    _set_way(ledger.places, node, {})
    node.stood = node.stood if node.stage is DEPARTURE else None
    ledger.retrace(node)


def _record_to_plain(record: Train) -> dict[str, Any]:
    """The fields that differ from their defaults. A loop would double the cost of a snapshot."""
    plain: dict[str, Any] = {"id": record.id, "length": record.length}
    if record.number:
        plain["number"] = record.number
    if record.address is not None:
        plain["address"] = record.address
    if record.service is not None:
        plain["service"] = record.service
    if record.category is not None:
        plain["category"] = record.category
    if record.locomotive_mass:
        plain["locomotive_mass"] = record.locomotive_mass
    if record.vehicle_mass:
        plain["vehicle_mass"] = record.vehicle_mass
    if record.traction:
        plain["traction"] = record.traction
    if record.max_speed is not None:
        plain["max_speed"] = record.max_speed
    if record.service_rate is not None:
        plain["service_rate"] = record.service_rate
    if record.emergency_rate is not None:
        plain["emergency_rate"] = record.emergency_rate
    return plain


# For the kinds of change whose first fact is an object.
_TO_PLAIN: dict[str, Callable[[Any], object]] = {
    **dict.fromkeys(("register", "rewrite", "place", "leave_behind"), _record_to_plain),
    "close": asdict,
    "limit": asdict,
    "network": network_to_plain,
}
_WITH_OBJECTS = frozenset(_TO_PLAIN)


def _record(plain: dict[str, Any]) -> Train:
    """Rebuild a record without validating it: it was valid by the rules of its day."""
    values = {"id": plain["id"], "length": plain["length"], "number": plain["number"]}
    values["traction"] = tuple(map(tuple, plain.get("traction", ())))
    record = object.__new__(Train)
    for name, default in _DEFAULTS.items():
        object.__setattr__(record, name, values.get(name, plain.get(name, default)))
    return record
