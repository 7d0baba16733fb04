"""Trains and small lines for the tests of signal layout."""

from functools import cache

import attrs

from trainreg.dynamics import RatedBrakes, RollingStock
from trainreg.network.profile import Profile
from trainreg.planning.signals import Edge, Platform, TrackPlan, Turnout, example_plan, lay_out
from trainreg.units import KMH

PLAIN = RollingStock(
    mass=250e3, length=118.12, max_speed=80 * KMH, effort=280e3, power=3e6, braking=0.9
)
# With the brakes that give the thesis's stopping distances.
METRO = attrs.evolve(
    PLAIN,
    rated_brakes=RatedBrakes(
        service=0.797474,
        emergency=0.9346,
        service_time=1.043123,
        emergency_time=1.984934,
        cut_off_time=0.934934,
    ),
)


def one_way(length, stops=(), **track):
    """One edge, worked down, with a 120 m platform behind each stop."""
    platforms = [Platform(f"P{n}", "line", stop - 60, 120) for n, stop in enumerate(stops, 1)]
    edge = Edge("line", "A", "B", Profile(0, length, **track))
    return TrackPlan([edge], platforms=platforms)


def edge(name, start, end, first, last, **options):
    """A level edge from node `start` at post `first` to node `end` at post `last`."""
    track = Profile(min(first, last), max(first, last))
    return Edge(name, start, end, track, direction="down" if last > first else "up", **options)


def turnout(node, normal, reverse, speed=30):
    return Turnout(f"T{node}", node, normal, reverse, tip=14, fouling=24, speed=speed * KMH)


@cache
def example():
    return lay_out(example_plan(), METRO, headway=165)


def posts(design, kind=None, edge=None):
    return [
        round(design.plan.post(signal.edge, signal.offset), 3)
        for signal in design.layout.signals
        if kind in (None, signal.kind) and edge in (None, signal.edge)
    ]


def named(design, kind, edge=None, index=0):
    signals = design.layout.signals
    return [s for s in signals if s.kind == kind and edge in (None, s.edge)][index]
