"""The specification's field types. Each parser raises `ValueError` with what was wanted."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date

from trainreg.tracking.geometry import Point

_TIME = re.compile(r"(\d{1,6}):([0-5]?\d)(?::([0-5]?\d|60)(?:\.0+)?)?", re.ASCII)
_DATE = re.compile(r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)(?:\.0)?", re.ASCII)
_WHOLE = re.compile(r"(\d{1,15})(?:[.,]0*)?", re.ASCII)


def parse_time(text: str) -> int:
    """Seconds from the start of the service day.

    >>> parse_time("25:35:00"), parse_time("8:05")
    (92100, 29100)
    """
    if not (match := _TIME.fullmatch(text.strip())):
        raise ValueError(f"{text[:40]!r} is not a time such as 08:05:00 or 25:10:00")
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)


def parse_date(text: str) -> date:
    try:
        if match := _DATE.fullmatch(text):
            return date(*map(int, match.groups()))
    except ValueError:
        pass
    raise ValueError(f"{text[:40]!r} is not a date such as 20240131")


def parse_whole(text: str) -> int:
    if not (match := _WHOLE.fullmatch(text.strip())):
        raise ValueError(f"{text[:40]!r} is not a whole number")
    return int(match[1])


def number_or_nan(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def distinct_names(choices: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """For each id, the first of its names that no other id is left with; or else add the id.

    >>> distinct_names({"1": ["A"], "2": ["B", "B East"], "3": ["B"], "4": [""]})
    {'1': 'A', '2': 'B East', '3': 'B', '4': '4'}
    """
    lists = {key: [name for name in names if name] or [key] for key, names in choices.items()}
    chosen = {key: names[0] for key, names in lists.items()}
    counts = Counter(chosen.values())
    chosen = {key: lists[key][-1] if counts[n] > 1 else n for key, n in chosen.items()}
    while len(counts := Counter(chosen.values())) < len(chosen):
        chosen = {
            k: f"{lists[k][0] if n == lists[k][-1] else n} ({k})" if counts[n] > 1 else n
            for k, n in chosen.items()
        }
    return chosen


def point(latitude: float, longitude: float) -> Point | None:
    """None for what is no place, such as the 0, 0 that feeds write for 'unknown'."""
    sound = abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)
    return (latitude, longitude) if sound else None
