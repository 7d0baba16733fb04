"""Sightings as they are: JSON lines, or a table such as a log of GPS positions."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from os import PathLike
from typing import Any

import msgspec
from attrs import evolve

from trainreg import _checks
from trainreg.formats.as_run.table import DATE, STATION_NAMES, TRAIN, train_name
from trainreg.formats.as_run.times import Times
from trainreg.formats.sheets import SPEED, Column, Table, read_table
from trainreg.formats.sheets.clock import Clock
from trainreg.formats.text import fold, tidy
from trainreg.timetable.model import DAY, parse_clock
from trainreg.tracking import Note, Sighting
from trainreg.tracking.geometry import Point
from trainreg.tracking.plan import FIRST_DATED

LATITUDE = Column("latitude", ["lat", "vehicle_lat", "stop_lat", "纬度"])
LONGITUDE = Column("longitude", ["lon", "lng", "long", "vehicle_lon", "stop_lon", "经度"])
PLACES = "latitude", "post", "event"
COLUMNS = [
    TRAIN,
    Column("at", ["timestamp", "time", "datetime", "时间", "时刻"], required=True, varies=True),
    DATE,
    Column("station", STATION_NAMES),
    Column("event"),
    Column("line", ["线路"]),
    Column("post", ["公里标"]),
    Column("speed", ["速度"], units=SPEED),
    Column("platform"),
    LATITUDE,
    LONGITUDE,
]

_SYNONYMS = {
    **dict.fromkeys(("id", "train_id", "number"), "train"),
    **dict.fromkeys(("time", "timestamp"), "at"),
    "lat": "latitude",
    "lon": "longitude",
    "lng": "longitude",
}
_NAMES = "train", "station", "line", "platform", "towards"


class LineReader:
    """Reads JSON lines whose keys are the fields of `Sighting`. Other keys are passed over.

    A time without an offset is in `zone`, and one without a date on `day`. Unless it is given,
    the zone is that of the first time.
    """

    def __init__(self, day: date | None, zone: tzinfo | None) -> None:
        self.zone, self._day = zone, day

    def read(self, line: str | bytes, place: str) -> Sighting | Note:
        """A line that cannot be read gives a note, which names its `place`."""
        fields: dict[str, Any] = {}
        try:
            given = msgspec.json.decode(line, type=dict[str, Any])
            for key in sorted(given, key=_SYNONYMS.__contains__):
                name = _SYNONYMS.get(key, key)
                if name in Sighting._fields and given[key] is not None:
                    fields.setdefault(name, given[key])
            for name in _NAMES:
                if type(fields.get(name)) in (int, str):
                    fields[name] = tidy(str(fields[name]))
            if isinstance(fields.get("event"), str):
                fields["event"] = fold(fields["event"]) or None
            if lacking := [name for name in ("train", "at") if name not in fields]:
                raise ValueError(f"it has no {lacking[0]!r}")
            _checks.text(fields["train"], "'train'")
            if "date" in fields:
                fields["date"] = date.fromisoformat(str(fields["date"]))
            fields["at"] = self._time(fields["at"], fields.get("date") or self._day)
            if type(fields.setdefault("final", False)) is not bool:
                raise ValueError(f"'final' must be true or false, not {fields['final']!r}")
        except (ValueError, OverflowError, RecursionError, msgspec.DecodeError) as error:
            train = fields.get("train")
            return Note("invalid", train if isinstance(train, str) else None, f"{place}: {error}")
        return Sighting(**fields)

    def _time(self, given: object, day: date | None) -> float:
        if isinstance(given, str) and ":" in given[:3]:
            given = parse_clock(given)
        elif isinstance(given, str):
            if ":" not in given and "T" not in given:
                raise ValueError(f"{given!r} is not a time such as 2024-01-31T08:05:00+01:00")
            moment = datetime.fromisoformat(given.strip())
            zone = self.zone or moment.tzinfo or UTC
            seconds = _since_1970(moment.replace(tzinfo=moment.tzinfo or zone))
            self.zone = zone if seconds >= FIRST_DATED else self.zone
            return seconds
        seconds = _checks.non_negative(given, "'at'")
        if seconds < FIRST_DATED and day is not None:
            midnight = datetime.combine(day, time(), self.zone or UTC)
            return _since_1970(midnight + timedelta(seconds=seconds))
        return seconds / 1000 if seconds > 1e11 else seconds


def _since_1970(moment: datetime) -> float:
    if (seconds := moment.timestamp()) < 0:
        raise ValueError(f"its time {moment.isoformat()} is before 1970")
    return seconds


def read_rows(table: Table, day: date | None, zone: tzinfo | None) -> tuple[list[Sighting], tzinfo]:
    """Coordinates are believed before a station, which in a log of positions is the next stop."""
    times, dates = Times(table, ["at"], zone), Clock(row.cell("date") for row in table)
    sightings = []
    for row in table:
        start = row.parse("date", dates.day)
        if (at := times.read(row, "at", start or day)) is None:
            raise row.error("the cell needs a time", "at")
        if at < 0:
            raise row.error("the time is before 1970", "at")
        event, post, north = fold(row.text("event")), row.text("post"), row.number("latitude")
        station = row.text("station") if event or not (post or north is not None) else ""
        sightings.append(
            Sighting(
                train_name(row),
                at,
                station or None,
                event or None,
                row.text("line") or None,
                post if "+" in post else row.number("post"),
                row.number("speed"),
                north,
                row.number("longitude"),
                start,
                row.text("platform") or None,
            )
        )
    return sightings, times.zone


def read_points(path: str | PathLike[str]) -> dict[str, Point]:
    """Each station's latitude and longitude, from a table."""
    columns = [Column("station", [*STATION_NAMES, "name"]), LATITUDE, LONGITUDE]
    table = read_table(path, [evolve(c, required=True) for c in columns], "table of stations")
    return {
        row.required_text("station"): (
            row.required_number("latitude"),
            row.required_number("longitude"),
        )
        for row in table
    }


def misdated(sightings: Sequence[Sighting]) -> Iterator[int]:
    """The places in a log of those that are about a day or more from all their neighbours.

    Sorting would bring them together, where they would bear each other out.
    """
    times = [_checks.to_seconds(sighting.at) for sighting in sightings]
    for place, at in enumerate(times):
        near = sorted(times[max(place - 5, 0) : place + 6])
        usual = [time for time in near if abs(time - near[len(near) // 2]) < DAY / 8]
        apart = abs(at - near[len(near) // 2]) > DAY * 0.9
        if apart and len(usual) >= max(0.7 * len(near), 2):
            yield place
