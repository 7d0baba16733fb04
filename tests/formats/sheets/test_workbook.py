"""What a workbook's cells show, and how much room it may ask for."""

import openpyxl
import pytest
import xlsxwriter

from tests.formats.test_limits import packed
from trainreg.formats import read_timetable
from trainreg.formats.limits import LimitError
from trainreg.formats.running import read_profile
from trainreg.formats.sheets import KILOMETRES, Column, open_book, read_table


def xlsx(path, rows, code):
    """The last row's second cell has the number format."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active.cell(len(rows), 2).number_format = code
    book.save(path / "t.xlsx")
    return path / "t.xlsx"


def ods(path, rows):
    """A row is a list of texts, or XML."""

    def cell(text):
        typed = f'<table:table-cell office:value-type="string"><text:p>{text}</text:p>'
        typed += "</table:table-cell>"
        return text if text.startswith("<table") else typed if text else "<table:table-cell/>"

    body = "".join(
        row
        if isinstance(row, str)
        else f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in rows
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="one">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>",
    }
    (path / "t.ods").write_bytes(packed(members))
    return path / "t.ods"


@pytest.mark.parametrize(
    ("title", "value", "code"),
    [
        ("gradient (%)", 0.015, "0.00%"),
        ("gradient (‰)", 0.015, "0.0%;[Red]-0.0%"),
        ("gradient", 1.5, '0.0"%"'),
        ("gradient (%)", 1.5, "0.0\\%"),
        ("gradient (%)", 15, '0" ‰"'),
        ("gradient (%)", 1.5, "0.00"),
        ("value", 0.015, "0%"),
    ],
)
def test_a_gradient_is_what_its_cell_shows(tmp_path, title, value, code):
    rows = [["start", title, "end", "kind"], [0, value, 2000, "gradient"]]
    assert read_profile(xlsx(tmp_path, rows, code)).gradients[0].slope == 0.015


@pytest.mark.parametrize(
    ("value", "code"), [(12_500, '"K"0"+"000'), (12_500, '#,##0 "m"'), (12.5, '0.0 "km"')]
)
def test_a_post_is_what_its_cell_shows(tmp_path, value, code):
    path = xlsx(tmp_path, [["station", "km"], ["A", value]], code)
    assert [r.number("km") for r in read_table(path, [Column("km", units=KILOMETRES)])] == [12_500]


def test_an_ods_timetable(tmp_path):
    time = '<table:table-cell office:value-type="time" office:time-value="PT{}H05M00S"/>'
    filler = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    rows = [["车次", "站名", "到达", "出发"], ["G1", "北京", "", time.format(23)]]
    timetable = read_timetable(ods(tmp_path, [*rows, ["", "天津", time.format(24)], filler]))
    calls = [call[:2] for call in timetable.services[0].calls]
    assert (calls, timetable.problems) == ([("北京", 83_100), ("天津", 86_700)], ())


def test_per_cent_in_ods(tmp_path):
    share = '<table:table-cell office:value-type="percentage" office:value="0.015"/>'
    path = ods(tmp_path, [["start", "end", "gradient (%)"], ["0", "2000", share]])
    assert read_profile(path).gradients[0].slope == 0.015


@pytest.mark.parametrize(
    ("rows", "columns", "text", "message"),
    [
        (20_000, 1000, "x", "empty cells"),
        (1_000_000, 16_000, "x", "cells in a sheet"),
        (1000, 10, '<text:s text:c="900000000"/>', "its text comes to"),
    ],
)
def test_an_ods_that_repeats_itself_is_refused(tmp_path, rows, columns, text, message):
    row = (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
        f'office:value-type="string" table:number-columns-repeated="{columns}">'
        f"<text:p>{text}</text:p></table:table-cell></table:table-row>"
    )
    with pytest.raises(LimitError, match=message):
        open_book(ods(tmp_path, [row]))


@pytest.mark.parametrize(("sheets", "cell"), [(1, "ALL29000"), (30, "Z9999")])
def test_far_cells_count_over_all_sheets(tmp_path, sheets, cell):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        for _ in range(sheets):
            book.add_worksheet().write(cell, 1)
    with pytest.raises(LimitError, match=r"t\.xlsx: .* empty cells .* the limit is 5,000,000"):
        open_book(tmp_path / "t.xlsx")


def test_one_long_text_in_many_cells_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["x" * 32_000] * 40_000)
    with pytest.raises(LimitError, match="its text comes to"):
        open_book(tmp_path / "t.xlsx")
