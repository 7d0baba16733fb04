"""The network that line and bureau tables give, fitted to the trains that run on it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from attrs import evolve

from trainreg.errors import FormatError, NetworkError
from trainreg.formats.sheets import Book, NoTableError, Table, read_table
from trainreg.formats.tables import bureaus, lines, profiles, words
from trainreg.formats.tables.files import File, Files, in_folder
from trainreg.formats.tables.names import Spellings, one_name_each
from trainreg.formats.text import fold
from trainreg.network import Line, Network
from trainreg.timetable import Call, Problem, Service, Timetable
from trainreg.timetable.assumed import assumed_lines
from trainreg.timetable.complete import complete_network
from trainreg.timetable.infer import infer_lines


class Tables(NamedTuple):
    lines: Table | None
    bureaus: Table | None
    profiles: Table | None


class Fitted(NamedTuple):
    network: Network
    services: list[Service]
    problems: list[Problem]


def open_tables(files: Files, home: File | None, line: File | None, bureau: File | None) -> Tables:
    """Tables that are not given are sought by name in `home`, a workbook or a folder."""
    line_table = bureau_table = profile_table = None
    if found := _locate(files, line, home, lines.SHEETS):
        try:
            line_table = files.table(
                found[0], "lines", lines.COLUMNS,
                sheet=found[1], sheet_names=lines.SHEETS, any_of=lines.ANY_OF,
            )  # fmt: skip
        except NoTableError:
            if line:
                raise
    if line_table and found and "trainreg_network" in line_table:
        beside = found[0].file if found[0].sheets else Path(found[0].file).parent
        if found := _locate(files, None, beside, profiles.SHEETS):
            profile_table = read_table(found[0], profiles.COLUMNS, "profile table", sheet=found[1])
    if found := _locate(files, bureau, home, bureaus.SHEETS):
        try:
            bureau_table = files.table(
                found[0], "bureaus", bureaus.COLUMNS, sheet=found[1], sheet_names=bureaus.SHEETS
            )
        except NoTableError:
            if bureau:
                raise
    if not bureau_table and line_table and any(row.text("bureau") for row in line_table):
        bureau_table = line_table
    return Tables(line_table, bureau_table, profile_table)


def _locate(
    files: Files, given: File | None, home: File | None, names: Sequence[str]
) -> tuple[Book, str | None] | None:
    """A table's file, and its sheet if that is settled."""
    if given is not None:
        book = files.book((Path(given).is_dir() and in_folder(given, names[0])) or given)
        own = files.sheet in book.sheets and (home is None or Path(home) != Path(given))
        return book, files.sheet if own else None
    if home is None:
        return None
    if Path(home).is_dir():
        path = in_folder(home, names[0])
        return (files.book(path), None) if path else None
    book = files.book(home)
    sheet = next((name for name in book.sheets if fold(name) in map(fold, names)), None)
    return (book, sheet) if sheet else None


def fit(
    services: Sequence[Service],
    tables: Tables,
    *,
    otherwise: Network | None = None,
    bureau_of: Mapping[str, str] | None = None,
    literal: bool = False,
) -> Fitted:
    """Without a line table the lines are those of `otherwise`, or else inferred from the calls.

    The names of `literal` services are not respelt, unless a line table from elsewhere differs.
    """
    notes: list[str] = []
    stated = None
    known: list[Line] = list(otherwise.lines.values()) if otherwise else []
    assumed: Iterable[str] = assumed_lines(otherwise) if otherwise else ()
    if tables.lines:
        known, stated, notes = lines.read_lines(tables.lines, unnamed="Line 1")
        known = profiles.with_profiles(known, tables.profiles) if tables.profiles else known
        assumed = _without_tracks(tables.lines, known)
    literal = literal and (stated is not None or not tables.lines)
    services = list(services) if literal else _respelt(services, known)
    on_lines = dict.fromkeys(post.station for line in known for post in line.stations)
    called = dict.fromkeys(call.station for service in services for call in service.calls)
    if tables.lines and len(called) > 1 and on_lines.keys().isdisjoint(called):
        raise FormatError(
            f"none of its stations, such as {next(iter(on_lines))!r}, is among the timetable's, "
            f"such as {next(iter(called))!r}",
            file=tables.lines.file,
        )
    if not known:
        patterns: dict[str | None, list[Sequence[Call]]] = {}
        for service in services:
            patterns.setdefault(service.line, []).append(service.calls)
        known = _tracks_by_name(infer_lines(patterns))
        assumed = [line.name for line in known if not words.split_line_name(line.name)[1]]

    stations = list(on_lines | called)
    names: Iterable[str] = ()
    if tables.bureaus:
        names, bureau_of, more = bureaus.read_bureaus(
            tables.bureaus, stations, literal=bool(stated)
        )
        notes += [note for note in more if note not in notes]
    elif bureau_of:
        spelt = Spellings(stations)
        bureau_of = {spelt.find(station) or station: own for station, own in bureau_of.items()}
    # What trainreg wrote is whole, unless it has been added to.
    whole = literal and called.keys() <= on_lines.keys()
    name = stated or (otherwise.name if otherwise else "Ministry")
    try:
        network, problems = complete_network(
            known, () if whole else services, bureau_of, names, name=name, assumed=assumed
        )
    except NetworkError as error:
        raise FormatError(str(error), file=tables.lines.file if tables.lines else None) from None
    return Fitted(network, services, [*map(Problem, notes), *problems])


