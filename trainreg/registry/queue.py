"""The doubly linked queues, and what is linked into them: trains, and marks of their extents.

A node's facts are the truth. Links and marks follow from them, and can be made afresh. The cycle
collector does not track any of this: a ledger cuts the links as it goes.
"""

from __future__ import annotations

from math import inf
from typing import Any

from trainreg.network import Leg, Section
from trainreg.registry.native import prefetch, untracked
from trainreg.registry.state import (
    ARRIVAL,
    DEPARTURE,
    NO_ORDERS,
    SECTION,
    Alarm,
    Location,
    Orders,
    Stage,
    TrainState,
)
from trainreg.train import BrakeMode, Train

_NO_ALARMS: frozenset[Alarm] = frozenset()
_NO_BRAKE = BrakeMode.NONE


@untracked
class Queue:
    """Trains by stage and then by rank, linked through their own nodes."""

    first: Node | None
    last: Node | None
    marks: Mark | None

    def insert(self, node: Node) -> None:
        """Link a train in. O(trains behind it), which for a newcomer is none."""
        front = self.last
        while front is not None and front.follows(node):
            front = front.front
        rear = self.first if front is None else front.rear
        self._link(front, node)
        self._link(node, rear)

    def remove(self, node: Node) -> None:
        self._link(node.front, node.rear)
        node.front = node.rear = None

    def trains(self, stage: Stage | None) -> list[Node]:
        """The trains in one stage, or in all, the front one first."""
        found = []
        prefetch(self.last, 3)
        node = self.last if stage is DEPARTURE else self.first
        while node is not None and (stage is None or stage is SECTION or node.stage is stage):
            if stage is None or node.stage is stage:
                found.append(node)
            node = node.front if stage is DEPARTURE else node.rear
        return found[::-1] if stage is DEPARTURE else found

    def _link(self, front: Node | None, rear: Node | None) -> None:
        if front is None:
            self.first = rear
        else:
            front.rear = rear
        if rear is None:
            self.last = front
        else:
            rear.front = front


@untracked
class Stages(Queue):
    """A station's three stages. It queues the in-station trains; the others are in its lanes."""

    name: str
    bureau: str | None
    legs_out: tuple[Leg, ...]
    legs_in: tuple[Leg, ...]
    # The length of the shortest leg in.
    shortest: float
    # Whether two of its sections lead to one neighbour.
    parallel: bool
    # No vehicle that counts here has yet been further short of the post, or past it with no route.
    reach: float
    # Those that have been laid out so far.
    arrivals: tuple[Lane, ...]
    departures: tuple[Lane, ...]
    places: tuple[Place, ...]


@untracked
class Lane(Queue):
    """One track, used one way: the trains arriving off it, on it, and with a route onto it.

    They are one queue, so a train that enters the section in its turn, or begins arrival, changes
    no link.
    """

    opposite: Lane | None
    length: float
    section: Section
    track: int
    start: Stages
    end: Stages
    # A trail of just this lane.
    alone: tuple[Lane, ...]

    def key(self) -> tuple[str, str, str, int]:
        """The lane by name: the line that owns the section, origin, destination and track."""
        return self.section.lines[0], self.start.name, self.end.name, self.track


@untracked
class Place(Location):
    """A stage with its bureau, line and direction. It points at its queue and at the next place."""

    lane: Lane | None
    # The same stage under the other bureau, if a boundary lies on the leg.
    across: Place | None
    # The station that a train here measures from.
    stages: Stages
    # The next stage's. For a place in a station, a departure that it would be given by default.
    onward: Place
    listed: bool
    line_assumed: bool

    def queue(self) -> Queue:
        if self.lane is None:
            return self.stages
        return self.lane

    def is_return(self) -> bool:
        """Whether this is the arrival stage of trains that have set back, at the lane's start."""
        return self.stage is ARRIVAL and self.station is self.origin

    def queued_as(self) -> Stage:
        """Trains that arrive by setting back are where those that depart would be."""
        return DEPARTURE if self.is_return() else self.stage

    def group(self) -> tuple[Any, ...]:
        return self.bureau, self.line, self.direction, self.stage

    def key(self) -> tuple[Any, ...]:
        """The place by name, as a journal stores it. `Places.find` is the way back."""
        lane = self.lane
        if lane is None:
            way = self.direction
            return self.stage, self.line, self.station, way, self.origin, self.line_assumed
        key = self.stage, self.line, lane.start.name, lane.end.name, self.track, self.bureau
        return (*key, True) if self.is_return() else key


@untracked
class Mark:
    """A part of a train's extent that its own queue does not show, from `low` to `high` metres.

    On a lane these count from its origin; at a station from the post, the way the train faces.
    """

    node: Node
    low: float
    high: float
    # Whether it is kept from an earlier extent, and whether it has no route to say which way on.
    held: bool
    loose: bool
    # On a lane: whether this track is known rather than one of several, and is locked by it.
    sure: bool
    locks: bool
    # At a station: the next station on the tail's side. If that is not known, any but `faces`.
    side: str | None
    faces: tuple[str, ...]
    platform: str | None
    # Its links among its queue's marks, and the same train's next mark.
    queue: Queue
    previous: Mark | None
    next: Mark | None
    sibling: Mark | None

    def trails_towards(self, station: str) -> bool:
        return station not in self.faces if self.side is None else station == self.side


