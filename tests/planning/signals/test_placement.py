from itertools import pairwise

import attrs
import pytest
from pytest import approx

from tests.planning.signals.lines import METRO, edge, example, named, one_way, posts, turnout
from trainreg import errors
from trainreg.dynamics import StallError
from trainreg.network.profile import Profile
from trainreg.planning.signals import (
    PlanError,
    Platform,
    Rules,
    TrackPlan,
    Turnback,
    example_plan,
    lay_out,
)
from trainreg.units import KMH


@pytest.mark.parametrize(("kmh", "service", "worst"), [(80, 332.76, 492.13), (25, 37.44, 77.66)])
def test_the_default_brakes_give_the_sources_distances(kmh, service, worst):
    rules, speed = Rules(), kmh * KMH
    for train in (None, METRO):
        assert rules.service_brake(train).distance(speed) == approx(service, abs=0.005)
        stop = rules.worst_case_brake(train).distance(speed, gradient=-0.03)
        assert stop == approx(worst, abs=0.005)


def test_the_example_passes_everything():
    design = example()
    assert (design.met, design.findings) == (True, ())
    assert {trial.route for trial in design.trials} == {
        "West tail to East tail",
        "East tail to West tail",
    }


def test_exit_signals_stand_six_metres_past_each_platform_both_ways():
    centres = [580, 2100, 3700, 5350, 6420]
    expected = [c + 66 for c in centres] + [c - 66 for c in reversed(centres)]
    assert posts(example(), "exit") == expected
    counted = {example().plan.post(c.edge, c.offset) for c in example().layout.all_counters}
    assert counted >= set(expected)


def test_turnouts_have_equipment_outside_tip_and_fouling_point():
    design = example()
    counters = {(c.edge, design.plan.post(c.edge, c.offset)) for c in design.layout.all_counters}
    # T7 is at 6,740 m, with its tip 14 m on and its fouling point 24 m back.
    assert {("east tail", 6757.8), ("down 3", 6706), ("east link", 6706)} <= counters
    assert posts(design, "turnout", "down 3") == [6706]
    assert posts(design, "turnback", "east tail") == [6757.8]


def test_a_turnout_too_near_a_platform_is_guarded_by_its_exit_signal():
    assert posts(example(), edge="down 2") == [3766]
    assert any("'T4' has only a counter at K3+882" in note for note in example().notes)


def test_a_turnback_has_the_sources_margin():
    (marker,), (buffer,) = (posts(example(), kind, "east tail") for kind in ("marker", "buffer"))
    assert marker == approx(6757.8 + 118.12)
    assert buffer - marker == approx(41.88)
    assert Rules().overrun_margin(METRO) == approx(40.22, abs=0.005)


def test_a_buffer_signal_moves_out_for_a_longer_stop():
    rules = Rules(turnback_emergency_distance=100, turnback_service_distance=40)
    design = lay_out(example_plan(), METRO, headway=165, rules=rules)
    (marker,), (buffer,) = (posts(design, kind, "east tail") for kind in ("marker", "buffer"))
    assert (buffer - marker, design.met) == (approx(60, abs=0.01), True)


def terminus(tail):
    """A ──[P1]────[P2]── 1 ─── tail ─┤, and back over a link to the up track."""
    return TrackPlan(
        [
            edge("down", "A", "1", 0, 2500),
            edge("tail", "1", "Z", 2500, 2500 + tail),
            edge("up", "1", "B", 2500, 0),
        ],
        platforms=[Platform("P1", "down", 100), Platform("P2", "down", 1500)],
        turnouts=[turnout("1", "down", "up")],
        turnbacks=[Turnback("End", "tail")],
    )


def test_a_short_turnback_is_reported_with_its_shortfall():
    design = lay_out(terminus(166), METRO, headway=200)
    (finding,) = [finding for finding in design.findings if finding.rule == "turnback"]
    assert finding.shortfall == approx(40.22 - (166 - 17.8 - 118.12), abs=0.01)
    assert not design.met
    with pytest.raises(PlanError, match=r"'tail' is 35.92 m too short"):
        lay_out(terminus(100), METRO, headway=200)


