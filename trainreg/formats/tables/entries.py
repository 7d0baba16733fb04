"""What each row of a timetable says, before rows are put together as trains."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from typing import Any

from attrs import define, evolve

from trainreg.errors import FormatError
from trainreg.formats.sheets import Row, Table, cells
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.clock import Clock, Moment
from trainreg.formats.tables.call_columns import ACTUAL, ARRIVAL, DEPARTURE, PLANNED
from trainreg.formats.text import fold
from trainreg.timetable import Problem

ARRIVES = frozenset(map(fold, ["arrival", *ARRIVAL, "a", "in"]))
DEPARTS = frozenset(map(fold, ["departure", *DEPARTURE, "d", "out"]))

# What stands where a train has no time. A sign such as '|' or '↓' folds to nothing.
_NO_TIME = re.compile(
    "|(始发|起点|终到|终点|终止)站?|通过?|不停车?|origin|starts?|terminus|terminates|ends?"
    "|destination|source|pass(es)?"
)
# A train's number, as against a footnote in its column.
_NUMBER = re.compile(r"[A-Za-z]{0,4} ?\d[\w/-]{0,20}", re.ASCII)
_EVERY_DAY = {"all", "daily", "everyday", "每日", "每天", "每日开行"}
_NOT_DATES = re.compile(r"\D*|(?!$)[1.\-_]?[2.\-_]?[3.\-_]?[4.\-_]?[5.\-_]?[6.\-_]?[7.\-_]?")
_DAY_WORDS = {"当日": "第1天", "当天": "第1天", "次日": "第2天", "翌日": "第2天"}
_DAY_NUMBER = re.compile(r"(?:day|第)?(\d\d?|[一二三四五六七八九])(?:天|日|d)?", re.ASCII)


@define
class Entry:
    """One train at one station. `named` says that its row spelt the train's name out."""

    row: int
    train: str
    station: str
    arrival: Moment | None
    departure: Moment | None
    column: str | None = None
    named: bool = True
    actual: tuple[Moment | None, Moment | None] = (None, None)
    run: str = ""
    seq: float | None = None
    distance: float | None = None
    dates: frozenset[date] | None = None
    day: int | None = None
    line: str = ""
    category: str = ""
    platform: str = ""
    bureau: str = ""
    number: str = ""
    first_number: str = ""
    service_day: float | None = None
    length: float | None = None

    @property
    def first(self) -> Moment | None:
        return self.arrival or self.departure or self.actual[0] or self.actual[1]

    @property
    def last(self) -> Moment | None:
        return self.departure or self.arrival or self.actual[1] or self.actual[0]


