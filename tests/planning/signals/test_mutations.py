"""Each piece of a sound layout is taken away, or moved just across its limit, and is missed."""

from functools import cache

import attrs
import pytest

from tests.planning.signals.lines import METRO, edge, example, turnout
from trainreg.planning.signals import (
    Counter,
    Layout,
    Platform,
    Rules,
    Signal,
    TrackPlan,
    Turnback,
    check_layout,
    lay_out,
)
from trainreg.planning.signals.checks import findings_of
from trainreg.planning.signals.route import routes_of
from trainreg.planning.signals.stopping import Stopping


def junction():
    """west ─ 1 ═ main, loop ═ 2 ─ middle ─ 3 ─ east, both ways, and a branch from 3 to a stub.

    The branch is two edges, so that a leg of turnout 3 passes a plain node.
    """
    ways = {"both_ways": True}
    return TrackPlan(
        [
            edge("west", "W", "1", 0, 1500, **ways),
            edge("main", "1", "2", 1500, 2300, **ways),
            edge("loop", "1", "2", 1500, 2300, **ways),
            edge("middle", "2", "3", 2300, 4500, **ways),
            edge("east", "3", "E", 4500, 5500, **ways),
            edge("neck", "3", "N", 4500, 4520, **ways),
            edge("branch", "N", "B", 4520, 5400, **ways),
        ],
        platforms=[Platform("Town", "main", 400), Platform("Town", "loop", 400)],
        turnouts=[
            turnout("1", "main", "loop", 80),
            turnout("2", "main", "loop", 80),
            turnout("3", "east", "neck", 80),
        ],
    )


def terminus():
    """Double track that ends in one track with a platform, at which trains reverse."""
    return TrackPlan(
        [
            edge("down", "A", "1", 0, 2000),
            edge("stub", "1", "Z", 2000, 2220),
            edge("up", "1", "B", 2000, 0),
        ],
        platforms=[Platform("Quay", "stub", 100), Platform("Mill", "down", 900)],
        turnouts=[turnout("1", "down", "up")],
        turnbacks=[Turnback("Quay", "stub")],
    )


@cache
def sound(name):
    design = example() if name == "example" else lay_out(globals()[name](), METRO, headway=200)
    assert (design.met, design.findings) == (True, ())
    return design, [Stopping(route) for route in routes_of(design.plan, METRO, Rules())]


def unsafe(name, layout):
    """The safety findings, by rule and signal. No trains are run, which would take minutes."""
    design, stoppings = sound(name)
    found = findings_of(design.plan, stoppings, layout, 1e6)
    return {(f.rule.value, f.signal) for f in found if f.rule.guards_safety}


def without(layout, item):
    signals = [s for s in layout.signals if s is not item and s.repeats != item.name]
    return Layout(signals, [counter for counter in layout.counters if counter is not item])


def onward(design, signal, metres):
    sign = 1 if signal.direction is design.plan.edge(signal.edge).direction else -1
    return design.layout.moved(signal.name, signal.offset + sign * metres)


PLANS = pytest.mark.parametrize("name", ["example", "junction", "terminus"])
# Without a block signal the blocks are only longer, and one may serve as a home signal.
MISSED_AS = {"entry": "entry", "exit": "exit", "turnout": "turnout", "repeater": "sight"}
MISSED_AS |= dict.fromkeys(["turnback", "marker", "buffer"], "turnback")


@PLANS
def test_every_signal_that_safety_needs_is_missed(name):
    design, _ = sound(name)
    rules = MISSED_AS | ({"home": "home"} if name == "example" else {})
    needed = [signal for signal in design.layout.signals if signal.kind in rules]
    assert len(needed) >= 6
    for signal in needed:
        found = unsafe(name, without(design.layout, signal))
        assert rules[signal.kind] in {rule for rule, _ in found}, signal


