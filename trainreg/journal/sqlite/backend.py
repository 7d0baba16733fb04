"""The back end itself: which connection does what, and the writer's lock."""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from threading import Event
from time import sleep
from typing import Any

from trainreg.journal.backend import Backend, Read, Row
from trainreg.journal.errors import (
    StoreError,
    StoreFormatError,
    StoreReplacedError,
    StoreUnavailableError,
    WriterExistsError,
    damaged,
)
from trainreg.journal.sqlite import files, locks
from trainreg.journal.sqlite.connection import (
    APPLICATION_ID,
    Connection,
    Paths,
    application_id,
    commit,
    connect,
)
from trainreg.journal.sqlite.locks import Handle, inode
from trainreg.journal.sqlite.writing import CHECKPOINT_BYTES, WritingConnection
from trainreg.journal.tables import Statement

_log = logging.getLogger("trainreg")
_POLL_SECONDS = 0.02
_SMALL_BYTES = 1 << 20
_PAGES_A_SLICE = 500
# A plain error is what a missing table or column gives.
_DAMAGE = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR


class SqliteBackend(Backend):
    kind = "SQLite"
    now = files.NOW
    no_number = "'none'"

    def __init__(self, path: str, *, survive_power_loss: bool = True) -> None:
        self.name, self.paths = path, Paths(path)
        self._survive_power_loss = survive_power_loss
        self._reader: Connection | None = None
        self._writer: WritingConnection | None = None
        self._holder: Handle | None = None
        # Why the writer's connection had to be given up, until `unlock`.
        self._lost: str | None = None
        # None until the file has been opened.
        self._lacked_log: bool | None = None
        self._salvaging = False
        super().__init__()

    def again(self) -> "SqliteBackend":
        twin = SqliteBackend(str(self.paths.file), survive_power_loss=self._survive_power_loss)
        twin.name = twin.paths.name = self.name
        return twin

    def exists(self) -> bool:
        file = self.paths.file
        with self.translated("read"):
            if file.exists() and not file.is_file():
                raise StoreFormatError(self.name, "this is not a file, so not a trainreg store")
            if not files.size(file):
                if file.exists() and files.size(self.paths.log):
                    raise damaged(self.name, "the file is empty, but its -wal file is not")
                return False
            if (mark := application_id(file)) != APPLICATION_ID:
                what = "not an SQLite file" if mark is None else "another program's database"
                raise StoreFormatError(self.name, f"this is not a trainreg store: it is {what}")
        return True

    def create(self, contents: Iterable[Statement]) -> None:
        file = self.paths.file
        self.need_folder()
        with self.translated("create"):
            if self._hold() and not self.exists():
                with files.draft(file, contents, private=file.exists()) as draft:
                    if file.exists():
                        files.give_permissions(draft, file.stat())
                    files.install(draft, self.paths)

    def need_folder(self) -> None:
        if not self.paths.file.parent.is_dir():
            raise StoreUnavailableError(self.name, "cannot create the store: no such folder")

    def reserve(self) -> None:
        """Keep writers out without opening the file, which may be damaged or absent."""
        with self.translated("write to"):
            if not self._hold() or self._is_taken(self.paths.file, locks.WRITER):
                raise WriterExistsError(self.name, "the store has a writer; stop that first")

    # Reading

    def read(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        try:
            with self._reading:
                self.need_open()
                if self._reader is not None and not self._reader.is_stale():
                    return self._reader.db.execute(sql, values).fetchall()
                self._close_reader()
            self._inspect()
            with self._reading:
                self.need_open()
                if self._reader is None:
                    self._reader = self._open()
                    self._reader.dismiss = self._close_reader
                return self._reader.db.execute(sql, values).fetchall()
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            self._close_reader()  # An index of another file's log lasts until all have let go.
            raise self._error(error, "read") from error

    def _open(self) -> Connection:
        if not self.exists():
            raise StoreUnavailableError(self.name, "the file has been deleted, moved or emptied")
        first = self._lacked_log is None
        self._lacked_log = bool(self._lacked_log)
        connection = Connection(self.paths, Handle(self.paths.file), writable=False)
        if connection.lacks_log and first:
            _log.warning("%s", self.paths.without_log())
        elif connection.lacks_log and not self._lacked_log:
            connection.close()
            raise StoreUnavailableError(self.name, f"{self.paths.log.name} has been removed")
        self._lacked_log = connection.lacks_log
        if self._salvaging:
            connection.db.execute("PRAGMA writable_schema = ON")
        return connection

    def read_what_is_left(self) -> None:
        """From now on, read on in a file that was cut short."""
        self._salvaging = True
        self._close_reader()

    def _close_reader(self) -> None:
        with self._reading:
            reader, self._reader = self._reader, None
            if reader is not None:
                reader.close()

    @contextmanager
    def instant(self) -> Iterator[Read]:
        self.need_open()
        with self.translated("read"):
            self._inspect()
            connection = self._open()

        def read(sql: str, values: Sequence[object]) -> list[Any]:
            with self.translated("read"):
                return connection.db.execute(sql, values).fetchall()

        with closing(connection):
            read("BEGIN", ())
            yield read

    def wait(self, stop: Event) -> None:
        stop.wait(_POLL_SECONDS)

    def size(self) -> int:
        return files.size(self.paths.file) + files.size(self.paths.log)

    def is_small(self) -> bool:
        return self.size() <= _SMALL_BYTES

    def check(self) -> None:
        with self.instant() as read:
            [(verdict,)] = read("PRAGMA integrity_check(1)", ())
        if verdict != "ok":
            raise damaged(self.name, verdict.splitlines()[-1])

    def need_complete(self) -> None:
        if self._lacked_log:
            raise self.paths.without_log()

    # The writer's lock

    @property
    def locked(self) -> bool:
        return self._writer is not None

    def has_writer(self) -> bool | None:
        paths = self.paths
        with self.translated("read"):
            taken = self._is_taken(paths.lock, locks.RESERVED)
            return taken or self._is_taken(paths.file, locks.WRITER)

    def _is_taken(self, path: Path, span: tuple[int, int]) -> bool | None:
        with suppress(FileNotFoundError), closing(Handle(path)) as handle:
            return handle.is_taken(span)
        return False

    def lock(self) -> bool:
        with self._writing, self.translated("write to"):
            self.need_open()
            if self._writer is None and self._hold():
                file = Handle(self.paths.file, writable=True)
                # This one outlasts the deletion of the lock file, and holds for every name.
                if locks.LASTING and not file.take(locks.WRITER, 0.25):
                    file.close()
                    self._close_writer()
                    return False
                self._close_reader()
                self._writer = WritingConnection(
                    self.paths, file, survive_power_loss=self._survive_power_loss
                )
            return self.locked

    def _hold(self) -> bool:
        """The lock file also serves before there is a store, and against the first release."""
        while self._holder is None or self._holder.inode != inode(self.paths.lock):
            # Either it is new, or a writer that was closing meanwhile has removed it.
            self._holder = None
            handle = Handle(self.paths.lock, writable=True, create=True)
            if not handle.take(locks.RESERVED, 0.25):
                handle.close()
                return False
            self._holder = handle
        return True

    def unlock(self) -> None:
        with self._writing:
            if self._writer is not None:
                with suppress(sqlite3.Error, OSError, StoreError):
                    self._inspect()
                    if self._writer is not None:
                        self._writer.empty_log()
            self._close_writer()
            self._lost = None

    def _close_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()
        if (holder := self._holder) is not None:
            with suppress(OSError):
                if holder.inode == inode(self.paths.lock):
                    self.paths.lock.unlink()
            self._holder = None
            holder.close()

    # Writing

    def append(self, row: Row) -> None:
        with self._writing:
            try:
                writer = self._ready()
                writer.cursor.execute(self.append_sql, row)
                if not writer.is_undisturbed(len(row[4])):
                    self._need_in_place()
            except (sqlite3.Error, OSError) as error:
                raise self._error(error, "write to") from error

    def write(self, statements: Iterable[Statement]) -> None:
        with self._writing, self.translated("write to"):
            writer = self._ready()
            commit(writer.db, statements)
            if not writer.is_undisturbed(CHECKPOINT_BYTES):
                self._need_in_place()

    def _ready(self) -> WritingConnection:
        self.need_open()
        if (writer := self._writer) is None:
            self._need_in_place()
            raise StoreUnavailableError(self.name, "the writer's lock is not held")
        if writer.due or writer.db.in_transaction:
            self._inspect(WritingConnection.checkpoint)
            if self._writer is None:
                return self._ready()
        return writer

    def _inspect(self, how: Callable[[WritingConnection], None] | None = None) -> None:
        if self._writer is None:
            return
        with self._writing:
            try:
                if self._writer is not None:
                    (how or WritingConnection.inspect)(self._writer)
            except StoreReplacedError as error:
                _log.error("%s", error)
                self._lost = error._cause
                self._close_writer()
            finally:
                if self._writer is not None and not self._writer.is_connected():
                    self._close_writer()

    def _need_in_place(self) -> None:
        self._inspect()
        if self._lost is not None:
            raise StoreReplacedError(self.name, self._lost)

    def watch(self) -> None:
        if (writer := self._writer) is not None and self.paths.inodes() != writer.inodes:
            sleep(0.05)  # If the whole folder is being deleted, put no file in its way.
        with self._writing, self.translated("write to"):
            self._need_in_place()
            if self._writer is not None:
                self._ready()

    def confirm(self) -> None:
        with self._writing, self.translated("write to"):
            self._need_in_place()

    def read_as_writer(self, sql: str) -> list[Any]:
        with self._writing, self.translated("read"):
            self._need_in_place()
            return self._ready().db.execute(sql).fetchall()

    def shrink(self) -> bool:
        with self._writing, self.translated("shrink"):
            writer = self._ready()
            if not writer.ask("PRAGMA freelist_count"):
                self._need_in_place()
                writer.empty_log()
                return False
            if writer.ask("PRAGMA auto_vacuum"):
                writer.db.executescript(f"PRAGMA incremental_vacuum({_PAGES_A_SLICE})")
            else:  # The first release made files that can only be rewritten whole.
                writer.db.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
            writer.is_undisturbed(CHECKPOINT_BYTES)
            return True

    def close(self) -> None:
        self.closed = True
        self._close_reader()
        self.unlock()
        # Our own connections leave the empty log. The last one of the usual kind removes it.
        with suppress(sqlite3.Error, OSError):
            if self._lacked_log is False and self.paths.log.stat().st_size == 0:
                with closing(connect(self.paths.file, "mode=rw", timeout=0)) as db:
                    db.execute("PRAGMA schema_version")

    # SQLite keeps a record of the process's locks, which would be false in a child. So no
    # connection is open at a fork, and the handles keep the parent's locks meanwhile.

    def before_fork(self) -> None:
        self._writing.acquire()
        self._reading.acquire()
        self._close_reader()
        with suppress(sqlite3.Error, OSError, StoreError):
            self._inspect()
        if self._writer is not None:
            self._writer.disconnect()

    def after_fork_in_parent(self) -> None:
        try:
            if self._writer is not None:
                self._writer.connect()
        except (sqlite3.Error, OSError, StoreError):
            self._close_writer()
        finally:
            self._reading.release()
            self._writing.release()

    @contextmanager
    def translated(self, action: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            raise self._error(error, action) from error

    def _error(self, error: Exception, action: str) -> StoreError:
        self.need_open()
        if isinstance(error, OSError):
            return StoreUnavailableError(self.name, f"cannot {action} the store: {error.strerror}")
        code = getattr(error, "sqlite_errorcode", 0)
        # Text that does not decode comes with no code.
        if code & 0xFF in (*_DAMAGE, 0) and not isinstance(error, sqlite3.ProgrammingError):
            return damaged(self.name, error)
        failure = StoreUnavailableError(self.name, f"cannot {action} the store: {error}")
        # A commit that was written whole, but not flushed, is found again after a crash.
        unflushed = code & 0xFF == sqlite3.SQLITE_IOERR and code != sqlite3.SQLITE_IOERR_WRITE
        return failure._doubted() if unflushed and action == "write to" else failure


def is_store_file(path: str) -> bool:
    try:
        return Path(path).is_file() and application_id(Path(path).resolve()) == APPLICATION_ID
    except (sqlite3.Error, OSError, ValueError):
        return False
