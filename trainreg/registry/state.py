"""What a query returns: one train at one instant."""

from collections import namedtuple
from enum import StrEnum
from math import inf
from typing import Any, cast

from trainreg.network import Direction, Leg
from trainreg.registry.native import field, get_slot, untracked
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


# Fetching a member from its enumeration costs as much as a short function call.
ARRIVAL, IN_STATION, DEPARTURE, SECTION = Stage
INTEGRITY, OVERLAP, OVERRUN = Alarm


@untracked
class Location:
    """What trains in one place share. In a station, `origin` is where they came from."""

    stage: Stage
    bureau: str | None
    line: str
    direction: Direction | None
    station: str | None
    leg: Leg | None
    origin: str | None
    destination: str | None
    track: int | None
    post: float


@untracked
class Orders:
    """What a train on a lane has leave to do. It is replaced, and never changed."""

    backing: bool
    # Whether its arrival route was set while it was in the section.
    routed: bool
    # The train that it is sent to. Empty once they have joined, if it still faces other trains.
    rescuing: str | None
    closure: str | None

    def plain(self) -> tuple[Any, ...]:
        return self.backing, self.routed, self.rescuing, self.closure


def orders(backing: bool, routed: bool, rescuing: str | None, closure: str | None) -> Orders:
    made = Orders()
    made.backing, made.routed, made.rescuing, made.closure = backing, routed, rescuing, closure
    return made


NO_ORDERS = orders(False, False, None, None)

_FIELDS = (
    *("id", "number", "service", "category", "stage", "bureau", "line", "station"),
    *("origin", "destination", "direction", "track", "platform"),
    *("head", "tail", "safe_tail", "post", "speed", "acceleration", "brake_mode"),
    *("time", "reported_at", "alarms", "front", "rear", "expected_rear"),
    *("address", "front_address", "rear_address", "length", "locomotive_mass", "vehicle_mass"),
)
_ORDERS = "setting_back", "arrival_route", "rescuing", "closure"


