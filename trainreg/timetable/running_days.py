"""Chooses one day's services among those that run on dates, or on days of the week."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple

from attrs import evolve

from trainreg.errors import FormatError
from trainreg.timetable.calls import later, on_its_day
from trainreg.timetable.model import DAY, Problem, Service, Timetable, day_origin, wall_time


class Period(NamedTuple):
    """Days of the week, of which Monday is 0, from one date to another."""

    weekdays: frozenset[int] = frozenset(range(7))
    first: date = date.min
    last: date = date.max

    def has(self, day: date) -> bool:
        return day.weekday() in self.weekdays and self.first <= day <= self.last

    def meets(self, other: "Period") -> bool:
        overlap = max(self.first, other.first) <= min(self.last, other.last)
        return overlap and not self.weekdays.isdisjoint(other.weekdays)


class Listed(NamedTuple):
    """A service, with times from the start of each of its `dates`, or else days of its `period`.

    They are the wall clock's, unless they are `elapsed`: fitted to a change of the clocks already.
    """

    service: Service
    dates: frozenset[date] | None = None
    period: Period | None = None
    elapsed: bool = False

    def starts_on(self, day: date) -> bool:
        return day in self.dates if self.dates else (self.period or Period()).has(day)


class Day(NamedTuple):
    services: list[Service]
    date: date | None
    daily: bool


def choose_day(
    listed: Sequence[Listed], day: date | None, zone: tzinfo, file: str, note: Callable[[str], None]
) -> Day:
    counts = Counter(each for one in listed for each in one.dates or ())
    dated = all(one.dates and len(one.dates) == 1 for one in listed if one.service.calls)
    some = sum(bool(one.dates) or one.period not in (None, Period()) for one in listed)
    if not some or (day is None and not (dated and counts)):
        if some:
            which = f"dates only ({_span(counts)})" if counts else "days only"
            trains = "1 train runs" if some == 1 else f"{some:,} trains run"
            note(f"{trains} on some {which}; all are taken, since no day is chosen (--date)")
        daily = [evolve(one.service, calls=on_its_day(one.service.calls)) for one in listed]
        return Day(daily, day, daily=True)
    if day is None:
        day = min(counts)
        moved = [_moved(one.service, min(one.dates or [day]), day, zone) for one in listed]
        starts = [service.calls[0].departure for service in moved if service.calls]
        if max(starts, default=0) - min(starts, default=0) < DAY or len(counts) == 1:
            return Day(moved, day, daily=False)
        day = min(counts, key=lambda each: (-counts[each], each))
        note(
            f"trains start on {_span(counts)}; only the {counts[day]:,} of {day} are taken, since "
            "no day is chosen (--date)"
        )
    services = list(_running(listed, day, zone, note))
    if not services and counts:
        raise no_service(day, counts, file)
    if not services:
        note(f"no train runs on {day}, a {day:%A}")
    return Day(services, day, daily=False)


def following_the_clocks(timetable: Timetable) -> Timetable:
    """A daily timetable as the one day of its date, if the clocks change before its trains end."""
    day, zone = timetable.date, timetable.timezone
    if not (timetable.daily and day and _clocks_change(timetable.services, day, zone)):
        return timetable
    notes: list[str] = []
    listed = [Listed(evolve(one, calls=on_its_day(one.calls))) for one in timetable.services]
    services = list(_running(listed, day, zone, notes.append))
    problems = [*timetable.problems, *map(Problem, notes)]
    return evolve(timetable, services=services, daily=False, problems=problems)


def _clocks_change(services: Iterable[Service], day: date, zone: tzinfo) -> bool:
    """Whether they do on that day, or before the last of its trains has ended."""
    if zone.utcoffset(None) is not None:
        return False
    end = max((service.calls[-1].departure for service in services if service.calls), default=0)
    end = min(max(end, DAY - 1), 30 * DAY)
    return _meet_a_change([wall_time(day, 0, zone), wall_time(day, end, zone)])


def _meet_a_change(walls: Iterable[datetime]) -> bool:
    """Whether they lie on both sides of one, or in an hour that is skipped or repeated."""
    return len({wall.replace(fold=fold).utcoffset() for wall in walls for fold in (0, 1)}) > 1


def no_service(day: date, dates: Collection[date], file: str) -> FormatError:
    return FormatError(f"no train runs on {day}; the table has {_span(dates)}", file=file)


def _running(
    listed: Sequence[Listed], day: date, zone: tzinfo, note: Callable[[str], None]
) -> Iterator[Service]:
    """The day's own services, and those of earlier days that are still under way."""
    for one in listed:
        service = one.service
        for back in range(int(service.calls[-1].departure // DAY) + 1 if service.calls else 1):
            own = day - timedelta(back)
            if one.starts_on(own):
                timed = service if one.elapsed else by_the_clock(service, own, zone, note)
                yield evolve(_moved(timed, own, day, zone), day=service.day - back)


def by_the_clock(
    service: Service, day: date, zone: tzinfo, note: Callable[[str], None] = lambda _: None
) -> Service:
    """Make the wall clock's times seconds of that day. Of a repeated hour, the first is meant."""
    if not service.calls or not _clocks_change([service], day, zone):
        return service
    origin, written = day_origin(day, zone), [t for call in service.calls for t in call[1:3]]
    walls = [wall_time(day, seconds, zone) for seconds in written]
    times = [wall.timestamp() - origin for wall in walls]
    if _meet_a_change(walls):
        done = "its times are taken as the wall clock's"
        if times != sorted(times) or len(set(times)) < len(set(written)):
            times = [seconds + times[0] - written[0] for seconds in written]
            done = "it keeps its running times from its start"
        note(f"train {service.name!r} of {day} runs while the clocks change; {done}")
    calls = [
        call._replace(arrival=arrival, departure=departure)
        for call, arrival, departure in zip(service.calls, times[::2], times[1::2], strict=True)
    ]
    return evolve(service, calls=calls)


def _moved(service: Service, own: date, day: date, zone: tzinfo) -> Service:
    if own == day:
        return service
    return evolve(
        service, calls=later(service.calls, day_origin(own, zone) - day_origin(day, zone))
    )


def _span(dates: Collection[date]) -> str:
    if len(dates) <= 4:
        return ", ".join(map(str, sorted(dates)))
    return f"{len(dates)} dates from {min(dates)} to {max(dates)}"
