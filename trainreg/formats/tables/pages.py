"""Cuts a printed timetable into its pages, each under a header of trains or of stations."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from trainreg.formats.sheets import spaced, weekdays
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.grid import Grid, NumberedRow
from trainreg.formats.tables.call_columns import TRAIN
from trainreg.formats.tables.columns import STATION
from trainreg.formats.tables.entries import is_untimed
from trainreg.formats.tables.entry import Remarks
from trainreg.formats.tables.labels import EVENTS, KINDS
from trainreg.formats.text import fold

STATIONS = frozenset(map(fold, ["station", *STATION]))
_TRAINS = frozenset(map(fold, ["train", *TRAIN]))
EVENT_WORDS = frozenset(word for word, kind in KINDS.items() if kind in EVENTS)
ASIDES = frozenset(KINDS) - EVENT_WORDS


class Page(NamedTuple):
    """A header with the rows that belong to it, and the days that a heading gives it."""

    rows: list[NumberedRow]
    days: frozenset[int] | None


def note_times(rows: Sequence[NumberedRow], remarks: Remarks) -> None:
    wide = (row for _, row in rows if len(row) - row.count("") > 1)
    if any(is_time(cell) and not isinstance(cell, float) for row in wide for cell in row):
        remarks.add("the times below are in no known layout, and are left out", rows[0][0])


def pages_of(grid: Grid, remarks: Remarks) -> list[Page]:
    pages, days = [Page([], None)], None
    for number, row in grid if any(_is_header(row) for _, row in grid.head) else ():
        filled = [cell for cell in row if cell != ""]
        words = " ".join(map(str, filled)) if grid.spaced or len(filled) == 1 else ""
        if stated := weekdays.in_heading(words):
            days = stated
        elif _is_header(row) and not (pages[1:] and _are_platforms(row, pages[-1].rows[0][1])):
            # If rows such as 'Days' stand above the first header, so they do above the others.
            above, rows = pages[-1].rows, [(number, row)]
            leads = len(pages) == 1 or any(n < pages[1].rows[0][0] for n, _ in pages[1].rows)
            while leads and above and fold(str(above[-1][1][0])) in ASIDES:
                rows.append(above.pop())
            pages.append(Page(rows, days))
        else:
            if len(pages[-1].rows) == 1:  # a heading may stand just under the header
                pages[-1] = pages[-1]._replace(days=days)
            pages[-1].rows.append((number, row))
    note_times(pages[0].rows, remarks)
    return pages[1:]


def _is_header(row: Sequence[Cell]) -> bool:
    filled = [cell for cell in row[:20] if not is_untimed(cell)]
    if len(filled) < 2 or any(map(is_time, filled)):
        return False
    titles = [fold(str(cell)) for cell in filled]
    halves = [fold(half) for cell in filled[:3] for half in re.split(r"[/\\]", str(cell))]
    indented = isinstance(row, spaced.Spaced) and row.line[0].isspace()
    bare = (row[0] == "" or indented) and all(re.search(r"\d", title) for title in titles)
    named = not (STATIONS | _TRAINS).isdisjoint([*titles[:3], *halves])
    # Down and up trains may stand on either side of the stations.
    named = named or (not STATIONS.isdisjoint(titles) and bool(re.search(r"\d", titles[0])))
    return (bare or named) and EVENT_WORDS.intersection(titles) <= {"a", "d", "p"}


def _are_platforms(row: Sequence[Cell], header: Sequence[Cell]) -> bool:
    """Short numbers without a label are no new trains, unless the trains above have such too."""

    def short(line: Sequence[Cell]) -> bool:
        return all(re.fullmatch(r"(\d\d?(\.0|[A-Za-z])?)?", str(cell)) for cell in line[1:])

    return row[0] == "" and short(row) and not short(header)


def is_time(cell: Cell) -> bool:
    if isinstance(cell, str):
        return re.search(r"\d[:：时時]\d\d|^\d\d[a-z]\d\d$|^PT\d+H", cell) is not None
    return not isinstance(cell, int | float) or (0 < cell < 2 and cell != 1)
