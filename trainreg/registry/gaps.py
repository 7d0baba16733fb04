"""Which train a running train must keep behind, and how far it may go unjudged."""

from trainreg.registry.node import UNKNOWN, Node
from trainreg.registry.state import Stage


def leader_of(node: Node) -> Node | None:
    """The train that a running train must not overlap."""
    if node.place.stage is not Stage.SECTION:
        return None  # Arriving trains fan out to their platforms.
    if node.front is not None:
        return node.front
    # An arriving train has moved on since any report from before its arrival began.
    arriving = node.place.lane.arriving.last
    return arriving if arriving and arriving.reported_at >= arriving.time else None


def clear_track(node: Node) -> float:
    """The most that `node.clear_to` may be."""
    place, leg, rear = node.place, node.place.where.leg, node.rear
    if leg is None or place.stage is not Stage.SECTION:
        return UNKNOWN
    if node.condition.tail is not None or node.condition.alarms:
        return UNKNOWN
    if rear is not None and (rear.condition.alarms or rear.head > node.tail):
        return UNKNOWN
    leader = leader_of(node)
    end = min(leg.length, place.boundary)
    return end if leader is None else max(UNKNOWN, min(end, leader.tail))


def unsettle(node: Node) -> None:
    """Have the next report judged in full, of this train and of those whose gaps depend on it."""
    node.clear_to = UNKNOWN
    place = node.place
    if place.stage is Stage.SECTION:
        if node.front is not None:
            node.front.clear_to = UNKNOWN
        if node.rear is not None:
            node.rear.clear_to = UNKNOWN
    elif place.stage is Stage.ARRIVAL and place.lane.running.first is not None:
        place.lane.running.first.clear_to = UNKNOWN
