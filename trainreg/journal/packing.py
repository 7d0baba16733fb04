"""An entry's changes and a snapshot's state as bytes. The first byte says how they are laid out."""

import struct
import zlib
from collections.abc import Callable, Sequence
from functools import reduce
from operator import countOf, iadd, itemgetter
from secrets import token_bytes
from typing import Any

from trainreg.journal.tables import decode, encode

_TERM, _REPORTS, _THINNED, _DEFLATED = b"W", b"R", b"T", b"Z"
# The entry that a thinned one follows, and the checksum of all the rest.
_THINNED_HEADER = struct.Struct("<cqI")

# With fewer reports than this, JSON is quicker and little longer.
_FEWEST_PACKED = 6
_REPORT_LENGTH = 8
_PLAIN_PLANES = 12
_first = itemgetter(0)


def new_term() -> bytes:
    """No changes. Being random, it gives all that this writer stores checksums of its own."""
    return _TERM + token_bytes(8)


def pack(changes: Sequence[Sequence[Any]], to_json: Callable[[object], bytes] = encode) -> bytes:
    count = countOf(map(_first, changes), "locate") if len(changes) >= _FEWEST_PACKED else 0
    if count < _FEWEST_PACKED:
        return to_json(changes)
    reports = changes if count == len(changes) else [c for c in changes if c[0] == "locate"]
    values: list[Any] = reduce(iadd, reports, [])
    if len(values) != count * _REPORT_LENGTH:
        return to_json(changes)
    from trainreg.journal.columns import pack_columns  # NumPy is slow to load.

    mixed = () if reports is changes else enumerate(changes)
    others = [(place, change) for place, change in mixed if change[0] != "locate"]
    trains, *numbers, brakes = (values[n::_REPORT_LENGTH] for n in range(1, _REPORT_LENGTH))
    scales, planes = pack_columns(numbers)
    same = brakes.count(brakes[0]) == len(brakes)
    text = to_json((trains, brakes[:1] if same else brakes, others, scales)) + b"\n"
    # Few planes are noise, which does not deflate.
    if len(planes) <= _PLAIN_PLANES * len(reports):
        return _REPORTS + _deflate(text) + planes
    return _REPORTS + _deflate(text + planes)


def unpack(data: bytes) -> Any:
    layout = data[:1]
    if layout == _REPORTS:
        from trainreg.journal.columns import unpack_columns

        text, _, planes = _inflate(data[1:]).partition(b"\n")
        trains, brakes, others, scales = decode(text)
        brakes *= len(trains) // len(brakes)
        columns = unpack_columns(scales, planes, len(trains))
        changes = list(zip(["locate"] * len(trains), trains, *columns, brakes, strict=True))
        for place, change in others:
            changes.insert(place, change)
        return changes
    if layout == _DEFLATED:
        return decode(_inflate(data[1:]))
    return [] if layout == _TERM else decode(data)


def pack_state(state: object) -> bytes:
    return _DEFLATED + _deflate(encode(state))


def thinned(changes: Sequence[Sequence[Any]], after: tuple[int, int], checksum: int) -> bytes:
    """One entry in the place of several. It keeps the last one's checksum, so it has its own."""
    data = pack(changes)
    data = data if data[:1] == _REPORTS else _DEFLATED + _deflate(data)
    return _THINNED_HEADER.pack(_THINNED, after[0], _seal(data, after, checksum)) + data


def follows(data: bytes, entry: int) -> int:
    """The number of the entry before this one."""
    return _THINNED_HEADER.unpack_from(data)[1] if is_thinned(data) else entry - 1


def is_thinned(data: bytes) -> bool:
    return data[:1] == _THINNED and len(data) >= _THINNED_HEADER.size


def checked(data: bytes, checksum: int, after: tuple[int, int] = (0, 0)) -> Any:
    """Unpack what follows the position `after`, or else stands alone."""
    if is_thinned(data):
        seal, data = _THINNED_HEADER.unpack_from(data)[2], data[_THINNED_HEADER.size :]
        sound = seal == _seal(data, after, checksum)
    else:
        sound = zlib.crc32(data, after[1]) == checksum
    if not sound:
        raise ValueError("its checksum is wrong")
    return unpack(data)


def _seal(data: bytes, after: tuple[int, int], checksum: int) -> int:
    return zlib.crc32(b"%d %d %d " % (*after, checksum) + data)


def _deflate(data: bytes) -> bytes:
    # Setting up the largest tables takes longer than deflating a batch.
    window, memory = (-11, 5) if len(data) < 8192 else (-15, 8)
    deflater = zlib.compressobj(1, zlib.DEFLATED, window, memory)
    return deflater.compress(data) + deflater.flush()


def _inflate(data: bytes) -> bytes:
    """What follows the deflated part stays as it is."""
    inflater = zlib.decompressobj(-15)
    try:
        return inflater.decompress(data) + inflater.unused_data
    except zlib.error as error:
        raise ValueError(error) from error
