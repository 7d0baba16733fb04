"""The track profile (线路纵断面): what a line's geometry and rules do to a train on it.

Positions are metres along the line's posts. Everything is stated for a train that runs towards
higher posts; `Profile.reversed` gives the view from the other end.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, Self, TypeVar

import attrs

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.units import PER_MILLE

__all__ = ["Curve", "Gradient", "Profile", "SpeedLimit", "Stop", "Tunnel"]

_Item = TypeVar("_Item")


def _radius(value: float) -> float:
    return _checks.positive(value, "a curve's radius")


def _speed(value: float) -> float:
    return _checks.positive(value, "a speed limit")


def _dwell(value: float) -> float:
    return _checks.non_negative(value, "a dwell")


def _position(value: float | str) -> float:
    return _checks.post(value, "a position on a profile")


def _slope(value: float) -> float:
    slope = _checks.finite(value, "a gradient's slope")
    if abs(slope) >= 1:
        raise InvalidValueError(
            f"a gradient's slope is rise over run, so {slope:g}‰ is {slope * PER_MILLE:g}, "
            f"not {slope:g}"
        )
    return slope


def _area(value: float | None) -> float | None:
    return None if value is None else _checks.positive(value, "a tunnel's area")


def _name(value: str) -> str:
    return "" if value == "" else _checks.text(value, "a name on a profile")


@attrs.frozen
class _Stretch:
    start: float = attrs.field(converter=_position)
    end: float = attrs.field(converter=_position)

    def __attrs_post_init__(self) -> None:
        if self.end <= self.start:
            raise InvalidValueError(f"{self!r} must end after it starts")

    @property
    def length(self) -> float:
        return self.end - self.start


@attrs.frozen
class Gradient(_Stretch):
    """`slope` is rise over run (0.004 for 4‰), positive uphill towards higher posts."""

    slope: float = attrs.field(converter=_slope)


@attrs.frozen
class Curve(_Stretch):
    """A curve of `radius` metres, to either side."""

    radius: float = attrs.field(converter=_radius)


@attrs.frozen
class Tunnel(_Stretch):
    """A tunnel, with the `area` of its cross-section in m² where that is known."""

    area: float | None = attrs.field(default=None, converter=_area)


@attrs.frozen
class SpeedLimit(_Stretch):
    """No part of a train may exceed `speed` (m/s) here. Where limits overlap, the lowest holds."""

    speed: float = attrs.field(converter=_speed)


@attrs.frozen
class Stop:
    """A train stops with its head at `position` for `dwell` seconds."""

    position: float = attrs.field(converter=_position)
    dwell: float = attrs.field(default=0.0, converter=_dwell)
    name: str = attrs.field(default="", converter=_name)


def _records(kind: type[_Item], items: Iterable[Any]) -> tuple[_Item, ...]:
    """Return records in order of place, given records or tuples of their fields."""

    def place(item: Any) -> tuple[float, ...]:
        return (item.position,) if isinstance(item, Stop) else (item.start, item.end)

    try:
        return tuple(sorted((i if isinstance(i, kind) else kind(*i) for i in items), key=place))
    except TypeError:
        fields = ", ".join(field.name for field in attrs.fields(kind))  # type: ignore[arg-type]
        raise InvalidValueError(
            f"a profile takes a list of {kind.__name__} records or of tuples ({fields})"
        ) from None


def _gradients(items: Iterable[Gradient | tuple[Any, ...]]) -> tuple[Gradient, ...]:
    return _records(Gradient, items)


def _curves(items: Iterable[Curve | tuple[Any, ...]]) -> tuple[Curve, ...]:
    return _records(Curve, items)


def _tunnels(items: Iterable[Tunnel | tuple[Any, ...]]) -> tuple[Tunnel, ...]:
    return _records(Tunnel, items)


def _limits(items: Iterable[SpeedLimit | tuple[Any, ...]]) -> tuple[SpeedLimit, ...]:
    return _records(SpeedLimit, items)


def _stops(items: Iterable[Stop | tuple[Any, ...]]) -> tuple[Stop, ...]:
    return _records(Stop, items)


@attrs.frozen
class Profile:
    """The track from `start` to `end`. Where nothing is stated it is level, straight and open.

    >>> profile = Profile(0, "K10+000", gradients=[(2000, 5000, 0.004)], stops=[(6000, 30, "B")])
    >>> round(profile.height(10_000), 6), profile.reversed().stops
    (12.0, (Stop(position=4000.0, dwell=30.0, name='B'),))
    """

    start: float = attrs.field(converter=_position)
    end: float = attrs.field(converter=_position)
    gradients: tuple[Gradient, ...] = attrs.field(default=(), converter=_gradients, kw_only=True)
    curves: tuple[Curve, ...] = attrs.field(default=(), converter=_curves, kw_only=True)
    tunnels: tuple[Tunnel, ...] = attrs.field(default=(), converter=_tunnels, kw_only=True)
    limits: tuple[SpeedLimit, ...] = attrs.field(default=(), converter=_limits, kw_only=True)
    stops: tuple[Stop, ...] = attrs.field(default=(), converter=_stops, kw_only=True)
    name: str = attrs.field(default="", converter=_name, kw_only=True)

    def __attrs_post_init__(self) -> None:
        faults = list(self._faults())
        if faults:
            more = f"; and {len(faults) - 10} more" if len(faults) > 10 else ""
            raise InvalidValueError(f"the profile is faulty: {'; '.join(faults[:10])}{more}")

    def _faults(self) -> Iterable[str]:
        if self.end <= self.start:
            yield f"it ends at {self.end:.10g} m, which is not after its start, {self.start:.10g} m"
            return
        outside = f"lies outside {self.start:.10g} to {self.end:.10g} m"
        for stretch in (*self.gradients, *self.curves, *self.tunnels, *self.limits):
            if stretch.end <= self.start or stretch.start >= self.end:
                yield f"{stretch!r} {outside}"
        for stretches in (self.gradients, self.curves, self.tunnels):
            for first, second in pairwise(stretches):
                if second.start < first.end:
                    yield f"{first!r} overlaps {second!r}"
        for stop in self.stops:
            if not self.start <= stop.position <= self.end:
                yield f"{stop!r} {outside}"
        for stop, following in pairwise(self.stops):
            if stop.position == following.position:
                yield f"two stops are at {stop.position:.10g} m"

    @property
    def length(self) -> float:
        return self.end - self.start

    def slope(self, position: float) -> float:
        """Return rise over run at a position, towards higher posts."""
        return next((g.slope for g in self.gradients if g.start <= position < g.end), 0.0)

    def height(self, position: float) -> float:
        """Return metres above the profile's start."""
        return sum(
            (
                g.slope * max(0.0, min(position, g.end) - max(self.start, g.start))
                for g in self.gradients
            ),
            0.0,
        )

    def limit(self, position: float) -> float | None:
        """Return the lowest speed limit at a position, or None where there is none."""
        return min((s.speed for s in self.limits if s.start <= position <= s.end), default=None)

    def reversed(self) -> Self:
        """Return the same track seen from its other end: position p becomes start + end − p."""
        mirror = self.start + self.end

        def turned(stretch: Any, **changes: float) -> Any:
            ends = {"start": mirror - stretch.end, "end": mirror - stretch.start}
            return attrs.evolve(stretch, **ends, **changes)

        def moved(stop: Stop) -> Stop:
            position = min(max(mirror - stop.position, self.start), self.end)
            return attrs.evolve(stop, position=position)

        return attrs.evolve(
            self,
            gradients=[turned(g, slope=0.0 - g.slope) for g in self.gradients],
            curves=map(turned, self.curves),
            tunnels=map(turned, self.tunnels),
            limits=map(turned, self.limits),
            stops=map(moved, self.stops),
        )
