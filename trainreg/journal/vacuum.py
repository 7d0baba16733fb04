"""Gives a PostgreSQL store's free space back, while commands go on.

`VACUUM FULL` would lock them out. A plain `VACUUM` only cuts off a table's empty end, and pruning
empties its start. So the last rows are first moved there, in small commits.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from time import sleep
from typing import Any

from psycopg import Connection, errors

from trainreg.journal import tables
from trainreg.journal.backend import Backend

# The server chooses where a row goes, so one round may leave a gap.
_ROUNDS = 3
# A row's header; the longest values that stay with it, and are not put in the TOAST table; and
# how much more than its rows a full page may take.
_ROW_BYTES, _INLINE_BYTES, _SLACK = 64, 1950, 1.2
# Less free space than this is not worth the work.
_FEW_BYTES, _SMALL_SHARE = 1 << 15, 0.1
# A slice has about so many bytes, and each row counts for so many more.
_SLICE_BYTES, _ROW_COST = 1 << 18, 500
# So small a table is rewritten in a moment, which also shrinks its indexes.
_REWRITTEN_BYTES = 1 << 19

# The bytes in a table itself, and in its TOAST table.
_SIZES = (
    "SELECT pg_relation_size(oid), coalesce(pg_relation_size(reltoastrelid), 0) "
    "FROM pg_class WHERE oid = %s::regclass"
)


def shrink(backend: Backend, connection: Connection[Any]) -> None:
    """The connection is one of its own. The rows are moved by the writer's, under its lock."""
    for table in ("journal", "snapshots", "keys"):
        vacuum = f"VACUUM (INDEX_CLEANUP ON) trainreg_{table}"
        connection.execute(vacuum)
        for _ in range(_ROUNDS):
            if not _move_last_rows(backend, connection, table):
                break
            connection.execute(vacuum)
        if sum(*connection.execute(_SIZES, [f"trainreg_{table}"])) <= _REWRITTEN_BYTES:
            connection.execute("SET lock_timeout = 20")
            with suppress(errors.LockNotAvailable):
                connection.execute(f"VACUUM FULL trainreg_{table}")
            connection.execute("RESET lock_timeout")


def _move_last_rows(backend: Backend, connection: Connection[Any], table: str) -> bool:
    """False if there is no more to gain."""
    name, (key, *_, value) = f"trainreg_{table}", tables.COLUMNS[table]
    long = f"pg_column_size({value}) + pg_column_size({key})"
    weights = (
        f"SELECT {key} AS key, {_ROW_BYTES} + n * (n <= {_INLINE_BYTES})::int AS inline, "
        f"n * (n > {_INLINE_BYTES})::int AS apart FROM {name}, coalesce({long}, 0) AS n"
    )
    [sizes] = connection.execute(_SIZES, [name])
    [used] = connection.execute(f"SELECT sum(inline), sum(apart) FROM ({weights}) AS rows")
    rooms = [size / _SLACK - (taken or 0) for size, taken in zip(sizes, used, strict=True)]
    if max(rooms) < max(_FEW_BYTES, sum(sizes) * _SMALL_SHARE):
        return False
    # An update would leave a row on its page, and its long values where they are.
    move = (
        f"WITH moved AS (DELETE FROM {name} WHERE {key} = ANY(?) RETURNING *) "
        f"INSERT INTO {name} SELECT * FROM moved"
    )
    # The writer fills the page that it last used before it looks for another. So one slice goes
    # first, to fill that, and is then moved again with whatever else has landed there.
    for most in (1, None):
        with connection.transaction(), connection.cursor("last_rows") as rows:
            rows.execute(f"{weights} ORDER BY ctid DESC")
            for keys in islice(_slices(rows, rooms), most):
                backend.write([(move, [(keys,)])])
                sleep(0.001)  # A command that waits has its turn.
                if sum(*connection.execute(_SIZES, [name])) > sum(sizes) + _SLICE_BYTES:
                    return False  # A long read still needs the pruned rows, so there is no room.
    return True


def _slices(rows: Iterable[tuple[Any, int, int]], rooms: list[float]) -> Iterator[list[Any]]:
    """The keys of as many rows as there is room for. The first slice is small."""
    keys, cost, limit = [], 0, 2 * _FEW_BYTES
    for key, inline, apart in rows:
        # The few bytes that point to a long value need not wait for room.
        if apart > max(rooms[1], 0) or (not apart and inline > rooms[0] + _FEW_BYTES):
            break
        rooms[:] = rooms[0] - inline, rooms[1] - apart
        keys.append(key)
        if (cost := cost + inline + apart + _ROW_COST) >= limit:
            yield keys
            keys, cost, limit = [], 0, _SLICE_BYTES
    if keys:
        yield keys
