"""Makes a store's file, puts one in place, and sets aside what was there."""

import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from uuid import uuid4

from trainreg.journal import tables
from trainreg.journal.sqlite import log
from trainreg.journal.sqlite.connection import APPLICATION_ID, Paths, commit, connect
from trainreg.journal.sqlite.locks import Handle
from trainreg.journal.tables import Statement

NOW = "(julianday('now') - 2440587.5) * 86400"
# A commit writes at least a whole page, and most commits are far smaller.
_PAGE_BYTES = 2048
_MARK_AT = 68


@contextmanager
def draft(beside: Path, contents: Iterable[Statement], *, private: bool) -> Iterator[Path]:
    """A whole store under a name of its own, which is deleted unless it is moved."""
    path = beside.with_name(f".{uuid4().hex}.part")
    try:
        path.touch(0o600 if private else 0o644)
        with closing(connect(path, "mode=rw")) as db:
            db.executescript(
                f"PRAGMA page_size = {_PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL;"
                "PRAGMA journal_mode = MEMORY; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON"
            )
            header = [
                f"PRAGMA application_id = {APPLICATION_ID}",
                f"PRAGMA user_version = {log.first_stamp()}",
            ]
            schema = tables.schema(integer="INTEGER", real="REAL", bytes="BLOB", now=NOW)
            db.executescript(";".join(["BEGIN", *header, *schema.values(), "COMMIT"]))
            commit(db, contents)
            db.execute("PRAGMA journal_mode = WAL")
        yield path
    finally:
        for ending in ("", "-wal", "-shm"):
            Path(f"{path}{ending}").unlink(missing_ok=True)


def install(new: Path, paths: Paths, keep: Path | None = None) -> Path | None:
    """Put a file in a store's place. Returns the name under which the old one is kept, if any."""
    kept = keep or unused_name(paths.file, "replaced")
    had_file = size(paths.file) > 0
    if had_file:
        try:
            os.link(paths.file, kept)  # So the store's own name is never free.
        except FileExistsError:
            raise
        except OSError:
            shutil.copy2(paths.file, kept)
    set_log_aside(paths, kept)
    new.replace(paths.file)
    for folder in {paths.file.parent, kept.parent}:
        _sync_folder(folder)
    return kept if had_file else None


def set_log_aside(paths: Paths, kept: Path) -> None:
    """A log that stayed would be played into the next file of that name."""
    if size(paths.log):
        shutil.move(paths.log, f"{kept}-wal")
    paths.log.unlink(missing_ok=True)
    paths.index.unlink(missing_ok=True)


def rescue(file: Handle, beside: Path) -> Path:
    """Copy out a file that has been deleted, while it is still open."""
    path = unused_name(beside, "rescued")
    path.touch(0o600, exist_ok=False)
    try:
        with path.open("wb") as stream:
            while data := file.read(stream.tell(), 1 << 20):
                stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
    except BaseException:
        path.unlink()
        raise
    give_permissions(path, os.fstat(file.descriptor))
    _sync_folder(path.parent)
    return path


def give_permissions(path: Path, like: os.stat_result, also: int = 0) -> None:
    """What one group might do is not given to another."""
    mode = stat.S_IMODE(like.st_mode) | also
    if hasattr(os, "chown"):
        for owner in (-1, like.st_uid):
            with suppress(OSError):
                os.chown(path, owner, like.st_gid)
        if path.stat().st_gid != like.st_gid:
            mode &= ~0o070 | (mode & 0o007) << 3
    with suppress(PermissionError):  # Some file systems have no modes.
        path.chmod(mode)


def unused_name(path: Path, why: str) -> Path:
    stem = f"{path}.{why}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    return Path(next(n for n in names if not (os.path.lexists(n) or os.path.lexists(f"{n}-wal"))))


def has_mark(path: Path) -> bool:
    """Whether the header has a store's `application_id`, however damaged the rest may be."""
    with closing(Handle(path)) as file:
        return file.read(_MARK_AT, 4) == APPLICATION_ID.to_bytes(4)


def size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
