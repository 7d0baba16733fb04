"""A bureau's connection to PostgreSQL: its locks, and the statement that appends to the journal.

An append takes the journal's lock and frees it within one message, so no writer's process can hold
another up. Only `alone` keeps that lock from one message to the next.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from zlib import crc32

import psycopg

from trainreg.journal import footprints, tables
from trainreg.journal.archive import Position
from trainreg.journal.errors import StoreUnavailableError
from trainreg.journal.postgres import Connection, PostgresBackend
from trainreg.journal.tables import Statement

_JOURNAL_LOCK, _UPKEEP_LOCK = int.from_bytes(b"TREJ"), int.from_bytes(b"TREU")
# The most entries that a writer may lack as it appends, and that it is sent at once.
MOST_UNSEEN = 1000

# Each is planned once, whatever size the tables then have. The append must see all that was
# committed while it waited for the lock.
_SETTINGS = """
    SET default_transaction_isolation = 'read committed'; SET standard_conforming_strings = on;
    SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET enable_bitmapscan = off;
    SET jit = off
"""
_FOOTPRINT = "encode(substr(changes, 2, position('}'::bytea IN changes) - 1), 'escape')::int[]"
_OWN_ENTRY = "entry > $1 AND trainreg_journal.xmin = pg_current_xact_id_if_assigned()::xid"
_STATEMENTS = {
    # The writer's position; its footprint; how many events it adds; its CRC; its bytes; a channel.
    "trainreg_append (bigint, bigint, int[], bigint, bigint, bytea, text)": f"""
        INSERT INTO trainreg_journal (entry, last_event, checksum, changes)
        SELECT entry + 1, last_event + $4, (checksum * {footprints.MULTIPLIER} + $5) % {2**32}, $6
        FROM (SELECT entry, last_event, checksum FROM trainreg_journal ORDER BY entry DESC LIMIT 1)
            AS head
        WHERE CASE WHEN entry = $1 THEN checksum = $2
            WHEN entry - $1 NOT BETWEEN 1 AND {MOST_UNSEEN} THEN false
            ELSE entry - $1 + 1 = (
                SELECT count(*) FROM trainreg_journal WHERE entry >= $1 AND CASE
                    WHEN entry = $1 THEN checksum = $2
                    WHEN get_byte(changes, 0) <> {footprints.LAYOUT[0]} THEN false
                    ELSE NOT {_FOOTPRINT} && ($3 || {footprints.EVERYTHING}) END
            ) END
        RETURNING entry, checksum, pg_notify($7, '')
    """,
    "trainreg_use_keys (bigint, bytea[], bytea[])": f"""
        INSERT INTO trainreg_keys SELECT key, entry, command
        FROM trainreg_journal, unnest($2, $3) AS used (key, command) WHERE {_OWN_ENTRY}
    """,
    "trainreg_begin (bigint, bytea)": f"""
        INSERT INTO trainreg_writers SELECT entry, convert_from($2, 'utf8')
        FROM trainreg_journal WHERE {_OWN_ENTRY}
    """,
    "trainreg_since (bigint)": f"""
        SELECT entry, last_event, checksum, CASE WHEN entry > $1 THEN changes END
        FROM trainreg_journal WHERE entry >= $1 ORDER BY entry LIMIT {MOST_UNSEEN + 1}
    """,
}


class BureauBackend(PostgresBackend):
    """It shares the whole store's locks, which keeps a single writer out, and has its own."""

    bureau: str

    def __init__(self, url: str, bureau: str, *, survive_power_loss: bool, lease: float) -> None:
        self.bureau = bureau
        # The sessions that hold the journal's lock for good, and the lock on upkeep.
        self._alone: Connection | None = None
        self._tending: Connection | None = None
        super().__init__(url, survive_power_loss=survive_power_loss, lease=lease)

    def again(self) -> "BureauBackend":
        safe = self._survive_power_loss
        return BureauBackend(self._url, self.bureau, survive_power_loss=safe, lease=self._lease)

    def _lock_sql(self, function: str = "pg_advisory_lock") -> str:
        own = f"SELECT {function}({self._bureau_lock(self.bureau)})"
        return f"{own}; {super()._lock_sql(f'{function}_shared')}"

    def _connect_writer(self) -> Connection:
        connection = super()._connect_writer()
        try:
            prepared = (f"PREPARE {name} AS {sql}" for name, sql in _STATEMENTS.items())
            connection.execute(";".join([_SETTINGS, *prepared]))
        except BaseException:
            connection.close()
            raise
        return connection

    @property
    def _journal_lock(self) -> str:
        return f"({_JOURNAL_LOCK}, {self._schema})"

    def offer(
        self, after: Position, footprint: str, events: int, data: bytes, more: str = ""
    ) -> Position | None:
        """Append an entry, unless one of those `after` has a footprint that meets its own.

        `more` is `using` or `beginning`.
        """
        sql = (
            f"SELECT pg_advisory_xact_lock{self._journal_lock};"
            f"EXECUTE trainreg_append({after[0]}, {after[1]}, '{footprint}', {events}, "
            f"{crc32(data)}, {_literal(data)}, '{self._channel}');{more}"
        )

        def commit(connection: Connection) -> Position | None:
            cursor = connection.execute(sql)
            cursor.nextset()
            return None if (row := cursor.fetchone()) is None else Position(row[0], row[1])

        return self._committed(commit)

    def using(self, after: Position, keys: Sequence[tuple[bytes, int, bytes]]) -> str:
        names, commands = (",".join(_literal(row[n]) for row in keys) for n in (0, 2))  # type: ignore[arg-type]
        arrays = f"ARRAY[{names}]::bytea[], ARRAY[{commands}]::bytea[]"
        return f"EXECUTE trainreg_use_keys({after.entry}, {arrays})"

    def beginning(self, after: Position, name: str) -> str:
        self._stop_listening()  # A writer would let its own notices pile up.
        return (
            f"EXECUTE trainreg_begin({after.entry}, {_literal(name.encode())});"
            f"UPDATE trainreg_format SET version = {tables.VERSION} "
            f"WHERE version < {tables.VERSION}"
        )

    def since(self, position: Position) -> list[Any] | None:
        """The rows that follow, up to `MOST_UNSEEN`. None if the journal has no such position."""
        rows = self.read_as_writer(f"EXECUTE trainreg_since({position.entry})")
        return rows[1:] if rows and (rows[0][0], rows[0][2]) == position else None

    def find(self, after: Position, data: bytes) -> Position | None:
        sql = "SELECT entry, checksum FROM trainreg_journal WHERE entry > ? AND changes = ?"
        rows = self.read(sql, (after.entry, data))
        return Position(*rows[0]) if rows else None

    @property
    def is_alone(self) -> bool:
        return self._alone is not None and self._alone is self._writer and self.locked

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Keep every other bureau from appending."""
        try:
            with self._writing, self._translated("write to"):
                self._alone = self._need_writer()
                self._alone.execute(f"SELECT pg_advisory_lock{self._journal_lock}")
            yield
        finally:
            connection, self._alone = self._alone, None
            self._free(connection, self._journal_lock)

    @contextmanager
    def upkeep(self) -> Iterator[bool]:
        """Whether this is now the one writer that may prune and add snapshots."""
        lock, connection, held = f"({_UPKEEP_LOCK}, {self._schema})", None, False
        try:
            with self._writing:
                if self._tending is None:  # Else another of our own threads is at it.
                    connection = self._tending = self._need_writer()
                    held = True
                    [(held,)] = self.read_as_writer(f"SELECT pg_try_advisory_lock{lock}")
            yield held
        finally:
            if connection is not None:
                try:
                    self._free(connection if held else None, lock)
                finally:
                    self._tending = None

    def _free(self, connection: Connection | None, lock: str) -> None:
        """If that fails, the lock goes with the session."""
        if connection is not None and not self.inherited:
            with self._writing, suppress(psycopg.Error):
                try:
                    connection.execute(f"SELECT pg_advisory_unlock{lock}")
                except BaseException:
                    connection.close()
                    raise

    def write(self, statements: Iterable[Statement]) -> None:
        """A session that has replaced a lost one does not have that one's other locks."""
        listed = list(statements)
        with self._writing:
            holder = self._alone if listed[0][0] == self.append_sql else self._tending
            if holder is not self._need_writer():
                raise StoreUnavailableError(self.name, "the connection to the server was lost")
            super().write(listed)


def _literal(data: bytes) -> str:
    return f"'\\x{data.hex()}'"
