"""The registry's own, changing entry for one train."""

from operator import attrgetter
from typing import TYPE_CHECKING, Any

from trainreg.registry.state import USUAL, Alarm, Stage, TrainState
from trainreg.train import Train

if TYPE_CHECKING:
    from trainreg.registry.places import Place

# A `clear_to` that no head is short of.
UNKNOWN = -1.0
_SECTION = Stage.SECTION


class Node:
    """A link of exactly one queue. It never leaves the registry: callers get `state()`.

    With many trains, time goes on fetching objects from memory rather than on instructions. So a
    node holds what a lookup or the usual report needs, and these seldom visit a neighbour.
    """

    __slots__ = (
        "clear_to",
        "condition",
        "front",
        "front_record",
        "head",
        "place",
        "rear",
        "rear_record",
        "record",
        "reported_at",
        "speed",
        "stood",
        "time",
    )

    def __init__(self, record: Train, place: "Place", at: float) -> None:
        self.record = record
        self.place = place
        # In a lane these cross from stage to stage: the train in front may be arriving.
        self.front: Node | None = None
        self.rear: Node | None = None
        # The records of `front` and `rear` while both trains are in a section, or else None.
        self.front_record: Train | None = None
        self.rear_record: Train | None = None
        self.head = 0.0
        self.speed = 0.0
        self.time = at
        self.reported_at = at
        self.condition = USUAL
        # Moving forward, whole, to a head short of this changes no alarm and crosses nothing.
        self.clear_to = UNKNOWN
        # For a departing train: where it stood, to go back to if its route is cancelled.
        self.stood = place

    def state(self) -> TrainState:
        # The first four lie far apart in memory. Read one after another, they are fetched at once.
        facts = (
            self.record,
            self.place,
            self.front_record,
            rear := self.rear_record,
            self.head,
            self.speed,
            self.time,
            self.reported_at,
            self.condition,
            # Behind the last train in a section comes the first that holds a route in.
            self.rear.record
            if rear is None and self.rear is not None and self.place.stage is _SECTION
            else None,
        )
        state = TrainState()
        state._facts = facts
        return state

    def restore(self, image: tuple[Any, ...]) -> None:
        """Take back the values of `image_of`. Queues and indexes are the caller's to mend."""
        for name, value in zip(_IMAGE, image, strict=True):
            setattr(self, name, value)

    def alter(self, **facts: Any) -> None:
        """Change some facts of the train's condition."""
        condition = self.condition._replace(**facts)
        self.condition = USUAL if condition == USUAL else condition

    @property
    def alarms(self) -> frozenset[Alarm]:
        return self.condition.alarms

    @property
    def platform(self) -> str | None:
        return self.condition.platform

    @property
    def tail(self) -> float:
        tail = self.condition.tail
        return self.head - self.record.length if tail is None else tail

    @property
    def rearmost(self) -> float:
        """The furthest back that any of its vehicles may be."""
        if self.condition is USUAL:
            return self.head - self.record.length
        safe_tail = self.condition.safe_tail
        return self.tail if safe_tail is None else safe_tail


_IMAGE = "record", "place", "front", "head", "speed", "time", "reported_at", "condition", "stood"
image_of = attrgetter(*_IMAGE)
