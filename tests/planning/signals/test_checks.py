"""An engineer edits a layout, and the checks and the runs catch what is wrong with it."""

import attrs
import pytest
from pytest import approx

from tests.planning.signals.lines import METRO, edge, example, named, one_way, turnout
from trainreg.planning.signals import (
    Layout,
    PlanError,
    Rules,
    Signal,
    TrackPlan,
    check_layout,
    lay_out,
    stopping,
)
from trainreg.units import KMH


def blocks(*offsets, on="line"):
    kinds = ["entry"] + ["block"] * len(offsets)
    rows = enumerate(zip(kinds, [0, *offsets], strict=True))
    return Layout([Signal(f"X{n}", kind, on, offset, "down") for n, (kind, offset) in rows])


def found(design):
    return {(f.signal, f.rule.value): f.shortfall for f in design.findings}


def edited(layout):
    return check_layout(example().plan, METRO, layout, headway=400)


def without(*names):
    layout = example().layout
    return Layout(
        *(
            [i for i in items if i.name not in names]
            for items in attrs.astuple(layout, recurse=False)
        )
    )


def test_the_window_of_the_source():
    """At 80 km/h the next signal is safe from 492.13 − 332.76 m, and usable from 332.76 m."""
    design = check_layout(one_way(3000), METRO, blocks(1000, 1100, 2000), headway=300)
    assert found(design) == {
        ("X1", "stopping_distance"): approx(59.37, abs=0.6),
        ("X1", "spacing"): approx(232.76, abs=0.6),
    }
    assert "X1 is 5" in design.findings[0].message and "too near X2" in design.findings[0].message
    assert not design.safe and not design.met
    assert check_layout(one_way(3000), METRO, blocks(1000, 1334, 2000), headway=300).met


def test_headway_by_hand():
    design = check_layout(one_way(4000), METRO, blocks(1000, 2000, 3000), headway=110)
    by_hand = (332.76 + 2000 + 6 + 118.12) / (80 * KMH) + 3 + 2
    assert design.headways["X1"] == approx(by_hand, abs=0.05)
    assert design.trials[0].headways["X1"] == approx(by_hand, abs=0.01)
    assert found(design)["X1", "headway"] == approx(by_hand - 110, abs=0.05)


def test_dwell_counts_at_the_home_signal():
    plan = one_way(4100, [150, 2000, 4000])
    design = lay_out(plan, METRO, headway=165)
    longer = check_layout(plan, METRO, design.layout, headway=165, rules=Rules(dwell=50))
    home, start = named(design, "home").name, named(design, "exit", index=-1).name
    assert longer.headways[home] == approx(design.headways[home] + 20)
    assert longer.headways[start] == approx(design.headways[start])


def test_the_stream_is_hindered_just_under_the_least_headway_and_not_over_it():
    design = example()
    over = check_layout(design.plan, METRO, design.layout, headway=design.headway + 0.01)
    under = check_layout(design.plan, METRO, design.layout, headway=design.headway - 1.2)
    assert over.verified
    assert [*over.trials[0].intervals.values()] == approx(
        [over.target_headway] * len(over.trials[0].intervals), abs=0.5
    )
    held = {held.signal for trial in under.trials for held in trial.hindrances}
    assert max(design.headways, key=design.headways.get) in held


def test_a_stream_that_is_sent_too_close_is_spread_by_the_signals():
    design = check_layout(one_way(4000), METRO, blocks(1000, 2000, 3000), headway=30)
    (trial,) = design.trials
    assert {held.train for held in trial.hindrances} == {2, 3, 4}
    assert trial.intervals["X1"] >= 2000 / (80 * KMH)


def test_the_runs_catch_a_fault_in_the_placements_arithmetic(monkeypatch):
    cleared = stopping.Stopping.cleared
    monkeypatch.setattr(stopping.Stopping, "cleared", lambda *given: cleared(*given) - 25)
    design = lay_out(one_way(6100, [150, 3000, 6000]), METRO, headway=120)
    assert design.findings == ()
    assert design.trials[0].hindrances
    assert not design.met