@untracked
class TrainState:
    """A train's record, place, motion and neighbours. It never changes once it is returned.

    `head` and `tail` are metres from `origin` through the departure, section and arrival stages,
    and metres past the station's post in a station. They are what was last reported: the
    registry does not guess how far a train has run since.
    """

    _record: Train
    _where: Location
    _head: float
    _tail: float
    _safe_tail: float
    _speed: float
    _acceleration: float
    _time: float
    _reported_at: float
    _brake_mode: BrakeMode
    _alarms: frozenset[Alarm]
    _platform: str | None
    _front: Train | None
    _rear: Train | None
    _expected: Train | None
    _orders: Orders

    record = field[Train]("_record", "The whole record, with the traction and braking data.")
    id = field[str]("_record.id")
    number = field[str]("_record.number")
    service = field[str | None]("_record.service")
    category = field[str | None]("_record.category")
    length = field[float]("_record.length")
    locomotive_mass = field[float]("_record.locomotive_mass")
    vehicle_mass = field[float]("_record.vehicle_mass")
    stage = field[Stage]("_where.stage")
    bureau = field[str | None]("_where.bureau")
    line = field[str]("_where.line")
    station = field[str | None]("_where.station", "None in a section.")
    direction = field[Direction | None]("_where.direction", "None until given, or it departs.")
    leg = field[Leg | None]("_where.leg", "The section it leaves for, is in or arrives from.")
    destination = field[str | None]("_where.destination")
    track = field[int | None]("_where.track", "The number of the section's track, from 1.")
    platform = field[str | None]("_platform")
    head = field[float]("_head")
    tail = field[float]("_tail", "As reported, or else a length behind the head.")
    speed = field[float]("_speed")
    acceleration = field[float]("_acceleration")
    brake_mode = field[BrakeMode]("_brake_mode")
    time = field[float]("_time", "When the last command or report changed the train.")
    reported_at = field[float]("_reported_at", "Or else when it was registered or placed.")
    alarms = field[frozenset[Alarm]]("_alarms")
    setting_back = field[bool]("_orders.backing", "Whether it is returning to `origin`.")
    closure = field[str | None]("_orders.closure", "The closure that it has leave to enter.")

    @property
    def rescuing(self) -> str | None:
        """The id of the failed train that it is sent to."""
        return self._orders.rescuing or None

    @property
    def arrival_route(self) -> bool:
        """Whether it has a route into the station: from the arrival stage on, or set early."""
        return self._orders.routed or self._where.stage is ARRIVAL

    @property
    def origin(self) -> str | None:
        return None if self._where.leg is None else self._where.origin

    @property
    def safe_tail(self) -> float:
        """The furthest back that a vehicle may stand: the tail, unless that is in doubt."""
        held = self._safe_tail < self._tail or (self._safe_tail < inf and INTEGRITY in self._alarms)
        return self._safe_tail if held else self._tail

    @property
    def post(self) -> float:
        """The head's post on the line, in metres."""
        leg = self._where.leg
        return self._where.post if leg is None else leg.post(self._head)

    @property
    def front(self) -> str | None:
        """The id of the train just ahead in the same queue."""
        return None if self._front is None else self._front.id

    @property
    def rear(self) -> str | None:
        """The id of the train just behind in the same queue."""
        return None if self._rear is None else self._rear.id

    @property
    def address(self) -> str | None:
        return _address_of(self._record)

    @property
    def front_address(self) -> str | None:
        return _address_of(self._front)

    @property
    def rear_address(self) -> str | None:
        """That of `rear`, or else of `expected_rear`."""
        return _address_of(self._expected if self._rear is None else self._rear)

    @property
    def expected_rear(self) -> str | None:
        """For the last train of a queue, the id of the first that holds a route in behind it."""
        return None if self._expected is None else self._expected.id

    def as_dict(self) -> dict[str, Any]:
        """The state as plain values, for JSON or a data frame. Orders are there if it has them."""
        values = {name: getattr(self, name) for name in _FIELDS}
        values |= {n: v for n, v in zip(_ORDERS, self._orders.plain(), strict=True) if v}
        values["alarms"] = sorted(alarm.value for alarm in self._alarms)
        return {k: v.value if isinstance(v, StrEnum) else v for k, v in values.items()}

    def _values(self) -> tuple[object, ...]:
        return self._record, *self._orders.plain(), *(getattr(self, name) for name in _FIELDS)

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

    def __reduce__(self) -> tuple[Any, ...]:
        where = Where(*[getattr(self._where, name, None) for name in _WHERE.split()])
        motion = self.head, self.speed, self.time, self.reported_at
        condition = Condition(*[getattr(self, name) for name in _CONDITION.split()])
        facts = self._record, Located(where), self._front, self._rear, *motion, condition
        given = self._orders.plain()
        return TrainState, (), (None, {"_facts": (*facts, self._expected), "_orders": given})

    def __setstate__(self, state: Any) -> None:
        self._record, located, self._front, self._rear, *rest = state[1]["_facts"]
        self._head, self._speed, self._time, self._reported_at, condition, self._expected = rest
        tail, self._acceleration, self._brake_mode, safe, self._alarms, self._platform = condition
        self._tail = self._head - self._record.length if tail is None else tail
        self._safe_tail, self._where = inf if safe is None else safe, Location()
        self._orders = orders(*state[1].get("_orders", NO_ORDERS.plain()))
        where, leg = self._where, located.where.leg
        where.stage, where.bureau, where.line, where.direction, where.station = located.where[:5]
        where.leg, where.track, where.post = located.where[5:8]
        where.origin, where.destination = leg and leg.origin, leg and leg.destination


def _address_of(record: Train | None) -> Any:
    found: Any = record
    return get_slot(_ADDRESS, found) if type(found) is _TRAIN else found and found.address


_TRAIN, _ADDRESS = Train, vars(Train)["address"]

# A pickled state is made of these three, under these names, in every release.
_WHERE = "stage bureau line direction station leg track post came_from line_assumed"
_CONDITION = "tail acceleration brake_mode safe_tail alarms platform"
_SHAPES = {"Where": _WHERE, "Located": "where", "Condition": _CONDITION}
Where, Located, Condition = [cast(Any, namedtuple)(*s, module=__name__) for s in _SHAPES.items()]
