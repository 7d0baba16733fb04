"""The doubly linked queue, and the lane: a track's queue with the trains at both its ends."""

from collections.abc import Iterator

from trainreg.registry.node import Node
from trainreg.registry.state import Stage

_DEPARTURE, _SECTION, _ARRIVAL = Stage.DEPARTURE, Stage.SECTION, Stage.ARRIVAL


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

    def back_of(self, stage: Stage) -> Node | None:
        """The train that a newcomer to this stage goes in behind."""
        return self.last

    def trains_in(self, stage: Stage) -> list[Node]:
        """The trains in this stage, the front one first."""
        return _between(self.first, None)

    def __iter__(self) -> Iterator[Node]:
        node = self.first
        while node is not None:
            yield node
            node = node.rear


class Lane(Queue):
    """One track, used one way: the trains arriving off it, on it, and with a route onto it.

        first           running       entered             last
        ↓               ↓             ↓                   ↓
        arrival ⇄ ... ⇄ section ⇄ ... section ⇄ departure ⇄ ...

    They form one queue, in that order, and two marks part the stages. A train enters the section
    or begins arrival when a mark takes a step, so that neither move changes a link.

    The direction lock has no state of its own. A track is locked against a lane exactly while
    the `opposite` lane holds a train.
    """

    __slots__ = ("entered", "opposite", "running")

    def __init__(self) -> None:
        super().__init__()
        # The first train that is not arriving, and the last that is not departing.
        self.running: Node | None = None
        self.entered: Node | None = None
        self.opposite: Lane | None = None

    def insert(self, node: Node, front: Node | None) -> None:
        Queue.insert(self, node, front)
        stage = node.place.stage
        if stage is not _ARRIVAL and self.running is node.rear:
            self.running = node
        if stage is not _DEPARTURE and self.entered is front:
            self.entered = node
        if stage is _SECTION:
            introduce(node)

    def remove(self, node: Node) -> None:
        if self.running is node:
            self.running = node.rear
        if self.entered is node:
            self.entered = node.front
        if node.front is not None and node.front_record is not None:
            node.front.rear_record = node.rear_record
        if node.rear is not None and node.rear_record is not None:
            node.rear.front_record = node.front_record
        node.front_record = node.rear_record = None
        Queue.remove(self, node)

    def put_first_to_leave(self, node: Node) -> None:
        """Move a departing train ahead of the others that are departing."""
        self.remove(node)
        self.insert(node, self.entered)

    def back_of(self, stage: Stage) -> Node | None:
        if stage is _SECTION:
            return self.entered
        return self.last if stage is _DEPARTURE or self.running is None else self.running.front

    def trains_in(self, stage: Stage) -> list[Node]:
        if stage is _ARRIVAL:
            return _between(self.first, self.running)
        departing = self.first if self.entered is None else self.entered.rear
        return _between(self.running, departing) if stage is _SECTION else _between(departing, None)

    def is_locked(self) -> bool:
        return self.opposite is not None and self.opposite.first is not None


def introduce(node: Node) -> None:
    """Have a train in a section and its neighbours there hold each other's records."""
    front, rear = node.front, node.rear
    if front is not None and front.place.stage is _SECTION:
        node.front_record, front.rear_record = front.record, node.record
    if rear is not None and rear.place.stage is _SECTION:
        node.rear_record, rear.front_record = rear.record, node.record


def _between(node: Node | None, end: Node | None) -> list[Node]:
    found = []
    while node is not end and node is not None:
        found.append(node)
        node = node.rear
    return found
