"""Descriptors of a store's files, and locks that last as long as they do.

Closing any descriptor of a file drops the POSIX locks of the whole process, SQLite's among them.
So ours are closed only when the process has no more use for the file, and on Linux they hold
locks of the open file description, which no other descriptor can drop.
"""

import os
import struct
import sys
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from threading import RLock
from time import monotonic, sleep

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

# (start, length) in a database file. The first two are SQLite's own; the third is unused by it.
RESERVED, SHARED, WRITER = (0x40000001, 1), (0x40000002, 510), (0x40000200, 1)
# In the -shm file. SQLite resets that file when it finds this byte free.
INDEX_IN_USE = 128, 1

LASTING = sys.platform == "linux"
_FLOCK = struct.Struct("hhqqi4x")

Inode = tuple[int, int]

_guard = RLock()
_users: Counter[Inode] = Counter()
# Each file's descriptors, and those that are free: for reading, and for writing.
_opened: defaultdict[Inode, list[int]] = defaultdict(list)
_spare: defaultdict[tuple[Inode, bool], list[int]] = defaultdict(list)


def inode(path: Path | str) -> Inode | None:
    try:
        found = os.stat(path)  # noqa: PTH116 (A Path is slower, and every read asks.)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return found.st_dev, found.st_ino


class Handle:
    descriptor = -1

    def __init__(self, path: Path, *, writable: bool = False, create: bool = False) -> None:
        self._writable, self._process = writable, os.getpid()
        flags = (os.O_RDWR if writable else os.O_RDONLY) | getattr(os, "O_BINARY", 0)
        with _guard:
            known = inode(path)
            spare = known and _spare.get((known, writable))
            descriptor = spare.pop() if spare else os.open(path, flags | os.O_CREAT * create, 0o644)
            found = os.fstat(descriptor)
            self.inode = found.st_dev, found.st_ino
            if descriptor not in _opened[self.inode]:
                _opened[self.inode].append(descriptor)
            _users[self.inode] += 1
            self.descriptor = descriptor

    def read(self, start: int, size: int) -> bytes:
        os.lseek(self.descriptor, start, os.SEEK_SET)
        return os.read(self.descriptor, size)

    def share(self, span: tuple[int, int]) -> None:
        """Back up one of SQLite's shared locks, where the system can."""
        if sys.platform == "linux" and not self._wait(fcntl.F_RDLCK, span, 5.0):
            raise TimeoutError(0, "another program has locked it")

    def take(self, span: tuple[int, int], seconds: float) -> bool:
        return self._wait(1 if sys.platform == "win32" else fcntl.F_WRLCK, span, seconds)

    def is_taken(self, span: tuple[int, int]) -> bool | None:
        """None where the system does not say."""
        if sys.platform != "linux":
            return None
        asked = _FLOCK.pack(fcntl.F_RDLCK, os.SEEK_SET, *span, 0)
        [kind, *_] = _FLOCK.unpack(fcntl.fcntl(self.descriptor, fcntl.F_OFD_GETLK, asked))
        return bool(kind != fcntl.F_UNLCK)

    def _wait(self, kind: int, span: tuple[int, int], seconds: float) -> bool:
        deadline = monotonic() + seconds
        while True:
            try:
                self._set(kind, span)
            except (BlockingIOError, PermissionError):
                if monotonic() >= deadline:
                    return False
                sleep(0.003)
            else:
                return True

    def _set(self, kind: int, span: tuple[int, int]) -> None:
        if sys.platform == "linux":
            asked = _FLOCK.pack(kind, os.SEEK_SET, *span, 0)
            fcntl.fcntl(self.descriptor, fcntl.F_OFD_SETLK, asked)
        elif sys.platform == "win32":
            os.lseek(self.descriptor, span[0], os.SEEK_SET)
            msvcrt.locking(self.descriptor, msvcrt.LK_NBLCK if kind else msvcrt.LK_UNLCK, span[1])
        else:
            taking = kind != fcntl.F_UNLCK
            fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if taking else fcntl.LOCK_UN)

    def close(self) -> None:
        if self.descriptor < 0 or self._process != os.getpid():
            return
        with _guard:
            with suppress(OSError):
                self._set(*((0, RESERVED) if sys.platform == "win32" else (fcntl.F_UNLCK, (0, 0))))
            descriptor, self.descriptor = self.descriptor, -1
            _spare[self.inode, self._writable].append(descriptor)
            _users[self.inode] -= 1
            if not _users[self.inode]:
                _close_all(self.inode)

    __del__ = close


def _close_all(file: Inode) -> None:
    del _users[file]
    for writable in (False, True):
        _spare.pop((file, writable), None)
    for descriptor in _opened.pop(file, ()):
        with suppress(OSError):
            os.close(descriptor)


def _leave_to_parent() -> None:
    """A child's copy of a descriptor would keep its locks after the parent has died."""
    global _guard
    _guard = RLock()
    for file in list(_opened):
        _close_all(file)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_parent)
