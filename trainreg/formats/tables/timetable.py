"""Reads a timetable from a table, with the network from its line and bureau tables."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from attrs import evolve

from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats import limits
from trainreg.formats.sheets import Table, unused
from trainreg.formats.tables import namesakes, times
from trainreg.formats.tables.columns import STOP_ID
from trainreg.formats.tables.entry import Entry, Remarks
from trainreg.formats.tables.files import File, Files, in_folder, other_tables
from trainreg.formats.tables.lines import read_lines, station_names
from trainreg.formats.tables.names import Spellings, commonest
from trainreg.formats.tables.network import fit, open_tables
from trainreg.formats.tables.parts import Part, read_parts
from trainreg.formats.tables.trains import Run, as_listed, list_runs
from trainreg.formats.text import fold
from trainreg.timetable import Call, Problem, Service, Timetable
from trainreg.timetable.namesakes import settle_namesakes
from trainreg.timetable.running_days import (
    Day,
    Listed,
    choose_day,
    following_the_clocks,
    no_service,
)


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
    book = files.book(source)
    remarks = Remarks(book.file)
    parts, sheets = read_parts(files, book, remarks)
    tables = open_tables(files, path, lines, bureaus)
    files.check_all_used()
    if sheet is None:
        remarks.problems += map(Problem, unused.sheets(book, sheets + files.sheets_read(book)))
    for file in other_tables(path, source, lines, bureaus):
        remarks.problems.append(Problem(f"{file}: the file is not used"))

    entries, stamp = [entry for part in parts for entry in part.entries], parts[0].stamp
    zone = timezone or (stamp.timezone if stamp else _zone(entries))
    listed = _listed(parts, tables.lines, zone, remarks)
    services = [one.service for one in listed]
    limits.check_count(len(services), limits.MOST_RUNS, "trains", remarks.file)
    if not tables.lines and all(len({call.station for call in s.calls}) < 2 for s in services):
        where = (entries[0].row, entries[0].column) if entries else (None, None)
        message = "no train has times at two stations"
        raise FormatError(message, file=parts[0].remarks.file, row=where[0], column=where[1])
    bureau_of = {} if tables.bureaus else _bureaus(entries, remarks)
    literal = all(part.stamp for part in parts)
    network, services, problems = fit(services, tables, bureau_of=bureau_of, literal=literal)
    listed = [one._replace(service=new) for one, new in zip(listed, services, strict=True)]
    varies = any(one.dates or one.period for one in listed)
    if stamp is None or (stamp.daily and varies):
        day = choose_day(listed, date, zone, remarks.file, remarks.add)
    elif date and stamp.date and date != stamp.date and not stamp.daily:
        raise no_service(date, [stamp.date], remarks.file)
    else:
        day = Day(services, date or stamp.date, stamp.daily)
    said = [problem for part in parts for problem in part.remarks.problems]
    problems = [*remarks.problems, *said, *problems]
    timetable = Timetable(
        network, day.services, daily=day.daily, date=day.date, timezone=zone, problems=problems
    )
    return following_the_clocks(timetable) if date else timetable


def _listed(
    parts: Sequence[Part], line_table: Table | None, zone: dt.tzinfo, remarks: Remarks
) -> list[Listed]:
    """The services of all parts, with stations of one name told apart."""
    names, twins = station_names(line_table) if line_table else ([], {})
    known = Spellings(names)
    titles = [fold(part.table.title("station_code")) for part in parts if part.table]
    entries = [entry for part in parts for entry in part.entries]
    stop_ids = any(title in map(fold, STOP_ID) for title in titles)
    namesakes.in_calls(entries, remarks, known, twins, stop_ids=stop_ids)
    listed = []
    for part in parts:
        if part.stamp:
            listed += [_as_written(run, part.remarks) for run in as_listed(part.entries)]
        else:
            listed += _as_meant(part.entries, zone, part.remarks)
    services = [one.service for one in listed]
    if line_table and twins:
        called = {call.station for service in services for call in service.calls}
        choices = {name: twins[own] for name in called if (own := known.find(name)) in twins}
        settled = settle_namesakes(services, read_lines(line_table, unnamed="any").lines, choices)
        return [one._replace(service=new) for one, new in zip(listed, settled, strict=True)]
    if not line_table and not parts[0].stamp and not any(entry.code for entry in entries):
        namesakes.note_returns(services, remarks)
    return listed


def _zone(entries: Sequence[Entry]) -> dt.tzinfo:
    """The offset that most times carry."""
    offsets = Counter(e.first.offset for e in entries if e.first and e.first.offset is not None)
    return dt.timezone(dt.timedelta(seconds=offsets.most_common(1)[0][0])) if offsets else dt.UTC


def _bureaus(entries: Sequence[Entry], remarks: Remarks) -> dict[str, str]:
    """A bureau column that gives one station two bureaus is about the trains."""
    bureau_of: dict[str, str] = {}
    for entry in entries:
        if entry.bureau and bureau_of.setdefault(entry.station, entry.bureau) != entry.bureau:
            both = f"{bureau_of[entry.station]!r} and {entry.bureau!r}"
            remarks.add(f"the bureaus are not used, since {entry.station!r} has {both}", entry.row)
            return {}
    return bureau_of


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
    for run in list_runs(entries, remarks):
        if not times.take_actual_times(run) and both:
            remarks.about(run[0], "it has no times as run, so the planned ones are taken")
        day = times.first_day(run, zone)
        calls = times.calls_of(run, day, zone, remarks)
        number = run[0].first_number or (calls[0].number if calls else None)
        calls[:1] = [call._replace(number=None) for call in calls[:1]]
        service = _service(run, calls, number, remarks)
        dates = frozenset([day]) if day else run[0].dates
        listed.append(Listed(service, dates, run[0].period, elapsed=bool(day)))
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
    service = evolve(service, day=int(run[0].service_day or 0))
    return Listed(service, run[0].dates, run[0].period)


def _service(run: Run, calls: list[Call], number: str | None, remarks: Remarks) -> Service:
    lines = {entry.line for entry in run if entry.line}
    blocks = {entry.block for entry in run if entry.block}
    if len(blocks) > 1:
        remarks.about(run[0], "its rows name several blocks, so none is used")
    try:
        service = Service(
            run[0].train,
            calls,
            number=number,
            category=next((entry.category for entry in run if entry.category), None),
            line=lines.pop() if len(lines) == 1 else None,
            estimated=_estimated(run, calls),
            block=blocks.pop() if len(blocks) == 1 else None,
            continues_as=dict.fromkeys(name for entry in run for name in entry.continues_as),
        )
        length = next((entry.length for entry in run if entry.length), None)
        return service if length is None else evolve(service, length=length, length_assumed=False)
    except InvalidValueError as error:
        raise FormatError(str(error), file=remarks.file, row=run[0].row) from None


def _estimated(run: Run, calls: Sequence[Call]) -> frozenset[int]:
    """The calls whose rows are marked. Rows that made no call are passed over."""
    if not any(entry.approximate for entry in run):
        return frozenset()
    rows = (entry for entry in run if entry.first)
    own = (next((entry for entry in rows if entry.station == c.station), None) for c in calls)
    return frozenset(index for index, entry in enumerate(own) if entry and entry.approximate)
