import csv

import attrs
import ezdxf
import openpyxl
import pytest

from tests.planning.signals.lines import METRO, example, named, one_way
from trainreg.errors import FormatError
from trainreg.formats.signals import read_layout, read_plan, write_design, write_dxf, write_plan
from trainreg.network.profile import Profile
from trainreg.planning.signals import Layout, Rules, check_layout, example_plan, lay_out
from trainreg.units import KMH

NAMES = ['=HYPERLINK("x")', "007", "宋家庄", "%%d ^J \\P <b>"]


def tables(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text.replace(" | ", "\n") + "\n", encoding="utf-8")
    return folder


def awkward():
    plan = one_way(4100, [150, 1500, 2800, 4000])
    platforms = [attrs.evolve(p, name=n) for p, n in zip(plan.platforms, NAMES, strict=True)]
    return lay_out(attrs.evolve(plan, platforms=platforms), METRO, headway=160)


@pytest.mark.parametrize("name", ["out.xlsx", "out"])
def test_a_design_comes_back_the_same(tmp_path, name):
    notes = []
    write_design(example(), tmp_path / name)
    back = read_plan(tmp_path / name, on_note=notes.append)
    assert (back.layout, back.rules, notes) == (example().layout, Rules(), [])
    again = check_layout(back.plan, METRO, back.layout, headway=165)
    assert again.headways == pytest.approx(example().headways)
    assert again.findings == ()


def test_the_shipped_workbook_is_the_template(tmp_path, request):
    write_plan(example_plan(), tmp_path / "signals-example.xlsx")
    shipped = read_plan(request.config.rootpath / "docs" / "signals-example.xlsx")
    assert shipped == read_plan(tmp_path / "signals-example.xlsx")
    assert shipped.plan.turnouts == example_plan().turnouts
    assert shipped.layout is None


def test_a_workbook_goes_out_is_edited_and_comes_back(tmp_path):
    path, home = tmp_path / "line.xlsx", named(example(), "home", "down 3")
    write_design(example(), path)
    book = openpyxl.load_workbook(path)
    row = next(row for row in book["signals"] if row[0].value == home.name)
    row[3].value = "K5+200"
    book.save(path)
    layout = read_layout(path, example().plan)
    design = check_layout(example().plan, METRO, layout, headway=165)
    assert (home.name, "home") in {(finding.signal, finding.rule) for finding in design.findings}


def test_names_stay_text(tmp_path):
    design = awkward()
    for name in ("out.xlsx", "out"):
        write_design(design, tmp_path / name)
        assert [platform.name for platform in read_plan(tmp_path / name).plan.platforms] == NAMES
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    for file in (tmp_path / "out").iterdir():
        cells = [
            cell for row in csv.reader(file.read_text("utf-8-sig").splitlines()) for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith("=")]


def test_tracks_that_differ_keep_their_own_gradients(tmp_path):
    plan = example_plan()
    edges = [
        attrs.evolve(e, profile=attrs.evolve(e.profile, gradients=[(4000, 4100, 0.01)]))
        if e.name == "up 1"
        else e
        for e in plan.edges
    ]
    write_plan(attrs.evolve(plan, edges=edges), tmp_path / "plan")
    back = read_plan(tmp_path / "plan").plan
    assert [back.edge(name).profile.slope(4050) for name in ("up 1", "down 3")] == [0.01, 0]
    assert [back.edge(name).profile.slope(4600) for name in ("up 1", "down 3")] == [0, 0.026]


def test_tables_like_the_sources(tmp_path):
    tables(
        tmp_path,
        Node="Node ID,track,customer chainage | 1,XK,0 | 2,XK,3000 | 3,SK,3000 | 4,SK,0",
        Edge="Edge ID,start node,end node | 5122,1,2 | 5124,3,4",
        Platform="platform,track,customer chainage | 1,XK,204.00 | 1,SK,204.00 | 2,XK,1822.75",
        Grade="START,END,VALUE | 0.000,308.702,-2.000 | 308.702,508.702,4.002",
    )
    plan = read_plan(tmp_path).plan
    assert [(p.name, p.edge, p.offset) for p in plan.platforms] == [
        ("1", "5122", 204),
        ("1", "5124", 2796),
        ("2", "5122", 1822.75),
    ]
    assert plan.edge("5124").direction == "up"
    assert plan.edge("5124").profile.slope(400) == pytest.approx(0.004002)