@untracked
class Node:
    """The registry's own, changing entry for one train. Callers get `state()`."""

    # Moving forward, whole, no further than this changes no alarm or mark and crosses nothing.
    clear_to: float
    head: float
    tail: float
    # Infinite unless vehicles may stand behind the tail. The lesser of the two is `rearmost`.
    safe_tail: float
    rearmost: float
    length: float
    speed: float
    acceleration: float
    time: float
    reported_at: float
    brake_mode: BrakeMode
    # Whether the tail was reported, rather than taken to be a length behind the head.
    measured: bool
    # While it has `met` them: its neighbours, as a state gives them. A lookup then fetches no node.
    met: bool
    front_record: Train | None
    rear_record: Train | None
    # As its place is `queued_as`.
    stage: Stage
    record: Train
    id: str
    # In a lane these cross from stage to stage: the train in front may be arriving.
    front: Node | None
    rear: Node | None
    place: Place
    alarms: frozenset[Alarm]
    orders: Orders
    marks: Mark | None
    platform: str | None
    # Rises with the order of coming into a stage.
    rank: int
    # Where the head was when the last departure or arrival route was set.
    route_from: float
    # On a leg: how it stood in the station behind it, if known, and once it has left, on what.
    stood: Place | None
    left_platform: str | None
    # The lanes that it came by, the latest first, as far back as it reaches.
    trail: tuple[Lane, ...]
    # In a station: the lane that it had started on when its departure was cancelled.
    heading: Lane | None
    # Marks, in plain values, on track that it covered and that nothing has shown it to have left.
    held: tuple[Any, ...]

    def __init__(self, record: Train, place: Place, at: float) -> None:
        self.record, self.id, self.length = record, record.id, record.length
        self.place, self.stage, self.orders = place, place.queued_as(), NO_ORDERS
        self.front = self.rear = self.marks = self.stood = self.heading = None
        self.front_record = self.rear_record = None
        self.speed = self.acceleration = self.route_from = 0.0
        self.safe_tail, self.brake_mode, self.alarms = inf, _NO_BRAKE, _NO_ALARMS
        self.time, self.reported_at, self.rank = at, at, 0
        self.platform, self.left_platform, self.trail, self.held = None, None, (), ()
        self.clear_to, self.rearmost, self.met = -inf, -inf, False
        self.put_head(0.0)

    def fetch_links(self) -> None:
        """Start fetching what a move will need."""
        prefetch(self, 5)
        prefetch(self.place, 3)
        prefetch(self.front, 4)
        prefetch(self.rear, 4)
        prefetch(self.place.lane, 2)
        prefetch(self.place.stages, 2)
        prefetch(self.place.onward, 3)

    def fetch_records(self) -> None:
        """Start fetching what a `state` will need."""
        prefetch(self, 3)
        prefetch(self.record, 1)
        prefetch(self.front_record, 1)
        prefetch(self.rear_record, 1)
        prefetch(self.place, 1)

    def put_head(self, head: float) -> None:
        self.head, self.tail, self.measured = head, head - self.length, False

    def unsettle(self) -> None:
        """Have this train and the two beside it look about them afresh."""
        self.clear_to, self.met = -inf, False
        if self.front is not None:
            self.front.clear_to, self.front.met = -inf, False
        if self.rear is not None:
            self.rear.clear_to, self.rear.met = -inf, False

    def meet(self) -> None:
        front: Node | None = self.front if self.stage is SECTION else None
        rear: Node | None = self.rear if self.stage is SECTION else None
        front = front if front is not None and front.stage is SECTION else None
        self.front_record = None if front is None else front.record
        self.rear_record = rear.record if rear is not None and rear.stage is SECTION else None
        self.met = True

    def follows(self, other: Node) -> bool:
        """Whether this train belongs behind the other in their queue."""
        if self.stage is other.stage:
            return self.rank > other.rank
        return self.stage is DEPARTURE or other.stage is ARRIVAL

    def is_out(self, by: float) -> bool:
        """Whether it is out on its track: a departing train must have gone more than `by`."""
        left = self.stage is not DEPARTURE or self.orders.backing
        return left or self.head > by + max(self.route_from, 0.0)

    def is_bound_in(self) -> bool:
        """Whether it has a route into the station at its lane's end."""
        return self.stage is ARRIVAL or (self.orders.routed and not self.orders.backing)

    def state(self) -> TrainState:
        if not self.met:
            self.meet()
        state = TrainState()
        state._record, state._where, state._platform = self.record, self.place, self.platform
        state._head, state._tail, state._safe_tail = self.head, self.tail, self.safe_tail
        state._speed, state._time, state._reported_at = self.speed, self.time, self.reported_at
        state._acceleration, state._brake_mode = self.acceleration, self.brake_mode
        state._alarms, state._front, state._rear = self.alarms, self.front_record, self.rear_record
        state._expected, state._orders = None, self.orders
        if self.rear_record is None and self.rear is not None and self.stage is SECTION:
            state._expected = None if self.rear.orders.backing else self.rear.record
        return state

    def copy_to(self, new: Node) -> Node:
        """Give the same facts, but for the record, to a node that is `blank`."""
        new.id, new.length, new.rank = self.id, self.length, self.rank
        new.place, new.stage, new.platform = self.place, self.stage, self.platform
        new.head, new.tail, new.measured = self.head, self.tail, self.measured
        new.speed, new.acceleration, new.brake_mode = self.speed, self.acceleration, self.brake_mode
        new.time, new.reported_at, new.alarms = self.time, self.reported_at, self.alarms
        new.safe_tail, new.route_from, new.stood = self.safe_tail, self.route_from, self.stood
        new.left_platform, new.trail = self.left_platform, self.trail
        new.heading, new.held, new.orders = self.heading, self.held, self.orders
        return new


def blank() -> Node:
    """A node that is linked to nothing, and has no facts yet."""
    node: Node = Node.__new__(Node)
    node.front, node.rear, node.marks, node.clear_to, node.rearmost = None, None, None, -inf, -inf
    node.met, node.front_record, node.rear_record = False, None, None
    return node
