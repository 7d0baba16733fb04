"""Verifies a store."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from trainreg.journal import plain, tables
from trainreg.journal.archive import Archive
from trainreg.journal.errors import HistoryPrunedError, damaged
from trainreg.journal.past import registry_of
from trainreg.registry.ledger import Ledger

# Is told how much of some long work is done, and how much there is.
Progress = Callable[[float, float], object]

_KEYS_A_READ = 500


def unwatched(done: float, total: float) -> None:
    """The `Progress` of work that nobody watches."""


def check_sums(archive: Archive) -> None:
    """Read everything, without playing it."""
    archive.backend.check()
    with suppress(HistoryPrunedError):
        stretches = archive.stretches()
        for stretch in stretches:
            archive.state(stretch.entry)
        deque(archive.entries(archive.position(stretches[0].entry)), maxlen=0)


def verify(archive: Archive, progress: Progress = unwatched) -> int:
    """Returns the number of the last event."""
    archive.need_version()
    archive.backend.need_complete()
    archive.backend.check()
    while True:
        with suppress(HistoryPrunedError):  # The writer pruned meanwhile, so there is less to do.
            return _play_all(archive, progress)


def _play_all(archive: Archive, progress: Progress) -> int:
    first, *later = (stretch.entry for stretch in archive.stretches())
    snapshots, head = set(later), archive.head().entry
    ledger, position = archive.restore(first)
    for count, entry in enumerate(archive.entries(position, head)):
        ledger, number = archive.advance(ledger, entry), entry.position.entry
        if number in snapshots:
            snapshots.remove(number)
            _need_agreement(archive, number, ledger)
        if len(ledger.keys) >= _KEYS_A_READ or number == head:
            _need_keys(archive, ledger, first)
        if count % 64 == 0:
            progress(number - first, head - first)
    if snapshots:
        raise damaged(archive.name, f"entry {min(snapshots)} is missing")
    registry_of(ledger, 0.0).check()
    return ledger.last_event


def _need_keys(archive: Archive, ledger: Ledger, first: int) -> None:
    """Keys have no checksum, but the journal has each of them too."""
    while ledger.keys:
        used = [ledger.keys.popitem() for _ in range(min(len(ledger.keys), _KEYS_A_READ))]
        sql = f"SELECT key, command FROM trainreg_keys WHERE key IN ({', '.join('?' * len(used))})"
        found = dict(archive.backend.read(sql, [tables.key_bytes(key) for key, _ in used]))
        for key, command in used:
            if found.get(tables.key_bytes(key)) != command.encode():
                archive.state(first)  # Raises if it has only been pruned meanwhile.
                raise damaged(archive.name, f"the key {key!r} is missing")


def _need_agreement(archive: Archive, entry: int, ledger: Ledger) -> None:
    if comparable(ledger) != _in_order(archive.state(entry)):
        raise damaged(archive.name, f"the snapshot at entry {entry} disagrees with the journal")


def comparable(ledger: Ledger) -> dict[str, Any]:
    return _in_order(tables.decode(tables.encode(plain.snapshot(ledger))))


def _in_order(state: dict[str, Any]) -> dict[str, Any]:
    """Queues come in any order, so sort by place, which keeps the order within each."""
    trains = sorted(state["trains"], key=lambda train: repr(train[1]))
    return {**state, "trains": trains, "handovers": sorted(state["handovers"])}
