import json

import attrs
import pytest
from pytest import approx

from trainreg.dynamics import run
from trainreg.errors import FormatError
from trainreg.formats.limits import LimitError
from trainreg.formats.running import read_profile, read_stock
from trainreg.formats.sheets import write_workbook
from trainreg.network import Profile
from trainreg.units import KMH

TRAIN = """\
trains:
  - {id: short, formation: [loco, wagon]}
  - {id: long, formation: [loco, loco, wagon, wagon]}
vehicles:
  - id: loco
    vehicle_type: traction unit
    length: 20
    mass: 80
    speed_limit: 90
    tractive_effort: [[0, 200000], [90, 50000]]
  - {id: wagon, vehicle_type: freight, length: 15, mass: 20, load_limit: 60}
"""
EXPECTED = Profile(
    0,
    5000,
    gradients=[(0, 2000, 0.004), (2000, 5000, -0.0025)],
    limits=[(0, 2000, 72 * KMH), (2000, 5000, 90 * KMH)],
    curves=[(2000, 5000, 800)],
)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "input.txt").write_bytes(text.encode(encoding))
        return tmp_path / "input.txt"

    return save


def same(found, expected):
    def numbers(profile):
        parts = (*profile.gradients, *profile.curves, *profile.limits)
        return [profile.start, profile.end, *(v for part in parts for v in attrs.astuple(part))]

    return numbers(found) == approx(numbers(expected))


def test_a_railtoolkit_train_is_the_sum_of_its_vehicles(saved):
    notes = []
    short = read_stock(saved(TRAIN, "utf-16"), on_note=notes.append)
    assert (short.mass, short.length, short.braking) == (160e3, 35, 0.225)
    assert short.rotating_mass == approx((80 * 1.09 + 20 * 1.06) / 100)
    assert "took the first" in notes[0]
    assert read_stock(saved(TRAIN), id="long").effort_at(45 * KMH) == approx(250e3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[loco, wagon]", "[loco, wagn]", "did you mean 'wagon'"),
        ("[loco, wagon]", "[wagon]", "no traction unit"),
        ("mass: 80", "mass: heavy", r"vehicles\[1\].mass must be a number"),
        ("mass: 80", "mass: 80\n    mass: 81", "given twice"),
        ("[90, 50000]]", "[90, 50000]", "YAML is faulty"),
        ("[90, 50000]", "[0, 50000]", "no faster than the row before"),
    ],
)
def test_a_fault_in_a_train_is_named(saved, old, new, message):
    with pytest.raises(FormatError, match=message):
        read_stock(saved(TRAIN.replace(old, new)))


def test_ttobench_units_are_read_from_the_file(data, saved):
    file = data("ttobench/trains/CH_Stadler_FLIRT_TPF.json")
    stock = read_stock(file)
    assert (stock.mass, stock.length, stock.power) == (122e3, 58.6, 2.6e6)
    assert stock.rotating_mass == approx(1.1)
    assert stock.resistance_at(100 * KMH) == approx(2378.88 + 1698.165 + 9326.4)
    document = json.loads(file.read_text())
    assert (
        read_stock(saved(json.dumps(document | {"mass": {"unit": "KG", "value": 122e3}}))) == stock
    )
    assert read_stock(saved(json.dumps(document | {"mass": {"unit": "t", "value": 122}}))) == stock
    with pytest.raises(FormatError, match=r"mass\.unit must be one of kg, t"):
        read_stock(saved(json.dumps(document | {"mass": {"unit": "lb", "value": 122}})))


@pytest.mark.parametrize("train", ["CH_Stadler_FLIRT_TPF", "CN_Beijing_Subway"])
@pytest.mark.parametrize(
    ("track", "length", "calls"),
    [
        ("CH_Fribourg_Bern", 31240.7, 2),
        ("CH_StGallen_Wil", 29556.1, 2),
        ("CN_Songjiazhuang_Yizhuang", 22728, 14),
    ],
)
def test_ttobench_lines_are_run_within_their_limits(data, train, track, length, calls):
    stock = read_stock(data(f"ttobench/trains/{train}.json"))
    profile = read_profile(data(f"ttobench/tracks/{track}.json"))
    for start, end in ((0, length), (length, 0)):
        made = run(stock, profile, start=start, end=end)
        assert len(made.calls) == calls
        for position, speed in zip(made.positions.clip(0, length), made.speeds, strict=True):
            assert speed <= profile.limit(position) + 1e-6


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("start,end,gradient,limit,radius\n0,2000,4,72,\n2000,5000,-2.5,90,800\n", "utf-8"),
        ("Line 1\n\nkm;slope (%);speed (m/s);radius\n0;0,4;20;\n2;-0,25;25;800\n5;;;\n", "utf-16"),
        ("起点里程,坡长,坡度,限速,曲线半径\nK0+000,2000,4,72,\nK2+000,3000,-2.5,90,800\n", "gbk"),
        ("length\tgradient\tlimit\tradius\n2000\t4\t72\t\n3000\t-2.5\t90\t800\n", "utf-8-sig"),
        ("position,height,limit,radius\n0,100,72,\n2000,108,90,800\n5000,100.5,,\n", "utf-8"),
    ],
)
def test_tables_of_many_shapes_give_one_profile(saved, text, encoding):
    assert same(read_profile(saved(text, encoding)), EXPECTED)


