"""`trainreg diagram`: time against distance."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from trainreg.cli._inputs import spare_inputs
from trainreg.cli._store import SourceOrStore, open_store
from trainreg.cli.output import JsonFlag, print_json, say, warn
from trainreg.cli.source import Reading, reads_timetable
from trainreg.journal import is_store
from trainreg.network import Direction


@reads_timetable
def command(
    source: SourceOrStore,
    reading: Reading,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The .svg, .png or .pdf file to write.")
    ],
    line: Annotated[str | None, typer.Option(help="The line, if there are several.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="HH:MM", help="The window's start.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="HH:MM", help="Its end, perhaps after midnight.")
    ] = None,
    direction: Annotated[Direction | None, typer.Option(help="Only these trains.")] = None,
    title: Annotated[str | None, typer.Option(help="In place of the line's name.")] = None,
    width: Annotated[int | None, typer.Option(help="Pixels. Default: to suit the traffic.")] = None,
    height: Annotated[int | None, typer.Option(help="Pixels. Default: to suit the line.")] = None,
    paper: Annotated[
        str | None,
        typer.Option(help="Pages of A4 to A0, letter or tabloid. Default for a PDF: A3."),
    ] = None,
    hours: Annotated[
        float | None, typer.Option(help="On each page or row. Default: to suit the traffic.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw a line's train diagram, from a timetable or a stored registry's history."""
    from trainreg.views.diagram.diagram import check_diagram_path, train_diagram

    check_diagram_path(output)
    spare_inputs([output], reading.inputs(source))
    if output.suffix.lower() == ".pdf" and (paper, width, height) == (None, None, None):
        paper = "A3"
    draw = partial(
        train_diagram,
        line=line,
        start=start,
        end=end,
        direction=direction,
        title=title,
        width=width,
        height=height,
        paper=paper,
        hours=hours,
    )
    if stored := is_store(source):
        with open_store(source, reading) as (registry, clock):
            diagram = draw(registry, clock=clock)
    else:
        replay = reading.replay(Path(source))
        diagram = draw(replay)
        if replay.problems:
            warn(f"problems in the timetable: {len(replay.problems):,}; trainreg replay lists them")
    diagram.save(output, on_note=warn)
    if not diagram.trains:
        warn(f"no train runs on {diagram.line!r} in that window")
    if names := diagram.unlabelled:
        listed = ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if names[5:] else "")
        cure = "a greater --width" if width or height else "fewer --hours"
        warn(f"drawn without a number for lack of room: {listed}; try {cure}")
    counts = {"trains": diagram.trains, "conflicts": diagram.conflicts, "alarms": diagram.alarms}
    pages = diagram.pages if output.suffix.lower() == ".pdf" else 1
    if as_json:
        facts = {**counts, "unlabelled": names, "pages": pages}
        print_json({"file": str(output), "line": diagram.line, **facts})
    else:
        del counts["conflicts" if stored else "alarms"]
        counts |= {"pages": pages} if pages > 1 else {}
        listed = ", ".join(f"{n:,} {noun[: -1 if n == 1 else None]}" for noun, n in counts.items())
        say(f"{output}: {diagram.line}, {listed}")