def _without_tracks(table: Table, known: list[Line]) -> list[str]:
    """The lines of which neither the name nor any row tells the tracks."""
    stated, title = set(), ""
    for row in table:
        title = row.text("line") or title
        name, word = words.split_line_name(title)
        if word or (row.text("tracks") and not row.text("to")):
            stated |= {fold(title), fold(name)}
    if "" in stated:
        return []
    # The further pieces of a line that had to be cut are numbered.
    return [
        line.name
        for line in known
        if stated.isdisjoint(map(fold, (line.name, re.sub(r" \(\d+\)$", "", line.name))))
    ]


def _tracks_by_name(inferred: list[Line]) -> list[Line]:
    """A name that says 单线 makes its line single track, unless it shares sections with another."""
    shared = {name for line in inferred if line.shares for name in (line.name, *line.shares)}
    return [
        evolve(line, tracks=words.parse_tracks(word))
        if (word := words.split_line_name(line.name)[1]) and line.name not in shared
        else line
        for line in inferred
    ]


def _respelt(services: Sequence[Service], known: Sequence[Line]) -> list[Service]:
    """Spell each station and each line one way: the line table's, if it has them."""
    station = one_name_each(
        (call.station for service in services for call in service.calls),
        (post.station for line in known for post in line.stations),
    )
    titles = list(dict.fromkeys(service.line for service in services if service.line))
    spelt = Spellings([line.name for line in known] or titles)
    line = {t: spelt.find(t) or spelt.find(words.split_line_name(t)[0]) for t in titles}
    respelt = []
    for service in services:
        own = line.get(service.line or "")
        if own != service.line or any(station[c.station] != c.station for c in service.calls):
            calls: list[Call] = []
            estimated = set()
            for index, call in enumerate(service.calls):
                call = call._replace(station=station[call.station])
                if calls and calls[-1].station == call.station:
                    call = call._replace(arrival=calls.pop().arrival)
                if index in service.estimated:
                    estimated.add(len(calls))
                calls.append(call)
            service = evolve(service, calls=calls, line=own, estimated=frozenset(estimated))
        respelt.append(service)
    return respelt


def read_network(
    lines: File,
    bureaus: File | None = None,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    problems: list[Problem] | None = None,
) -> Network:
    """Read a line table and a bureau table, or a workbook or folder that `write_tables` made.

    What had to be mended or assumed is added to the list `problems`.
    """
    files = Files(columns, sheet, encoding)
    tables = open_tables(files, None if sheet else lines, lines, bureaus)
    files.check_all_used()
    fitted = fit([], tables, literal=True)
    if problems is not None:
        problems += fitted.problems
    return fitted.network


def with_tables(
    timetable: Timetable,
    *,
    lines: File | None = None,
    bureaus: File | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Timetable:
    """Put the timetable of a graph or a feed on other lines, or under other bureaus."""
    files, own = Files(columns, sheet, encoding), timetable.network
    tables = open_tables(files, None, lines, bureaus)
    files.check_all_used()
    bureau_of = {name: s.bureau for name, s in own.stations.items() if s.bureau}
    network, services, problems = fit(
        timetable.services, tables, otherwise=own, bureau_of=bureau_of, literal=True
    )
    problems = [*timetable.problems, *problems]
    return evolve(timetable, network=network, services=services, problems=problems)