def test_stations_and_gradients_alone_make_double_track(tmp_path):
    notes = []
    tables(
        tmp_path,
        车站表="站名,中心里程,停站时间 | 甲,K0+100,25 | 乙,K1+500,25",
        坡道="起点里程,终点里程,坡度 | K0+300,K0+900,-12",
        曲线="起点里程,终点里程,半径,限速 | 400,600,300, | 700,900,400,70",
        tunels="start,end | 0,100",
    )
    plan = read_plan(tmp_path, on_note=notes.append).plan
    assert [(p.name, p.edge, p.dwell) for p in plan.platforms][:2] == [
        ("甲", "down", 25),
        ("甲", "up", 25),
    ]
    assert plan.edge("up").profile.limit(800) == pytest.approx(70 * KMH)
    assert all(
        word in " ".join(notes) for word in ("double track", "radius 300 m", "mean 'tunnels'")
    )


def test_a_track_file_is_a_bare_profile(data):
    assert isinstance(read_plan(data("ttobench/tracks/CH_Fribourg_Bern.json")).plan, Profile)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"edges": "name,start,end | a,A,Bx"}, "edges.csv, row 2, column 'end': unknown node 'Bx'"),
        ({"edges": "name,start | a,A"}, "no column is named 'end'"),
        ({"nodes": "name,post | A,0 | B,0"}, "so the edge needs a length"),
        (
            {"platforms": "name,edge,offset | P,a,1200"},
            "row 2, column 'offset': 1200 m is off edge",
        ),
        ({"platforms": "name,post,length | P,500,-3"}, "row 2: a platform's length must be more"),
        ({"gradients": "start,end,gradient | 0,500,2 | 400,600,3"}, "on edge 'a'.* overlaps"),
        ({"gradients": "start,end,gradient | 5000,6000,2"}, "no such track lies between"),
        ({"settings": "name,value | exit distanse,7"}, "did you mean 'exit_distance'"),
        ({"settings": "name,value,unit | turnback_speed,7,m/s"}, "stated in km/h"),
        ({"settings": "name,value | grid,-1"}, "row 2, column 'value': grid must be more"),
        (
            {"signals": "name,kind,edge,post,direction | X,hom,a,5,down"},
            "'hom' is not one of entry",
        ),
        ({"signals": "name,kind,edge,post,offset,direction | X,home,a,5,9,down"}, "disagree"),
        ({"signals": "name,kind,edge,post,direction | R,repeater,a,5,down"}, "must repeat a main"),
        ({"edge": "name,start,end | a,A,B"}, "are both tables of edges"),
    ],
)
def test_a_fault_is_placed(tmp_path, texts, message):
    sound = {"nodes": "name,post | A,0 | B,1000", "edges": "name,start,end | a,A,B"}
    with pytest.raises(FormatError, match=message):
        read_plan(tables(tmp_path, **sound | texts))


def test_one_table_of_signals(tmp_path):
    tables(tmp_path, mine="信号名;种类;边;公里标;方向 | X1;进站信号机;line;K0+500;下行")
    (signal,) = read_layout(tmp_path / "mine.csv", one_way(1000)).signals
    assert (signal.kind, signal.offset, signal.direction) == ("home", 500, "down")


def test_the_dxf_passes_its_audit_and_has_each_signal_at_its_post(tmp_path):
    design = example()
    write_dxf(design, tmp_path / "line.dxf")
    document = ezdxf.readfile(tmp_path / "line.dxf")
    audit = document.audit()
    assert (audit.errors, audit.fixes) == ([], [])
    space = document.modelspace()
    assert {text.dxf.text for text in space.query("TEXT")} >= {
        s.name for s in design.layout.signals
    }
    masts = {round(line[0][0], 3) for line in space.query("LWPOLYLINE[layer=='DOWN']")}
    down = [s for s in design.layout.signals if s.direction == "down"]
    assert masts >= {round(design.plan.post(s.edge, s.offset), 3) for s in down}
    assert len(space.query("CIRCLE[layer=='COUNTERS']")) == len(design.layout.all_counters)


def test_names_in_the_dxf_are_no_codes(tmp_path):
    design = awkward()
    first, *others = design.layout.signals
    layout = Layout([attrs.evolve(first, name="two\nlines"), *others])
    write_dxf(attrs.evolve(design, layout=layout), tmp_path / "line.dxf")
    document = ezdxf.readfile(tmp_path / "line.dxf")
    texts = {text.dxf.text for text in document.modelspace().query("TEXT")}
    assert {"宋家庄", "two\ufffdlines", "%%%%%%d ^ J ＼P <b>"} <= texts
    assert not document.audit().has_errors


def test_boundaries_come_back(tmp_path):
    plan = attrs.evolve(one_way(1520, [1500]), boundaries=["B"])
    for name in ("plan", "plan.xlsx"):
        write_plan(plan, tmp_path / name)
        assert read_plan(tmp_path / name).plan.boundaries == ("B",)
