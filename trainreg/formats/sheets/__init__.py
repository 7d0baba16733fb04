"""Tables as people save them (CSV, TSV, workbooks), in and out. Nothing here knows a railway."""

from trainreg.formats.sheets.cells import GRADIENT, KILOMETRES, METRES, SECONDS, SPEED
from trainreg.formats.sheets.grid import Book, is_workbook, open_book
from trainreg.formats.sheets.header import Column, NoTableError
from trainreg.formats.sheets.table import Row, Table, read_table
from trainreg.formats.sheets.write import csv_text, write_table, write_workbook

__all__ = [
    "GRADIENT",
    "KILOMETRES",
    "METRES",
    "SECONDS",
    "SPEED",
    "Book",
    "Column",
    "NoTableError",
    "Row",
    "Table",
    "csv_text",
    "is_workbook",
    "open_book",
    "read_table",
    "write_table",
    "write_workbook",
]
