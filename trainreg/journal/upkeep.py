"""Pruning, backing up and verifying a store."""

import os
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from math import inf
from os import PathLike
from typing import Any

from trainreg.errors import InvalidValueError
from trainreg.journal import plain, tables
from trainreg.journal.archive import Archive
from trainreg.journal.backend import Backend, Read
from trainreg.journal.errors import HistoryPrunedError, StoreError, WriterExistsError, damaged
from trainreg.journal.past import last_before, registry_of
from trainreg.journal.sqlite import SqliteBackend
from trainreg.journal.tables import Statement
from trainreg.registry.changes import KEYS_KEPT

_ROWS_A_READ = {"journal": 200, "snapshots": 1, "networks": 1}


def plan_pruning(archive: Archive, before: float) -> tuple[int, list[Statement]]:
    """How many events lie in the entries that are wholly `before`, and how to forget them."""
    stretches = archive.stretches()
    start = last_before(stretches, before)
    ledger, position = archive.restore(start)
    known = [stretch.latest for stretch in stretches if stretch.entry <= start]
    latest = max((time for time in known if time is not None), default=-inf)
    for entry in archive.entries(position, archive.head().entry):
        times = [change[2] for change in entry.changes if change[2] is not None]
        if max(times, default=-inf) >= before:
            break
        ledger, position = archive.advance(ledger, entry), entry.position
        latest = max([latest, *times])
    events = ledger.last_event - archive.state(stretches[0].entry)["last_event"]
    if not events:
        return 0, []
    cut = [(position.entry,)]
    return events, [
        ("DELETE FROM trainreg_snapshots WHERE entry <= ?", cut),
        tables.snapshot_row(position.entry, [latest], plain.snapshot(ledger)),
        # A writer's first entry stays, since it is the fence against the writer before.
        (
            "DELETE FROM trainreg_journal WHERE entry < ? "
            "AND entry NOT IN (SELECT entry FROM trainreg_writers)",
            cut,
        ),
        (
            "DELETE FROM trainreg_keys WHERE entry <= ? AND entry < "
            f"(SELECT entry FROM trainreg_keys ORDER BY entry DESC LIMIT 1 OFFSET {KEYS_KEPT - 1})",
            cut,
        ),
    ]


def back_up(source: Backend, path: str | PathLike[str]) -> None:
    name = os.fspath(path) if isinstance(path, str | PathLike) else ""
    if not name or "://" in name or "\0" in name:
        raise InvalidValueError("a backup needs the path of a new file")
    if os.path.lexists(name):
        raise StoreError(name, "the file exists, and a backup never replaces one")
    with closing(SqliteBackend(name)) as copy, source.instant() as read:
        copy.create(_contents(read))
        if not copy.exists():
            raise WriterExistsError(name, "another process is making a store here")


def _contents(read: Read) -> Iterator[Statement]:
    for table, columns in tables.COLUMNS.items():
        key = next(iter(columns))
        select = f"SELECT {', '.join(columns)} FROM trainreg_{table}"
        page = f"ORDER BY {key} LIMIT {_ROWS_A_READ.get(table, 5000)}"
        rows = read(f"{select} {page}", ())
        while rows:
            yield tables.insert(table, *rows)
            rows = read(f"{select} WHERE {key} > ? {page}", rows[-1][:1])


def check_sums(archive: Archive) -> None:
    """Read everything, without playing it."""
    archive.backend.check()
    with suppress(HistoryPrunedError):
        stretches = archive.stretches()
        for stretch in stretches:
            archive.state(stretch.entry)
        deque(archive.entries(archive.position(stretches[0].entry)), maxlen=0)


def verify(archive: Archive) -> None:
    archive.backend.check()
    first, *later = (stretch.entry for stretch in archive.stretches())
    snapshots = set(later)
    ledger, position = archive.restore(first)
    for entry in archive.entries(position, archive.head().entry):
        ledger = archive.advance(ledger, entry)
        if (number := entry.position.entry) in snapshots:
            played = tables.decode(tables.encode(plain.snapshot(ledger)))
            if _in_order(played) != _in_order(archive.state(number)):
                what = f"the snapshot at entry {number} disagrees with the journal"
                raise damaged(archive.name, what)
    registry_of(ledger, 0.0).check()


def _in_order(state: dict[str, Any]) -> dict[str, Any]:
    """Queues come in any order, so sort by place, which keeps the order within each."""
    trains = sorted(state["trains"], key=lambda train: repr(train[1]))
    return {**state, "trains": trains, "handovers": sorted(state["handovers"])}
