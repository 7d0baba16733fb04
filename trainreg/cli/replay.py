"""`trainreg replay`: run a day, and check its timetable."""

import atexit
import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from math import ceil
from pathlib import Path
from typing import Annotated

import typer
from attrs import evolve

from trainreg._collector import collector_paused
from trainreg.cli._inputs import spare_inputs
from trainreg.cli._store import new_store
from trainreg.cli.output import JsonFlag, print_json, print_table, progress_bar, say
from trainreg.cli.source import Reading, Source, reads_timetable
from trainreg.formats.sheets import write_table
from trainreg.timetable import Conflict, ReplayResult, Timetable, group_conflicts

_SHOWN = 20
# How often a stored replay reports every train's position, in seconds.
_REPORT_EVERY = 60.0
_VERBS = {"overtake": "passes", "opposing": "opposes", "platform": "waits for"}
_COLUMNS = (
    *("group", "kind", "from", "to", "train", "other_train", "published", "line", "time"),
    *("seconds", "cause", "bureau"),
)


@reads_timetable
def command(
    source: Source,
    reading: Reading,
    everything: Annotated[
        bool, typer.Option("--all", help=f"List every conflict and problem, not {_SHOWN} of each.")
    ] = False,
    store: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Keep the day's history in a new store: a file or URL."),
    ] = None,
    line: Annotated[str | None, typer.Option(help="Only this line's conflicts.")] = None,
    bureau: Annotated[str | None, typer.Option(help="Only this bureau's.")] = None,
    train: Annotated[str | None, typer.Option(help="Only this service's or number's.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the conflicts as a .csv, .tsv or .xlsx table."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a timetable's day through the registry, and list its conflicts and problems."""
    spare_inputs([output, store], reading.inputs(source))
    # A store makes far more short-lived objects, and so keeps the collector.
    with nullcontext() if store else _uncollected(), progress_bar("Replaying") as progress:
        replay = reading.replay(source)
        conflicts = replay.conflicts_of(line=line, bureau=bureau, train=train)
        if output:
            _write(output, conflicts, replay.timetable)
        if store is None:
            result = replay.run(progress=progress)
        else:
            with new_store(store, replay) as kept:
                result = replay.run(registry=kept, report_every=_REPORT_EVERY, progress=progress)
    result = evolve(result, conflicts=tuple(conflicts))
    if as_json:
        print_json(_document(result, replay.timetable))
    else:
        _print(result, replay.timetable, None if everything else _SHOWN, listed=not output)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Keep the cycle collector off a day's objects, then and at exit. Each pass takes seconds."""
    with collector_paused():
        yield
        if not gc.get_freeze_count():
            # This puts them in the oldest generation without a pass.
            gc.freeze()
            gc.unfreeze()
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


def _record(conflict: Conflict, timetable: Timetable) -> dict[str, object]:
    return {
        "kind": conflict.kind,
        "from": conflict.origin,
        "to": conflict.destination,
        "services": conflict.services,
        "published": conflict.published,
        "line": conflict.line,
        "time": timetable.clock(conflict.time),
        "seconds": conflict.seconds,
        "cause": conflict.cause,
        "bureau": timetable.network.station(conflict.origin).bureau,
    }


def _write(path: Path, conflicts: Sequence[Conflict], timetable: Timetable) -> None:
    rows = []
    for number, group in enumerate(group_conflicts(conflicts), 1):
        for conflict in group.conflicts:
            train, other = conflict.services
            more = {"group": number, "train": train, "other_train": other}
            record = _record(conflict, timetable) | more
            rows.append([record[column] for column in _COLUMNS])
    write_table(path, _COLUMNS, rows, sheet="conflicts")


def _document(result: ReplayResult, timetable: Timetable) -> dict[str, object]:
    place = {id(conflict): index for index, conflict in enumerate(result.conflicts)}
    return {
        "date": timetable.date and timetable.date.isoformat(),
        "trains": result.trains,
        "completed": result.completed,
        "conflicts": [_record(conflict, timetable) for conflict in result.conflicts],
        "groups": [
            {
                "from": group.origin,
                "to": group.destination,
                "cause": group.cause,
                "seconds": group.seconds,
                "conflicts": [place[id(conflict)] for conflict in group.conflicts],
            }
            for group in group_conflicts(result.conflicts)
        ],
        "problems": [
            {"message": problem.message, "service": problem.service, "row": problem.row}
            for problem in result.problems
        ],
    }


def _print(result: ReplayResult, timetable: Timetable, most: int | None, listed: bool) -> None:
    network = timetable.network
    published = sum(conflict.published for conflict in result.conflicts)
    sizes = {"bureau": network.bureaus, "line": network.lines, "station": network.stations}
    counts = ", ".join(_counted(len(items), name) for name, items in sizes.items() if items)
    say(f"{network.name}{f' on {timetable.date}' if timetable.date else ''}: {counts}")
    say(f"{result.completed:,} of {_counted(result.trains, 'train')} completed")
    say(f"{_counted(len(result.conflicts), 'conflict')}, {published:,} on published times")
    if result.conflicts and listed:
        _print_conflicts(result.conflicts, timetable, most)
    if result.problems:
        say(f"\n{_counted(len(result.problems), 'problem')}")
        for problem in result.problems[:most]:
            long = most is not None and len(problem.message) > 200
            say(f"- {problem.message[:200]}..." if long else f"- {problem.message}")
        _say_the_rest(result.problems, most)


def _print_conflicts(conflicts: Sequence[Conflict], timetable: Timetable, most: int | None) -> None:
    groups = group_conflicts(conflicts)
    if len(groups) < len(conflicts):
        say()
        print_table(
            ["from", "to", "cause", "conflicts", "seconds"],
            [
                (g.origin, g.destination, g.cause, len(g.conflicts), f"{ceil(g.seconds):,}")
                for g in groups[:most]
            ],
        )
        _say_the_rest(groups, most)
    # A short list has the worst of each group before the second worst of any.
    ranked = [(rank, c) for group in groups for rank, c in enumerate(group.conflicts)]
    shown = {id(c) for _, c in sorted(ranked, key=lambda entry: entry[0])[:most]}
    say()
    print_table(
        ["time", "train", "conflict", "with", "from", "to", "times", "seconds", "cause"],
        [
            (
                timetable.clock(c.time),
                c.services[0],
                _VERBS[c.kind],
                c.services[1],
                c.origin,
                c.destination,
                "published" if c.published else "estimated",
                f"{ceil(c.seconds):,}",
                c.cause,
            )
            for _, c in ranked
            if id(c) in shown
        ],
    )
    _say_the_rest(conflicts, most)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _say_the_rest(items: Sequence[object], most: int | None) -> None:
    if most is not None and len(items) > most:
        say(f"and {len(items) - most:,} more; --all lists them")
