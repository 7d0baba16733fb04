"""A timetable as it is printed: a row a station and a column a train, or the other way round."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.sheets import KILOMETRES, cells, spaced, unused, weekdays
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.clock import DAY, Clock, Moment
from trainreg.formats.sheets.grid import Grid
from trainreg.formats.sheets.header import letters
from trainreg.formats.tables.columns import CODE, KM, SEQ
from trainreg.formats.tables.entries import is_untimed
from trainreg.formats.tables.entry import Entry, Remarks
from trainreg.formats.tables.labels import EVENTS, KINDS, read_labels
from trainreg.formats.tables.pages import (
    ASIDES,
    EVENT_WORDS,
    STATIONS,
    Page,
    is_time,
    note_times,
    pages_of,
)
from trainreg.formats.text import fold
from trainreg.timetable.running_days import Period

_KM = frozenset(fold(name + unit) for name in ["km", *KM] for unit in ("", "km", "公里"))
_CODES = frozenset(map(fold, ["code", "station code", *CODE]))
_COUNTS = frozenset(map(fold, ["seq", "no", *SEQ]))
_TIME = r"\d\d?[:：]\d\d(?:[:：]\d\d)?"
_TWO_TIMES = re.compile(rf"\s*({_TIME})\s*[-–/~\s]\s*({_TIME})\s*", re.ASCII)


class _Cell(NamedTuple):
    value: Cell
    row: int
    column: int

    @property
    def word(self) -> str:
        return fold(str(self.value))


class _Row(NamedTuple):
    """A station's row, or one of another `kind`. See `Label`."""

    station: str
    kind: str
    cells: Sequence[_Cell]
    distance: float | None = None
    code: str = ""


class _Train(NamedTuple):
    """A train has a second column where arrivals and departures stand side by side."""

    title: _Cell
    indexes: list[int]


_Matrix = Sequence[Sequence[_Cell]]


def read_matrix(grid: Grid, remarks: Remarks) -> list[Entry]:
    """The entries of every page: down and up trains often have one each."""
    entries: list[Entry] = []
    for page in pages_of(grid, remarks):
        found = list(_entries(page, grid.name, remarks))
        entries += found
        if not found:
            note_times(page.rows, remarks)
    return entries


def _entries(page: Page, sheet: str, remarks: Remarks) -> Iterator[Entry]:
    width = max(len(row) for _, row in page.rows)
    limits.check_count(width * len(page.rows), limits.MOST_ROWS, "cells in a matrix", remarks.file)
    timed = [row for _, row in page.rows if any(map(is_time, row))]
    if not timed:
        return
    ruler = max([page.rows[0][1], *timed], key=len)
    rows = [
        [_Cell(row[index] if index < len(row) else "", number, index) for index in range(width)]
        for number, written in page.rows
        for row in [spaced.under(ruler, written, remarks.file, number)]
    ]
    columns = [c for c in zip(*rows, strict=True) if not all(is_untimed(x.value) for x in c)]
    # 'Train' in the corner may head either the first row or the first column.
    for matrix in (list(zip(*columns, strict=True)), columns):
        if (heads := _heads(matrix)) and (matrix is not columns or _only_stations(matrix)):
            trains, roles = heads
            body = list(_rows(matrix, trains, roles, remarks.file))
            stops = [row for row in body if row.kind in ("", *EVENTS)]
            if len(stops) > 1 and stops[0].station:
                clock = Clock(s.cells[i].value for s in stops for t in trains for i in t.indexes)
                for train in trains:
                    run = _run(train, body, clock, sheet, remarks)
                    _describe(run, train, body, page.days, remarks)
                    yield from run
                remarks.marks(clock)
                _note_namesakes(stops, remarks)
                _note_unused(matrix, trains, roles, body, remarks)
                return


