import openpyxl
import pytest

from trainreg.errors import FormatError, UnknownNameError
from trainreg.formats.sheets import KILOMETRES, Column, NoTableError, read_table

COLUMNS = [
    Column("station", ["stop name", "站名"], required=True),
    Column("km", ["里程", "position"], units=KILOMETRES, required=True),
]
CLEAN = [("A", 0.0), ("B", 12_500.0), ("C", 1_234_500.0)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "t.csv"
        if isinstance(content, str):
            path.write_bytes(content.encode())
        else:
            workbook = openpyxl.Workbook()
            for name, rows in content.items():
                sheet = workbook.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            workbook.save(path)
        table = read_table(path, COLUMNS, "line table", **options)
        return [(row.required_text("station"), row.required_number("km")) for row in table]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "station,km\nA,0\nB,12.5\nC,1234.5",
        "station,km\rA,0\rB,12.5\r\nC,1234.5\n\n \n,\n",
        "station;km\nA;0\nB;12,5\nC;1.234,5\n",
        "station;km\nA;0\nB;12.5\nC;1'234.5\n",
        "station\tkm\nA\t0\nB\t12,5\nC\t1\xa0234,5\n",
        'sep=,\n"station", "km"\n"A" ,0\n B　,１２.５\nC,"1,234.5"\n',
        "站名，里程（公里）\nA，0\nB，12.5\nC，1234.5\n",
        "Coast; 2024, v1\n\n,STOP_NAME ,Position (m),note\n,A,0\n,B,12500,x\n\n,C,1.2345e6,\n",
        "km,station,\n0,A,\nK12+500,B,\n1234500 m,C,\n",
        "station,position\n,m\nA,0\nB,12500\nC,1234500\n",
        "Where,,How far\nstation,note,km\nA,,0\nstation,note,km\nB,,12.5\nC,,1234.5\nTotal,,1247\n",
        "站名 Station,里程 km\nA,0\n# closed on Sundays\nB,12.5\nC,1234.5\n",
        'station,km\nA,0\nB,"12,4 + 100"\nC,1234.0+500\n',
        "Stop name   Position (m)\n---------   ------------\nA  0\nB  12500\nC  1234500\n",
        "station km\nA 0\nB 12,5\nC 1234,5\n",
        "站名    备注  里程\nA                0\nB       新    12.5\nC           1234.5\n",
        "station,km,km\nA,0,0\nB,12.5,12.5\nC,1234.5,1234.5\n",
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, text):
    assert read(text) == CLEAN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,km\nA,0\nB,far\n", "row 3, column 'km': 'far' is not a number"),
        ("station,km\nA,0\nB,inf\n", "row 3, column 'km': 'inf' is not a number"),
        ("station,km\nA,0\nB,1e99\n", "too large"),
        ("station,km\nA,0\n\nB,\n", "row 4, column 'km': the cell needs a number"),
        ("station,km\n#REF!,0\n", "row 2, column 'station': .*spreadsheet error"),
        ("station;km\nA;141\nB;1.178\n", "row 3, column 'km': .*decimal or a thousands mark"),
        ("station;km\nA;1,5\nB;2.5\n", "row 3, column 'km': .*with ',' as its decimal mark"),
        ("station,km (leagues)\nA,1\n", "the unit 'leagues'"),
        ("station,km\nA,0\nB,12,5\n", "row 3: 3 cells stand under a header of 2"),
        ('station,km\nA,0\n"B,1\nC,2\n', "row 3: a quotation mark is never closed"),
        ("station,km\nA,0\nB,1\nC", "row 4: the file is cut short"),
        ("station,km,km\nA,0,1\n", "row 1, column 'km': columns B and C could each be"),
        ("station;km (m)\nA;0\nB;4.000\n", "row 3.*decimal or a thousands mark"),
        ("station  note  km\nA  x  0\nB  1\n", "row 3: .*do not line up"),
        ("station,km\n", "a header but no rows"),
        ("station,far\nA,0\n", r"no column is named 'km' \(里程\). This row has 'station', 'far'"),
        ("\n\n", "there are no rows"),
        pytest.param('station,km\nA,0\n"' + "x" * 140_000, "row 3: a cell runs past", id="long"),
    ],
)
def test_what_cannot_be_read_is_placed(read, text, message):
    with pytest.raises(FormatError, match=rf"t\.csv.*{message}"):
        read(text)


def test_three_decimals_throughout_are_no_thousands(read):
    assert read("station;km\nA;0\nB;12.345\n") == read("station;km\nA;0\nB;12,345\n")


def test_other_headers_are_mapped_by_title_or_letter(read):
    text = "Bahnhof;km;Strecke\nA;9;0\nB;9;12,5\nC;9;1234,5\n"
    assert read(text, headers={"station": "bahnhof", "km": "Strecke"}) == CLEAN
    assert read(text, headers={"station": "Bahnhof", "km": "C"}) == CLEAN
    with pytest.raises(NoTableError, match=r"'Halt' \(for station\)"):
        read(text, headers={"station": "Halt"})
    with pytest.raises(UnknownNameError, match="did you mean 'station'"):
        read(text, headers={"staton": "Bahnhof"})


ROWS = [["station", "km"], ["A", 0], ["B", 12.5], ["C", "1234.5"]]


def test_the_right_sheet_among_several(read):
    sheets = {
        "Notes": [["station"], ["by hand"]],
        "Blank": ROWS[:1],
        "Data": [["Title"], [], *ROWS],
    }
    assert read(sheets) == CLEAN


def test_two_fitting_sheets_need_a_choice(read):
    sheets = {"Old": ROWS[:2], "New": ROWS}
    with pytest.raises(FormatError, match="sheets 'Old' and 'New' each hold a line table"):
        read(sheets)
    assert read(sheets, sheet="new") == read(sheets, sheet_names=["New"]) == CLEAN
    with pytest.raises(FormatError, match="no sheet is named 'Next'; there are"):
        read(sheets, sheet="Next")


def test_a_fault_in_a_workbook_names_sheet_row_and_column(read):
    with pytest.raises(FormatError, match="sheet 'Data', row 7, column 'km': 'True'"):
        read({"Data": [[], [], *ROWS, ["D", True]]})
