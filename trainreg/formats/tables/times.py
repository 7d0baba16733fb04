"""Gives a run's times their days, and makes calls of its entries."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.sheets.clock import DAY, Moment
from trainreg.formats.tables.entry import Entry, Remarks
from trainreg.timetable import Call
from trainreg.timetable.calls import Row, in_order, later, lost_day, ranges
from trainreg.timetable.model import day_origin, format_clock, wall_time

_HOUR = 3600
# No train averages less (m/s) over half a day without a call.
_SLOWEST = 3.0


def is_slip(step: float, before: Entry, entry: Entry) -> bool:
    """Whether a time that falls, and so would be `step` later, is a mistake and no new day."""
    if step <= 12 * _HOUR:
        return False
    if before.station == entry.station:
        return True
    metres = _metres(before, entry)
    return metres < _SLOWEST * step if metres else step > 20 * _HOUR


def _metres(before: Entry, entry: Entry) -> float:
    known = before.distance is not None and entry.distance is not None
    return abs((entry.distance or 0.0) - (before.distance or 0.0)) if known else 0.0


def take_actual_times(run: Sequence[Entry]) -> bool:
    """Put the times as run in the place of the planned ones, if the run has any."""
    if not any(any(entry.actual) for entry in run):
        return False
    for entry in run:
        entry.arrival, entry.departure = entry.actual
    return True


def first_day(run: Sequence[Entry], zone: tzinfo) -> date | None:
    """The date of a run that has just one: that of its date column, or of its first departure."""
    if run[0].dates:
        return min(run[0].dates) if len(run[0].dates) == 1 else None
    moments = (moment for entry in run for moment in (entry.departure, entry.arrival) if moment)
    moment = next((moment for moment in moments if moment.day), None)
    if moment is None or moment.day is None:
        return None
    if moment.offset is None:
        return moment.day
    return wall_time(moment.day, moment.seconds, _fixed(moment.offset)).astimezone(zone).date()


def calls_of(run: Sequence[Entry], day: date | None, zone: tzinfo, remarks: Remarks) -> list[Call]:
    """Times count from the start of `day` or, without one, of the day of the first."""
    timed = [entry for entry in run if entry.arrival or entry.departure]
    if untimed := sorted(entry.row for entry in run if not (entry.arrival or entry.departure)):
        these = f"rows {ranges(untimed)} have" if untimed[1:] else "the row has"
        remarks.add(f"{these} no time, so no call is made", untimed[0], run[0].column, run[0].train)
    if day and day.year < 1971:
        message = f"{day} is before 1971, the earliest year that can be replayed"
        raise FormatError(message, file=remarks.file, row=run[0].row, column=run[0].column)
    for before, entry in pairwise(timed):
        if before.station == entry.station and _are_two_calls(before, entry):
            remarks.about(
                entry,
                f"two calls running at {entry.station!r} are taken as one; if these are two "
                "stations, give their codes (station_code)",
            )
    if len(timed) > 1:
        _drop_placeholders(timed[0], timed[-1])
    rows = list(_Timeline(day, zone, remarks).rows(timed))
    calls = in_order(rows, lambda index, message: remarks.about(timed[index], message))
    late = lost_day(calls) if len(calls) == len(timed) else None
    if late and not any(map(_states_its_day, timed)):
        calls[late:] = later(calls[late:], DAY)
        start, end = calls[late - 1 : late + 1]
        remarks.about(
            timed[late],
            f"no train could be at {end.station!r} so soon; it is taken as the next day's time, "
            f"{format_clock(end.arrival - start.departure)} after {start.station!r}",
        )
    check_length(calls, run[0], remarks.file)
    return calls


def _states_its_day(entry: Entry) -> bool:
    moments = filter(None, (entry.arrival, entry.departure))
    return entry.day is not None or any(m.day or m.seconds >= DAY for m in moments)


def _are_two_calls(before: Entry, entry: Entry) -> bool:
    """Rows at one station may give its arrival and then its departure, but not a journey."""
    stands = any(e.arrival and e.departure and e.arrival != e.departure for e in (before, entry))
    travels = before.departure and entry.arrival and before.departure != entry.arrival
    return bool(
        _metres(before, entry) or (travels and (stands or not (before.arrival and entry.departure)))
    )


def check_length(calls: Sequence[Call], first: Entry, file: str) -> None:
    if calls:
        seconds = max(calls[-1].departure, 0) - min(calls[0].arrival, 0)
        limits.check_run(seconds, first.train, file, first.row)


def _drop_placeholders(first: Entry, last: Entry) -> None:
    """An arrival at the origin or a departure from the terminus is often 00:00, or another's."""
    for entry, key in ((first, "arrival"), (last, "departure")):
        if entry.arrival and entry.departure and not getattr(entry, key).day:
            dwell = (entry.departure.seconds - entry.arrival.seconds) % DAY
            if dwell > (_HOUR / 4 if getattr(entry, key).seconds == 0 else 12 * _HOUR):
                setattr(entry, key, None)