def _heads(matrix: _Matrix) -> tuple[list[_Train], dict[str, int]] | None:
    """The trains of the first row, and what the other columns are for."""
    trains: list[_Train] = []
    roles: dict[str, int] = {}
    titled = (index for index, title in enumerate(matrix[0]) if title.word in STATIONS - _CODES)
    if (middle := next(titled, None)) is not None:
        roles["station"] = middle
    body = [row for row in matrix[1:] if any(is_time(cell.value) for cell in row)]
    for index, title in enumerate(matrix[0]):
        held = [row[index] for row in body if not is_untimed(row[index].value)]
        plain = [cell.value for cell in held if cell.word not in EVENT_WORDS]
        timed = sum(map(is_time, plain))
        if title.word in _KM:
            roles["km"] = index
        elif title.word in _CODES and "station" in roles:
            roles["code"] = index
        elif title.word in ASIDES or index == middle:
            continue
        elif "station" not in roles:
            roles["station"] = index
        elif held and not plain and "event" not in roles and not re.search(r"\d", title.word):
            roles["event"] = index
        elif title.word and (timed or not plain) and not is_time(title.value):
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
        column[0].word in ASIDES | _KM | {""} or any(is_time(cell.value) for cell in column)
        or all(is_untimed(cell.value) for cell in column[1:])
        for column in columns[1:]
    )  # fmt: skip


def _rows(
    matrix: _Matrix, trains: list[_Train], roles: dict[str, int], file: str
) -> Iterator[_Row]:
    """The rows that say something of the trains."""
    mark = cells.decimal_mark([row[roles["km"]].value for row in matrix if "km" in roles], "")

    def read(row: Sequence[_Cell], role: str, parser: Callable[[Cell], Any]) -> Any:
        if role not in roles or cells.is_blank((cell := row[roles[role]]).value):
            return None
        try:
            return parser(cell.value)
        except ValueError as error:
            where = letters(cell.column)
            raise FormatError(str(error), file=file, row=cell.row, column=where) from None

    labels = read_labels([read(row, "station", cells.text) or "" for row in matrix[1:]])
    stop = _Row("", "", ())
    for row, label in zip(matrix[1:], labels, strict=True):
        kind = label.kind or KINDS.get(row[roles["event"]].word if "event" in roles else "", "")
        held = [row[i] for t in trains for i in t.indexes if not is_untimed(row[i].value)]
        held = [cell for cell in held if cell.word not in EVENT_WORDS or kind == "platform"]
        if kind in ("", *EVENTS) and held and not any(is_time(cell.value) for cell in held):
            kind = "other"
        if kind in ("", "platform", *EVENTS):
            if label.station and label.station != stop.station:
                stop = _Row(label.station, "", ())
            with suppress(*() if held else (FormatError,)):
                metres = read(row, "km", lambda cell: cells.number(cell, mark, KILOMETRES, "km"))
                stop = stop._replace(distance=stop.distance if metres is None else metres)
            stop = stop._replace(code=read(row, "code", cells.text) or stop.code)
        if held:
            yield stop._replace(kind=kind, cells=row)


def _note_namesakes(stops: list[_Row], remarks: Remarks) -> None:
    firsts = [next(rows) for _, rows in groupby(stops, key=lambda row: row.station)]
    seen = set()
    # A ring ends where it starts.
    for row in firsts[: -1 if firsts[0].station == firsts[-1].station else None]:
        if row.station in seen and not row.code:
            message = (
                f"{row.station!r} is listed again; only codes or a line table tell two stations "
                "of one name apart"
            )
            remarks.add(message, row.cells[0].row)
        seen.add(row.station)


def _note_unused(
    matrix: _Matrix, trains: list[_Train], roles: dict[str, int], body: list[_Row], remarks: Remarks
) -> None:
    own = [index for train in trains for index in train.indexes]
    idle = [
        (row.cells[roles["station"]], [row.cells[index] for index in own])
        for row in body
        if row.kind == "other"
    ]
    idle += [
        (title, [row[index] for row in matrix[1:]])
        for index, title in enumerate(matrix[0])
        if index not in (*own, *roles.values()) and title.word not in _COUNTS
    ]
    for title, held in idle:
        if unused.is_data(title.word, [c.value for c in held if not cells.is_blank(c.value)]):
            what = repr(str(title.value)) if title.word else "what has no label here"
            remarks.add(f"{what} is not used", title.row, letters(title.column))


