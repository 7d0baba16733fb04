"""A connection that knows which files it has open, and opens none that do not belong together."""

import os
import sqlite3
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any
from weakref import WeakSet

from trainreg.journal import forks
from trainreg.journal.errors import StoreFormatError, StoreUnavailableError
from trainreg.journal.sqlite import locks, log
from trainreg.journal.sqlite.locks import Handle, Inode, inode
from trainreg.journal.tables import Statement

APPLICATION_ID = int.from_bytes(b"TREG")


class Paths:
    """A store's files. `name` is the store as messages name it."""

    def __init__(self, name: str) -> None:
        self.name, self.file = name, Path(os.path.realpath(name))
        self.log, self.index, self.lock = (Path(f"{self.file}-{x}") for x in ("wal", "shm", "lock"))

    def inodes(self) -> tuple[Inode | None, ...]:
        return inode(self.file), inode(self.log), inode(self.index)

    def is_sealed(self) -> bool:
        """Whether nobody writes the file, and we may not make the log that reading asks for."""
        writable = os.access(self.file, os.W_OK) and os.access(self.file.parent, os.W_OK)
        return not writable and not self.log.exists()

    def without_log(self) -> StoreFormatError:
        return StoreFormatError(
            self.name,
            f"its last commits were in {self.log.name}, which is missing: the file was copied or "
            "moved without it. Put that back; or, to go on without those commits, make a new "
            "store of this one with `trainreg store copy`",
        )


class Connection:
    """While this is open, no program takes itself for the file's last user, not even this one.

    So none deletes the log, and closing never plays the log into the file.
    """

    # What the system last said of the file.
    written: tuple[int, ...] = ()
    db: sqlite3.Connection
    inodes: tuple[Inode | None, ...]
    # Has the owner close it, if that can be done at any time.
    dismiss: Callable[[], None] | None = None

    def __init__(self, paths: Paths, file: Handle, *, writable: bool) -> None:
        self.paths, self.file, self._writable = paths, file, writable
        self._index: Handle | None = None
        try:
            self.note_change()
            if self._is_logged():
                file.share(locks.SHARED)
            found = log.pairing(file, paths.log)
            if found is log.Pairing.LOG_FOREIGN:
                raise StoreFormatError(
                    paths.name,
                    f"{paths.log.name} is the log of another file than this, which must have been "
                    "put in that one's place. Put the other back; or move the log away, to use "
                    "this file as it is. `trainreg store restore` does all that safely",
                )
            self.lacks_log = found is log.Pairing.LOG_MISSING
            if self.lacks_log and writable:
                raise paths.without_log()
            self.connect()
        except BaseException:
            self._let_go()
            raise

    def connect(self) -> None:
        paths, before = self.paths, self.paths.inodes()
        alone = not self._writable and (self.lacks_log or paths.is_sealed())
        mode = "immutable=1" if alone else "mode=rw" if self._writable else "mode=ro"
        if not alone:
            self._dismiss_outdated()
        db = connect(paths.file, mode)
        try:
            if self._writable:
                db.execute("PRAGMA journal_mode = WAL")
            else:
                db.execute("PRAGMA writable_schema = ON")  # Read on in a file that was cut short.
            db.execute("PRAGMA schema_version")
            self.inodes = paths.inodes()
            pairs = zip((self.file.inode, *before[1:]), self.inodes, strict=True)
            indexed = not alone and self._is_logged()
            changed = any(was not in (None, now) for was, now in pairs)
            if changed or (indexed and not self.inodes[2]):
                raise self._unsettled()
            if locks.LASTING and indexed:
                self.file.share(locks.SHARED)
                self._index = self._index or Handle(paths.index)
                self._index.share(locks.INDEX_IN_USE)
            if not self._writable:
                db.execute("PRAGMA writable_schema = OFF")
        except BaseException:
            db.close()
            raise
        self.db = db
        _open.add(self)

    def _dismiss_outdated(self) -> None:
        """All of a process's connections to a file share one index, whatever its name is now."""
        for other in forks.members(_open):
            (file, _, index), now = other.inodes, other.paths.inodes()
            if file == self.file.inode and index is not None and (file, index) != now[::2]:
                if other.dismiss is None:
                    raise self._unsettled()
                other.dismiss()

    def _unsettled(self) -> StoreUnavailableError:
        return StoreUnavailableError(self.paths.name, "its files have just been changed")

    def is_connected(self) -> bool:
        return self in _open

    def disconnect(self) -> None:
        """Close SQLite's part, and keep the locks."""
        self.db.close()
        _open.discard(self)

    def note_change(self) -> bool:
        """Whether the file has been written since this was last asked."""
        found = os.fstat(self.file.descriptor)
        was = self.written
        self.written = found.st_ino, found.st_nlink, found.st_ctime_ns, found.st_size
        return was != self.written

    def is_stale(self) -> bool:
        return self.paths.inodes() != self.inodes or self.note_change()

    def ask(self, sql: str) -> Any:
        return self.db.execute(sql).fetchone()[0]

    def close(self) -> None:
        try:
            self.disconnect()
        finally:
            self._let_go()

    def _let_go(self) -> None:
        if self._index is not None:
            self._index.close()
        self.file.close()

    def _is_logged(self) -> bool:
        return self.file.read(18, 1) == b"\2"


_open: WeakSet[Connection] = WeakSet()


def connect(path: Path, mode: str, timeout: float = 5.0) -> sqlite3.Connection:
    uri = f"{path.as_uri()}?{mode}"
    return sqlite3.connect(uri, timeout, isolation_level=None, check_same_thread=False, uri=True)


def commit(db: sqlite3.Connection, statements: Iterable[Statement]) -> None:
    try:
        db.execute("BEGIN IMMEDIATE")
        for sql, rows in statements:
            db.executemany(sql, rows)
        db.execute("COMMIT")
    finally:
        db.rollback()


def application_id(path: Path) -> int | None:
    """Read the header alone, which makes no file and changes none."""
    with closing(connect(path, "immutable=1")) as db:
        try:
            # With this set, SQLite gives the header even of a file that was cut short.
            db.execute("PRAGMA writable_schema = ON")
            return int(db.execute("PRAGMA application_id").fetchone()[0])
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_NOTADB:
                return None
            raise
