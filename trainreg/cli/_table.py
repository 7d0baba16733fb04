"""Lays a table out for a width, by what characters take on a screen. No cell is ever cut."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

Row = Sequence[str]

_NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?[%×]?")
_GAP = "  "
# A longer word, such as a sentence in Chinese, may be broken anywhere.
_LONGEST_WORD = 20


def lay_out(headers: Row, body: Sequence[Row], width: int | None) -> tuple[list[str], list[str]]:
    """The heading's lines, and the rest. Numbers stand to the right.

    To fit `width`, text wraps in its column. If that is not enough, each row becomes a paragraph.
    """
    columns = list(zip(headers, *body, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    numeric = [all(_NUMBER.fullmatch(cell) for cell in column[1:] if cell) for column in columns]
    gaps = len(_GAP) * (len(columns) - 1)
    narrowed = False
    if width is not None and sum(widths) + gaps > width:
        least = [_least_width(column) for column in columns]
        if sum(least) + gaps > width:
            return [], [line for row in body for line in _paragraph(headers, row, width)]
        narrowed = True
        # First go the headers that are wider than their cells, which costs one line in all.
        cells = [max(map(cell_len, column[1:]), default=0) for column in columns]
        for floors in ([*map(max, least, cells)], least):
            while sum(widths) + gaps > width:
                if not (loose := [i for i, floor in enumerate(floors) if widths[i] > floor]):
                    break
                widths[max(loose, key=widths.__getitem__)] -= 1

    def line(cells: Row) -> str:
        padded = []
        for cell, room, right in zip(cells, widths, numeric, strict=True):
            space = " " * (room - cell_len(cell))
            padded.append(space + cell if right else cell + space)
        return _GAP.join(padded).rstrip()

    def lines(row: Row) -> Iterable[str]:
        return map(
            line, zip_longest(*map(_wrapped, row, widths), fillvalue="") if narrowed else [row]
        )

    rule = line(["-" * room for room in widths])
    return [*lines(headers)], [rule, *(text for row in body for text in lines(row))]


def _least_width(column: Row) -> int:
    words = (word for cell in set(column) for word in cell.split(" "))
    return min(max(map(cell_len, words)), _LONGEST_WORD)


def _paragraph(headers: Row, row: Row, width: int) -> list[str]:
    """The cells that are filled, each after its header. Later lines are indented."""
    pairs = zip(headers, row, strict=True)
    facts = [f"{header}: {cell}" if header else cell for header, cell in pairs if cell]
    room = max(width - len(_GAP), 2)
    first, *rest = _filled([part for fact in facts for part in _wrapped(fact, room)], _GAP, room)
    return [first, *(_GAP + line for line in rest)]


@lru_cache(4096)
def _wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return _filled(
        [part for word in text.split(" ") for part in chop_cells(word, width)], " ", width
    )


def _filled(parts: Sequence[str], gap: str, width: int) -> list[str]:
    lines = [*parts[:1]] or [""]
    for part in parts[1:]:
        if cell_len(joined := lines[-1] + gap + part) <= width:
            lines[-1] = joined
        else:
            lines.append(part)
    return lines
