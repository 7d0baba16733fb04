import sys
from collections import Counter

import pytest
from rich.cells import cell_len

from trainreg.cli.output import print_table

HEADERS = ["train", "place", "mean delay s", "cause"]
ROWS = [
    ["G2648/9", "北京南高速场 → 津沪线路所", "1,250", "too few tracks"],
    ["K1", "Ash", "7", "上行线施工封锁，列车改经下行线反方向运行至前方站"],
]


@pytest.fixture
def printed(capsys, monkeypatch):
    def lines(width, terminal=True):
        monkeypatch.setenv("COLUMNS", str(width))
        monkeypatch.setenv("TERM", "dumb")
        monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
        print_table(HEADERS, ROWS)
        return capsys.readouterr().out.splitlines()

    return lines


def test_a_table_fits_any_terminal_and_loses_nothing(printed):
    wanted = Counter("".join(cell for row in (HEADERS, *ROWS) for cell in row).replace(" ", ""))
    for width in range(8, 110):
        lines = printed(width)
        assert max(map(cell_len, lines)) <= width
        assert not wanted - Counter("".join(lines)), width


def test_text_wraps_in_its_column(printed):
    assert printed(53) == [
        "train    place             mean  cause",
        "                          delay",
        "                              s",
        "-------  ---------------  -----  --------------------",
        "G2648/9  北京南高速场 →   1,250  too few tracks",
        "         津沪线路所",
        "K1       Ash                  7  上行线施工封锁，列车",
        "                                 改经下行线反方向运行",
        "                                 至前方站",
    ]


def test_where_columns_cannot_fit_a_row_is_a_paragraph(printed):
    assert printed(44)[:3] == [
        "train: G2648/9",
        "  place: 北京南高速场 → 津沪线路所",
        "  mean delay s: 1,250  cause: too few tracks",
    ]


def test_a_pipe_gets_whole_rows(printed):
    assert printed(20, terminal=False) == printed(200)
    assert len(printed(200)) == 4
