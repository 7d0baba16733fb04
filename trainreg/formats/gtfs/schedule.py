"""One service day of a feed, as a timetable."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import accumulate, pairwise
from os import PathLike

from trainreg._collector import collector_paused
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats import limits
from trainreg.formats.gtfs.calendars import describe
from trainreg.formats.gtfs.feed import Feed
from trainreg.formats.gtfs.trips import Trip
from trainreg.timetable.coupling import LAYOVER
from trainreg.timetable.model import DAY, Call, Problem, Service, Timetable, day_origin

_NONE = frozenset[int]()


@collector_paused()
def read_gtfs(
    path: str | PathLike[str], *, date: date | None = None, encoding: str | None = None
) -> Timetable:
    """Read the rail trips of a service day, and those of other days that run during it.

    Without a `date` the day is today, or if that has no trains, the first of the busiest days.
    """
    day = _plain_date(date)
    feed = Feed(path, encoding)
    problems = [Problem(note) for note in feed.notes]
    problems += _without_calendar(feed)
    trips = feed.trips_on(day) if day else []
    if day is None or not trips:
        day = _choose(feed, day, problems)
        trips = feed.trips_on(day)
    services = []
    for trip in trips:
        if cause := trip.fault or trip.remark:
            problems.append(Problem(f"train {trip.id!r}: {cause}", trip.id))
        if trip.fault:
            services.append(Service(trip.id, (), number=trip.number or None, fault=trip.fault))
        else:
            services += [_service(feed, trip, start, 0) for start in trip.starts()]
    services += _of_other_days(feed, day, sum(len(service.calls) for service in services))
    return Timetable(
        feed.network, services, daily=False, date=day, timezone=feed.zone, problems=problems
    )


def _plain_date(day: object) -> date | None:
    if day is None or isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    raise InvalidValueError(f"date must be a datetime.date, not {day!r}")


def _choose(feed: Feed, wanted: date | None, problems: list[Problem]) -> date:
    """The day to run where none is given; or the refusal of one that has no trains."""
    dates = feed.dates()
    if not dates:
        raise FormatError("the calendar gives the rail trips no date at all", file=feed.path)
    if wanted:
        message = f"no rail service on {wanted}; {describe(list(dates), wanted)}"
        raise FormatError(message, file=feed.path)
    if (today := datetime.now(feed.zone).date()) in dates:
        return today
    day = max(dates, key=dates.__getitem__)
    others = describe(list(dates), today)
    problems.append(
        Problem(f"no date is given, and today has no trains, so {day} is run; {others}")
    )
    return day


def _without_calendar(feed: Feed) -> Iterator[Problem]:
    for trip in feed.trips.values():
        if trip.service not in feed.calendar:
            message = f"train {trip.id!r} never runs: service {trip.service!r} is in no calendar"
            yield Problem(message, trip.id)


def _of_other_days(feed: Feed, day: date, calls: int) -> Iterator[Service]:
    """Earlier days' runs that are still under way; and where the clocks go forward tomorrow, its
    first, since its times then count from 23:00 today."""
    origin = day_origin(day, feed.zone)
    opens, closes = (
        datetime.combine(day + timedelta(days), time(), feed.zone).timestamp() - origin
        for days in (0, 1)
    )
    shifts: dict[int, int] = {}
    counts = Counter(calls=calls)
    for trip in feed.trips.values():
        if trip.fault:
            continue
        last = max((period[-1] for period in trip.frequencies), default=trip.start)
        # A set that works on may still be waiting for its next trip.
        lasts = trip.departures[-1] + (int(LAYOVER) if trip.block or trip.continues_as else 0)
        for days in (*range(-((last + lasts + 7200) // DAY), 0), 1):
            if days not in shifts:
                shifts[days] = round(day_origin(day + timedelta(days), feed.zone) - origin)
            if shifts[days] >= closes or not feed.calendar.runs(
                trip.service, day + timedelta(days)
            ):
                continue
            counts["runs"] += trip.runs
            limits.check_count(counts["runs"], limits.MOST_RUNS, "runs of other days", feed.path)
            for start in trip.starts():
                if min(opens, 0) - lasts <= start + shifts[days] < closes:
                    counts["calls"] += len(trip.stops)
                    what = f"calls or more on {day}"
                    limits.check_count(counts["calls"], limits.MOST_CALLS, what, feed.path)
                    yield _service(feed, trip, start, days, shifts[days])


def _service(feed: Feed, trip: Trip, start: int, day: int, shift: int = 0) -> Service:
    inexact = any(start in period for period in trip.inexact)
    start += shift
    calls: list[Call] = []
    station_of, platforms = feed.stations.of_stop, feed.stations.platforms
    for stop, arrival, departure in zip(trip.stops, trip.arrivals, trip.departures, strict=True):
        station, arrival = station_of[stop], start + arrival
        if calls and calls[-1].station == station:
            arrival = int(calls.pop().arrival)
        calls.append(Call(station, arrival, start + departure, None, platforms.get(stop)))
    route = feed.routes[trip.route]
    return Service(
        trip.id,
        calls,
        number=trip.number or (None if feed.routes_are_lines else route.line),
        category=route.mode,
        line=route.line if feed.routes_are_lines else None,
        length=route.train_length,
        length_assumed=True,
        day=day,
        estimated=frozenset(range(len(calls))) if inexact else _estimated(feed, trip),
        block=trip.block or None,
        continues_as=trip.continues_as,
    )


def _estimated(feed: Feed, trip: Trip) -> frozenset[int]:
    """The calls with a blank or an approximate time. Stops in a row at one station are one call."""
    if not trip.blanks:
        return _NONE
    stations = (feed.stations.of_stop[stop] for stop in trip.stops)
    calls = [0, *accumulate(int(a != b) for a, b in pairwise(stations))]
    return frozenset(calls[index] for index in trip.blanks)
