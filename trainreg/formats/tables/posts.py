"""Puts the rows of a line in order, however they are listed."""

from collections.abc import Sequence
from itertools import pairwise

from trainreg.network.chainage import NOMINAL_LENGTH as NOMINAL_LENGTH
from trainreg.network.chainage import Entry, Piece, Report, restarts, split


def mend(entries: Sequence[Entry], report: Report, *, ordered: bool = False) -> list[Piece]:
    """Return one sound line, or several if the kilometres start again.

    Each change is reported with its row. Rows that are `ordered` by a column are never sorted.
    """
    entries = _without_repeats(entries, report)
    posts = [entry.post.position for entry in entries]
    falls = sum(after < before for before, after in pairwise(posts))
    rises = sum(after > before for before, after in pairwise(posts))
    if falls and not rises:
        report(entries[0].row, "the kilometres fall, so the last row is taken as the first")
        entries.reverse()
    elif falls and not ordered and _shuffled(entries, falls):
        report(entries[0].row, "the rows are out of order, so they are sorted by kilometre")
        entries.sort(key=lambda entry: entry.post.position)
    return split(entries, report)


def _without_repeats(entries: Sequence[Entry], report: Report) -> list[Entry]:
    kept: list[Entry] = []
    for entry in entries:
        if kept and entry.post.station == kept[-1].post.station and not restarts(entry, kept):
            report(entry.row, f"{entry.post.station!r} is listed twice running; the first holds")
        else:
            kept.append(entry)
    return kept


def _shuffled(entries: Sequence[Entry], falls: int) -> bool:
    """One fall is a break in the chainage. Many, or a start that comes late, are disorder."""
    posts = [entry.post.position for entry in entries]
    if min(len(set(posts)), len({entry.post.station for entry in entries})) < len(entries):
        return False
    return falls >= max(2, len(entries) / 4) or 0 in (posts[1], posts[-1])
