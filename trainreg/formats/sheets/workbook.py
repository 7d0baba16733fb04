"""A look inside an xlsx or ods workbook before it is parsed.

The parser lays each sheet out as one rectangle and copies each text into its cells, so a small file
can ask for gigabytes. It also drops number formats, and with them the unit that a cell shows.
"""

import re
import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree
from xml.parsers import expat

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.sheets.cells import Format, format_of

# The cells of one sheet that show a unit, by row and column from 0.
Formats = dict[tuple[int, int], Format]

_TAG = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s/>])([^<>]*)>")
_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d{1,20})""")
_STYLE = re.compile(rb"""\bs\s*=\s*["'](\d{1,9})""")
_SHARED = re.compile(rb"""\bt\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,12})""")
_STRING = re.compile(rb"<(?:\w+:)?si[\s/>]")
_BUILT_IN = {"9": "0%", "10": "0.00%"}


def kind_of(archive: zipfile.ZipFile) -> str | None:
    names = {name.lower() for name in archive.namelist()}
    if "xl/workbook.xml" in names:
        return "xlsx"
    return "ods" if {"mimetype", "content.xml"} <= names else None


def inspect(data: bytes, file: str) -> dict[str, Formats]:
    """Refuse a workbook that is past a limit. Return the formats of each sheet."""
    with limits.open_zip(data, file=file, most=limits.MOST_WORKBOOK_BYTES) as archive:
        if (kind := kind_of(archive)) is None:
            message = "this archive is no xlsx or ods workbook; save it as one, or as CSV"
            raise FormatError(message, file=file)
        # Unpack every part once, since the parser trusts the sizes that they declare.
        parts = {member.filename.lower(): archive.read(member) for member in archive.infolist()}
    try:
        if kind == "ods":
            return _Ods(_Room(file)).read(parts["content.xml"])
        return _xlsx(parts, _Room(file))
    except (ElementTree.ParseError, expat.ExpatError, ValueError, LookupError) as error:
        if isinstance(error, FormatError):
            raise
        raise FormatError(f"the workbook is damaged or locked ({error})", file=file) from None


class _Room:
    """Adds up the memory that the sheets ask for. A cell that is formatted but empty takes none."""

    def __init__(self, file: str) -> None:
        self.file = file
        self._rows = self._columns = self._empty = self._text = 0

    def fill(self, rows: int, columns: int, count: int = 1) -> None:
        """Count cells that reach so far."""
        self._empty -= 20 * count
        if rows > self._rows or columns > self._columns:
            self._rows, self._columns = max(rows, self._rows), max(columns, self._columns)
            if (cells := self._rows * self._columns) > limits.MOST_CELLS:
                limits.check_count(cells, limits.MOST_CELLS, f"cells in {self._span}", self.file)

    def write(self, characters: int) -> None:
        self._text += characters
        limits.check_size(self._text, limits.MOST_WORKBOOK_BYTES, "its text comes to", self.file)

    def end_sheet(self) -> None:
        self._empty += self._rows * self._columns
        what = f"empty cells lie among those that are filled, as in {self._span}"
        limits.check_count(self._empty, limits.MOST_EMPTY_CELLS, what, self.file)
        self._rows = self._columns = 0

    @property
    def _span(self) -> str:
        return f"a sheet that spans {self._rows:,} rows and {self._columns:,} columns"


def _xlsx(parts: dict[str, bytes], room: _Room) -> dict[str, Formats]:
    def elements(part: str, path: str) -> list[ElementTree.Element]:
        return ElementTree.fromstring(parts.get(part, b"<none/>")).findall(path)

    styles = "xl/styles.xml"
    own = elements(styles, "{*}numFmts/*")
    codes = _BUILT_IN | {e.get("numFmtId", ""): e.get("formatCode", "") for e in own}
    units = {
        index: unit
        for index, style in enumerate(elements(styles, "{*}cellXfs/*"))
        if (unit := format_of(codes.get(style.get("numFmtId", ""), "")))
    }
    targets = {
        e.get("Id"): e.get("Target", "") for e in elements("xl/_rels/workbook.xml.rels", "*")
    }
    lengths = [len(text) for text in _STRING.split(parts.get("xl/sharedstrings.xml", b""))[1:]]
    longest, formats = max(lengths, default=0), {}
    sheets = elements("xl/workbook.xml", ".//{*}sheet")
    limits.check_count(len(sheets), limits.MOST_MEMBERS, "sheets", room.file)
    for sheet in sheets:
        key = next((value for name, value in sheet.items() if re.search(r"\bid$", name)), None)
        target = targets.get(key, "").lower().removeprefix("/").removeprefix("xl/")
        xml = parts.get(f"xl/{target}", b"")
        room.write(len(xml))
        if longest > 1000:
            room.write(sum(lengths[int(index)] for index in _SHARED.findall(xml)))
        found = formats[sheet.get("name", "")] = Formats()
        for row, column, attributes in _cells(xml) if units or not _is_dense(xml) else ():
            room.fill(row, column)
            if units and (style := _STYLE.search(attributes)) and int(style[1]) in units:
                found[row - 1, column - 1] = units[int(style[1])]
        room.end_sheet()
    return formats


