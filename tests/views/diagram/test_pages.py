"""A day is cut into pages, or folded into rows."""

import pickle
import re

import pytest

from tests.views.diagram.drawing import Drawing
from tests.views.diagram.test_diagram import MAIN, service
from trainreg import Line, Network, errors
from trainreg.timetable import Service, Timetable
from trainreg.views import train_diagram

NIGHT = Timetable(MAIN, [service("K1", "A 660, B 700, C 780"), service("K3", "A 60, B 90")])


def proportions(diagram):
    root = Drawing(diagram.svg()).root
    return float(root.get("width")) / float(root.get("height"))


def test_a_pdf_has_pages_of_the_papers_size(tmp_path):
    diagram = train_diagram(NIGHT, paper="a4", hours=12)
    diagram.save(tmp_path / "day.pdf")
    boxes = re.findall(rb"/MediaBox \[ 0 0 (\d+)\S* (\d+)", (tmp_path / "day.pdf").read_bytes())
    assert boxes == [(b"841", b"595")] * diagram.pages == [(b"841", b"595")] * 2
    drawing = Drawing(pickle.loads(pickle.dumps(diagram)).svg())
    assert (diagram.trains, len(drawing.lines("K1")), len(drawing.lines("K3"))) == (2, 2, 1)
    assert drawing.words("heading")[3].endswith("part 2 of 2, 12:00–24:00")


def test_a_line_too_long_for_a_page_is_cut_at_a_station_that_both_have():
    network = Network([Line("Long", [(f"S{n}", 1000 * n) for n in range(61)])])
    timetable = Timetable(network, [Service("1", [("S0", 0, 0), ("S60", 3000, 3000)])])
    diagram = train_diagram(timetable, paper="A4", end="1:00")
    drawing = Drawing(diagram.svg())
    upper, lower = (
        {t.text for t in g if t.text and t.text[0] == "S"} for g in drawing.groups("stations")
    )
    assert (diagram.pages, upper & lower, len(upper | lower)) == (2, {"S30"}, 61)
    one, other = drawing.lines("1", dashed=True)
    assert one[-1][0] == other[0][0]


def test_a_whole_day_is_no_ribbon_whether_quiet_or_busy():
    busy = [service(f"G{n}", f"A {480 + 3 * n}, B {490 + 3 * n}") for n in range(20)]
    folded = train_diagram(Timetable(MAIN, busy))
    assert (folded.pages, len(Drawing(folded.svg()).groups("times")) > 1) == (1, True)
    assert 0.7 < proportions(folded) < 2.5 > proportions(train_diagram(NIGHT))


@pytest.mark.parametrize(
    "options",
    [{"paper": "B9"}, {"hours": 0}, {"paper": "A4", "width": 900}, {"hours": 0.25, "end": "99:00"}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(errors.InvalidValueError):
        train_diagram(NIGHT, **options)


def test_the_command_prints_a_day_on_pages(cli, tmp_path):
    options = "--line", "Valley", "--hours", "12", "-o", tmp_path / "day.pdf"
    assert cli("diagram", "demo", *options).out.endswith(", 2 pages\n")
