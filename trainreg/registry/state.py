"""What a query returns: one train at one instant."""

from enum import StrEnum
from typing import Any, NamedTuple

from trainreg.network import Direction, Leg
from trainreg.train import BrakeMode, Train


class Stage(StrEnum):
    """Where a train is: a station's three stages (接车, 站内, 发车), or a section's queue."""

    ARRIVAL = "arrival"
    IN_STATION = "in_station"
    DEPARTURE = "departure"
    SECTION = "section"


class Alarm(StrEnum):
    """Bad news in a position report. It stands on the train until the facts are good again."""

    INTEGRITY = "integrity"
    OVERLAP = "overlap"
    OVERRUN = "overrun"


class Where(NamedTuple):
    """All that trains in one place have in common."""

    stage: Stage
    bureau: str | None
    line: str
    direction: Direction | None
    station: str | None
    leg: Leg | None = None
    track: int | None = None
    # The rest is for trains in a station.
    post: float = 0.0
    came_from: str | None = None
    line_assumed: bool = False


class Located:
    """As much of a place as a state may see."""

    __slots__ = ("where",)

    def __init__(self, where: Where) -> None:
        self.where = where

    def __reduce__(self) -> tuple[Any, ...]:
        return Located, (self.where,)  # A copy of a state must not take the queues along.


class Condition(NamedTuple):
    """What few trains differ in. The rest share `USUAL`."""

    # None stands for a length behind the head.
    tail: float | None = None
    acceleration: float = 0.0
    brake_mode: BrakeMode = BrakeMode.NONE
    # Set only while integrity is lost.
    safe_tail: float | None = None
    alarms: frozenset[Alarm] = frozenset()
    platform: str | None = None


USUAL = Condition()

_FIELDS = (
    *("id", "number", "service", "category", "stage", "bureau", "line", "station"),
    *("origin", "destination", "direction", "track", "platform"),
    *("head", "tail", "safe_tail", "post", "speed", "acceleration", "brake_mode"),
    *("time", "reported_at", "alarms", "front", "rear", "expected_rear"),
    *("address", "front_address", "rear_address", "length", "locomotive_mass", "vehicle_mass"),
)


class TrainState:
    """A train's record, place, motion and neighbours. It never changes once it is returned.

    `head` and `tail` are metres from `origin` through the departure, section and arrival stages,
    and metres past the station's post in a station. They are what was last reported: the
    registry does not guess how far a train has run since.
    """

    # Plain slots behind properties: a lookup builds this in a third of a named tuple's time.
    __slots__ = (
        "_condition",
        "_expected",
        "_front",
        "_head",
        "_place",
        "_rear",
        "_record",
        "_reported_at",
        "_speed",
        "_time",
    )
    _condition: Condition
    _expected: Train | None
    _front: Train | None
    _head: float
    _place: Located
    _rear: Train | None
    _record: Train
    _reported_at: float
    _speed: float
    _time: float

    @property
    def record(self) -> Train:
        """The whole record, with the traction and braking data."""
        return self._record

    @property
    def id(self) -> str:
        return self._record.id

    @property
    def number(self) -> str:
        return self._record.number

    @property
    def service(self) -> str | None:
        return self._record.service

    @property
    def category(self) -> str | None:
        return self._record.category

    @property
    def address(self) -> str | None:
        return self._record.address

    @property
    def length(self) -> float:
        return self._record.length

    @property
    def locomotive_mass(self) -> float:
        return self._record.locomotive_mass

    @property
    def vehicle_mass(self) -> float:
        return self._record.vehicle_mass

    @property
    def stage(self) -> Stage:
        return self._place.where.stage

    @property
    def bureau(self) -> str | None:
        return self._place.where.bureau

    @property
    def line(self) -> str:
        return self._place.where.line

    @property
    def station(self) -> str | None:
        """The station whose stage the train is in; None in a section."""
        return self._place.where.station

    @property
    def direction(self) -> Direction | None:
        """None for a train that was registered without one and has not departed."""
        return self._place.where.direction

    @property
    def leg(self) -> Leg | None:
        """The section that the train is leaving for, in, or arriving from; None in a station."""
        return self._place.where.leg

    @property
    def origin(self) -> str | None:
        leg = self._place.where.leg
        return None if leg is None else leg.origin

    @property
    def destination(self) -> str | None:
        leg = self._place.where.leg
        return None if leg is None else leg.destination

    @property
    def track(self) -> int | None:
        """The number of the section's track, from 1."""
        return self._place.where.track

    @property
    def platform(self) -> str | None:
        return self._condition.platform

    @property
    def head(self) -> float:
        return float(self._head)

    @property
    def tail(self) -> float:
        """As reported, or else a length behind the head. Negative while it is behind the start."""
        tail = self._condition.tail
        return self._head - self._record.length if tail is None else tail

    @property
    def safe_tail(self) -> float:
        """The tail, or after integrity is lost the furthest back that a vehicle may stand."""
        safe_tail = self._condition.safe_tail
        return self.tail if safe_tail is None else safe_tail

    @property
    def post(self) -> float:
        """The head's post on the line, in metres."""
        leg = self._place.where.leg
        return self._place.where.post if leg is None else leg.post(self._head)

    @property
    def speed(self) -> float:
        return float(self._speed)

    @property
    def acceleration(self) -> float:
        return self._condition.acceleration

    @property
    def brake_mode(self) -> BrakeMode:
        return self._condition.brake_mode

    @property
    def time(self) -> float:
        """When the last command or report changed the train."""
        return float(self._time)

    @property
    def reported_at(self) -> float:
        """When the train last reported, or else was registered or placed."""
        return float(self._reported_at)

    @property
    def alarms(self) -> frozenset[Alarm]:
        return self._condition.alarms

    @property
    def front(self) -> str | None:
        """The id of the train just ahead in the same queue."""
        return None if self._front is None else self._front.id

    @property
    def rear(self) -> str | None:
        """The id of the train just behind in the same queue."""
        return None if self._rear is None else self._rear.id

    @property
    def expected_rear(self) -> str | None:
        """For the last train of a queue, the id of the first that holds a route in behind it."""
        return None if self._expected is None else self._expected.id

    @property
    def front_address(self) -> str | None:
        return None if self._front is None else self._front.address

    @property
    def rear_address(self) -> str | None:
        """The address of `rear`, or else of `expected_rear`."""
        follower = self._rear or self._expected
        return None if follower is None else follower.address

    def as_dict(self) -> dict[str, Any]:
        """The state as plain values, for JSON or a data frame."""
        values = {name: getattr(self, name) for name in _FIELDS}
        values["alarms"] = sorted(alarm.value for alarm in self._condition.alarms)
        return {k: v.value if isinstance(v, StrEnum) else v for k, v in values.items()}

    def _values(self) -> tuple[object, ...]:
        return self._record, *(getattr(self, name) for name in _FIELDS)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TrainState):
            return NotImplemented
        return self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def __repr__(self) -> str:
        if self.leg is None:
            return f"<TrainState {self.id!r} in_station {self.station!r}>"
        way = f"{self.origin!r} to {self.destination!r}"
        return f"<TrainState {self.id!r} {self.stage} {way} head={self.head:.10g}>"
