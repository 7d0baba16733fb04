"""Which lines of a line table leave their tracks unsaid."""

import pytest

from trainreg.formats import read_network
from trainreg.timetable.assumed import assumed_lines


@pytest.mark.parametrize(
    ("rows", "assumed"),
    [
        ("line,station,km\nP,A,0\nP,B,9\nQ(双线),B,0\nQ(双线),C,9", {"P"}),
        ("line,station,km,tracks\nP,A,0,2\n,B,9,\nQ,B,0,\n,C,9,", {"Q"}),
        ("station,km,tracks\nA,0,2\nB,9,", set()),
        ("station,km\nA,0\nB,9", {"Line 1"}),
    ],
)
def test_a_count_in_a_name_or_a_cell_is_declared(tmp_path, rows, assumed):
    (path := tmp_path / "lines.csv").write_text(rows, "utf-8")
    assert assumed_lines(read_network(path)) == assumed
