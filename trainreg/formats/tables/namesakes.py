"""Two stations of one name. Each becomes 'name (code)' or, without codes, the second 'name (2)'."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from networkx.utils import UnionFind

from trainreg.formats.sheets import Row
from trainreg.formats.tables.entry import Entry, Remarks
from trainreg.formats.tables.names import Spellings, spelling_key
from trainreg.timetable import Service


class Namesakes(NamedTuple):
    """Those of a line table: the name for each row of one, and the names that each name became."""

    of_row: dict[int, str]
    of_name: dict[str, list[str]]
    notes: list[str]


def on_lines(lines: Iterable[Sequence[Row]], station: Callable[[Row], str]) -> Namesakes:
    """Codes tell namesakes apart. So does a name that comes again further along its line."""
    lines = [rows for rows in lines if not any(row.text("to") for row in rows)]
    codes: dict[str, dict[str, None]] = {}
    for row in (row for rows in lines for row in rows if row.text("station_code")):
        codes.setdefault(station(row), {})[_code(row.text("station_code"))] = None
    found = Namesakes({}, {}, [])
    for rows in lines:
        again = set(_further_on(rows, station))
        for row in rows:
            name, code = station(row), _code(row.text("station_code"))
            coded = [f"{name} ({own})" for own in codes.get(name, ())]
            if not coded[1:] and (code or row.line not in again):
                continue
            names = found.of_name.setdefault(name, coded if coded[1:] else [name])
            names += [] if code else [f"{name} ({len(names) + 1})"]
            found.of_row[row.line] = f"{name} ({code})" if code else names[-1]
            message = (
                f"{name!r} is the name of several stations; this one is {found.of_row[row.line]!r}"
            )
            remedy = "" if code else ". If they are one, give both rows one code (station_code)"
            found.notes.append(str(row.error(message + remedy, "station")))
    return found


def _further_on(rows: Sequence[Row], station: Callable[[Row], str]) -> Iterator[int]:
    """The rows that repeat a name while the posts run on one way, but for the end of a ring."""
    names = [station(row) for row in rows]
    if len(set(names)) == len(names):
        return
    posts = [row.number("km") for row in rows]
    known = [index if post is None else post for index, post in enumerate(posts)]
    last: dict[str, int] = {}
    for index, name in enumerate(names):
        if index - (start := last.get(name, index)) > 1:
            steps = {(b > a) - (b < a) for a, b in pairwise(known[start : index + 1])}
            opens = start == 0 or known[start] == 0
            closes = index + 1 == len(rows) or known[index + 1] == 0
            if steps in ({1}, {-1}) and not (opens and closes and index - start > 2):
                yield rows[index].line
        last[name] = index


def in_calls(
    entries: Sequence[Entry],
    remarks: Remarks,
    listed: Spellings,
    twins: Mapping[str, list[str]],
    *,
    stop_ids: bool,
) -> None:
    """Rename the entries whose codes tell namesakes apart.

    A line table has the stations `listed`, and among them the `twins`. `stop_ids` may each be
    for a platform, so those that trains reach from the same station are one.
    """
    coded = [entry for entry in entries if entry.code]
    codes: dict[str, dict[str, Entry]] = {}
    for entry in coded:
        codes.setdefault(spelling_key(entry.station), {}).setdefault(_code(entry.code), entry)
    several = sum(len(own) > 1 for own in codes.values())
    same = _platforms(coded) if stop_ids and several else UnionFind()
    names: dict[tuple[str, str], str] = {}
    parted: set[str] = set()
    for key, own in codes.items():
        *_, last = own.values()
        name = listed.find(last.station)
        firsts = {same[key, code]: code for code in reversed(own)}
        if name and name in twins:
            names |= {(key, c): f"{name} ({c})" for c in own if f"{name} ({c})" in twins[name]}
        elif len(firsts) > 1:
            said = f"{last.station!r} has the codes {', '.join(map(repr, own))}"
            if name or (stop_ids and several > len(codes) / 2):
                why = "the line table gives it no codes" if name else "they may be its platforms"
                message = f"{said}, but is taken as one station, since {why}"
            else:
                names |= {(key, c): f"{last.station} ({firsts[same[key, c]]})" for c in own}
                parted.add(key)
                message = f"{said}, and is taken as {len(firsts)} stations"
            remarks.add(message, last.row)
    if parted:
        _lend_codes(entries, parted, names, remarks)
    for entry in entries if names else ():
        entry.station = names.get((spelling_key(entry.station), _code(entry.code)), entry.station)


def _lend_codes(
    entries: Sequence[Entry],
    parted: set[str],
    names: Mapping[tuple[str, str], str],
    remarks: Remarks,
) -> None:
    """A call without a code is at the namesake that other trains reach from the same stations."""
    runs: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        runs.setdefault((entry.train, entry.run), []).append(entry)
    reached: dict[tuple[str, str], dict[str, str]] = {}
    doubtful = []
    for run in runs.values():
        keys = [spelling_key(entry.station) for entry in run]
        for index, (entry, key) in enumerate(zip(run, keys, strict=True)):
            if key not in parted:
                continue
            beside = set(keys[max(index - 1, 0) : index + 2]) - {key}
            if not entry.code:
                doubtful.append((entry, key, beside))
            for other in beside if entry.code else ():
                reached.setdefault((key, other), {})[names[key, _code(entry.code)]] = entry.code
    for entry, key, beside in doubtful:
        known = [reached[key, other] for other in beside if (key, other) in reached]
        fitting = [name for name in known[0] if all(name in k for k in known)] if known else []
        said = f"{entry.station!r} has no code here, and is taken as"
        if len(fitting) == 1:
            entry.code = known[0][fitting[0]]
            remarks.about(entry, f"{said} {fitting[0]!r}, by the stations before and after it")
        else:
            remarks.about(entry, f"{said} a further station, since nothing tells which is meant")


def _platforms(entries: Sequence[Entry]) -> "UnionFind[tuple[str, str]]":
    """Join the ids of one name that have a neighbour in common, unless a train runs on between."""
    same: UnionFind[tuple[str, str]] = UnionFind()
    apart: set[str] = set()
    beside: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for _, group in groupby(entries, key=lambda entry: (entry.train, entry.run)):
        rows = list(group)
        stops = [(spelling_key(entry.station), _code(entry.code)) for entry in rows]
        names = [name for name, _ in stops]
        for entry, (one, other) in zip(rows, pairwise(stops), strict=False):
            if one[0] != other[0]:
                beside.setdefault((one[0], other[0]), []).append(one)
                beside.setdefault((other[0], one[0]), []).append(other)
            elif not entry.departure:  # it arrives at one platform and leaves from another
                same.union(one, other)
        if len(twice := _visited_twice(names)) == 1:
            apart.update(twice)
    for (name, _), stops in beside.items():
        if name not in apart:
            same.union(*stops)
    return same


def _code(text: str) -> str:
    return spelling_key(text).upper()


def _visited_twice(stations: Sequence[str]) -> list[str]:
    return [name for name, n in Counter(name for name, _ in groupby(stations)).items() if n > 1]


def note_returns(services: Iterable[Service], remarks: Remarks) -> None:
    """Where lines are inferred, a train that comes back to just one name may have met another."""
    said: set[str] = set()
    for service in services:
        stations = [call.station for call in service.calls]
        twice = _visited_twice(stations)
        if len(twice) == 1 and stations[0] != stations[-1] and twice[0] not in said:
            said.add(twice[0])
            message = (
                f"it calls twice at {twice[0]!r}, which is taken as one station; if there are "
                "two, give their codes (station_code)"
            )
            remarks.add(message, train=service.name)
