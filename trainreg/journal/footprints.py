"""The layout of a bureau's entry: `B`, its footprint, and then its changes as in any other entry.

The server reads the footprint and works out the checksum, since only it knows the entry before.
"""

from collections.abc import Iterable
from typing import Any
from zlib import crc32

from trainreg.journal import packing

LAYOUT = b"B"
# A footprint with this number meets all that follow it unseen.
EVERYTHING = 0
# An entry's checksum is the one before times this, plus the CRC-32 of its bytes, modulo 2 ** 32.
MULTIPLIER = 16_777_619
# How long a writer's first entry is, unless it names a bureau.
TERM_BYTES = len(packing.new_term())


def spelled(footprint: Iterable[int]) -> str:
    """As an array of PostgreSQL's."""
    return f"{{{','.join(map(str, footprint))}}}"


def joined(footprint: str, changes: bytes) -> bytes:
    return LAYOUT + footprint.encode() + changes


def has_one(data: bytes) -> bool:
    return data[:1] == LAYOUT


def checked(data: bytes, checksum: int, after: tuple[int, int] = (0, 0)) -> Any:
    if (after[1] * MULTIPLIER + crc32(data)) % 2**32 != checksum:
        raise ValueError("its checksum is wrong")
    return packing.unpack(_changes(data))


def new_term(bureau: str | None) -> bytes:
    return packing.new_term() + (bureau or "").encode()


def bureau_of(term: bytes) -> str | None:
    return _changes(term)[TERM_BYTES:].decode() or None


def _changes(data: bytes) -> bytes:
    return data.partition(b"}")[2] if has_one(data) else data