class _Timeline:
    def __init__(self, day: date | None, zone: tzinfo, remarks: Remarks) -> None:
        self._day, self._zone, self._remarks = day, zone, remarks
        noon = datetime.combine(day or date(2001, 1, 1), time(12))
        self._offset = (zone.utcoffset(noon) or timedelta()).total_seconds()
        self._last: tuple[float, Entry] | None = None
        self._reached = -float(limits.MOST_RUN_SECONDS)

    def rows(self, timed: Sequence[Entry]) -> Iterator[Row]:
        number = ""
        for index, entry in enumerate(timed):
            first, last = entry.arrival or entry.departure, entry.departure or entry.arrival
            assert first and last
            arrival = self._following(first, entry, len(timed))
            departure = arrival if last == first else self._following(last, entry, len(timed))
            behind = _stated_day(entry, timed[0], unstated=0) - departure // DAY
            if behind > 0 and not first.day:
                arrival, departure = arrival + behind * DAY, departure + behind * DAY
                self._last = departure, entry
            if self._day:
                arrival, departure = self._elapsed(arrival, first), self._elapsed(departure, last)
            changed = entry.number if entry.number not in ("", number or entry.train) else None
            number = entry.number or number
            extras = changed, entry.platform or None, entry.distance
            yield Call(entry.station, arrival, departure, *extras), index

    def _following(self, moment: Moment, entry: Entry, calls: int) -> float:
        seconds = moment.seconds
        if moment.offset is not None:
            seconds += self._offset - moment.offset
        if moment.day and self._day:
            seconds += (moment.day - self._day).days * DAY
        elif self._last and moment.seconds < DAY:
            last, before = self._last
            step = (seconds - last) % DAY
            if seconds < last and step > 12 * _HOUR:
                step = self._long_step(step, before, entry, calls)
            seconds += round((last + step - seconds) / DAY) * DAY
        self._last = seconds, entry
        return seconds

    def _long_step(self, step: float, before: Entry, entry: Entry, calls: int) -> float:
        """Settle a time that falls by less than half a day."""
        if _stated_day(entry, before) > 0:
            return step
        vouched = _metres(before, entry)
        if is_slip(step, before, entry) and (vouched or calls > 2 or before is entry):
            return step - DAY
        if not vouched:
            self._remarks.about(
                entry,
                f"the time falls at {entry.station!r}; it is taken as the next day's, "
                f"{format_clock(step)} after {before.station!r}",
            )
        return step

    def _elapsed(self, seconds: float, moment: Moment) -> float:
        """Correct a time on the wall clock for a change of the clocks."""
        usable = abs(seconds) <= limits.MOST_RUN_SECONDS and not isinstance(self._zone, timezone)
        if self._day and moment.offset is None and usable:
            wall = wall_time(self._day, seconds, self._zone)
            origin = day_origin(self._day, self._zone)
            seconds = wall.timestamp() - origin
            if seconds < self._reached:
                seconds = wall.replace(fold=1).timestamp() - origin
        self._reached = seconds
        return seconds


def _stated_day(entry: Entry, since: Entry, unstated: int | None = None) -> int:
    """The days between two entries by their own day or date, which may be either time's."""
    earlier = unstated if since.day is None else since.day
    if entry.day is not None and earlier is not None:
        return entry.day - earlier
    if entry.dates and since.dates and entry.dates is not since.dates:
        return (min(entry.dates) - min(since.dates)).days
    return 0


def _fixed(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=offset))
