"""A store in a PostgreSQL database.

The writer's lock is an advisory lock of the very session that writes, so no write outlives it.
The server ends that session once it has been silent for the lease, which frees the lock of a
writer that is frozen or cut off without anybody comparing clocks.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Event, RLock, Thread
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from trainreg.errors import InvalidValueError
from trainreg.journal import tables
from trainreg.journal.backend import Backend, Read
from trainreg.journal.errors import StoreError, StoreFormatError, StoreUnavailableError, damaged
from trainreg.journal.tables import APPEND, Statement

Connection = psycopg.Connection[Any]

_NOW = "date_part('epoch', clock_timestamp())"
_LOCK_CLASS = int.from_bytes(b"TREG")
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
    now = _NOW

    def __init__(self, url: str, *, survive_power_loss: bool, lease: float) -> None:
        self._settings = {**_DEFAULTS, **_parse(url), "client_encoding": "utf8"}
        self.name = _name(self._settings)
        self._survive_power_loss = survive_power_loss
        self._lease = lease
        self._reading, self._writing, self._listening = RLock(), RLock(), RLock()
        self._reader: Connection | None = None
        self._writer: Connection | None = None
        self._listener: Connection | None = None
        # Set to end the heartbeat. It exists while the lock is held.
        self._released: Event | None = None
        # The process id and start of the last session that held the lock for us.
        self._session: Sequence[object] | None = None
        # The journal table's id, which tells this store's lock and channel from another schema's.
        self._table = 0

    def exists(self) -> bool:
        names = ", ".join(f"to_regclass('trainreg_{table}')::oid::int" for table in tables.COLUMNS)
        found = dict(zip(tables.COLUMNS, self.read(f"SELECT {names}")[0], strict=True))
        if any(found.values()) and not found["format"]:
            raise StoreFormatError(self.name, "its trainreg_ tables are not a trainreg store")
        self._table = found["journal"] or 0
        return bool(found["format"])

    def create(self, contents: Iterable[Statement]) -> None:
        types = {"integer": "BIGINT", "real": "DOUBLE PRECISION", "bytes": "BYTEA", "now": _NOW}
        with self._translated("create"), self._connect() as connection:
            connection.execute(f"SELECT pg_advisory_lock({_LOCK_CLASS}, 0)")
            if not self.exists():
                _commit(connection, [*((sql, [()]) for sql in tables.schema(**types)), *contents])

    def read(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        with self._reading, self._translated("read"):
            self.need_open()
            if self._reader is not None:
                try:
                    return _rows(self._reader, sql, values)
                except psycopg.Error:
                    if not self._reader.closed:
                        raise
            self._reader = self._connect()
            return _rows(self._reader, sql, values)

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
                        self._listener.execute(f"LISTEN {self._channel}")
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
        return f"trainreg_{self._table & 0xFFFFFFFF}"

    @property
    def locked(self) -> bool:
        writer = self._writer
        return self._released is not None and writer is not None and not writer.closed

    def lock(self) -> bool:
        with self._writing, self._translated("write to"):
            self.need_open()
            if self.locked:
                return True
            if self._writer is None or self._writer.closed:
                self.unlock()
                self._writer = self._connect_writer()
            try:
                self._writer.execute(f"SELECT pg_advisory_lock({_LOCK_CLASS}, {self._table})")
            except psycopg.errors.LockNotAvailable:
                return False
            self._writer.execute(f"SET lock_timeout = {round(self._lease * 1000)}")
            own = "SELECT pid, backend_start FROM pg_stat_activity WHERE pid = pg_backend_pid()"
            self._session = self._writer.execute(own).fetchone()
            self._released = Event()
            beat = self._writer, self._released
            Thread(target=self._beat, args=beat, name="trainreg lease", daemon=True).start()
            return True

    def _connect_writer(self) -> Connection:
        connection = self._connect()
        try:
            if connection.info.server_version < 140_000:
                raise StoreError(self.name, "a writer needs PostgreSQL 14 or later")
            lease = round(self._lease * 1000)
            connection.execute(
                f"SET idle_session_timeout = {lease}; SET lock_timeout = 250;"
                f"SET idle_in_transaction_session_timeout = {lease}"
            )
            if not self._survive_power_loss:
                connection.execute("SET synchronous_commit = off")
            elif _rows(connection, "SHOW synchronous_commit", ()) != [("remote_apply",)]:
                connection.execute("SET synchronous_commit = on")
            if self._session is not None:
                # The server may not know yet that our last session is dead.
                ending = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                _rows(connection, f"{ending} WHERE pid = ? AND backend_start = ?", self._session)
        except BaseException:
            connection.close()
            raise
        return connection

    def _beat(self, connection: Connection, released: Event) -> None:
        while not released.wait(min(self._lease / 4, 1.0)) and not connection.closed:
            with self._writing, suppress(psycopg.Error):
                connection.execute("SELECT 1")

    def unlock(self) -> None:
        with self._writing:
            if self._released is not None:
                self._released.set()
            if self._writer is not None:
                self._writer.close()
            self._writer = self._released = None

    def append(self, row: tuple[int, int, int, bytes]) -> None:
        sql = f"WITH added AS ({APPEND}) SELECT pg_notify('{self._channel}', '')"
        with self._writing, self._translated("write to"):
            _rows(self._need_writer(), sql, row)

    def write(self, statements: Iterable[Statement]) -> None:
        self._stop_listening()  # A writer would let its own notices pile up.
        with self._writing, self._translated("write to"):
            _commit(self._need_writer(), [*statements, (f"NOTIFY {self._channel}", [()])])

    def _need_writer(self) -> Connection:
        self.need_open()
        if self._writer is None or not self.locked:
            raise StoreUnavailableError(self.name, "the connection to the server is lost")
        return self._writer

    def close(self) -> None:
        self.closed = True
        self.unlock()
        self._stop_listening()
        with self._reading:
            if self._reader is not None:
                self._reader.close()

    def _connect(self) -> Connection:
        return psycopg.connect(autocommit=True, **self._settings)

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


def _commit(connection: Connection, statements: Iterable[Statement]) -> None:
    with connection.transaction(), connection.cursor() as cursor:
        for sql, rows in statements:
            if len(rows) == 1:
                cursor.execute(sql.replace("?", "%s"), rows[0])
            else:
                cursor.executemany(sql.replace("?", "%s"), rows)


def _parse(url: str) -> dict[str, Any]:
    """The driver quotes a URL that it cannot read, and takes bits of a password for the host."""
    with suppress(psycopg.Error, ValueError):
        settings = conninfo_to_dict(url)
        after_user = re.sub(r"^[^@/]*@", "", url.partition("://")[2])
        # Without a / before the options, an @ in one of them is taken for the user's end.
        misread = re.match(r"[^@/]*\?[^@/]*password=[^@/]*@", url.partition("://")[2])
        ports = str(settings.get("port", ""))
        stray = "@" in after_user.partition("?")[0]
        if not (misread or stray) and re.fullmatch(r"[\d,]*", ports):
            return settings
    raise InvalidValueError(
        "the PostgreSQL URL is faulty: write it as postgresql://user:password@host:port/database, "
        "with @ as %40, / as %2F and % as %25 inside a part, and only libpq's options after a ?"
    )


def _name(settings: dict[str, Any]) -> str:
    user, host, port, database = (settings.get(k, "") for k in ("user", "host", "port", "dbname"))
    return f"postgresql://{user}{user and '@'}{host}{port and ':'}{port}/{database}"
