"""What one cell says. The parsers raise `ValueError` with the cause; `Row` adds the place."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple, Self

from trainreg._checks import LIMIT
from trainreg.formats.text import tidy
from trainreg.units import KM, KMH, PER_MILLE, parse_post

Cell = str | float | int | bool | date | datetime | time | timedelta
Units = Mapping[str, float]

# Each maps a unit's spellings to its size in SI. The first holds where a table names none.
_LENGTHS = {
    **dict.fromkeys(["km", "kilometres", "kilometers", "公里", "千米"], KM),
    **dict.fromkeys(["m", "metres", "meters", "米"], 1.0),
    **dict.fromkeys(["mi", "miles", "英里"], 1609.344),
}
KILOMETRES: Units = _LENGTHS
METRES: Units = {"m": 1.0, **_LENGTHS}
SPEED: Units = {
    **dict.fromkeys(["km/h", "kmh", "kph", "公里/小时", "千米/小时"], KMH),
    **dict.fromkeys(["m/s", "mps", "米/秒"], 1.0),
    "mph": 0.44704,
}
GRADIENT: Units = {
    **dict.fromkeys(["‰", "permille", "permil", "mm/m", "千分率"], PER_MILLE),
    **dict.fromkeys(["%", "percent"], 0.01),
}
SECONDS: Units = {
    **dict.fromkeys(["s", "sec", "seconds", "秒"], 1.0),
    **dict.fromkeys(["min", "minutes", "分", "分钟"], 60.0),
}

# First cells by which a row is known to hold no data.
COMMENT = ("# ", "```")
TOTAL = re.compile(r"\s*((grand )?totals?|sum|[合总共]\s*计)[\s:：]*", re.IGNORECASE)

_FORMULA = re.compile(r"'*[=+\-@＝＋－＠]")
_NOTHING = re.compile(r"[-‐‑–—―−─－_.…/:： ]*|n/a|null|none|nan|nat|无", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|#+)")
_NUMBER = re.compile(r"([-+]?)([\d.,]*\d[.,]?)(e[-+]?\d{1,3})?(.*)", re.ASCII)
_EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_YES = {"true", "yes", "y", "1", "x", "✓", "✔", "√", "●", "是", "wahr", "vrai", "ja", "oui"}
_NO = {"false", "no", "n", "0", "×", "✗", "否", "falsch", "faux", "nein", "non"}


class Format(NamedTuple):
    """A cell's number format shows `scale` times its value, in this unit."""

    unit: str
    scale: int = 1


class Shown(float):
    """A number whose cell shows a unit: 0.015 as 1.50%, or 12500 as K12+500."""

    format: Format

    def __new__(cls, value: Any, format: Format) -> Self:
        shown = super().__new__(cls, value)
        shown.format = format
        return shown


@lru_cache(maxsize=256)
def format_of(code: str) -> Format | None:
    """Read a spreadsheet's number format.

    >>> format_of("0.00%"), format_of('0.0"%"'), format_of('"K"0"+"000').unit, format_of("0.0")
    (Format(unit='%', scale=100), Format(unit='%', scale=1), 'm', None)
    """
    code = re.sub(r"\[[^]]*]|[_*].", "", code[:255]).split(";")[0]
    if "%" in re.sub(r'"[^"]*"|\\.', "", code):
        return Format("%", 100)
    if re.fullmatch(r"[A-Z]*[#0]*\+(000(\.[#0]*)?|(?<=K\+))", re.sub(r'["\\ ]', "", code)):
        return Format("m")
    unit = unit_key(re.sub(r'General|[#0?][#0?,.]*(?<!,)|["\\]', "", code))
    quoted = re.search(r'["\\‰]', code)
    known = any(unit in units for units in (METRES, SPEED, GRADIENT, SECONDS))
    return Format(unit) if quoted and known else None


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or holds only a stand-in for nothing such as '----'."""
    return isinstance(cell, str) and _is_blank(cell)


@lru_cache(maxsize=8192)
def _is_blank(cell: str) -> bool:
    return _NOTHING.fullmatch(tidy(cell)) is not None


def text(cell: Cell) -> str:
    """Return a cell as a name. Undoes `escape`.

    >>> text(1227.0), text(" 's-Hertogenbosch"), text("'=A1"), text("' two  spaces'")
    ('1227', "'s-Hertogenbosch", '=A1', ' two  spaces')
    """
    if isinstance(cell, str):
        return _text(cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


@lru_cache(maxsize=32768)
def _text(cell: str) -> str:
    bare = cell.strip()
    if len(bare) > 2 and bare[0] == bare[-1] == "'":
        return bare[1:-1]
    if _SPREADSHEET_ERROR.fullmatch(bare):
        raise ValueError(f"the cell holds the spreadsheet error {bare}")
    name = tidy(bare)
    if name.startswith("'") and _FORMULA.match(name):
        return name[1:]
    return "" if re.fullmatch(r"[-–—]*", name) else name


def escape(name: str, *, formulas: bool) -> str:
    """Spell a name so that `text` gives it back and, where cells can be `formulas`, it is none.

    >>> escape("=A1", formulas=True), escape("=A1", formulas=False), escape("A ", formulas=False)
    ("'=A1", '=A1', "'A '")
    """
    if name.startswith(COMMENT) or TOTAL.fullmatch(name) or _SPREADSHEET_ERROR.match(name.strip()):
        return f"'{name}'"
    for spelling in (name, f"'{name}"):
        unsafe = formulas and spelling[:1] != "'" and _FORMULA.match(spelling)
        if not unsafe and _text(spelling) == name:
            return spelling
    return f"'{name}'"


def flag(cell: Cell) -> bool:
    word = re.sub(r"(?<=^[01])([.,]0+)?(e\+0+)?$", "", text(cell).casefold().rstrip("."))
    if word not in _YES and word not in _NO:
        raise ValueError(f"{text(cell)!r} is neither yes nor no")
    return word in _YES


def unit_key(unit: str) -> str:
    return "".join(unicodedata.normalize("NFKC", unit).casefold().split()).strip("()[]")


def decimal_mark(cells: Iterable[Cell], separator: str, *, metres: bool = False) -> str | None:
    """Return the mark that a column's numbers use, or None if '1,234' could be read both ways."""
    doubtful, whole = set(), False
    for cell in cells:
        if isinstance(cell, str) and (match := _NUMBER.fullmatch(_compact(cell))):
            digits = match[2]
            marks = re.findall("[.,]", digits)
            if not marks:
                whole = whole or int(digits[:20]) != 0
            elif _EITHER_MARK.fullmatch(digits) and not match[3]:
                doubtful.add(marks[0])
            elif len(marks) > 1 and len(set(marks)) == 1:
                return "," if marks[0] == "." else "."
            else:
                return str(marks[-1])
        elif isinstance(cell, int | float):
            whole = whole or cell != 0
    usual = "," if separator == ";" else "."
    if doubtful <= {usual} or separator == ",":
        return usual
    # Thousands marks would leave the numbers under a thousand bare. Few give `metres` in mm.
    return doubtful.pop() if len(doubtful) == 1 and not (whole or metres) else None


