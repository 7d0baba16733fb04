"""What the train graphs of qETRC and ETRC have in common: lines by post, and trains by row."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from trainreg.errors import FormatError, InvalidValueError, NetworkError
from trainreg.formats import limits
from trainreg.formats.tables.posts import NOMINAL_LENGTH
from trainreg.formats.tables.words import split_line_name
from trainreg.network import Direction, Line, Link, Network, Post
from trainreg.timetable import Call, Problem, Service, Timetable
from trainreg.timetable.calls import Row, in_order, on_its_day, ranges, unwrap
from trainreg.timetable.complete import complete_network
from trainreg.timetable.model import parse_clock

# With half a day, no single faulty time can add a day to a run.
_LONGEST_STEP = 12 * 3600


class GraphLine(NamedTuple):
    """`single` has the stations whose section from the one before is single track."""

    name: str
    posts: list[Post]
    single: set[str]


class GraphRow(NamedTuple):
    number: int
    station: str
    arrival: str
    departure: str
    platform: str = ""


class GraphTrain(NamedTuple):
    name: str
    down_number: str
    up_number: str
    category: str
    rows: list[GraphRow]
    continues_as: tuple[str, ...] = ()
    colour: str | None = None
    class_colour: str | None = None


def build_timetable(
    file: object, lines: Sequence[GraphLine], trains: Iterable[GraphTrain], problems: list[Problem]
) -> Timetable:
    names: list[str] = []
    for line in lines:
        name = line.name or f"Line {len(names) + 1}"
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    built = [_line(name, line, problems) for name, line in zip(names, lines, strict=True)]
    if not any(built):
        raise FormatError("the graph has no line with two stations or more", file=file)
    try:
        network = Network(filter(None, built), name=Path(str(file)).stem.strip() or "Ministry")
    except NetworkError as error:
        raise FormatError(str(error), file=file) from None
    reader = _Trains(network, problems)
    services = [reader.service(train) for train in trains]
    limits.check_count(len(services), limits.MOST_RUNS, "trains", file)
    for service in services:
        limits.check_run(service.calls[-1].departure if service.calls else 0, service.name, file)
    # A graph marks single track only. It has no way to say that a line has more than two.
    unmarked = [name for name in network.lines if not split_line_name(name)[1]]
    network, inferred = complete_network(
        list(network.lines.values()), services, name=network.name, assumed=unmarked
    )
    return Timetable(network, services, problems=problems + inferred)


def _line(name: str, line: GraphLine, problems: list[Problem]) -> Line | None:
    def report(message: str) -> None:
        problems.append(Problem(f"line {name!r}: {message}"))

    listed, ring = line.posts, None
    ends = listed[:1] + listed[-1:]
    if len(listed) > 3 and ends[0].station == ends[1].station:
        ring = max(ends[1].position, max(p.position for p in listed[:-1]) + NOMINAL_LENGTH)
        listed = listed[:-1]
    posts: dict[str, Post] = {}
    for post in listed:
        if posts.setdefault(post.station, post) is not post:
            report(f"{post.station!r} is listed twice; the first holds")
    links: dict[tuple[str, str], Link] = {}
    joined: set[str] = set()
    for way in Direction:
        for start, end in pairwise(post for post in posts.values() if post.only in (None, way)):
            pair = start.station, end.station
            joined.update(pair)
            step = min(end.position - start.position, _up(end) - _up(start))
            length = None if step > 0 else max(-step, NOMINAL_LENGTH)
            if length and pair not in links:
                report(f"the posts do not rise from {pair[0]!r} to {pair[1]!r}; taken {length:g} m")
            if length or end.station in line.single:
                links[pair] = Link(
                    *pair, length=length, tracks=1 if pair[1] in line.single else None
                )
    if not joined:
        report("it has fewer than two stations, and is left out")
        return None
    stations = [post for post in posts.values() if post.station in joined]
    return Line(name, stations, ring=ring if len(stations) > 2 else None, links=links.values())


def _up(post: Post) -> float:
    return post.position if post.up_position is None else post.up_position


class _Trains:
    def __init__(self, network: Network, problems: list[Problem]) -> None:
        self._problems = problems
        # For each station: its place in the list of each of its lines, and the way it is served.
        self._places: dict[str, dict[str, tuple[int, Direction | None]]] = {}
        for line in network.lines.values():
            for index, post in enumerate(line.stations):
                self._places.setdefault(post.station, {})[line.name] = index, post.only
        self._yards: dict[str, list[str]] = {}
        for name in self._places:
            self._yards.setdefault(name.partition("::")[0], []).append(name)

    def service(self, train: GraphTrain) -> Service:
        def report(row: int, message: str) -> None:
            text = f"train {train.name!r}, row {row}: {message}"
            self._problems.append(Problem(text, train.name, row))

        rows: list[Row] = []
        off: list[int] = []
        for row, station in zip(train.rows, self._stations(train.rows), strict=True):
            if station is None:
                off.append(row.number)
                continue
            try:
                times = [parse_clock(t) for t in (row.arrival, row.departure) if t.strip()]
                times = times or [parse_clock("")]
            except InvalidValueError as error:
                report(row.number, f"at {station!r}, {error}; the row is left out")
            else:
                call = Call(station, times[0], times[-1], platform=row.platform or None)
                rows.append((call, row.number))
        if off:
            these = f"rows {ranges(off)} are" if len(off) > 1 else f"row {off[0]} is"
            text = f"train {train.name!r}: {these} at no station of the graph's lines"
            self._problems.append(Problem(text, train.name, off[0]))

        served = []
        ways = [None, *(self._way(a[0], b[0]) for a, b in pairwise(rows)), None]
        for (call, number), near in zip(rows, pairwise(ways), strict=False):
            only = {way for _, way in self._places[call.station].values()}
            if None in only or not any(near) or only & set(near):
                served.append((call, number))
            else:
                report(number, f"{call.station!r} is not served this way; the row is left out")
        calls = on_its_day(in_order(unwrap(served, _LONGEST_STEP), report))

        numbers = {Direction.DOWN: train.down_number, Direction.UP: train.up_number}
        first = current = train.down_number or train.up_number or train.name
        for index, pair in enumerate(pairwise(list(calls))):
            way = self._way(*pair)
            carried = (numbers[way] if way else "") or current
            if index == 0:
                first = carried
            elif carried != current:
                calls[index] = pair[0]._replace(number=carried)
            current = carried
        own = None if first == train.name else first
        return Service(
            train.name,
            calls,
            number=own,
            category=train.category or None,
            continues_as=train.continues_as,
            colour=train.colour,
            class_colour=train.class_colour,
        )

    def _stations(self, rows: list[GraphRow]) -> list[str | None]:
        """Of a station's yards, a row takes the one on the most lines with the rows beside it."""
        choices = [self._choices(row.station) for row in rows]
        found = [index for index, names in enumerate(choices) if names]
        chosen: list[str | None] = [names[0] if names else None for names in choices]
        for place, index in enumerate(found):
            if len(choices[index]) > 1:
                beside = found[max(place - 1, 0) : place] + found[place + 1 : place + 2]
                lines = Counter(k for i in beside for s in choices[i] for k in self._places[s])
                merit = {s: sum(lines[k] for k in self._places[s]) for s in choices[index]}
                chosen[index] = max(merit, key=merit.__getitem__)
        return chosen

    def _choices(self, name: str) -> list[str]:
        """A bare name stands for any of its yards, and a yard for its bare station."""
        bare, yard, _ = name.partition("::")
        if name in self._places:
            return [name]
        return [bare][: bare in self._places] if yard else self._yards.get(name, [])

    def _way(self, start: Call, end: Call) -> Direction | None:
        far = self._places[end.station]
        for line, (index, _) in self._places[start.station].items():
            if line in far and far[line][0] != index:
                return Direction.DOWN if far[line][0] > index else Direction.UP
        return None
