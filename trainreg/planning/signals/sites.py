"""Where on a route a plain-line signal may stand, given the signals that are fixed."""

from math import ceil, floor, inf, sqrt

import numpy as np

from trainreg.dynamics.course import Floats
from trainreg.planning.signals.plan import SLACK
from trainreg.planning.signals.route import Route
from trainreg.planning.signals.search import Sites
from trainreg.planning.signals.stopping import Approach, Stopping


def sites_of(stopping: Stopping, signals: list[float], approaches: list[Approach]) -> Sites:
    route = stopping.route
    fixed = np.unique(signals)
    if not route.turnback:
        fixed = np.append(fixed, stopping.last_boundary(fixed[-1]))
    positions = np.unique(np.concatenate([fixed, _free(stopping, fixed, approaches)]))
    anchors = positions.searchsorted(fixed)
    count = len(positions)

    points = np.maximum.accumulate(stopping.braking_points(positions))
    points[-1] = inf if not route.turnback else points[-1]
    # The next signal stands past this one's worst case, and has its braking point past this one.
    first = np.maximum(
        positions.searchsorted(stopping.overruns(positions)), points.searchsorted(positions)
    )
    first = np.maximum(first, np.arange(count) + 1)
    last = np.append(anchors, count - 1)[anchors.searchsorted(np.arange(count), "right")]
    first[anchors] = np.minimum(first[anchors], last[anchors])
    for _, exit_signal in approaches:
        # A platform has a home signal of its own wherever one fits.
        gap = int(fixed.searchsorted(exit_signal - SLACK))
        if 0 < gap < len(fixed):
            start, end = anchors[gap - 1 : gap + 1]
            after_stop = stopping.is_starting(fixed[gap - 1 : gap])[0]
            if after_stop and (first[first[start] : end] <= end).any():
                last[start] = end - 1

    # The two signals before a junction look onto this route's own track.
    held_from = fixed[max(0, int(fixed.searchsorted(route.own[0] - SLACK)) - 2)]
    judged = (positions >= held_from) & (positions <= route.own[1] + SLACK)
    heads = positions.clip(route.start, route.end)
    dwells = np.cumsum([0.0, *(b.dwell for b in route.berths if b.stop > route.start + SLACK)])
    stops = [berth.stop for berth in route.berths if berth.stop > route.start + SLACK]
    return Sites(
        positions,
        anchors.tolist(),
        first,
        last,
        needed=np.where(judged & route.in_service, stopping.needed(positions), inf),
        cleared=stopping.cleared(positions),
        passed=route.run.times_at(heads) - dwells[np.searchsorted(stops, heads)],
        bends=np.round(_sight_lines(route, heads) - _sight_lines(route, np.minimum(points, heads))),
    )


def _sight_lines(route: Route, positions: Floats) -> Floats:
    """How many lines of sight, end to end, the curves before each position take."""
    curves, clearance = route.profile.curves, route.rules.tunnel_clearance
    posts = [route.profile.start, *(post for curve in curves for post in (curve.start, curve.end))]
    lines = [n for c in curves for n in (0.0, c.length / sqrt(8 * c.radius * clearance))]
    return np.asarray(np.interp(positions, posts, np.cumsum([0.0, *lines])))


def _free(stopping: Stopping, fixed: Floats, approaches: list[Approach]) -> Floats:
    route = stopping.route
    grid = _grid(route)
    end = route.spans[-1].at if route.turnback else route.length
    grid = grid[(grid > max(route.own[0], fixed[0])) & (grid < min(route.own[1], end))]
    allowed = ~stopping.is_starting(grid)
    closed = [(area.near, area.far) for area in route.areas] + approaches
    for low, high in [*closed, *((signal - 1, signal + 1) for signal in fixed)]:
        allowed[grid.searchsorted(low, "right") : grid.searchsorted(high)] = False
    for _, some, excess in stopping.overspeeds(grid):
        allowed[some] &= excess <= 0
    return np.asarray(grid[allowed])


def _grid(route: Route) -> Floats:
    """The positions whose posts are multiples of the grid."""
    pitch, parts = route.rules.grid, []
    for span in route.spans:
        track = span.edge.profile
        posts = np.arange(ceil(track.start / pitch), floor(track.end / pitch) + 1) * pitch
        offsets = [round(span.edge.offset(post), 3) for post in posts.tolist()]
        parts += [span.position(offset) for offset in offsets if 0 < offset < span.edge.length]
    return np.unique(np.array(parts, dtype=float))
