import pytest

FILES = {
    "timetable.csv": "train,station,arrival,departure\nX,A,,8:00\nX,B,8:10,\n",
    "lines.csv": "line,station,km\nM,A,0\nM,B,10\n",
}


@pytest.mark.parametrize(
    "arguments",
    [
        "replay timetable.csv -o timetable.csv",
        "replay timetable.csv --store timetable.csv",
        "replay . -o lines.csv",
        "query timetable.csv --lines lines.csv --at 8:05 -o link.csv",
        "diagram timetable.csv --lines lines.csv -o link.svg",
        "export timetable.csv -o . --replace",
    ],
)
def test_no_command_writes_over_what_it_reads(cli, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    for name in ("link.csv", "link.svg"):
        (tmp_path / name).hardlink_to("lines.csv")
    outcome = cli(*arguments.split())
    assert (outcome.status, "would be overwritten" in outcome.err) == (1, True)
    assert {name: (tmp_path / name).read_text() for name in FILES} == FILES
