"""Reads a timetable from a table, with the network from its line and bureau tables."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from attrs import evolve

from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats import limits
from trainreg.formats.sheets import Book, NoTableError
from trainreg.formats.tables import call_columns, times
from trainreg.formats.tables.call_columns import ACTUAL, CALLS, HOPS, PLANNED
from trainreg.formats.tables.days import Day, Listed, choose_day, no_service
from trainreg.formats.tables.entries import Entry, Remarks, read_entries
from trainreg.formats.tables.files import File, Files, in_folder
from trainreg.formats.tables.matrix import read_matrix
from trainreg.formats.tables.names import commonest
from trainreg.formats.tables.network import fit, open_tables
from trainreg.formats.tables.stamp import Stamp, parse_stamp
from trainreg.formats.tables.trains import Run, as_listed, list_runs
from trainreg.timetable import Call, Problem, Service, Timetable


def read_table_timetable(
    path: File,
    *,
    lines: File | None = None,
    bureaus: File | None = None,
    date: dt.date | None = None,
    timezone: dt.tzinfo | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Timetable:
    """Read a text table, a workbook, or a folder of tables. See `read_timetable`."""
    files = Files(columns, sheet, encoding)
    source = in_folder(path, "timetable") if Path(path).is_dir() else path
    if source is None:
        raise FormatError("this folder has no timetable.csv, and is no GTFS feed", file=path)
    entries, stamp, remarks = _entries(files, files.book(source))
    tables = open_tables(files, path, lines, bureaus)
    files.check_all_used()

    zone = timezone or (stamp.timezone if stamp else _zone(entries))
    if stamp:
        listed = [_as_written(run, remarks) for run in _counted(as_listed(entries), remarks)]
    else:
        listed = _as_meant(entries, zone, remarks)
    services = [service for service, _ in listed]
    if not tables.lines and all(len({call.station for call in s.calls}) < 2 for s in services):
        message = "no train has times at two stations"
        raise FormatError(message, file=remarks.file, row=entries[0].row, column=entries[0].column)
    network, services, problems = fit(
        services, tables, bureau_of=_bureaus(entries), literal=bool(stamp)
    )
    if stamp is None:
        listed = [Listed(new, old.dates) for new, old in zip(services, listed, strict=True)]
        day = choose_day(listed, date, zone, remarks)
    elif date and stamp.date and date != stamp.date and not stamp.daily:
        raise no_service(date, [stamp.date], remarks.file)
    else:
        day = Day(services, date or stamp.date, stamp.daily)
    problems = [*remarks.problems, *problems]
    return Timetable(
        network, day.services, daily=day.daily, date=day.date, timezone=zone, problems=problems
    )


def _entries(files: Files, book: Book) -> tuple[list[Entry], Stamp | None, Remarks]:
    """Try each layout: a row a call, a row a hop, and a matrix."""
    refusals = []
    for layout in (CALLS, HOPS):
        try:
            table = files.table(
                book, "timetable", layout,
                sheet=files.sheet, sheet_names=call_columns.SHEETS, any_of=PLANNED + ACTUAL,
            )  # fmt: skip
        except NoTableError as error:
            refusals.append(error)
            continue
        remarks = Remarks(table.file)
        remarks.problems += map(Problem, table.notes)
        stamps = (row.parse("trainreg_timetable", parse_stamp) for row in table)
        stamp = next(filter(None, stamps), None) if "trainreg_timetable" in table else None
        mapped = files.headers(book, "timetable", layout)
        return read_entries(table, remarks, mapped, literal=bool(stamp)), stamp, remarks
    remarks = Remarks(book.file)
    remarks.problems += map(Problem, book.notes)
    if entries := read_matrix(book, files.sheet, remarks):
        return entries, None, remarks
    raise refusals[0]


def _zone(entries: Sequence[Entry]) -> dt.tzinfo:
    """The offset that most times carry."""
    offsets = Counter(e.first.offset for e in entries if e.first and e.first.offset is not None)
    return dt.timezone(dt.timedelta(seconds=offsets.most_common(1)[0][0])) if offsets else dt.UTC


def _bureaus(entries: Sequence[Entry]) -> dict[str, str]:
    """A bureau column that gives one station two bureaus is about the trains."""
    pairs = dict.fromkeys((entry.station, entry.bureau) for entry in entries if entry.bureau)
    bureau_of = dict(pairs.keys())
    return bureau_of if len(bureau_of) == len(pairs) else {}


def _counted(runs: list[Run], remarks: Remarks) -> list[Run]:
    limits.check_count(len(runs), limits.MOST_RUNS, "trains", remarks.file)
    return runs


def _as_meant(entries: list[Entry], zone: dt.tzinfo, remarks: Remarks) -> list[Listed]:
    spelt = commonest(entry.train for entry in entries)
    for entry in entries:
        entry.train = spelt[entry.train]
    both = any(any(e.actual) for e in entries) and any(e.arrival or e.departure for e in entries)
    if both:
        remarks.add(
            "it has planned times and times as run, and those as run are taken; to take the "
            "planned ones, map them (--column departure=HEADER)"
        )
    listed = []
    for run in _counted(list_runs(entries, remarks), remarks):
        if not times.take_actual_times(run) and both:
            remarks.about(run[0], "it has no times as run, so the planned ones are taken")
        day = times.first_day(run, zone)
        calls = times.calls_of(run, day, zone, remarks)
        number = run[0].first_number or (calls[0].number if calls else None)
        calls[:1] = [call._replace(number=None) for call in calls[:1]]
        service = _service(run, calls, number, remarks)
        listed.append(Listed(service, frozenset([day]) if day else run[0].dates))
    return listed


def _as_written(run: Run, remarks: Remarks) -> Listed:
    calls = [
        Call(e.station, e.first.seconds, e.last.seconds, e.number or None, e.platform or None)
        ._replace(distance=e.distance)
        for e in run
        if e.first and e.last
    ]  # fmt: skip
    moments = [time for call in calls for time in call[1:3]]
    if moments != sorted(moments) or (calls and len(calls) < len(run)):
        calls = times.calls_of(run, None, dt.UTC, remarks)
    times.check_length(calls, run[0], remarks.file)
    service = _service(run, calls, run[0].first_number or None, remarks)
    return Listed(evolve(service, day=int(run[0].service_day or 0)), None)


def _service(run: Run, calls: list[Call], number: str | None, remarks: Remarks) -> Service:
    lines = {entry.line for entry in run if entry.line}
    category = next((entry.category for entry in run if entry.category), None)
    line = lines.pop() if len(lines) == 1 else None
    try:
        service = Service(run[0].train, calls, number=number, category=category, line=line)
        length = next((entry.length for entry in run if entry.length), None)
        return service if length is None else evolve(service, length=length)
    except InvalidValueError as error:
        raise FormatError(str(error), file=remarks.file, row=run[0].row) from None