def number(cell: Cell, mark: str | None = ".", units: Units | None = None, unit: str = "") -> float:
    """Return a number, in SI if it has `units`. The cell's own unit comes before `unit`.

    >>> number("1.234,5", ","), number("1.1", units=KILOMETRES, unit="km"), number("−３e2")
    (1234.5, 1100.0, -300.0)
    """
    if isinstance(cell, str):
        if units and "km" in units and "+" in _compact(cell)[1:] and "e+" not in _compact(cell):
            return _post(cell)
        value, own_unit = _decimal(cell, mark)
        if own_unit and own_unit not in (units or ()):
            raise ValueError(f"{text(cell)!r} is not a number")
        unit = own_unit or unit
    elif isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell):
        value = Decimal(repr(cell))
        if isinstance(cell, Shown) and cell.format.unit in (units or ()):
            value, unit = value * cell.format.scale, cell.format.unit
    else:
        raise ValueError(f"{text(cell)!r} is not a number")
    # In decimal, so that 1.1 km is 1100 m to the last bit.
    result = float(value * Decimal(repr(units[unit])) if units and unit else value)
    if abs(result) >= LIMIT:
        raise ValueError(f"{text(cell)!r} is too large")
    return result


def exact(value: float, unit: float = 1.0) -> Decimal:
    """Return an SI value in a unit that is a power of ten, such that `number` gives it back.

    >>> exact(1100.0, KM)
    Decimal('1.1')
    """
    return Decimal(repr(float(value))) / Decimal(repr(unit))


def _post(cell: str) -> float:
    """A German post counts its metres from a hectometre: 26,4+100 is 26,500 m."""
    if match := re.fullmatch(
        r"(?:km)?(-?\d{1,6}[.,]\d{1,3})\+(\d{1,4}(?:[.,]\d+)?)", _compact(cell)
    ):
        kilometres, metres = (Decimal(part.replace(",", ".")) for part in match.groups())
        return float(kilometres * 1000 + metres)
    return parse_post(tidy(cell))


def _compact(cell: str) -> str:
    compact = unit_key(tidy(cell)).replace("−", "-").replace("–", "-")
    compact = re.sub(r"(?<=\d)['’](?=\d{3})", "", compact.lstrip("'"))
    bracketed = re.fullmatch(r"\s*[(（][\d.,]+[)）]\s*", cell)
    return f"-{compact}" if bracketed else compact


def _decimal(cell: str, mark: str | None) -> tuple[Decimal, str]:
    match = _NUMBER.fullmatch(_compact(cell))
    if match is None:
        raise ValueError(f"{text(cell)!r} is not a number")
    sign, digits, exponent, unit = match.groups("")
    if mark is None and not digits.isdigit():
        raise ValueError(
            f"{text(cell)!r} may have a decimal or a thousands mark; write it without a "
            "thousands mark, or with another number of decimals"
        )
    whole, _, fraction = digits.partition(mark or ".")
    if not re.fullmatch(r"\d*|[1-9]\d{0,2}([.,]\d{3})+", whole) or not f"{fraction}0".isdigit():
        raise ValueError(f"{text(cell)!r} is not a number with {mark!r} as its decimal mark")
    return Decimal(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}{exponent}"), unit
