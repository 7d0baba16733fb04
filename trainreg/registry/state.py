"""What a query returns: one train at one instant."""

from enum import StrEnum
from typing import Any, Final, NamedTuple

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

# What a state holds, and where in the tuple.
Facts = tuple[
    Train, Located, Train | None, Train | None, float, float, float, float, Condition, Train | None
]
_RECORD: Final = 0
_PLACE: Final = 1
_FRONT: Final = 2
_REAR: Final = 3
_HEAD: Final = 4
_SPEED: Final = 5
_TIME: Final = 6
_REPORTED_AT: Final = 7
_CONDITION: Final = 8
_EXPECTED: Final = 9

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

    # One plain tuple behind properties: a lookup builds this in a third of a named tuple's time.
    __slots__ = ("_facts",)
    _facts: Facts

    @property
    def record(self) -> Train:
        """The whole record, with the traction and braking data."""
        return self._facts[_RECORD]

    @property
    def id(self) -> str:
        return self._facts[_RECORD].id

    @property
    def number(self) -> str:
        return self._facts[_RECORD].number

    @property
    def service(self) -> str | None:
        return self._facts[_RECORD].service

    @property
    def category(self) -> str | None:
        return self._facts[_RECORD].category

    @property
    def address(self) -> str | None:
        return self._facts[_RECORD].address

    @property
    def length(self) -> float:
        return self._facts[_RECORD].length

    @property
    def locomotive_mass(self) -> float:
        return self._facts[_RECORD].locomotive_mass

    @property
    def vehicle_mass(self) -> float:
        return self._facts[_RECORD].vehicle_mass

    @property
    def stage(self) -> Stage:
        return self._facts[_PLACE].where.stage

    @property
    def bureau(self) -> str | None:
        return self._facts[_PLACE].where.bureau

    @property
    def line(self) -> str:
        return self._facts[_PLACE].where.line

    @property
    def station(self) -> str | None:
        """The station whose stage the train is in; None in a section."""
        return self._facts[_PLACE].where.station

    @property
    def direction(self) -> Direction | None:
        """None for a train that was registered without one and has not departed."""
        return self._facts[_PLACE].where.direction

    @property
    def leg(self) -> Leg | None:
        """The section that the train is leaving for, in, or arriving from; None in a station."""
        return self._facts[_PLACE].where.leg

    @property
    def origin(self) -> str | None:
        leg = self._facts[_PLACE].where.leg
        return None if leg is None else leg.origin

    @property
    def destination(self) -> str | None:
        leg = self._facts[_PLACE].where.leg
        return None if leg is None else leg.destination

    @property
    def track(self) -> int | None:
        """The number of the section's track, from 1."""
        return self._facts[_PLACE].where.track

    @property
    def platform(self) -> str | None:
        return self._facts[_CONDITION].platform

    @property
    def head(self) -> float:
        return float(self._facts[_HEAD])

    @property
    def tail(self) -> float:
        """As reported, or else a length behind the head. Negative while it is behind the start."""
        tail = self._facts[_CONDITION].tail
        return self._facts[_HEAD] - self._facts[_RECORD].length if tail is None else tail

    @property
    def safe_tail(self) -> float:
        """The tail, or after integrity is lost the furthest back that a vehicle may stand."""
        safe_tail = self._facts[_CONDITION].safe_tail
        return self.tail if safe_tail is None else safe_tail

    @property
    def post(self) -> float:
        """The head's post on the line, in metres."""
        leg = self._facts[_PLACE].where.leg
        return self._facts[_PLACE].where.post if leg is None else leg.post(self._facts[_HEAD])

    @property
    def speed(self) -> float:
        return float(self._facts[_SPEED])

    @property
    def acceleration(self) -> float:
        return self._facts[_CONDITION].acceleration

    @property
    def brake_mode(self) -> BrakeMode:
        return self._facts[_CONDITION].brake_mode

    @property
    def time(self) -> float:
        """When the last command or report changed the train."""
        return float(self._facts[_TIME])

    @property
    def reported_at(self) -> float:
        """When the train last reported, or else was registered or placed."""
        return float(self._facts[_REPORTED_AT])

    @property
    def alarms(self) -> frozenset[Alarm]:
        return self._facts[_CONDITION].alarms

    @property
    def front(self) -> str | None:
        """The id of the train just ahead in the same queue."""
        train = self._facts[_FRONT]
        return None if train is None else train.id

    @property
    def rear(self) -> str | None:
        """The id of the train just behind in the same queue."""
        train = self._facts[_REAR]
        return None if train is None else train.id

    @property
    def expected_rear(self) -> str | None:
        """For the last train of a queue, the id of the first that holds a route in behind it."""
        train = self._facts[_EXPECTED]
        return None if train is None else train.id

    @property
    def front_address(self) -> str | None:
        train = self._facts[_FRONT]
        return None if train is None else train.address

    @property
    def rear_address(self) -> str | None:
        """The address of `rear`, or else of `expected_rear`."""
        follower = self._facts[_REAR] or self._facts[_EXPECTED]
        return None if follower is None else follower.address

    @property
    def _where(self) -> Where:
        return self._facts[_PLACE].where

    def as_dict(self) -> dict[str, Any]:
        """The state as plain values, for JSON or a data frame."""
        values = {name: getattr(self, name) for name in _FIELDS}
        values["alarms"] = sorted(alarm.value for alarm in self._facts[_CONDITION].alarms)
        return {k: v.value if isinstance(v, StrEnum) else v for k, v in values.items()}

    def _values(self) -> tuple[object, ...]:
        return self._facts[_RECORD], *(getattr(self, name) for name in _FIELDS)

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
