"""Everything that must hold of a ledger, checked against a plain scan of its trains."""

from collections import Counter
from collections.abc import Iterator
from math import inf

from trainreg.registry.gaps import survey
from trainreg.registry.index import held_address
from trainreg.registry.ledger import Ledger
from trainreg.registry.node import Node
from trainreg.registry.posts import post_of
from trainreg.registry.queue import Queue
from trainreg.registry.state import Alarm, Stage

# What is wrong, and the trains concerned.
Breach = tuple[str, list[Node]]


def breaches(ledger: Ledger) -> list[Breach]:
    # The other checks walk the queues, which is safe only once the links are known to end.
    checks = _lanes, _trains, _locks, _indexes
    return list(_queues(ledger)) or [breach for check in checks for breach in check(ledger)]


def _all_queues(ledger: Ledger) -> Iterator[tuple[Queue, tuple[object, ...]]]:
    """Each queue, with what all its trains must have in common."""
    for key, lane in ledger.places.lanes.items():
        yield lane, key
    for station, stages in ledger.places.stations.items():
        for direction, queue in stages.in_station.items():
            yield queue, (station, direction)


def _queues(ledger: Ledger) -> Iterator[Breach]:
    seen: set[Node] = set()
    for queue, common in _all_queues(ledger):
        front = None
        for node in queue:
            if node in seen:
                yield "is linked in twice", [node]
                break
            seen.add(node)
            if node.front is not front:
                yield "has a front link that is not the train before it", [node]
            where, leg = node.place.where, node.place.where.leg
            own = (
                (leg.section, leg.origin, where.track) if leg else (where.station, where.direction)
            )
            if node.place.queue is not queue or own != common:
                yield "is in a queue that is not its place's", [node]
            front = node
        if queue.last is not front:
            yield "a queue's last link is not its last train", [n for n in (queue.last, front) if n]
    for node in seen.symmetric_difference(ledger.nodes.values()):
        yield "is queued but not registered" if node in seen else "is in no queue", [node]


def _lanes(ledger: Ledger) -> Iterator[Breach]:
    stages = Stage.ARRIVAL, Stage.SECTION, Stage.DEPARTURE
    for lane in ledger.places.lanes.values():
        if not (lane.last or lane.running or lane.entered):
            continue
        nodes = list(lane)
        ranks = [stages.index(node.place.stage) for node in nodes]
        running = [node for node in nodes if node.place.stage is not Stage.ARRIVAL]
        entered = [node for node in nodes if node.place.stage is not Stage.DEPARTURE]
        if ranks != sorted(ranks):
            yield "a lane's stages are out of order", nodes
        elif lane.running is not (running[0] if running else None):
            yield "a lane's mark is not at its first train short of arrival", running[:1]
        elif lane.entered is not (entered[-1] if entered else None):
            yield "a lane's mark is not at its last train past departure", entered[-1:]


def _trains(ledger: Ledger) -> Iterator[Breach]:
    for train_id, node in ledger.nodes.items():
        if node.record.id != train_id:
            yield f"is registered as {train_id!r}", [node]
        if not (0 <= node.head < inf and 0 <= node.speed < inf and -inf < node.tail < inf):
            yield "has an impossible position or speed", [node]
        if not 0 <= node.reported_at <= node.time < inf:
            yield "has impossible times", [node]
        if node.place.stage is Stage.DEPARTURE and (
            node.stood.stage is not Stage.IN_STATION
            or node.stood.where.station != node.place.where.station
        ):
            yield "has a departure route from a station that it did not stand in", [node]
        if (node.condition.safe_tail is None) == (Alarm.INTEGRITY in node.alarms):
            yield "has a safe tail out of step with its integrity", [node]
        known = [node.front_record, node.rear_record]
        near = [node.front, node.rear] if node.place.stage is Stage.SECTION else [None, None]
        if known != [n.record if n and n.place.stage is Stage.SECTION else None for n in near]:
            yield "holds a record that is not its neighbour's", [node]
        counted_on, clear = node.clear_to, survey(node, node.tail)
        node.clear_to = counted_on
        if counted_on > clear:
            yield "counts on track that is not clear", [node]


def _locks(ledger: Ledger) -> Iterator[Breach]:
    holders: dict[tuple[object, int | None], Node] = {}
    for node in ledger.nodes.values():
        where, leg = node.place.where, node.place.where.leg
        if leg is not None:
            other = holders.setdefault((leg.section, where.track), node)
            if other.place.lane is not node.place.lane:
                yield f"hold track {where.track} in opposite directions", [other, node]
    lanes = ledger.places.lanes
    for (section, origin, track), lane in lanes.items():
        far = section.end if origin == section.start else section.start
        if lane.opposite is not lanes.get((section, far, track)):
            yield f"track {track} from {origin!r} to {far!r} has lost its direction lock", []


def _indexes(ledger: Ledger) -> Iterator[Breach]:
    index, nodes = ledger.index, list(ledger.nodes.values())
    wheres = {node: node.place.where for node in nodes}
    pairs: dict[str, tuple[set[tuple[object, Node]], set[tuple[object, Node]]]] = {
        "group": (
            {
                (key, node)
                for key, group in index.groups.items()
                for place in group.places
                for node in place.queue
                if node.place is place and place.listed
            },
            {((w.bureau, w.line, w.direction, w.stage), node) for node, w in wheres.items()},
        ),
        "station": (
            {(name, node) for name, stages in ledger.places.stations.items() for node in stages},
            {(where.station, node) for node, where in wheres.items() if where.station},
        ),
        "number": (
            {(number, node) for number in index.numbers for node in index.numbered(number)},
            {(node.record.number, node) for node in nodes},
        ),
        "address": (
            set(index.addresses.items()),
            {(held_address(node.record), node) for node in nodes if node.record.address},
        ),
    }
    if ledger.posts is not None:
        pairs["kilometre"] = (
            {((line, post), node) for line, post, node in ledger.posts.entries()},
            {((where.line, post_of(node)), node) for node, where in wheres.items()},
        )
    for name, (indexed, scanned) in pairs.items():
        for _, node in indexed ^ scanned:
            yield f"is wrong in the {name} index", [node]
    if index.bureau_counts != Counter(where.bureau for where in wheres.values()):
        yield "the bureaus' counts differ from a scan", []
    if index.line_counts != Counter(where.line for where in wheres.values()):
        yield "the lines' counts differ from a scan", []
    listed = {(wanted, group) for wanted, groups in index.listings.items() for group in groups}
    due = {(f, g) for g in index.groups.values() if g.places for f in g.filters()}
    for _, group in listed ^ due:
        yield f"the group {group.key} is wrongly listed", []
