"""The settings of a signal layout as files and flags state them: by name, in people's units."""

from collections.abc import Iterator, Mapping

import attrs

from trainreg import _checks
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats.sheets import Row
from trainreg.formats.signals.book import blaming
from trainreg.formats.text import fold
from trainreg.planning.signals import Rules
from trainreg.units import KMH, PER_MILLE

_UNITS = {"m": 1.0, "s": 1.0, "m/s²": 1.0, "km/h": KMH, "‰": PER_MILLE}


def setting_rows(rules: Rules) -> Iterator[tuple[str, float | None, str, str]]:
    """Each setting's name, value, unit and meaning."""
    for field in attrs.fields(Rules):
        value, unit = getattr(rules, field.name), field.metadata["unit"]
        stated = None if value is None else round(value / _UNITS[unit], 6)
        yield field.name, stated, unit, field.metadata["meaning"]


def with_settings(rules: Rules, values: Mapping[str, float]) -> Rules:
    fields = {name: _field(name) for name in values}
    changes = {f.name: values[name] * _UNITS[f.metadata["unit"]] for name, f in fields.items()}
    return attrs.evolve(rules, **changes)


def rules_of(rows: list[Row], file: object) -> Rules:
    """Read a table of settings. A blank value leaves the default."""
    values: dict[str, float] = {}
    for row in rows:
        with blaming(row, "name"):
            field = _field(row.required_text("name"))
        unit = field.metadata["unit"]
        if row.text("unit") not in ("", unit) and fold(row.text("unit")) != (fold(unit) or None):
            raise row.error(f"{field.name} is stated in {unit}, not {row.text('unit')}", "unit")
        if field.name in values:
            raise row.error(f"{field.name} is set twice", "name")
        if (value := row.number("value")) is not None:
            check = _checks.positive if field.metadata["positive"] else _checks.non_negative
            with blaming(row, "value"):
                values[field.name] = check(value, field.name)
    try:
        return with_settings(Rules(), values)
    except InvalidValueError as error:
        raise FormatError(str(error), file=file) from None


def _field(name: str) -> "attrs.Attribute[float | None]":
    fields = attrs.fields_dict(Rules)
    key = "_".join(name.casefold().replace("-", " ").split())
    if key not in fields:
        raise _checks.unknown("setting", name, fields)
    return fields[key]
