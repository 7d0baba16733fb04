"""On random lines, each layout passes its checks and its runs, or is declared unmet."""

from itertools import combinations, pairwise

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.planning.signals.lines import METRO, PLAIN, edge, one_way, turnout
from trainreg.planning.signals import Platform, Rule, Rules, TrackPlan, check_layout, lay_out
from trainreg.planning.signals.route import routes_of
from trainreg.planning.signals.search import fewest
from trainreg.planning.signals.sites import sites_of
from trainreg.planning.signals.stopping import Stopping
from trainreg.units import KMH

some = settings(max_examples=settings().max_examples // 6)


@st.composite
def lines(draw):
    gaps = draw(st.lists(st.integers(450, 2600), min_size=1, max_size=3))
    stops = np.cumsum([draw(st.sampled_from([150, 1400])), *gaps]).tolist()
    length = stops[-1] + draw(st.sampled_from([50, 900]))

    def stretches(values):
        cuts = sorted(draw(st.sets(st.integers(0, length), max_size=6)))
        return [(a, b, draw(values)) for a, b in zip(cuts[::2], cuts[1::2], strict=False)]

    curves = stretches(st.integers(250, 1500))
    limits = stretches(st.integers(30, 80).map(lambda speed: speed * KMH))
    return one_way(
        length,
        stops,
        gradients=stretches(st.integers(-35, 35).map(lambda slope: slope / 1000)),
        curves=curves,
        tunnels=stretches(st.none()),
        limits=limits + [(a, b, 3.9 * KMH * radius**0.5) for a, b, radius in curves],
    )


trains = st.builds(
    lambda train, length, braking: attrs.evolve(train, length=length, braking=braking),
    st.sampled_from([METRO, PLAIN]),
    st.integers(40, 120),
    st.sampled_from([0.7, 0.9, 1.1]),
)


def assert_sound(design):
    """The runs agree with the checks, whichever way those went."""
    for trial in design.trials:
        for name, measured in trial.headways.items():
            assert measured <= design.headways[name] + 0.25, name
    if design.headway <= design.target_headway:
        assert design.verified
        assert design.met == design.safe
    else:
        assert not design.met
    if design.safe:
        return
    # Only a signal that the track itself fixes may be unsafe, and then the design says so.
    kinds = {signal.name: signal.kind for signal in design.layout.signals}
    unsafe = [f for f in design.findings if f.rule.guards_safety]
    assert not {kinds.get(f.signal) for f in unsafe} & {"block", "home", "repeater"}, unsafe
    assert not {f.rule for f in unsafe} & {Rule.COUNTER, Rule.TURNOUT, Rule.REPEATER}, unsafe
    assert not design.met


@some
@given(lines(), trains, st.integers(80, 240))
def test_a_layout_is_verified_or_declared_unmet(plan, train, headway):
    found = lay_out(plan, train, headway=headway)
    shares = lay_out(plan, train, headway=headway, method="equal-shares")
    assert_sound(found)
    assert_sound(shares)
    if shares.headway <= headway:
        assert found.headway <= headway
        assert len(found.layout.main_signals) <= len(shares.layout.main_signals)
    if found.headway > headway:
        assert found.headway <= shares.headway + 0.11
        assert found.bottlenecks
        assert found.bottlenecks[0].headway == pytest.approx(found.headway, abs=0.21)


@some
@given(st.integers(700, 2500), st.integers(200, 900), st.integers(700, 2500), st.booleans())
def test_a_passing_loop_anywhere_is_verified_or_declared_unmet(before, loop, after, both):
    a, b, c = 200 + before, 200 + before + loop + 150, 350 + before + loop + after
    plan = TrackPlan(
        [
            edge("west", "W", "1", 0, a, both_ways=both),
            edge("main", "1", "2", a, b, both_ways=both),
            edge("loop", "1", "2", a, b, both_ways=both),
            edge("east", "2", "E", b, c + 200, both_ways=both),
        ],
        platforms=[
            Platform("West", "west", 100),
            Platform("Middle", "main", (b - a) / 2),
            Platform("Middle", "loop", (b - a) / 2),
            Platform("East", "east", c - b),
        ],
        turnouts=[turnout("1", "main", "loop"), turnout("2", "main", "loop")],
        boundaries=["W", "E"],
    )
    design = lay_out(plan, METRO, headway=200)
    assert_sound(design)
    assert len(design.trials) == (4 if both else 2)
    again = check_layout(plan, METRO, design.layout, headway=200)
    assert (again.findings, again.headways) == (design.findings, design.headways)


@pytest.mark.parametrize("headway", range(112, 190, 7))
def test_the_search_is_exact(headway):
    """Against every subset of the sites, on a grid coarse enough to try them all."""
    plan = one_way(4500, [150, 2400, 4400], gradients=[(900, 1900, -0.02)])
    (route,) = routes_of(plan, METRO, Rules(grid=220))
    sites = sites_of(Stopping(route), [156, 2406, 4406], [(1950, 2406), (3950, 4406)])
    free = sorted(set(range(len(sites.positions))) - set(sites.fixed))
    assert len(free) >= 14

    def works(extra):
        chosen = sorted([*sites.fixed, *extra])
        safe = all(sites.first[a] <= b <= sites.last[a] for a, b in pairwise(chosen))
        return safe and sites.headways(chosen).max() <= headway

    least = next((n for n in range(9) if any(map(works, combinations(free, n)))), None)
    found = fewest(sites, headway)
    assert (found and len(found) - len(sites.fixed)) == least
