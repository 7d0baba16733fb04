"""Tells whether a write-ahead log belongs to the file beside it.

SQLite plays any log into any file. So the writer changes a stamp in the file's header, its
`user_version`, just before each checkpoint and just after, and each stamp is derived from the one
before. The file then has a stamp that says "a log follows", and the log begins with its successor.
"""

import struct
from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path
from secrets import randbits
from typing import BinaryIO
from zlib import crc32

from trainreg.journal.sqlite.locks import Handle

_STAMP_AT = 60
_HEADER, _FRAME = struct.Struct(">4I8s2I"), struct.Struct(">2I8s2I")
_MAGIC = 0x377F0682


class Pairing(Enum):
    SOUND = auto()
    LOG_MISSING = auto()
    LOG_FOREIGN = auto()


def first_stamp() -> int:
    return randbits(30) << 1


def next_stamp(stamp: int, *, log_follows: bool) -> int:
    return _link(stamp) << 11 | randbits(10) << 1 | log_follows


def awaits_log(stamp: int) -> bool:
    return bool(stamp & 1)


def stamp_of(file: Handle) -> int | None:
    data = file.read(_STAMP_AT, 4)
    return int.from_bytes(data, signed=True) if len(data) == 4 else None


def pairing(file: Handle, log: Path) -> Pairing:
    """A writer may be at work, so a fault counts only if neither file has moved on meanwhile."""
    while True:
        stamp, header = stamp_of(file), header_of(log)
        if not header:
            found = Pairing.LOG_MISSING if awaits_log(stamp or 0) else Pairing.SOUND
        else:
            found = Pairing.LOG_FOREIGN if continues(log, stamp) is False else Pairing.SOUND
        if found is Pairing.SOUND or (stamp, header) == (stamp_of(file), header_of(log)):
            return found


def header_of(log: Path) -> bytes:
    """Empty unless there is a log. SQLite takes no lock on this file, so anyone may open it."""
    try:
        with log.open("rb", buffering=0) as stream:
            header = stream.read(_HEADER.size)
    except FileNotFoundError:
        return b""
    return header if len(header) == _HEADER.size and _is_header(header) else b""


def continues(log: Path, stamp: int | None) -> bool | None:
    """Whether the log holds this stamp or its successor. None if it holds no stamp at all."""
    verdict = None
    try:
        with log.open("rb") as stream:
            for found in _stamps(stream):
                if stamp is not None and (found == stamp or found >> 11 == _link(stamp)):
                    return True
                verdict = False
    except FileNotFoundError:
        return None
    return verdict


def _link(stamp: int) -> int:
    return crc32(stamp.to_bytes(4, signed=True)) >> 12


def _is_header(header: bytes) -> bool:
    return int.from_bytes(header[:4]) & ~1 == _MAGIC


def _stamps(stream: BinaryIO) -> Iterator[int]:
    """The stamp of each commit that wrote the first page, as far as SQLite would play the log."""
    header = stream.read(_HEADER.size)
    if len(header) < _HEADER.size or not _is_header(header):
        return
    magic, _, page_size, _, salt, *sums = _HEADER.unpack(header)
    words, stamp = ">2I" if magic & 1 else "<2I", None
    if _sum(words, header[:24], [0, 0]) != sums:
        return
    while len(frame := stream.read(_FRAME.size + page_size)) == _FRAME.size + page_size:
        page, commits, its_salt, *its_sums = _FRAME.unpack_from(frame)
        if its_salt != salt or (sums := _sum(words, frame[:8] + frame[24:], sums)) != its_sums:
            return
        if page == 1:
            stamp = int.from_bytes(frame[_FRAME.size + _STAMP_AT :][:4], signed=True)
        if commits and stamp is not None:
            yield stamp
            stamp = None


def _sum(words: str, data: bytes, sums: list[int]) -> list[int]:
    first, second = sums
    for one, other in struct.iter_unpack(words, data):
        first = (first + one + second) & 0xFFFFFFFF
        second = (second + other + first) & 0xFFFFFFFF
    return [first, second]
