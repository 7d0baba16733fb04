"""Keeps the planned day of a large source, so that the next `query` need not plan it again.

A plan is found by a digest of the files' content, the options and trainreg's own code. It is a
pickle, so it is read only from a folder that nobody but the user can write to.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import astuple
from datetime import date, datetime
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from trainreg.cli.source import Reading
from trainreg.timetable import Replay

# A timetable with fewer calls is planned about as quickly as it is loaded.
_LARGE = 20_000
_MOST_PLANS = 8
# A folder with more files is not one timetable, and is not worth a digest.
_MOST_FILES = 200


def cached_replay(source: Path, reading: Reading, plan: Callable[[Path], Replay]) -> Replay:
    """What `plan` gives for the source. Whatever goes wrong with the cache, it is just not used."""
    folder = _folder()
    if folder is None or (key := _key(source, reading)) is None:
        return plan(source)
    file = folder / f"{key}.plan"
    # A pickle that is cut short or damaged may raise anything.
    with suppress(Exception):
        if _is_private(folder):
            made_on, replay = pickle.loads(file.read_bytes())
            if isinstance(replay, Replay) and made_on == _today(replay, reading):
                file.touch()
                reading.rolling_stock()  # for its notes
                return replay
    replay = plan(source)
    calls = sum(len(service.calls) for service in replay.timetable.services)
    if calls >= _LARGE and _key(source, reading) == key:
        with suppress(OSError):
            _keep(file, (_today(replay, reading), replay))
    return replay


def _folder() -> Path | None:
    if (chosen := os.environ.get("TRAINREG_CACHE")) is not None:
        return None if chosen in ("", "off") else Path(chosen)
    if base := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(base) / "trainreg"
    with suppress(RuntimeError):
        return Path.home() / ".cache" / "trainreg"
    return None


def _is_private(folder: Path) -> bool:
    status = folder.stat()
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _today(replay: Replay, reading: Reading) -> date | None:
    """Without --date, a source with a calendar gives another day tomorrow."""
    timetable = replay.timetable
    return datetime.now(timetable.timezone).date() if timetable.date and not reading.date else None


def _key(source: Path, reading: Reading) -> str | None:
    options = astuple(reading)
    digest = hashlib.sha256(repr((source, options, sys.version, np.__version__)).encode())
    try:
        for module in sorted(Path(__file__).parents[1].rglob("*.py")):
            status = module.stat()
            digest.update(f"{module.name} {status.st_size} {status.st_mtime_ns}".encode())
        files = [
            f for given in (source, *options) if isinstance(given, Path) for f in _files(given)
        ]
        if len(files) > _MOST_FILES or not all(file.is_file() for file in files):
            return None
        for file in files:
            with file.open("rb") as stream:
                digest.update(os.fsencode(file) + hashlib.file_digest(stream, "sha256").digest())
    except OSError:
        return None
    return digest.hexdigest()


def _files(path: Path) -> Iterator[Path]:
    """All that a reader may open for a path: a feed may lie one folder down, and a line table's
    profiles lie beside it."""
    if path.is_dir():
        yield from sorted(f for f in (*path.glob("*"), *path.glob("*/*.txt")) if not f.is_dir())
    else:
        yield path
        yield from sorted(f for f in path.parent.iterdir() if f.stem.lower() == "profiles")


def _keep(file: Path, content: object) -> None:
    folder = file.parent
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if not _is_private(folder):
        return
    with NamedTemporaryFile(dir=folder, suffix=".plan", delete=False) as stream:
        pickle.dump(content, stream, pickle.HIGHEST_PROTOCOL)
    Path(stream.name).replace(file)
    for old in sorted(folder.glob("*.plan"), key=lambda f: -f.stat().st_mtime)[_MOST_PLANS:]:
        old.unlink()
