"""The tables of a track plan, from the sheets of a workbook or the files of a folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from trainreg._checks import suggest
from trainreg.errors import FormatError, TrainregError
from trainreg.formats.sheets import Book, Row, Table, open_book, unused
from trainreg.formats.sheets.header import find_header
from trainreg.formats.signals.columns import RESULTS, TABLES, table_named
from trainreg.formats.text import fold

_TABLE_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


class Tables:
    """`name in tables` tells whether there is such a table. `strangers` are those not known."""

    def __init__(self, path: Path, encoding: str | None, note: Callable[[str], None]) -> None:
        self.path, self._encoding, self._note = path, encoding, note
        self._found: dict[str, tuple[str, Book | Path]] = {}
        self._said: set[str] = set()
        self.strangers: list[str] = []
        self.book: Book | None = None
        if path.is_dir():
            for file in sorted(path.iterdir()):
                if file.suffix.lower() in _TABLE_FILES and not file.name.startswith((".", "~$")):
                    self._take(file.stem, file)
        else:
            book = open_book(path, encoding=encoding)
            for sheet in book.sheets:
                self._take(sheet, book)
            self.book = book

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def rows(self, name: str) -> list[Row]:
        """A table's rows; none if it is absent, or has only its header."""
        if name not in self._found:
            return []
        title, source = self._found[name]
        if isinstance(source, Book):
            return self.rows_of(source, name, title)
        return self.rows_of(open_book(source, encoding=self._encoding), name, None)

    def rows_of(self, book: Book, name: str, sheet: str | None) -> list[Row]:
        if not any(grid.head for grid in book.grids if sheet in (None, grid.name)):
            return []
        columns = TABLES[name][1]
        what = f"table of {name}"
        try:
            header = find_header(
                book, columns, what, headers={}, sheet=sheet, sheet_names=[name], any_of=()
            )
        except FormatError as error:
            # This command has no flag that maps a column.
            error.args = (str(error).partition(", or map it")[0],)
            raise
        table = Table(book, header, columns)
        others = unused.sheets(book, [table.sheet]) if book is not self.book else ()
        for note in (*book.notes, *table.unused(hint=""), *others):
            if note not in self._said:
                self._said.add(note)
                self._note(note)
        return list(table)

    def note_strangers(self) -> None:
        for title in self.strangers:
            hint = "".join(f"; did you mean {near!r}?" for near in suggest(title, TABLES, 1))
            self._note(f"{self.path}: {title!r} is not used{hint}")

    def _take(self, title: str, source: Book | Path) -> None:
        if (name := table_named(title)) is None:
            self.strangers += [] if fold(title) in RESULTS else [title]
        elif name in self._found:
            both = f"{self._found[name][0]!r} and {title!r}"
            raise FormatError(f"{both} are both tables of {name}; remove one", file=self.path)
        else:
            self._found[name] = title, source


@contextmanager
def blaming(row: Row, key: str | None = None) -> Iterator[None]:
    """Put the file, the row and the column on a refusal."""
    try:
        yield
    except FormatError:
        raise
    except TrainregError as error:
        raise row.error(str(error), key) from None
