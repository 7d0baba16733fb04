"""What follows from where a train is: overlaps, overruns and handovers."""

from math import inf
from typing import Any

from trainreg.registry.changes import clear_alarm, hand_over, raise_alarm
from trainreg.registry.extent import STATION_REACH, id_of, marks_at, marks_of, marks_on
from trainreg.registry.ledger import Ledger
from trainreg.registry.lookahead import look_for_overlap
from trainreg.registry.queue import Lane, Node
from trainreg.registry.state import DEPARTURE, OVERLAP, OVERRUN, SECTION


def is_clear(node: Node) -> bool:
    """Whether a train runs in its section, and so well apart that `assess` can find nothing."""
    if node.head > node.clear_to:
        node.clear_to = survey(node)
        node.meet()
    return node.head <= node.clear_to


def survey(node: Node) -> float:
    """How far forward a train can move before anything may follow from that."""
    rear: Node | None = node.rear
    lane, front = node.place.lane, node.front
    if lane is None or node.stage is not SECTION or node.alarms or node.marks is not None:
        return -inf
    against: Lane | None = lane.opposite
    if lane.marks is not None or node.orders.backing or node.orders.routed:
        return -inf
    if against is not None and (against.marks is not None or against.first is not None):
        return -inf
    while rear is not None:
        if rear.alarms or (rear.head > node.rearmost and rear.is_out(0.0)):
            return -inf
        rear = rear.rear if rear.stage is DEPARTURE else None  # These may start in any order.
    if node.rearmost < (0.0 if node.left_platform is None else STATION_REACH):
        return -inf
    if front is not None and (front.alarms or front.platform is not None):
        return -inf
    end = lane.length if front is None or front.rearmost > lane.length else front.rearmost
    if node.place.across is None:
        return end
    leg: Any = node.place.leg
    before = node.place.bureau != lane.end.bureau
    return -inf if _has_crossed(node, lane) else min(end, leg.boundary if before else inf)


def assess(ledger: Ledger, node: Node, at: float, before: list[Node] | None, bulk: bool) -> None:
    """Draw what follows from a train's new position, for it and for the trains near it.

    `before` has those that were near its old one. Of trains that reported in `bulk`, the later
    dates their overlap, whichever is judged first.
    """
    other: Node
    lane, across = node.place.lane, node.place.across
    if lane is not None and across is not None and _has_crossed(node, lane):
        ends = [lane.start.name, lane.end.name][:: 1 if across.bureau == lane.end.bureau else -1]
        hand_over(ledger, node, at, across, (across.line, ends[0], ends[1]))
    backing, unrouted = node.orders.backing, node.stage is SECTION and not node.orders.routed
    if lane is not None and unrouted and (node.head < 0.0 if backing else node.head > lane.length):
        if OVERRUN not in node.alarms:
            by, station = (
                (-node.head, lane.start) if backing else (node.head - lane.length, lane.end)
            )
            past = f"{by:g} m past {station.name!r}"
            message = f"train {node.id!r} is {past} without an arrival route"
            raise_alarm(ledger, node, at, OVERRUN, message, None)
    elif OVERRUN in node.alarms:
        clear_alarm(ledger, node, at, OVERRUN)
    for other in near(node):
        later = node.front or node if other is node else other
        judge(ledger, other, max(at, later.time) if bulk else at)
    clear_overlaps(ledger, before or [], at)


def judge(ledger: Ledger, node: Node, at: float) -> None:
    """Raise or clear a train's overlap alarm."""
    sight = look_for_overlap(ledger.places, node)
    if sight.found is None and OVERLAP in node.alarms:
        clear_alarm(ledger, node, at, OVERLAP)
    elif sight.found is not None and OVERLAP not in node.alarms:
        other, past = sight.found.id, node.head - sight.position
        message = f"train {node.id!r} is {past:g} m past the last known tail of train"
        raise_alarm(ledger, node, at, OVERLAP, f"{message} {other!r}", other)


def clear_overlaps(ledger: Ledger, trains: list[Node], at: float) -> None:
    """A command other than a report is no news of a position: it ends overlaps, and starts none."""
    node: Node
    for node in trains:
        if OVERLAP in node.alarms and ledger.nodes.get(node.id) is node:
            judge(ledger, node, at)


def near_before(ledger: Ledger, node: Node) -> list[Node] | None:
    """Before a change to a train: those whose overlap it may end, if there can be any."""
    return near(node) if ledger.overlaps and node.head > node.clear_to else None


def near(node: Node) -> list[Node]:
    """The train, and then those whose heads its extent may hold or may have held."""
    other: Node
    lane, found = node.place.lane, [node]
    for other in [] if lane is None else lane.trains(None):
        behind = other.follows(node) or other.stage is DEPARTURE
        if other is not node and behind and (other.alarms or other.head > node.rearmost):
            found.append(other)
    marks = [] if lane is None else marks_on(lane) + marks_on(lane.opposite)
    others = [] if lane is None or lane.opposite is None else lane.opposite.trains(None)
    for mark in marks_of(node) if node.marks or node.platform or node.left_platform else []:
        on: Any = mark.queue
        if mark.platform:
            marks += [m for m in marks_at(on) if m.platform == mark.platform]
            others += [n for out in on.departures for n in out.trains(None) if n.left_platform]
        for side in filter(None, (on, on.opposite) if mark.sure else ()):
            marks, others = marks + marks_on(side), others + side.trains(None)
    others += [mark.node for mark in marks]
    return found + sorted(set(others).difference(found), key=id_of) if others else found


def _has_crossed(node: Node, lane: Lane) -> bool:
    """Whether the tail is on the other side of the leg's boundary from the train's bureau."""
    leg: Any = node.place.leg
    return bool(node.rearmost >= leg.boundary) != (node.place.bureau == lane.end.bureau)
