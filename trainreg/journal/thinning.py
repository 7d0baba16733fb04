"""Takes most old position reports out of the history, and keeps all else as it was.

A report stays if it is its train's last in a period, before any other change that names the train,
or before a snapshot. So every movement is made from the same state as before.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

from trainreg._collector import collector_paused
from trainreg.journal import packing, upkeep
from trainreg.journal.archive import SKIP, Archive, Entry
from trainreg.journal.pruning import Slices
from trainreg.journal.upkeep import Progress

_log = logging.getLogger("trainreg")

# So many changes are rewritten in one commit.
_SLICE_CHANGES = 2000
# From here on, a report's values stay as they were if it has none: acceleration and brake mode.
_LASTING = 6

Change = Sequence[Any]


def thin(archive: Archive, before: float, period: float, progress: Progress) -> int:
    """Keep about one report of each train a `period`. Returns how many went."""
    stretches = archive.stretches_to_head()
    old = [
        (first.entry, last.entry)
        for first, last in pairwise(stretches)
        if last.earliest is not None and last.earliest < before and first.entry < last.entry
    ]
    gone = 0
    for done, (start, end) in enumerate(old, 1):
        # Objects that outlive a few collections bring on a full one, which holds every query up.
        with collector_paused():
            gone += _thin_stretch(archive, start, end, before, period)
        progress(done, len(old))
    return gone


def _thin_stretch(archive: Archive, start: int, end: int, before: float, period: float) -> int:
    """The stretch is read twice and never held, since it may have a million changes."""
    after = archive.position(start)
    changes = (change for entry in archive.entries(after, end) for change in entry.changes)
    going, lasting = _sift(changes, before, period)
    if 1 not in going:
        return 0
    (whole, _), (thinned, _) = archive.restore(start), archive.restore(start)
    rewrites, place = [], 0
    for group in _groups(archive.entries(after, end)):
        kept: list[Change | None] = []
        first = place
        for entry in group:
            whole = archive.advance(whole, entry)
            for change in entry.changes:
                filled = (*change[:_LASTING], *lasting[place]) if place in lasting else change
                kept.append(None if going[place] else filled)
                place += 1
        merged = group[-1]._replace(changes=_with_gaps(kept), thinned=True)
        thinned = archive.advance(thinned, merged)
        if 1 in going[first:place] or not lasting.keys().isdisjoint(range(first, place)):
            data = packing.thinned(merged.changes, after, merged.position.checksum)
            rewrites.append((after.entry, merged.position, data))
        after = merged.position
    if upkeep.comparable(whole) != upkeep.comparable(thinned):
        message = "%s: entries %d to %d are left whole, since their changes need their reports"
        _log.warning(message, archive.name, start + 1, end)
        return 0
    # From the end, so that no report goes before a later one has taken over its values.
    for since, last, data in reversed(rewrites):
        Slices(archive, last).write(
            ("DELETE FROM trainreg_journal WHERE entry > ? AND entry < ?", [(since, last.entry)]),
            ("UPDATE trainreg_journal SET changes = ? WHERE entry = ?", [(data, last.entry)]),
        )
    return going.count(1)


def _sift(
    changes: Iterable[Change], before: float, period: float
) -> tuple[bytearray, dict[int, tuple[Any, ...]]]:
    """Which changes go, and the last values of each report that must now give them itself."""
    going, lasting = bytearray(), dict[int, tuple[Any, ...]]()
    # Each train's last report while nothing has needed it: its place, period and last values.
    spare: dict[str, tuple[int, float, tuple[Any, ...]]] = {}
    for place, change in enumerate(changes):
        going.append(0)
        if change[0] != "locate":
            for value in change[1:]:
                if isinstance(value, str):
                    spare.pop(value, None)
            continue
        last, time = spare.pop(change[1], None), change[2]
        if time >= before:
            continue
        values = tuple(change[_LASTING:])
        if last is not None and last[1] == time // period:
            going[last[0]] = 1
            lasting.pop(last[0], None)
            if None in values:
                pairs = zip(last[2], values, strict=False)
                filled = tuple(old if new is None else new for old, new in pairs)
                if filled != values:
                    lasting[place] = values = filled
        spare[change[1]] = place, time // period, values
    return going, lasting


def _groups(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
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
