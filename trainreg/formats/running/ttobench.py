"""TTOBench's train and track JSON, in which every field names its unit."""

import re
from collections.abc import Callable, Iterator, Mapping

from trainreg.dynamics.stock import BrakeForce, RatedBrakes, RollingStock
from trainreg.errors import FormatError
from trainreg.formats.running.document import Field
from trainreg.formats.sheets.cells import unit_key
from trainreg.network.profile import Curve, Gradient, Profile, SpeedLimit, Stop, Tunnel
from trainreg.units import KM, KMH, PER_MILLE, TONNE

Units = Mapping[str, float]

_LENGTH = {"m": 1.0, "km": KM}
_SPEED = {"m/s": 1.0, "km/h": KMH}
_FORCE = {"N": 1.0, "kN": 1e3}
_POWER = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_SHARE = {"-": 1.0, "%": 0.01}
_TIME = {"s": 1.0}
_RATE = {"m/s^2": 1.0}
_AREA = {"m^2": 1.0}
_SLOPE = {"permil": PER_MILLE, "‰": PER_MILLE, "%": 0.01}
_LINEAR = {f"{f}/({s})": _FORCE[f] / _SPEED[s] for f in _FORCE for s in _SPEED}
_SQUARE = {f"{f}/({s})^2": _FORCE[f] / _SPEED[s] ** 2 for f in _FORCE for s in _SPEED}
_SQUARE |= {"kg/m": 1.0, "t/m": TONNE}

_TRAIN: dict[str, Units] = {
    "mass": {"kg": 1.0, "t": TONNE},
    "length": _LENGTH,
    "rho": _SHARE,
    "max speed": _SPEED,
    "max traction force": _FORCE,
    "max traction power": _POWER,
    "max reg braking force": _FORCE,
    "max reg braking power": _POWER,
    "max pn braking force": _FORCE,
    "max acceleration": _RATE,
    "max deceleration": _RATE,
    "rolling resistance r0": _FORCE,
    "rolling resistance r1": _LINEAR,
    "rolling resistance r2": _SQUARE,
    "efficiency traction": _SHARE,
    "efficiency reg brake": _SHARE,
}
_ASIDES = ("metadata", "ETCS braking data")
_TRAIN_KEYS = (*_TRAIN, "tunnel resistance", "num seats", "num coaches")
_TRACK_KEYS = ("altitude", "stops", "speed limits", "gradients", "curvatures", "tunnels")


def stock_of(document: Field, note: Callable[[str], None]) -> RollingStock:
    """Build the train. One without a length is a point."""
    document.note_unused((*_TRAIN_KEYS, *_ASIDES), note)

    def required(key: str) -> float:
        field = document[key]
        return field["value"].number(least=0) * _scale(field["unit"], _TRAIN[key])

    def optional(key: str) -> float | None:
        return required(key) if document.get(key) else None

    mass, rho = required("mass"), optional("rho") or 0.0
    rotating_mass = rho if rho >= 1 else 1 + rho
    electric = optional("max reg braking force") or 0.0
    friction = optional("max pn braking force") or 0.0
    if not electric + friction and not optional("max deceleration"):
        raise document.error("gives neither a braking force nor 'max deceleration'")
    tunnels = _rows(document.get("tunnel resistance"), cross_section=_AREA, coefficient=_SQUARE)
    rated = None
    if etcs := document.get("ETCS braking data"):
        try:
            rated = _rated_brakes(etcs, required("max speed"))
        except FormatError as error:  # only signal layout needs them
            note(f"{error}; so its ETCS braking data are not used")
    with document.building():
        brakes = None
        if electric + friction:
            brakes = BrakeForce(
                friction=friction,
                electric=electric,
                power=optional("max reg braking power") or None,
                recovery=optional("efficiency reg brake") or 0.0,
            )
        return RollingStock(
            name=_name(document),
            mass=mass,
            length=optional("length") or 0.0,
            max_speed=required("max speed"),
            effort=required("max traction force"),
            power=optional("max traction power"),
            resistance=[required(f"rolling resistance r{power}") for power in range(3)],
            rotating_mass=rotating_mass,
            max_acceleration=optional("max acceleration"),
            braking=optional("max deceleration")
            or (electric + friction) / (mass * rotating_mass or 1),
            brake_force=brakes,
            rated_brakes=rated,
            tunnel_drag=sorted(values for _, values in tunnels),
            efficiency=optional("efficiency traction") or 1.0,
        )


