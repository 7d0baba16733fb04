import textwrap

import openpyxl
import pytest


@pytest.fixture
def saved(tmp_path):
    """`saved(text)` is the path of a file that holds the text, without its indentation."""

    def save(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(textwrap.dedent(text).lstrip("\n").encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """`workbook(name=rows, ...)` is the path of a workbook with those sheets."""

    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save
