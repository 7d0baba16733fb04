"""The columns that say on which days a train runs, and on which day of its run a time falls."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from datetime import date
from typing import Any

from trainreg.errors import FormatError
from trainreg.formats.sheets import Row, Table, cells, weekdays
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.clock import DAY, Clock, Moment
from trainreg.formats.sheets.weekdays import WEEK, Weekdays
from trainreg.formats.tables.call_columns import WEEKDAYS
from trainreg.formats.tables.entry import Entry, Remarks
from trainreg.formats.text import fold
from trainreg.timetable import Problem
from trainreg.timetable.running_days import Period

_COUNTS = ("day", "arrival_day", "departure_day")
_KEYS = ("date", "days", "valid_from", "valid_to", *_COUNTS)
_DAY_WORDS = {"当日": 0, "当天": 0, "sameday": 0, "次日": 1, "翌日": 1, "nextday": 1}
_DAY_NUMBER = re.compile(r"(?:day|d|j|第)?(\d\d?|[一二三四五六七八九])(?:天|日|d|days?)?", re.ASCII)
_RANGE = re.compile(r"(.{6,}?)\s*(?:\s(?:-|to|until|bis)\s|[–—~～至到]|\.\.)\s*(.{6,})")


class Days:
    """A column's cells settle what it is: 'day' may hold 2, Mon or a date."""

    def __init__(self, table: Table, remarks: Remarks, mapped: Collection[str]) -> None:
        self._table, self._remarks = table, remarks
        held = {
            key: [c for c in table.distinct(key) if not cells.is_blank(c)]
            for key in _KEYS
            if key in table
        }
        every = [cell for column in held.values() for cell in column]
        self._clock = Clock(part for cell in every for part in _range(cell) or _listed(cell))
        self._weekdays = Weekdays(cell for key in ("days", "date") for cell in held.get(key, ()))
        counts = [key for key in _COUNTS if held.get(key)]
        dated = [key for key in counts if _mostly(held[key], self._dates)]
        counted = [key for key in counts if key not in dated and _mostly(held[key], _count)]
        self._own = [key for key in counts if key != "day" and key in dated + counted]
        self._day = "day" in counted
        if "arrival_day" not in dated:  # a departure date alone is the date of the run or the row
            self._own = [key for key in self._own if key not in dated]
        self._when = [
            key
            for key in ("date", "days", "day", "departure_day", "arrival_day")
            if held.get(key) and key not in (*self._own, *counted)
        ]
        if "departure_day" not in self._when:
            self._when = [key for key in self._when if key != "arrival_day"]
        # A lone figure could be a day of the run, or of a week that starts on Sunday.
        lone = all(re.fullmatch(r"\d(\.0)?", str(cell).strip()) for cell in held.get("days", ()))
        if lone and "days" not in mapped and table.title("days").isascii():
            self._when = [key for key in self._when if key != "days"]
        self._flags = [key for key in WEEKDAYS if key in table]
        self._unstated = WEEK.difference(*(WEEKDAYS[key] for key in self._flags))
        if self._flags and self._unstated:
            names = ", ".join(weekdays.NAMES[day][0].title() for day in sorted(self._unstated))
            remarks.add(f"no column is for {names}, so every train is taken to run then")
        # Beside an end date and days of the week, a start date is that of a period.
        weekly = bool(self._flags) or "days" in self._when
        self._first, self._last = "valid_from", "valid_to"
        if "valid_to" in held and "date" in self._when and "valid_from" not in held:
            if weekly:
                self._first = self._when.pop(0)
            else:
                self._last = ""
        self._bounds = [key for key in (self._first, self._last) if held.get(key)]
        taken = {*self._when, *self._own, *counted, *self._bounds}
        self.unused = [key for key in held if key not in taken]
        self._zero = _counts_from(table, {key: held[key] for key in counted})
        self._keys = [*self._when, *self._flags, *self._bounds]
        self._known: dict[tuple[Cell, ...], tuple[frozenset[date] | None, Period | None]] = {}
        self._said: set[Cell] = set()
        self._heading: Period | None = None

    def rows(self) -> Iterator[Row]:
        """The table's rows. A heading such as 'Saturdays' holds for those under it."""
        headings = [
            (number, Period(days))
            for number, (cell,) in reversed(self._table.captions)
            if (days := weekdays.in_heading(cell))
        ]
        numbers = {number for number, _ in headings}
        for row in self._table:
            while headings and headings[-1][0] <= row.line:
                self._heading = headings.pop()[1]
            if row.line not in numbers:
                yield row

    def read(self, row: Row, entry: Entry) -> None:
        if self._keys:
            stated = tuple(map(row.cell, self._keys))
            if stated not in self._known:
                self._known[stated] = self._calendar(row)
            entry.dates, entry.period = self._known[stated]
        elif self._heading:
            entry.period = self._heading
        if self._day:
            entry.day = self._parse(row, "day", self._offset)
        for key in self._own:
            day = self._parse(row, key, self._own_day)
            # The day is that of the planned time, if there is one.
            arrival, departure = entry.actual
            if key == "arrival_day":
                entry.actual = (arrival if entry.arrival else _on(arrival, day)), departure
                entry.arrival = _on(entry.arrival, day)
            else:
                entry.actual = arrival, (departure if entry.departure else _on(departure, day))
                entry.departure = _on(entry.departure, day)

    def _calendar(self, row: Row) -> tuple[frozenset[date] | None, Period | None]:
        dates, period = None, None
        for key in self._when:
            # A date that is faulty is refused: its train would run on every other day too.
            found = (Row.parse if key == "date" else self._parse)(row, key, self._stated)
            if isinstance(found, Period):
                period = period if period and key in _COUNTS else _both(period, found)
            elif found:
                dates = dates or found
            elif found is not None and row.cell(key) not in self._said:
                self._said.add(row.cell(key))
                message = f"{row.text(key)!r} names no days, so such trains are taken to run daily"
                self._remarks.add(message, row.line, self._table.title(key))
        if any(not cells.is_blank(row.cell(key)) for key in self._flags):
            days = set(self._unstated)
            for key in (key for key in self._flags if not cells.is_blank(row.cell(key))):
                days |= set() if self._parse(row, key, self._runs) is False else WEEKDAYS[key]
            period = _both(period, Period(frozenset(days)))
        for key in self._bounds:
            if day := self._parse(row, key, self._clock.day):
                period = _both(
                    period, Period(first=day) if key == self._first else Period(last=day)
                )
        if period and period.first > period.last and not dates:
            message = (
                f"the first date, {period.first}, is after the last, {period.last}, so such "
                "trains run on no day"
            )
            self._remarks.add(message, row.line, train=row.text("train") or None)
        # Beside a date, a day of the week only describes it.
        return dates, None if dates else period

    def _stated(self, cell: Cell) -> frozenset[date] | Period:
        with suppress(ValueError):
            return Period(self._weekdays.read(cell))
        if ends := _range(cell):
            return Period(WEEK, *map(self._clock.day, ends))
        dated = re.search(r"\d.*\d.*\d", str(cell)[:100])
        return self._dates(cell) if dated else frozenset()

    def _dates(self, cell: Cell) -> frozenset[date]:
        return frozenset(map(self._clock.day, _listed(cell)))

    def _runs(self, cell: Cell) -> bool:
        """Yes, or the day's own name or letter."""
        word = fold(str(cell))
        return word == "s" or any(word in names for names in weekdays.NAMES) or cells.flag(cell)

    def _offset(self, cell: Cell) -> int:
        word = fold(str(cell))
        return _DAY_WORDS.get(word, _count(cell) - (1 if word.startswith("第") else self._zero))

    def _own_day(self, cell: Cell) -> int | date:
        with suppress(ValueError):
            return self._offset(cell)
        return self._clock.day(cell)

    def _parse(self, row: Row, key: str, parser: Callable[[Cell], Any]) -> Any:
        try:
            return row.parse(key, parser)
        except FormatError as error:
            self._remarks.problems.append(Problem(f"{error}; the cell is left out", row=row.line))
            return None


