"""What subscribers hear. Events are numbered from 1 without gaps, whether or not anyone listens."""

from attrs import field, frozen

from trainreg.registry.restrictions import Closure, TemporaryLimit
from trainreg.registry.state import Alarm, TrainState
from trainreg.train import Train

__all__ = [
    "AddressChanged",
    "AlarmCleared",
    "AlarmRaised",
    "Amended",
    "Annotated",
    "ArrivalBegun",
    "ArrivalRouteCancelled",
    "ArrivalRouteSet",
    "Attached",
    "DepartureBegun",
    "DepartureCancelled",
    "Detached",
    "EnteredSection",
    "EnteredStation",
    "Event",
    "HandedOver",
    "Joined",
    "NeighboursChanged",
    "NetworkUpdated",
    "Placed",
    "PlatformSet",
    "PositionReported",
    "RecordChanged",
    "Registered",
    "Renumbered",
    "RescueBegun",
    "Retired",
    "Reversed",
    "SetBack",
    "SetBackCancelled",
    "SpeedLimitLifted",
    "SpeedLimited",
    "Split",
    "TrackClosed",
    "TrackReopened",
    "TrainEvent",
    "Withdrawn",
]


@frozen
class Event:
    """Any event: its number, and the time of the command or report that caused it."""

    number: int
    at: float


@frozen
class Annotated(Event):
    """A named text was set, or removed if `text` is None."""

    name: str
    text: str | None


@frozen
class TrackClosed(Event):
    """A closure was set, for now or for later."""

    closure: Closure


@frozen
class TrackReopened(Event):
    """A closure was ended. One that runs out by itself has no event."""

    closure: Closure


@frozen
class SpeedLimited(Event):
    """A temporary speed limit was set, for now or for later."""

    limit: TemporaryLimit


@frozen
class SpeedLimitLifted(Event):
    """A temporary speed limit was ended. One that runs out by itself has no event."""

    limit: TemporaryLimit


@frozen
class NetworkUpdated(Event):
    """The registry has a new network."""


@frozen
class TrainEvent(Event):
    """Any event of one train. `state` is the train just after, or just before it left for good."""

    train_id: str
    state: TrainState = field(repr=lambda state: repr(state).replace(f" {state.id!r}", "", 1))


@frozen
class Registered(TrainEvent):
    """The train appeared in a station."""


@frozen
class DepartureBegun(TrainEvent):
    """The train got its departure route, which locks the track against opposing trains."""


@frozen
class DepartureCancelled(TrainEvent):
    """The train gave up its departure route."""


@frozen
class EnteredSection(TrainEvent):
    """The train joined the back of a track's queue."""


@frozen
class ArrivalBegun(TrainEvent):
    """The train left the front of a track's queue, on its arrival route."""


@frozen
class ArrivalRouteSet(TrainEvent):
    """The train got its arrival route, or another platform track for it, while in the section."""


@frozen
class ArrivalRouteCancelled(TrainEvent):
    """The train gave up an arrival route that was set early."""


@frozen
class SetBack(TrainEvent):
    """The train began to return to the station that it left."""

    reason: str


@frozen
class SetBackCancelled(TrainEvent):
    """The train is to go forward again."""


@frozen
class RescueBegun(TrainEvent):
    """The train is sent to the failed train `other`. From a station, `DepartureBegun` follows."""

    other: str
    reason: str


@frozen
class EnteredStation(TrainEvent):
    """The train is wholly in the station."""


@frozen
class Retired(TrainEvent):
    """The train ended its run, became part of another, or left the network."""


@frozen
class PositionReported(TrainEvent):
    """A position report was recorded."""


@frozen
class NeighboursChanged(TrainEvent):
    """The train's front, rear or expected rear changed, or one of their addresses did."""


@frozen
class HandedOver(TrainEvent):
    """The train came under another bureau: its tail passed a boundary, or it was placed there."""

    from_bureau: str
    to_bureau: str


@frozen
class AlarmRaised(TrainEvent):
    """A report brought bad news. For an overlap, `other` is the train ahead."""

    alarm: Alarm
    message: str
    other: str | None


@frozen
class AlarmCleared(TrainEvent):
    """The cause of an alarm is gone."""

    alarm: Alarm


@frozen
class Placed(TrainEvent):
    """Override: the train was put straight into a queue."""

    reason: str


@frozen
class Withdrawn(TrainEvent):
    """Override: the train was taken out from wherever it was."""

    reason: str


@frozen
class Reversed(TrainEvent):
    """The train changed direction in a station."""


@frozen
class PlatformSet(TrainEvent):
    """The train's platform track was set or cleared."""


@frozen
class RecordChanged(TrainEvent):
    """Any change to the record. `previous` is the record before."""

    previous: Train = field(repr=False)


@frozen
class Attached(RecordChanged):
    """Vehicles were attached."""


@frozen
class Detached(RecordChanged):
    """Vehicles were detached."""


@frozen
class Renumbered(RecordChanged):
    """The train's number changed."""


@frozen
class AddressChanged(RecordChanged):
    """The train's address changed."""


@frozen
class Amended(RecordChanged):
    """The whole record was replaced."""


@frozen
class Split(RecordChanged):
    """Part of the train became the train `other`, whose `Registered` follows."""

    other: str


@frozen
class Joined(RecordChanged):
    """The train took in the train `other`, whose `Retired` came just before."""

    other: str
