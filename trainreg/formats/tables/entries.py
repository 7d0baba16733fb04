"""What each row of a timetable says, before rows are put together as trains."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from attrs import evolve

from trainreg.errors import FormatError
from trainreg.formats.sheets import Row, Table, cells
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.clock import Clock, Moment
from trainreg.formats.tables.call_columns import ACTUAL, ARRIVAL, DEPARTURE, PLANNED
from trainreg.formats.tables.days import Days
from trainreg.formats.tables.entry import Entry, Remarks
from trainreg.formats.tables.words import parse_names
from trainreg.formats.text import fold
from trainreg.timetable import Problem

ARRIVES = frozenset(map(fold, ["arrival", *ARRIVAL, "a", "ar", "an", "in", "着"]))
DEPARTS = frozenset(map(fold, ["departure", *DEPARTURE, "d", "dp", "lv", "ab", "out", "発"]))
PASSES = frozenset(["pass", "passes", "passing", "p", "stop", "通过", "通", "停车"])

# What stands where a train has no time. A sign such as '|' or '↓' folds to nothing.
_NO_TIME = re.compile(
    "|(始发|起点|终到|终点|终止)站?|通过?|不停车?|origin|starts?|terminus|terminates|ends?"
    "|destination|source|pass(es)?"
)
# A train's number, as against a footnote in its column.
_NUMBER = re.compile(r"[A-Za-z]{0,4} ?\d[\w/-]{0,20}", re.ASCII)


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
    days = Days(table, remarks, mapped)
    reader = _Reader(table, remarks, PLANNED if planned_only else PLANNED + ACTUAL, days)
    entries = reader.read(literal)
    remarks.problems += map(Problem, table.unused(*reader.idle))
    return entries


class _Reader:
    def __init__(self, table: Table, remarks: Remarks, times: tuple[str, ...], days: Days) -> None:
        self._table, self._remarks = table, remarks
        self._times = [key for key in times if key in table]
        written = dict.fromkeys(cell for key in self._times for cell in table.distinct(key))
        self._untimed = {cell for cell in written if is_untimed(cell)}
        self._clock = Clock(cell for cell in written if cell not in self._untimed)
        self._column = table.title(self._times[0])
        self._days = days
        self.idle = set(days.unused)
        self._events = {"", *ARRIVES, *DEPARTS, *PASSES}
        self._plain = [item for item in (_TEXTS | _NUMBERS | _OTHERS).items() if item[0] in table]
        self._values: defaultdict[str, dict[Cell, Any]] = defaultdict(dict)
        self._train = ""
        self._has_event = "event" in table
        self._faults: dict[str, list[FormatError]] = {}

    def read(self, literal: bool) -> list[Entry]:
        entries = list(self._hops() if "from" in self._table else self._calls(literal))
        for keys in (self._times, ["km"]):
            faults = [fault for key in keys for fault in self._faults.get(key, ())]
            sound = (self._values[key].get(row.cell(key)) for key in keys for row in self._table)
            if faults and len(faults) > sum(value is not None for value in sound):
                raise min(faults, key=lambda fault: fault.row or 0)
        if not entries and not literal:
            raise FormatError(
                "no row has a station", file=self._table.file, column=self._table.title("station")
            )
        self._remarks.marks(self._clock)
        return entries

    def _calls(self, literal: bool) -> Iterator[Entry]:
        named, station = False, ""
        bare: dict[str, int] = {}
        for row in self._days.rows():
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
        for row in self._days.rows():
            hop = self._entry(row, row.text("train"), row.required_text("from"))
            if not self._train:
                raise row.error("the first row must name its train", "train")
            key = hop.train, hop.run, hop.period
            before = ends.get(key) or ends.get(key[:2])
            if before is None or before.station != hop.station:
                before = evolve(hop, run=f"{hop.run} {row.line}", seq=0, distance=0.0)
            seq, gone = before.seq or 0, before.distance
            hop = evolve(hop, run=before.run, named=False)
            yield evolve(hop, arrival=None, actual=(None, hop.actual[1]), seq=seq, distance=gone)
            ends[key] = ends[key[:2]] = evolve(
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
        event = fold(row.text("event")) if self._has_event else ""
        if event not in self._events and (times.get("time") or times.get("actual_time")):
            self._events.add(event)
            message = f"{row.text('event')!r} is no arrival or departure, so it is taken as a pass"
            self._remarks.add(message, row.line, table.title("event"))
        arrival, departure = _pair(event, *map(times.get, PLANNED))
        if times.get("time") not in (None, arrival, departure):
            self.idle.add("time")
        entry = Entry(row.line, self._train, station, arrival, departure, self._column)
        if self._times[-1] in ACTUAL:
            entry.actual = _pair(event, *map(times.get, ACTUAL))
        for key, attribute in self._plain:
            if (value := self._value(row, key)) is not None:
                setattr(entry, attribute, value)
        if arrival and not departure and (dwell := self._value(row, "dwell")):
            entry.departure = arrival._replace(seconds=arrival.seconds + dwell)
        self._days.read(row, entry)
        return entry

    def _value(self, row: Row, key: str) -> Any:
        """Report a faulty cell and go on. A column that has mostly such is refused later."""
        cell, known = row.cell(key), self._values[key]
        if cell not in known:
            try:
                known[cell] = self._parse(row, key)
            except FormatError as error:
                self._faults.setdefault(key, []).append(error)
                message = f"{error}; the cell is left out of train {self._train!r}"
                self._remarks.problems.append(Problem(message, self._train or None, row.line))
                return None
        return known[cell]

    def _parse(self, row: Row, key: str) -> object:
        if key in self._times:
            return None if row.cell(key) in self._untimed else row.parse(key, self._clock.moment)
        if key == "approximate":
            return row.flag(key)
        if key == "continues_as":
            return row.parse(key, lambda cell: parse_names(cells.text(cell)))
        return row.text(key) if key in _TEXTS else row.number(key)


_TEXTS = {
    **{key: key for key in ("run", "line", "category", "platform", "bureau", "first_number")},
    "block": "block",
    "new_number": "number",
    "station_code": "code",
}
_NUMBERS = {
    **{key: key for key in ("seq", "service_day")},
    "km": "distance",
    "train_length": "length",
}
_OTHERS = {key: key for key in ("approximate", "continues_as")}


def _pair(
    event: str, arrival: Moment | None, departure: Moment | None, time: Moment | None
) -> tuple[Moment | None, Moment | None]:
    if arrival or departure:
        return arrival, departure
    return None if event in DEPARTS else time, None if event in ARRIVES else time
