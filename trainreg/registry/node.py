"""The registry's own, changing entry for one train."""

from operator import attrgetter
from typing import TYPE_CHECKING, Any

from trainreg.registry.state import Alarm, Stage, TrainState
from trainreg.train import BrakeMode, Train

if TYPE_CHECKING:
    from trainreg.registry.places import Place

NO_ALARMS: frozenset[Alarm] = frozenset()
_SECTION = Stage.SECTION


class Node:
    """A link of exactly one queue. It never leaves the registry: callers get `state()`."""

    __slots__ = (
        "acceleration",
        "alarms",
        "brake_mode",
        "front",
        "head",
        "place",
        "platform",
        "rear",
        "record",
        "reported_at",
        "safe_tail",
        "speed",
        "stood",
        "tail",
        "time",
    )

    def __init__(self, record: Train, place: "Place", at: float) -> None:
        self.record = record
        self.place = place
        self.front: Node | None = None
        self.rear: Node | None = None
        self.head = 0.0
        self.tail = -record.length
        self.speed = 0.0
        self.acceleration = 0.0
        self.brake_mode = BrakeMode.NONE
        self.time = at
        self.reported_at = at
        self.alarms = NO_ALARMS
        self.platform: str | None = None
        # Set only while integrity is lost.
        self.safe_tail: float | None = None
        # Where the train stood before its departure route, to go back to if that is cancelled.
        self.stood: Place | None = None

    def state(self) -> TrainState:
        state = TrainState()
        place = self.place
        state._record = self.record
        state._where = place.where
        state._head = self.head
        state._tail = self.tail
        state._speed = self.speed
        state._acceleration = self.acceleration
        state._brake_mode = self.brake_mode
        state._time = self.time
        state._reported_at = self.reported_at
        state._alarms = self.alarms
        state._platform = self.platform
        state._safe_tail = self.safe_tail
        state._front = state._rear = state._expected = None
        if place.stage is _SECTION:
            if (front := self.front) is not None:
                state._front = front.record
            if (rear := self.rear) is not None:
                state._rear = rear.record
            elif (expected := place.behind.first) is not None:
                state._expected = expected.record
        return state

    def restore(self, image: tuple[Any, ...]) -> None:
        """Take back the values of `image_of`. Queues and indexes are the caller's to mend."""
        for name, value in zip(_IMAGE, image, strict=True):
            setattr(self, name, value)

    @property
    def rearmost(self) -> float:
        """The furthest back that any of its vehicles may be."""
        return self.tail if self.safe_tail is None else self.safe_tail


_IMAGE = tuple(name for name in Node.__slots__ if name != "rear")
image_of = attrgetter(*_IMAGE)
