"""`trainreg timetable`: a train's calls, or a station's trains."""

from pathlib import Path
from typing import Annotated, Any

import typer

from trainreg.cli._inputs import spare_inputs
from trainreg.cli.output import JsonFlag, print_json, print_table, say, warn
from trainreg.cli.source import Reading, Source, reads_timetable
from trainreg.errors import InvalidValueError
from trainreg.formats.sheets import write_table
from trainreg.timetable import Service, Timetable
from trainreg.timetable.listing import Listed, calls_at, calls_of, services_named
from trainreg.timetable.running_days import following_the_clocks
from trainreg.units import KM

_COLUMNS = (
    *("train", "number", "category", "seq", "station", "arrival", "departure", "platform"),
    *("origin", "destination", "day", "estimated", "distance_m", "arrival_s", "departure_s"),
)


@reads_timetable
def command(
    source: Source,
    reading: Reading,
    train: Annotated[str | None, typer.Option(help="The calls of this service or number.")] = None,
    station: Annotated[str | None, typer.Option(help="The calls at this station.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a .csv, .tsv or .xlsx table.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List a train's calls in order, or a station's trains by time."""
    if train is None and station is None:
        raise InvalidValueError("give --train or --station; trainreg export writes every call")
    spare_inputs([output], reading.inputs(source))
    timetable = following_the_clocks(reading.timetable(source))
    services = [] if train is None else services_named(timetable, train)
    if station is None:
        calls = [listed for service in services for listed in calls_of(service)]
    else:
        named = {service.name for service in services}
        calls = calls_at(timetable, station)
        calls = [listed for listed in calls if train is None or listed.service.name in named]
    _warn_of_problems(timetable, services)
    rows = [_row(listed, timetable) for listed in calls]
    if output:
        write_table(output, _COLUMNS, [[*row.values()] for row in rows], sheet="calls")
    if as_json:
        print_json(rows)
    elif not output:
        _print(calls, rows, timetable, station)


def _warn_of_problems(timetable: Timetable, services: list[Service]) -> None:
    """A row that the reader left out is a call that is missing here."""
    names = {service.name for service in services}
    own = [problem.message for problem in timetable.problems if problem.service in names]
    for message in own:
        warn(f"problem: {message}")
    for service in services:
        if service.fault:
            warn(f"problem: train {service.name!r} has no calls: {service.fault}")
    if others := len(timetable.problems) - len(own):
        kind = "other problems" if own else "problems"
        warn(f"{kind} in the timetable: {others:,}; trainreg replay lists them")


def _row(listed: Listed, timetable: Timetable) -> dict[str, Any]:
    service = listed.service
    call = service.calls[listed.position]
    values = (
        *(service.name, listed.number, service.category, listed.position + 1, call.station),
        *(timetable.clock(listed.arrival), timetable.clock(listed.departure), call.platform),
        *(service.calls[0].station, service.calls[-1].station, listed.day),
        *(listed.position in service.estimated, call.distance, listed.arrival, listed.departure),
    )
    return dict(zip(_COLUMNS, values, strict=True))


def _print(
    calls: list[Listed], rows: list[dict[str, Any]], timetable: Timetable, station: str | None
) -> None:
    shown = [_cells(listed, row) for listed, row in zip(calls, rows, strict=True)]
    day = f" on {timetable.date}" if timetable.date else ""
    if station is not None and rows:
        headers = "arrival", "departure", "train", "number", "platform", "from", "to"
        _print_filled(headers, shown, f"{rows[0]['station']}{day}")
    elif rows:
        starts = [index for index, listed in enumerate(calls) if listed.position == 0]
        for start, end in zip(starts, [*starts[1:], len(calls)], strict=True):
            title = "train {train}{}, {origin} to {destination}".format(day, **rows[start])
            headers_of_train = "station", "arrival", "departure", "number", "platform", "km"
            _print_filled(headers_of_train, shown[start:end], "\n" * bool(start) + title)
    estimates = "; ~ marks an estimated time" * any(row["estimated"] for row in rows)
    say(f"{len(rows):,} call{'' if len(rows) == 1 else 's'}{estimates}" if rows else "no calls")


def _cells(listed: Listed, row: dict[str, Any]) -> dict[str, object]:
    """As in a printed timetable, a run has no arrival at its start or departure from its end."""
    mark, stands = "~" * row["estimated"], listed.arrival != listed.departure
    first, last = listed.position == 0, listed.position == len(listed.service.calls) - 1
    return row | {
        "arrival": mark + row["arrival"] if stands or not first else None,
        "departure": mark + row["departure"] if stands or first or not last else None,
        "number": None if row["number"] == row["train"] else row["number"],
        "from": row["origin"],
        "to": row["destination"],
        "km": None if row["distance_m"] is None else f"{row['distance_m'] / KM:,.1f}",
    }


def _print_filled(headers: tuple[str, ...], rows: list[dict[str, object]], title: str) -> None:
    filled = [header for header in headers if any(row[header] for row in rows)]
    print_table(filled, ([row[header] for header in filled] for row in rows), title)
