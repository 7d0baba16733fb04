"""Finds room for words: never on another word, and across as few lines as can be."""

from collections.abc import Iterator
from itertools import pairwise
from math import atan2, ceil, cos, degrees, dist, radians, sin

import numpy as np
from numpy.typing import NDArray

from trainreg.views.diagram.scene import XY, Word, text_width

_CELL = 2.0
_STEP = 9.0
_GAP = 3.5
# A long line carries its number again about this often.
_REPEAT = 620.0

_Cells = tuple[NDArray[np.intp], NDArray[np.intp]]


class Room:
    """Which cells of the plot hold lines, and which hold words."""

    def __init__(self, left: float, top: float, right: float, bottom: float) -> None:
        self._corner = np.array([left, top])
        shape = ceil((right - left) / _CELL) + 1, ceil((bottom - top) / _CELL) + 1
        self._lines = np.zeros(shape, np.bool_)
        self._words = np.zeros(shape, np.bool_)

    def draw(self, line: list[XY]) -> None:
        xs, ys = np.array(line).T
        along = np.concatenate([[0], np.cumsum(np.hypot(np.diff(xs), np.diff(ys)))])
        steps = np.arange(0, along[-1], _CELL)
        points = np.column_stack([np.interp(steps, along, xs), np.interp(steps, along, ys)])
        if len(points) and (cells := self._cells(points)):
            self._lines[cells] = True

    @property
    def crowded(self) -> bool:
        """Whether a number beside one line would be as near to another."""
        inked = self._lines.mean(axis=1)
        return bool(np.convolve(inked, np.ones(100) / 100).max() > 0.1)

    def crossings(self, word: Word) -> int | None:
        """How many cells under the word have a line; None if it is on a word or off the plot."""
        cells = self._under(word, 0.0)
        if cells is None or self._words[cells].any():
            return None
        return int(np.count_nonzero(self._lines[cells]))

    def take(self, word: Word) -> Word:
        if cells := self._under(word, 1.5) or self._under(word, 0.0):
            self._words[cells] = True
        return word

    def _under(self, word: Word, margin: float) -> _Cells | None:
        half = text_width(word.text, word.size) / 2 + margin
        along = np.arange(-half, half + 1.4, 1.4)[:, None, None]
        up = np.arange(-margin, 0.75 * word.size + margin + 1.4, 1.4)[None, :, None]
        c, s = cos(radians(word.angle)), sin(radians(word.angle))
        return self._cells((word.at + along * (c, s) + up * (s, -c)).reshape(-1, 2))

    def _cells(self, points: NDArray[np.float64]) -> _Cells | None:
        xs, ys = np.floor((points - self._corner) / _CELL).astype(np.intp).T
        columns, rows = self._lines.shape
        inside = min(xs.min(), ys.min()) >= 0 and xs.max() < columns and ys.max() < rows
        return (xs, ys) if inside else None


def place_number(room: Room, line: list[XY], word: Word, again: bool) -> list[Word]:
    """Lay the word along the line near its start, or with `again` at intervals further on.

    A word that is `boxed` goes in the line, which it breaks; any other goes beside it.
    """
    length = sum(dist(one, other) for one, other in pairwise(line))
    parts = max(round(length / _REPEAT), 1)
    if again:
        stretches = [
            ((n + 0.3) * length / parts, (n + 1) * length / parts) for n in range(1, parts)
        ]
    else:
        stretches = [(0.0, length)]
    placed = []
    for low, high in stretches:
        best: tuple[float, Word] | None = None
        for penalty, choice in _beside(line, word, low, high):
            if best and best[0] <= penalty + 16 * word.boxed:
                break
            crossings = room.crossings(choice)
            if crossings is not None and (best is None or crossings + penalty < best[0]):
                best = crossings + penalty, choice
        if best and not (again and best[0] > 20 + 25 * word.boxed):
            placed.append(room.take(best[1]))
    if placed or again:
        return placed
    free = (choice for choice in _at_the_ends(line, word) if room.crossings(choice) is not None)
    return [room.take(found)] if (found := next(free, None)) else []


def _beside(line: list[XY], word: Word, low: float, high: float) -> Iterator[tuple[float, Word]]:
    """Places along a stretch of the line, on either side, with a rising penalty."""
    xs, ys = np.array(line).T
    along = np.concatenate([[0], np.cumsum(np.hypot(np.diff(xs), np.diff(ys)))])
    half = text_width(word.text, word.size) / 2
    middles = np.arange(low + half + (16 if high - low > 6 * half else 4), high - half, _STEP)
    ends = [
        zip(np.interp(middles + d, along, xs), np.interp(middles + d, along, ys), strict=True)
        for d in (-half, half)
    ]
    for middle, one, other in zip(middles, *ends, strict=True):
        if dist(one, other) < 1.97 * half or one[1] == other[1]:
            continue  # The line bends here, or lies along a station's, with every other train's.
        angle = atan2(other[1] - one[1], other[0] - one[0])
        x, y = float(one[0] + other[0]) / 2, float(one[1] + other[1]) / 2
        penalty = float(middle - low) / 25
        for lift in [-0.36 * word.size] if word.boxed else [_GAP, -_GAP - 0.75 * word.size]:
            at = x + lift * sin(angle), y - lift * cos(angle)
            yield penalty, word._replace(at=at, angle=degrees(angle))


def _at_the_ends(line: list[XY], word: Word) -> Iterator[Word]:
    """For a line that is too short or too crowded to carry its number."""
    half = text_width(word.text, word.size) / 2 + 3
    for reach in (0, 1, 2):
        for (x, y), side in ((line[0], -1), (line[-1], 1)):
            for dy in (-4 - reach * word.size, (reach + 1) * word.size + 2):
                for dx in (0, side * half, -side * half):
                    yield word._replace(at=(x + dx, y + dy), boxed=False)


def spread(wishes: list[float], gap: float) -> list[float]:
    """Rising positions, each as near its wish as a least gap between them allows.

    >>> spread([0, 50, 52, 100], 10)
    [0.0, 46.0, 56.0, 100.0]
    """
    groups: list[tuple[float, int]] = []
    for index, wish in enumerate(wishes):
        total, count = wish - index * gap, 1
        while groups and groups[-1][0] / groups[-1][1] > total / count:
            before = groups.pop()
            total, count = total + before[0], count + before[1]
        groups.append((total, count))
    bases = [total / count for total, count in groups for _ in range(count)]
    return [base + index * gap for index, base in enumerate(bases)]
