"""Backs up, copies, restores and salvages stores. What is written is verified before it is used."""

import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import chain, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from trainreg.errors import InvalidValueError
from trainreg.journal import address, plain, tables, upkeep
from trainreg.journal.archive import LAST, Archive, snapshot_row
from trainreg.journal.backend import Backend, Read
from trainreg.journal.errors import (
    StoreError,
    StoreFormatError,
    StoreUnavailableError,
    WriterExistsError,
    damaged,
)
from trainreg.journal.sqlite import files
from trainreg.journal.sqlite.backend import SqliteBackend
from trainreg.journal.tables import Statement
from trainreg.journal.upkeep import Progress, unwatched
from trainreg.journal.writer import new_term

_ROWS_A_READ = {"journal": 200, "snapshots": 1, "networks": 1}


class Restored(NamedTuple):
    last_event: int
    # Where the store that was replaced is now, if there was one.
    kept: Path | None


@contextmanager
def existing(store: object) -> Iterator[Archive]:
    with closing(address.backend_of(store)) as backend:
        if not backend.exists():
            raise StoreUnavailableError(backend.name, "there is no store here")
        yield Archive(backend)


def back_up(source: Archive, path: object, progress: Progress = unwatched) -> int:
    """Like each function here, this returns the last event of what it has written."""
    name = os.fsdecode(path) if isinstance(path, str | os.PathLike) else ""
    if not address.is_path(name) or "://" in name:
        raise InvalidValueError("a backup needs the path of a new file")
    return copy(source, name, progress)


def copy(source: Archive, store: object, progress: Progress = unwatched) -> int:
    source.need_version()
    with closing(address.backend_of(store)) as target:
        _need_new(target)
        return _make(
            source, target, contents_of(source.backend, _part(progress, 0)), _part(progress, 1)
        )


def restore(
    source: Archive, store: object, keep: Path | None = None, progress: Progress = unwatched
) -> Restored:
    """Put a backup in a store's place, and keep that store in a file."""
    source.need_version()
    if keep is not None:
        with closing(SqliteBackend(str(keep))) as kept:
            _need_new(kept)
    contents, checking = contents_of(source.backend, _part(progress, 0)), _part(progress, 1)
    with closing(address.backend_of(store)) as target:
        if isinstance(target, SqliteBackend):
            return _restore_file(source, target, contents, keep, checking)
        if not target.exists():
            return Restored(_make(source, target, contents, checking), None)
        beside = source.backend.paths.file if isinstance(source.backend, SqliteBackend) else "store"
        keep = keep or files.unused_name(Path(beside), "replaced")
        with _verified(source, keep, contents, checking) as (draft, last_event):
            _restore_database(draft, last_event, target, keep)
        return Restored(last_event, keep)


def _restore_file(
    source: Archive,
    target: SqliteBackend,
    contents: Iterable[Statement],
    keep: Path | None,
    progress: Progress,
) -> Restored:
    file = target.paths.file
    target.need_folder()
    if file.exists() and not file.is_file():
        raise StoreFormatError(target.name, "this is not a file, so not a trainreg store")
    with target.translated("read"):
        if files.size(file) and not files.has_mark(file):
            raise StoreFormatError(
                target.name,
                "this is not a trainreg store, so it is not replaced; "
                "if it is what is left of one, move it away first",
            )
    if isinstance(source.backend, SqliteBackend) and source.backend.paths.file == file:
        raise InvalidValueError("the backup and the store are the same file")
    target.reserve()
    with target.translated("restore"), _verified(source, file, contents, progress) as made:
        if file.exists():
            files.give_permissions(made[0], file.stat())
        else:
            _give_permissions(made[0], source, also=0o200)
        target.reserve()
        return Restored(made[1], files.install(made[0], target.paths, keep))


def _restore_database(draft: Path, last_event: int, target: Any, keep: Path) -> None:
    if not target.lock():
        raise WriterExistsError(target.name, "the store has a writer; stop that first")
    with closing(SqliteBackend(str(keep))) as kept, kept.translated("create"):
        old = (rows for table in tables.COLUMNS for rows in _readable(target, table))
        with files.draft(keep, old, private=True) as saved:
            files.install(saved, kept.paths)
    with existing(draft) as new:
        # A term of its own fences a writer that was only cut off, and has not noticed.
        _, term = new_term(target.append_sql, new.head(), last_event, "a restore")
        target.replace(chain(contents_of(new.backend), term))
    upkeep.verify(Archive(target))


def salvage(source: Archive, store: object, progress: Progress = unwatched) -> int:
    """Make a new store of all that precedes the first damaged entry."""
    with closing(address.backend_of(store)) as target:
        _need_new(target)
        if isinstance(source.backend, SqliteBackend):
            source.backend.read_what_is_left()
        source.need_version()
        return _make(source, target, _sound_part(source, _part(progress, 0)), _part(progress, 1))


