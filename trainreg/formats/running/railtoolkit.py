"""railtoolkit's rolling-stock and running-path YAML, in metres, tonnes, km/h and per mille."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from trainreg._checks import suggest
from trainreg.dynamics.formation import POWERED, Vehicle, couple
from trainreg.dynamics.stock import RollingStock
from trainreg.formats.running.document import Field
from trainreg.network.profile import Gradient, Profile, SpeedLimit
from trainreg.units import KMH, PER_MILLE, TONNE

_TYPES = (*POWERED, "passenger", "freight")
_LABELS = ("name", "id", "UUID", "description")
_VEHICLE_KEYS = (
    *_LABELS,
    *("picture", "vehicle_type", "power_type", "length", "mass"),
    *("load_limit", "mass_traction", "speed_limit", "a_braking", "rotation_mass"),
    *("base_resistance", "rolling_resistance", "air_resistance", "tractive_effort"),
)


def stock_of(document: Field, choice: str | None, note: Callable[[str], None]) -> RollingStock:
    """Build one train, fully loaded."""
    train = _choose(document["trains"], "train", choice, note)
    train.note_unused((*_LABELS, "formation"), note)
    listed: dict[str, Field] = {}
    for entry in document["vehicles"].items():
        if listed.setdefault(entry["id"].text(), entry) is not entry:
            raise entry["id"].error(f"repeats {entry['id'].text()!r}")
    formation = train["formation"]
    vehicles: list[Vehicle] = []
    for name, count in Counter(item.text() for item in formation.items()).items():
        if name not in listed:
            hint = "".join(f"; did you mean {near!r}?" for near in suggest(name, listed, 1))
            raise formation.error(f"names {name!r}, which is not among the vehicles{hint}")
        vehicles += [_vehicle(listed[name], note)] * count
    if not any(vehicle.effort for vehicle in vehicles if vehicle.kind in POWERED):
        raise formation.error("has no traction unit or multiple unit with a 'tractive_effort'")
    with train.building():
        stock = couple(vehicles, _name(train))
    if stock.has_default_brakes:
        note(
            f"{document.file}: no traction unit has an 'a_braking', so default brakes of "
            f"{stock.braking:g} m/s² are used"
        )
    return stock


def profile_of(document: Field, choice: str | None, note: Callable[[str], None]) -> Profile:
    """Build one path. Its resistance counts as gradient, so it changes sign in reverse."""
    path = _choose(document["paths"], "path", choice, note)
    path.note_unused((*_LABELS, "characteristic_sections", "points_of_interest"), note)
    sections = path["characteristic_sections"]
    rows: list[tuple[float, float | None, float]] = []
    speed, slope = None, 0.0
    for row in sections.items():
        # Later versions of the schema name the three values, and leave out those that go on.
        if isinstance(row.value, dict):
            row.note_unused(("position", "speed", "resistance"), note)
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


def _vehicle(entry: Field, note: Callable[[str], None]) -> Vehicle:
    def optional(key: str, default: float = 0.0, least: float = 0.0) -> float:
        return field.number(least=least) if (field := entry.get(key)) else default

    entry.note_unused(_VEHICLE_KEYS, note)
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
    return Vehicle(
        kind=kind,
        length=entry["length"].number(positive=True),
        empty=mass * TONNE,
        loaded=(mass + optional("load_limit")) * TONNE,
        driven=driven * TONNE,
        speed=limit.number(positive=True) * KMH if limit else None,
        braking=abs(braking.number()) if braking else None,
        rotating_mass=optional("rotation_mass", 1.09 if kind in POWERED else 1.06, least=1),
        base=optional("base_resistance") * PER_MILLE,
        rolling=optional("rolling_resistance") * PER_MILLE,
        air=optional("air_resistance") * PER_MILLE,
        effort=tuple(effort),
    )