def test_reversing_time_counts_in_the_headway():
    slow = lay_out(terminus(300), METRO, headway=200, rules=Rules(reversing_time=300))
    assert not slow.met
    assert slow.bottlenecks[0].place.endswith("turnback End")
    assert lay_out(terminus(300), METRO, headway=200).met


def test_every_distance_is_a_setting():
    rules = Rules(exit_distance=9, tip_distance=5, fouling_distance=12, turnback_margin=50, grid=25)
    design = lay_out(example_plan(), METRO, headway=180, rules=rules)
    assert posts(design, "exit")[0] == 649
    assert posts(design, "turnout", "down 3") == [6704]
    assert posts(design, "buffer", "east tail") == [6759 + 120 + 50]
    assert {post % 25 for post in posts(design, "home")} == {0}


def test_the_home_signal_is_a_worst_case_stop_short_of_the_exit_signal():
    design = lay_out(one_way(3100, [150, 3000]), METRO, headway=60)
    (home,) = posts(design, "home")
    assert 3006 - 492.13 - 10 < home <= 3006 - 492.13


def test_equal_shares_are_equal_in_running_time():
    design = lay_out(one_way(9000), METRO, headway=120, method="equal-shares")
    blocks = [b - a for a, b in pairwise([*posts(design), 9000])]
    assert design.met
    assert max(blocks) - min(blocks) <= 10
    # 120 s at 80 km/h hold two blocks, the service stop, the train, and 5 s of delays.
    longest = (115 * 80 * KMH - 332.76 - 118.12 - 6) / 2
    assert 9000 / len(blocks) <= longest < 9000 / (len(blocks) - 1)


def test_an_extra_counter_shortens_overlap_release():
    counters = [(c.edge, example().plan.post(c.edge, c.offset)) for c in example().layout.counters]
    assert ("down 2", 3640 - 6) in counters


def test_repeaters_follow_the_chord_of_a_curve():
    """A tunnel's wall 2 m from the track hides what is √(8·R·2) away."""
    plan = one_way(4000, curves=[(0, 4000, 900)], tunnels=[(0, 4000)])
    design = lay_out(plan, METRO, headway=150)
    signal = named(design, "block")
    own = [s.offset for s in design.layout.signals if s.repeats == signal.name]
    assert [signal.offset - offset for offset in own] == approx([360, 240, 120], abs=3)
    assert design.met


@pytest.mark.parametrize(
    ("slopes", "tunnel", "hidden"),
    [((0.03, -0.03), False, True), ((-0.03, 0.03), False, False), ((-0.03, 0.03), True, True)],
    ids=["crest", "sag in the open", "sag under a roof"],
)
def test_a_change_of_gradient_hides_a_signal(slopes, tunnel, hidden):
    gradients = [(2000, 2350, slopes[0]), (2350, 2700, slopes[1])]
    plan = one_way(3100, [150, 3000], gradients=gradients, tunnels=[(0, 3100)] * tunnel)
    design = lay_out(plan, METRO, headway=60)
    home = named(design, "home")
    assert any(signal.repeats == home.name for signal in design.layout.signals) == hidden


def test_a_branch_is_laid_out_beside_the_main_line():
    plan = TrackPlan(
        [
            edge("trunk", "A", "1", 0, 3000),
            edge("main", "1", "B", 3000, 7000),
            edge("branch", "1", "C", 3000, 8000),
        ],
        platforms=[
            Platform("P1", "trunk", 100),
            Platform("P2", "trunk", 2000),
            Platform("P3", "main", 3900),
            Platform("P4", "branch", 4900),
        ],
        turnouts=[turnout("1", "main", "branch")],
    )
    design = lay_out(plan, METRO, headway=160)
    assert design.met
    assert [trial.route for trial in design.trials] == ["P1 to P3", "P1 to P4 by branch"]
    assert posts(design, "turnout") == [2982.2]
    assert all(posts(design, "block", name) for name in ("main", "branch"))
    # Branch trains slow for the turnout, and the trunk's signals allow for them too.
    for trial in design.trials:
        assert {"X1", "X2"} <= set(trial.intervals)
        assert max(trial.intervals.values()) == approx(160, abs=0.5)


