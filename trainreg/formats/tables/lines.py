"""The line table: a row a station, and a row for each section that needs more said of it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count, pairwise
from typing import NamedTuple

from attrs import evolve

from trainreg.errors import FormatError, NetworkError
from trainreg.formats.sheets import KILOMETRES, METRES, Column, Row, Table, cells
from trainreg.formats.tables import namesakes, platforms, words
from trainreg.formats.tables.columns import BUREAU, CODE, KM, LINE, SEQ, STATION
from trainreg.formats.tables.names import commonest, one_name_each
from trainreg.formats.tables.posts import mend
from trainreg.network import Line, Link, Network, Post
from trainreg.network.chainage import Entry, Piece

COLUMNS = (
    Column("line", LINE),
    Column("station", [*STATION, "from", "from station", "起点站", "起点", "name"], required=True),
    Column("station_code", [*CODE, "code"]),
    Column("km", KM, units=KILOMETRES),
    Column("seq", SEQ),
    Column("tracks", ["track count", "number of tracks", "单双线", "正线数目", "正线数", "线数"]),
    Column("platforms", ["platform tracks", "platform", "股道", "到发线", "股道编号", "站台"]),
    Column(
        "platform_lengths",
        [
            "platform length",
            "usable length",
            "usable lengths",
            "有效长",
            "股道有效长",
            "到发线有效长",
            "有效长度",
        ],
        units=METRES,
    ),
    Column("bureau", BUREAU),
    Column("up_km", ["上行里程", "对里程"], units=KILOMETRES),
    Column("only", ["served by", "单向站"]),
    Column("to", ["to station", "next station", "终点站", "终点", "下一站"]),
    Column(
        "length", ["section length", "区间长度", "区间距离", "站间距离", "长度"], units=KILOMETRES
    ),
    Column("boundary", ["局界", "分界点"], units=KILOMETRES),
    Column("inferred"),
    Column("reversible", ["反向行车"]),
    Column("ring", ["环线里程"], units=KILOMETRES),
    Column("linear"),
    Column("shares", ["共线"]),
    Column("trainreg_network"),
)
ANY_OF = ("km", "length")
SHEETS = ("lines", "line", "线路", "线路表", "里程表")


class Lines(NamedTuple):
    """`name` is the network's, and is stated only by a table that trainreg wrote."""

    lines: list[Line]
    name: str | None
    notes: list[str]


def read_lines(table: Table, *, unnamed: str) -> Lines:
    """Read lines that a `Network` will accept. A table without a line column has one, `unnamed`."""
    return _Reader(table, unnamed).read()


def station_names(table: Table) -> tuple[list[str], dict[str, list[str]]]:
    """The names as the table has them, and the stations of each name that stands for several."""
    reader = _Reader(table, "any")
    return list(dict.fromkeys(reader.spelt.values())), reader.namesakes.of_name


