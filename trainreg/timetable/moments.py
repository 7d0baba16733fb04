"""A moment as text, with a date or an offset from UTC: 2025-03-04T08:30+08:00, or 00:30Z."""

import re
from datetime import date, datetime, time, timedelta, tzinfo

from trainreg.errors import InvalidValueError

_MOMENT = re.compile(
    r"(?:(?P<day>\d{4}-\d\d-\d\d)[T ])?(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)"
    r" ?(?P<offset>Z|UTC|(?:UTC)?[-+]\d\d(?::?\d\d)?)?",
    re.ASCII,
)


def stated(text: str) -> tuple[date | None, time] | None:
    """The date and the time of a text, unless it has neither a date nor an offset."""
    match = _MOMENT.fullmatch(text.strip().upper().replace("：", ":"))
    if not match or not (match["day"] or match["offset"]):
        return None
    offset = match["offset"] and (match["offset"].removeprefix("UTC") or "Z")
    try:
        day = date.fromisoformat(match["day"]) if match["day"] else None
        if day and not 1971 <= day.year <= 9000:
            raise ValueError("the year must be from 1971 to 9000")
        clock = match["clock"] if match["clock"][2] == ":" else f"0{match['clock']}"
        return day, time.fromisoformat(clock + (offset or ""))
    except ValueError as error:
        raise InvalidValueError(f"{text!r} is not a time: {error}") from None


def parse_moment(text: str, day: date | None, zone: tzinfo | None) -> datetime | None:
    """The moment on the clock of `zone`. One without a date falls within `day` there.

    >>> from zoneinfo import ZoneInfo
    >>> str(parse_moment("23:30Z", date(2025, 3, 4), ZoneInfo("Asia/Shanghai")))
    '2025-03-04 07:30:00+08:00'
    """
    if (found := stated(text)) is None:
        return None
    own, clock = found
    if own:
        return datetime.combine(own, clock, clock.tzinfo or zone).astimezone(zone)
    if day is None:
        day = date(2025, 1, 15)  # any day will do, where the clocks do not change
        winter = datetime.combine(day, clock)
        if len({(winter + timedelta(n)).astimezone(zone).utcoffset() for n in (0, 180)}) > 1:
            raise InvalidValueError(f"{text!r} needs a date, since the clocks change in {zone}")
    near = [datetime.combine(day + timedelta(n), clock).astimezone(zone) for n in (0, -1, 1)]
    return next((moment for moment in near if moment.date() == day), near[0])
