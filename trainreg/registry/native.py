"""What the build turns into C structures and their getters. See docs/building.md."""

from importlib import import_module
from importlib.util import find_spec
from inspect import get_annotations, isfunction
from math import inf
from operator import attrgetter, is_
from types import MemberDescriptorType
from typing import Any, Generic, TypeVar

_Class = TypeVar("_Class", bound=type)
_Value = TypeVar("_Value")


class field(Generic[_Value]):
    """A read-only attribute that gives what a dotted path leads to."""

    def __init__(self, path: str, doc: str = "") -> None:
        self.property = property(attrgetter(path), doc=doc)

    def __get__(self, instance: object, owner: Any) -> _Value:
        return self.property.__get__(instance, owner)  # type: ignore[no-any-return]


def native(cls: _Class) -> _Class:
    """Give a class its annotated attributes and no others. Uncompiled, they are slots."""
    body = {k: v for k, v in vars(cls).items() if k not in ("__dict__", "__weakref__")}
    body |= {k: v.property for k, v in body.items() if isinstance(v, field)}
    slots = {"__slots__": tuple(get_annotations(cls))}
    return type(cls.__name__, cls.__bases__, body | slots)  # type: ignore[return-value]


def compiled_methods(cls: _Class) -> _Class:
    """Have a plain class's public methods run as the build compiled them, if it did."""
    if find_spec(name := f"{__package__}._methods"):
        twin = import_module(name)
        for name, function in list(vars(cls).items()):
            if isfunction(function) and not name.startswith("_"):
                setattr(cls, name, twin.method(function, getattr(twin.Registry, name)))
    return cls


# As `native`, and once compiled, the cycle collector neither counts nor visits its objects.
untracked = native


def plain_number(value: Any) -> float:
    """A float or an int as a float, and anything else as infinity, to be checked at leisure."""
    plain = type(value) is float or (type(value) is int and value.bit_length() < 64)
    return value + 0.0 if plain else inf


# Compiled, this starts fetching so many cache lines of an object from main memory. With many
# trains, that is where most of the time goes. Uncompiled, it is a call that does nothing.
prefetch = is_

# These make a frozen object. Compiled, they cost a tenth of what its `__init__` does.
allocate, set_slot = object.__new__, MemberDescriptorType.__set__
