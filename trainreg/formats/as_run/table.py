"""A table with a row for each train at each point, and its planned and actual times there."""

import re
from datetime import date, tzinfo

from trainreg.formats.as_run.journeys import Journey, Visit
from trainreg.formats.as_run.times import Times
from trainreg.formats.sheets import Column, Row, Table
from trainreg.formats.sheets.clock import Clock

TRAIN = Column(
    "train",
    ["train_num", "train_number", "train_no", "train_id", "trip_id", "trip", "number", "车次"],
    required=True,
)
DATE = Column("date", ["start_date", "service_date", "departure_date", "day", "日期", "始发日期"])
STATION_NAMES = ["stop_name", "station_name", "stop", "point", "location", "车站", "站名"]


def _time(kind: str, words: list[str], event: str, chinese: list[str]) -> Column:
    events = event, event[:3], f"{event}_time"
    names = [n for word in words for e in events for n in (f"{word}_{e}", f"{e}_{word}")]
    return Column(f"{kind}_{event}", [*names, *chinese], varies=True)


_PLANNED, _ACTUAL = ["planned", "scheduled", "sched", "exp", "booked", "plan"], ["actual", "act"]
ACTUAL = "actual_arrival", "actual_departure"
PLANNED = "planned_arrival", "planned_departure"
COLUMNS = [
    TRAIN,
    DATE,
    Column("station", [*STATION_NAMES, "stop_id"], required=True),
    Column("sequence", ["index", "stop_sequence", "seq", "站序"]),
    Column("platform", ["track", "股道"]),
    _time("planned", _PLANNED, "arrival", ["图定到达", "计划到达", "arrival", "到达"]),
    _time("planned", _PLANNED, "departure", ["图定出发", "计划出发", "departure", "出发"]),
    _time("actual", _ACTUAL, "arrival", ["实际到达"]),
    _time("actual", _ACTUAL, "departure", ["实际出发"]),
]


def train_name(row: Row, key: str = "train") -> str:
    """A data frame writes the number 719 as 719.0."""
    return re.sub(r"^(\d+)\.0$", r"\1", row.required_text(key))


def read_journeys(
    table: Table, day: date | None, zone: tzinfo | None
) -> tuple[list[Journey], tzinfo]:
    """`day` dates a table that has no dates."""
    times = Times(table, (*PLANNED, *ACTUAL), zone)
    dates = Clock(row.cell("date") for row in table)
    runs: dict[tuple[str, date | None], list[Row]] = {}
    for row in table:
        runs.setdefault((train_name(row), row.parse("date", dates.day)), []).append(row)
    journeys = []
    for (name, stated), rows in runs.items():
        order = [row.number("sequence") for row in rows]
        if None not in order and len(set(order)) == len(order):
            rows.sort(key=lambda row: row.number("sequence") or 0.0)
        visits: list[Visit] = []
        start, last = stated, None
        for row in rows:
            own = next(filter(None, (times.day(row, key) for key in (*PLANNED, *ACTUAL))), None)
            start = start or own or day
            found = []
            for key in (*PLANNED, *ACTUAL):
                found.append(at := times.read(row, key, start, last))
                last = last if at is None else at
            station, platform = row.required_text("station"), row.text("platform") or None
            visit = Visit._make([station, *found, platform])
            if not stated and own and start and visits and _is_next_run(visits, visit):
                journeys.append(Journey(name, start, visits))
                start, visits = own, []
            visits.append(visit)
        if start:
            journeys.append(Journey(name, start, visits))
    return journeys, times.zone


def _is_next_run(visits: list[Visit], visit: Visit) -> bool:
    """Without a column of dates, a train's run on a later day shows by its first station."""
    first, again = (v.planned_departure or v.departure or 0.0 for v in (visits[0], visit))
    return visit.station == visits[0].station and abs(again - first) > 20 * 3600
