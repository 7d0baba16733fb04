"""The times in a table's cells as POSIX seconds."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from trainreg.formats.sheets import Row, Table
from trainreg.formats.sheets.clock import Clock, Moment
from trainreg.timetable.model import DAY


class Times:
    """Reads the columns `keys`. A time without an offset is in `zone`.

    Unless that is given, it is the offset of the first time that has one, or else UTC.
    """

    def __init__(self, table: Table, keys: Iterable[str], zone: tzinfo | None) -> None:
        keys = [key for key in keys if key in table]
        self._clock = Clock(row.cell(key) for row in table for key in keys)
        moments = (row.parse(key, self._clock.moment) for row in table for key in keys)
        offset = next((moment.offset for moment in moments if moment), None)
        self.zone = zone or (UTC if offset is None else timezone(timedelta(seconds=offset)))
        self._known: dict[tuple[Moment, date], float] = {}

    def day(self, row: Row, key: str) -> date | None:
        moment = row.parse(key, self._clock.moment)
        return moment and moment.day

    def read(self, row: Row, key: str, day: date | None, near: float | None = None) -> float | None:
        """A time of day is on `day`, or on whichever day has it within 12 hours of `near`."""
        moment = row.parse(key, self._clock.moment)
        if moment is None:
            return None
        if (day := moment.day or day) is None:
            raise row.error("the time has no date; give the day (--date)", key)
        seconds = self._seconds(moment, day)
        if moment.day is None and near is not None and (days := round((near - seconds) / DAY)):
            seconds = self._seconds(moment, day + timedelta(days))
        return seconds

    def _seconds(self, moment: Moment, day: date) -> float:
        if (seconds := self._known.get((moment, day))) is None:
            offset = moment.offset
            zone = self.zone if offset is None else timezone(timedelta(seconds=offset))
            wall = datetime.combine(day, time(), zone) + timedelta(seconds=moment.seconds)
            seconds = self._known[moment, day] = wall.timestamp()
        return seconds
