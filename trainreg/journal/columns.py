"""The numbers of many position reports, column by column, and exact to the last bit.

Each is a whole number of thousandths, and the distance from that to the float itself, which is 0
for a value that was given as a short decimal. Of these only the bytes that vary are kept.
"""

from collections.abc import Sequence
from math import nan
from struct import Struct, error
from typing import Any

import numpy as np

# Time, head, tail, speed and acceleration.
_COLUMNS, _HEAD, _TAIL = 5, 1, 2
_PLANES = 2 * _COLUMNS * 8
# Of a larger value, the thousandths would not fit.
_LARGEST = 1e15
_WHOLE = np.dtype("<i8")
# The distance that stands for None. No float is so far from its thousandths.
_ABSENT = 0x7FF8 << 48


def pack_columns(columns: Sequence[Sequence[float | None]]) -> tuple[list[int], bytes]:
    """Each row's least value and each column's step; and which bytes vary, with those bytes."""
    count = len(columns[0])
    layout = Struct(f"{count}d")
    values = np.frombuffer(b"".join([_floats(layout, column) for column in columns]))
    values = usable = values.reshape(_COLUMNS, count)
    absent = None
    if not np.abs(values).max() < _LARGEST:
        usable, absent = np.where(np.abs(values) < _LARGEST, values, 0.0), np.isnan(values)
        np.copyto(usable[_TAIL], usable[_HEAD], where=absent[_TAIL])
    numbers = np.empty((2 * _COLUMNS, count), _WHOLE)
    thousandths, distances = numbers[:_COLUMNS], numbers[_COLUMNS:]
    thousandths[:] = np.rint(usable * 1000.0)
    np.subtract(values.view(np.int64), (thousandths / 1000.0).view(np.int64), out=distances)
    if absent is not None:
        distances[absent] = _ABSENT
    thousandths[_TAIL] -= thousandths[_HEAD]
    least = numbers.min(axis=1, keepdims=True)
    numbers -= least
    steps = np.maximum(np.gcd.reduce(thousandths, axis=1, keepdims=True), 1)
    thousandths //= steps
    used = np.bitwise_or.reduce(numbers, axis=1).astype(_WHOLE).view(np.uint8) != 0
    planes = numbers.view(np.uint8).reshape(-1, count, 8).transpose(0, 2, 1)[used.reshape(-1, 8)]
    scales = least.ravel().tolist() + steps.ravel().tolist()
    return scales, np.packbits(used).tobytes() + planes.tobytes()


def _floats(layout: Struct, column: Sequence[float | None]) -> bytes:
    """NaN stands for None."""
    try:
        return layout.pack(*column)
    except error:
        return layout.pack(*[nan if value is None else value for value in column])


def unpack_columns(listed: list[int], data: bytes, count: int) -> list[list[Any]]:
    scales, raw = np.array(listed, np.int64)[:, None], np.frombuffer(data, np.uint8)
    planes = np.zeros((_PLANES, count), np.uint8)
    planes[np.unpackbits(raw[: _PLANES // 8]) != 0] = raw[_PLANES // 8 :].reshape(-1, count)
    numbers = planes.reshape(-1, 8, count).transpose(0, 2, 1).copy().view(_WHOLE)[:, :, 0]
    thousandths, distances = numbers[:_COLUMNS], numbers[_COLUMNS:]
    thousandths *= scales[2 * _COLUMNS :]
    numbers += scales[: 2 * _COLUMNS]
    thousandths[_TAIL] += thousandths[_HEAD]
    values = ((thousandths / 1000).view(np.int64) + distances).view(np.float64)
    absent = distances == _ABSENT
    return [
        np.where(gaps, np.array(None), column).tolist() if gaps.any() else column.tolist()
        for column, gaps in zip(values, absent, strict=True)
    ]
