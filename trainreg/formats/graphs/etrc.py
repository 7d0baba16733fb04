"""The train graphs of ETRC (`.trc`), old and new."""

import re

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.graphs.graph import GraphLine, GraphRow, GraphTrain, build_timetable
from trainreg.formats.sheets import cells
from trainreg.formats.text import tidy
from trainreg.network import Post
from trainreg.timetable import Timetable

LINE_MARK, _TRAIN_MARK = "***circuit***", "===train==="
_SETTINGS = re.compile(r"---\w+---|\.\.\.\w+\.\.\.")

# A row's number, and its fields.
_Row = tuple[int, list[str]]


def parse_etrc(text: str, file: object) -> Timetable:
    limits.check_count(max(text.count("\n"), text.count("\r")), limits.MOST_ROWS, "rows", file)
    blocks: list[tuple[str, int, list[_Row]]] = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        fields = [tidy(field) for field in re.split("[,，\t]", line)]
        mark = fields[0].casefold()
        if mark in (LINE_MARK, _TRAIN_MARK) or _SETTINGS.fullmatch(mark):
            blocks.append((mark, number, []))
        elif blocks and any(fields):
            blocks[-1][2].append((number, fields))
    lines = [_line(rows, file) for mark, _, rows in blocks if mark == LINE_MARK and rows]
    trains = [_train(rows, number) for mark, number, rows in blocks if mark == _TRAIN_MARK]
    if not trains:
        raise FormatError("the graph has no trains; is the file cut short?", file=file)
    return build_timetable(file, lines, trains, [])


def _line(rows: list[_Row], file: object) -> GraphLine:
    # The name and the length each have a row, but a line may have no name.
    heading = [fields[0] for _, fields in rows[:2] if not any(fields[1:])]
    posts, single = [], set()
    for number, (station, *rest) in rows[len(heading) :]:
        try:
            if not station or not rest:
                raise ValueError("a station's row needs its name and its kilometre")
            posts.append(Post(station, cells.number(rest[0], ".", cells.KILOMETRES, "km")))
        except ValueError as error:
            raise FormatError(str(error), file=file, row=number) from None
        if rest[4:5] and rest[4].casefold() == "false":
            single.add(station)
    return GraphLine(heading[0] if len(heading) == 2 else "", posts, single)


def _call(
    number: int, station: str, arrival: str = "", departure: str = "", *rest: str
) -> GraphRow:
    """qETRC adds whether the train takes passengers, a distance and the platform track."""
    arrival, departure = ("" if cells.is_blank(time) else time for time in (arrival, departure))
    platform = rest[2] if len(rest) > 2 and rest[2] not in ("0", "NA", "null") else ""
    return GraphRow(number, station, arrival, departure, platform)


def _train(rows: list[_Row], start: int) -> GraphTrain:
    header = rows[0][1] if rows else []
    if header and header[0].casefold() == "trf2":
        name, down, up, *_ = [*("" if f == "null" else f for f in header[1:]), "", "", ""]
    else:
        numbers = [field for field in header if field not in ("", "null")]
        name = "/".join(numbers)
        down = next((n for n in numbers if re.search(r"[13579]\D*$", n)), "")
        up = next((n for n in numbers if re.search(r"[02468]\D*$", n)), "")
    # The origin and the terminus have a row each, without times.
    body = [row for index, row in enumerate(rows[1:]) if index > 1 or any(row[1][1:])]
    calls = [_call(number, *fields) for number, fields in body]
    return GraphTrain(name or down or up or f"train at row {start}", down, up, "", calls)
