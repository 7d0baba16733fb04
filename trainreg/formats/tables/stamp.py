"""One cell that marks a timetable as trainreg's own, and keeps what no row of it says."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from trainreg.errors import InvalidValueError
from trainreg.formats.sheets import cells
from trainreg.formats.sheets.cells import Cell

_STAMP = re.compile(r"(daily|once)(?: on (\d{4}-\d\d-\d\d))?(?: in (\S+))?", re.IGNORECASE)
_OFFSET = re.compile(r"UTC([-+])(\d\d):(\d\d)(?::(\d\d))?", re.IGNORECASE)


class Stamp(NamedTuple):
    daily: bool
    date: date | None
    timezone: tzinfo


def format_stamp(stamp: Stamp) -> str:
    """Say how often a timetable runs, on which date, and in which zone.

    >>> format_stamp(Stamp(False, date(2024, 1, 31), ZoneInfo("Asia/Shanghai")))
    'once on 2024-01-31 in Asia/Shanghai'
    """
    text = ("daily" if stamp.daily else "once") + (f" on {stamp.date}" if stamp.date else "")
    zone = stamp.timezone
    if isinstance(zone, timezone):
        return text if zone == UTC else f"{text} in {timezone(zone.utcoffset(None))}"
    if not isinstance(zone, ZoneInfo) or not zone.key:
        raise InvalidValueError(f"a table keeps a named zone or a fixed offset, not {zone!r}")
    return f"{text} in {zone.key}"


def parse_stamp(cell: Cell) -> Stamp:
    if not (match := _STAMP.fullmatch(cells.text(cell))):
        raise ValueError(f"{cells.text(cell)!r} is not 'daily' or such as 'once on 2024-01-31'")
    day = datetime.fromisoformat(match[2]).date() if match[2] else None
    if day and not 1971 <= day.year <= 9000:
        raise ValueError(f"{day} is not in the years 1971 to 9000")
    return Stamp(match[1].lower() == "daily", day, _zone(match[3]) if match[3] else UTC)


def _zone(name: str) -> tzinfo:
    if match := _OFFSET.fullmatch(name):
        seconds = int(match[2]) * 3600 + int(match[3]) * 60 + int(match[4] or 0)
        return timezone(timedelta(seconds=-seconds if match[1] == "-" else seconds))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone") from None