def _is_dense(xml: bytes) -> bool:
    """A quick proof that a sheet spans fewer cells than it has bytes, which spares counting."""
    digits = len(str(len(xml) // 52)) - 1
    other = rb'c(?=[\s/>])(?! r="[A-Z]\d{1,%d}")' % max(digits, 1)
    return 0 < digits < 7 and not any(re.search(start + other, xml) for start in (b"<", b":"))


def _cells(xml: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The row and column of each filled cell. One that names no place follows the one before."""
    row = column = 0
    for tag in _TAG.finditer(xml):
        place = _PLACE.search(tag[2])
        if tag[1] == b"row":
            row, column = int(place[2]) if place else row + 1, 0
            continue
        column = _column_number(place[1]) if place else column + 1
        if not tag[2].endswith(b"/") and not xml.startswith(b"</", tag.end()):
            yield int(place[2]) if place else row, column, tag[2]


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = number * 26 + letter - ord("A") + 1
    return number


class _Ods:
    """A row, a cell or a space may say that it stands there any number of times."""

    def __init__(self, room: _Room) -> None:
        self._room = room
        self._sheets: dict[str, Formats] = {}
        self._sheet: Formats = {}
        self._codes: dict[str, str] = {}  # of number styles, spelt as in xlsx
        self._styles: dict[str, str] = {}  # each cell style's number style
        self._defaults: list[str] = []  # each column's cell style
        self._code: str | None = None  # the number style that is being read
        self._row = self._rows = self._column = self._copies = self._repeated = 0

    def read(self, xml: bytes) -> dict[str, Formats]:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(xml, True)
        return self._sheets

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def times(name: str) -> int:
            return max(int(attributes.get(name, 1)), 1)

        if tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell(attributes, times("table:number-columns-repeated"))
        elif tag == "table:table-row":
            self._rows, self._column = times("table:number-rows-repeated"), 0
            self._row += self._rows
        elif tag == "text:s":
            self._room.write(times("text:c") * self._copies)
        elif tag == "table:table-column":
            count = min(times("table:number-columns-repeated"), 16_384 - len(self._defaults))
            self._defaults += [attributes.get("table:default-cell-style-name", "")] * count
        elif tag == "table:table":
            self._sheet = self._sheets[attributes.get("table:name", "")] = {}
            self._row, self._defaults = 0, []
        elif tag == "number:number-style":
            self._code = attributes.get("style:name")
        elif tag == "style:style" and (code := attributes.get("style:data-style-name")):
            self._styles[attributes.get("style:name", "")] = code

    def _cell(self, attributes: dict[str, str], count: int) -> None:
        first, self._column = self._column, self._column + count
        self._copies = count * self._rows
        if not any(name.startswith(("office:", "table:formula")) for name in attributes):
            return
        # Copies cost the file nothing, so they count as one cell that is filled.
        self._room.fill(self._row, self._column)
        self._text("".join(attributes.values()))
        style = attributes.get("table:style-name") or "".join(self._defaults[first : first + 1])
        code = self._codes.get(self._styles.get(style, ""), "")
        if unit := format_of("%" if attributes.get("office:value-type") == "percentage" else code):
            self._repeated += self._copies - 1
            limits.check_count(
                self._repeated, limits.MOST_REPEATED, "copied cells", self._room.file
            )
            places = product(range(self._row - self._rows, self._row), range(first, self._column))
            self._sheet.update(dict.fromkeys(places, unit))

    def _text(self, text: str) -> None:
        self._room.write(len(text) * self._copies)
        if self._code and text.strip():
            self._codes[self._code] = f'{self._codes.get(self._code, "")}"{text[:20]}"'[:100]

    def _end(self, tag: str) -> None:
        if tag == "table:table":
            self._room.end_sheet()
        elif tag == "number:number-style":
            self._code = None
