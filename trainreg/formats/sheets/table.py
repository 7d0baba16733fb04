"""The rows under a header, with cells that know their file, row and column."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TypeVar

from attrs import evolve

from trainreg.errors import FormatError
from trainreg.formats.sheets import cells, unused
from trainreg.formats.sheets.body import read_body
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.grid import Book, NumberedRow, open_book
from trainreg.formats.sheets.header import Column, Header, NoRowsError, choose, find_header, place
from trainreg.formats.text import fold

_Value = TypeVar("_Value")

_UNIT = re.compile(r"[(\[].*[)\]]|[-–—]*|h+:mm(:ss)?|text|units?|单位|时:?分")


def read_table(
    source: str | PathLike[str] | Book,
    columns: Sequence[Column],
    what: str = "table",
    *,
    headers: Mapping[str, str] | None = None,
    sheet: str | None = None,
    sheet_names: Sequence[str] = (),
    any_of: Sequence[str] = (),
    encoding: str | None = None,
) -> "Table":
    """Find the table that has these columns, and at least one of the keys `any_of`.

    `what` names it in messages. `headers` maps a column's key to the file's own title for it, or
    to its letter. `sheet` is the user's choice of sheet; `sheet_names` only breaks a tie.
    """
    book = source if isinstance(source, Book) else open_book(source, encoding=encoding)
    header = find_header(
        book,
        columns,
        what,
        headers=headers or {},
        sheet=sheet,
        sheet_names=sheet_names,
        any_of=any_of,
    )
    table = Table(book, header, columns)
    if not len(table):
        raise NoRowsError(f"the {what} has a header but no rows", file=table.file, row=header.row)
    return table


class Table:
    """Iterates over its rows. `key in table` tells whether the file has that column."""

    def __init__(self, book: Book, header: Header, columns: Sequence[Column]) -> None:
        self.file = place(book, header.grid)
        self.sheet = header.grid.name
        self.header_row = header.row
        self.notes = list(book.notes)
        self._separator = header.grid.separator
        self._columns = {column.key: column for column in columns}
        self._header = header
        self._body = read_body(header, [c.key for c in columns if c.required], self.file)
        self._rows = self._body.rows
        self._headings = {
            key: choose(self._columns[key], headings, self._rows, self.file, header.row)
            for key, headings in header.headings.items()
        }
        self._hand_on_namesakes()
        self._take_units_row()
        self._indexes = {key: heading.index for key, heading in self._headings.items()}
        self._marks: dict[str, str | None] = {}
        self._numbers: dict[tuple[str, str], float] = {}

    def __iter__(self) -> Iterator["Row"]:
        return (Row(self, number, row) for number, row in self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: str) -> bool:
        return key in self._headings

    def title(self, key: str) -> str:
        """The file's own name for a column."""
        return self._headings[key].title if key in self._headings else key

    def distinct(self, key: str) -> list[Cell]:
        """The cells of a column, each once."""
        if (index := self._indexes.get(key)) is None:
            return [""]
        return list({row[index] if index < len(row) else "": None for _, row in self._rows})

    @property
    def width(self) -> int:
        """How many of the columns that were sought it has."""
        return len(self._headings)

    @property
    def captions(self) -> list[NumberedRow]:
        """The rows with only one cell, in the table or above it."""
        return [
            (number, filled)
            for number, row in (*self._body.above, *self._rows)
            if len(row) - row.count("") == 1 and (filled := [cell for cell in row if cell != ""])
        ]

    def unused(self, *keys: str, hint: str = unused.MAP_IT) -> list[str]:
        """Say what looks like data and is in none of the columns sought, or in those of `keys`."""
        used = {index for key, index in self._indexes.items() if key not in keys}
        namesakes = {
            heading.index: self._indexes[key]
            for key, headings in self._header.headings.items()
            for heading in headings
            if key not in keys
        }
        return [
            *unused.rows_above(self._body.above, self._indexes.values(), self.file),
            *unused.columns(self._body, used, namesakes, self.file, self.header_row, hint),
        ]

    def _hand_on_namesakes(self) -> None:
        """A 'station code' stands for the station only where there is no name beside it."""
        for key, headings in self._header.headings.items():
            for heading in (h for h in headings if h != self._headings[key]):
                for column in self._columns.values():
                    if fold(heading.title) in map(fold, [column.key, *column.aliases]):
                        self._headings.setdefault(column.key, heading)

    def _take_units_row(self) -> None:
        if not self._rows:
            return
        row = self._rows[0][1]
        units = {}
        for key, heading in self._headings.items():
            cell = row[heading.index] if heading.index < len(row) else ""
            if not isinstance(cell, str):
                return
            if cells.unit_key(cell) in (self._columns[key].units or ()):
                units[key] = evolve(heading, unit=cells.unit_key(cell))
            elif not _UNIT.fullmatch(cell.strip().casefold()):
                return
        self._headings.update(units)
        del self._rows[0]

    def _number(self, key: str, cell: Cell) -> float:
        if isinstance(cell, str) and (key, cell) in self._numbers:
            return self._numbers[key, cell]
        units = self._columns[key].units
        unit = self._headings[key].unit or next(iter(units or [""]))
        if key not in self._marks:
            metres = units is not None and units.get(unit) == units.get("m", 0)
            self._marks[key] = cells.decimal_mark(
                self.distinct(key), self._separator, metres=metres
            )
        if units and unit not in units:
            raise ValueError(f"the unit {unit!r} is not one of {', '.join(units)}")
        value = cells.number(cell, self._marks[key], units, unit)
        if isinstance(cell, str):
            self._numbers[key, cell] = value
        return value


class Row:
    """One row. A column that the file lacks reads as blank. `line` is the row's number."""

    __slots__ = ("_cells", "_table", "line")

    def __init__(self, table: Table, line: int, row: Sequence[Cell]) -> None:
        self._table = table
        self._cells = row
        self.line = line

    def cell(self, key: str) -> Cell:
        index = self._table._indexes.get(key)
        return "" if index is None or index >= len(self._cells) else self._cells[index]

    def error(self, message: str, key: str | None = None) -> FormatError:
        """Build a refusal that names the file, this row and the column."""
        column = None if key is None else self._table.title(key)
        return FormatError(message, file=self._table.file, row=self.line, column=column)

    def parse(self, key: str, parser: Callable[[Cell], _Value]) -> _Value | None:
        """Return None for a blank cell, else what `parser` makes of it or says in `ValueError`."""
        cell = self.cell(key)
        try:
            return None if cell == "" or cells.is_blank(cell) else parser(cell)
        except ValueError as error:
            raise self.error(str(error), key) from None

    def text(self, key: str) -> str:
        """The cell as a tidy name, or ''."""
        try:
            return "" if (cell := self.cell(key)) == "" else cells.text(cell)
        except ValueError as error:
            raise self.error(str(error), key) from None

    def number(self, key: str) -> float | None:
        """The cell as a finite number, in SI if the column has units."""
        return self.parse(key, lambda cell: self._table._number(key, cell))

    def flag(self, key: str) -> bool | None:
        return self.parse(key, cells.flag)

    def required_text(self, key: str) -> str:
        if not (text := self.text(key)).strip():
            raise self.error("the cell is empty", key)
        return text

    def required_number(self, key: str) -> float:
        if (number := self.number(key)) is None:
            raise self.error("the cell needs a number", key)
        return number
