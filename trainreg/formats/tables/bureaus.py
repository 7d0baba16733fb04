"""The bureau table: a row a station."""

from collections.abc import Iterable
from typing import NamedTuple

from trainreg.formats.sheets import Column, Table
from trainreg.formats.tables.columns import BUREAU, STATION
from trainreg.formats.tables.names import Spellings, commonest, unqualified

COLUMNS = (
    Column("station", [*STATION, "name", "名称"], required=True),
    Column("bureau", BUREAU, required=True),
)
SHEETS = ("bureaus", "bureau", "铁路局", "路局")


class Bureaus(NamedTuple):
    """Every bureau that the table names, and the bureau of each station that it settles."""

    names: list[str]
    of_station: dict[str, str]
    notes: list[str]


def read_bureaus(table: Table, stations: Iterable[str], *, literal: bool = False) -> Bureaus:
    """Look up a network's `stations`. A yard that the table lacks takes its station's bureau.

    A country has namesakes. A name under two bureaus is reported, and left to its neighbours.
    """
    rows = [(row, row.text("station"), row.text("bureau")) for row in table]
    # A table by bureau names each once, as in merged cells. In any other, a blank is not known.
    named = [bureau for _, _, bureau in rows if bureau]
    grouped = len(set(named)) == len(named) and bool(rows[0][2])
    spelt = dict(zip(named, named, strict=True)) if literal else commonest(named)
    listed: dict[str, dict[str, int]] = {}
    current = ""
    for row, station, bureau in rows:
        current = spelt[bureau] if bureau else current if grouped else ""
        if station and current:
            listed.setdefault(station, {}).setdefault(current, row.line)
    if not listed:
        raise rows[0][0].error("no row has both a station and a bureau", "bureau")

    stations = list(stations)
    wanted, offered = Spellings(stations), Spellings(listed)
    claims: dict[str, dict[str, int]] = {}
    for name, bureaus in listed.items():
        if found := wanted.find(name):
            claims.setdefault(found, {}).update(bureaus)
    for station in stations:
        if station not in claims and (
            found := offered.find(station) or offered.find(unqualified(station))
        ):
            claims[station] = listed[found]
    if not claims:
        raise rows[0][0].error(
            f"none of its stations, such as {next(iter(listed))!r}, is among the network's, "
            f"such as {stations[0]!r}",
            "station",
        )
    of_station, notes = {}, list(table.notes)
    for station, bureaus in claims.items():
        if len(bureaus) == 1:
            [of_station[station]] = bureaus
        else:
            rivals = " and ".join(f"{name!r} (row {row})" for name, row in bureaus.items())
            notes.append(
                f"{table.file}, row {max(bureaus.values())}, column {table.title('bureau')!r}: "
                f"{station!r} is listed under {rivals}, so it takes its neighbours' bureau"
            )
    return Bureaus(list(dict.fromkeys(spelt[name] for name in named)), of_station, notes)
