"""What the routes that write answer."""

from typing import Any, TypedDict

from trainreg import errors
from trainreg.journal import StoreError


class WriteRefusal(TypedDict):
    """`error` is the class of the registry's error, or a word in lower case for the server's own.

    `index` is the item's place in the list, from 0. `bureau` and `writer` say where to send it
    instead. Nothing was stored, unless `in_doubt`: then send it again with the same key.
    """

    error: str
    message: str
    suggestions: list[str]
    trains: list[str]
    places: list[str]
    index: int | None
    bureau: str | None
    writer: str | None
    in_doubt: bool


class ReportsTaken(TypedDict):
    """How many were recorded, the index of each that was out of date, and the faulty ones."""

    recorded: int
    ignored: list[int]
    refused: list[WriteRefusal]


class SightingNote(TypedDict):
    """Why a sighting was not applied, or what else came of it."""

    kind: str
    train: str | None
    message: str


class Stored(TypedDict):
    """`last_event` is the registry's latest. If the key was `repeated`, nothing was done again."""

    last_event: int
    repeated: bool


class CommandsStored(Stored, total=False):
    """`results` has what each command returned. A `repeated` request may have none."""

    results: list[bool | ReportsTaken | None]


class ReportsStored(Stored, total=False):
    """`ignored` has the index of each that was out of date. A `repeated` request may lack all."""

    recorded: int
    ignored: list[int]
    refused: list[WriteRefusal]


class SightingsStored(Stored, total=False):
    """`observed` sightings were read and weighed. A `repeated` request may lack details."""

    observed: int
    notes: list[SightingNote]
    refused: list[WriteRefusal]


class Refused(Exception):
    """Ends a request with this status and document."""

    def __init__(self, status: int, document: WriteRefusal) -> None:
        super().__init__(document["message"])
        self.status, self.document = status, document

    @classmethod
    def because(cls, status: int, word: str, message: str, index: int | None = None) -> "Refused":
        return cls(status, {**refusal(errors.TrainregError(message), index), "error": word})

    @classmethod
    def of(cls, error: errors.TrainregError, index: int | None = None) -> "Refused":
        status = next(status for kinds, status in _STATUSES if isinstance(error, kinds))
        return cls(status, refusal(error, index))


_STATUSES: list[tuple[Any, int]] = [
    ((StoreError, errors.ContentionError, errors.BusyError), 503),
    (errors.WrongBureauError, 421),
    ((ValueError, errors.KeyReusedError), 422),
    (errors.TrainregError, 409),
]


def refusal(error: errors.TrainregError, index: int | None) -> WriteRefusal:
    return {
        "error": type(error).__name__,
        "message": str(error),
        "suggestions": list(getattr(error, "suggestions", ())),
        "trains": list(map(str, error.trains)),
        "places": list(map(str, error.places)),
        "index": index,
        "bureau": getattr(error, "bureau", None),
        "writer": None,
        "in_doubt": getattr(error, "in_doubt", False),
    }