class Remarks:
    """Collects what was left out of one file, or assumed, with its place."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.problems: list[Problem] = []

    def add(
        self,
        message: str,
        row: int | None = None,
        column: str | None = None,
        train: str | None = None,
    ) -> None:
        text = f"train {train!r}: {message}" if train else message
        error = FormatError(text, file=self.file, row=row, column=column)
        self.problems.append(Problem(str(error), train, row))

    def about(self, entry: Entry, message: str) -> None:
        self.add(message, entry.row, entry.column, entry.train)


def is_untimed(cell: Cell) -> bool:
    return isinstance(cell, str) and (cells.is_blank(cell) or bool(_NO_TIME.fullmatch(fold(cell))))


def read_entries(
    table: Table, remarks: Remarks, mapped: Collection[str], *, literal: bool
) -> list[Entry]:
    """Read a row a call or, if the table has `from` and `to`, a row a hop.

    Times as run are passed over if the user `mapped` a column of planned times, and none of them.
    In a `literal` table, a row with only a name is a train without calls.
    """
    planned_only = any(key in mapped for key in PLANNED) and not any(k in mapped for k in ACTUAL)
    return _Reader(table, remarks, PLANNED if planned_only else PLANNED + ACTUAL).read(literal)


class _Reader:
    def __init__(self, table: Table, remarks: Remarks, times: tuple[str, ...]) -> None:
        self._table, self._remarks = table, remarks
        self._times = [key for key in times if key in table]
        written = dict.fromkeys(row.cell(key) for key in self._times for row in table)
        self._untimed = {cell for cell in written if is_untimed(cell)}
        self._clock = Clock(cell for cell in written if cell not in self._untimed)
        self._column = table.title(self._times[0])
        self._calendar = Clock(day for row in table for day in _listed(row.cell("date")))
        self._dates: dict[Cell, frozenset[date] | None] = {}
        self._plain = [item for item in (_TEXTS | _NUMBERS).items() if item[0] in table]
        self._values: dict[tuple[str, Cell], object] = {}
        self._train = ""
        self._read: Counter[str] = Counter()
        self._faults: dict[str, list[FormatError]] = {}

    def read(self, literal: bool) -> list[Entry]:
        entries = list(self._hops() if "from" in self._table else self._calls(literal))
        for keys in (self._times, ["km"]):
            faults = [fault for key in keys for fault in self._faults.get(key, ())]
            if len(faults) > sum(self._read[key] for key in keys):
                raise min(faults, key=lambda fault: fault.row or 0)
        if not entries and not literal:
            raise FormatError(
                "no row has a station", file=self._table.file, column=self._table.title("station")
            )
        return entries

    def _calls(self, literal: bool) -> Iterator[Entry]:
        named, station = False, ""
        bare: dict[str, int] = {}
        for row in self._table:
            name = row.text("train")
            entry = self._entry(row, name, row.text("station"))
            named = named or bool(name)
            if not entry.station and not name and row.text("event"):
                entry.station = station
            if entry.station or (literal and name and not entry.first):
                if not self._train:
                    raise row.error("the first row must name its train", "train")
                entry.named, named, station = named, False, entry.station
                bare[entry.train] = 0
                yield entry
            elif entry.first:
                message = "the row has no station, and is left out"
                self._remarks.add(message, row.line, self._table.title("station"), self._train)
            elif _NUMBER.fullmatch(name):
                bare.setdefault(name, row.line)
        for name, line in bare.items():
            if line:
                self._remarks.add("it has no calls", line, self._table.title("station"), name)

    def _hops(self) -> Iterator[Entry]:
        """A hop that starts where the train's last one ended goes on with the same run."""
        ends: dict[tuple[object, ...], Entry] = {}
        for row in self._table:
            hop = self._entry(row, row.text("train"), row.required_text("from"))
            if not self._train:
                raise row.error("the first row must name its train", "train")
            key = hop.train, hop.run
            before = ends.get(key)
            if before is None or before.station != hop.station:
                before = evolve(hop, run=f"{hop.run} {row.line}", seq=0, distance=0.0)
            seq, gone = before.seq or 0, before.distance
            hop = evolve(hop, run=before.run, named=False)
            yield evolve(hop, arrival=None, actual=(None, hop.actual[1]), seq=seq, distance=gone)
            ends[key] = evolve(
                hop,
                station=row.required_text("to"),
                departure=None,
                actual=(hop.actual[0], None),
                seq=seq + 1,
                distance=None if gone is None or hop.distance is None else gone + hop.distance,
            )
            yield evolve(ends[key])

    def _entry(self, row: Row, name: str, station: str) -> Entry:
        table = self._table
        self._train = name or self._train
        times = {key: self._value(row, key) for key in self._times}
        event = fold(row.text("event")) if "event" in table else ""
        arrival, departure = _pair(event, *map(times.get, PLANNED))
        entry = Entry(row.line, self._train, station, arrival, departure, self._column)
        if self._times[-1] in ACTUAL:
            entry.actual = _pair(event, *map(times.get, ACTUAL))
        for key, attribute in self._plain:
            if (value := self._value(row, key)) is not None:
                setattr(entry, attribute, value)
        if arrival and "departure" not in table and (dwell := self._value(row, "dwell")):
            entry.departure = arrival._replace(seconds=arrival.seconds + dwell)
        if "date" in table:
            entry.dates = row.parse("date", lambda cell: self._days(cell, row))
        return entry

    def _value(self, row: Row, key: str) -> Any:
        """Report a faulty cell and go on. A column that has mostly such is refused later."""
        cell = row.cell(key)
        if (value := self._values.get((key, cell))) is None:
            try:
                value = self._values[key, cell] = self._parse(row, key)
            except FormatError as error:
                self._faults.setdefault(key, []).append(error)
                message = f"{error}; the cell is left out of train {self._train!r}"
                self._remarks.problems.append(Problem(message, self._train or None, row.line))
        self._read[key] += value is not None
        return value

    def _parse(self, row: Row, key: str) -> object:
        if key in self._times:
            return None if row.cell(key) in self._untimed else row.parse(key, self._clock.moment)
        if key == "day":
            return _day_number(row.cell(key))
        return row.text(key) if key in _TEXTS else row.number(key)

    def _days(self, cell: Cell, row: Row) -> frozenset[date] | None:
        if cell not in self._dates:
            text = cells.text(cell)
            if not _NOT_DATES.fullmatch(text):
                self._dates[cell] = frozenset(map(self._calendar.day, _listed(cell)))
                return self._dates[cell]
            self._dates[cell] = None
            if fold(text) not in _EVERY_DAY:
                message = f"{text!r} names no date, so such trains are taken to run every day"
                self._remarks.add(message, row.line, self._table.title("date"))
        return self._dates[cell]


_TEXTS = {
    **{key: key for key in ("run", "line", "category", "platform", "bureau", "first_number")},
    "new_number": "number",
}
_NUMBERS = {
    **{key: key for key in ("seq", "day", "service_day")},
    "km": "distance",
    "train_length": "length",
}


def _pair(
    event: str, arrival: Moment | None, departure: Moment | None, time: Moment | None
) -> tuple[Moment | None, Moment | None]:
    if arrival or departure:
        return arrival, departure
    return None if event in DEPARTS else time, None if event in ARRIVES else time


def _listed(cell: Cell) -> list[Cell]:
    if not isinstance(cell, str):
        return [cell]
    return [part for part in re.split(r"[|;；、，]|,(?! ?\d{4}(?![-/.\d]))", cell) if part.strip()]


def _day_number(cell: Cell) -> int | None:
    word = fold(str(cell).removesuffix(".0"))
    if match := _DAY_NUMBER.fullmatch(_DAY_WORDS.get(word, word)):
        return int(match[1]) if match[1].isdigit() else "一二三四五六七八九".index(match[1]) + 1
    return None
