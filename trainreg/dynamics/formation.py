"""A train as the sum of its vehicles (编组), by the model of railtoolkit's TrainRuns.jl."""

from collections.abc import Sequence
from statistics import fmean

from attrs import frozen

from trainreg.dynamics.stock import RollingStock, Table, interpolate
from trainreg.units import GRAVITY, KMH

POWERED = ("traction unit", "multiple unit")

_REFERENCE_SPEED = 100 * KMH
_HEAD_WIND = 15 * KMH

Davis = tuple[float, float, float]


@frozen(kw_only=True)
class Vehicle:
    kind: str  # one of `POWERED`, 'passenger' or 'freight'
    length: float
    empty: float
    loaded: float
    driven: float  # the mass on powered axles
    speed: float | None
    braking: float | None
    rotating_mass: float
    base: float  # the three resistances, as shares of weight
    rolling: float
    air: float
    effort: Table


def couple(vehicles: Sequence[Vehicle], name: str) -> RollingStock:
    """Build the train, fully loaded. The efforts of its power units, one at least, add up."""
    units = [vehicle for vehicle in vehicles if vehicle.kind in POWERED]
    cars = [vehicle for vehicle in vehicles if vehicle.kind not in POWERED]
    efforts = [unit.effort for unit in units if unit.effort]
    passenger = any(vehicle.kind in ("passenger", "multiple unit") for vehicle in vehicles)
    terms = [*map(_unit_resistance, units), *([_car_resistance(cars, passenger)] if cars else [])]
    speeds = sorted({speed for effort in efforts for speed, _ in effort})
    rates = [unit.braking for unit in units if unit.braking]
    default = 0.375 if passenger else 0.225
    return RollingStock(
        name=name,
        mass=sum(vehicle.loaded for vehicle in vehicles),
        length=sum(vehicle.length for vehicle in vehicles),
        max_speed=min((v.speed for v in vehicles if v.speed), default=speeds[-1]),
        effort=[(speed, sum(interpolate(e, speed) for e in efforts)) for speed in speeds],
        resistance=map(sum, zip(*terms, strict=True)),
        rotating_mass=max(
            1.0, fmean([v.rotating_mass for v in vehicles], [v.empty for v in vehicles])
        ),
        braking=min(rates, default=default),
        default_braking=None if rates else default,
    )


def _air(force: float, wind: float) -> Davis:
    """Expand force · ((v + wind) / reference speed)² in powers of v."""
    c = force / _REFERENCE_SPEED**2
    return c * wind**2, 2 * c * wind, c


def _unit_resistance(unit: Vehicle) -> Davis:
    a, b, c = _air(unit.air * unit.empty * GRAVITY, _HEAD_WIND)
    axles = unit.base * unit.driven + unit.rolling * (unit.empty - unit.driven)
    return a + axles * GRAVITY, b, c


def _car_resistance(cars: list[Vehicle], passenger: bool) -> Davis:
    weight = sum(car.loaded for car in cars) * GRAVITY
    a, b, c = _air(fmean(car.air for car in cars) * weight, _HEAD_WIND if passenger else 0.0)
    rolling = fmean(car.rolling for car in cars) * weight / _REFERENCE_SPEED if passenger else 0.0
    return a + fmean(car.base for car in cars) * weight, b + rolling, c
