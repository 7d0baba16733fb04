"""`trainreg replay`: run a day, and check its timetable."""

from collections.abc import Sequence
from typing import Annotated

import typer

from trainreg.cli._store import new_store
from trainreg.cli.output import JsonFlag, print_json, print_table, progress_bar, say
from trainreg.cli.source import Reading, Source, reads_timetable
from trainreg.timetable import ReplayResult, Timetable

_SHOWN = 20
# How often a stored replay reports every train's position, in seconds.
_REPORT_EVERY = 60.0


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
    as_json: JsonFlag = False,
) -> None:
    """Run a timetable's day through the registry, and list its conflicts and problems."""
    with progress_bar("Replaying") as progress:
        replay = reading.replay(source)
        if store is None:
            result = replay.run(progress=progress)
        else:
            with new_store(store, replay) as kept:
                result = replay.run(registry=kept, report_every=_REPORT_EVERY, progress=progress)
    if as_json:
        print_json(_document(result, replay.timetable))
    else:
        _print(result, replay.timetable, None if everything else _SHOWN)


def _document(result: ReplayResult, timetable: Timetable) -> dict[str, object]:
    return {
        "date": timetable.date and timetable.date.isoformat(),
        "trains": result.trains,
        "completed": result.completed,
        "conflicts": [
            {
                "kind": conflict.kind,
                "from": conflict.origin,
                "to": conflict.destination,
                "services": conflict.services,
                "published": conflict.published,
                "line": conflict.line,
                "time": timetable.clock(conflict.time),
            }
            for conflict in result.conflicts
        ],
        "problems": [
            {"message": problem.message, "service": problem.service, "row": problem.row}
            for problem in result.problems
        ],
    }


def _print(result: ReplayResult, timetable: Timetable, most: int | None) -> None:
    network = timetable.network
    published = sum(conflict.published for conflict in result.conflicts)
    sizes = {"bureau": network.bureaus, "line": network.lines, "station": network.stations}
    counts = ", ".join(_counted(len(items), name) for name, items in sizes.items() if items)
    say(f"{network.name}{f' on {timetable.date}' if timetable.date else ''}: {counts}")
    say(f"{result.completed:,} of {_counted(result.trains, 'train')} completed")
    say(f"{_counted(len(result.conflicts), 'conflict')}, {published:,} on published times")
    if result.conflicts:
        say()
        conflicts = sorted(result.conflicts, key=lambda conflict: not conflict.published)
        print_table(
            ["time", "train", "conflict", "with", "from", "to", "times"],
            [
                (
                    timetable.clock(c.time),
                    c.services[0],
                    "passes" if c.kind == "overtake" else "opposes",
                    c.services[1],
                    c.origin,
                    c.destination,
                    "published" if c.published else "estimated",
                )
                for c in conflicts[:most]
            ],
        )
        _say_the_rest(conflicts, most)
    if result.problems:
        say(f"\n{_counted(len(result.problems), 'problem')}")
        for problem in result.problems[:most]:
            long = most is not None and len(problem.message) > 200
            say(f"- {problem.message[:200]}..." if long else f"- {problem.message}")
        _say_the_rest(result.problems, most)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _say_the_rest(items: Sequence[object], most: int | None) -> None:
    if most is not None and len(items) > most:
        say(f"and {len(items) - most:,} more; --all lists them")
