"""railtoolkit's rolling-stock and running-path YAML, in metres, tonnes, km/h and per mille."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from statistics import fmean

from attrs import frozen

from trainreg._checks import suggest
from trainreg.dynamics.stock import RollingStock, Table, interpolate
from trainreg.formats.running.document import Field
from trainreg.network.profile import Gradient, Profile, SpeedLimit
from trainreg.units import GRAVITY, KMH, PER_MILLE, TONNE

_REFERENCE_SPEED = 100 * KMH
_HEAD_WIND = 15 * KMH
_POWERED = ("traction unit", "multiple unit")
_TYPES = (*_POWERED, "passenger", "freight")
_VEHICLE_KEYS = (
    *("name", "id", "UUID", "picture", "vehicle_type", "power_type", "length", "mass"),
    *("load_limit", "mass_traction", "speed_limit", "a_braking", "rotation_mass"),
    *("base_resistance", "rolling_resistance", "air_resistance", "tractive_effort"),
)

Davis = tuple[float, float, float]


@frozen(kw_only=True)
class _Vehicle:
    kind: str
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


def stock_of(document: Field, choice: str | None, note: Callable[[str], None]) -> RollingStock:
    """Build one train, fully loaded. The efforts of several power units add up."""
    train = _choose(document["trains"], "train", choice, note)
    listed: dict[str, Field] = {}
    for entry in document["vehicles"].items():
        if listed.setdefault(entry["id"].text(), entry) is not entry:
            raise entry["id"].error(f"repeats {entry['id'].text()!r}")
    formation = train["formation"]
    vehicles: list[_Vehicle] = []
    for name, count in Counter(item.text() for item in formation.items()).items():
        if name not in listed:
            hint = "".join(f"; did you mean {near!r}?" for near in suggest(name, listed, 1))
            raise formation.error(f"names {name!r}, which is not among the vehicles{hint}")
        vehicles += [_vehicle(listed[name], note)] * count
    units = [vehicle for vehicle in vehicles if vehicle.kind in _POWERED]
    cars = [vehicle for vehicle in vehicles if vehicle.kind not in _POWERED]
    if not (efforts := [unit.effort for unit in units if unit.effort]):
        raise formation.error("has no traction unit or multiple unit with a 'tractive_effort'")
    passenger = any(vehicle.kind in ("passenger", "multiple unit") for vehicle in vehicles)
    terms = [*map(_unit_resistance, units), *([_car_resistance(cars, passenger)] if cars else [])]
    speeds = sorted({speed for effort in efforts for speed, _ in effort})
    with train.building():
        return RollingStock(
            name=_name(train),
            mass=sum(vehicle.loaded for vehicle in vehicles),
            length=sum(vehicle.length for vehicle in vehicles),
            max_speed=min((v.speed for v in vehicles if v.speed), default=speeds[-1]),
            effort=[(speed, sum(interpolate(e, speed) for e in efforts)) for speed in speeds],
            resistance=map(sum, zip(*terms, strict=True)),
            rotating_mass=max(
                1.0, fmean([v.rotating_mass for v in vehicles], [v.empty for v in vehicles])
            ),
            braking=min(
                (unit.braking for unit in units if unit.braking),
                default=0.375 if passenger else 0.225,
            ),
        )


def profile_of(document: Field, choice: str | None, note: Callable[[str], None]) -> Profile:
    """Build one path. Its resistance counts as gradient, so it changes sign in reverse."""
    path = _choose(document["paths"], "path", choice, note)
    sections = path["characteristic_sections"]
    rows: list[tuple[float, float | None, float]] = []
    speed, slope = None, 0.0
    for row in sections.items():
        # Later versions of the schema name the three values, and leave out those that go on.
        if isinstance(row.value, dict):
            place, limit, resistance = row["position"], row.get("speed"), row.get("resistance")
        else:
            place, limit, resistance = row.items(exactly=3)
        speed = limit.number(positive=True) * KMH if limit else speed
        slope = resistance.number() * PER_MILLE if resistance else slope
        if rows and place.number() <= rows[-1][0]:
            raise row.error(f"is at {place.number():g} m, not past the row before it")
        rows.append((place.number(), speed, slope))
    if len(rows) < 2:
        raise sections.error("needs at least two rows: the last marks the end")
    spans = [(start, end, speed, slope) for (start, speed, slope), (end, *_) in pairwise(rows)]
    with sections.building():
        return Profile(
            rows[0][0],
            rows[-1][0],
            gradients=[Gradient(start, end, slope) for start, end, _, slope in spans if slope],
            limits=[SpeedLimit(start, end, speed) for start, end, speed, _ in spans if speed],
            name=_name(path),
        )


def _choose(listing: Field, kind: str, choice: str | None, note: Callable[[str], None]) -> Field:
    if not (entries := listing.items()):
        raise listing.error("is empty")
    ids = [field.text() if (field := entry.get("id")) else _name(entry) for entry in entries]
    shown = ", ".join(map(repr, ids[:12])) + (", ..." if len(ids) > 12 else "")
    if choice is None:
        if len(entries) > 1:
            note(f"{listing.file}: took the first of its {kind}s, {shown}; --{kind}-id chooses")
        return entries[0]
    for entry, name in zip(entries, ids, strict=True):
        if choice in (name, _name(entry)):
            return entry
    raise listing.error(f"has no {kind} {choice!r}, only {shown}")


def _name(entry: Field) -> str:
    field = entry.get("name") or entry.get("id")
    return field.text() if field else ""


def _vehicle(entry: Field, note: Callable[[str], None]) -> _Vehicle:
    def optional(key: str, default: float = 0.0, least: float = 0.0) -> float:
        return field.number(least=least) if (field := entry.get(key)) else default

    if strangers := [key for key in entry.keys() if key not in _VEHICLE_KEYS]:  # noqa: SIM118
        note(f"{entry.file}: {entry.path} has {', '.join(map(repr, strangers))}, not used")
    kind = entry["vehicle_type"].text().lower()
    if kind not in _TYPES:
        raise entry["vehicle_type"].error(f"must be one of {', '.join(_TYPES)}, not {kind!r}")
    mass = entry["mass"].number(positive=True)
    if (driven := optional("mass_traction", mass)) > mass + optional("load_limit"):
        raise entry["mass_traction"].error(f"is {driven:g} t, more than the whole vehicle")
    effort: list[tuple[float, float]] = []
    for row in table.items() if (table := entry.get("tractive_effort")) else ():
        speed, force = (value.number(least=0) for value in row.items(exactly=2))
        if effort and speed * KMH <= effort[-1][0]:
            raise row.error(f"is for {speed:g} km/h, no faster than the row before it")
        effort.append((speed * KMH, force))
    braking, limit = entry.get("a_braking"), entry.get("speed_limit")
    if braking and not braking.number():
        raise braking.error("must not be zero")
    return _Vehicle(
        kind=kind,
        length=entry["length"].number(positive=True),
        empty=mass * TONNE,
        loaded=(mass + optional("load_limit")) * TONNE,
        driven=driven * TONNE,
        speed=limit.number(positive=True) * KMH if limit else None,
        braking=abs(braking.number()) if braking else None,
        rotating_mass=optional("rotation_mass", 1.09 if kind in _POWERED else 1.06, least=1),
        base=optional("base_resistance") * PER_MILLE,
        rolling=optional("rolling_resistance") * PER_MILLE,
        air=optional("air_resistance") * PER_MILLE,
        effort=tuple(effort),
    )


def _air(force: float, wind: float) -> Davis:
    """Expand force · ((v + wind) / reference speed)² in powers of v."""
    c = force / _REFERENCE_SPEED**2
    return c * wind**2, 2 * c * wind, c


def _unit_resistance(unit: _Vehicle) -> Davis:
    a, b, c = _air(unit.air * unit.empty * GRAVITY, _HEAD_WIND)
    axles = unit.base * unit.driven + unit.rolling * (unit.empty - unit.driven)
    return a + axles * GRAVITY, b, c


def _car_resistance(cars: list[_Vehicle], passenger: bool) -> Davis:
    weight = sum(car.loaded for car in cars) * GRAVITY
    a, b, c = _air(fmean(car.air for car in cars) * weight, _HEAD_WIND if passenger else 0.0)
    rolling = fmean(car.rolling for car in cars) * weight / _REFERENCE_SPEED if passenger else 0.0
    return a + fmean(car.base for car in cars) * weight, b + rolling, c
