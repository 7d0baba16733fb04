"""The doubly linked queue, and the three of them that a train passes along one track."""

from collections.abc import Iterator

from trainreg.registry.node import Node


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

    def take(self, node: Node, source: "Queue") -> Node | None:
        """Move `node` from `source` to the back of this queue, and return its new front.

        This is `remove` and `insert` in one call, for the two moves on the hot path.
        """
        front, rear = node.front, node.rear
        if front is None:
            source.first = rear
        else:
            front.rear = rear
        if rear is None:
            source.last = front
        else:
            rear.front = front
        front = node.front = self.last
        node.rear = None
        if front is None:
            self.first = node
        else:
            front.rear = node
        self.last = node
        return front

    def __iter__(self) -> Iterator[Node]:
        node = self.first
        while node is not None:
            yield node
            node = node.rear


class Lane:
    """One track, used one way: the trains with a route onto it, on it, and arriving off it.

    The direction lock has no state of its own. A track is locked against a lane exactly while
    the `opposite` lane holds a train.
    """

    __slots__ = ("arriving", "departing", "opposite", "running")

    def __init__(self) -> None:
        self.departing = Queue()
        self.running = Queue()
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
