"""Everything that must hold of a ledger, checked against a plain scan of its trains."""

from collections import Counter
from collections.abc import Iterator
from math import inf

from trainreg.errors import InvariantError
from trainreg.registry.alarms import survey
from trainreg.registry.extent import is_parted, marks_of, marks_on, pieces_of, trace
from trainreg.registry.index import held_address
from trainreg.registry.ledger import Ledger
from trainreg.registry.queue import Node, Queue
from trainreg.registry.restrictions import section_key
from trainreg.registry.stages import lane_from
from trainreg.registry.state import DEPARTURE, OVERLAP

# What is wrong, and the trains concerned.
Breach = tuple[str, list[Node]]


def need_sound(ledger: Ledger, _: None = None) -> None:
    queues: list[Queue] = [*ledger.places.stations.values(), *ledger.places.lanes()]
    # The other checks walk the queues, which is safe only once the links are known to end.
    breaches = [*_queues(ledger, queues)] or [*_trains(ledger, queues), *_indexes(ledger)]
    if found := [(what, [node.id for node in nodes]) for what, nodes in breaches]:
        lines = sorted({f"{' and '.join(map(repr, ids))} {what}".strip() for what, ids in found})
        raise InvariantError(
            "the registry is broken:" + "".join(f"\n- {line}" for line in lines[:20]),
            trains=sorted({train for _, ids in found for train in ids}),
        )


def _queues(ledger: Ledger, queues: list[Queue]) -> Iterator[Breach]:
    seen: set[Node] = set()
    for queue in queues:
        front, node = None, queue.first
        while node is not None and node not in seen:
            seen.add(node)
            if node.front is not front:
                yield "has a front link that is not the train before it", [node]
            if node.place.queue() is not queue or node.stage is not node.place.queued_as():
                yield "is in a queue that is not its place's", [node]
            if front is not None and not node.follows(front):
                yield "are out of order in their queue", [front, node]
            if front is not None and front.orders.backing and not node.orders.backing:
                yield "are in each other's way, the first setting back", [front, node]
            front, node = node, node.rear
        if node is not None:
            yield "is linked in twice", [node]
        if queue.last is not front:
            yield "a queue's last link is not its last train", [n for n in (queue.last, front) if n]
    for node in seen.symmetric_difference(ledger.nodes.values()):
        yield "is queued but not registered" if node in seen else "is in no queue", [node]
    for lane in ledger.places.lanes():
        opposite = lane_from(lane.end, lane.section, lane.track)
        if lane.opposite is not opposite or lane not in lane.end.arrivals:
            yield "track {3} from {1!r} to {2!r} is not joined up".format(*lane.key()), []
        if lane.first and opposite and opposite.first and lane.start.name < lane.end.name:
            rescues = [n.orders.rescuing for n in lane.trains(None) + opposite.trains(None)]
            if set(rescues) == {None}:
                ends = [lane.first, opposite.first]
                yield f"hold track {lane.track} in opposite directions", ends


def _trains(ledger: Ledger, queues: list[Queue]) -> Iterator[Breach]:
    laid = [(mark.node, mark.low, mark.high) for queue in queues for mark in marks_on(queue)]
    stray = {node for node, *ends in laid if ends not in [[m.low, m.high] for m in marks_of(node)]}
    yield from (("has left a mark behind", [node]) for node in stray)
    for train_id, node in ledger.nodes.items():
        if (node.id, node.record.id, node.record.length) != (train_id, train_id, node.length):
            yield f"is registered as {train_id!r}, {node.length:g} m long", [node]
        if not abs(node.head + node.tail) + node.speed < inf or not node.reported_at <= node.time:
            yield "has an impossible position, speed or time", [node]
        stood = node.stood
        if (
            node.place.stage is DEPARTURE
            if stood is None
            else stood.queue() is not node.place.stages
        ):
            yield "has a departure route from a station that it did not stand in", [node]
        if is_parted(node) and node.safe_tail == inf:
            yield "has lost integrity, and has no safe tail", [node]
        if node.clear_to > survey(node) and node.head <= node.clear_to:
            yield "counts on track that is not clear", [node]
        known, node.met = node.state(), False
        if known != node.state():
            yield "holds a record that is not its neighbour's", [node]
        marked = pieces_of(node), min(node.tail, node.safe_tail)
        ledger.index.torn += 1
        trace(ledger.places, node)
        ledger.index.torn -= 1
        if marked != (pieces_of(node), node.rearmost):
            yield "is not marked where its vehicles are", [node]


def _indexes(ledger: Ledger) -> Iterator[Breach]:
    index, nodes = ledger.index, ledger.nodes
    states = {node: node.state() for node in nodes.values()}
    indexed: set[tuple[str, object, Node]]
    scanned: set[tuple[str, object, Node]]
    indexed = {("address", *entry) for entry in index.addresses.items()}
    indexed |= {("number", key, node) for key, found in index.numbers.items() for node in found}
    scanned = {("address", held_address(s.record), n) for n, s in states.items() if s.address}
    scanned |= {("number", s.number, n) for n, s in states.items() if s.number != s.id}
    scanned |= {("group", (s.bureau, s.line, s.direction, s.stage), n) for n, s in states.items()}
    listed = {(listing, group) for listing, groups in index.listings.items() for group in groups}
    for key, group in index.groups.items():
        if (("bureau", key[0]), group) in listed and (("line", key[1]), group) in listed:
            places = [place for place in group.places if place.listed]
            found = [n for p in places for n in p.queue().trains(p.queued_as()) if n.place is p]
            indexed.update(("group", key, node) for node in found)
    if index.moved is not None:
        index.between(nodes, "", 0.0, 0.0)
        indexed |= {("kilometre", entry[:2], nodes[entry[2]]) for entry in index.by_post}
        scanned |= {("kilometre", (s.line, s.post), node) for node, s in states.items()}
    for name, _, node in indexed ^ scanned:
        yield f"is wrong in the {name} index", [node]
    counts = Counter((k, getattr(s, k)) for s in states.values() for k in ("bureau", "line"))
    if Counter(index.counts) != counts:
        yield "the bureaus' or lines' counts differ from a scan", []
    closed = [(key, closure) for key, found in ledger.closed.items() for closure in found]
    keyed = [(section_key(c.line, c.origin, c.destination), c) for c in ledger.closures.values()]
    if Counter(closed) != Counter(keyed):
        yield "the closures of the sections differ from those by name", []
    if ledger.overlaps != sum(OVERLAP in node.alarms for node in states):
        yield "the count of overlaps differs from a scan", []
