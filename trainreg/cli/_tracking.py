"""What `track` and `serve` share: the options for following a source, and its pipe."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from queue import Empty, Queue
from threading import Event, Thread
from typing import Annotated

import typer

from trainreg import _checks
from trainreg.cli.source import Reading
from trainreg.errors import InvalidValueError
from trainreg.formats import read_network
from trainreg.formats.as_run.session import Session
from trainreg.formats.as_run.sightings import read_points
from trainreg.formats.as_run.source import Collector, Recording
from trainreg.formats.gtfs import is_gtfs
from trainreg.formats.gtfs.feed import Feed
from trainreg.formats.tables import with_tables
from trainreg.journal import WallClock
from trainreg.timetable import Timetable
from trainreg.tracking import Note

PlanOption = Annotated[
    Path | None,
    typer.Option("--plan", metavar="SOURCE", help="The timetable, for sightings that bring none."),
]
StationsOption = Annotated[
    Path | None, typer.Option("--stations", help="A table of stations' latitudes and longitudes.")
]
HoldOption = Annotated[
    float, typer.Option("--hold", help="Seconds that a sighting waits to be put in order.")
]
HeaderOption = Annotated[
    list[str] | None,
    typer.Option("--header", metavar="'NAME: VALUE'", help="Sent to a feed, for its key."),
]

_LONGEST_LINE = 1 << 20


def open_session(
    reading: Reading,
    plan: Path | None,
    stations: Path | None,
    hold: float,
    on_note: Callable[[Note], object],
    store: str | None = None,
) -> Session:
    """With `--plan`, the options for reading a table are that timetable's."""
    collector = Collector(reading.day(), reading.zone(), encoding=reading.encoding)
    points = read_points(stations) if stations else {}
    if plan is None:
        collector.sheet, collector.columns = reading.sheet, reading._columns()
    elif plan.exists() and is_gtfs(plan):
        points = Feed(plan, reading.encoding).stations.points | points

    def read_plan(day: date | None) -> Timetable:
        return replace(reading, date=day.isoformat() if day else None).timetable(plan)

    def fit(timetable: Timetable) -> Timetable:
        return with_tables(timetable, lines=reading.lines, bureaus=reading.bureaus)

    if unused := [name for name in ("stock", "tracks") if getattr(reading, name) and not plan]:
        raise InvalidValueError(f"--{unused[0]} is for a timetable, and there is no --plan")
    lines = None if plan else reading.lines
    return Session(
        collector,
        plan=read_plan if plan else None,
        fit=fit if reading.lines or reading.bureaus else None,
        network=read_network(lines, bureaus=reading.bureaus) if lines else None,
        store=store,
        on_note=on_note,
        options={"hold": _checks.non_negative(hold, "--hold"), "points": points},
    )


def read_files(session: Session, sources: Sequence[str]) -> Recording:
    for source in sources:
        if source == "-":
            text = b"\n".join(line for lines in piped(Event()) for line in lines)
            session.collector.add_json(text, "standard input")
        else:
            session.collector.add_file(source)
    return session.recording()


def moment(recording: Recording, day: date | None, text: str) -> float:
    """A time of day is on `day`, or else on the recording's busiest."""
    return WallClock(day or recording.busiest_day(), recording.timezone).seconds(text)


def sent_headers(headers: Sequence[str]) -> dict[str, str]:
    if not all(":" in header for header in headers):
        raise InvalidValueError("--header needs 'NAME: VALUE'")
    return {name.strip(): value.strip() for h in headers for name, value in [h.split(":", 1)]}


def piped(stop: Event) -> Iterator[list[bytes]]:
    """The lines of standard input as they come, and none for each second that none do."""
    blocks: Queue[bytes] = Queue(16)
    Thread(target=_read_input, args=[blocks], name="trainreg-input", daemon=True).start()
    rest = b""
    while not stop.is_set():
        try:
            block = blocks.get(timeout=1)
        except Empty:
            yield []
            continue
        *lines, rest = (rest + (block or b"\n")).split(b"\n")
        rest = rest[:_LONGEST_LINE]
        yield lines
        if not block:
            return


def _read_input(blocks: "Queue[bytes]") -> None:
    with suppress(OSError, ValueError, AttributeError):
        try:
            descriptor = sys.stdin.fileno()
        except OSError:
            blocks.put(sys.stdin.read().encode() or b"\n")
        else:
            # Not through `sys.stdin`, whose lock would hold up the end of the program.
            while block := os.read(descriptor, 1 << 16):
                blocks.put(block)
    blocks.put(b"")
