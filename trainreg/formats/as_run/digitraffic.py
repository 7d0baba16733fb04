"""The answers of Digitraffic's train API (Finland): a JSON list of trains with their rows."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import msgspec

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.as_run.journeys import Journey, Visit
from trainreg.formats.text import tidy
from trainreg.timetable import Problem

ZONE = ZoneInfo("Europe/Helsinki")


class _Row(msgspec.Struct, rename="camel"):
    station_short_code: str
    type: str
    scheduled_time: datetime
    actual_time: datetime | None = None
    commercial_track: str | None = None
    cancelled: bool = False


class _Train(msgspec.Struct, rename="camel"):
    train_number: int | str
    departure_date: date
    time_table_rows: list[_Row] = []
    train_category: str | None = None
    cancelled: bool = False


def read_journeys(text: str, file: object) -> tuple[list[Journey], list[Problem]]:
    """Rows that are cancelled are left out of the plan. Estimates are not read."""
    limits.check_nesting(text, file)
    try:
        found = msgspec.json.decode(text, type=list[_Train] | _Train)
    except msgspec.ValidationError as error:
        raise FormatError(f"this is no list of Digitraffic's trains: {error}", file=file) from None
    except msgspec.DecodeError as error:
        raise FormatError(f"the JSON is damaged or cut short: {error}", file=file) from None
    journeys, problems = [], []
    for train in found if isinstance(found, list) else [found]:
        name, visits = tidy(str(train.train_number)), list[Visit]()
        rows = train.time_table_rows
        for row in (r for r in rows if r.actual_time or not (r.cancelled or train.cancelled)):
            station, platform = tidy(row.station_short_code), tidy(row.commercial_track or "")
            if row.type not in ("ARRIVAL", "DEPARTURE") or not (station and name):
                cause = f"a row of type {row.type!r} at {station!r}"
                raise FormatError(f"train {name!r} has {cause}, which cannot be read", file=file)
            due, actual = (
                _seconds(row.scheduled_time),
                _seconds(row.actual_time) if row.actual_time else None,
            )
            if row.type == "ARRIVAL":
                visits.append(Visit(station, due, None, actual, None, platform or None))
            elif visits and visits[-1].station == station:
                visits[-1] = visits[-1]._replace(planned_departure=due, departure=actual)
            else:
                visits.append(Visit(station, None, due, None, actual, platform or None))
        if len(visits) < 2:
            cause = "is cancelled" if len(rows) > 1 else "has fewer than two rows"
            problems.append(Problem(f"train {name!r} of {train.departure_date} {cause}", name))
        category = tidy(train.train_category or "") or None
        journeys.append(Journey(name, train.departure_date, visits, category))
    return journeys, problems


def _seconds(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or ZONE).timestamp()