def test_a_ring_closes():
    plan = TrackPlan(
        [edge("north", "A", "B", 0, 4000), edge("south", "B", "A", 4000, 8000)],
        platforms=[
            Platform(f"P{n}", e, o)
            for n, (e, o) in enumerate([("north", 2000), ("south", 900), ("south", 3000)])
        ],
    )
    design = lay_out(plan, METRO, headway=150)
    assert (design.met, design.findings) == (True, ())
    assert set(design.headways) == {signal.name for signal in design.layout.main_signals}
    assert len(posts(design, "home")) == 3
    assert set(design.block_boundaries()) == {("P0", "P1"), ("P1", "P2"), ("P2", "P0")}


def test_a_profile_is_double_track():
    design = lay_out(Profile(0, 2000, stops=[(0, 20, "A"), (2000, 20, "B")]), METRO, headway=150)
    assert posts(design, "exit") == [6, 2006, 1874, -126]


def test_a_travel_speed_that_the_train_cannot_reach_is_unmet():
    plan = one_way(3100, [150, 1500, 3000])
    assert not lay_out(plan, METRO, headway=160, travel_speed=70 * KMH).met
    assert lay_out(plan, METRO, headway=160, travel_speed=30 * KMH).met


def test_a_stall_is_placed_on_the_line():
    track = Profile(
        10_000, 13_000, gradients=[(10_500, 12_500, -0.025)], stops=[(10_000,), (13_000,)]
    )
    with pytest.raises(StallError, match=r"K1[0-2]\+\d+ .* on edge 'up'"):
        lay_out(track, attrs.evolve(METRO, effort=30e3), headway=200)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"headway": 0}, "the headway must be more than zero"),
        ({"headway": float("nan")}, "finite"),
        ({"method": "serach"}, "did you mean 'search'"),
        ({"stock": attrs.evolve(METRO, length=0)}, "the train has no length"),
        ({"plan": "line.xlsx"}, "not str"),
        ({"plan": one_way(1000, [998])}, "ends 4.00 m short of the exit signal of platform 'P1'"),
        ({"plan": one_way(3e9)}, "3,000,000 km long; is a post mistyped"),
        ({"plan": one_way(1000, limits=[(0, 900, 0.001)])}, "takes 704 hours"),
        ({"plan": one_way(1000, [500, 560])}, "'P1' and 'P2' overlap"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(errors.TrainregError, match=message):
        lay_out(**{"plan": one_way(1000), "stock": METRO, "headway": 100, **options})


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        ("AB BC BD", {}, "three edges meet at node 'B'"),
        ("AB BC", {"turnouts": [turnout("B", "AB", "BC")]}, "must name two of three edges"),
        ("AB", {"platforms": [Platform("P", "AC", 5)]}, "unknown edge 'AC'"),
        ("AB", {"platforms": [Platform("P", "AB", 5000)]}, "off edge 'AB'"),
        ("AB", {"turnbacks": [Turnback("T", "AB")]}, "from a turnout to an end of track"),
        ("AB AB", {}, "2 edges are named 'AB'"),
        ("AB CB", {}, "trains on edge 'AB' reach node 'B' and may take no edge on"),
        ("AB BA", {}, "needs a platform"),
    ],
)
def test_a_faulty_topology_is_named(edges, options, message):
    with pytest.raises(PlanError, match=message):
        tracks = [edge(name, *name, 0, 1000) for name in edges.split()]
        lay_out(TrackPlan(tracks, **options), METRO, headway=100)
