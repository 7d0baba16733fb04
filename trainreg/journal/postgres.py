"""A store in a PostgreSQL database.

The writer's lock is an advisory lock of the very session that writes, so no write outlives it.
The server ends that session once it has been silent for the lease, which frees the lock of a
writer that is frozen or cut off without anybody comparing clocks. The server counts silence only
until a request's first message is whole, so each request of that session is a single message.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from hashlib import sha256
from itertools import chain
from pathlib import Path
from threading import Event, RLock, Thread, Timer
from time import monotonic
from typing import Any, TypeVar
from urllib.parse import quote
from zlib import crc32

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import TransactionStatus

from trainreg.errors import InvalidValueError
from trainreg.journal import tables, vacuum
from trainreg.journal.backend import Backend, Read, Row
from trainreg.journal.errors import StoreError, StoreFormatError, StoreUnavailableError, damaged
from trainreg.journal.tables import Statement

Connection = psycopg.Connection[Any]
_Result = TypeVar("_Result")

_NOW = "date_part('epoch', clock_timestamp())"
_SCHEMA = tables.schema(integer="BIGINT", real="DOUBLE PRECISION", bytes="BYTEA", now=_NOW)
# The lock on a schema's name outlasts a restore. That on the table's id is the first release's.
_SCHEMA_LOCK, _TABLE_LOCK = int.from_bytes(b"TRES"), int.from_bytes(b"TREG")
_LOCKS = (
    "SELECT 1 FROM pg_locks JOIN pg_database ON database = pg_database.oid WHERE granted "
    "AND datname = current_database() AND locktype = 'advisory'"
)
# A writer that is alive has its lock again so many seconds after the server is back.
_RETURN_SECONDS = 3.0
_MESSAGE_BYTES = 1 << 22
_SEARCH_PATH = re.compile(r"(?:^|\s)(?:-c\s*|--)search[_-]path=((?:\\.|\S)+)", re.IGNORECASE)
# Unless the URL says otherwise, a server that has vanished is given up within seconds.
_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "keepalives_count": "5",
    "tcp_user_timeout": "10000",
    "fallback_application_name": "trainreg",
}


class PostgresBackend(Backend):
    kind = "PostgreSQL"
    now = _NOW
    no_number = "NULL"

    def __init__(self, url: str, *, survive_power_loss: bool, lease: float) -> None:
        self._url = url
        self._settings = {**_DEFAULTS, **_parse(url), "client_encoding": "utf8"}
        self.name = _name(self._settings)
        self._survive_power_loss = survive_power_loss
        self._lease = lease
        self._listening = RLock()
        self._reader: Connection | None = None
        self._writer: Connection | None = None
        self._listener: Connection | None = None
        # Set to end the heartbeat. It exists while the lock is held.
        self._released: Event | None = None
        # The process id and start of the last session that held the lock for us.
        self._session: Sequence[object] | None = None
        # Whether a commit may be visible that a synchronous replica lacks, and what says so.
        self._unconfirmed = False
        self._warnings: list[str] = []
        self._troubled_at = -_RETURN_SECONDS
        # These tell this store's locks and channels from another schema's.
        self._schema = self._table = 0
        super().__init__()

    def again(self) -> "PostgresBackend":
        safe = self._survive_power_loss
        return PostgresBackend(self._url, survive_power_loss=safe, lease=self._lease)

    def exists(self) -> bool:
        found = self._tables()
        if found and "format" not in found:
            raise StoreFormatError(self.name, "its trainreg_ tables are not a trainreg store")
        return bool(found)

    def _tables(self) -> set[str]:
        names = ", ".join(f"to_regclass('trainreg_{table}')" for table in tables.COLUMNS)
        sql = "SELECT relname::text, oid::int, relnamespace::regnamespace::text FROM pg_class"
        found = self.read(f"{sql} WHERE oid IN ({names})")
        for name, oid, schema in found:
            self._schema = crc32(schema.encode()) >> 1
            self._table = oid if name == "trainreg_journal" else self._table
        return {row[0].removeprefix("trainreg_") for row in found}

    def create(self, contents: Iterable[Statement]) -> None:
        self._use_primary()
        with self._translated("create"), self._connect() as connection:
            connection.execute(f"SELECT pg_advisory_lock({_TABLE_LOCK}, 0)")
            if not self.exists():
                _commit(connection, chain(((sql, [()]) for sql in _SCHEMA.values()), contents))

    def replace(self, contents: Iterable[Statement]) -> None:
        """Exchange all the rows in one commit. The tables stay, with what is granted on them."""
        found = self._tables()
        first = (f"DELETE FROM trainreg_{t}" if t in found else sql for t, sql in _SCHEMA.items())
        self.write(chain(((sql, [()]) for sql in first), contents))

    def read(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        with self._reading, self._translated("read"):
            self.need_open()
            if self._reader is not None:
                try:
                    if _is_idle(self._reader):
                        return _rows(self._reader, sql, values)
                except psycopg.Error:
                    self._troubled_at = monotonic()
                    if not self._reader.closed:
                        raise
                self._close_reader()
            try:
                self._reader = self._connect()
                return _rows(self._reader, sql, values)
            except psycopg.Error:
                self._troubled_at = monotonic()
                raise

    def _close_reader(self) -> None:
        with self._reading:
            reader, self._reader = self._reader, None
            if reader is not None:
                reader.close()

    def size(self) -> int:
        sizes = (f"pg_total_relation_size('trainreg_{table}')" for table in tables.COLUMNS)
        return int(self.read(f"SELECT {' + '.join(sizes)}")[0][0])

    @contextmanager
    def instant(self) -> Iterator[Read]:
        self.need_open()
        with self._translated("read"), self._connect() as connection:
            connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield lambda sql, values: _rows(connection, sql, values)

    def wait(self, stop: Event) -> None:
        for _ in range(20):
            with self._listening:
                if stop.is_set() or self.closed or self.locked:
                    return
                try:
                    if self._listener is None:
                        self._listener = self._connect()
                        first_release = f"trainreg_{self._table & 0xFFFFFFFF}"
                        self._listener.execute(f"LISTEN {self._channel}; LISTEN {first_release}")
                        return  # An entry may have come while nobody listened.
                    if list(self._listener.notifies(timeout=0.05, stop_after=1)):
                        return
                except psycopg.Error:
                    self._stop_listening()
                    break
        else:
            return
        stop.wait(0.25)

    def _stop_listening(self) -> None:
        with self._listening:
            if self._listener is not None:
                self._listener.close()
                self._listener = None

    @property
    def _channel(self) -> str:
        return f"trainreg_schema_{self._schema}"

    @property
    def locked(self) -> bool:
        writer = self._writer
        return self._released is not None and writer is not None and not writer.closed

    def has_writer(self) -> bool:
        sql = f"{_LOCKS} AND (classid::int, objid::int) IN ((?, ?), (?, ?))"
        return bool(self.read(sql, (_SCHEMA_LOCK, self._schema, _TABLE_LOCK, self._table)))

    def has_bureau_writer(self, bureau: str) -> bool:
        sql = f"{_LOCKS} AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = ?"
        return bool(self.read(sql, (self._bureau_lock(bureau),)))

    def is_settling(self) -> bool:
        try:
            [(uptime, outlived)] = self.read(
                f"SELECT {_NOW} - started, started > (SELECT stored_at FROM trainreg_journal "
                "WHERE entry = (SELECT max(entry) FROM trainreg_writers)) "
                "FROM date_part('epoch', pg_postmaster_start_time()) AS started"
            )
        except StoreFormatError:  # The tables may be in the middle of a restore.
            return self.has_writer()
        calm = min(monotonic() - self._troubled_at, uptime if outlived else _RETURN_SECONDS)
        return bool(calm < min(self._lease, _RETURN_SECONDS))

    def lock(self) -> bool:
        with self._writing, self._translated("write to"):
            self.need_open()
            if self.locked:
                return True
            if self._writer is None or not _is_idle(self._writer):
                self.unlock()
                self._writer = self._connect_writer()
                self._use_primary()
            self._tables()
            try:
                self._writer.execute(self._lock_sql())
            except psycopg.errors.LockNotAvailable:
                self._writer.execute("SELECT pg_advisory_unlock_all()")
                return False
            self._writer.execute(f"SET lock_timeout = {round(self._lease * 1000)}")
            own = "SELECT pid, backend_start FROM pg_stat_activity WHERE pid = pg_backend_pid()"
            self._session = self._writer.execute(own).fetchone()
            self._unconfirmed, self._released = True, Event()
            beat = self._writer, self._released
            Thread(target=self._beat, args=beat, name="trainreg lease", daemon=True).start()
            return True

    def _lock_sql(self, function: str = "pg_advisory_lock") -> str:
        return (
            f"SELECT {function}({_SCHEMA_LOCK}, {self._schema}), "
            f"{function}({_TABLE_LOCK}, {self._table})"
        )

    def _bureau_lock(self, bureau: str) -> int:
        digest = sha256(f"{self._schema} {bureau}".encode()).digest()
        return int.from_bytes(digest[:8]) >> 1

    def _use_primary(self) -> None:
        """Of several hosts, a writer must not read from a replica that is behind."""
        self._settings["target_session_attrs"] = "primary"
        self._close_reader()

    def _connect_writer(self) -> Connection:
        connection = self._connect(
            target_session_attrs="primary",
            cursor_factory=psycopg.ClientCursor,
            prepare_threshold=None,
        )
        warnings = self._warnings

        def note(notice: psycopg.errors.Diagnostic) -> None:
            if notice.severity_nonlocalized == "WARNING" and notice.source_file == "syncrep.c":
                warnings.append(str(notice.message_primary))

        try:
            if connection.info.server_version < 140_000:
                raise StoreError(self.name, "a writer needs PostgreSQL 14 or later")
            connection.add_notice_handler(note)
            lease = round(self._lease * 1000)
            connection.execute(
                f"SET idle_session_timeout = {lease}; SET lock_timeout = 250;"
                f"SET idle_in_transaction_session_timeout = {lease};"
                "SET client_min_messages = warning"
            )
            if not self._survive_power_loss:
                connection.execute("SET synchronous_commit = off")
            elif connection.execute("SHOW synchronous_commit").fetchone() != ("remote_apply",):
                connection.execute("SET synchronous_commit = on")
            if self._session is not None:
                # The server may not know yet that our last session is dead.
                ending = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                connection.execute(f"{ending} WHERE pid = %s AND backend_start = %s", self._session)
        except BaseException:
            connection.close()
            raise
        return connection

    def _beat(self, connection: Connection, released: Event) -> None:
        while not released.wait(min(self._lease / 4, 1.0)) and not connection.closed:
            with self._writing, suppress(psycopg.Error):
                if _is_idle(connection):
                    connection.execute("SELECT 1")
                else:
                    connection.close()

    def unlock(self) -> None:
        with self._writing:
            if self._released is not None:
                self._released.set()
            if self._writer is not None:
                self._writer.close()
            self._writer = self._released = None

    def append(self, row: Row) -> None:
        self._send([(self.append_sql, [row])])

    def write(self, statements: Iterable[Statement]) -> None:
        self._stop_listening()  # A writer would let its own notices pile up.
        self._send(statements)

    def _send(self, statements: Iterable[Statement]) -> None:
        notice: Statement = f"NOTIFY {self._channel}", [()]
        self._committed(lambda connection: _commit(connection, chain(statements, [notice])))

    def _committed(self, commit: Callable[[Connection], _Result]) -> _Result:
        with self._writing, self._translated("write to"):
            connection = self._need_writer()
            self._unconfirmed = True
            self._warnings.clear()
            result = commit(connection)
            # A commit whose wait for the replica is cancelled succeeds, with only a warning.
            if self._warnings:
                raise StoreUnavailableError(self.name, "the synchronous replica has not answered")
            self._unconfirmed = False
            return result

    def confirm(self) -> None:
        """A replica takes commits in order, so one that it has confirms all that came before."""
        with self._writing:
            if self._unconfirmed:
                timer = Timer(self._lease, _cancel, [self._need_writer()])
                timer.daemon = True
                try:
                    timer.start()
                    self._send([("UPDATE trainreg_format SET version = version", [()])])
                finally:
                    timer.cancel()

    def read_as_writer(self, sql: str) -> list[Any]:
        with self._writing, self._translated("read"):
            return self._need_writer().execute(sql).fetchall()

    def shrink(self) -> bool:
        with self._translated("shrink"), self._connect() as connection:
            vacuum.shrink(self, connection)
        return False

    def _need_writer(self) -> Connection:
        self.need_open()
        if self._writer is not None and not _is_idle(self._writer):
            self._writer.close()  # An interrupt has left it in the middle of a request.
        if self._writer is None or not self.locked:
            raise StoreUnavailableError(self.name, "the connection to the server is lost")
        return self._writer

    def close(self) -> None:
        self.closed = True
        self.unlock()
        self._stop_listening()
        self._close_reader()

    def after_fork_in_child(self) -> None:
        """Without a word to the server. A copy of the socket would keep a dead parent's lock."""
        for connection in (self._reader, self._writer, self._listener):
            if connection is not None and not connection.closed:
                with suppress(OSError, psycopg.Error), Path(os.devnull).open("rb") as nothing:
                    os.dup2(nothing.fileno(), connection.fileno(), inheritable=False)
                    connection.close()

    def _connect(self, **options: Any) -> Connection:
        return psycopg.connect(autocommit=True, **(self._settings | options))

    @contextmanager
    def _translated(self, action: str) -> Iterator[None]:
        # Without their cause: the driver's errors hold the connection, password and all.
        try:
            yield
        except (psycopg.errors.UndefinedTable, psycopg.errors.UndefinedColumn) as error:
            raise damaged(self.name, error.diag.message_primary) from None
        except (psycopg.Error, UnicodeError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise StoreUnavailableError(self.name, f"cannot {action} the store: {cause}") from None


def _rows(connection: Connection, sql: str, values: Sequence[object]) -> list[Any]:
    return connection.execute(sql.replace("?", "%s"), values, binary=True).fetchall()


def _is_idle(connection: Connection) -> bool:
    return connection.pgconn.transaction_status == TransactionStatus.IDLE


def _cancel(connection: Connection) -> None:
    with suppress(psycopg.Error):
        connection.cancel_safe(timeout=5)


def _literal(value: object) -> object:
    """JSON is sent as the text that it is, since bytes go as twice as many digits."""
    if isinstance(value, bytes) and value[:1] == b"[" and value.isascii() and b"\0" not in value:
        return value.decode().replace("\\", "\\\\")
    return value


def _commit(connection: Connection, statements: Iterable[Statement]) -> None:
    """The statements of one message are one transaction. Only a very long one takes several."""
    parts, size, begun = list[str](), 0, False
    with psycopg.ClientCursor(connection) as cursor:
        try:
            for sql, rows in statements:
                for row in rows:
                    parts.append(cursor.mogrify(sql.replace("?", "%s"), [*map(_literal, row)]))
                    if (size := size + len(parts[-1])) > _MESSAGE_BYTES:
                        cursor.execute(";".join(parts if begun else ["BEGIN", *parts]))
                        parts, size, begun = [], 0, True
            cursor.execute(";".join([*parts, "COMMIT"] if begun else parts))
        except BaseException:
            if not _is_idle(connection):
                with suppress(psycopg.Error):
                    connection.rollback()
            raise


def _parse(url: str) -> dict[str, Any]:
    """The driver quotes a URL that it cannot read, and takes bits of a password for the host."""
    with suppress(psycopg.Error, ValueError):
        settings = conninfo_to_dict(url)
        after_user = re.sub(r"^[^@/]*@", "", url.partition("://")[2])
        # Without a / before the options, an @ in one of them is taken for the user's end.
        misread = re.match(r"[^@/]*\?[^@/]*password=[^@/]*@", url.partition("://")[2])
        ports = str(settings.get("port", ""))
        stray = "@" in after_user.partition("?")[0]
        # A password that has run into another part would be shown with it.
        shown = (str(value) for key, value in settings.items() if "password" not in key)
        stray |= any(re.search(r"passw\w*\s*=|pwd\s*=", value, re.I) for value in shown)
        stray |= bool(re.search(r"[:;]", f"{settings.get('user', '')}{settings.get('dbname', '')}"))
        if not (misread or stray) and re.fullmatch(r"[\d,]*", ports):
            return settings
    raise InvalidValueError(
        "the PostgreSQL URL is faulty: write it as postgresql://user:password@host:port/database, "
        "with @ as %40, / as %2F and % as %25 inside a part, and only libpq's options after a ?"
    )


def _name(settings: dict[str, Any]) -> str:
    """The URL with only what tells one store from another."""
    user, host, port, database = (settings.get(k, "") for k in ("user", "host", "port", "dbname"))
    name = f"postgresql://{user}{user and '@'}{host}{port and ':'}{port}/{database}"
    paths = _SEARCH_PATH.findall(settings.get("options", os.environ.get("PGOPTIONS", "")))
    if not paths:
        return name
    return f"{name}?options=-csearch_path%3D{quote(paths[-1], ',', errors='surrogateescape')}"
