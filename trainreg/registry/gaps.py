"""Which train a running train must keep behind, and how far it may go unjudged."""

from trainreg.registry.node import UNKNOWN, Node
from trainreg.registry.state import Stage

_SECTION, _ARRIVAL = Stage.SECTION, Stage.ARRIVAL


def leader_of(node: Node) -> Node | None:
    """The train that a running train must not overlap."""
    if node.place.stage is not _SECTION:
        return None  # Arriving trains fan out to their platforms.
    return node.front or node.place.lane.arriving.last


def follower_of(node: Node) -> Node | None:
    """The train whose leader this is."""
    place = node.place
    if place.stage is _ARRIVAL and node.rear is None:
        return place.lane.running.first
    return node.rear if place.stage is _SECTION else None


def survey(node: Node) -> float:
    """Set and return `node.clear_to`, as far as the facts allow."""
    node.clear_to = UNKNOWN
    place, leg, rear = node.place, node.place.where.leg, node.rear
    if leg is None or place.stage is not _SECTION:
        return UNKNOWN
    if node.condition.alarms:
        return UNKNOWN
    if rear is not None and (rear.condition.alarms or rear.head > node.tail):
        return UNKNOWN
    end = leg.length if leg.length < place.boundary else place.boundary
    if (leader := leader_of(node)) is not None and (tail := leader.rearmost) < end:
        end = tail
    if end > 0.0:
        node.clear_to = end
    return node.clear_to


def unsettle(node: Node) -> None:
    """Have the next report judged in full, of this train and of those whose gaps depend on it."""
    node.clear_to = UNKNOWN
    place = node.place
    if place.stage is _SECTION:
        if node.front is not None:
            node.front.clear_to = UNKNOWN
        if node.rear is not None:
            node.rear.clear_to = UNKNOWN
    elif place.stage is _ARRIVAL and place.lane.running.first is not None:
        place.lane.running.first.clear_to = UNKNOWN