def _run(
    train: _Train, body: list[_Row], clock: Clock, sheet: str, remarks: Remarks
) -> list[Entry]:
    title = train.title
    try:
        name = cells.text(title.value)
    except ValueError as error:
        raise FormatError(str(error), file=remarks.file, row=title.row) from None
    stops: list[tuple[Entry, list[tuple[Moment, str]]]] = []
    for _, group in groupby(body, key=lambda row: (row.station, row.code)):
        times, platform, entry = [], "", None
        for stop in group:
            for value, row, column in (stop.cells[index] for index in train.indexes):
                try:
                    if stop.kind == "platform":
                        platform = platform or ("" if is_untimed(value) else cells.text(value))
                    elif stop.kind in ("", *EVENTS) and not is_untimed(value):
                        both = _TWO_TIMES.fullmatch(value) if isinstance(value, str) else None
                        written = both.groups() if both else [value]
                        times += [(clock.moment(time), stop.kind) for time in written]
                        entry = entry or Entry(row, name, stop.station, None, None, letters(column))
                except ValueError as error:
                    remarks.add(f"{error}; the cell is left out", row, letters(column), name)
        if entry:
            entry.distance, entry.code, entry.platform = stop.distance, stop.code, platform
            entry.arrival, entry.departure = _stay(times)
            stops.append((entry, times))
    entries = [entry for entry, _ in stops]
    if _span(entries[::-1]) < _span(entries):
        entries.reverse()
        for entry, times in stops:
            entry.arrival, entry.departure = _stay(times, upwards=True)
    station = next(row.station for row in body if row.station)
    entries = entries or [Entry(title.row, name, station, None, None)]
    for seq, entry in enumerate(entries, 1):
        entry.run, entry.seq = f"{sheet} {title.row} {title.column}", seq
    return entries


def _stay(
    times: list[tuple[Moment, str]], *, upwards: bool = False
) -> tuple[Moment | None, Moment | None]:
    """The arrival and the departure. Read upwards, the two rows may have changed places."""
    arrivals = [time for time, kind in times if kind == "arrival"] or [
        time for time, kind in times if kind != "departure"
    ]
    departures = [time for time, kind in times if kind == "departure"] or [
        time for time, kind in times if kind != "arrival"
    ]
    if not (arrivals and departures):
        return next(iter(arrivals), None), next(reversed(departures), None)
    arrival, departure = arrivals[0], departures[-1]
    swapped = upwards and (departure.seconds - arrival.seconds) % DAY > DAY / 2
    return (departure, arrival) if swapped else (arrival, departure)


def _describe(
    run: list[Entry], train: _Train, body: list[_Row], days: frozenset[int] | None, remarks: Remarks
) -> None:
    """Give a train what its header, as in '1A05 SO', and the rows 'Days' and 'Type' say of it."""
    category, name = "", run[0].train
    if weekdays.speaks_of_days(name):
        after = re.fullmatch(r"\D*\d[A-Za-z\d/]*[\s(（\[]+(.+?)[)）\]]?", name[:100])
        if after and (own := weekdays.in_heading(after[1], short=True)):
            days = own & (days or own)
        else:
            message = "no days are taken from its header; a row 'Days' would say when it runs"
            remarks.add(message, train.title.row, letters(train.title.column), name)
    for row in (row for row in body if row.kind in ("days", "category")):
        value, number, column = row.cells[train.indexes[0]]
        try:
            if row.kind == "category":
                category = cells.text(value)
            elif not cells.is_blank(value):
                days = weekdays.Weekdays(cell.value for cell in row.cells).read(value)
        except ValueError as error:
            remarks.add(f"{error}; the cell is left out", number, letters(column), run[0].train)
    for entry in run:
        entry.category, entry.period = category, None if days is None else Period(days)


def _span(entries: Sequence[Entry]) -> float:
    """How long the run takes if it is read in this order. An up train reads upwards."""
    return sum(
        (b.first.seconds - a.first.seconds) % DAY
        for a, b in pairwise(entries)
        if a.first and b.first and a.station != b.station
    )
