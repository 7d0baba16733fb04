"""Beijing's Yizhuang line with its train, and its blocks as movement authority."""

from functools import cache

import attrs
import pytest

from tests.planning.signals.lines import METRO, example
from trainreg import Line, Network, Registry, Train
from trainreg.control import Controller
from trainreg.formats.running import read_profile, read_stock
from trainreg.planning.signals import lay_out
from trainreg.units import KMH


@pytest.fixture(scope="module")
def yizhuang(data):
    track = read_profile(data("ttobench/tracks/CN_Songjiazhuang_Yizhuang.json"))
    train = attrs.evolve(read_stock(data("ttobench/trains/CN_Beijing_Subway.json")), length=118)
    return cache(
        lambda headway, method="search": lay_out(track, train, headway=headway, method=method)
    )


@pytest.mark.parametrize("headway", [165, 135])
def test_the_search_meets_the_target_with_no_more_signals_than_equal_shares(yizhuang, headway):
    found, shares = yizhuang(headway), yizhuang(headway, "equal-shares")
    for design in (found, shares):
        assert (design.met, design.findings) == (True, ())
        assert design.headway <= headway and design.travel_speed > 30 * KMH
        assert [trial.hindrances for trial in design.trials] == [(), ()]
    assert len(found.layout.main_signals) <= len(shares.layout.main_signals)


def test_an_impossible_target_names_the_best_and_what_binds(yizhuang):
    design = yizhuang(60)
    assert design.safe and not design.met
    assert design.bottlenecks[0].place.startswith("platform")
    assert design.bottlenecks[0].headway == pytest.approx(design.headway, abs=0.2)
    assert yizhuang(design.headway + 0.01).met


def test_the_blocks_serve_as_quasi_moving_authority():
    blocks = example().block_boundaries()
    *_, behind, entry = blocks["Market", "Stadium"]
    network = Network([Line("Example", [("Market", 3760), ("Stadium", 5410)])])
    registry = Registry(network)
    registry.place(
        Train("front", METRO.length), "Market", "Stadium", head=entry + 200, reason="test", at=0
    )
    registry.place(
        Train("rear", METRO.length), "Market", "Stadium", head=behind + 130, reason="test", at=0
    )
    section = {("Market", "Stadium"): blocks["Market", "Stadium"]}
    controller = Controller(registry, margin=20, blocks=section)
    for at, head in enumerate([entry + 200, entry + 400], 1):
        registry.report("front", head=head, speed=10, at=at)
        registry.report("rear", head=behind + 130, speed=0, at=at)
        assert controller.authority("rear", at=at).end == pytest.approx(entry - 20)
