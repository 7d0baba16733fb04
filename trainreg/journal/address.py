"""From what a user calls a store to its back end. Text that may hold a password is never shown."""

import os
import re
from os import PathLike

from trainreg._extras import needs_extra
from trainreg.errors import InvalidValueError
from trainreg.journal.backend import Backend
from trainreg.journal.sqlite.backend import SqliteBackend, is_store_file

_POSTGRES = ("postgresql://", "postgres://")
_URL = re.compile(r"\s*[\w+]+://")
_FOR_A_SERVER = re.compile(
    r"""
    ^\W*postgres\S*: | (^|\s)(host|dbname)\s*= | \b(pg)?(passw\w*|pwd)\s*=
    # user:password@host, after anything that does not begin as a path does
    | ^(?![/~]|\.\.?[/\\]|\\\\|[a-z]:[/\\]).*(:|^postgres\w*\W*//).*@
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


def is_store(source: str | PathLike[str]) -> bool:
    """Whether this is meant for a database server, or is a file whose header marks it a store."""
    text = os.fsdecode(source)
    return _is_for_a_server(text) or is_store_file(text)


def is_path(text: str) -> bool:
    return bool(text.strip()) and not ("\0" in text or _URL.match(text) or _is_for_a_server(text))


def backend_of(
    store: object, survive_power_loss: bool = True, lease: float = 10.0, bureau: str | None = None
) -> Backend:
    text = os.fsdecode(store) if isinstance(store, str | PathLike) else ""
    if text.startswith(_POSTGRES):
        with needs_extra("postgres", "a store on PostgreSQL"):
            from trainreg.journal.bureaus.backend import BureauBackend
            from trainreg.journal.postgres import PostgresBackend
        if bureau is not None:
            return BureauBackend(text, bureau, survive_power_loss=survive_power_loss, lease=lease)
        return PostgresBackend(text, survive_power_loss=survive_power_loss, lease=lease)
    if text == ":memory:":
        raise InvalidValueError("a store is a file; for a registry in memory use Registry(network)")
    if not is_path(text):
        raise InvalidValueError(
            "a store must be a file's path, or a str that begins with postgresql://"
        )
    if bureau is not None:
        raise InvalidValueError(
            "an SQLite file has one writer, so bureau= needs a store on PostgreSQL; "
            "`trainreg store copy` moves a store there"
        )
    return SqliteBackend(text, survive_power_loss=survive_power_loss)


def _is_for_a_server(text: str) -> bool:
    return text.startswith(_POSTGRES) or bool(
        _FOR_A_SERVER.search(text) and not os.path.lexists(text)
    )
