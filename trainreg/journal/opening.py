"""From a path or a URL to a stored registry."""

import os
import socket
import time
from collections.abc import Callable
from datetime import timedelta
from os import PathLike
from typing import Literal

from trainreg import _checks
from trainreg._checks import Time
from trainreg.errors import InvalidValueError
from trainreg.journal import upkeep
from trainreg.journal.address import backend_of
from trainreg.journal.archive import Archive
from trainreg.journal.backend import Backend
from trainreg.journal.errors import StoreUnavailableError, WriterExistsError
from trainreg.journal.stored import StoredRegistry
from trainreg.journal.writer import first_contents
from trainreg.network import Network
from trainreg.registry import Registry


def open_registry(
    store: str | PathLike[str],
    network: Network | None = None,
    *,
    bureau: str | None = None,
    read_only: bool = False,
    durability: Literal["power", "process"] = "power",
    report_interval: float = 0.0,
    lease: float = 10.0,
    retention: float | timedelta | None = None,
    writer_name: str | None = None,
    clock: Callable[[], Time] = time.time,
    max_age: float | None = None,
    integrity_tolerance: float = 10.0,
) -> StoredRegistry:
    """Open the registry in an SQLite file or at a postgresql:// URL, or make one of `network`.

    A `network` that adds lines or stations to the stored one is recorded. There is one writer at
    a time, which others know by `writer_name`; any number may follow it `read_only`. On
    PostgreSQL each `bureau` can have a writer and standbys of its own instead.

    A command that has returned survives a loss of power, or with `durability="process"` only a
    crash of the program. Position reports may wait up to `report_interval` seconds to be stored.
    On PostgreSQL, a writer that is silent for `lease` seconds can be replaced. A writer prunes
    the history that is older than `retention`, in seconds, as it goes. The other options
    are those of `Registry`, and are not stored.
    """
    if durability not in ("power", "process"):
        raise InvalidValueError(f"durability must be 'power' or 'process', not {durability!r}")
    if not 0.1 <= _checks.finite(lease, "lease") <= 86_400:
        raise InvalidValueError(f"lease must be from 0.1 to 86400 seconds, not {lease!r}")
    report_interval = _checks.non_negative(report_interval, "report_interval")
    if retention is not None:
        seconds = retention.total_seconds() if isinstance(retention, timedelta) else retention
        retention = _checks.positive(seconds, "retention")
    name = f"process {os.getpid()} on {socket.gethostname()}"
    if writer_name is not None:
        name = f"{_checks.text(writer_name, 'writer_name')!r} ({name})"
    if bureau is not None:
        bureau = _checks.text(bureau, "bureau")
        name += f", for bureau {bureau!r}"
    if network is not None:
        # Refuse a faulty argument before anything is made.
        Registry(network, clock=clock, max_age=max_age, integrity_tolerance=integrity_tolerance)
        if bureau is not None:
            network.bureau(bureau)

    backend = backend_of(store, durability == "power", float(lease), bureau)
    try:
        if not backend.exists():
            _create(backend, None if read_only else network)
        archive = Archive(backend)
        archive.need_version()
        if backend.is_small():
            upkeep.check_sums(archive)
        registry = _kind(bureau)(
            archive,
            network,
            writer_name=name,
            report_interval=report_interval,
            retention=retention,
            clock=clock,
            max_age=max_age,
            integrity_tolerance=integrity_tolerance,
        )
        registry._start(read_only=read_only)
    except BaseException:
        backend.close()
        raise
    return registry


def _kind(bureau: str | None) -> type[StoredRegistry]:
    if bureau is None:
        return StoredRegistry
    from trainreg.journal.bureaus.registry import BureauRegistry  # It needs the postgres extra.

    return BureauRegistry


def _create(backend: Backend, network: Network | None) -> None:
    if network is None:
        message = "there is no store here; a writer makes one when it is given a network"
        raise StoreUnavailableError(backend.name, message)
    backend.create(first_contents(network))
    if not backend.exists():
        raise WriterExistsError(backend.name, "another writer holds the store's lock")
