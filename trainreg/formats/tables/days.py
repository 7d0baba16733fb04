"""Chooses the services of one day from a table that has dates."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

from attrs import evolve

from trainreg.errors import FormatError
from trainreg.formats.tables.entries import Remarks
from trainreg.timetable import Service
from trainreg.timetable.calls import on_its_day
from trainreg.timetable.model import DAY, day_origin


class Listed(NamedTuple):
    """A service, with times from the start of each of its `dates`. None is every day."""

    service: Service
    dates: frozenset[date] | None


class Day(NamedTuple):
    services: list[Service]
    date: date | None
    daily: bool


def choose_day(listed: Sequence[Listed], day: date | None, zone: tzinfo, remarks: Remarks) -> Day:
    counts = Counter(each for _, dates in listed for each in dates or ())
    dated = all(dates and len(dates) == 1 for service, dates in listed if service.calls)
    if not counts or (day is None and not dated):
        if counts:
            some = sum(dates is not None for _, dates in listed)
            remarks.add(
                f"{some:,} trains run on some dates only ({_span(counts)}); all are taken, since "
                "no day is chosen (--date)"
            )
        return Day([evolve(s, calls=on_its_day(s.calls)) for s, _ in listed], day, daily=True)
    if day is None:
        day = min(counts)
        moved = [_moved(service, min(dates or [day]), day, zone) for service, dates in listed]
        starts = [service.calls[0].departure for service in moved if service.calls]
        if max(starts, default=0) - min(starts, default=0) < DAY or len(counts) == 1:
            return Day(moved, day, daily=False)
        day = min(counts, key=lambda each: (-counts[each], each))
        remarks.add(
            f"trains start on {_span(counts)}; only the {counts[day]:,} of {day} are taken, since "
            "no day is chosen (--date)"
        )
    services = list(_running(listed, day, zone))
    if not services:
        raise no_service(day, counts, remarks.file)
    return Day(services, day, daily=False)


def no_service(day: date, dates: Collection[date], file: str) -> FormatError:
    return FormatError(f"no train runs on {day}; the table has {_span(dates)}", file=file)


def _running(listed: Sequence[Listed], day: date, zone: tzinfo) -> Iterator[Service]:
    """The day's own services, and those of earlier days that are still under way."""
    for service, dates in listed:
        for back in range(int(service.calls[-1].departure // DAY) + 1 if service.calls else 1):
            own = day - timedelta(back)
            if dates is None or own in dates:
                yield evolve(_moved(service, own, day, zone), day=-back)


def _moved(service: Service, own: date, day: date, zone: tzinfo) -> Service:
    if own == day:
        return service
    shift = day_origin(own, zone) - day_origin(day, zone)
    calls = [
        call._replace(arrival=call.arrival + shift, departure=call.departure + shift)
        for call in service.calls
    ]
    return evolve(service, calls=calls)


def _span(dates: Collection[date]) -> str:
    if len(dates) <= 4:
        return ", ".join(map(str, sorted(dates)))
    return f"{len(dates)} dates from {min(dates)} to {max(dates)}"
