"""Messages for what looks like data in a file and was not read: columns, rows and sheets."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from trainreg.formats.sheets import cells, weekdays
from trainreg.formats.sheets.body import Body
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.sheets.grid import Book, NumberedRow
from trainreg.formats.sheets.header import letters
from trainreg.formats.text import fold, tidy

MAP_IT = "; to read one, rename it or map it (--column KEY=HEADER)"

_REMARKS = re.compile("(foot)?notes?|remarks?|comments?|description|meaning|备注|備註|说明|附注|注")
_TIME = re.compile(r"\d[:：]\d\d")
_MOST_NAMED = 20


def columns(
    body: Body, used: Collection[int], namesakes: Mapping[int, int], file: str, row: int, hint: str
) -> Iterator[str]:
    """Name the filled columns that are not `used`.

    A count of the rows is no data, nor is a column that only repeats values of its namesake.
    """

    def held(index: int) -> list[Cell]:
        column = dict.fromkeys(line[index] for _, line in body.rows if index < len(line))
        return [cell for cell in column if not cells.is_blank(cell)]

    names = []
    for index in range(max((len(line) for _, line in body.rows), default=0)):
        title = tidy(str(body.titles[index]))[:40] if index < len(body.titles) else ""
        values = [] if index in used else held(index)
        if index in namesakes and values and _plain(values) <= _plain(held(namesakes[index])):
            continue
        if is_data(title, values) and not (index == 0 and _counts(title, values, len(body.rows))):
            names.append(repr(title) if title else f"{letters(index)} (no header)")
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        listing = ", ".join(names[:_MOST_NAMED]) + more
        these = f"columns {listing} are" if names[1:] else f"column {listing} is"
        yield f"{file}, row {row}: {these} not used{hint}"


def is_data(title: str, values: Sequence[Cell]) -> bool:
    """Remarks are for people, unless they hold a time or say on which days a train runs."""
    if _REMARKS.fullmatch(fold(title)):
        return any(_TIME.search(str(v)) or weekdays.speaks_of_days(str(v)) for v in values)
    return bool(values)


def rows_above(rows: Sequence[NumberedRow], indexes: Collection[int], file: str) -> Iterator[str]:
    """A title has words, and data has figures too, in the table's own columns."""
    for number, row in rows:
        filled = [str(row[i]) for i in indexes if i < len(row) and not cells.is_blank(row[i])]
        if len(filled) >= min(3, max(len(indexes), 2)) and any(c[0].isdigit() for c in filled):
            yield f"{file}, row {number}: rows that stand above the header are not used"
            return


def sheets(book: Book, used: Collection[str]) -> Iterator[str]:
    """Name each other sheet that has a table: two rows of two cells, and a figure somewhere."""
    for grid in book.grids:
        if grid.name and grid.name not in used:
            rows = [[str(c) for c in row if not cells.is_blank(c)] for _, row in grid.head]
            wide = [row for row in rows if len(row) > 1]
            figures = sum(any(cell[0].isdigit() for cell in row) for row in wide)
            if len(wide) > 1 and (figures >= len(wide) / 2 or len(wide) > 10):
                hidden = "is hidden, and " if grid.hidden else ""
                yield f"{book.file}: sheet {grid.name!r} {hidden}is not used"


def _plain(values: Sequence[Cell]) -> set[str]:
    return {re.sub(r"^0|(?<=:\d\d):00$", "", str(value).strip()) for value in values}


def _counts(title: str, values: Sequence[Cell], rows: int) -> bool:
    figures = [str(value).strip().removesuffix(".0") for value in values]
    counts = any(figures == list(map(str, range(first, first + rows))) for first in (0, 1))
    return counts and fold(title) in ("", "no", "id", "row", "index", "unnamed0", "序号", "编号")
