"""Finds the sheet, the header row and the columns, by the names that people give them."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from attrs import field, frozen

from trainreg import _checks
from trainreg.errors import FormatError
from trainreg.formats.sheets import cells, weekdays
from trainreg.formats.sheets.cells import Cell, Units
from trainreg.formats.sheets.grid import Book, Grid, NumberedRow
from trainreg.formats.text import fold, tidy

_WIDEST = 2000
_BRACKETED = re.compile(r"(.+?)\s*[(\[【](.*)[)\]】]\W*")
_SUFFIXED = re.compile(r"(.+?)(?: in |[\s_/,]+)([^\s_]+)")


class NoTableError(FormatError):
    """No row of the file names the columns that are needed."""


class NoRowsError(FormatError):
    """The table has a header and nothing under it."""


@frozen
class Column:
    """A column to look for, under its `key` or one of its `aliases`, the likeliest first.

    `units` makes it a quantity. `varies` says that it changes from row to row, which tells it
    from a namesake that holds one value for a group of rows.
    """

    key: str
    aliases: Sequence[str] = ()
    required: bool = field(default=False, kw_only=True)
    units: Units | None = field(default=None, kw_only=True)
    varies: bool = field(default=False, kw_only=True)


def column(key: str, aliases: str, units: Units | None = None) -> Column:
    """A column in brief: commas part its aliases, and a key that ends in '!' is required."""
    return Column(key.rstrip("!"), aliases.split(", "), units=units, required=key.endswith("!"))


@frozen
class Heading:
    """A header cell that names a column. A lower `rank` is a likelier name."""

    index: int
    title: str
    rank: int
    unit: str = ""


@frozen
class Header:
    grid: Grid
    row: int
    cells: Sequence[Cell]
    headings: dict[str, list[Heading]]
    names: "Names"


def find_header(
    book: Book,
    columns: Sequence[Column],
    what: str,
    *,
    headers: Mapping[str, str],
    sheet: str | None,
    sheet_names: Sequence[str],
    any_of: Sequence[str],
) -> Header:
    """Return the row that names the most columns, among those that name all that are needed."""
    names = Names(columns, headers)
    needed = [[column.key] for column in columns if column.required or column.key in headers]
    needed += [list(any_of)] if any_of else []

    def missing(header: Header) -> list[list[str]]:
        return [keys for keys in needed if not any(key in header.headings for key in keys)]

    def merit(header: Header) -> tuple[int, ...]:
        named = fold(header.grid.name) in map(fold, sheet_names)
        filled = header.grid.head[-1][0] > header.row
        likely = not (header.grid.hidden or header.grid.spaced)
        return -len(missing(header)), filled, likely, named, len(header.headings)

    found = [
        max(candidates, key=lambda header: (-len(missing(header)), len(header.headings)))
        for grid in sheets_named(book, sheet)
        if (candidates := list(_candidates(grid, names)))
    ]
    if not found:
        raise NoTableError(f"no {what} found: there are no rows", file=book.file)
    best = max(found, key=merit)
    if lacking := missing(best):
        raise _lacks(book, best, what, lacking, columns, headers)
    rivals = [header.grid.name for header in found if merit(header)[:4] == merit(best)[:4]]
    alike = [h for h in found if h.grid.name in rivals and len(h.headings) == len(best.headings)]
    if best.grid.name and len(alike) > 1:
        raise rival_sheets(book, [header.grid.name for header in alike], what, best.row)
    return best


def rival_sheets(book: Book, names: Sequence[str], what: str, row: int) -> FormatError:
    message = f"sheets {' and '.join(map(repr, names))} each hold a {what}; choose one (--sheet)"
    return FormatError(message, file=book.file, row=row)


def choose(
    column: Column, headings: list[Heading], rows: Sequence[NumberedRow], file: str, row: int
) -> Heading:
    """Settle which of several header cells is the column, by their names and what they hold."""
    if len(headings) == 1:
        return headings[0]
    held = {
        heading: [line[heading.index] if heading.index < len(line) else "" for _, line in rows]
        for heading in headings
    }
    filled = {heading: [cell for cell in held[heading] if cell != ""] for heading in headings}
    headings = [heading for heading in headings if filled[heading]] or headings
    if column.varies:
        changes = {heading: sum(1 for _ in groupby(filled[heading])) for heading in headings}
        most = max(changes.values())
        headings = [heading for heading in headings if changes[heading] >= 0.7 * most]
    first, *others = sorted(headings, key=lambda heading: heading.rank)
    for other in others:
        if other.rank == first.rank and held[other] != held[first]:
            raise FormatError(
                f"columns {letters(first.index)} and {letters(other.index)} could each be "
                f"{column.key!r}; rename one, or choose (--column {column.key}="
                f"{letters(other.index)})",
                file=file,
                row=row,
                column=other.title,
            )
    return first


def letters(index: int) -> str:
    """A column's name in a spreadsheet.

    >>> letters(0), letters(27)
    ('A', 'AB')
    """
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


class Names:
    """Tells which column a title stands for."""

    def __init__(self, columns: Sequence[Column], headers: Mapping[str, str]) -> None:
        self._columns = {column.key: column for column in columns}
        for key in headers:
            if key not in self._columns:
                raise _checks.unknown("column", key, self._columns)
        self.headers = headers
        self._known = {fold(title): (key, 0) for key, title in headers.items()}
        for column in columns:
            for rank, name in enumerate([column.key, *column.aliases]):
                if column.key not in headers:
                    self._known.setdefault(fold(name), (column.key, rank))
        self._known.pop("", None)

    def match(self, title: str, index: int) -> tuple[str, Heading] | None:
        plain = unicodedata.normalize("NFKC", title)
        bracketed, suffixed = _BRACKETED.fullmatch(plain), _SUFFIXED.fullmatch(plain)
        for parts in (bracketed, suffixed):
            if parts and (known := self._known.get(fold(parts[1]))):
                unit = cells.unit_key(parts[2])
                if unit in (self._columns[known[0]].units or ()):
                    return known[0], Heading(index, title, known[1], unit)
        if known := self._known.get(fold(plain)):
            return known[0], Heading(index, title, known[1])
        # A remark in brackets, as in 'Arrival (hh:mm)', or one title in two languages.
        halves = re.fullmatch(r"([^ -~]+)([ -~]+)|([ -~]+)([^ -~]+)", plain)
        for name in [bracketed[1]] if bracketed else halves.groups("") if halves else ():
            if known := self._known.get(fold(name)):
                quantity = bracketed and self._columns[known[0]].units
                unit = cells.unit_key(bracketed[2]) if bracketed and quantity else ""
                return known[0], Heading(index, title, known[1] + 1000, unit)
        return None


def sheets_named(book: Book, sheet: str | None) -> Sequence[Grid]:
    if sheet is None or not book.sheets:
        return book.grids
    chosen = [grid for grid in book.grids if grid.name == sheet]
    chosen = chosen or [grid for grid in book.grids if fold(grid.name) == fold(sheet)]
    if not chosen:
        listing = ", ".join(map(repr, book.sheets))
        raise FormatError(f"no sheet is named {sheet!r}; there are {listing}", file=book.file)
    return chosen


def _titles(row: Sequence[Cell]) -> list[str]:
    return [tidy(cell[:200]) if isinstance(cell, str) else "" for cell in row[:_WIDEST]]


def _candidates(grid: Grid, names: Names) -> Iterator[Header]:
    above: list[str] = []
    last = 0
    for number, row in grid.head:
        titles = weekdays.spelt_out(_titles(row))
        # A row of group names ('Actual' over 'Arrival' and 'Departure') has more than one cell.
        stacked = number == last + 1 and sum(map(bool, above)) > 1
        headings: dict[str, list[Heading]] = {}
        group, own = "", 0
        for index, title in enumerate(titles):
            upper = above[index] if stacked and index < len(above) else ""
            group = upper or group
            match = names.match(f"{group} {title}", index) if group and title else None
            match = match or names.match(title or upper, index)
            if match:
                headings.setdefault(match[0], []).append(match[1])
                own += bool(title)
        for key, title in names.headers.items():
            for index, found in enumerate(titles):
                if key not in headings and title == letters(index):
                    headings[key] = [Heading(index, found or title, 0)]
        yield Header(grid, number, row, headings if own or not stacked else {}, names)
        above, last = titles, number


def _lacks(
    book: Book,
    header: Header,
    what: str,
    lacking: list[list[str]],
    columns: Sequence[Column],
    headers: Mapping[str, str],
) -> NoTableError:
    aliases = {column.key: column.aliases for column in columns}

    def describe(key: str) -> str:
        if key in headers:
            return f"{headers[key]!r} (for {key})"
        chinese = next((alias for alias in aliases[key] if not alias.isascii()), None)
        return f"{key!r} ({chinese})" if chinese else repr(key)

    wanted = ", nor ".join(" or ".join(map(describe, keys[:2])) for keys in lacking)
    titles = [title[:30] for title in _titles(header.cells) if title]
    seen = ", ".join(map(repr, titles[:12])) + (", ..." if len(titles) > 12 else "")
    return NoTableError(
        f"no {what} found: no column is named {wanted}. This row has {seen or 'no names'}. "
        f"Rename a column, or map it (--column {lacking[0][0]}=HEADER)",
        file=place(book, header.grid),
        row=header.row,
    )


def place(book: Book, grid: Grid) -> str:
    """The file, and the sheet if there are several."""
    return f"{book.file}, sheet {grid.name!r}" if len(book.sheets) > 1 else book.file