def _counts_from(table: Table, held: dict[str, list[Cell]]) -> int:
    """Whether a run's first day is day 0 or day 1."""
    written = [
        cell for column in held.values() for cell in column if fold(str(cell)) not in _DAY_WORDS
    ]
    if any(re.search("[+＋]", str(cell)) or _tried(_count, cell) == 0 for cell in written):
        return 0
    # If the first row leaves its own day blank, a 1 further down is the day after.
    first = next((row for row in table if row.text("station") or row.text("from")), None)
    own = [key for key in held if key != "arrival_day"]
    unsaid = first and own and all(cells.is_blank(first.cell(key)) for key in held)
    return 0 if unsaid and any(_tried(_count, cell) == 1 for cell in written) else 1


def _count(cell: Cell) -> int:
    word = fold(str(cell).removesuffix(".0"))
    if match := _DAY_NUMBER.fullmatch(word):
        return int(match[1]) if match[1].isdigit() else "一二三四五六七八九".index(match[1]) + 1
    if word not in _DAY_WORDS:
        raise ValueError(f"{cells.text(cell)!r} is not a day of the run such as 2, +1 or 次日")
    return _DAY_WORDS[word]


def _tried(parser: Callable[[Cell], Any], cell: Cell) -> Any:
    with suppress(ValueError):
        return parser(cell)
    return None


def _mostly(column: list[Cell], parser: Callable[[Cell], Any]) -> bool:
    return sum(_tried(parser, cell) is not None for cell in column) >= len(column) / 2


def _on(moment: Moment | None, day: int | date | None) -> Moment | None:
    """A time that states its own day keeps it."""
    if moment is None or day is None or moment.day or moment.seconds >= DAY:
        return moment
    if isinstance(day, date):
        return moment._replace(day=day)
    return moment._replace(seconds=moment.seconds + max(day, 0) * DAY)


def _both(one: Period | None, other: Period) -> Period:
    one = one or other
    first, last = max(one.first, other.first), min(one.last, other.last)
    return Period(one.weekdays & other.weekdays, first, last)


def _range(cell: Cell) -> tuple[str, ...]:
    match = _RANGE.fullmatch(cell.strip()) if isinstance(cell, str) and len(cell) < 60 else None
    return match.groups() if match and all(re.search(r"\d", end) for end in match.groups()) else ()


def _listed(cell: Cell) -> list[Cell]:
    if not isinstance(cell, str):
        return [cell]
    return [part for part in re.split(r"[|;；、，]|,(?! ?\d{4}(?![-/.\d]))", cell) if part.strip()]
