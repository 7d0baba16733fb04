"""Opens the tables of one reading, which share the user's `columns`, `sheet` and `encoding`."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.formats.sheets import Book, Column, NoTableError, Table, open_book, read_table, unused
from trainreg.formats.sheets.header import sheets_named
from trainreg.formats.tables import bureaus, call_columns, lines
from trainreg.formats.text import fold

File = str | PathLike[str]

_COLUMNS = {
    "timetable": (*call_columns.CALLS, *call_columns.HOPS),
    "lines": lines.COLUMNS,
    "bureaus": bureaus.COLUMNS,
}
_KEYS = {
    spelling
    for table, columns in _COLUMNS.items()
    for column in columns
    for spelling in (column.key, f"{table}.{column.key}")
}
_SUFFIXES = (".csv", ".tsv", ".xlsx", ".ods")
_ALSO = {"arrive": "arrival", "depart": "departure"}


def in_folder(folder: File, name: str) -> Path | None:
    """The table of this name in a folder such as `write_tables` makes."""
    paths = (Path(folder, name + suffix) for suffix in _SUFFIXES)
    return next((path for path in paths if path.is_file()), None)


def tables_in(folder: File) -> list[Path]:
    """Those that are found in a folder by their names."""
    names = "timetable", "lines", "bureaus", "profiles"
    return [path for name in names if (path := in_folder(folder, name))]


def other_tables(folder: File, *read: File | None) -> list[Path]:
    """The tables in a folder that are neither `read` nor found by their names."""
    if not Path(folder).is_dir():
        return []
    taken = {Path(path).resolve() for path in (*read, *tables_in(folder)) if path}
    tables = (path for path in Path(folder).iterdir() if path.suffix.lower() in _SUFFIXES)
    return sorted(p for p in tables if p.resolve() not in taken and p.name[0] not in ".~")


class Files:
    """A mapped header holds for each table that has it; 'lines.km' names the table as well."""

    def __init__(
        self, columns: Mapping[str, str] | None, sheet: str | None, encoding: str | None
    ) -> None:
        self.sheet, self._encoding = sheet, encoding
        self.home: str | None = None  # the timetable's file, whose reader accounts for its sheets
        self._columns = {_ALSO.get(key, key): title for key, title in (columns or {}).items()}
        for key in self._columns:
            if key not in _KEYS:
                raise _checks.unknown("column", key, _KEYS)
        self._unused = dict(self._columns)
        self._letters: dict[str, str] = {}  # the table that each bare column letter means
        self._books: dict[Path, Book] = {}
        self._tables: dict[str, list[Table]] = {}

    def book(self, path: File) -> Book:
        if Path(path) not in self._books:
            self._books[Path(path)] = open_book(path, encoding=self._encoding)
        return self._books[Path(path)]

    def headers(
        self, book: Book, table: str, columns: Sequence[Column], sheet: str | None
    ) -> dict[str, str]:
        """The mappings that concern this table. A bare column letter means the first one read."""
        if not self._columns:
            return {}
        titles = {
            fold(str(cell))
            for grid in sheets_named(book, sheet)
            for _, row in grid.head
            for cell in row
        }
        headers = {}
        for key in (column.key for column in columns):
            title = self._columns.get(key, "")
            letter = re.fullmatch("[A-Z]{1,2}", title)
            if f"{table}.{key}" in self._columns:
                headers[key] = self._columns[f"{table}.{key}"]
            elif (
                self._letters.get(key, table) == table
                if letter
                else title and fold(title) in titles
            ):
                headers[key] = title
        return headers

    def table(
        self,
        book: Book,
        table: str,
        columns: Sequence[Column],
        *,
        sheet: str | None,
        sheet_names: Sequence[str],
        any_of: Sequence[str] = (),
    ) -> Table:
        headers = self.headers(book, table, columns, sheet)
        what = {"lines": "line table", "bureaus": "bureau table"}.get(table, table)
        try:
            found = read_table(
                book, columns, what, headers=headers, sheet=sheet, sheet_names=sheet_names,
                any_of=any_of,
            )  # fmt: skip
        except NoTableError:
            # A mapping that fits nothing is the likelier cause, so let the message name it.
            wanted = {c.key: self._unused[c.key] for c in columns if c.key in self._unused}
            if wanted.keys() - headers.keys():
                read_table(
                    book, columns, what, headers=wanted | headers, sheet=sheet, any_of=any_of
                )
            raise
        for key in headers:
            self._unused.pop(f"{table}.{key}" if f"{table}.{key}" in self._columns else key, None)
            self._letters.setdefault(key, table)
        if table != "timetable":
            self._tables.setdefault(book.file, []).append(found)
            found.notes += found.unused()
        return found

    def sheets_read(self, book: Book) -> list[str]:
        """Those of its line, bureau and profile tables."""
        tables = self._tables.get(book.file, [])
        return [t.sheet for t in tables] + ["profiles"] * any(
            "trainreg_network" in t for t in tables
        )

    def check_all_used(self) -> None:
        """Refuse a mapping that fits no table. A sheet that none was read from gets a note."""
        for book in self._books.values():
            if (
                book.file != self.home
                and not self.sheet
                and (tables := self._tables.get(book.file))
            ):
                own = [name for name in book.sheets if fold(name) in map(fold, call_columns.SHEETS)]
                tables[0].notes += unused.sheets(book, [*own, *self.sheets_read(book)])
        for key, title in self._unused.items():
            raise InvalidValueError(f"no table has a column {title!r} to be taken as {key!r}")
