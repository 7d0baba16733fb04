"""A timetable as it is printed: a row a station and a column a train, or the other way round."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.sheets import KILOMETRES, Book, cells
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.clock import DAY, Clock
from trainreg.formats.sheets.grid import Grid, NumberedRow
from trainreg.formats.sheets.header import letters, place, sheets_named
from trainreg.formats.tables.call_columns import CATEGORY, TRAIN
from trainreg.formats.tables.columns import KM, LINE, SEQ, STATION
from trainreg.formats.tables.entries import ARRIVES, DEPARTS, Entry, Remarks, is_untimed
from trainreg.formats.text import fold

_STATIONS = frozenset(map(fold, ["station", *STATION]))
_TRAINS = frozenset(map(fold, ["train", *TRAIN]))
_KM = frozenset(fold(name + unit) for name in ["km", *KM] for unit in ("", "km", "公里"))
_ASIDES = frozenset(
    map(fold, ["seq", "no", "line", "category", "notes", "remarks", "备注", *SEQ, *LINE, *CATEGORY])
)
_EVENTS = ARRIVES | DEPARTS
_TIME = r"\d\d?[:：]\d\d(?:[:：]\d\d)?"
_TWO_TIMES = re.compile(rf"\s*({_TIME})\s*[-–/~\s]\s*({_TIME})\s*", re.ASCII)
_MARKED = re.compile(r"(.*?\S)(?:[ _]| ?[(（]|(?=到达|出发))([a-z]{3,}|到达?|出?发)\.?[)）]?", re.I)


class _Cell(NamedTuple):
    value: Cell
    row: int
    column: int

    @property
    def word(self) -> str:
        return fold(str(self.value))


class _Stop(NamedTuple):
    """A station's row. `event` is 'arr', 'dep' or such, if the row is for only one of them."""

    station: str
    event: str
    distance: float | None
    cells: Sequence[_Cell]


class _Train(NamedTuple):
    """A train has a second column where arrivals and departures stand side by side."""

    title: _Cell
    indexes: list[int]


_Matrix = Sequence[Sequence[_Cell]]


def read_matrix(book: Book, sheet: str | None, remarks: Remarks) -> list[Entry]:
    """The entries of every matrix in the file: down and up trains often have one each."""
    entries: list[Entry] = []
    for grid in sheets_named(book, sheet):
        if (sheet or not grid.hidden) and not (entries and grid.separator):
            own = Remarks(place(book, grid))
            for page in _pages(grid):
                found = list(_entries(page, grid.name, own))
                entries += found
                if not found and _has_times(page):
                    own.add("the times below are in no known layout, and are left out", page[0][0])
            remarks.problems += own.problems if entries or grid.name else []
    return entries


def _has_times(page: Sequence[NumberedRow]) -> bool:
    return any(_is_time(cell) and not isinstance(cell, float) for _, row in page for cell in row)


def _pages(grid: Grid) -> list[list[NumberedRow]]:
    """Each header, with the rows under it."""
    pages: list[list[NumberedRow]] = []
    for number, row in grid if any(_is_header(row) for _, row in grid.head) else ():
        if _is_header(row):
            pages.append([])
        if pages:
            pages[-1].append((number, row))
    return pages


def _is_header(row: Sequence[Cell]) -> bool:
    filled = [cell for cell in row[:20] if not is_untimed(cell)]
    if len(filled) < 2 or any(map(_is_time, filled)):
        return False
    titles = [fold(str(cell)) for cell in filled]
    halves = [fold(half) for cell in filled[:3] for half in re.split(r"[/\\]", str(cell))]
    bare = row[0] == "" and all(re.search(r"\d", title) for title in titles)
    named = not (_STATIONS | _TRAINS).isdisjoint([*titles[:3], *halves])
    return (bare or named) and _EVENTS.intersection(titles) <= {"a", "d"}


def _entries(page: list[NumberedRow], sheet: str, remarks: Remarks) -> Iterator[Entry]:
    width = max(len(row) for _, row in page)
    limits.check_count(width * len(page), limits.MOST_ROWS, "cells in a matrix", remarks.file)
    rows = [
        [_Cell(row[index] if index < len(row) else "", number, index) for index in range(width)]
        for number, row in page
    ]
    columns = [c for c in zip(*rows, strict=True) if not all(is_untimed(x.value) for x in c)]
    # 'Train' in the corner may head either the first row or the first column.
    for matrix in (list(zip(*columns, strict=True)), columns):
        if (heads := _heads(matrix)) and (matrix is not columns or _only_stations(matrix)):
            trains, roles = heads
            stops = list(_stops(matrix, trains, roles, remarks.file))
            if len(stops) > 1 and stops[0].station:
                clock = Clock(s.cells[i].value for s in stops for t in trains for i in t.indexes)
                for train in trains:
                    yield from _run(train, stops, clock, sheet, remarks)
                return


