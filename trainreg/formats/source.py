"""One call for a timetable in any format, which is known by the file's content."""

import re
from collections.abc import Mapping
from datetime import date, tzinfo
from os import PathLike
from pathlib import Path
from typing import Any

from attrs import evolve

from trainreg.errors import InvalidValueError
from trainreg.formats import limits
from trainreg.formats.graphs.etrc import LINE_MARK, parse_etrc
from trainreg.formats.graphs.qetrc import parse_qetrc
from trainreg.formats.gtfs import is_gtfs, read_gtfs
from trainreg.formats.sheets import is_workbook
from trainreg.formats.tables import read_table_timetable, with_tables
from trainreg.formats.text import decode
from trainreg.network import Network
from trainreg.timetable import Timetable

File = str | PathLike[str]


def read_timetable(
    path: File,
    *,
    date: date | None = None,
    timezone: tzinfo | None = None,
    lines: File | None = None,
    bureaus: File | None = None,
    tracks: int | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Timetable:
    """Read a qETRC or ETRC graph, a GTFS feed, or a table, with its network.

    `date` chooses the day of a source that has a calendar, and dates one that has none. `lines`
    and `bureaus` are tables. `tracks` declares every line to have so many, such as 1 for single
    track. `sheet`, `columns` and `encoding` settle what a table leaves in doubt.
    """
    options: dict[str, Any] = {"sheet": sheet, "columns": columns, "encoding": encoding}
    # Order of detection: GTFS, graphs, and then tables.
    timetable: Timetable | None
    if is_gtfs(path):
        timetable = read_gtfs(path, date=date, encoding=encoding)
    elif timetable := _graph(path, encoding):
        timetable = evolve(timetable, date=date, timezone=timezone or timetable.timezone)
    if timetable is None:
        timetable = read_table_timetable(
            path, lines=lines, bureaus=bureaus, date=date, timezone=timezone, **options
        )
    elif lines or bureaus:
        timetable = with_tables(timetable, lines=lines, bureaus=bureaus, **options)
    return timetable if tracks is None else _with_tracks(timetable, tracks)


def _graph(path: File, encoding: str | None) -> Timetable | None:
    if Path(path).is_dir():
        return None
    data = limits.read_bytes(path)
    text = "" if is_workbook(path) else decode(data, path, encoding=encoding)
    if re.match(r"\s*[{\[]\s*[\"{\[\]}]", text) or re.fullmatch(r"\s*\{\s*", text):
        return parse_qetrc(text, path)
    return parse_etrc(text, path) if LINE_MARK in text[:2000].casefold() else None


def _with_tracks(timetable: Timetable, tracks: int) -> Timetable:
    if type(tracks) is not int or tracks < 1:
        raise InvalidValueError(f"tracks must be a whole number from 1, not {tracks!r}")
    network = timetable.network
    lines = [
        evolve(line, tracks=tracks, links=[evolve(link, tracks=None) for link in line.links])
        for line in network.lines.values()
    ]
    return evolve(timetable, network=Network(lines, network.bureaus, name=network.name))
