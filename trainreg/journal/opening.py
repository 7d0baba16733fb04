"""From a path or a URL to a stored registry."""

import os
import re
import socket
import time
from collections.abc import Callable
from os import PathLike
from typing import Literal

from trainreg import _checks
from trainreg._checks import Time
from trainreg._extras import needs_extra
from trainreg.errors import InvalidValueError
from trainreg.journal import upkeep
from trainreg.journal.archive import Archive
from trainreg.journal.backend import Backend
from trainreg.journal.errors import StoreUnavailableError, WriterExistsError
from trainreg.journal.sqlite import SqliteBackend, is_store_file
from trainreg.journal.stored import StoredRegistry
from trainreg.journal.writer import first_contents
from trainreg.network import Network
from trainreg.registry import Registry

_POSTGRES = ("postgresql://", "postgres://")
# Text that is meant for a server, and may hold a password, must not become a file's name.
_NOT_A_PATH = re.compile(r"^\s*[\w+]+://|^\s*postgres\S*:|(^|\s)(password|host|dbname)\s*=", re.I)


def open_registry(
    store: str | PathLike[str],
    network: Network | None = None,
    *,
    read_only: bool = False,
    durability: Literal["power", "process"] = "power",
    report_interval: float = 0.0,
    lease: float = 10.0,
    writer_name: str | None = None,
    clock: Callable[[], Time] = time.time,
    max_age: float | None = None,
    integrity_tolerance: float = 10.0,
) -> StoredRegistry:
    """Open the registry in an SQLite file or at a postgresql:// URL, or make one of `network`.

    A `network` that adds lines or stations to the stored one is recorded. There is one writer at
    a time, which others know by `writer_name`; any number may follow it `read_only`.

    A command that has returned survives a loss of power, or with `durability="process"` only a
    crash of the program. Position reports may wait up to `report_interval` seconds to be stored.
    On PostgreSQL, a writer that is silent for `lease` seconds can be replaced. The other options
    are those of `Registry`, and are not stored.
    """
    if durability not in ("power", "process"):
        raise InvalidValueError(f"durability must be 'power' or 'process', not {durability!r}")
    if not 0.1 <= _checks.finite(lease, "lease") <= 86_400:
        raise InvalidValueError(f"lease must be from 0.1 to 86400 seconds, not {lease!r}")
    report_interval = _checks.non_negative(report_interval, "report_interval")
    name = f"process {os.getpid()} on {socket.gethostname()}"
    if writer_name is not None:
        name = f"{_checks.text(writer_name, 'writer_name')!r} ({name})"
    if network is not None:
        # Refuse a faulty argument before anything is made.
        Registry(network, clock=clock, max_age=max_age, integrity_tolerance=integrity_tolerance)

    backend = _backend(store, durability == "power", float(lease))
    try:
        if not backend.exists():
            _create(backend, None if read_only else network)
        archive = Archive(backend)
        archive.need_version()
        if backend.is_small():
            upkeep.check_sums(archive)
        registry = StoredRegistry(
            archive,
            network,
            writer_name=name,
            report_interval=report_interval,
            clock=clock,
            max_age=max_age,
            integrity_tolerance=integrity_tolerance,
        )
        registry._start(read_only=read_only)
    except BaseException:
        backend.close()
        raise
    return registry


def is_store(source: str | PathLike[str]) -> bool:
    """Whether this is a PostgreSQL URL, or a file whose header marks it as a store."""
    text = os.fspath(source)
    return text.startswith(_POSTGRES) or is_store_file(text)


def _backend(store: object, survive_power_loss: bool, lease: float) -> Backend:
    text = os.fsdecode(store) if isinstance(store, str | PathLike) else ""
    if text.startswith(_POSTGRES):
        with needs_extra("postgres", "a store on PostgreSQL"):
            from trainreg.journal.postgres import PostgresBackend
        return PostgresBackend(text, survive_power_loss=survive_power_loss, lease=lease)
    if text == ":memory:":
        raise InvalidValueError("a store is a file; for a registry in memory use Registry(network)")
    if not text.strip() or "\0" in text or _NOT_A_PATH.search(text):
        raise InvalidValueError(
            "a store must be a file's path, or a str that begins with postgresql://"
        )
    return SqliteBackend(text, survive_power_loss=survive_power_loss)


def _create(backend: Backend, network: Network | None) -> None:
    if network is None:
        message = "there is no store here; a writer makes one when it is given a network"
        raise StoreUnavailableError(backend.name, message)
    backend.create(first_contents(network))
    if not backend.exists():
        raise WriterExistsError(backend.name, "another writer holds the store's lock")
