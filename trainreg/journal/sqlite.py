"""A store in one SQLite file, with a write-ahead log.

Only SQLite ever opens the file: closing any other descriptor of it would drop the POSIX locks of
every connection in the process.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from threading import Event, RLock
from typing import Any
from uuid import uuid4

from trainreg.journal import tables
from trainreg.journal.backend import Backend, Read
from trainreg.journal.errors import StoreError, StoreFormatError, StoreUnavailableError, damaged
from trainreg.journal.tables import APPEND, Statement

APPLICATION_ID = int.from_bytes(b"TREG")

_NOW = "(julianday('now') - 2440587.5) * 86400"
_POLL_SECONDS = 0.02
# A commit writes at least a whole page, and most commits are far smaller.
_PAGE_BYTES = 2048
_SMALL_BYTES = 1 << 20
# A plain error is what a missing table or column gives.
_DAMAGE = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR


class SqliteBackend(Backend):
    now = _NOW

    def __init__(self, path: str, *, survive_power_loss: bool = True) -> None:
        self.name = path
        self._path = Path(os.path.realpath(path))
        self._log = Path(f"{self._path}-wal")
        self._lock_file = Path(f"{self._path}-lock")
        self._synchronous = "FULL" if survive_power_loss else "NORMAL"
        self._reading, self._writing = RLock(), RLock()
        self._reader: sqlite3.Connection | None = None
        self._writer: sqlite3.Cursor | None = None
        self._holder: sqlite3.Connection | None = None

    def exists(self) -> bool:
        with self._translated("read"):
            if self._path.exists() and not self._path.is_file():
                raise StoreFormatError(self.name, "this is not a file, so not a trainreg store")
            if not _size(self._path):
                if self._path.exists() and _size(self._log):
                    raise damaged(self.name, "the file is empty, but its -wal file is not")
                return False
            if (mark := _application_id(self._path)) != APPLICATION_ID:
                what = "not an SQLite file" if mark is None else "another program's database"
                raise StoreFormatError(self.name, f"this is not a trainreg store: it is {what}")
        return True

    def create(self, contents: Iterable[Statement]) -> None:
        if not self._path.parent.is_dir():
            raise StoreUnavailableError(self.name, "cannot create the store: no such folder")
        with self._translated("create"):
            if self._hold() and not self.exists():
                self._build(contents)

    def _build(self, contents: Iterable[Statement]) -> None:
        draft = self._path.with_name(f".{uuid4().hex}.part")
        try:
            with closing(_connect(draft, "mode=rwc")) as connection:
                connection.executescript(
                    f"PRAGMA page_size = {_PAGE_BYTES};"
                    "PRAGMA journal_mode = MEMORY; PRAGMA synchronous = FULL;"
                    f"PRAGMA fullfsync = ON; PRAGMA application_id = {APPLICATION_ID}"
                )
                types = {"integer": "INTEGER", "real": "REAL", "bytes": "BLOB", "now": _NOW}
                _commit(connection, ((sql, [()]) for sql in tables.schema(**types)))
                _commit(connection, contents)
                connection.execute("PRAGMA journal_mode = WAL")
            # The log of a deleted store would be played into this one.
            self._log.unlink(missing_ok=True)
            Path(f"{self._path}-shm").unlink(missing_ok=True)
            if self._path.exists():
                shutil.copymode(self._path, draft)
            draft.replace(self._path)
            _sync_folder(self._path.parent)
        finally:
            draft.unlink(missing_ok=True)

    def read(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        with self._reading, self._translated("read"):
            self.need_open()
            if self._reader is None:
                if self._is_sealed():
                    with closing(_connect(self._path, "immutable=1")) as connection:
                        return connection.execute(sql, values).fetchall()
                self._reader = _connect(self._path, "mode=ro")
            return self._reader.execute(sql, values).fetchall()

    def _is_sealed(self) -> bool:
        """Whether nobody writes the file, and we may not make the log that reading asks for."""
        writable = os.access(self._path, os.W_OK) and os.access(self._path.parent, os.W_OK)
        return not writable and not self._log.exists()

    @contextmanager
    def instant(self) -> Iterator[Read]:
        self.need_open()
        mode = "immutable=1" if self._is_sealed() else "mode=ro"
        with self._translated("read"), closing(_connect(self._path, mode)) as connection:

            def read(sql: str, values: Sequence[object]) -> list[Any]:
                with self._translated("read"):
                    return connection.execute(sql, values).fetchall()

            connection.execute("BEGIN")
            yield read

    def wait(self, stop: Event) -> None:
        stop.wait(_POLL_SECONDS)

    def is_small(self) -> bool:
        return _size(self._path) + _size(self._log) <= _SMALL_BYTES

    def check(self) -> None:
        with self.instant() as read:
            [(verdict,)] = read("PRAGMA integrity_check(1)", ())
        if verdict != "ok":
            raise damaged(self.name, verdict.splitlines()[-1])

    @property
    def locked(self) -> bool:
        return self._writer is not None

    def lock(self) -> bool:
        with self._writing, self._translated("write to"):
            self.need_open()
            if self._writer is None and self._hold():
                connection = _connect(self._path, "mode=rw")
                connection.executescript(
                    f"PRAGMA journal_mode = WAL; PRAGMA synchronous = {self._synchronous};"
                    "PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 16777216;"
                    f"PRAGMA wal_autocheckpoint = {(4 << 20) // _PAGE_BYTES}"
                )
                self._writer = connection.cursor()
            return self.locked

    def _hold(self) -> bool:
        """The lock is a transaction on an empty file: portable, and freed when a process ends."""
        while self._holder is None:
            connection = _connect(self._lock_file, "mode=rwc", timeout=0.25)
            try:
                opened = _inode(self._lock_file)
                connection.executescript("PRAGMA journal_mode = OFF; BEGIN IMMEDIATE")
            except sqlite3.Error as error:
                connection.close()
                if _code(error) == sqlite3.SQLITE_BUSY:
                    return False
                if opened == _inode(self._lock_file):
                    raise
            # A writer that was closing meanwhile has removed the file.
            if opened is not None and opened == _inode(self._lock_file):
                self._holder = connection
            else:
                connection.close()
        return True

    def unlock(self) -> None:
        with self._writing:
            if self._writer is not None:
                connection, self._writer = self._writer.connection, None
                # Leave everything in the main file, even if readers stay.
                with closing(connection), suppress(sqlite3.Error):
                    connection.executescript(
                        "PRAGMA busy_timeout = 250; PRAGMA wal_checkpoint(TRUNCATE)"
                    )
            if self._holder is not None:
                with suppress(OSError):
                    self._lock_file.unlink()
                self._holder.close()
                self._holder = None

    def append(self, row: tuple[int, int, int, bytes]) -> None:
        with self._writing:
            try:
                (self._writer or self._need_writer()).execute(APPEND, row)
            except sqlite3.Error as error:
                raise self._error(error, "write to") from error

    def write(self, statements: Iterable[Statement]) -> None:
        with self._writing, self._translated("write to"):
            _commit(self._need_writer().connection, statements)

    def _need_writer(self) -> sqlite3.Cursor:
        self.need_open()
        if self._writer is None:
            raise StoreUnavailableError(self.name, "the writer's lock is not held")
        return self._writer

    def close(self) -> None:
        with self._reading:
            self.closed = True
            reader, self._reader = self._reader, None
            if reader is not None:
                reader.close()
        self.unlock()
        # A read-only connection cannot remove the empty log that it made; the last other one does.
        with suppress(sqlite3.Error, OSError):
            if reader is not None and self._log.stat().st_size == 0:
                with closing(_connect(self._path, "mode=rw", timeout=0)) as connection:
                    connection.execute("PRAGMA schema_version")

    @contextmanager
    def _translated(self, action: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            raise self._error(error, action) from error

    def _error(self, error: Exception, action: str) -> StoreError:
        if isinstance(error, OSError):
            return StoreUnavailableError(self.name, f"cannot {action} the store: {error.strerror}")
        # Text that does not decode comes with no code.
        if _code(error) in (*_DAMAGE, 0):
            return damaged(self.name, error)
        return StoreUnavailableError(self.name, f"cannot {action} the store: {error}")


def is_store_file(path: str) -> bool:
    try:
        return Path(path).is_file() and _application_id(Path(path).resolve()) == APPLICATION_ID
    except (sqlite3.Error, OSError, ValueError):
        return False


def _application_id(path: Path) -> int | None:
    """Read the header alone, which makes no file and changes none."""
    with closing(_connect(path, "immutable=1")) as connection:
        try:
            # With this set, SQLite gives the header even of a file that was cut short.
            connection.execute("PRAGMA writable_schema = ON")
            return int(connection.execute("PRAGMA application_id").fetchone()[0])
        except sqlite3.Error as error:
            if _code(error) == sqlite3.SQLITE_NOTADB:
                return None
            raise


def _connect(path: Path, mode: str, timeout: float = 5.0) -> sqlite3.Connection:
    uri = f"{path.as_uri()}?{mode}"
    return sqlite3.connect(uri, timeout, isolation_level=None, check_same_thread=False, uri=True)


def _commit(connection: sqlite3.Connection, statements: Iterable[Statement]) -> None:
    try:
        connection.execute("BEGIN IMMEDIATE")
        for sql, rows in statements:
            connection.executemany(sql, rows)
        connection.execute("COMMIT")
    finally:
        connection.rollback()


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
