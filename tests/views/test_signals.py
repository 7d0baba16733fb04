from xml.etree import ElementTree

import attrs

from tests.planning.signals.lines import METRO, example, named, one_way
from trainreg.planning.signals import check_layout, lay_out
from trainreg.views.signals import signals_svg

SVG = "{http://www.w3.org/2000/svg}"


def texts(design):
    root = ElementTree.fromstring(signals_svg(design))
    return {text.text: text.get("fill") for text in root.iter(f"{SVG}text")}


def test_the_drawing_has_signals_gradients_and_speeds():
    written = texts(example())
    assert set(written) >= {signal.name for signal in example().layout.signals}
    assert set(written) >= {"Market", "T7", "-22", "+26", "R350", "100 km/h", "K6+500"}
    root = ElementTree.fromstring(signals_svg(example()))
    curves = [line for line in root.iter(f"{SVG}polyline") if len(line.get("points").split()) > 20]
    assert len({line.get("stroke") for line in curves}) == 2


def test_a_signal_that_fails_a_check_is_red():
    signal = named(example(), "exit")
    moved = example().layout.moved(signal.name, signal.offset - 5)
    written = texts(check_layout(example().plan, METRO, moved, headway=170))
    assert {name for name, fill in written.items() if fill == "#D50000"} == {
        signal.name,
        "fails a check",
    }


def test_names_stay_text():
    plan = one_way(1600, [150, 1500])
    platforms = [attrs.evolve(p, name="<script>&\x1b") for p in plan.platforms]
    design = lay_out(attrs.evolve(plan, platforms=platforms, name="</title>"), METRO, headway=160)
    assert "<script>&\ufffd" in texts(design)
