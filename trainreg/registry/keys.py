"""What a key was used for: the command, its subject, and a digest of its other arguments."""

from datetime import datetime
from decimal import Decimal
from hashlib import blake2b
from numbers import Real
from typing import Any

from attrs import asdict

from trainreg.errors import KeyReusedError
from trainreg.network import Network
from trainreg.train import Train


def describe(name: str, subject: object, arguments: tuple[Any, ...]) -> str:
    """This text is stored, so equal calls must give the same one in every release."""
    given = [
        (n, _plain(value)) for n, value in enumerate((subject, *arguments)) if value is not None
    ]
    digest = blake2b(ascii(given).encode(), digest_size=8).hexdigest()
    return f"{name} {_name(subject)}\0{digest}"


def need_same(key: str, seen: str, given: str, subject: object) -> None:
    """A key of format 1 has no digest, so only its command and subject can be compared."""
    (was, _, digest), (now, _, other) = seen.partition("\0"), given.rpartition("\0")
    if was != now:
        cause = f"and cannot also be for {now!r}"
    elif digest and digest != other:
        cause = "with other arguments"
    else:
        return
    raise KeyReusedError(f"key {key!r} was used for {was!r}, {cause}", trains=[_name(subject)])


def _name(subject: object) -> str:
    if isinstance(subject, Network):
        return subject.name
    return subject.id if isinstance(subject, Train) else f"{subject}"


def _plain(value: object) -> object:
    """One spelling for 25 and 25.0, and for a member of an enumeration and its text."""
    if isinstance(value, Train):
        return sorted((name, fact) for name, fact in asdict(value, recurse=False).items() if fact)
    if isinstance(value, Network):
        return repr([value.name, *value.lines.values(), *value.bureaus.items()])
    if isinstance(value, datetime) and value.utcoffset() is not None:
        return value.timestamp()
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            return float(value) + 0.0
        except (OverflowError, ValueError):
            return "no number"
    return str(value)
