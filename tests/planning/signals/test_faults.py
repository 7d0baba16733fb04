"""Designs that an engineer would send back: for their train, their ends or their repeaters."""

import attrs
import pytest
from pytest import approx

from tests.planning.signals.lines import METRO, PLAIN, edge, named, one_way, posts, turnout
from trainreg.dynamics import BrakeForce
from trainreg.network import Profile
from trainreg.planning.signals import (
    Layout,
    PlanError,
    Platform,
    Rules,
    Signal,
    TrackPlan,
    Turnback,
    check_layout,
    lay_out,
)
from trainreg.units import KMH


def messages(design, rule):
    return [finding.message for finding in design.findings if finding.rule == rule]


def test_a_train_must_fit_each_platform():
    plan = one_way(2000, [150, 1500])
    short, unstated = plan.platforms
    plan = attrs.evolve(plan, platforms=[short, attrs.evolve(unstated, length=None)])
    train = attrs.evolve(METRO, length=140)
    design = lay_out(plan, train, headway=200)
    assert messages(design, "platform") == [
        "platform 'P1' is 120 m long, 20.00 m too short for the train",
        "platform 'P2' is 120 m long by the setting platform_length, 20.00 m too short for the "
        "train",
    ]
    assert not design.safe
    assert lay_out(plan, attrs.evolve(METRO, length=120), headway=200).met


def test_a_train_at_a_platform_must_be_clear_of_the_turnout_behind_it():
    plan = TrackPlan(
        [
            edge("in", "A", "1", 0, 1500),
            edge("main", "1", "B", 1500, 2500),
            edge("side", "1", "C", 1500, 2500),
        ],
        platforms=[Platform("Near", "side", 70)],
        turnouts=[turnout("1", "main", "side")],
    )
    assert messages(lay_out(plan, METRO, headway=200), "platform") == [
        "a train at platform 'Near' fouls turnout 'T1' by 12.12 m"
    ]


def stub(tail=220, platform=True, **options):
    """down and up ═ 1 ── [Quay] ─┤"""
    return TrackPlan(
        [
            edge("down", "A", "1", 0, 2000),
            edge("stub", "1", "Z", 2000, 2000 + tail, both_ways=True),
            edge("up", "1", "B", 2000, 0),
        ],
        platforms=[Platform("Mill", "down", 900), *[Platform("Quay", "stub", 100)] * platform],
        turnouts=[turnout("1", "down", "up")],
        **options,
    )


SINGLE = TrackPlan(
    [edge("line", "A", "Z", 0, 2000, both_ways=True)], platforms=[Platform("Quay", "line", 1800)]
)


@pytest.mark.parametrize(
    ("plan", "why"),
    [
        (stub(), "60 m past platform 'Quay'"),
        (stub(platform=False), "206 m past turnout 'T1'"),
        (SINGLE, "140 m past platform 'Quay'"),
        (one_way(1520, [1500]), "20 m past platform 'P1'"),
    ],
)
def test_a_terminus_needs_a_turnback(plan, why):
    design = lay_out(plan, METRO, headway=300)
    (message,) = messages(design, "turnback")
    assert why in message and not design.met
    through = lay_out(attrs.evolve(plan, boundaries=[message.split("'")[1]]), METRO, headway=300)
    assert messages(through, "turnback") == []


def test_a_line_that_is_left_open_says_that_no_turnback_is_counted():
    design = lay_out(Profile(0, 2000, stops=[(0,), (2000,)]), METRO, headway=200)
    assert design.met
    assert "beyond the plan at 'down end' and 'up end'" in design.notes[0]


