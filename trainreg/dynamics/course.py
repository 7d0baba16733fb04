"""One train's way over a profile, cut into segments within which nothing changes.

Distances here run from 0 at the train's start, whichever way it goes, and refer to its head.
"""

from collections.abc import Iterable, Sequence
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from trainreg.dynamics.stock import RollingStock, interpolate
from trainreg.network.profile import Curve, Gradient, Profile, SpeedLimit, Tunnel
from trainreg.units import GRAVITY, PER_MILLE

Floats = NDArray[np.float64]

# With its mass spread, a train feels a change of gradient in this many steps.
_SPREAD_STEPS = 8


def curve_resistance(radius: float) -> float:
    """Return a curve's resistance as a share of the train's weight: 600/R per mille.

    >>> curve_resistance(600)
    0.001
    """
    return 600 / radius * PER_MILLE


def tunnel_resistance(length: float) -> float:
    """Return a tunnel's resistance as a share of the train's weight: 0.00013·L per mille.

    >>> round(tunnel_resistance(5000), 8)
    0.00065
    """
    return 0.00013 * length * PER_MILLE


@attrs.frozen(eq=False)
class Course:
    """Segment i runs from `edges[i]` to `edges[i + 1]`; the other arrays have a value for each."""

    stock: RollingStock
    start: float
    direction: int
    edges: Floats
    top: Floats  # the speed allowed to the head
    gradient: Floats  # N
    curve: Floats  # N
    tunnel: Floats  # N
    drag: Floats  # N per (m/s)², in tunnels

    @classmethod
    def over(
        cls, stock: RollingStock, profile: Profile, start: float, end: float, *, spread: bool
    ) -> Self:
        direction = 1 if end > start else -1
        weight = stock.mass * GRAVITY
        gradients, curves, tunnels = profile.gradients, profile.curves, profile.tunnels
        by_drag = tunnels if stock.tunnel_drag else ()
        by_length = () if stock.tunnel_drag else tunnels
        layers = [
            _Layer.of(stretches, values, start, direction)
            for stretches, values in (
                (gradients, [g.slope * direction * weight for g in gradients]),
                (curves, [curve_resistance(c.radius) * weight for c in curves]),
                (by_length, [tunnel_resistance(t.length) * weight for t in by_length]),
                (by_drag, [interpolate(stock.tunnel_drag, t.area or 0.0) for t in by_drag]),
            )
        ]
        length = abs(end - start)
        reach = stock.length if spread else 0.0
        edges = np.concatenate([[0.0, length], *(layer.edges for layer in layers)])
        if reach:
            edges = np.concatenate([edges, edges + reach, _grid(edges[2:], reach, length)])
        edges = np.unique(np.clip(edges, 0.0, length))
        middles = (edges[:-1] + edges[1:]) / 2
        top = np.full(len(middles), stock.max_speed)
        forces = [layer.felt(middles, reach) for layer in layers]
        return cls(stock, start, direction, edges, top, *forces).restricted(profile.limits)

    @property
    def length(self) -> float:
        return float(self.edges[-1])

    def distance(self, position: float) -> float:
        return (position - self.start) * self.direction

    def position(self, distance: float) -> float:
        return self.start + distance * self.direction

    def segment(self, distance: float) -> int:
        return min(int(self.edges.searchsorted(distance, "right")), len(self.top)) - 1

    def cut(self, distances: Sequence[float] | Floats) -> Self:
        """Return the same course with further edges."""
        edges = np.unique(np.concatenate([self.edges, distances]))
        old = self.edges.searchsorted(edges[:-1], "right") - 1
        values = (self.top, self.gradient, self.curve, self.tunnel, self.drag)
        return type(self)(self.stock, self.start, self.direction, edges, *(v[old] for v in values))

    def restricted(self, limits: Iterable[SpeedLimit]) -> Self:
        """Return the course under further limits. Each holds until the tail has cleared it."""
        rows = np.array([(limit.start, limit.end, limit.speed) for limit in limits]).reshape(-1, 3)
        spans = np.sort((rows[:, :2] - self.start) * self.direction)
        spans[:, 1] += self.stock.length
        spans = spans.clip(0.0, self.length)
        course = self.cut(spans.ravel())
        bounds = course.edges.searchsorted(spans).tolist()
        for (first, last), speed in zip(bounds, rows[:, 2].tolist(), strict=True):
            if first < last:
                within = course.top[first:last]
                np.minimum(within, speed, out=within)
        return course


@attrs.frozen(eq=False)
class _Layer:
    """A step function of distance: `values[i]` holds up to `edges[i]`, and zero between spans."""

    edges: Floats
    values: Floats

    @classmethod
    def of(
        cls,
        stretches: Sequence[Gradient | Curve | Tunnel],
        values: list[float],
        start: float,
        direction: int,
    ) -> Self:
        posts = np.array([post for s in stretches for post in (s.start, s.end)], dtype=float)
        steps = np.zeros(len(posts) + 1)
        steps[1::2] = values
        return cls(((posts - start) * direction)[::direction], steps[::direction])

    def felt(self, heads: Floats, reach: float) -> Floats:
        """Return the mean value over `reach` metres behind each head."""
        if not reach or not len(self.edges):
            return self.values[self.edges.searchsorted(heads, "right")]
        total = np.concatenate([[0.0], np.cumsum(np.diff(self.edges) * self.values[1:-1])])
        ahead, behind = (np.interp(at, self.edges, total) for at in (heads, heads - reach))
        return np.asarray((ahead - behind) / reach)


def _grid(changes: Floats, reach: float, length: float) -> Floats:
    """Return the points of an even grid that lie within `reach` past some change."""
    pitch = reach / _SPREAD_STEPS
    firsts = np.ceil(changes[(changes > -reach) & (changes < length)] / pitch)
    return np.asarray(np.unique(firsts[:, None] + np.arange(_SPREAD_STEPS)) * pitch)
