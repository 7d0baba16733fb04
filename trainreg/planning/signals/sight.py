"""How far back a signal can be seen (视距), round curves and over changes of gradient.

The line of sight must stay above the rail, under a tunnel's roof and within the clearance beside
the track. A profile does not say which way its curves turn, so all are taken to turn the same way.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from trainreg.dynamics.course import Floats
from trainreg.planning.signals.plan import SLACK
from trainreg.planning.signals.route import Route
from trainreg.planning.signals.stopping import Stopping

_PITCH = 1.0


class Sight:
    def __init__(self, route: Route) -> None:
        self._route = route
        track = route.profile
        self._slopes = _steps(track.gradients, [g.slope for g in track.gradients])
        self._bends = _steps(track.curves, [1 / curve.radius for curve in track.curves])
        self._roofs = _steps(track.tunnels, [1.0] * len(track.tunnels))

    def seen_from(self, signal: float, wanted: float) -> float:
        """The position, `wanted` at the earliest, from which the signal stays in view."""
        rules = self._route.rules
        back = np.arange(1, np.ceil((signal - wanted) / _PITCH) + 1) * _PITCH
        slope, bend, roofed = (
            values[edges.searchsorted(signal - back + _PITCH / 2)]
            for edges, values in (self._slopes, self._bends, self._roofs)
        )
        rail = -np.cumsum(slope) * _PITCH - rules.signal_height
        aside = np.cumsum(np.cumsum(bend) - bend / 2) * _PITCH**2
        clearance = np.where(roofed, rules.tunnel_clearance, rules.open_clearance)
        roof = np.where(roofed, rail + rules.tunnel_height, inf)

        def within(eye: Floats, low: Floats, high: Floats) -> np.ndarray:
            """Seen from the signal, each obstacle narrows the angles that are still open."""
            floor, ceiling = np.maximum.accumulate(low / back), np.minimum.accumulate(high / back)
            return np.asarray((floor <= eye / back) & (eye / back <= ceiling))

        clear = within(rail + rules.eye_height, rail, roof)
        clear &= within(aside, aside - clearance, aside + clearance)
        return wanted if clear.all() else signal - max(int(clear.argmin()), 1) * _PITCH

    def blind_until(self, signal: float, wanted: float, repeaters: Sequence[float]) -> float | None:
        """Where the aspect comes into view for good, unless that is by `wanted`."""
        seen = self.seen_from(signal, wanted)
        for repeater in sorted(repeaters, reverse=True):
            if wanted < seen <= repeater + SLACK and repeater < signal:
                seen = min(seen, self.seen_from(repeater, wanted))
        return seen if seen > wanted + SLACK else None


def sighting_points(stopping: Stopping, positions: Floats) -> Floats:
    """Where a driver must see each signal: one reaction time short of its braking point."""
    route = stopping.route
    points = stopping.braking_points(positions)
    early = points - route.run.speeds_at(points) * route.rules.reaction_time
    return np.asarray(np.maximum(early, np.maximum(stopping.last_stop(positions), 0.0)))


def _steps(stretches: Sequence[Any], values: list[float]) -> tuple[Floats, Floats]:
    edges = np.array([post for stretch in stretches for post in (stretch.start, stretch.end)])
    steps = np.zeros(len(edges) + 1)
    steps[1::2] = values
    return edges, steps
