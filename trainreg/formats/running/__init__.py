"""Trains and track profiles from files, whose format is known by their content."""

import re
from collections.abc import Callable, Mapping
from os import PathLike
from typing import TypeVar

from trainreg.dynamics.stock import RollingStock
from trainreg.errors import FormatError
from trainreg.formats.limits import MIB, read_bytes
from trainreg.formats.running import railtoolkit, table, ttobench
from trainreg.formats.running.document import Field, parse
from trainreg.formats.sheets import open_book
from trainreg.formats.text import decode
from trainreg.network.profile import Profile

__all__ = ["read_profile", "read_stock"]

_Named = TypeVar("_Named", RollingStock, Profile)

_MOST_BYTES = 32 * MIB
_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DOCUMENT = re.compile(
    r"""\A\s*\{|^\{[ \t]*$|^%YAML|^[ \t]*["']?(schema|trains|vehicles|paths)["']?[ \t]*:""",
    re.MULTILINE,
)
_TRAIN_KEYS = ("trains", "vehicles", "mass", "max traction force")
_PATH_KEYS = ("paths", "stops", "speed limits")


def read_stock(
    path: str | PathLike[str],
    *,
    id: str | None = None,
    encoding: str | None = None,
    on_note: Callable[[str], None] | None = None,
) -> RollingStock:
    """Read a train from railtoolkit YAML or TTOBench JSON.

    `id` chooses among several trains in one file. `on_note` hears of what was assumed or left out.
    """
    note = on_note or _ignore
    document = _document(path, encoding)
    if document is not None and _has(document, "trains", "vehicles"):
        return railtoolkit.stock_of(document, id, note)
    if document is not None and _has(document, *_TRAIN_KEYS):
        return _only(ttobench.stock_of(document, note), id, path)
    if document is not None and _has(document, *_PATH_KEYS):
        raise FormatError("this is a track, not a train; are the two files swapped?", file=path)
    message = "this is not a train in railtoolkit YAML or TTOBench JSON"
    raise FormatError(message, file=path)


def read_profile(
    path: str | PathLike[str],
    *,
    id: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Profile:
    """Read a track from railtoolkit YAML, TTOBench JSON, a CSV table or a workbook.

    `id` chooses one path of a file, or one sheet of a workbook. `columns` maps a column's usual
    name to the table's own. `on_note` hears of what was assumed or left out.
    """
    note = on_note or _ignore
    document = _document(path, encoding)
    if document is None:
        return table.profile_of(open_book(path, encoding=encoding), id, columns or {}, note)
    if _has(document, "paths"):
        return railtoolkit.profile_of(document, id, note)
    if _has(document, *_PATH_KEYS):
        return _only(ttobench.profile_of(document, note), id, path)
    if _has(document, *_TRAIN_KEYS):
        raise FormatError("this is a train, not a track; are the two files swapped?", file=path)
    message = "this is not a track in railtoolkit YAML or TTOBench JSON, nor a profile table"
    raise FormatError(message, file=path)


def _document(path: str | PathLike[str], encoding: str | None) -> Field | None:
    """Parse the file, unless it is a table."""
    data = read_bytes(path, most=_MOST_BYTES)
    if data.startswith(_WORKBOOK):
        return None
    text = re.sub(r"\r+\n?", "\n", decode(data, path, encoding=encoding))
    return parse(text, str(path)) if _DOCUMENT.search(text) else None


def _has(document: Field, *keys: str) -> bool:
    return isinstance(document.value, dict) and any(key in document.value for key in keys)


def _only(record: _Named, id: str | None, path: object) -> _Named:
    if id not in (None, record.name):
        raise FormatError(f"the file holds only {record.name!r}, not {id!r}", file=path)
    return record


def _ignore(note: str) -> None:
    pass