def _heads(matrix: _Matrix) -> tuple[list[_Train], dict[str, int]] | None:
    """The trains of the first row, and what the other columns are for."""
    trains: list[_Train] = []
    roles: dict[str, int] = {}
    for index, title in enumerate(matrix[0]):
        held = [row[index] for row in matrix[1:] if not is_untimed(row[index].value)]
        plain = [cell.value for cell in held if cell.word not in _EVENTS]
        timed = sum(map(_is_time, plain))
        if title.word in _KM or title.word in _ASIDES:
            roles["km" if title.word in _KM else "aside"] = index
        elif "station" not in roles:
            roles["station"] = index
        elif held and not plain and not trains:
            roles["event"] = index
        elif title.word and (timed or not plain) and not _is_time(title.value):
            trains.append(_Train(title, [index]))
        elif timed and trains and len(trains[-1].indexes) == 1:
            trains[-1].indexes.append(index)
        elif plain:
            return None
    # A table of calls under unknown headers must not pass for a matrix: trains have numbers.
    numbered = {train.title.word for train in trains if re.search(r"\d", train.title.word)}
    return (trains, roles) if len(numbered) > len(trains) / 2 else None


def _only_stations(columns: _Matrix) -> bool:
    """Whether each column but the trains' has times, or a header that is known."""
    return all(
        column[0].word in _ASIDES | _KM | {""} or any(_is_time(cell.value) for cell in column)
        or all(is_untimed(cell.value) for cell in column[1:])
        for column in columns[1:]
    )  # fmt: skip


def _stops(
    matrix: _Matrix, trains: list[_Train], roles: dict[str, int], file: str
) -> Iterator[_Stop]:
    mark = cells.decimal_mark([row[roles["km"]].value for row in matrix if "km" in roles], "")
    station = ""
    for row in matrix[1:]:
        event, metres = row[roles["event"]].word if "event" in roles else "", None
        cell = row[roles["station"]]
        try:
            station = cells.text(cell.value) or station
            if (match := _MARKED.fullmatch(station[:200])) and fold(match[2]) in _EVENTS:
                station, event = match[1], fold(match[2])
            if not any(_is_time(row[i].value) for train in trains for i in train.indexes):
                continue
            if "km" in roles and not cells.is_blank((cell := row[roles["km"]]).value):
                metres = cells.number(cell.value, mark, KILOMETRES, "km")
        except ValueError as error:
            where = letters(cell.column)
            raise FormatError(str(error), file=file, row=cell.row, column=where) from None
        yield _Stop(station, event, metres, row)


def _is_time(cell: Cell) -> bool:
    if isinstance(cell, str):
        return re.search(r"\d[:：]\d\d", cell) is not None
    return not isinstance(cell, int | float) or (0 < cell < 2 and cell != 1)


def _run(
    train: _Train, stops: list[_Stop], clock: Clock, sheet: str, remarks: Remarks
) -> list[Entry]:
    title = train.title
    try:
        name = cells.text(title.value)
    except ValueError as error:
        raise FormatError(str(error), file=remarks.file, row=title.row) from None
    entries = []
    for stop in stops:
        times = []
        for value, row, column in (stop.cells[index] for index in train.indexes):
            both = _TWO_TIMES.fullmatch(value) if isinstance(value, str) else None
            try:
                written = both.groups() if both else [] if is_untimed(value) else [value]
                times += [clock.moment(time) for time in written]
            except ValueError as error:
                remarks.add(f"{error}; the cell is left out", row, letters(column), name)
        if times:
            arrival = None if stop.event in DEPARTS else times[0]
            departure = None if stop.event in ARRIVES else times[-1]
            entries.append(Entry(row, name, stop.station, arrival, departure, letters(column)))
            entries[-1].distance = stop.distance
    if _span(entries[::-1]) < _span(entries):
        entries.reverse()
    entries = entries or [Entry(title.row, name, stops[0].station, None, None)]
    seq = 0
    for before, entry in zip([None, *entries], entries, strict=False):
        seq += before is None or before.station != entry.station
        entry.run, entry.seq = f"{sheet} {title.row} {title.column}", seq
    return entries


def _span(entries: Sequence[Entry]) -> float:
    """How long the run takes if it is read in this order. An up train reads upwards."""
    return sum(
        (b.first.seconds - a.first.seconds) % DAY
        for a, b in pairwise(entries)
        if a.first and b.first and a.station != b.station
    )
