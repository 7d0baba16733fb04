"""`trainreg query`: the trains at one moment."""

from pathlib import Path
from typing import Annotated

import typer

from trainreg import _checks
from trainreg.cli._realtime import apply_snapshots
from trainreg.cli._store import SourceOrStore, stored_registry
from trainreg.cli.output import JsonFlag, print_json, print_table, say, warn
from trainreg.cli.source import Reading, reads_timetable
from trainreg.errors import InvalidValueError
from trainreg.formats.results import train_rows, write_trains
from trainreg.journal import is_store
from trainreg.registry import Registry, Stage, TrainState
from trainreg.units import KMH, format_post


@reads_timetable
def command(
    source: SourceOrStore,
    reading: Reading,
    more: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    realtime: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="GTFS Realtime snapshots of SOURCE, oldest first."),
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="HH:MM[:SS]", help="The moment.")] = None,
    bureau: Annotated[str | None, typer.Option(help="Only this bureau's trains.")] = None,
    line: Annotated[str | None, typer.Option(help="Only this line's.")] = None,
    station: Annotated[str | None, typer.Option(help="Only this station's three stages.")] = None,
    stage: Annotated[Stage | None, typer.Option(help="Only this stage.")] = None,
    train: Annotated[str | None, typer.Option(help="Only this id, service or number.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a .csv, .tsv or .xlsx table.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the trains at one moment, with their places and neighbours."""
    if more and not realtime:
        raise InvalidValueError(f"one SOURCE is enough; is --realtime missing before {more[0]}?")
    if is_store(source):
        if realtime:
            raise InvalidValueError("--realtime needs a static GTFS feed, and this is a store")
        registry, known = stored_registry(source, reading, at, train)
    elif realtime:
        registry, known = apply_snapshots(Path(source), [*realtime, *(more or ())], reading, at)
    else:
        registry, known = _replayed(Path(source), reading, at)

    states = registry.trains(bureau=bureau, line=line, station=station, stage=stage)
    if train is not None:
        states = _named(states, train, registry, known)
    states.sort(key=_along_the_lines)
    if output:
        write_trains(output, states)
    if as_json:
        print_json(train_rows(states))
    elif not output:
        print_trains(states)


def _replayed(source: Path, reading: Reading, at: str | None) -> tuple[Registry, set[str]]:
    """The registry at that moment, and every name that a train has in the timetable."""
    replay = reading.replay(source)
    if at is None:
        raise InvalidValueError("a timetable needs the moment to look at: --at HH:MM")
    if replay.problems:
        warn(f"problems in the timetable: {len(replay.problems):,}; trainreg replay lists them")
    names = [(s.name, s.number, *(c.number for c in s.calls)) for s in replay.timetable.services]
    return replay.at(at), {name for group in names for name in group if name}


def _named(
    states: list[TrainState], name: str, registry: Registry, known: set[str]
) -> list[TrainState]:
    """A name that the timetable has is no error when its train is not running."""
    known = known.union(*({s.id, s.number, s.service or s.id} for s in registry.trains()))
    if name not in known:
        raise _checks.unknown("train", name, known)
    return [state for state in states if name in (state.id, state.service, state.number)]


def _along_the_lines(state: TrainState) -> tuple[str, str, float]:
    """By line and direction, the front train first."""
    return state.line, state.direction or "", state.post * (1 if state.direction == "up" else -1)


def print_trains(states: list[TrainState]) -> None:
    if not states:
        say("no trains")
        return
    columns: dict[str, list[object]] = {
        "train": [state.id for state in states],
        "number": [state.number if state.number != state.id else None for state in states],
        "bureau": [state.bureau for state in states],
        "line": [state.line for state in states],
        "stage": [state.stage.value for state in states],
        "place": [f"{s.origin} → {s.destination}" if s.leg else s.station for s in states],
        "post": [format_post(state.post) for state in states],
        "km/h": [round(state.speed / KMH) for state in states],
        "front": [state.front for state in states],
        "rear": [state.rear for state in states],
    }
    for name in ("number", "bureau"):
        if not any(columns[name]):
            del columns[name]
    print_table(list(columns), zip(*columns.values(), strict=True))
    say(f"{len(states):,} train{'' if len(states) == 1 else 's'}")
