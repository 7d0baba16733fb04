"""What the build turns into C structures and their getters. See docs/building.md."""

import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec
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


def library() -> Any:
    """The compiled core, or None. Loading it has it `publish` each of its modules."""
    return find_spec(name := f"{__package__}._library") and import_module(name)


def publish(name: str, members: dict[str, Any]) -> None:
    """Offer compiled members as the module whose source they came from."""
    spec: Any = find_spec(name)
    module = sys.modules[name] = module_from_spec(spec)
    vars(module).update(members)
    setattr(sys.modules[spec.parent], name.rpartition(".")[2], module)
    for member in members.values():
        if isinstance(member, type) and member.__module__.endswith("._library"):
            member.__module__ = name


def compiled_methods(cls: _Class) -> _Class:
    """Have `Registry`'s public methods run as the build compiled them, if it did."""
    if twin := library():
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

# These make and read a frozen object by its slots. Compiled, they cost a tenth of the usual ways.
# Nothing then checks that the object is of the slot's class, or has a value there.
get_slot: Any = MemberDescriptorType.__get__
allocate, set_slot = object.__new__, MemberDescriptorType.__set__
