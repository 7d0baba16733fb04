"""Finds the trains of a file: on one sheet or several, each in any layout."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from trainreg.errors import FormatError
from trainreg.formats.sheets import Book, NoTableError, Table, weekdays
from trainreg.formats.sheets.clock import Clock
from trainreg.formats.sheets.header import NoRowsError, place, rival_sheets, sheets_named
from trainreg.formats.tables.call_columns import ACTUAL, CALLS, HOPS, PLANNED, SHEETS
from trainreg.formats.tables.entries import read_entries
from trainreg.formats.tables.entry import Entry, Remarks
from trainreg.formats.tables.files import Files
from trainreg.formats.tables.matrix import read_matrix
from trainreg.formats.tables.stamp import Stamp, parse_stamp
from trainreg.formats.text import fold
from trainreg.timetable import Problem
from trainreg.timetable.running_days import Period


class Part(NamedTuple):
    """The entries of one sheet or text. A matrix has no `table`."""

    sheet: str
    entries: list[Entry]
    remarks: Remarks
    table: Table | None = None
    stamp: Stamp | None = None


def read_parts(files: Files, book: Book, remarks: Remarks) -> tuple[list[Part], list[str]]:
    """Return the parts, the likeliest first, and the sheets that were read or spoken of."""
    files.home = book.file
    remarks.problems += map(Problem, book.notes)
    visible = [grid.name for grid in book.grids if grid.name and not grid.hidden]
    tables, faults = {}, {}
    for name in visible if len(book.sheets) > 1 and not files.sheet else ():
        try:
            tables[name] = _table(files, book, name)
        except (NoTableError, NoRowsError):
            pass
        except FormatError as error:
            faults[name] = error
    if faults and not tables:
        raise next(iter(faults.values()))
    parts: list[Part] = []
    for name in sorted(tables, key=lambda name: _merit(tables[name]), reverse=True):
        try:
            parts.append(_part(files, book, tables[name]))
        except FormatError as error:
            if not parts:
                raise
            faults[name] = error
    remarks.problems += [Problem(f"{error}; the sheet is left out") for error in faults.values()]
    try:
        parts = parts or [_part(files, book, _table(files, book, files.sheet))]
        refusal = None
    except NoTableError as error:
        refusal = error
    spoken = [*tables, *faults, *(part.sheet for part in parts)]
    if book.sheets or refusal:
        parts += _matrices(book, files.sheet, spoken, alone=not parts)
    if refusal and not any(part.entries for part in parts):
        raise refusal
    remarks.problems += [p for part in parts if not part.entries for p in part.remarks.problems]
    spoken += [part.sheet for part in parts]
    return _distinct([part for part in parts if part.entries or part.stamp], book, remarks), spoken


def _table(files: Files, book: Book, sheet: str | None) -> Table:
    """Try a row a call, and then a row a hop."""
    refusals = []
    for layout in (CALLS, HOPS):
        try:
            return files.table(
                book, "timetable", layout, sheet=sheet, sheet_names=SHEETS, any_of=PLANNED + ACTUAL
            )
        except NoTableError as error:
            refusals.append(error)
    raise refusals[0]


def _merit(table: Table) -> tuple[int, ...]:
    return "station" in table, fold(table.sheet) in map(fold, SHEETS), table.width


def _part(files: Files, book: Book, table: Table) -> Part:
    remarks = Remarks(table.file)
    stamps = (row.parse("trainreg_timetable", parse_stamp) for row in table)
    stamp = next(filter(None, stamps), None) if "trainreg_timetable" in table else None
    mapped = files.headers(book, "timetable", CALLS, table.sheet or None)
    entries = read_entries(table, remarks, mapped, literal=bool(stamp))
    return Part(table.sheet, entries, remarks, table, stamp)


def _matrices(book: Book, sheet: str | None, taken: list[str], *, alone: bool) -> Iterator[Part]:
    """A text has a grid for each separator, of which at most one is read."""
    for grid in sheets_named(book, sheet):
        if (sheet or not grid.hidden) and grid.name not in taken:
            remarks = Remarks(place(book, grid))
            try:
                entries = read_matrix(grid, remarks)
            except FormatError as error:
                if alone:
                    raise
                entries, remarks.problems = [], [Problem(f"{error}; the sheet is left out")]
            if entries or (grid.name and remarks.problems):
                yield Part(grid.name, entries, remarks)
            if entries and not grid.name:
                return


def _distinct(parts: list[Part], book: Book, remarks: Remarks) -> list[Part]:
    """Leave out a sheet that mostly repeats another's trains: a summary, or an older version."""
    kept: list[Part] = []
    seen: dict[str, list[tuple[Entry, Part]]] = {}
    _date_by_names(parts)
    for part in parts if parts[1:] else ():
        firsts = {entry.train: entry for entry in reversed(part.entries)}
        repeats = {
            train: other
            for train, entry in reversed(firsts.items())
            for known, other in seen.get(fold(train), ())
            if _same_days(entry, known)
            and (entry.station == known.station or not _alike(part, other))
        }
        if repeats:
            train, other = next(iter(repeats.items()))
            some = f"{len(repeats):,} of its trains, such as {train!r}"
            said = f"sheet {other.sheet!r} also has {some}"
            if len(repeats) > len(firsts) / 2 and other.table:
                if part.table and _merit(part.table) == _merit(other.table):
                    names = [other.sheet, part.sheet]
                    raise rival_sheets(book, names, "timetable", other.table.header_row)
                remarks.add(f"sheet {part.sheet!r} is not used: {said}; to read it, give --sheet")
                continue
            part.remarks.add(f"{said}; both are taken, unless one sheet is chosen (--sheet)")
        kept.append(part)
        for train, entry in firsts.items():
            seen.setdefault(fold(train), []).append((entry, part))
    return kept or parts


