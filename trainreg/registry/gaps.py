"""Which train a running train must keep behind, and how far it may go unjudged."""

from trainreg.registry.node import UNKNOWN, Node
from trainreg.registry.state import Stage

_SECTION = Stage.SECTION


def leader_of(node: Node) -> Node | None:
    """The train that a running train must not overlap. Arriving ones fan out to platforms."""
    return node.front if node.place.stage is _SECTION else None


def follower_of(node: Node) -> Node | None:
    """The train whose leader this is."""
    rear = node.rear
    return rear if rear is not None and rear.place.stage is _SECTION else None


def survey(node: Node, tail: float) -> float:
    """Set and return `node.clear_to`, for a train whose tail has come as far as `tail`."""
    place, front, rear = node.place, node.front, node.rear
    end = place.limit
    if node.condition.alarms or (
        rear is not None
        and (rear.head > tail or rear.condition.alarms)
        and rear.place.stage is _SECTION
    ):
        end = UNKNOWN
    elif front is not None and place.stage is _SECTION and (ahead := front.rearmost) < end:
        end = ahead if ahead > UNKNOWN else UNKNOWN
    node.clear_to = end
    return end


def unsettle(node: Node) -> None:
    """Have the next report judged in full, of this train and of those whose gaps depend on it."""
    node.clear_to = UNKNOWN
    if node.front is not None:
        node.front.clear_to = UNKNOWN
    if node.rear is not None:
        node.rear.clear_to = UNKNOWN
