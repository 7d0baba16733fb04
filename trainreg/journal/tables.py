"""The stored format, which is the same in every back end. See docs/storage-format.md."""

from collections.abc import Callable, Sequence
from hashlib import sha256
from numbers import Integral
from typing import Any
from zlib import crc32

import msgspec

from trainreg.journal.errors import StoreFormatError, damaged
from trainreg.registry.queue import Lane, Place

VERSION = 2

# SQL with ? for each value, and the rows of values to run it with.
Statement = tuple[str, Sequence[Sequence[object]]]

# Each table's columns. The first is its primary key, and large values come last.
COLUMNS = {
    "format": {"version": "{integer}"},
    "journal": {
        "entry": "{integer}",
        "last_event": "{integer}",
        "stored_at": "{real} DEFAULT ({now})",
        "checksum": "{integer}",
        "changes": "{bytes}",
    },
    "snapshots": {
        "entry": "{integer}",
        "earliest": "{real}",
        "latest": "{real}",
        "checksum": "{integer}",
        "state": "{bytes}",
    },
    "networks": {"entry": "{integer}", "checksum": "{integer}", "network": "{bytes}"},
    "writers": {"entry": "{integer}", "name": "TEXT"},
    "keys": {"key": "{bytes}", "entry": "{integer}", "command": "{bytes}"},
}

_LONGEST_KEY = 512


def schema(**words: str) -> dict[str, str]:
    """The statement that makes each table, given a back end's words for the types and the time."""
    statements = {}
    for table, columns in COLUMNS.items():
        first, *rest = (f"{name} {kind.format(**words)}" for name, kind in columns.items())
        listed = ", ".join([f"{first} PRIMARY KEY", *rest])
        statements[table] = f"CREATE TABLE trainreg_{table} ({listed})"
    return statements


def insert(table: str, *rows: Sequence[object]) -> Statement:
    marks = ", ".join("?" * len(COLUMNS[table]))
    return f"INSERT INTO trainreg_{table} VALUES ({marks})", rows


def network_row(entry: int, network: object) -> Statement:
    data = encode(network)
    return insert("networks", (entry, crc32(data), data))


def key_bytes(key: str) -> bytes:
    """An index cannot hold a key of any length, so a long one is kept as its digest."""
    data = key.encode()
    return data if len(data) <= _LONGEST_KEY else b"\0" + sha256(data).digest()


def need_version(store: str, version: object) -> None:
    if type(version) is not int or version < 1:
        raise damaged(store, "it has no format version")
    if version > VERSION:
        raise StoreFormatError(
            store,
            f"the store has format version {version}, which is newer than this release's "
            f"{VERSION}; upgrade trainreg",
        )


def _builtin(value: Any) -> object:
    """Names and numbers may be of a caller's own types, such as numpy's."""
    if type(value) is Place or type(value) is Lane:
        return value.key()
    if isinstance(value, str):
        return str.__str__(value)
    return int(value) if isinstance(value, Integral) else float(value)


class _Names(dict[object, object]):
    """Each place's JSON, made when it is first met."""

    def __missing__(self, value: object) -> object:
        if type(value) is not Place and type(value) is not Lane:
            return _builtin(value)
        known = self[value] = msgspec.Raw(encode(value))
        return known


def encoder() -> Callable[[object], bytes]:
    """As `encode`, but quicker with places, each of which it keeps alive."""
    return msgspec.json.Encoder(enc_hook=_Names().__getitem__, decimal_format="number").encode


encode = msgspec.json.Encoder(enc_hook=_builtin, decimal_format="number").encode
decode = msgspec.json.Decoder().decode
