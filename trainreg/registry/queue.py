"""The doubly linked queue, and the three of them that a train passes along one track."""

from collections.abc import Iterator

from trainreg.registry.node import UNKNOWN, Node


class Queue:
    """Trains in order, linked through their own nodes, so that every change is O(1)."""

    __slots__ = ("first", "last")

    def __init__(self) -> None:
        self.first: Node | None = None
        self.last: Node | None = None

    def insert(self, node: Node, front: Node | None) -> None:
        """Link `node` in just behind `front`, or first if that is None."""
        if front is None:
            rear, self.first = self.first, node
        else:
            rear, front.rear = front.rear, node
        if rear is None:
            self.last = node
        else:
            rear.front = node
        node.front, node.rear = front, rear

    def remove(self, node: Node) -> None:
        front, rear = node.front, node.rear
        if front is None:
            self.first = rear
        else:
            front.rear = rear
        if rear is None:
            self.last = front
        else:
            rear.front = front
        node.front = node.rear = None

    def __iter__(self) -> Iterator[Node]:
        node = self.first
        while node is not None:
            yield node
            node = node.rear


class TrackQueue(Queue):
    """The trains on a track. Each holds its neighbours' records, and so their addresses."""

    __slots__ = ()

    def insert(self, node: Node, front: Node | None) -> None:
        super().insert(node, front)
        introduce(front, node)
        introduce(node, node.rear)

    def remove(self, node: Node) -> None:
        introduce(node.front, node.rear)
        node.front_record = node.rear_record = None
        super().remove(node)

    # Normal working is on the hot path, so each of its two moves is spelled out in one call.

    def admit(self, node: Node, source: Queue) -> Node | None:
        """Move `node` from `source` to the back of this queue, and return its new front."""
        if node.front is None and node.rear is None:
            source.first = source.last = None
        else:
            source.remove(node)
        front = self.last
        self.last = node
        if front is None:
            self.first = node
        else:
            node.front, node.front_record = front, front.record
            front.rear, front.rear_record = node, node.record
            front.clear_to = UNKNOWN
        return front

    def release(self, node: Node, target: Queue) -> Node | None:
        """Move `node`, the first train, to the back of `target`, and return its old rear."""
        rear = self.first = node.rear
        if rear is None:
            self.last = None
        else:
            node.rear = node.rear_record = rear.front = rear.front_record = None
        front = target.last
        target.last = node
        if front is None:
            target.first = node
        else:
            node.front, front.rear = front, node
        node.clear_to = UNKNOWN
        return rear


def introduce(front: Node | None, rear: Node | None) -> None:
    """Give two neighbours on a track each other's records."""
    if front is not None:
        front.rear_record = None if rear is None else rear.record
    if rear is not None:
        rear.front_record = None if front is None else front.record


class Lane:
    """One track, used one way: the trains with a route onto it, on it, and arriving off it.

    The direction lock has no state of its own. A track is locked against a lane exactly while
    the `opposite` lane holds a train.
    """

    __slots__ = ("arriving", "departing", "opposite", "running")

    def __init__(self) -> None:
        self.departing = Queue()
        self.running = TrackQueue()
        self.arriving = Queue()
        self.opposite: Lane | None = None

    def hindmost(self) -> Node | None:
        return self.departing.last or self.running.last or self.arriving.last

    def is_locked(self) -> bool:
        return self.opposite is not None and self.opposite.hindmost() is not None

    def __iter__(self) -> Iterator[Node]:
        """Every train that holds the lane, the front one first."""
        yield from self.arriving
        yield from self.running
        yield from self.departing
