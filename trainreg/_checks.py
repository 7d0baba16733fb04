"""Checks of the values and names that callers pass in."""

import difflib
import unicodedata
from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from enum import Enum
from functools import cache
from numbers import Integral, Real
from string import ascii_letters, digits
from typing import Any, TypeVar

from trainreg.errors import InvalidValueError, UnknownNameError
from trainreg.units import parse_post

# No railway quantity comes near this, and sums of such values stay finite.
LIMIT = 1e15

Time = float | datetime

_Member = TypeVar("_Member", bound=Enum)
_Class = TypeVar("_Class", bound=type)


def finite(value: object, what: str, *trains: str) -> float:
    """Return any real number as a float. `what` and `trains` go into the refusal."""
    if type(value) is float and -LIMIT < value < LIMIT:
        return value
    if isinstance(value, int | Real | Decimal) and not isinstance(value, bool):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            raise _invalid(what, "a finite number", "an overflowing one", trains) from None
        if -LIMIT < number < LIMIT:
            return number
    raise _invalid(what, "a finite number", repr(value), trains)


def non_negative(value: object, what: str, *trains: str) -> float:
    if (type(value) is float or type(value) is int) and 0 <= value < LIMIT:
        return float(value)
    number = finite(value, what, *trains)
    if number < 0:
        raise _invalid(what, "zero or more", repr(value), trains)
    return number


def positive(value: object, what: str, *trains: str) -> float:
    number = finite(value, what, *trains)
    if number <= 0:
        raise _invalid(what, "more than zero", repr(value), trains)
    return number


def to_seconds(at: object, *trains: str) -> float:
    """Return a time in seconds, given those or an aware datetime."""
    if isinstance(at, datetime):
        if at.utcoffset() is None:
            raise InvalidValueError(f"the time {at} needs a time zone", trains=trains)
        at = at.timestamp()
    return non_negative(at, "the time (seconds, or an aware datetime)", *trains)


def is_whole(value: object) -> bool:
    """Whether this is an integer of any type, such as numpy's, but not a bool."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def whole(value: Any, least: int, what: str) -> int:
    if not is_whole(value) or value < least:
        raise InvalidValueError(f"{what} must be a whole number from {least}, not {value!r}")
    return int(value)


def post(value: object, what: str) -> float:
    """Return metres, given metres or a post such as 'K123+456'."""
    if not isinstance(value, str):
        return finite(value, what)
    try:
        return parse_post(value)
    except ValueError:
        raise _invalid(what, "metres or a post such as 'K123+456'", repr(value), ()) from None


def text(value: object, what: str, *trains: str) -> str:
    """Return text that is not blank and that every store can hold."""
    if not isinstance(value, str) or not value.strip():
        raise _invalid(what, "text that is not blank", repr(value), trains)
    if not value.isprintable() and any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value):
        raise _invalid(what, "text without NUL or lone surrogates", repr(value), trains)
    return value if type(value) is str else str.__str__(value)


def member(kind: type[_Member], value: object, what: str, *trains: str) -> _Member:
    """Return the member of an enumeration, given it or its value."""
    try:
        return _members(kind)[value]  # type: ignore[no-any-return]
    except (KeyError, TypeError):
        choices = ", ".join(repr(choice.value) for choice in kind)
        raise _invalid(what, f"one of {choices}", repr(value), trains) from None


@cache  # Calling an enumeration costs more than a whole position report.
def _members(kind: type[Enum]) -> dict[object, Any]:
    return {key: choice for choice in kind for key in (choice, choice.value)}


def suggest(name: object, known: Iterable[str], most: int = 3) -> list[str]:
    """Return the known names nearest to `name`, the best first."""
    wanted = _fold(str(name))[:100]
    folded: dict[str, list[str]] = {}
    for candidate in known:
        folded.setdefault(_fold(candidate), []).append(candidate)
    # Half of a two-character Chinese name is a fair likeness; half of an English one is not.
    near = difflib.get_close_matches(wanted, folded, most, 0.6 if wanted.isascii() else 0.5)
    near += [key for key in folded if wanted and wanted in key and key not in near]
    return [candidate for key in near for candidate in folded[key]][:most]


def slips(typed: str) -> list[str]:
    """The names one slip of the finger away. Trying these costs the same however many are known."""
    found = []
    for cut in reversed(range(len(typed) + 1) if len(typed) <= 40 else []):
        start, end = typed[:cut], typed[cut:]
        found += [start + end[1:], start + end[1:2] + end[:1] + end[2:]]
        found += [start + key + rest for rest in (end[1:], end) for key in digits + ascii_letters]
    return found


def unknown(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """Build the refusal of an unknown name, with suggestions."""
    return UnknownNameError(kind, name, suggest(name, known))


def filled_in(**defaults: object) -> Callable[[_Class], _Class]:
    """Have an attrs class load the first release's pickles, which lack these fields."""

    def decorate(cls: Any) -> Any:
        load = cls.__setstate__
        cls.__setstate__ = lambda self, state: load(self, defaults | state)
        return cls

    return decorate


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _invalid(what: str, wanted: str, given: str, trains: tuple[str, ...]) -> InvalidValueError:
    owner = f"train {trains[0]!r}: " if trains else ""
    return InvalidValueError(f"{owner}{what} must be {wanted}, not {given}", trains=trains)
