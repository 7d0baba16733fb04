"""Makes sound lines of stations whose posts do not rise: a break of chainage (断链), or a ring."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from attrs import evolve, field, frozen

from trainreg.network.line import Post
from trainreg.units import KM

# Stations at one post are apart by less than the table can say, most often a kilometre.
NOMINAL_LENGTH = 500.0


class Entry(NamedTuple):
    """A post and the row that gave it."""

    post: Post
    row: int


@frozen
class Piece:
    """Stations that make one line. `lengths` has the sections that their posts do not measure."""

    entries: list[Entry]
    ring: float | None = None
    lengths: dict[tuple[str, str], float] = field(factory=dict)


Report = Callable[[int, str], None]


def split(entries: Sequence[Entry], report: Report) -> list[Piece]:
    """Return one line, or several if the kilometres start again. Each change is reported."""
    return [_measured(piece, report) for piece in _pieces(entries, report)]


def restarts(entry: Entry, before: Sequence[Entry]) -> bool:
    return entry.post.position == 0 < before[-1].post.position and len(before) > 1


def _pieces(entries: Sequence[Entry], report: Report) -> Iterator[Piece]:
    current: list[Entry] = []
    seen: set[str] = set()
    for index, entry in enumerate(entries):
        station = entry.post.station
        if current and restarts(entry, current) and index + 1 < len(entries):
            report(entry.row, f"the kilometres start again at {station!r}, as another line")
            yield Piece(current)
            current, seen = [], set()
        elif station in seen:
            closes = station == current[0].post.station and len(current) > 2
            if closes and entry.post.position > current[-1].post.position:
                yield Piece(current, ring=entry.post.position)
                current, seen = [], set()
            else:
                report(entry.row, f"{station!r} comes a second time, so another line starts")
                yield Piece(current)
                current, seen = [current[-1]], {current[-1].post.station}
        current.append(entry)
        seen.add(station)
    if len(current) > 1:
        yield Piece(current)


def _measured(piece: Piece, report: Report) -> Piece:
    steps = [(a, b, b.post.position - a.post.position) for a, b in pairwise(piece.entries)]
    sound = [step for _, _, step in steps if step > 0] or [NOMINAL_LENGTH]
    lengths = {}
    for start, end, step in steps:
        if step <= 0:
            # A short step back is a slip in the table; a long one, a new count of kilometres.
            length = -step if -step <= max(sound) else median(sound)
            lengths[start.post.station, end.post.station] = length = length or NOMINAL_LENGTH
            report(
                end.row,
                f"the kilometres do not rise from {start.post.station!r} to "
                f"{end.post.station!r}; the section is taken as {length / KM:g} km long",
            )
    return evolve(piece, lengths=lengths)