class _Reader:
    def __init__(self, table: Table, unnamed: str) -> None:
        self._table = table
        self._rows = {row.line: row for row in table}
        self._unnamed = unnamed
        self._platforms: dict[tuple[str, str], platforms.Platforms] = {}
        self._notes = list(table.notes)
        # What trainreg wrote is taken as it stands: there 'A' and 'a' are two stations.
        self._network = next(iter(table)).text("trainreg_network") or None
        named = filter(None, (row.text(key) for row in table for key in ("station", "to")))
        self.spelt = {} if self._network else one_name_each(named)
        self._more_tracks: dict[int, list[Row]] = {}  # the rows that only add to a station's
        self.namesakes = namesakes.Namesakes({}, {}, [])
        if not self._network:
            lines = map(_in_order, self._groups.values())
            self.namesakes = namesakes.on_lines(lines, self._station)
        self._notes += self.namesakes.notes

    def read(self) -> Lines:
        groups = self._groups
        names = self._names(groups)
        self._platforms = platforms.of_stations(
            self._table,
            (
                ((title, self._station(first)), row)
                for title, rows in groups.items()
                for first in rows
                for row in (first, *self._more_tracks.get(first.line, ()))
            ),
            self._notes.append,
        )
        taken = set(names.values())
        lines = []
        for title, rows in groups.items():
            if self._network or any(row.text("to") for row in rows):
                lines.append(self._as_stated(names[title], title, rows))
                continue
            further = (f"{names[title]} ({n})" for n in count(2))
            for index, piece in enumerate(self._pieces(names[title], rows)):
                name = next(n for n in further if n not in taken) if index else names[title]
                taken.add(name)
                lines.append(self._mended(name, title, piece, rows[0]))
        partly = [names[t] for t in groups if words.split_line_name(t)[1] == words.PARTLY_DOUBLE]
        if partly and not self._network:
            self._notes.append(
                f"{self._table.file}: {len(partly)} lines, such as {partly[0]!r}, are partly "
                f"single track ({words.PARTLY_DOUBLE}) but do not say where; they count as double"
            )
        self._check(lines)
        return Lines(lines, self._network, self._notes)

    @cached_property
    def _groups(self) -> dict[str, list[Row]]:
        """Each line's rows. A line need be named on its first row only."""
        titles = [row.text("line") for row in self._table]
        spelt = {} if self._network else commonest(filter(None, titles))
        groups: dict[str, list[Row]] = {}
        current = "" if any(titles) else self._unnamed
        for title, row in zip(titles, self._table, strict=True):
            current = spelt.get(title, title) or current
            if not current:
                raise row.error("the first row must name its line", "line")
            heading = title and not row.text("station") and row.number("km") is None
            if current in groups and platforms.adds_a_track(row, last := groups[current][-1]):
                self._more_tracks.setdefault(last.line, []).append(row)
            elif not heading:
                groups.setdefault(current, []).append(row)
        return groups

    def _names(self, groups: dict[str, list[Row]]) -> dict[str, str]:
        """Drop 单线 and 双线 from the names, unless they are all that tells two lines apart."""
        names = {title: words.split_line_name(title)[0] for title in groups}
        short = list(names.values())
        return {
            title: title if self._network or short.count(name) > 1 else name
            for title, name in names.items()
        }

    def _station(self, row: Row, key: str = "station") -> str:
        name = row.required_text(key)
        return self.namesakes.of_row.get(row.line) or self.spelt.get(name, name)

    def _entries(self, rows: Sequence[Row]) -> list[Entry]:
        entries, reached = [], 0.0
        for index, row in enumerate(rows):
            if "km" in self._table or row.number("km") is not None:
                reached = row.required_number("km")
            elif index:
                # Only the distances between stations are given, on the row before or after.
                reached += rows[index - _looks_ahead(rows, "length")].required_number("length")
            only = row.parse("only", words.parse_way)
            post = Post(self._station(row), reached, only=only, up_position=row.number("up_km"))
            entries.append(Entry(post, row.line))
        return entries

    def _pieces(self, name: str, rows: list[Row]) -> list[Piece]:
        def report(row: int, message: str) -> None:
            self._notes.append(str(self._rows[row].error(f"line {name!r}: {message}", "km")))

        pieces = mend(self._entries(_in_order(rows)), report, ordered=_is_counted(rows))
        if not pieces:
            report(rows[0].line, "it has only one station, so it is left out")
        return pieces

    def _line(self, name: str, title: str, posts: list[Post], first: Row | None) -> Line:
        """What holds for a whole line stands on its first row, or in its name."""
        in_name = words.parse_tracks(words.split_line_name(title)[1] or "2")
        if self._platforms:
            posts = [evolve(p, platforms=self._platforms.get((title, p.station))) for p in posts]
        if first is None:
            return Line(name, posts, in_name)
        return Line(
            name,
            posts,
            first.parse("tracks", words.parse_tracks) or in_name,
            reversible=bool(first.flag("reversible")),
            ring=first.number("ring"),
            shares=_shares(first),
            linear=first.flag("linear") is not False,
        )

    def _mended(self, name: str, title: str, piece: Piece, first: Row) -> Line:
        line = self._line(name, title, [entry.post for entry in piece.entries], first)
        rows = [self._rows[entry.row] for entry in piece.entries]
        listed = sorted(rows, key=lambda row: row.line)
        ahead = _looks_ahead(listed, "tracks")
        links = []
        for (start, before), (end, after) in pairwise(zip(line.stations, rows, strict=True)):
            upper, lower = sorted((before, after), key=lambda row: row.line)
            tracks = (upper if ahead else lower).parse("tracks", words.parse_tracks)
            tracks = None if tracks == line.tracks else tracks
            length = piece.lengths.get((start.station, end.station))
            if tracks or length:
                links.append(Link(start.station, end.station, tracks=tracks, length=length))
        return evolve(line, links=links, ring=piece.ring or line.ring)

    def _as_stated(self, name: str, title: str, rows: list[Row]) -> Line:
        """A line with rows for sections says all that it means, so nothing is mended."""
        stations = [row for row in rows if not row.text("to")]
        sections = [row for row in rows if row.text("to")]
        links = [self._link(row, measured=bool(stations)) for row in sections]
        if stations:
            posts = [entry.post for entry in self._entries(stations)]
            return evolve(self._line(name, title, posts, stations[0]), links=links)
        reached = {links[0].start: 0.0}
        for row, link in zip(sections, links, strict=True):
            if link.start not in reached and link.end not in reached:
                raise row.error(f"no row above reaches {link.start!r} on line {name!r}", "station")
            near, far = (link.start, link.end)[:: 1 if link.start in reached else -1]
            reached.setdefault(far, reached[near] + (link.length or 0.0))
        line = self._line(name, title, [Post(*post) for post in reached.items()], None)
        chain = [(link.start, link.end) for link in links] == list(pairwise(reached))
        if chain:
            links = [evolve(link, length=None) for link in links]
            links = [link for link in links if link != Link(link.start, link.end)]
        return evolve(line, links=links, linear=chain)

    def _link(self, row: Row, *, measured: bool) -> Link:
        key = "length" if measured or "length" in self._table else "km"
        length = row.number(key) if measured else row.required_number(key)
        if length is not None and length <= 0:
            raise row.error("a section's length must be more than zero", key)
        return Link(
            self._station(row),
            self._station(row, "to"),
            tracks=row.parse("tracks", words.parse_tracks),
            length=length,
            boundary=row.number("boundary"),
            inferred=bool(row.flag("inferred")),
        )

    def _check(self, lines: list[Line]) -> None:
        """Name the file and a row for what `Network` would refuse. Boundaries wait for bureaus."""
        try:
            Network(
                evolve(line, links=[evolve(link, boundary=None) for link in line.links])
                for line in lines
            )
        except NetworkError as error:
            row = next(self._rows_about(error.places), None)
            raise FormatError(str(error), file=self._table.file, row=row) from None

    def _rows_about(self, places: Sequence[str]) -> Iterator[int]:
        for place in places[1:3][::-1]:
            for title, rows in self._groups.items():
                if places[0] in (title, words.split_line_name(title)[0]):
                    yield from (row.line for row in rows if self._station(row) == place)


def _is_counted(rows: Sequence[Row]) -> bool:
    order = [row.number("seq") for row in rows]
    return None not in order and len(set(order)) == len(order)


def _in_order(rows: list[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: row.required_number("seq")) if _is_counted(rows) else rows


def _looks_ahead(rows: Sequence[Row], key: str) -> bool:
    """Whether a column tells of the section after each station: only its last cell is blank."""
    return [cells.is_blank(row.cell(key)) for row in rows] == [False] * (len(rows) - 1) + [True]


def _shares(row: Row) -> tuple[str, ...]:
    try:
        return words.parse_names(row.text("shares"))
    except FormatError:
        raise
    except ValueError as error:
        raise row.error(str(error), "shares") from None
