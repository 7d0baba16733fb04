"""Times and dates in cells. A column is judged whole: one cell may not say how it is meant."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from trainreg.formats.sheets import cells
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.text import tidy

DAY = 86_400

# Day 0 of a spreadsheet's serial numbers, and the serials of about 1950 to 2100.
_SERIAL_ZERO = date(1899, 12, 30)
_SERIALS = (18_000, 74_000)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_YEAR_FIRST = re.compile(
    r"(\d{4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?)日?|(\d{4})(\d\d)(\d\d)(?!\d)"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])")
_MONTH_NAMED = re.compile(
    r"(?:(?P<d>\d\d?)[ .-]*(?P<m>[a-z]{3,9})|(?P<m2>[a-z]{3,9})\.? (?P<d2>\d\d?))"
    r"[ .,-]+(?P<y>\d{4})"
)
_CLOCK = re.compile(
    r"""
    (?P<next>次日|翌日?|익일)?\s*
    (?:(?P<days>\d{1,3})\ days?,?\ )?
    (?P<half>上午|下午|晚上|凌晨|午前|午後|오전|오후)?\s*
    (?P<minus>-)?(?P<h>\d{1,4})\s*[:h时時点點시]\s*(?P<m>\d\d?)[分분]?
    (?:\s*:?(?<=[:分분])\s*(?P<s>\d\d?(?:[.,]\d{1,20})?)[秒초]?)?
    \s*(?:(?P<half2>[ap])\.?m\.?|uhr|hrs?)?
    \s*(?:[(\[]?(?:[djt]|day)?\ ?\+\ ?(?P<plus>\d)\s*(?:d|days?|天|日)?[)\]]?
        |\(?(?P<next2>次日|翌日|next\ day)\)?)?
    """,
    re.VERBOSE | re.ASCII,
)
# A printed timetable's letter or sign: before the time, after it, or in the place of its colon.
_MARKED = re.compile(
    r"(?:(?P<before>[a-z*†‡§#]) ?|(?P<bracket>[(\[]))?(?P<h>\d\d?)(?:[:h]|(?P<inside>[a-z]))"
    r"(?P<rest>\d\d(?::\d\d)?)(?(bracket)[)\]]) ?(?P<after>[a-z]|\([a-z]\)|[*†‡§#]{1,2})?",
    re.ASCII,
)
_DURATION = re.compile(r"pt(\d{1,4})h(\d\d?)m(?:(\d\d?(?:\.\d{1,20})?)s)?", re.ASCII)
_OFFSET = re.compile(r"\s*(?:z|utc|gmt|(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?)$")
_DOTTED = re.compile(r"(\d\d?)[.,](\d\d)(?:\.(\d\d))?", re.ASCII)
_NUMBER = re.compile(r"(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?", re.ASCII)


class Moment(NamedTuple):
    """`seconds` after the midnight that starts `day`, on a clock `offset` seconds ahead of UTC."""

    seconds: float
    day: date | None = None
    offset: int | None = None


class Clock:
    """Reads the times or dates of the columns whose cells it was shown.

    `marks` collects the letters and signs that stood beside times, as in '8:10s'.

    >>> Clock(["8:05"]).moment("24:10").seconds, Clock([0.25, 0.3125]).moment(0.25).seconds
    (87000.0, 21600.0)
    >>> Clock(["1/2/2024 8:05", "13/2/2024 8:05"]).moment("1/2/2024 8:05").day
    datetime.date(2024, 2, 1)
    """

    def __init__(self, column: Iterable[Cell]) -> None:
        distinct = [_plain(cell) for cell in dict.fromkeys(column) if not cells.is_blank(cell)]
        texts = [cell for cell in distinct if isinstance(cell, str)]
        dated = [match for text in texts if (match := _YEAR_LAST.match(text))]
        self._day_first = any(int(match[1]) > 12 or match[2] == "." for match in dated)
        self._month_first = any(int(match[3]) > 12 for match in dated)
        numbers = [number for cell in distinct if (number := _as_number(cell)) is not None]
        bare = [text for text in texts if _NUMBER.fullmatch(text)]
        self._dotted = bool(bare) and all(map(_DOTTED.fullmatch, bare)) and max(numbers) >= 2
        # A whole number among clock times is a slip, not a time of 0805.
        self._packed = len(numbers) == len(distinct) and all(map(_is_packed, numbers))
        self._packed = self._packed and max(numbers, default=0) >= 100
        self._with_seconds = self._packed and max(numbers) > 9959
        self._fractions = all(number < 5 or number > _SERIALS[0] for number in numbers)
        marked = [match for text in texts if (match := _MARKED.fullmatch(text))]
        # 8:05a and 8:05p are hours of a 12-hour clock only if no time is written otherwise.
        self._halves = all(m["after"] in ("a", "p") and 1 <= int(m["h"]) <= 12 for m in marked)
        self._known: dict[Cell, Moment] = {}
        self.marks: dict[str, None] = {}

    def moment(self, cell: Cell) -> Moment:
        if (known := self._known.get(cell)) is None:
            known = self._known[cell] = self._moment(_plain(cell))
        return known

    def day(self, cell: Cell) -> date:
        """Return the date that a cell holds, with or without a time."""
        plain = _plain(cell)
        number = _as_number(plain)
        found = None
        if number is not None and _SERIALS[0] < number < _SERIALS[1]:
            found = _SERIAL_ZERO + timedelta(int(number))
        elif isinstance(plain, date):
            found = _native(plain).day
        elif isinstance(plain, str | float | int):
            found = self._split_date(cells.text(plain))[0]
        if found is None:
            raise ValueError(f"{cells.text(cell)!r} is not a date such as 2024-01-31")
        return found

    def _moment(self, cell: Cell) -> Moment:
        if isinstance(cell, date | time | timedelta):
            return _native(cell)
        text = cells.text(cell)
        if (dotted := _DOTTED.fullmatch(text)) and (self._dotted or dotted[3]):
            return Moment(_seconds(text, *dotted.groups("0")))
        if (number := _as_number(cell)) is not None:
            return self._from_number(number, text)
        if lasts := _DURATION.fullmatch(text):  # as ods keeps a time past 24:00
            return Moment(_seconds(text, *lasts.groups("0")))
        day, rest = self._split_date(text)
        offset = None
        if (zone := _OFFSET.search(rest)) and (day or len(zone[0].strip()) > 3 or not zone[1]):
            offset = int(zone[2] or 0) * 3600 + int(zone[3] or 0) * 60
            offset, rest = -offset if zone[1] == "-" else offset, rest[: zone.start()]
        if day and rest.isdigit() and len(rest) in (4, 6):
            rest = f"{rest[:2]}:{rest[2:4]}:{rest[4:] or 0}"
        clock = _CLOCK.fullmatch(rest) or _CLOCK.fullmatch(self._unmarked(rest))
        if clock is None or abs(offset or 0) > 14 * 3600:
            raise ValueError(f"{text!r} is not a time such as 8:05, 24:10 or 2024-01-31 08:05")
        seconds = _seconds(text, clock["h"], clock["m"], clock["s"] or "0")
        if half := clock["half"] or clock["half2"]:
            afternoon = half in ("p", "下午", "晚上", "午後", "오후")
            if seconds >= (24 if afternoon else 13) * 3600:
                raise ValueError(f"{text!r} is not a time on a 12-hour clock")
            seconds = seconds % (DAY / 2) + afternoon * DAY / 2
        days = int(clock["days"] or clock["plus"] or bool(clock["next"] or clock["next2"]))
        return _dated((-seconds if clock["minus"] else seconds) + days * DAY, day, offset)

    def _unmarked(self, text: str) -> str:
        if not (match := _MARKED.fullmatch(text)):
            return text
        clock = f"{match['h']}:{match['rest']}"
        if self._halves:
            return f"{clock}{match['after']}m"
        if match["after"] == "p" and 1 <= int(match["h"]) < 12:
            raise ValueError(f"{text!r} could be a pass, or after noon; write it as 8:05 or 20:05")
        marks = match.group("before", "inside", "after")
        self.marks.update(dict.fromkeys(filter(None, [*marks, match["bracket"] and "( )"])))
        return clock

    def _from_number(self, number: float, text: str) -> Moment:
        if self._packed:
            digits = f"{int(number):06d}" if self._with_seconds else f"{int(number):04d}00"
            return Moment(_seconds(text, digits[:-4], digits[-4:-2], digits[-2:]))
        if self._fractions and 0 <= number < 5:
            return Moment(float(round(number * DAY)))
        if _SERIALS[0] < number < _SERIALS[1] and self._fractions:
            return Moment(float(round(number % 1 * DAY)), _SERIAL_ZERO + timedelta(int(number)))
        for per_second in (1, 1000):
            if 9e8 < number / per_second < 5e9:
                return _native(datetime.fromtimestamp(number / per_second, UTC))
        raise ValueError(f"{text!r} could be hours, days or seconds; write the time as 8:05")

    def _split_date(self, text: str) -> tuple[date | None, str]:
        """Return the date that a text starts with, if any, and the rest."""
        if match := _YEAR_FIRST.match(text):
            year, month, day = (int(part) for part in match.groups() if part)
        elif match := _YEAR_LAST.match(text):
            day, month, year = int(match[1]), int(match[3]), int(match[4])
            year += 2000 if len(match[4]) == 2 else 0
            if self._day_first == self._month_first and day != month:
                raise ValueError(
                    f"{match[0]!r} could have the day or the month first; write it as 2024-01-31"
                )
            day, month = (month, day) if self._month_first else (day, month)
        elif (match := _MONTH_NAMED.match(text)) and (match["m"] or match["m2"])[:3] in _MONTHS:
            month = _MONTHS.index((match["m"] or match["m2"])[:3]) + 1
            day, year = int(match["d"] or match["d2"]), int(match["y"])
        else:
            return None, text
        try:
            if not 1899 <= year < 3000:
                raise ValueError
            return date(year, month, day), text[match.end() :].lstrip("t ,")
        except ValueError:
            raise ValueError(f"{match[0]!r} is not a date of the calendar") from None


def format_time(seconds: float) -> str:
    """Write seconds after midnight so that they read back exactly. Hours go on past 24.

    >>> format_time(87_000), format_time(29_100.25)
    ('24:10:00', '08:05:00.25')
    """
    exact = cells.exact(abs(seconds))
    minutes, rest = divmod(exact, 60)
    text = f"{int(minutes) // 60:02d}:{int(minutes) % 60:02d}:{'0' * (rest < 10)}"
    return f"{'-' * (seconds < 0)}{text}{rest.normalize():f}"


def _plain(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    cell = re.sub(r"(?<=:\d\d) ?½", ":30", cell)
    text = " ".join(unicodedata.normalize("NFKC", tidy(cell)).casefold().split())
    return text.strip("'").replace("−", "-").replace("∶", ":")


def _as_number(cell: Cell) -> float | None:
    if isinstance(cell, str):
        return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None


def _is_packed(number: float) -> bool:
    """Whether it can be hours and minutes, or those and seconds, with nothing between them."""
    if not number.is_integer() or not 0 <= number < 1e6:
        return False
    return number % 100 < 60 and (number < 1e4 or number // 100 % 100 < 60)


def _seconds(text: str, hours: str, minutes: str, seconds: str) -> float:
    whole, _, fraction = seconds.replace(",", ".").partition(".")
    if int(minutes) > 59 or int(whole) > 59:
        raise ValueError(f"{text!r} is not a time: minutes and seconds end at 59")
    return float(f"{int(hours) * 3600 + int(minutes) * 60 + int(whole)}.{fraction}")


def _native(cell: date | time | timedelta) -> Moment:
    """A spreadsheet stores a time as a fraction of a day, so it is right to the nearest second."""
    if isinstance(cell, timedelta):
        return Moment(float(round(cell.total_seconds())))
    seconds = 0
    if isinstance(cell, time | datetime):
        seconds = round(cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6)
    if isinstance(cell, time):
        return Moment(float(seconds))
    day = date(cell.year, cell.month, cell.day)
    return _dated(seconds, day, 0 if isinstance(cell, datetime) and cell.tzinfo else None)


def _dated(seconds: float, day: date | None, offset: int | None) -> Moment:
    if day and day.year in (1899, 1900, 1904):  # how a spreadsheet shows a time of 24:10
        zero = date(1904, 1, 1) if day.year == 1904 else date(1899, 12, 31)
        return Moment(float(seconds + max((day - zero).days, 0) * DAY))
    return Moment(float(seconds), day, offset)
