"""What is assumed of a surveyed line, and what is doubted, before it becomes a track plan."""

from collections.abc import Collection, Iterable, Iterator
from math import inf, sqrt
from typing import Any

import attrs

from trainreg.network import Direction
from trainreg.network.profile import Profile
from trainreg.planning.signals.plan import Edge, TrackPlan
from trainreg.units import KMH, format_post

# Metres of track beyond the middle of the end stations, where a plan has no edges.
_TAIL = 300.0
# A metro's usual limit on a curve is this times the root of the radius.
_CURVE_SPEED = 3.91 * KMH


def double_track(stations: Collection[float]) -> list[Edge]:
    """The edges 'down' and 'up', through stations at these posts."""
    line = Profile(min(stations) - _TAIL, max(stations) + _TAIL)
    return [Edge(way, f"{way} start", f"{way} end", line, direction=way) for way in Direction]


def running_lines(edges: Iterable[Edge], post: float, sidings: Collection[str]) -> list[Edge]:
    """The edges that pass a post. Sidings count only where there is nothing else."""
    passing = [edge for edge in edges if edge.profile.start <= post < edge.profile.end]
    return [edge for edge in passing if edge.name not in sidings] or passing


def on_edge(stretches: Iterable[Any], edge: Edge) -> list[Any]:
    """The parts of gradients, curves or the like that lie along an edge."""
    start, end = edge.profile.start, edge.profile.end
    return [
        attrs.evolve(stretch, start=max(stretch.start, start), end=min(stretch.end, end))
        for stretch in stretches
        if stretch.start < end and start < stretch.end
    ]


def doubts(plan: TrackPlan) -> Iterator[str]:
    """Say where a speed limit seems to be missing."""
    fast = {
        curve.start: curve
        for edge in plan.edges
        for curve in edge.profile.curves
        if min(edge.profile.limit((curve.start + curve.end) / 2) or inf, 80 * KMH)
        > _CURVE_SPEED * sqrt(curve.radius)
    }
    if fast:
        first = fast[min(fast)]
        yield (
            f"the curve of radius {first.radius:g} m at {format_post(first.start)}"
            f"{f' (and {len(fast) - 1} more)' if len(fast) > 1 else ''} has no limit as low as a "
            f"metro's usual {_CURVE_SPEED * sqrt(first.radius) / KMH:.0f} km/h; is one missing?"
        )