def at_turnouts(design):
    """Each counter that stands alone at a turnout, with the way to it and the metres to spare."""
    for counter in design.layout.counters:
        track = design.plan.edge(counter.edge)
        # The neck is 20 m of the leg.
        ends = [(track.start, counter.offset, -1), (track.end, track.length - counter.offset, 1)]
        ends += [("3", counter.offset + 20, -1)] * (track.name == "branch")
        for node, distance, inwards in ends:
            for points in (t for t in design.plan.turnouts if t.node == node and distance < 40):
                is_leg = track.name in (points.normal, points.reverse, "branch")
                yield counter, inwards, distance - (24 + 10 if is_leg else 14 + 3.8)


@PLANS
def test_every_counter_at_a_turnout_is_missed_and_keeps_its_limit(name):
    design, _ = sound(name)
    counters = list(at_turnouts(design))
    releases = sum(c.edge == "down 2" and c.offset == 684 for c in design.layout.counters)
    assert len({counter for counter, *_ in counters}) == len(design.layout.counters) - releases
    for counter, inwards, spare in counters:
        rest = without(design.layout, counter)
        assert unsafe(name, rest) == {("counter", None)}, counter
        moved = Counter("moved", counter.edge, counter.offset + inwards * (spare + 0.05))
        found = unsafe(name, attrs.evolve(rest, counters=[*rest.counters, moved]))
        assert ("turnout", "moved") in found, counter


def test_a_counter_may_stand_a_little_further_out_but_not_far():
    design, _ = sound("terminus")
    (counter,) = design.layout.counters
    for metres, expected in ((45, set()), (55, {("counter", None)})):
        moved = attrs.evolve(counter, offset=counter.offset + metres)
        assert unsafe("terminus", attrs.evolve(design.layout, counters=[moved])) == expected


@PLANS
def test_every_signal_at_its_limit_is_caught_just_across_it(name):
    design, _ = sound(name)
    limits = {"exit": (-0.05, "exit"), "turnout": (0.05, "turnout"), "buffer": (-1.7, "turnback")}
    limits["turnback"] = (0.05, "turnout")
    for signal in design.layout.signals:
        if signal.kind in limits:
            metres, rule = limits[signal.kind]
            assert (rule, signal.name) in unsafe(name, onward(design, signal, metres)), signal
        elif signal.kind == "entry":
            assert ("entry", None) in unsafe(name, onward(design, signal, 51)), signal
        elif signal.kind == "repeater":  # it stands where the next lamp just comes into view
            assert ("sight", signal.repeats) in unsafe(name, onward(design, signal, -2)), signal


def test_every_home_signal_is_caught_within_an_emergency_stop_of_its_platform():
    design, _ = sound("example")
    for home in (signal for signal in design.layout.signals if signal.kind == "home"):
        ahead = [p.offset - 60 - home.offset for p in design.plan.platforms if p.edge == home.edge]
        if gaps := [gap for gap in ahead if gap > 0]:
            assert ("home", home.name) in unsafe("example", onward(design, home, min(gaps) - 20))


def test_a_plain_line_signal_is_caught_within_a_stop_of_the_next():
    design, _ = sound("junction")
    signals = [s for s in design.layout.main_signals if (s.edge, s.direction) == ("middle", "down")]
    following = signals[-1]
    block = Signal("added", "block", "middle", 1000, "down")
    design = attrs.evolve(
        design, layout=Layout([*design.layout.signals, block], design.layout.counters)
    )
    room = following.offset - block.offset
    # At 80 km/h the worst case passes a signal by 492.13 − 332.76 m.
    for gap, rules in ((335, set()), (331, {"spacing"}), (158, {"spacing", "stopping_distance"})):
        assert unsafe("junction", onward(design, block, room - gap)) == {
            (rule, block.name) for rule in rules
        }


@pytest.mark.parametrize("metres", [-2, 0.5])
def test_a_stop_marker_keeps_the_train_at_its_platform(metres):
    design, _ = sound("terminus")
    marker = next(signal for signal in design.layout.signals if signal.kind == "marker")
    moved = check_layout(design.plan, METRO, onward(design, marker, metres), headway=300)
    assert "platform" in {finding.rule for finding in moved.findings}
