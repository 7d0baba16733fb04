"""What the build turns into C structures and their getters. See docs/building.md."""

from inspect import get_annotations
from operator import attrgetter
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


# The same, and once compiled, the cycle collector neither counts nor visits its objects.
untracked = native

# Compiled, this starts fetching all that an object refers to from main memory, side by side. With
# many trains, that is where most of the time goes. Uncompiled, it is a call that does nothing.
prefetch = id

# Sets an attribute of a frozen object. Compiled, it costs a fifth of what that does in `__init__`.
settle = object.__setattr__
