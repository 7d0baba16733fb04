"""Every refusal that trainreg makes. Each carries the trains and places concerned."""

from collections.abc import Iterable
from typing import Any

__all__ = [
    "AddressInUseError",
    "AmbiguousRouteError",
    "BusyError",
    "ContentionError",
    "DuplicateTrainError",
    "FellBehindError",
    "FormatError",
    "InconsistentRecordError",
    "InvalidValueError",
    "InvariantError",
    "KeyReusedError",
    "MissingExtraError",
    "NetworkError",
    "NetworkInUseError",
    "NoRouteError",
    "PlatformError",
    "QueueOrderError",
    "StaleRecordError",
    "TimeOrderError",
    "TrackClosedError",
    "TrackLockedError",
    "TrainNotWholeError",
    "TrainregError",
    "UnknownNameError",
    "UnknownTrainError",
    "WrongBureauError",
    "WrongStageError",
]


class TrainregError(Exception):
    """The base of every refusal. `trains` holds train ids; `places`, names in the network."""

    def __init__(
        self, message: str, *, trains: Iterable[str] = (), places: Iterable[str] = ()
    ) -> None:
        super().__init__(message)
        self.trains = tuple(trains)
        self.places = tuple(places)

    def __reduce__(self) -> tuple[Any, ...]:
        # Subclasses take other arguments than the message, so a copy must bypass __init__.
        return type(self).__new__, (type(self), *self.args), {**self.__dict__, "args": self.args}


class InvalidValueError(TrainregError, ValueError):
    """A value is of the wrong type, not finite, or out of range."""


class UnknownNameError(TrainregError, LookupError):
    """No bureau, line, station or the like has this name. `suggestions` holds near ones."""

    def __init__(self, kind: str, name: object, suggestions: Iterable[str] = ()) -> None:
        self.kind = kind
        self.name = name
        self.suggestions = tuple(suggestions)
        hint = " or ".join(map(repr, self.suggestions))
        super().__init__(
            f"unknown {kind} {name!r}" + (f"; did you mean {hint}?" if hint else ""),
            trains=[str(name)] if kind == "train" else [],
            places=[] if kind == "train" else [str(name)],
        )


class UnknownTrainError(UnknownNameError):
    """No registered train has this id."""

    def __init__(self, name: object, suggestions: Iterable[str] = ()) -> None:
        super().__init__("train", name, suggestions)


class NetworkError(TrainregError, ValueError):
    """The network is faulty. `faults` names every fault."""

    def __init__(self, faults: Iterable[str], *, places: Iterable[str] = ()) -> None:
        self.faults = tuple(faults)
        count = "1 fault" if len(self.faults) == 1 else f"{len(self.faults)} faults"
        listing = "".join(f"\n- {fault}" for fault in self.faults)
        super().__init__(f"the network has {count}:{listing}", places=places)


class NoRouteError(TrainregError):
    """No section, track or route leads that way."""


class AmbiguousRouteError(TrainregError):
    """Several lines join the stations, and none was chosen."""


class DuplicateTrainError(TrainregError):
    """A train with this id is registered already."""


class AddressInUseError(TrainregError):
    """Another train holds the address."""


class WrongStageError(TrainregError):
    """The train is not where the command needs it."""


class WrongBureauError(TrainregError):
    """The command is another bureau's to give. `bureau` names that one."""

    def __init__(
        self, message: str, bureau: str, *, trains: Iterable[str] = (), places: Iterable[str] = ()
    ) -> None:
        self.bureau = bureau
        super().__init__(message, trains=trains, places=places)


class ContentionError(TrainregError):
    """Another bureau has just changed what this rested on. Nothing was done, so ask again."""


class QueueOrderError(TrainregError):
    """The train would pass another inside a section."""


class TrackLockedError(TrainregError):
    """An opposing train is on the track or holds a route onto it."""


class TrackClosedError(TrackLockedError):
    """The track is closed. `places` ends with the closure's name."""


class PlatformError(TrainregError):
    """A declared platform track is too short for the train, or another train has it."""


class NetworkInUseError(TrainregError):
    """Trains, zones, routes or the like rest on what a new network would change."""


class FellBehindError(TrainregError):
    """A stream's buffer was full. The first event missed is number `resume_from`, of time `at`."""

    def __init__(self, size: int, resume_from: int, at: float) -> None:
        self.resume_from, self.at = resume_from, at
        super().__init__(
            f"the stream's reader fell more than {size:,} events behind; resume from event "
            f"{resume_from}, of the time {at:.15g}, in a store's history, or open a new stream and "
            "ask the registry afresh"
        )


class TrainNotWholeError(TrainregError):
    """The train has lost integrity and may not depart."""


class InconsistentRecordError(TrainregError):
    """The train's last report contradicts its record or a departure."""


class StaleRecordError(TrainregError):
    """The train has been silent for too long to depart."""


class TimeOrderError(TrainregError):
    """The command is dated before the train's last change."""


class KeyReusedError(TrainregError):
    """The key was used before, for another command or with other arguments."""


class BusyError(TrainregError):
    """A signal handler, or another asyncio task, called while a call or a block was under way."""


class InvariantError(TrainregError):
    """`Registry.check` found the registry broken."""


class FormatError(TrainregError, ValueError):
    """A file cannot be read. `file`, `row` and `column` say where, as far as is known."""

    def __init__(
        self,
        message: str,
        *,
        file: object = None,
        row: int | None = None,
        column: str | None = None,
        trains: Iterable[str] = (),
        places: Iterable[str] = (),
    ) -> None:
        self.file = None if file is None else str(file)
        self.row = row
        self.column = column
        parts = [self.file, row and f"row {row}", column and f"column {column!r}"]
        where = ", ".join(part for part in parts if part)
        super().__init__(f"{where}: {message}" if where else message, trains=trains, places=places)


class MissingExtraError(TrainregError, ImportError):
    """An optional dependency is not installed. `extra` names the one that brings it."""

    def __init__(self, extra: str, purpose: str) -> None:
        self.extra = extra
        super().__init__(
            f"{purpose} needs the {extra!r} extra: in trainreg's folder, "
            f'run pip install ".[{extra}]" (trainreg[{extra}])'
        )
