"""A file as grids of raw cells: a workbook's sheets, or a text split at each likely separator."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import chain, islice
from os import PathLike

from attrs import frozen
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.text import WESTERN, decode, detect_encoding

# A header is sought among this many rows that are not empty.
HEAD_ROWS = 100

_SEPARATORS = ",;\t|，；"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_END = "\uffff"
_FAR_COLUMN = re.compile(rb"""r\s*=\s*["']([A-Za-z]{2,})\d""")
_FAR_ROW = re.compile(rb"""r\s*=\s*["'][A-Za-z]*(\d{5,})""")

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
        return _holds_workbook(archive)


def open_book(path: str | PathLike[str], *, encoding: str | None = None) -> Book:
    """Open a workbook or a text table, known by its content."""
    data, file = limits.read_bytes(path), str(path)
    if data.startswith(b"PK\x03\x04"):
        _check_workbook(data, file)
    elif not data.startswith(_OLD_EXCEL):
        return _open_text(data, file, encoding)
    with _calamine(file):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    grids = [
        Grid(
            _Sheet(workbook, sheet.name, file).rows,
            name=sheet.name,
            hidden=sheet.visible != SheetVisibleEnum.Visible,
        )
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]
    return Book(file, tuple(grids))


def _open_text(data: bytes, file: str, encoding: str | None) -> Book:
    limits.check_count(data.count(b"\n"), limits.MOST_ROWS, "rows", file)
    text = decode(data, file, encoding=encoding)
    limits.check_count(text.count("\r"), limits.MOST_ROWS, "rows", file)
    notes = []
    if not encoding and detect_encoding(data, file) == WESTERN:
        notes.append(f"{file}: read as Windows-1252; if names look wrong, state the encoding")
    if stated := re.match(r'"?sep=([^\r\n"])"?\s*?[\r\n]', text, re.IGNORECASE):
        separators = [stated[1]]
    else:
        separators = [mark for mark in _SEPARATORS if mark in text[:65536]] or [","]
    cut = not text.endswith(("\n", "\r"))
    grids = [
        Grid(partial(_split, text, mark, file), separator=mark, ends_mid_line=cut)
        for mark in separators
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

    def __init__(self, workbook: CalamineWorkbook, name: str, file: str) -> None:
        self._workbook, self._name, self._file = workbook, name, file

    @cached_property
    def _cells(self) -> Sequence[Sequence[Cell]]:
        with _calamine(self._file):
            return self._workbook.get_sheet_by_name(self._name).to_python(skip_empty_area=False)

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


def _holds_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.lower() == "xl/workbook.xml" for name in archive.namelist())


def _check_workbook(data: bytes, file: str) -> None:
    """Unpack every part once: the parser trusts sizes, and lays a sheet out as one rectangle."""
    with limits.open_zip(data, file=file, most=limits.MOST_WORKBOOK_BYTES) as archive:
        if not _holds_workbook(archive):
            raise FormatError("this archive is no xlsx workbook; save it as xlsx or CSV", file=file)
        for member in archive.infolist():
            columns, rows, overlap = 26, 9999, b""
            with archive.open(member) as stream:
                while chunk := stream.read(limits.MIB):
                    chunk, overlap = overlap + chunk, chunk[-64:]
                    columns = max([columns, *map(_column_number, set(_FAR_COLUMN.findall(chunk)))])
                    rows = max([rows, *(int(row[:20]) for row in set(_FAR_ROW.findall(chunk)))])
            if "sheets/" in member.filename.lower() and columns * rows > limits.MOST_CELLS:
                _check_extent(archive.read(member), file)


def _check_extent(sheet: bytes, file: str) -> None:
    """Count exactly. Cells that are formatted but empty take no room."""
    columns = rows = 0
    for cell in re.finditer(
        rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)[^<>]*>""", sheet
    ):
        if not cell[0].endswith(b"/>"):
            columns, rows = max(columns, _column_number(cell[1])), max(rows, int(cell[2][:20]))
    what = f"cells in a sheet that spans {rows:,} rows and {columns:,} columns"
    limits.check_count(columns * rows, limits.MOST_CELLS, what, file)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = number * 26 + letter - ord("A") + 1
    return number
