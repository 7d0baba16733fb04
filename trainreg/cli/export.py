"""`trainreg export`: a timetable and its network as tables."""

from pathlib import Path
from typing import Annotated

import typer

from trainreg.cli._inputs import folders_among, spare_inputs
from trainreg.cli.output import JsonFlag, print_json, say, warn
from trainreg.cli.source import Reading, Source, reads_timetable
from trainreg.formats.tables import write_tables
from trainreg.formats.tables.files import tables_in


@reads_timetable
def command(
    source: Source,
    reading: Reading,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="An .xlsx workbook, or a folder for CSV.", show_default=False
        ),
    ],
    network_only: Annotated[
        bool, typer.Option("--network-only", help="Write the lines and bureaus, but no trains.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Write over tables that are there.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a timetable and its network as tables that can be edited and read back."""
    tables = [table for folder in folders_among([output]) for table in tables_in(folder)]
    spare_inputs(tables or [output], reading.inputs(source))
    timetable = reading.timetable(source)
    files = write_tables(output, timetable.network if network_only else timetable, replace=replace)
    if as_json:
        problems = [{"message": problem.message} for problem in timetable.problems]
        print_json({"files": [str(file) for file in files], "problems": problems})
        return
    if timetable.problems:
        warn(f"problems in the timetable: {len(timetable.problems):,}; trainreg replay lists them")
    for file in files:
        say(str(file))
