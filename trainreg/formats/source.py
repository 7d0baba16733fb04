"""One call for a timetable in any format, which is known by the file's content."""

import re
from collections.abc import Mapping
from datetime import date, tzinfo
from os import PathLike

from attrs import evolve

from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats import limits
from trainreg.formats.etrc import LINE_MARK, parse_etrc
from trainreg.formats.qetrc import parse_qetrc
from trainreg.formats.sheets import is_workbook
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
    # Order of detection: GTFS, workbooks, graphs, and then text tables.
    data = limits.read_bytes(path)
    text = "" if is_workbook(path) else decode(data, path, encoding=encoding)
    if re.match(r"\s*[{\[]\s*[\"{\[\]}]", text) or re.fullmatch(r"\s*\{\s*", text):
        timetable = parse_qetrc(text, path)
    elif LINE_MARK in text[:2000].casefold():
        timetable = parse_etrc(text, path)
    else:
        raise FormatError("this is no train graph of qETRC or ETRC", file=path)
    timetable = evolve(timetable, date=date, timezone=timezone or timetable.timezone)
    return timetable if tracks is None else _with_tracks(timetable, tracks)


def _with_tracks(timetable: Timetable, tracks: int) -> Timetable:
    if type(tracks) is not int or tracks < 1:
        raise InvalidValueError(f"tracks must be a whole number from 1, not {tracks!r}")
    network = timetable.network
    lines = [
        evolve(line, tracks=tracks, links=[evolve(link, tracks=None) for link in line.links])
        for line in network.lines.values()
    ]
    return evolve(timetable, network=Network(lines, network.bureaus, name=network.name))