def test_overspeed_on_a_curve():
    """A train that runs away as it should brake for X2 takes the curve beyond at over 60 km/h."""
    plan = one_way(4000, curves=[(2050, 2300, 150)], limits=[(2050, 2300, 30 * KMH)])
    design = check_layout(plan, METRO, blocks(1000, 2120, 3000), headway=300)
    assert found(design)["X2", "overspeed"] > 15 * KMH
    assert "the curve at K2+050" in next(
        f.message for f in design.findings if f.rule == "overspeed"
    )
    assert lay_out(plan, METRO, headway=150).met


def test_the_overspeed_allowance_can_be_nothing():
    plan = one_way(4000, curves=[(1500, 2500, 5000)], limits=[(1500, 2500, 80 * KMH)])
    layout = blocks(1000, 2000, 3000)
    assert check_layout(plan, METRO, layout, headway=300).safe
    strict = check_layout(plan, METRO, layout, headway=300, rules=Rules(overspeed_allowance=0))
    assert set(found(strict)) == {("X2", "overspeed")}


def test_overspeed_through_a_turnout():
    plan = TrackPlan(
        [
            edge("side", "S", "1", 0, 2000),
            edge("main", "M", "1", 0, 2000),
            edge("on", "1", "E", 2000, 4000),
        ],
        turnouts=[turnout("1", "main", "side")],
    )
    placed = lay_out(plan, METRO, headway=200)
    assert placed.met
    added = Signal("Y", "turnout", "side", 1966, "down")
    layout = Layout([*placed.layout.signals, added], placed.layout.counters)
    design = check_layout(plan, METRO, layout, headway=200)
    assert "turnout 'T1'" in next(f.message for f in design.findings if f.rule == "overspeed")


@pytest.mark.parametrize(
    ("kind", "track", "move", "rule", "shortfall"),
    [
        ("exit", "down 1", -4, "exit", 4),
        ("turnout", "down 3", 7, "turnout", 7),
        ("buffer", "east tail", -10, "turnback", 8.34),
        ("marker", "east tail", -5, "turnback", 5),
        ("repeater", "down 3", -60, None, None),
    ],
)
def test_a_moved_signal_is_caught(kind, track, move, rule, shortfall):
    signal = named(example(), kind, track)
    design = edited(example().layout.moved(signal.name, signal.offset + move))
    assert not design.safe
    if rule:
        assert found(design)[signal.name, rule] == approx(shortfall, abs=0.01)
    else:
        assert (signal.repeats, "sight") in found(design)


def test_a_home_signal_too_near_its_platform_is_caught():
    home = named(example(), "home", "down 3")
    design = edited(example().layout.moved(home.name, 5200 - 3900))
    assert found(design)[home.name, "home"] > 200
    assert "too near platform 'Stadium'" in next(
        f.message for f in design.findings if f.rule == "home"
    )


@pytest.mark.parametrize(
    ("kind", "track", "message"),
    [
        ("exit", "down 2", "platform 'Market' has no exit signal"),
        ("buffer", "east tail", "turnback 'East tail' has no buffer signal"),
        ("marker", "east tail", "turnback 'East tail' has no stop marker"),
        ("turnback", "east tail", "no signal faces a train that stands in turnback 'East tail'"),
        ("repeater", "down 3", "it needs a repeater at K4+"),
    ],
)
def test_a_missing_signal_is_caught(kind, track, message):
    design = edited(without(named(example(), kind, track).name))
    assert any(message in finding.message for finding in design.findings)
    assert not design.safe


def test_a_missing_release_counter_costs_time_but_is_safe():
    (counter,) = (c for c in example().layout.counters if (c.edge, c.offset) == ("down 2", 684))
    design = edited(without(counter.name))
    (finding,) = design.findings
    assert (finding.rule, finding.unit, design.safe) == ("overlap_release", "s", True)
    assert finding.signal == named(example(), "exit", "down 2").name
    assert finding.shortfall > 30


def test_no_signals_at_all():
    design = edited(Layout([]))
    assert not (design.safe or design.verified or design.met)


def test_a_signal_that_faces_no_train_is_noted():
    layout = Layout([*blocks(1000).signals, Signal("S1", "block", "line", 500, "up")])
    design = check_layout(one_way(2000), METRO, layout, headway=300)
    assert design.notes == ("no up train meets signal 'S1', so it is not checked",)


def test_a_signal_off_the_plan_is_refused():
    with pytest.raises(PlanError, match="signal 'X1' is at offset 2500 m, off edge 'line'"):
        check_layout(one_way(2000), METRO, blocks(2500), headway=300)
