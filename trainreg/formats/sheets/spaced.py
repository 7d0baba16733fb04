"""Tables that are lined up with spaces, as pasted from a web page or printed by a program."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from unicodedata import east_asian_width

from trainreg.errors import FormatError
from trainreg.formats.sheets.cells import Cell

# Cells that may hold single spaces, and cells that hold none.
WIDE, NARROW = "  ", " "
_CELL = {WIDE: re.compile(r"\S+(?:[ \xa0]\S+)*"), NARROW: re.compile(r"\S+")}
_RULE = re.compile(r"[-=+─━═\s]*")


class Spaced(list[str]):
    """The cells of a line, which remember where they stood."""

    def __init__(self, line: str, separator: str) -> None:
        self.line = line.expandtabs()
        self.matches = list(_CELL[separator].finditer(self.line))
        super().__init__(match[0] for match in self.matches)

    def spans(self, wide: int, *, words: bool = False) -> list[tuple[int, int]]:
        """Where each cell or word starts and ends, if a Chinese character is so `wide`."""
        widths = (wide if east_asian_width(character) in "WF" else 1 for character in self.line)
        at = [0, *accumulate(widths)]
        matches = _CELL[NARROW].finditer(self.line) if words else self.matches
        return [(at[match.start()], at[match.end()]) for match in matches]


def split(text: str, separator: str) -> Iterator[Sequence[str]]:
    for line in re.split(r"\r\n?|\n", text):
        yield () if _RULE.fullmatch(line) else Spaced(line, separator)


def separators(text: str, others: str) -> list[str]:
    """The ways to split a text at spaces, unless every line with a space has another separator."""
    lines = [line for line in text[:65536].splitlines()[:100] if line.strip()]
    spaced = [line for line in lines if len(line.split()) > 1]
    if len(spaced) <= len(lines) / 2 or all(set(others) & set(line) for line in spaced):
        return []
    return [WIDE, NARROW]


def under(ruler: Sequence[Cell], row: Sequence[Cell], file: str, number: int) -> Sequence[Cell]:
    """Put a row's cells in the columns of a full row. A blank cell leaves nothing but its place."""
    if not isinstance(ruler, Spaced) or not isinstance(row, Spaced) or len(row) >= len(ruler):
        return row
    if len(row) == 1 and not row.line[0].isspace() and not re.search(r"\d:\d\d", row.line):
        return row  # a heading or a footnote
    for wide in (2, 1):
        if cells := _placed(ruler.spans(wide), row, wide):
            return cells
    raise FormatError(
        f"{len(row)} cells stand under {len(ruler)} columns, and do not line up with them; "
        "write -- for a cell that is blank",
        file=file,
        row=number,
    )


def _placed(columns: list[tuple[int, int]], row: Spaced, wide: int) -> list[str] | None:
    """Each cell must start, end or be centred where one column is."""
    cells = [""] * len(columns)
    starts = {start for start, _ in row.spans(wide)}
    lefts = [left for left, _ in columns]
    # A long name may leave only one space before the next column.
    pieces: list[tuple[str, int, int]] = []
    for word, (start, end) in zip(row.line.split(), row.spans(wide, words=True), strict=True):
        if start in starts or start in lefts:
            pieces.append((word, start, end))
        else:
            before, start, _ = pieces.pop()
            pieces.append((f"{before} {word}", start, end))
    for text, start, end in pieces:
        fits = [
            index
            for index, (left, right) in enumerate(columns)
            if left == start or right == end or abs(left + right - start - end) <= 2
        ]
        if len(fits) != 1 or any(cells[fits[0] :]):
            return None
        cells[fits[0]] = text
    return cells
