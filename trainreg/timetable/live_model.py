"""What a live feed says of a train, and what became of it."""

from typing import Literal, NamedTuple

from attrs import frozen

from trainreg.train import Train

NoteKind = Literal[
    "added",
    "behind",
    "cancelled",
    "finished",
    "ignored",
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


class Spot(NamedTuple):
    """In the station of this index on a path or, with a `head`, so many metres on towards the next.

    A `measured` head is a fact. Any other is an estimate, which gives way to what is known.
    """

    station: int
    head: float | None = None
    speed: float = 0.0
    arriving: bool = False
    measured: bool = False

    @property
    def step(self) -> int:
        """Counts stations and sections alike."""
        return 2 * self.station + (self.head is not None)


class Sighting(NamedTuple):
    """A train on its `path` of neighbouring stations. A `final` one ends its run."""

    train: Train
    line: str
    path: tuple[str, ...]
    spot: Spot
    platform: str | None = None
    final: bool = False


@frozen
class Note:
    """Something that a snapshot gave rise to. `train` is None if it concerns the whole snapshot."""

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
