"""Train records to and from plain values."""

from operator import attrgetter
from typing import Any

from attrs import fields

from trainreg.train import Train

_DEFAULTS = {field.name: field.default for field in fields(Train)}
_values_of = attrgetter(*_DEFAULTS)


def record_to_plain(record: Train) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    rows = zip(_DEFAULTS.items(), _values_of(record), strict=True)
    return {name: value for (name, default), value in rows if value != default}


def record_from_plain(plain: dict[str, Any]) -> Train:
    """Rebuild a record without validating it: it was valid by the rules of its day."""
    values = {"id": plain["id"], "length": plain["length"], "number": plain["number"]}
    values["traction"] = tuple(map(tuple, plain.get("traction", ())))
    record = object.__new__(Train)
    for name, default in _DEFAULTS.items():
        object.__setattr__(record, name, values.get(name, plain.get(name, default)))
    return record
