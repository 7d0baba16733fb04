"""The one check that keeps a command from writing over what it reads."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from stat import S_ISDIR, S_ISREG

from trainreg.errors import InvalidValueError
from trainreg.journal.address import is_path
from trainreg.journal.sqlite.backend import is_store_file
from trainreg.journal.sqlite.connection import Paths

Place = str | Path | None


def spare_inputs(outputs: Iterable[Place], inputs: Iterable[Place]) -> None:
    """Refuse an output that is an input or another output, under any name or link.

    A store's log and lock count as the store. Give a folder's files as well as the folder.
    """
    read: set[object] = set()
    for path in filter(os.path.exists, _paths(inputs)):
        read.update(map(_identity, [path, *(_beside(path) if is_store_file(str(path)) else ())]))
    read.discard(None)
    written: dict[object, Path] = {}
    for path in _paths(outputs):
        if (file := _identity(path)) in read:
            raise InvalidValueError(f"{path} is an input, and would be overwritten; name another")
        # Whether an output will be a store is not known here.
        if taken := next((own for own in _beside(path) if _identity(own) in read), None):
            raise InvalidValueError(
                f"{taken} is an input, and would be overwritten by {path}'s log"
            )
        if file in written:
            raise InvalidValueError(f"{written[file]} and {path} are one file; name another")
        if file is not None:
            written[file] = path


def folders_among(places: Iterable[Place]) -> list[Path]:
    """Each by its real path, since `new/..` is a folder as soon as `new` has been made."""
    return [*map(Path, filter(os.path.isdir, map(os.path.realpath, _paths(places))))]


def _paths(places: Iterable[Place]) -> list[Path]:
    """What is text may be a server's address instead."""
    return [Path(p) for p in places if isinstance(p, Path) or (p is not None and is_path(p))]


def _beside(store: Path) -> list[Path]:
    paths = Paths(str(store))
    return [paths.log, paths.index, paths.lock]


def _identity(path: Path) -> object:
    """Equal for all names of one file, even before it exists. None for a terminal or a pipe."""
    real = Path(os.path.realpath(path))
    for name in (path, real):
        with suppress(OSError):
            status = name.stat()
            if not (S_ISREG(status.st_mode) or S_ISDIR(status.st_mode)):
                return None
            # Some network file systems number every file 0.
            if status.st_ino:
                return status.st_dev, status.st_ino
    return os.path.normcase(real)
