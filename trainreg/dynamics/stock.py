"""A train as the running-time calculation sees it."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import attrs

from trainreg import _checks
from trainreg.errors import InvalidValueError

Table = tuple[tuple[float, float], ...]


def interpolate(table: Table, key: float) -> float:
    """Read a table along straight lines between its rows; beyond its ends it stays level.

    >>> interpolate(((0, 300), (10, 200)), 2.5), interpolate(((0, 300), (10, 200)), 99)
    (275.0, 200)
    """
    index = bisect_right(table, (key, float("inf")))
    if index in (0, len(table)):
        return table[index and -1][1]
    (low, first), (high, second) = table[index - 1 : index + 1]
    return first + (second - first) * (key - low) / (high - low)


def _table(rows: Any, what: str, key: str) -> Table:
    if not isinstance(rows, Iterable) or isinstance(rows, str):
        rows = [(0.0, rows)]
    try:
        table = tuple(
            (_checks.non_negative(a, f"a {key} in {what}"), _checks.non_negative(b, what))
            for a, b in rows
        )
    except InvalidValueError:
        raise
    except (TypeError, ValueError):
        raise InvalidValueError(f"{what} must be a number or ({key}, value) pairs") from None
    for row, (first, second) in enumerate(pairwise(table), 2):
        if second[0] <= first[0]:
            raise InvalidValueError(f"{key}s in {what} must rise, and do not at pair {row}")
    return table


def _effort(rows: float | Iterable[Sequence[float]]) -> Table:
    table = _table(rows, "the tractive effort", "speed")
    if not any(force for _, force in table):
        raise InvalidValueError("the tractive effort must be more than zero at some speed")
    return table


def _tunnel_drag(rows: float | Iterable[Sequence[float]]) -> Table:
    return _table(rows, "the tunnel drag", "area")


def _resistance(terms: Iterable[float]) -> tuple[float, float, float]:
    try:
        a, b, c = terms
    except (TypeError, ValueError):
        raise InvalidValueError("resistance must be (A, B, C) of A + B·v + C·v²") from None
    what = "a resistance coefficient"
    return _checks.non_negative(a, what), _checks.finite(b, what), _checks.non_negative(c, what)


def _check(record: Any, *, positive: str = "", non_negative: str = "", share: str = "") -> None:
    """Turn the named fields into floats, or refuse them. An optional field may stay None."""
    fields = attrs.fields_dict(type(record))
    for name in f"{positive} {non_negative} {share}".split():
        value = getattr(record, name)
        if value is None and fields[name].default is None:
            continue
        check = _checks.positive if name in positive.split() else _checks.non_negative
        number = check(value, f"the train's {name}")
        if name in share.split() and number > 1:
            raise InvalidValueError(f"the train's {name} must be at most 1, not {value!r}")
        object.__setattr__(record, name, number)


@attrs.frozen(kw_only=True)
class BrakeForce:
    """The most that the brakes give, in newtons. The electric brake is used first.

    `power` (W) caps the electric brake at speed, and `recovery` is the share of its work that
    returns to the supply.
    """

    friction: float = 0.0
    electric: float = 0.0
    power: float | None = None
    recovery: float = 0.0

    def __attrs_post_init__(self) -> None:
        _check(self, positive="power", non_negative="friction electric", share="recovery")
        if not self.friction + self.electric:
            raise InvalidValueError("the train needs a friction or an electric brake force")

    def electric_at(self, speed: float) -> float:
        if self.power is not None and self.electric * speed > self.power:
            return self.power / speed
        return self.electric


@attrs.frozen(kw_only=True)
class RatedBrakes:
    """What the brakes are guaranteed to give on level track, at any speed of the train.

    The two rates are in m/s². Each brake counts as off for its time, and then as fully on.
    Traction is cut `cut_off_time` after the emergency brake is called.
    """

    service: float
    emergency: float
    service_time: float
    emergency_time: float
    cut_off_time: float

    def __attrs_post_init__(self) -> None:
        times = "service_time emergency_time cut_off_time"
        _check(self, positive="service emergency", non_negative=times)


@_checks.filled_in(rated_brakes=None, default_braking=None)
@attrs.frozen(kw_only=True)
class RollingStock:
    """A train's mass, traction, resistance and brakes, in SI units.

    `effort` is a force or a table of (speed, force); `power` caps it at speed. `resistance` is
    Davis's (A, B, C). `rotating_mass` is the factor by which wheels and motors add to the inertia.
    The train brakes at `braking` m/s² on any gradient, or less where `brake_force` cannot give
    that much. `tunnel_drag` is a table of (tunnel area, addition to C). `efficiency` is the share
    of the energy drawn that reaches the wheels. Signal layout counts on `rated_brakes`, if there
    are any. `default_braking` is the rate that a reader took because the file gave none.

    >>> stock = RollingStock(mass=4e5, length=200, max_speed=44, effort=3e5, power=6e6, braking=0.6)
    >>> stock.effort_at(10), stock.effort_at(40)
    (300000.0, 150000.0)
    """

    mass: float
    length: float
    max_speed: float
    effort: Table = attrs.field(converter=_effort, repr=False)
    braking: float
    resistance: tuple[float, float, float] = attrs.field(default=(0, 0, 0), converter=_resistance)
    rotating_mass: float = 1.0
    power: float | None = None
    max_acceleration: float | None = None
    brake_force: BrakeForce | None = None
    tunnel_drag: Table = attrs.field(default=(), converter=_tunnel_drag)
    efficiency: float = 1.0
    name: str = ""
    rated_brakes: RatedBrakes | None = attrs.field(default=None, repr=False)
    default_braking: float | None = attrs.field(default=None, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        _check(
            self,
            positive="mass max_speed braking rotating_mass power max_acceleration efficiency",
            non_negative="length",
            share="efficiency",
        )
        if self.rotating_mass < 1:
            raise InvalidValueError(
                f"the train's rotating_mass is a factor such as 1.06, not {self.rotating_mass:g}"
            )
        if not isinstance(self.brake_force, BrakeForce | None):
            raise InvalidValueError(f"brake_force must be a BrakeForce, not {self.brake_force!r}")
        if not isinstance(self.rated_brakes, RatedBrakes | None):
            raise InvalidValueError(f"rated_brakes must be RatedBrakes, not {self.rated_brakes!r}")
        if self.name != "":
            _checks.text(self.name, "the train's name")

    @property
    def inertia(self) -> float:
        """The mass that must be accelerated, in kilograms, rotating parts included."""
        return self.mass * self.rotating_mass

    @property
    def has_default_brakes(self) -> bool:
        """Whether `braking` is a reader's default, and not the train's own."""
        return self.braking == self.default_braking

    def effort_at(self, speed: float) -> float:
        """Return the most tractive effort (牵引力) at a speed, in newtons."""
        force = interpolate(self.effort, speed)
        if self.power is not None and force * speed > self.power:
            return self.power / speed
        return force

    def resistance_at(self, speed: float) -> float:
        """Return the resistance on level, straight, open track (基本阻力), in newtons."""
        a, b, c = self.resistance
        return a + (b + c * speed) * speed
