"""Which services run on which dates."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date, timedelta
from typing import NamedTuple, TypeVar

import numpy as np

from trainreg.formats.gtfs.archive import Archive
from trainreg.formats.gtfs.values import parse_date, parse_whole

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Feeds write 00010101 and 99991231 for 'always'. The registry's times begin in 1970.
FIRST_DAY, LAST_DAY = date(1970, 2, 1), date(2199, 12, 31)

_Value = TypeVar("_Value")


class _Weekly(NamedTuple):
    first: date
    last: date
    weekdays: tuple[bool, ...]


class Calendar:
    """calendar.txt and calendar_dates.txt, for the services asked for."""

    def __init__(self, archive: Archive, services: Collection[str]) -> None:
        self._weekly: dict[str, list[_Weekly]] = {}
        self._exceptions: dict[str, dict[date, bool]] = {}
        name = "calendar.txt"
        columns = ("service_id", "start_date", "end_date", *_WEEKDAYS)
        for row, (service, *cells) in archive.rows(name, columns):
            if service in services:
                first, last = (
                    _cell(archive, name, row, column, text, parse_date)
                    for column, text in zip(columns[1:3], cells, strict=False)
                )
                weekdays = tuple(
                    _cell(archive, name, row, column, text, _runs)
                    for column, text in zip(_WEEKDAYS, cells[2:], strict=True)
                )
                if last < first:
                    archive.notes.append(f"{name}, row {row}: {service!r} ends before it starts")
                weekly = _Weekly(max(first, FIRST_DAY), min(last, LAST_DAY), weekdays)
                self._weekly.setdefault(service, []).append(weekly)
        name = "calendar_dates.txt"
        days: dict[str, date] = {}
        for row, (service, text, kind) in archive.rows(
            name, ("service_id", "date", "exception_type")
        ):
            if service in services:
                if text not in days:
                    days[text] = _cell(archive, name, row, "date", text, parse_date)
                added = kind == "1" or _cell(archive, name, row, "exception_type", kind, _added)
                exceptions = self._exceptions.setdefault(service, {})
                if FIRST_DAY <= days[text] <= LAST_DAY:
                    exceptions[days[text]] = added

    def __contains__(self, service: str) -> bool:
        return service in self._weekly or service in self._exceptions

    def runs(self, service: str, day: date) -> bool:
        exception = self._exceptions.get(service, {}).get(day)
        if exception is not None:
            return exception
        periods = self._weekly.get(service, ())
        return any(p.first <= day <= p.last and p.weekdays[day.weekday()] for p in periods)

    def totals(self, weights: Mapping[str, int]) -> dict[date, int]:
        """For each date with a service, in order, the sum of its services' weights."""
        zero = FIRST_DAY.toordinal()
        totals = np.zeros(LAST_DAY.toordinal() - zero + 1, np.int64)
        for service, weight in weights.items():
            days = np.zeros(len(totals), bool)
            for first, last, weekdays in self._weekly.get(service, ()):
                start, end = first.toordinal() - zero, max(last.toordinal() - zero + 1, 0)
                for step in range(7):
                    days[start + step : end : 7] |= weekdays[(first.weekday() + step) % 7]
            for day, added in self._exceptions.get(service, {}).items():
                days[day.toordinal() - zero] = added
            totals[days] += weight
        return {date.fromordinal(zero + int(i)): int(totals[i]) for i in np.flatnonzero(totals)}


def describe(dates: list[date], wanted: date) -> str:
    """Say which of these ordered dates have a service, for somebody who asked for another."""
    spans = [f"{a}" if a == b else f"{a} to {b}" for a, b in _spans(dates)]
    if len(spans) <= 4:
        return f"there are trains on {', '.join(spans)}"
    near = [day for day in dates if day < wanted][-1:] + [day for day in dates if day > wanted][:1]
    return (
        f"there are trains on {len(dates):,} dates from {dates[0]} to {dates[-1]}, "
        f"the nearest being {' and '.join(map(str, near))}"
    )


def _spans(dates: list[date]) -> Iterator[tuple[date, date]]:
    first = dates[0]
    for day, following in zip(dates, [*dates[1:], None], strict=True):
        if following != day + timedelta(1):
            yield first, day
            first = following or day


def _cell(
    archive: Archive, name: str, row: int, column: str, text: str, parse: Callable[[str], _Value]
) -> _Value:
    try:
        return parse(text)
    except ValueError as error:
        raise archive.error(str(error), name, row, column) from None


def _runs(text: str) -> bool:
    if (value := parse_whole(text or "0")) > 1:
        raise ValueError(f"{text!r} is not 0 or 1")
    return bool(value)


def _added(text: str) -> bool:
    if (value := parse_whole(text)) not in (1, 2):
        raise ValueError(f"{text!r} is not 1 (added) or 2 (removed)")
    return value == 1
