"""A file as grids of raw cells: a workbook's sheets, or a text split at each likely separator."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import chain, islice
from os import PathLike

from attrs import frozen
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.sheets import spaced, workbook
from trainreg.formats.sheets.cells import Cell, Shown
from trainreg.formats.text import decode, doubt

# A header is sought among this many rows that are not empty.
HEAD_ROWS = 100

_SEPARATORS = ",;\t|，；"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_END = "\uffff"

NumberedRow = tuple[int, Sequence[Cell]]


class Grid:
    """Rows that are not empty, numbered as a spreadsheet shows them.

    A sheet has a `name`; a text has a `separator`.
    """

    def __init__(
        self,
        rows: Callable[[], Iterator[Sequence[Cell]]],
        *,
        name: str = "",
        separator: str = "",
        hidden: bool = False,
        ends_mid_line: bool = False,
    ) -> None:
        self._rows = rows
        self.name = name
        self.separator = separator
        self.hidden = hidden
        self.ends_mid_line = ends_mid_line

    @property
    def spaced(self) -> bool:
        return self.separator in (spaced.WIDE, spaced.NARROW)

    def __iter__(self) -> Iterator[NumberedRow]:
        for number, cells in enumerate(self._rows(), 1):
            for cell in cells:
                if not isinstance(cell, str) or cell.strip():
                    yield number, cells
                    break

    @cached_property
    def head(self) -> list[NumberedRow]:
        """The first rows. A fault among them shows when the grid is read, if it is chosen."""
        rows: list[NumberedRow] = []
        try:
            rows.extend(islice(self, HEAD_ROWS))
        except FormatError:
            if not self.separator:
                raise
        return rows


@frozen
class Book:
    """An opened file, from which several tables can be read. `notes` says what was assumed."""

    file: str
    grids: tuple[Grid, ...]
    notes: tuple[str, ...] = ()

    @property
    def sheets(self) -> list[str]:
        return [grid.name for grid in self.grids if grid.name]


def is_workbook(path: str | PathLike[str]) -> bool:
    """Whether the file's content is that of a workbook, whatever its name."""
    with open(path, "rb") as stream:  # noqa: PTH123
        start = stream.read(4)
    if start != b"PK\x03\x04":
        return start == _OLD_EXCEL
    with limits.open_zip(path) as archive:
        return workbook.kind_of(archive) is not None


def open_book(path: str | PathLike[str], *, encoding: str | None = None) -> Book:
    """Open a workbook or a text table, known by its content."""
    data, file = limits.read_bytes(path), str(path)
    formats = {}
    if data.startswith(b"PK\x03\x04"):
        formats = workbook.inspect(data, file)
    elif not data.startswith(_OLD_EXCEL):
        return _open_text(data, file, encoding)
    with _calamine(file):
        parsed = CalamineWorkbook.from_filelike(io.BytesIO(data))
    grids = [
        Grid(
            _Sheet(parsed, sheet.name, file, formats.get(sheet.name, {})).rows,
            name=sheet.name,
            hidden=sheet.visible != SheetVisibleEnum.Visible,
        )
        for sheet in parsed.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]
    return Book(file, tuple(grids))


def _open_text(data: bytes, file: str, encoding: str | None) -> Book:
    limits.check_count(data.count(b"\n"), limits.MOST_ROWS, "rows", file)
    text = decode(data, file, encoding=encoding)
    limits.check_count(text.count("\r"), limits.MOST_ROWS, "rows", file)
    notes = [] if encoding else doubt(data, file)
    if stated := re.match(r'"?sep=([^\r\n"])"?\s*?[\r\n]', text, re.IGNORECASE):
        separators = [stated[1]]
    else:
        separators = [mark for mark in _SEPARATORS if mark in text[:65536]] or [","]
    cut = not text.endswith(("\n", "\r"))
    grids = [
        Grid(partial(_split, text, mark, file), separator=mark, ends_mid_line=cut)
        for mark in separators
    ]
    grids += [
        Grid(partial(spaced.split, text, gap), separator=gap)
        for gap in ([] if stated else spaced.separators(text, _SEPARATORS))
    ]
    return Book(file, tuple(grids), tuple(notes))


def _split(text: str, separator: str, file: str) -> Iterator[list[str]]:
    # A last line of our own shows whether a quotation was left open: that would swallow it.
    lines = chain(io.StringIO(text, newline=""), [_END])
    number = 0
    try:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        for number, cells in enumerate(rows, 1):
            if cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    message = "a quotation mark is never closed; is the file cut short?"
                    raise FormatError(message, file=file, row=number)
                return
            yield cells
    except csv.Error:
        message = (
            f"a cell runs past the limit of {csv.field_size_limit():,} characters; "
            "is a quotation mark left open?"
        )
        raise FormatError(message, file=file, row=number + 1) from None


class _Sheet:
    """Parses a sheet when it is first needed, and only once."""

    def __init__(
        self, parsed: CalamineWorkbook, name: str, file: str, formats: workbook.Formats
    ) -> None:
        self._parsed, self._name, self._file, self._formats = parsed, name, file, formats

    @cached_property
    def _cells(self) -> Sequence[Sequence[Cell]]:
        with _calamine(self._file):
            rows = self._parsed.get_sheet_by_name(self._name).to_python(skip_empty_area=False)
        for (row, column), shown in self._formats.items():
            with suppress(IndexError):
                if type(cell := rows[row][column]) in (int, float):
                    rows[row][column] = Shown(cell, shown)
        return rows

    def rows(self) -> Iterator[Sequence[Cell]]:
        return iter(self._cells)


@contextmanager
def _calamine(file: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the parser is no Exception
        message = f"the workbook is damaged, cut short or locked ({error})"
        raise FormatError(message, file=file) from None