def _sound_part(source: Archive, progress: Progress) -> Iterator[Statement]:
    """Snapshots and keys are made again from the journal, so damage to them costs nothing."""
    read = source.backend.read
    sql = "SELECT entry, earliest, latest FROM trainreg_snapshots ORDER BY entry LIMIT 1"
    if not (found := read(sql, ())):
        raise damaged(source.name, "every snapshot is missing")
    first, *span = found[0]
    snapshots, head = {first}, first
    with suppress(StoreFormatError):
        snapshots = {stretch.entry for stretch in source.stretches()}
        head = source.head().entry
    ledger, position = source.restore(first)
    yield snapshot_row(first, span, plain.snapshot(ledger))
    times: list[float | None] = []
    with suppress(StoreFormatError):
        for entry in source.entries(position):
            ledger, position = source.advance(ledger, entry), entry.position
            times += (change[2] for change in entry.changes)
            if ledger.keys:
                used = ledger.keys.items()
                keys = [(tables.key_bytes(k), position.entry, use.encode()) for k, use in used]
                yield tables.insert("keys", *keys)
                ledger.keys.clear()
            if position.entry in snapshots:
                yield snapshot_row(position.entry, times, plain.snapshot(ledger))
                times = []
                progress(position.entry - first, max(head, position.entry) - first)
    for table in ("format", "journal", "networks", "writers", "keys"):
        last = {"format": LAST, "keys": first}.get(table, position.entry)
        column = 1 if table == "keys" else 0
        for sql, rows in _readable(source.backend, table):
            yield sql, [row for row in rows if row[column] <= last]


def _need_new(target: Backend) -> None:
    if isinstance(target, SqliteBackend):
        if os.path.lexists(target.name):
            raise StoreError(target.name, "the file exists, and a copy never replaces one")
        target.need_folder()
    elif target.exists():
        raise StoreError(target.name, "there is a store here, and a copy never replaces one")


def _make(
    source: Archive, target: Backend, contents: Iterable[Statement], progress: Progress
) -> int:
    if isinstance(target, SqliteBackend):
        file = target.paths.file
        with target.translated("create"), _verified(source, file, contents, progress) as made:
            _give_permissions(made[0], source)
            target.reserve()
            _need_new(target)
            files.install(made[0], target.paths)
            return made[1]
    with TemporaryDirectory(prefix="trainreg-") as folder:
        staged = _verified(source, Path(folder, "copy"), contents, progress)
        with staged as (draft, last_event), existing(draft) as new:
            target.create(contents_of(new.backend))
            if not target.exists() or Archive(target).holds(new.head()) is not True:
                raise WriterExistsError(target.name, "another process has made a store here")
            upkeep.verify(Archive(target), progress)
            return last_event


@contextmanager
def _verified(
    source: Archive, beside: Path, contents: Iterable[Statement], progress: Progress
) -> Iterator[tuple[Path, int]]:
    """A private file with these contents, and its last event."""
    try:
        with files.draft(beside, contents, private=True) as draft:
            try:
                with existing(draft) as archive:
                    last_event = upkeep.verify(archive, progress)
            except StoreFormatError as error:
                cause = f"no copy was made, since {error._cause}"
                raise StoreFormatError(source.name, cause) from error
            yield draft, last_event
    except sqlite3.Error as error:
        raise StoreUnavailableError(str(beside), f"cannot write the copy: {error}") from error


def _give_permissions(path: Path, source: Archive, also: int = 0) -> None:
    """A database's own are not a file's, so a copy of one stays private."""
    if isinstance(source.backend, SqliteBackend):
        files.give_permissions(path, source.backend.paths.file.stat(), also)


def contents_of(source: Backend, progress: Progress = unwatched) -> Iterator[Statement]:
    """All the rows, as at one instant."""
    with source.instant() as read:
        [(first,)] = read("SELECT coalesce(min(entry), 0) FROM trainreg_snapshots", ())
        [(last,)] = read("SELECT coalesce(max(entry), 0) FROM trainreg_journal", ())
        for table in tables.COLUMNS:
            for rows in _pages(read, source.name, table, _ROWS_A_READ.get(table, 5000)):
                yield tables.insert(table, *rows)
                if table == "journal":
                    progress(max(rows[-1][0] - first, 0), last - first)


def _readable(source: Backend, table: str) -> Iterator[Statement]:
    """A table's rows, as far as they can be read."""
    after: tuple[Any, ...] = ()
    for size in (_ROWS_A_READ.get(table, 5000), 1):
        with suppress(StoreFormatError):
            for rows in _pages(source.read, source.name, table, size, after):
                after = rows[-1][:1]
                yield tables.insert(table, *rows)
            return


def _pages(
    read: Read, name: str, table: str, size: int, after: tuple[Any, ...] = ()
) -> Iterator[list[Any]]:
    key = next(iter(columns := tables.COLUMNS[table]))
    select = f"SELECT {', '.join(columns)} FROM trainreg_{table}"
    later, page = f"WHERE {key} > ?", f"ORDER BY {key} LIMIT {size}"
    while rows := read(f"{select} {later if after else ''} {page}", after):
        keys = [*after, *(row[0] for row in rows)]
        if not all(type(one) is type(other) and one < other for one, other in pairwise(keys)):
            raise damaged(name, f"the rows of trainreg_{table} are out of order")
        yield rows
        after = rows[-1][:1]


def _part(progress: Progress, half: int) -> Callable[[float, float], object]:
    """Copying is the first fifth of the work, and verifying is the rest."""
    start, share = (0.2, 0.8) if half else (0.0, 0.2)
    return lambda done, total: progress(start + share * done / max(total, 1), 1.0)
