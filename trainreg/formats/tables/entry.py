"""One train at one station, as a table of any layout gives it, and what is said of the table."""

from datetime import date

from attrs import define

from trainreg.errors import FormatError
from trainreg.formats.sheets.clock import Clock, Moment
from trainreg.timetable import Problem
from trainreg.timetable.running_days import Period


@define
class Entry:
    """One train at one station. `named` says that its row spelt the train's name out.

    `day` counts the days of its run from 0. `code` is the station's.
    """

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
    period: Period | None = None
    day: int | None = None
    code: str = ""
    line: str = ""
    category: str = ""
    platform: str = ""
    bureau: str = ""
    number: str = ""
    first_number: str = ""
    service_day: float | None = None
    length: float | None = None
    approximate: bool = False
    block: str = ""
    continues_as: tuple[str, ...] = ()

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

    def marks(self, clock: Clock) -> None:
        if clock.marks:
            self.add(f"the marks beside times ({', '.join(map(repr, clock.marks))}) are not used")
