"""`trainreg query`: the trains at one moment."""

from pathlib import Path
from typing import Annotated

import typer

from trainreg import _checks
from trainreg._collector import collector_paused
from trainreg.cli._cache import cached_replay
from trainreg.cli._inputs import spare_inputs
from trainreg.cli._realtime import apply_snapshots
from trainreg.cli._store import SourceOrStore, stored_registry
from trainreg.cli.output import JsonFlag, print_json, print_table, say, warn
from trainreg.cli.source import Reading, reads_timetable
from trainreg.errors import InvalidValueError
from trainreg.formats.results import train_rows, write_trains
from trainreg.journal import is_store
from trainreg.registry import Registry, Stage, TrainState
from trainreg.timetable import other_names
from trainreg.timetable.model import names_of
from trainreg.units import KMH, format_post

# The other names of trains that stand for several services, by id.
_Names = dict[str, list[str]]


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
    spare_inputs([output], [*reading.inputs(source), *(realtime or ()), *(more or ())])
    if is_store(source):
        if realtime:
            raise InvalidValueError("--realtime needs a static GTFS feed, and this is a store")
        registry, known = stored_registry(source, reading, at, train)
    elif realtime:
        registry, known = apply_snapshots(Path(source), [*realtime, *(more or ())], reading, at)
    else:
        with collector_paused():
            registry, known = _replayed(Path(source), reading, at)

    states = registry.trains(bureau=bureau, line=line, station=station, stage=stage)
    also = other_names(registry)
    if train is not None:
        states = _named(states, train, registry, known, also)
    states.sort(key=_along_the_lines)
    if output:
        write_trains(output, states)
    if as_json:
        print_json([row | {"also": also.get(row["id"], [])} for row in train_rows(states)])
    elif not output:
        print_trains(states, also)


def _replayed(source: Path, reading: Reading, at: str | None) -> tuple[Registry, set[str]]:
    """The registry at that moment, and every name that a train has in the timetable."""
    reading, at = (reading, at) if at is None else reading.at(source, at)
    replay = cached_replay(source, reading, reading.replay)
    if at is None:
        raise InvalidValueError("a timetable needs the moment to look at: --at HH:MM")
    if replay.problems:
        warn(f"problems in the timetable: {len(replay.problems):,}; trainreg replay lists them")
    return replay.at(at), set[str]().union(*map(names_of, replay.timetable.services))


def _named(
    states: list[TrainState], name: str, registry: Registry, known: set[str], also: _Names
) -> list[TrainState]:
    """A name that the timetable has is no error when its train is not running."""
    known = known.union(*({s.id, s.number, s.service or s.id} for s in registry.trains()))
    known = known.union(*also.values())
    if name not in known:
        raise _checks.unknown("train", name, known)
    return [s for s in states if name in (s.id, s.service, s.number, *also.get(s.id, ()))]


def _along_the_lines(state: TrainState) -> tuple[str, str, float]:
    """By line and direction, the front train first."""
    return state.line, state.direction or "", state.post * (1 if state.direction == "up" else -1)


def _briefly(names: list[str]) -> str:
    return " ".join(names[:2]) + (f" +{len(names) - 2}" if len(names) > 2 else "")


def print_trains(states: list[TrainState], also: _Names | None = None) -> None:
    if not states:
        say("no trains")
        return
    columns: dict[str, list[object]] = {
        "train": [state.id for state in states],
        "number": [state.number if state.number != state.id else None for state in states],
        "also": [_briefly((also or {}).get(state.id, [])) for state in states],
        "bureau": [state.bureau for state in states],
        "line": [state.line for state in states],
        "stage": [state.stage.value for state in states],
        "place": [f"{s.origin} → {s.destination}" if s.leg else s.station for s in states],
        "post": [format_post(state.post) for state in states],
        "km/h": [round(state.speed / KMH) for state in states],
        "front": [state.front for state in states],
        "rear": [state.rear for state in states],
    }
    for name in ("number", "also", "bureau"):
        if not any(columns[name]):
            del columns[name]
    print_table(list(columns), zip(*columns.values(), strict=True))
    say(f"{len(states):,} train{'' if len(states) == 1 else 's'}")
