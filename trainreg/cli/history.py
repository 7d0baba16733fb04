"""`trainreg history`: what a store's trains did."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
from attrs import fields

from trainreg import _checks
from trainreg.cli._inputs import spare_inputs
from trainreg.cli._store import moment, open_store, span_in_words, train_names
from trainreg.cli.output import JsonFlag, print_json, print_table, say
from trainreg.cli.source import Reading
from trainreg.errors import InvalidValueError
from trainreg.formats.sheets import csv_text, write_table
from trainreg.journal import Visit, WallClock, is_store
from trainreg.network import Network
from trainreg.registry import events
from trainreg.train import Train

_EVENT_COLUMNS = (
    *("time", "event", "id", "service", "number", "stage", "bureau", "line", "station"),
    *("from", "to", "head_m", "speed_mps", "detail", "event_number", "time_s"),
)
_VISIT_COLUMNS = (
    *("arrived", "left", "id", "service", "number", "line", "station", "platform"),
    *("from", "to", "arrived_s", "left_s"),
)
_FOR_FILES_ONLY = "service", "stage", "event_number", "time_s", "arrived_s", "left_s"

_MOVEMENTS = (
    *(events.Registered, events.DepartureBegun, events.DepartureCancelled, events.EnteredSection),
    *(events.ArrivalBegun, events.EnteredStation, events.Retired, events.HandedOver),
    *(events.AlarmRaised, events.AlarmCleared, events.Placed, events.Withdrawn),
    *(events.Reversed, events.PlatformSet, events.RecordChanged),
)
_TIME = "HH:MM[:SS]"


def command(
    store: Annotated[
        str, typer.Argument(help="A store's file or postgresql:// URL.", show_default=False)
    ],
    train: Annotated[str | None, typer.Option(help="Only this id, service or number.")] = None,
    station: Annotated[
        str | None, typer.Option(help="List the trains that stood in or passed this station.")
    ] = None,
    bureau: Annotated[
        str | None, typer.Option(help="List the trains that entered or left this bureau.")
    ] = None,
    boundary: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="A B", help="List the handovers between two stations or bureaus."),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar=_TIME, help="The period's start.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar=_TIME, help="Its end.")] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day that the times are on.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(help="Such as Asia/Shanghai.")] = None,
    reports: Annotated[bool, typer.Option("--reports", help="List position reports too.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a .csv, .tsv or .xlsx table.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List a store's history: trains' movements, a station's trains or a boundary's."""
    views = {"--station": station, "--bureau": bureau, "--boundary": boundary, "--reports": reports}
    for flags in (views, {"--csv": as_csv, "--json": as_json}):
        if len(given := [flag for flag, value in flags.items() if value]) > 1:
            raise InvalidValueError(f"{' and '.join(given)} cannot be used together")
    if output and is_store(output):
        raise InvalidValueError(f"{output} is a store, which a table must not replace")
    spare_inputs([output], [store])

    with open_store(store, Reading(date=date, timezone=timezone)) as (registry, clock):
        history = registry.history
        low, high = (None if t is None else moment(registry, clock, t) for t in (start, end))
        if low is not None and high is not None and high < low:
            raise InvalidValueError(f"--to {end} is before --from {start}; hours may pass 24")
        heard: Iterable[events.TrainEvent]
        if station is not None:
            columns: tuple[str, ...] = _VISIT_COLUMNS
            visits = history.visits(station, start=low, end=high)
            rows = [_visit_row(visit, clock) for visit in visits]
            rows = [row for row in rows if train is None or train in row[2:5]]
        else:
            if boundary is None and bureau is None:
                kinds = (*_MOVEMENTS, events.PositionReported) if reports else _MOVEMENTS
                heard = history.events(*kinds, start=low, end=high)
            elif boundary and not _is_section(registry.network, *boundary):
                one, other = boundary
                heard = history.handovers(bureau=one, neighbour=other, start=low, end=high)
            else:
                heard = history.handovers(bureau=bureau, section=boundary, start=low, end=high)
            columns = _EVENT_COLUMNS
            rows = [
                _event_row(event, clock)
                for event in heard
                if train is None
                or train in (event.train_id, event.state.service, event.state.number)
            ]
        if not rows and train is not None and train not in (known := train_names(registry)):
            raise _checks.unknown("train", train, known)
        nothing = "" if rows else f"nothing found; {span_in_words(registry, clock)}"

    if output:
        write_table(output, columns, rows, sheet="history")
    if as_json:
        print_json([dict(zip(columns, row, strict=True)) for row in rows])
    elif as_csv:
        sys.stdout.write(csv_text(columns, rows))
    elif nothing:
        say(nothing)
    elif not output:
        _print(columns, rows)


def _is_section(network: Network, one: str, other: str) -> bool:
    """A bureau often has a station's name. Two names are stations if a section joins them."""
    joined = any({section.start, section.end} == {one, other} for section in network.sections)
    return joined or one not in network.bureaus


def _event_row(event: events.TrainEvent, clock: WallClock) -> tuple[Any, ...]:
    state = event.state
    kind = re.sub(r"(?<!^)(?=[A-Z])", "_", type(event).__name__).lower()
    return (
        *(clock.text(event.at), kind, state.id, state.service, state.number, state.stage.value),
        *(state.bureau, state.line, state.station, state.origin, state.destination),
        *(round(state.head, 3), round(state.speed, 3), _detail(event), event.number, event.at),
    )


def _detail(event: events.TrainEvent) -> str | None:
    match event:
        case events.HandedOver():
            return f"{event.from_bureau} → {event.to_bureau}"
        case events.AlarmRaised():
            return event.message
        case events.AlarmCleared():
            return event.alarm.value
        case events.Placed() | events.Withdrawn():
            return event.reason
        case events.PlatformSet():
            return event.state.platform
        case events.Split() | events.Joined():
            return event.other
        case events.RecordChanged():
            old, new = event.previous, event.state.record
            values = ((f.name, getattr(old, f.name), getattr(new, f.name)) for f in fields(Train))
            return "; ".join(f"{name} {was} → {now}" for name, was, now in values if was != now)
    return None


def _visit_row(visit: Visit, clock: WallClock) -> tuple[Any, ...]:
    times = visit.arrived, visit.left
    return (
        *(None if time is None else clock.text(time) for time in times),
        *(visit.train_id, visit.service, visit.number, visit.line, visit.station, visit.platform),
        *(visit.origin, visit.destination, *times),
    )


def _print(names: tuple[str, ...], rows: list[tuple[Any, ...]]) -> None:
    """Leave out the columns that say nothing."""
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    if columns["number"] == columns["id"]:
        del columns["number"]
    shown = {k: cells for k, cells in columns.items() if k not in _FOR_FILES_ONLY and any(cells)}
    print_table(list(shown), zip(*shown.values(), strict=True))
