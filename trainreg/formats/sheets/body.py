"""The rows of data under a header, and under any further header that orders them otherwise."""

from collections.abc import Sequence
from typing import NamedTuple

from trainreg.errors import FormatError
from trainreg.formats.sheets import cells, spaced
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.grid import Grid, NumberedRow
from trainreg.formats.sheets.header import Header
from trainreg.formats.text import tidy


class Body(NamedTuple):
    """`titles` are the header's cells, and then those that only a further header has."""

    titles: list[Cell]
    rows: list[NumberedRow]
    above: list[NumberedRow]


def read_body(header: Header, required: Sequence[str], file: str) -> Body:
    """Leave out repeated headers, comments and a closing total."""
    found = [h[0].index for key, h in header.headings.items() if key in required]
    # Only a row with this cell is looked at more closely.
    sign = next((header.cells[index] for index in found if header.cells[index] != ""), None)
    body = Body(list(header.cells), [], [])
    parts: list[tuple[Sequence[Cell], list[NumberedRow]]] = []
    for number, row in header.grid:
        if (
            number == header.row
            or (number > header.row and row == header.cells)
            or (sign in row and _names_all(header, row, required))
        ):
            parts.append((row, []))
        elif not _is_comment(row):
            (parts[-1][1] if parts else body.above).append((number, row))
    for titles, rows in parts:
        if rows and _is_total(rows[-1][1]):
            rows.pop()
        elif header.grid.separator and rows:
            _check_widths(header.grid, len(titles), rows, file)
        if header.grid.spaced:
            rows = [(number, spaced.under(titles, row, file, number)) for number, row in rows]
        if rows and titles != header.cells:
            rows = _rearranged(rows, _places(header, titles, body.titles))
        body.rows.extend(rows)
    return body


def _key(header: Header, title: Cell) -> str | None:
    match = header.names.match(tidy(title[:200]), 0) if isinstance(title, str) else None
    return match[0] if match else None


def _names_all(header: Header, row: Sequence[Cell], required: Sequence[str]) -> bool:
    keys = {_key(header, title) for title in row} - {None}
    return len(keys) > max(len(required), 1) and keys.issuperset(required)


def _places(header: Header, titles: Sequence[Cell], known: list[Cell]) -> list[int]:
    """Where each column of a further header goes. One that is new is added to `known`."""
    places: list[int] = []
    for title in titles:
        same = [index for index, other in enumerate(known) if other == title]
        same += [heading.index for heading in header.headings.get(_key(header, title) or "", ())]
        places.append(next((index for index in same if index not in places), len(known)))
        known += [title] * (places[-1] == len(known))
    return places


def _rearranged(rows: list[NumberedRow], places: list[int]) -> list[NumberedRow]:
    moved = [(number, dict(zip(places, row, strict=False))) for number, row in rows]
    return [(n, [row.get(index, "") for index in range(max(places) + 1)]) for n, row in moved]


def _is_comment(row: Sequence[Cell]) -> bool:
    first = row[0]
    return isinstance(first, str) and first.startswith(cells.COMMENT) and not any(row[1:])


def _is_total(row: Sequence[Cell]) -> bool:
    words = [cell for cell in row if isinstance(cell, str) and any(map(str.isalpha, cell))]
    return len(words) == 1 and cells.TOTAL.fullmatch(words[0]) is not None


def _check_widths(grid: Grid, width: int, rows: list[NumberedRow], file: str) -> None:
    for number, row in rows:
        if len(row) > width and any(str(cell).strip() for cell in row[width:]):
            remedy = f"put quotation marks round a cell that holds {grid.separator!r}"
            remedy = "part the columns, and only them, by two spaces" if grid.spaced else remedy
            message = f"{len(row)} cells stand under a header of {width}; {remedy}"
            raise FormatError(message, file=file, row=number)
    number, last = rows[-1]
    others_whole = len(rows) > 1 and all(len(row) >= width for _, row in rows[:-1])
    if grid.ends_mid_line and len(last) < width and others_whole:
        message = f"the file is cut short: its last row has {len(last)} of {width} cells"
        raise FormatError(message, file=file, row=number)
