"""Tables of National Rail's Darwin: a row for each run (`rid`) at each timing point (`tpl`)."""

from collections import Counter
from datetime import date, tzinfo
from zoneinfo import ZoneInfo

from trainreg.formats.as_run.journeys import Journey, Visit
from trainreg.formats.as_run.table import train_name
from trainreg.formats.as_run.times import Times
from trainreg.formats.sheets import Column, Row, Table

ACTUAL = "arr_at", "pass_at", "dep_at"
_PLANNED = "wta", "wtp", "wtd", "pta", "ptd"
COLUMNS = [
    Column("rid", required=True),
    Column("tpl", required=True),
    *(Column(key) for key in (*_PLANNED, *ACTUAL)),
]


def read_journeys(table: Table, zone: tzinfo | None) -> tuple[list[Journey], tzinfo]:
    """The plan is the working timetable, or else the public one. Estimates are not read."""
    times = Times(table, (*_PLANNED, *ACTUAL), zone or ZoneInfo("Europe/London"))
    runs: dict[str, list[Row]] = {}
    for row in table:
        runs.setdefault(train_name(row, "rid"), []).append(row)
    journeys = []
    for rid, rows in runs.items():
        try:
            day = date(int(rid[:4]), int(rid[4:6]), int(rid[6:8]))
        except ValueError:
            raise rows[0].error(f"{rid!r} does not begin with a date, as 20170704", "rid") from None
        visits, last = [], None
        for row in rows:
            at: dict[str, float | None] = {}
            for key in (*_PLANNED, *ACTUAL):
                at[key] = times.read(row, key, day, last)
                last = at[key] or last
            visits.append(
                Visit(
                    row.required_text("tpl"),
                    at["wta"] or at["wtp"] or at["pta"],
                    at["wtd"] or at["wtp"] or at["ptd"],
                    at["arr_at"] or at["pass_at"],
                    at["dep_at"] or at["pass_at"],
                )
            )
        visits.sort(key=lambda visit: visit.planned_arrival or visit.planned_departure or last or 0)
        journeys.append(Journey(rid, day, visits))
    return _in_usual_order(journeys), times.zone


def _in_usual_order(journeys: list[Journey]) -> list[Journey]:
    """Rows come in no order, and the times of minor points are only rough.

    So two points that are close together come in the order that most runs between the same ends
    have them in.
    """
    votes: Counter[tuple[str, str, str, str]] = Counter()
    for journey in journeys:
        names = [visit.station for visit in journey.visits]
        for start in range(len(names)):
            votes.update(
                (names[0], names[-1], names[start], n) for n in names[start + 1 : start + 6]
            )
    mended = []
    for journey in journeys:
        visits, ends = list(journey.visits), (journey.visits[0].station, journey.visits[-1].station)
        for place in range(1, len(visits)):
            while place > 1:
                one, other = visits[place - 1].station, visits[place].station
                if votes[*ends, one, other] >= votes[*ends, other, one]:
                    break
                visits[place - 1 : place + 1] = visits[place], visits[place - 1]
                place -= 1
        mended.append(journey._replace(visits=visits))
    return mended