def test_a_workbook_may_have_a_sheet_for_each_part(tmp_path):
    sheets = {
        "坡度": (["起点", "终点", "坡度"], [[0, 2000, 4], [2000, 5000, -2.5]]),
        "限速": (["起点", "终点", "限速"], [[0, 2000, 72], [2000, 5000, 90]]),
        "曲线": (["起点", "终点", "半径"], [[2000, 5000, 800]]),
        "隧道": (["起点", "终点"], [[100, 900]]),
        "车站": (["里程", "站名", "停站时间"], [[2500, "西站", 45]]),
    }
    write_workbook(tmp_path / "line.xlsx", sheets)
    profile = read_profile(tmp_path / "line.xlsx")
    assert same(profile, EXPECTED)
    assert (profile.tunnels[0].length, attrs.astuple(profile.stops[0])) == (800, (2500, 45, "西站"))


def test_a_column_can_be_mapped(saved):
    profile = read_profile(saved("start,end,Neigung\n0,2000,4\n"), columns={"gradient": "Neigung"})
    assert profile.height(2000) == approx(8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,gradient\n0,2000,4\n1500,3000,2\n", "row 3.*overlaps"),
        ("start,end,gradient\n0,2000,steep\n", "row 2.*steep"),
        ("start,end,gradient\n0,12.5,4\n", "metres or kilometres"),
        ("position,gradient\n0,1\n3000,2\n2000,1\n5000,0\n", "out of order"),
        (TRAIN, "swapped"),
        ('// exported\n{\n"stops": {}\n}', "remove '// exported'"),
    ],
)
def test_a_fault_in_a_track_is_named(saved, text, message):
    with pytest.raises(FormatError, match=message):
        read_profile(saved(text))


def test_aliases_are_read_unless_they_multiply(saved):
    shared = TRAIN.replace("[loco, wagon]", "&both [loco, wagon]").replace(
        "[loco, loco, wagon, wagon]", "*both"
    )
    assert read_stock(saved(shared), id="long").length == 35
    levels = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    for text in (f"a0: &a0 [x]\n{levels}", "a: &a [*a]\n"):
        with pytest.raises(LimitError, match=r"aliases .* 1,000,000 values"):
            read_stock(saved(text + TRAIN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,gradient,Vmax Zug\n0,2000,4,80\n", "column 'Vmax Zug' is not used"),
        ("start,end,gradient (%)\n0,2000,0.015\n", "the steepest gradient is only 0.15‰"),
        (
            "paths:\n- characteristic_sections: [{position: 0, sped: 80}, {position: 2000}]",
            "'sped' in paths[1].characteristic_sections[1] is not used; did you mean 'speed'?",
        ),
    ],
)
def test_what_is_doubtful_in_a_track_is_noted(saved, text, message):
    notes = []
    read_profile(saved(text), on_note=notes.append)
    assert [message in note for note in notes] == [True]


def test_etcs_braking_data_are_the_rated_brakes(data, tmp_path):
    file = data("ttobench/trains/CH_Stadler_FLIRT_TPF.json")
    rated = read_stock(file).rated_brakes
    assert (rated.service, rated.emergency) == approx((0.45, 0.8 * 0.8 * 0.9))
    assert (rated.service_time, rated.emergency_time, rated.cut_off_time) == (3, 4, 1)
    notes = []
    (tmp_path / "train.json").write_text(file.read_text().replace("T_bs", "T_xx"))
    assert read_stock(tmp_path / "train.json", on_note=notes.append).rated_brakes is None
    assert "lacks 'T_bs'" in notes[0]


@pytest.mark.parametrize(("name", "default"), [("freight", True), ("local", False)])
def test_default_brakes_are_noted(data, name, default):
    notes = []
    stock = read_stock(data(f"railtoolkit/trains/{name}.yaml"), on_note=notes.append)
    assert stock.has_default_brakes == any("default brakes" in note for note in notes) == default
