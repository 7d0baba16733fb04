"""What a message says of a train, and what became of it."""

import datetime
from typing import Literal, NamedTuple

from attrs import frozen

from trainreg._checks import Time

NoteKind = Literal[
    "added",
    "behind",
    "cancelled",
    "diverted",
    "finished",
    "ignored",
    "invalid",
    "jump",
    "misdated",
    "missing",
    "override",
    "refused",
    "repeated",
    "stale",
    "unknown",
    "unplaced",
    "vanished",
    "waiting",
]


class Sighting(NamedTuple):
    """Hearsay of where a train was `at` a time: a station, a line and post, or coordinates.

    `train` is an id, or a number, which the `date` of the run's departure makes unique. `event` is
    'arrival', 'departure' or 'pass'; without one the train is simply in the station. `towards`
    names any station ahead, for a train that has no plan. A `final` sighting ends the run.
    """

    train: str
    at: Time
    station: str | None = None
    event: str | None = None
    line: str | None = None
    post: float | str | None = None
    speed: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    date: datetime.date | None = None
    platform: str | None = None
    towards: str | None = None
    final: bool = False


@frozen
class Note:
    """Why a message was not applied, or what else came of it. `train` is None if none is meant."""

    kind: NoteKind
    train: str | None
    message: str


@frozen
class Outcome:
    """What a snapshot of the POSIX time `at` did: the ids of the trains `placed`, and notes.

    Each train of the snapshot is placed, or has a note that says why not.
    """

    at: float
    placed: tuple[str, ...]
    notes: tuple[Note, ...]
