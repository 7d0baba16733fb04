"""Takes most old position reports out of the history, and keeps all else as it was.

A report stays if it is its train's last in a period, before any other change that names the train,
or before a snapshot. So every movement is made from the same state as before.
"""

import logging
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from trainreg.journal import packing, upkeep
from trainreg.journal.archive import SKIP, Archive, Entry, Position, Stretch
from trainreg.journal.pruning import Slices
from trainreg.journal.upkeep import Progress

_log = logging.getLogger("trainreg")

# So many changes are rewritten in one commit.
_SLICE_CHANGES = 2000
# The values of a report that stay as they were if it has none: acceleration and brake mode.
_LASTING = 6, 7

Change = Sequence[Any]


def thin(archive: Archive, before: float, period: float, progress: Progress) -> int:
    """Keep about one report of each train a `period`. Returns how many went."""
    stretches = [*archive.stretches(), Stretch(archive.head().entry, 0.0, None)]
    old = [
        (first.entry, last.entry)
        for first, last in pairwise(stretches)
        if last.earliest is not None and last.earliest < before
    ]
    gone = 0
    for done, (start, end) in enumerate(old, 1):
        gone += _thin_stretch(archive, start, end, before, period)
        progress(done, len(old))
    return gone


def _thin_stretch(archive: Archive, start: int, end: int, before: float, period: float) -> int:
    position = archive.position(start)
    entries = list(archive.entries(position, end))
    kept = _sift([change for entry in entries for change in entry.changes], before, period)
    if not (gone := kept.count(None)):
        return 0
    groups, offset = [], 0
    for group in _groups(entries):
        own = [change for entry in group for change in entry.changes]
        new, offset = kept[offset : offset + len(own)], offset + len(own)
        merged = group[-1]._replace(changes=_with_gaps(new), thinned=True)
        groups.append((position, merged, new != own))
        position = merged.position
    if _outcome(archive, start, entries) != _outcome(archive, start, [g[1] for g in groups]):
        message = "%s: entries %d to %d are left whole, since their changes need their reports"
        _log.warning(message, archive.name, start + 1, end)
        return 0
    # From the end, so that no report goes before a later one has taken over its values.
    for after, merged, changed in reversed(groups):
        if changed:
            _rewrite(archive, after, merged)
    return gone


def _sift(changes: list[Change], before: float, period: float) -> list[Change | None]:
    kept: list[Change | None] = list(changes)
    # Where each train's last report is, while nothing has needed it.
    spare: dict[str, int] = {}
    for place, change in enumerate(changes):
        if change[0] != "locate":
            for value in change[1:]:
                if isinstance(value, str):
                    spare.pop(value, None)
            continue
        _, train, time, *_ = change
        last = spare.pop(train, None)
        if time >= before:
            continue
        if last is not None and (was := kept[last]) and was[2] // period == time // period:
            filled = list(change)
            for fact in _LASTING:
                filled[fact] = was[fact] if change[fact] is None else change[fact]
            kept[last], kept[place] = None, filled
        spare[train] = place
    return kept


def _groups(entries: list[Entry]) -> Iterator[list[Entry]]:
    """An entry without changes marks a writer or a network, and stays by itself."""
    group: list[Entry] = []
    size = 0
    for entry in entries:
        if group and (size >= _SLICE_CHANGES or not entry.changes or not group[-1].changes):
            yield group
            group, size = [], 0
        group.append(entry)
        size += len(entry.changes)
    yield group


def _with_gaps(changes: list[Change | None]) -> list[Change]:
    found: list[Change] = []
    for change in changes:
        if change is not None and change[0] != SKIP:
            found.append(change)
            continue
        count = 1 if change is None else change[3]
        if found and found[-1][0] == SKIP:
            count += found.pop()[3]
        found.append((SKIP, None, None, count))
    return found


def _outcome(archive: Archive, start: int, entries: list[Entry]) -> object:
    ledger, _ = archive.restore(start)
    for entry in entries:
        ledger = archive.advance(ledger, entry)
    return upkeep.comparable(ledger)


def _rewrite(archive: Archive, after: Position, merged: Entry) -> None:
    number, checksum = merged.position
    data = packing.thinned(merged.changes, after, checksum)
    Slices(archive, merged.position).write(
        ("DELETE FROM trainreg_journal WHERE entry > ? AND entry < ?", [(after.entry, number)]),
        ("UPDATE trainreg_journal SET changes = ? WHERE entry = ?", [(data, number)]),
    )