def _alike(one: Part, other: Part) -> bool:
    """Whether both have the same layout, and so would list a train from the same station."""
    return len({part.table and "station" in part.table for part in (one, other)}) == 1


def _same_days(one: Entry, other: Entry) -> bool:
    mine, theirs = (e.dates or (e.first and e.first.day and {e.first.day}) for e in (one, other))
    if mine and theirs:
        return not set(mine).isdisjoint(theirs)
    return (one.period or Period()).meets(other.period or Period())


def _date_by_names(parts: list[Part]) -> None:
    """Among several sheets, one named 'Saturdays' or '2025-03-04' is for those days.

    Short forms such as 'SX' count where every sheet's name speaks of days.
    """
    undated = [
        part
        for part in parts
        if not any(e.dates or e.period or (e.first and e.first.day) for e in part.entries)
    ]
    short = all(
        weekdays.speaks_of_days(part.sheet) or weekdays.in_heading(part.sheet, short=True)
        for part in undated
    )
    stated = [(weekdays.in_heading(p.sheet, short=short), _dates_in(p.sheet)) for p in undated]
    some = any(days or dates for days, dates in stated)
    for part, (days, dates) in zip(undated, stated, strict=True):
        if parts[1:] and (days or dates):
            for entry in part.entries:
                entry.dates, entry.period = dates, Period(days) if days else None
        elif (parts[1:] and some) or weekdays.speaks_of_days(part.sheet):
            part.remarks.add(
                f"no days are taken from the name {part.sheet!r}, so the sheet's trains run "
                "daily; a column 'days' or 'date' would say when they run"
            )


def _dates_in(name: str) -> frozenset[date] | None:
    if re.match(r"(19[89]|2\d\d)\d\D?\d\d?\D?\d|.*\d.*\b(19[89]|2\d\d)\d$", name):
        with suppress(ValueError):
            return frozenset([Clock([]).day(name)])
    return None
