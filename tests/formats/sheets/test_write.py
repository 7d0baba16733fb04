import csv

import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from trainreg.formats.sheets import Column, read_table, write_table

FORMULAS = ["=1+1", "+A1", "-2", "@SUM(A1)", "\t=1", " =1", "＝1"]
NAMES = st.text(st.sampled_from("a北 '=-#,;\t\n\r\"_ＧＡ\xa0\x01"), min_size=1, max_size=6)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@given(
    names=st.lists(NAMES, min_size=1, max_size=8),
    number=st.floats(-1e14, 1e14).map(lambda value: round(value, 30)),
)
@example(names=[*FORMULAS, "'s-Hertogenbosch", "007", "#N/A", "----", "_x0041_"], number=0.1 + 0.2)
@example(names=["# a", "Total"], number=1.234)
def test_names_and_numbers_read_back_exactly(tmp_path, suffix, names, number):
    path = tmp_path / f"t.{suffix}"
    write_table(path, ["name", "value"], [[name, number] for name in names])
    rows = list(read_table(path, [Column("name"), Column("value")]))
    assert [row.text("name") for row in rows] == names
    assert {row.number("value") for row in rows} == {number}


def test_no_name_becomes_a_formula(tmp_path):
    for suffix in ("csv", "xlsx"):
        write_table(tmp_path / f"t.{suffix}", ["name"], [[name] for name in FORMULAS])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert {row[0][0] for row in list(csv.reader(stream))[1:]} == {"'"}
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert {cell.data_type for (cell,) in sheet.iter_rows()} == {"s"}
    assert sheet["A2"].value == "=1+1"


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def rows():
        yield ["new"]
        raise OSError("no more")

    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(OSError, match="no more"):
        write_table(tmp_path / "t.csv", ["name"], rows())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