def test_trains_reverse_at_a_platform():
    plan = stub(turnbacks=[Turnback("Quay", "stub")])
    design = lay_out(plan, METRO, headway=200)
    assert (design.met, design.findings) == (True, ())
    assert posts(design, "marker") + posts(design, "turnback") == [2160, 2017.8]
    assert posts(design, "buffer") == approx([2160 + 40.22], abs=0.01)
    assert design.trials[0].distance == 2160 - 960
    # The dwell and the change of ends pass together.
    slow = check_layout(plan, METRO, design.layout, headway=200, rules=Rules(reversing_time=130))
    rules = Rules(dwell=130)
    assert check_layout(plan, METRO, design.layout, headway=200, rules=rules).headway >= (
        slow.headway - 1e-6
    )
    assert slow.headway > 200
    cramped = lay_out(stub(180, turnbacks=plan.turnbacks), METRO, headway=200)
    assert "20.22 m less than the 40.22 m needed" in messages(cramped, "turnback")[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundaries": ["1"]}, "no end of track"),
        ({"boundaries": ["Zed"]}, "unknown node 'Zed'"),
        ({"boundaries": ["Z"], "turnbacks": [Turnback("T", "stub")]}, "so it is no boundary"),
    ],
)
def test_a_boundary_is_an_open_end(options, message):
    with pytest.raises(PlanError, match=message):
        stub(**options)


@pytest.mark.parametrize(
    ("offset", "direction", "rule"),
    [
        (2100, "down", "repeater"),  # past its signal
        (2000, "down", "repeater"),  # on its post
        (900, "down", "repeater"),  # short of the signal before
        (1800, "up", "repeater"),
        (1800, "down", "idle_repeater"),  # the signal itself is in view
        (1200, "down", "idle_repeater"),  # passed before it is needed
    ],
)
def test_a_repeater_must_be_of_use(offset, direction, rule):
    main = [Signal(f"X{n}", "block", "line", n * 1000, "down") for n in range(3)]
    repeater = Signal("R", "repeater", "line", offset, direction, repeats="X2")
    design = check_layout(one_way(3000), METRO, Layout([*main, repeater]), headway=300)
    assert [(finding.rule, finding.signal) for finding in design.findings] == [(rule, "R")]
    assert (design.met, design.safe) == (False, rule == "idle_repeater")


def test_of_two_repeaters_on_one_post_one_is_idle():
    plan = one_way(4000, curves=[(0, 4000, 900)], tunnels=[(0, 4000)])
    placed = lay_out(plan, METRO, headway=150)
    twin = attrs.evolve(named(placed, "repeater"), name="twin")
    design = check_layout(plan, METRO, Layout([*placed.layout.signals, twin]), headway=150)
    assert [finding.rule for finding in design.findings] == ["idle_repeater"]


@pytest.mark.parametrize("braking", [0.5, 0.9, 1.3])
def test_the_trains_own_rate_is_used(braking):
    train, rules = attrs.evolve(PLAIN, braking=braking), Rules()
    assert rules.service_brake(train).rate == rules.worst_case_brake(train).rate == braking
    assert Rules(service_rate=0.7).service_brake(train).rate == 0.7


def test_a_brake_that_fades_at_speed_counts_for_what_it_gives():
    """With 2.5 MW the force falls from 10 m/s on: 50 m to stop from there, and m·Δv³/3P above."""
    brakes = BrakeForce(electric=250e3, power=2.5e6)
    train, top = attrs.evolve(PLAIN, braking=1.0, brake_force=brakes), 80 * KMH
    metres = 50 + (top**3 - 1000) / 30
    assert Rules().service_brake(train).rate == approx(top**2 / 2 / metres, rel=1e-4)


def test_default_brakes_are_named():
    def said(train, **settings):
        design = lay_out(one_way(1200), train, headway=200, rules=Rules(**settings))
        rates = [name for name in design.brake_defaults if name.endswith("_rate")]
        assert len([note for note in design.notes if "default brakes" in note]) == len(rates)
        return rates

    guessed = attrs.evolve(PLAIN, default_braking=0.9)
    assert said(guessed) == ["service_rate", "emergency_rate"]
    assert said(PLAIN) == said(attrs.evolve(guessed, braking=1)) == ["emergency_rate"]
    assert said(METRO) == said(guessed, service_rate=0.9, emergency_rate=1.1) == []
    assert Rules(build_up=1).brake_defaults(METRO) == ("runaway_acceleration",)