def _rated_brakes(etcs: Field, top: float) -> RatedBrakes:
    """Take each brake at its weakest step below `top`, and the emergency brake on wet rail."""

    def weakest(key: str) -> float:
        steps = sorted(v for _, v in _rows(etcs[key], velocity=_SPEED, deceleration=_RATE))
        if not steps:
            raise etcs[key].error("has no values")
        return min((rate for speed, rate in steps if speed < top), default=steps[0][1])

    def value(key: str, units: Units) -> float:
        return etcs[key]["value"].number(least=0) * _scale(etcs[key]["unit"], units)

    adhesion = value("K_dry_rst", _SHARE) * value("K_wet_rst", _SHARE)
    with etcs.building():
        return RatedBrakes(
            service=weakest("A_brake_service"),
            emergency=weakest("A_brake_emergency") * adhesion,
            service_time=value("T_bs", _TIME),
            emergency_time=value("T_be", _TIME),
            cut_off_time=value("T_traction", _TIME),
        )


def profile_of(document: Field, note: Callable[[str], None]) -> Profile:
    """Build the track, from its first stop to its last. A transition takes its mean curvature."""
    document.note_unused((*_TRACK_KEYS, *_ASIDES), note)
    scale = _scale(document["stops"]["unit"], _LENGTH)
    stops: list[float] = []
    for field in document["stops"]["values"].items():
        if stops and field.number() * scale <= stops[-1]:
            raise field.error("is not past the stop before it")
        stops.append(field.number() * scale)
    if len(stops) < 2:
        raise document["stops"].error("needs at least two values: the last marks the end")

    def spans(key: str, **columns: Units) -> Iterator[tuple[Field, float, float, list[float]]]:
        rows = _rows(document.get(key), position=_LENGTH, **columns)
        ends = [values[0] for _, values in rows[1:]] + [stops[-1]]
        for index, (row, (start, *values)) in enumerate(rows):
            if start > stops[-1]:
                raise row.error(f"starts at {start:g} m, past the last stop")
            if index + 1 < len(rows) and ends[index] <= start:
                raise rows[index + 1][0].error("is not past the row before it")
            if ends[index] > max(start, stops[0]):
                yield row, start, ends[index], values

    limits, gradients, curves, tunnels = [], [], [], []
    for row, start, end, (speed,) in spans("speed limits", velocity=_SPEED):
        with row.building():
            limits.append(SpeedLimit(start, end, speed))
    for row, start, end, (slope,) in spans("gradients", slope=_SLOPE):
        with row.building():
            gradients.append(Gradient(start, end, slope))
    radii = {"radius_at_start": _LENGTH, "radius_at_end": _LENGTH}
    for row, start, end, (first, last) in spans("curvatures", **radii):
        if not first or not last:
            raise row.error('has a radius of 0; straight track has the radius "infinity"')
        if curvature := _mean_curvature(1 / first, 1 / last):
            with row.building():
                curves.append(Curve(start, end, 1 / curvature))
    columns = {"position": _LENGTH, "length": _LENGTH, "cross_section": _AREA}
    for row, (start, length, area) in _rows(document.get("tunnels"), **columns):
        with row.building():
            tunnels += [Tunnel(start, start + length, area)] if length else []
    with document.building():
        return Profile(
            stops[0],
            stops[-1],
            gradients=gradients,
            curves=curves,
            tunnels=tunnels,
            limits=limits,
            stops=map(Stop, stops),
            name=_name(document),
        )


def _mean_curvature(first: float, last: float) -> float:
    """The mean size of a curvature that changes evenly, and may change side.

    >>> _mean_curvature(0, -0.002), _mean_curvature(0.002, -0.002)
    (0.001, 0.001)
    """
    if first * last >= 0:
        return abs(first + last) / 2
    return (first**2 + last**2) / (2 * abs(first - last))


def _rows(table: Field | None, **columns: Units) -> list[tuple[Field, list[float]]]:
    """Return each row with its values in SI. Underscores in a column's name stand for spaces."""
    if table is None:
        return []
    scales = [_scale(table["units"][key.replace("_", " ")], columns[key]) for key in columns]

    def value(key: str, cell: Field) -> float:
        straight = key.startswith("radius") and re.fullmatch("(?i)-?inf(inity)?", cell.text())
        return float("inf") if straight else cell.number()

    return [
        (row, [value(k, c) * s for k, c, s in zip(columns, cells, scales, strict=True)])
        for row in table["values"].items()
        for cells in [row.items(exactly=len(columns))]
    ]


def _scale(unit: Field, units: Units) -> float:
    scales = {unit_key(name): scale for name, scale in units.items()}
    if (name := unit_key(unit.text().replace("²", "^2")).rstrip(".")) not in scales:
        raise unit.error(f"must be one of {', '.join(units)}, not {unit.text()!r}")
    return scales[name]


def _name(document: Field) -> str:
    metadata = document.get("metadata")
    return name.text() if metadata and (name := metadata.get("id")) else ""
