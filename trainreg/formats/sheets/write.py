"""Writes tables in which a name stays text, never a formula, and reads back the same."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from os import PathLike
from pathlib import Path

from trainreg.errors import FormatError
from trainreg.formats.sheets.cells import escape

Rows = Iterable[Sequence[object]]

_SHEET_ROWS = 1_048_576
_CELL_CHARACTERS = 32_767


def write_table(
    path: str | PathLike[str], headers: Sequence[str], rows: Rows, *, sheet: str = "table"
) -> None:
    """Write xlsx, TSV or CSV, by the file's suffix. Cells are text, numbers, booleans or None."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        write_workbook(path, {sheet: (headers, rows)})
    else:
        text = csv_text(headers, rows, separator="\t" if suffix == ".tsv" else ",")
        # Without the mark, Excel reads anything beyond ASCII in the local code page.
        _save(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def csv_text(headers: Sequence[str], rows: Rows, *, separator: str = ",") -> str:
    """Return a table as CSV.

    >>> csv_text(["train", "km"], [["=1+1", 12.5], ["G1", None]]).split()
    ['train,km', "'=1+1,12.5", 'G1,']
    """
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator)
    writer.writerow(map(_spelling, headers))
    writer.writerows(map(_spelling, row) for row in rows)
    return stream.getvalue()


def write_workbook(
    path: str | PathLike[str], sheets: Mapping[str, tuple[Sequence[str], Rows]]
) -> None:
    """Write an xlsx workbook, given each sheet's name, headers and rows."""
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, (headers, rows) in sheets.items():
            sheet = workbook.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, max(len(headers) - 1, 0), 14)
            for column, title in enumerate(headers):
                sheet.write_string(0, column, title, bold)
            for number, row in enumerate(rows, 1):
                for column, value in enumerate(row):
                    if isinstance(value, bool):
                        sheet.write_boolean(number, column, value)
                    elif isinstance(value, int | float | Decimal) and _fits_a_cell(value):
                        sheet.write_number(number, column, float(value))
                    elif text := _spelling(value, formulas=False):
                        if len(text) > _CELL_CHARACTERS:
                            raise _too_much(f"{_CELL_CHARACTERS:,} characters in a cell", path)
                        sheet.write_string(number, column, text)
                if number >= _SHEET_ROWS:
                    raise _too_much(f"{_SHEET_ROWS:,} rows in a sheet", path)
    _save(path, stream.getvalue())


def _too_much(what: str, path: object) -> FormatError:
    return FormatError(f"a workbook holds at most {what}; write CSV instead", file=path)


def _fits_a_cell(value: float | Decimal) -> bool:
    """A workbook keeps 15 digits. A number with more is written as text, to lose none."""
    exact = Decimal(str(value))
    return exact.is_finite() and Decimal(f"{float(value):.15g}") == exact


def _spelling(value: object, *, formulas: bool = True) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    if isinstance(value, int | float):
        return str(value).removesuffix(".0")
    return escape(str(value), formulas=formulas)


def _save(path: str | PathLike[str], data: bytes) -> None:
    """Replace a file only once all of the new one is written."""
    target = Path(path)
    if target.exists() and not target.is_file():
        target.write_bytes(data)
        return
    target = target.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(data)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
