"""An entry's changes and a snapshot's state as bytes. The first byte says how they are laid out."""

import struct
import zlib
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import repeat
from operator import iadd
from secrets import token_bytes
from typing import Any

from trainreg.journal.tables import decode, encode
from trainreg.registry.ledger import count_kinds

_TERM, _REPORTS, _THINNED, _DEFLATED = b"W", b"R", b"T", b"Z"
# The entry that a thinned one follows, and the checksum of all the rest.
_THINNED_HEADER = struct.Struct("<cqI")

# With fewer reports than this, JSON is quicker and little longer.
_FEWEST_PACKED = 6
_REPORT_LENGTH = 8
# Up to so many bytes a report, its numbers are noise, which does not deflate.
_PLAIN_BYTES = 12
_LONGEST_ID = 200
_REPORT = frozenset(["locate"])


def new_term() -> bytes:
    """No changes. Being random, it gives all that this writer stores checksums of its own."""
    return _TERM + token_bytes(8)


def pack(changes: Sequence[Sequence[Any]], to_json: Callable[[object], bytes] = encode) -> bytes:
    count = count_kinds(changes, _REPORT) if len(changes) >= _FEWEST_PACKED else 0
    if count >= _FEWEST_PACKED and (data := _by_column(changes, count, to_json)):
        return data
    return to_json(changes)


def _by_column(
    changes: Sequence[Sequence[Any]], count: int, to_json: Callable[[object], bytes]
) -> bytes | None:
    reports = changes if count == len(changes) else [c for c in changes if c[0] == "locate"]
    values: list[Any] = reduce(iadd, reports, [])
    if len(values) != count * _REPORT_LENGTH:
        return None
    trains, *numbers, brakes = (values[n::_REPORT_LENGTH] for n in range(1, _REPORT_LENGTH))
    if (width := max(map(len, trains))) > _LONGEST_ID:
        return None
    from trainreg.journal.columns import pack_columns  # NumPy is slow to load.

    mixed = () if reports is changes else enumerate(changes)
    others = [(place, change) for place, change in mixed if change[0] != "locate"]
    modes = brakes[:1] if brakes.count(brakes[0]) == count else [*dict.fromkeys(brakes)]
    scales, bits = pack_columns(numbers, [*map(modes.index, brakes)] if modes[1:] else 0)
    text = to_json((count, _interleaved(trains, width), modes, others, scales)) + b"\n"
    if len(bits) <= _PLAIN_BYTES * count:
        return _REPORTS + _deflate(text) + bits
    return _REPORTS + _deflate(text + bits)


def _interleaved(ids: list[str], width: int) -> str:
    """A filler, all first characters, all second ones and so on: like next to like deflates."""
    text, filler = "".join(ids), " "
    while filler in text:
        filler = chr(ord(filler) + 1)
    if len(text) < width * len(ids):
        text = "".join(map(str.ljust, ids, repeat(width), repeat(filler)))
    return filler + "".join([text[place::width] for place in range(width)])


def unpack(data: bytes) -> Any:
    layout = data[:1]
    if layout == _REPORTS:
        from trainreg.journal.columns import unpack_columns

        text, _, bits = _inflate(data[1:]).partition(b"\n")
        count, ids, modes, others, scales = decode(text)
        trains = [ids[place::count].rstrip(ids[0]) for place in range(1, count + 1)]
        columns, codes = unpack_columns(scales, bits, count)
        brakes = map(modes.__getitem__, codes)
        changes = list(zip(["locate"] * count, trains, *columns, brakes, strict=True))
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
