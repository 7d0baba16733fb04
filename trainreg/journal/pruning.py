"""Forgets the start of the history, in commits so small that no command waits long for one.

The store is sound after each, and the next pruning clears away what an interrupted one has left.
"""

import logging
from collections.abc import Iterator
from math import inf, isfinite
from time import monotonic, sleep
from typing import NamedTuple

from trainreg.journal import plain
from trainreg.journal.archive import Archive, Position, Stretch, snapshot_row
from trainreg.journal.tables import Statement
from trainreg.journal.upkeep import Progress
from trainreg.registry.changes import KEYS_KEPT

_log = logging.getLogger("trainreg")

# A change is misdated if those after it go on from the time before it, this many seconds behind
# it, and outnumber it so many times. So many in a row are no mistake.
_SKEW_SECONDS, _OUTNUMBERED, _MOST_MISDATED = 600.0, 4, 5000
_SLICE_SECONDS = 0.01
_KEYS_A_SLICE = 200


class Slices:
    """Commits that each fail if the journal is no longer the one that they were planned on."""

    def __init__(self, archive: Archive, anchor: Position) -> None:
        self._backend, self._guard = archive.backend, archive.backend.guard(anchor)

    def write(self, *statements: Statement) -> float:
        """Returns the seconds that it took."""
        start = monotonic()
        self._backend.write([self._guard, *statements])
        seconds = monotonic() - start
        sleep(0.001)  # A command that waits has its turn.
        return seconds


class _Cut(NamedTuple):
    """The last entry to go, and the times of what goes: the misdated changes apart."""

    entry: int
    earliest: float
    latest: float
    misdated: int


def prune(archive: Archive, before: float, progress: Progress) -> int:
    """Returns how many events went."""
    stretches = archive.stretches_to_head()
    cut, first = _find_cut(archive, stretches, before), stretches[0].entry
    events = 0
    if cut.entry > first:
        older = [stretch.entry for stretch in stretches[:-1] if stretch.entry <= cut.entry]
        ledger, position = archive.restore(older[-1])
        for entry in archive.entries(position, cut.entry):
            ledger, position = archive.advance(ledger, entry), entry.position
        if events := ledger.last_event - archive.state(first)["last_event"]:
            drop = "DELETE FROM trainreg_snapshots WHERE entry = ?"
            times = [*filter(isfinite, (cut.earliest, cut.latest))]
            row = snapshot_row(cut.entry, times, plain.snapshot(ledger))
            slices, first = Slices(archive, position), cut.entry
            slices.write((drop, [(first,)]), row)
            # The oldest goes last, since history begins at the first that there is.
            for number in reversed(older):
                if number < first:
                    slices.write((drop, [(number,)]))
            if cut.misdated:
                message = "%s: pruned %d changes that were dated far ahead of those around them"
                _log.warning(message, archive.name, cut.misdated)
    slices = Slices(archive, archive.position(first))
    _delete_entries(archive, slices, first, progress)
    for keys in _old_keys(archive, first):
        slices.write(("DELETE FROM trainreg_keys WHERE key = ?", keys))
    return events


def _find_cut(archive: Archive, stretches: list[Stretch], before: float) -> _Cut:
    earliest, latest = inf, -inf if stretches[0].latest is None else stretches[0].latest
    cut = _Cut(stretches[0].entry, earliest, latest, 0)
    # The changes from `before` on that have been met: all, and those not yet shown misdated.
    met: set[tuple[str | None, float]] = set()
    suspects, soonest, votes = 0, inf, 0
    start = cut.entry
    for end, low, high in stretches[1:]:
        if not suspects and (high is None or high < before):
            if low is not None and high is not None:
                earliest, latest = min(earliest, low), max(latest, high)
            cut, start = _Cut(end, earliest, latest, len(met)), end
            continue
        for entry in archive.entries(archive.position(start), end):
            for _, train, time, *_ in entry.changes:
                if time is None:
                    continue
                if time < before:
                    votes += latest - _SKEW_SECONDS <= time < soonest - _SKEW_SECONDS
                    earliest, latest = min(earliest, time), max(latest, time)
                elif (train, time) not in met:
                    met.add((train, time))
                    suspects, soonest = suspects + 1, min(soonest, time)
            if suspects > _MOST_MISDATED or soonest <= latest + _SKEW_SECONDS:
                return cut
            if votes >= _OUTNUMBERED * suspects:
                cut = _Cut(entry.position.entry, earliest, latest, len(met))
                suspects, soonest, votes = 0, inf, 0
        start = end
    return cut


def _delete_entries(archive: Archive, slices: Slices, first: int, progress: Progress) -> None:
    # A writer's first entry stays, since it is the fence against the writer before.
    others = "entry NOT IN (SELECT entry FROM trainreg_writers)"
    sizes = (
        "SELECT entry, length(changes) FROM trainreg_journal "
        f"WHERE entry > ? AND entry < ? AND {others} ORDER BY entry LIMIT 2000"
    )
    delete = f"DELETE FROM trainreg_journal WHERE entry > ? AND entry <= ? AND {others}"
    start, done, budget = None, -1, 1 << 17
    while rows := archive.backend.read(sizes, (done, first)):
        start, left, last = rows[0][0] if start is None else start, budget, done
        for number, size in rows:
            last, left = number, left - (size or 0) - 100
            if left < 0:
                break
        quick = slices.write((delete, [(done, last)])) < _SLICE_SECONDS
        done, budget = last, min(budget * 2, 1 << 19) if quick else max(budget // 2, 1 << 15)
        progress(done - start + 1, first - start)


def _old_keys(archive: Archive, first: int) -> Iterator[list[tuple[bytes]]]:
    """Those that are pruned with their entries, and are not among the newest."""
    sql = f"SELECT entry FROM trainreg_keys ORDER BY entry DESC LIMIT 1 OFFSET {KEYS_KEPT - 1}"
    with archive.backend.instant() as read:
        if not (kept := read(sql, ())):
            return
    sql = f"SELECT key, entry FROM trainreg_keys WHERE key > ? ORDER BY key LIMIT {_KEYS_A_SLICE}"
    rows = archive.backend.read(sql, (b"",))
    while rows:
        if old := [(key,) for key, entry in rows if entry <= first and entry < kept[0][0]]:
            yield old
        rows = archive.backend.read(sql, rows[-1][:1])
