"""The options with which every command reads a timetable.

A command that has a parameter `reading: Reading` and is wrapped in `reads_timetable` gets them
all, and calls `reading.timetable(path)` or `reading.replay(path)`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time
from datetime import date as Date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import typer
from attrs import evolve

from trainreg import _checks
from trainreg.cli._inputs import Place, folders_among
from trainreg.cli._shared import shared_options
from trainreg.cli.output import warn
from trainreg.errors import InvalidValueError
from trainreg.formats.gtfs import is_gtfs
from trainreg.formats.source import read_timetable
from trainreg.formats.tables.files import in_folder, tables_in
from trainreg.journal import is_store
from trainreg.timetable import Replay, Timetable, demo_timetable
from trainreg.timetable.model import format_clock

if TYPE_CHECKING:
    from trainreg.dynamics import RollingStock

SOURCE_HELP = "A train graph, GTFS feed or table, known by its content; or the word 'demo'."
Source = Annotated[Path, typer.Argument(help=SOURCE_HELP, show_default=False)]


def _option(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading the timetable", **settings)


@dataclass(frozen=True)
class Reading:
    date: Annotated[str | None, _option("The day to run.", metavar="YYYY-MM-DD")] = None
    timezone: Annotated[
        str | None, _option("Such as Asia/Shanghai, for a dated source that names none.")
    ] = None
    lines: Annotated[Path | None, _option("A table of lines, stations and kilometres.")] = None
    bureaus: Annotated[Path | None, _option("A table of stations and their bureaus.")] = None
    tracks: Annotated[
        int | None, _option("Declare every line's tracks: 1 is single track.", min=1, max=100)
    ] = None
    sheet: Annotated[str | None, _option("The workbook's sheet with the timetable.")] = None
    column: Annotated[
        list[str] | None, _option("Map a column to the file's own header.", metavar="KEY=HEADER")
    ] = None
    encoding: Annotated[str | None, _option("Of text that is not UTF-8, UTF-16 or GBK.")] = None
    stock: Annotated[
        Path | None, _option("A train file: move by its running-time curves, not evenly.")
    ] = None

    def timetable(self, source: Path | None) -> Timetable:
        if source is None or (str(source) == "demo" and not source.exists()):
            if self.lines or self.bureaus or self.tracks:
                raise InvalidValueError("the demo has its own lines, bureaus and tracks")
            return evolve(demo_timetable(), date=self.day(), timezone=self.zone() or UTC)
        # The source goes unnamed, since a URL may hold a password.
        if re.match(r"postgres[\w+]*:/", str(source)) or is_store(source):
            raise InvalidValueError("that is a store, not a timetable; query and history read it")
        return read_timetable(
            source,
            date=self.day(),
            timezone=self.zone(),
            lines=self.lines,
            bureaus=self.bureaus,
            tracks=self.tracks,
            sheet=self.sheet,
            columns=self._columns(),
            encoding=self.encoding,
        )

    def replay(self, source: Path | None) -> Replay:
        if (stock := self.rolling_stock()) is None:
            return Replay(self.timetable(source))
        from trainreg.dynamics import Pacer

        timetable = self.timetable(source)
        return Replay(timetable, pace=Pacer(timetable.network, stock))

    def rolling_stock(self) -> "RollingStock | None":
        """Read `--stock`, and say what was assumed of it."""
        if self.stock is None:
            return None
        from trainreg.formats.running import read_stock

        return read_stock(self.stock, on_note=lambda text: warn(f"note: {text}"))

    def inputs(self, source: Place) -> list[Place]:
        """The files and folders that this reading of the source may open."""
        profiles = self.lines and in_folder(self.lines.parent, "profiles")
        found: list[Place] = [source, self.lines, self.bureaus, self.stock, profiles]
        for folder in folders_among([source, self.lines, self.bureaus]):
            found += tables_in(folder)
            if is_gtfs(folder):
                # A feed may lie one folder down.
                found += [*folder.glob("*.[tT][xX][tT]"), *folder.glob("*/*.txt")]
        return found

    def at(self, source: Path | None, text: str) -> "tuple[Reading, str]":
        """Turn a moment such as 2025-03-04T08:30+08:00 into its day's reading and a time of it."""
        if not re.match(r"\s*\d{4}-\d\d-\d\d[T ]", text, re.IGNORECASE):
            return self, text
        try:
            moment = datetime.fromisoformat(re.sub(r"[T ](\d:)", r"T0\1", text.strip().upper()))
            if not 1971 <= moment.year <= 9000:
                raise ValueError
        except ValueError:
            raise InvalidValueError(f"{text!r} is not a time such as 2025-03-04T08:30Z") from None
        if moment.tzinfo:
            # Which day it is depends on the zone, which only the source may know.
            zone = self.timetable(source).timezone
            if moment.utcoffset() and zone is UTC:
                warn("note: the timetable's times are taken as UTC; --timezone names another zone")
            moment = moment.astimezone(zone)
        day = self.day() or moment.date()
        if day > moment.date():
            raise InvalidValueError(f"{text!r} is before the day that is run, {day} (--date)")
        seconds = (moment.replace(tzinfo=None) - datetime.combine(day, time())).total_seconds()
        # Only its offset tells the second of two hours that the clocks repeat from the first.
        offset = f"{moment:%z}" if moment.fold else ""
        return replace(self, date=str(day)), format_clock(seconds) + offset

    def day(self) -> Date | None:
        try:
            day = None if self.date is None else Date.fromisoformat(self.date.replace("/", "-"))
        except ValueError:
            day = Date.min
        if day is not None and not 1971 <= day.year <= 9000:
            raise InvalidValueError(
                f"--date must be a day from 1971 on, as 2024-01-31, not {self.date!r}"
            )
        return day

    def zone(self) -> ZoneInfo | None:
        try:
            return None if self.timezone is None else ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise _checks.unknown("time zone", self.timezone, available_timezones()) from None

    def _columns(self) -> dict[str, str]:
        pairs = [text.partition("=") for text in self.column or ()]
        for key, equals, header in pairs:
            if not (key and header):
                raise InvalidValueError(f"--column needs KEY=HEADER, not {key + equals + header!r}")
        return {key.strip(): header for key, _, header in pairs}


def reads_timetable(command: Callable[..., None]) -> Callable[..., None]:
    """Put the options of `Reading` in the place of the command's parameter `reading`."""
    return shared_options("reading", Reading)(command)
