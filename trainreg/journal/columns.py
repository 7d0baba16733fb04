"""The numbers of many position reports, column by column, and exact to the last bit.

Each is a whole number of thousandths, and the distance from that to the float itself, which is 0
for a value that was given as a short decimal. Of these only the bits that vary are kept.
"""

from collections.abc import Sequence
from math import nan
from struct import Struct, error
from typing import Any

import numpy as np

# Time, head, tail, speed and acceleration.
_COLUMNS, _HEAD, _TAIL = 5, 1, 2
# Their thousandths, their distances, and a small number that comes with each report.
_ROWS = 2 * _COLUMNS + 1
_BITS = np.array([[1 << bit] for bit in range(8)], np.uint8)
# Of a larger value, the thousandths would not fit.
_LARGEST = 1e15
_WHOLE = np.dtype("<i8")
# The distance that stands for None. No float is just so far from its thousandths.
_ABSENT = 1 << 62


def pack_columns(
    columns: Sequence[Sequence[float | None]], codes: Sequence[int] | int
) -> tuple[list[int], bytes]:
    """Each row's least value, which of its bits vary, and each column's step; and those bits."""
    count = len(columns[0])
    layout = Struct(f"{count}d")
    values = np.frombuffer(b"".join([_floats(layout, column) for column in columns]))
    values = usable = values.reshape(_COLUMNS, count)
    absent = None
    if not np.abs(values).max() < _LARGEST:
        usable, absent = np.where(np.abs(values) < _LARGEST, values, 0.0), np.isnan(values)
        np.copyto(usable[_TAIL], usable[_HEAD], where=absent[_TAIL])
    numbers = np.empty((_ROWS, count), _WHOLE)
    thousandths, distances = numbers[:_COLUMNS], numbers[_COLUMNS:-1]
    thousandths[:], numbers[-1] = np.rint(usable * 1000.0), codes
    np.subtract(values.view(np.int64), (thousandths / 1000.0).view(np.int64), out=distances)
    if absent is not None:
        distances[absent] = _ABSENT
    thousandths[_TAIL] -= thousandths[_HEAD]
    least = numbers.min(axis=1, keepdims=True)
    numbers -= least
    steps = np.maximum(np.gcd.reduce(thousandths, axis=1, keepdims=True), 1)
    thousandths //= steps
    masks = np.bitwise_or.reduce(numbers, axis=1)
    used_bytes, used_bits = _used(masks)
    planes = numbers.view(np.uint8).reshape(-1, count, 8).transpose(0, 2, 1)[used_bytes]
    scales = least.ravel().tolist() + masks.tolist() + steps.ravel().tolist()
    return scales, np.packbits((planes[:, None] & _BITS)[used_bits]).tobytes()


def _used(masks: Any) -> tuple[Any, Any]:
    """Which bytes of each row vary, and which bits of those."""
    octets = masks.astype(_WHOLE, copy=False).view(np.uint8).reshape(_ROWS, 8)
    used = octets != 0
    return used, np.unpackbits(octets[used], bitorder="little").view(bool).reshape(-1, 8)


def _floats(layout: Struct, column: Sequence[float | None]) -> bytes:
    """NaN stands for None."""
    try:
        return layout.pack(*column)
    except error:
        return layout.pack(*[nan if value is None else value for value in column])


def unpack_columns(listed: list[int], data: bytes, count: int) -> tuple[list[list[Any]], list[int]]:
    scales = np.array(listed, np.int64)[:, None]
    used_bytes, used_bits = _used(scales[_ROWS : 2 * _ROWS].ravel())
    bits = np.zeros((len(used_bits), 8, count), np.uint8)
    stored = np.unpackbits(np.frombuffer(data, np.uint8))
    bits[used_bits] = stored[: np.count_nonzero(used_bits) * count].reshape(-1, count)
    planes = np.zeros((_ROWS, 8, count), np.uint8)
    planes[used_bytes] = np.bitwise_or.reduce(bits * _BITS, axis=1)
    numbers = planes.transpose(0, 2, 1).copy().view(_WHOLE)[:, :, 0]
    thousandths, distances = numbers[:_COLUMNS], numbers[_COLUMNS:-1]
    thousandths *= scales[2 * _ROWS :]
    numbers += scales[:_ROWS]
    thousandths[_TAIL] += thousandths[_HEAD]
    values = ((thousandths / 1000).view(np.int64) + distances).view(np.float64)
    absent = distances == _ABSENT
    columns = [
        np.where(gaps, np.array(None), column).tolist() if gaps.any() else column.tolist()
        for column, gaps in zip(values, absent, strict=True)
    ]
    return columns, numbers[-1].tolist()
