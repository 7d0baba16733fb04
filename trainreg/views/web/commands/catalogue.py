"""The JSON form of each command and record, derived from the signatures of `Registry`'s methods."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from enum import Enum
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

import attrs
import msgspec
from msgspec import UNSET, Struct

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.network import Network
from trainreg.registry import Registry, Report
from trainreg.tracking import Sighting

# The class that each record's form stands for.
_CLASSES: dict[type, type] = {}

# As seconds this is in the year 5138, and as milliseconds in 1973. A train that had been given such
# a time would take every later report for out of date.
_END_OF_TIME = 1e11
_SECONDS = Annotated[float, msgspec.Meta(lt=_END_OF_TIME, description="Seconds, not milliseconds")]


def commands_of(kind: type) -> dict[str, type[Struct]]:
    """A command is a public method that takes a `key`, or one that records reports."""
    return {
        name: _form(
            f"{name.title().replace('_', '')}Command", method, method, tag_field="command", tag=name
        )
        for name, method in inspect.getmembers(kind, inspect.isroutine)
        if not name.startswith("_")
        and (name in ("report", "report_many") or "key" in inspect.signature(method).parameters)
    }


def _form(name: str, function: Any, described: Any, **options: Any) -> type[Struct]:
    """What is left out stays unset, so that the function's own default applies."""
    hints = get_type_hints(function)
    fields = [
        (p.name, _json_type(hints[p.name]), *(() if p.default is p.empty else (UNSET,)))
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return _struct(name, fields, described, **options)


def _struct(name: str, fields: list[Any], described: Any, **options: Any) -> type[Struct]:
    prose = (inspect.getdoc(described) or "").partition(">>>")[0].strip()
    return msgspec.defstruct(
        name,
        fields,
        namespace={"__doc__": prose},
        kw_only=True,
        forbid_unknown_fields=True,
        **options,
    )


@cache
def _record(kind: Any) -> type[Struct]:
    name = f"{kind.__name__}Input"
    if issubclass(kind, tuple):
        row: Any = kind
        defaults = {field: (default,) for field, default in row._field_defaults.items()}
        # Once compiled, a Report has its annotations only as text.
        hints = get_type_hints(Registry.report if kind is Report else row)
        fields = [(n, _json_type(hints[n]), *defaults.get(n, ())) for n in row._fields]
        form = _struct(name, fields, kind)
    else:
        form = _form(name, kind.__init__, kind)
    _CLASSES[form] = kind
    return form


def _json_type(hint: Any) -> Any:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        # An enumeration's text, and a record's bare tuple, are short forms for Python alone.
        named = any(isinstance(part, type) and issubclass(part, Enum) for part in parts)
        kept = [p for p in parts if p != tuple[Any, ...] and not (named and p is str)]
        timed = datetime in parts
        return reduce(or_, (_SECONDS if timed and p is float else _json_type(p) for p in kept))
    if origin is Iterable or (origin is tuple and parts[-1] is ...):
        return list.__class_getitem__(_json_type(parts[0]))
    if origin is Mapping:
        return dict.__class_getitem__((str, _json_type(parts[1])))
    if hint is datetime:
        return Annotated[datetime, msgspec.Meta(tz=True)]
    if hint in (Network, Report) or (isinstance(hint, type) and attrs.has(hint)):
        return _record(hint)
    return hint


COMMANDS = commands_of(Registry)
COMMAND: Any = reduce(or_, COMMANDS.values())
REPORT, SIGHTING = _record(Report), _record(Sighting)

_NAMES = {form: name for name, form in COMMANDS.items()}
_decode_command = msgspec.json.Decoder(COMMAND).decode
_decode_report = msgspec.json.Decoder(REPORT).decode
_decode_sighting = msgspec.json.Decoder(SIGHTING).decode
_values = msgspec.structs.astuple


def read_command(item: msgspec.Raw) -> tuple[str, dict[str, Any]]:
    """The name of a method, and its arguments."""
    form = _decoded(_decode_command, item, None)
    return _NAMES[type(form)], _arguments(form)


def read_report(item: msgspec.Raw) -> tuple[Any, ...]:
    return _values(_decoded(_decode_report, item, REPORT))


def read_sighting(item: msgspec.Raw) -> Sighting:
    return Sighting(*_values(_decoded(_decode_sighting, item, SIGHTING)))


def _arguments(form: Struct) -> dict[str, Any]:
    given = msgspec.structs.asdict(form).items()
    return {name: _built(value) for name, value in given if value is not UNSET}


def _built(value: Any) -> Any:
    if isinstance(value, list):
        return [_built(part) for part in value]
    return _CLASSES[type(value)](**_arguments(value)) if isinstance(value, Struct) else value


def _decoded(decode: Callable[[Any], Any], item: msgspec.Raw, form: type[Struct] | None) -> Any:
    try:
        return decode(item)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise _explained(str(error), item, form) from None


def _explained(cause: str, item: msgspec.Raw, form: type[Struct] | None) -> InvalidValueError:
    """Add the train and the near names that the item itself gives away."""
    try:
        given = msgspec.json.decode(item)
    except (msgspec.DecodeError, UnicodeDecodeError):
        given = None
    given = given if isinstance(given, dict) else {}
    near: list[str] = []
    cause = cause.replace(
        f"Expected `float` < {_END_OF_TIME}", "Expected a time in seconds, not in milliseconds"
    )
    if form is None and isinstance(name := given.get("command"), str):
        if (form := COMMANDS.get(name)) is None:
            cause, near = f"there is no command {name[:100]!r}", _checks.suggest(name, COMMANDS)
        else:
            cause = f"{name}: {cause}"
    if form is not None and "unknown field" in cause:
        known = form.__struct_fields__
        strange = next((field for field in given if field not in (*known, "command")), None)
        near = [] if strange is None else _checks.suggest(strange, known)
    train = given.get("train_id") or given.get("train")
    train = train.get("id") if isinstance(train, dict) else train
    hint = f"; did you mean {' or '.join(map(repr, near))}?" if near else ""
    error = InvalidValueError(cause[:500] + hint, trains=[train] if isinstance(train, str) else [])
    vars(error)["suggestions"] = near
    return error
