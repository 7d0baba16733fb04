"""Train records to and from plain values."""

from typing import Any

from attrs import fields

from trainreg.train import Train

_DEFAULTS = {field.name: field.default for field in fields(Train)}


def record_to_plain(record: Train) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    pairs = ((name, getattr(record, name)) for name in _DEFAULTS)
    return {name: value for name, value in pairs if value != _DEFAULTS[name]}


def record_from_plain(plain: dict[str, Any]) -> Train:
    """Rebuild a record without validating it: it was valid by the rules of its day."""
    values = {"id": plain["id"], "length": plain["length"], "number": plain["number"]}
    values["traction"] = tuple(map(tuple, plain.get("traction", ())))
    record = object.__new__(Train)
    for name, default in _DEFAULTS.items():
        object.__setattr__(record, name, values.get(name, plain.get(name, default)))
    return record
