"""The train record: what a train is, apart from where it is."""

import ipaddress
import re
from collections.abc import Callable, Iterable
from enum import StrEnum
from functools import lru_cache
from itertools import pairwise
from typing import Any

from attrs import field, frozen

from trainreg import _checks
from trainreg.errors import InvalidValueError

__all__ = ["BrakeMode", "Train"]

_DOTTED = re.compile(r"[0-9]+(\.[0-9]+)+")
_HOST_AND_PORT = re.compile(r"(\[.*\]|[^:]*\.[^:]*|localhost):([^:]*)")
_TOKEN = re.compile(r"\w[\w.@/+#:-]{0,254}")


class BrakeMode(StrEnum):
    """Which brake a train is applying: none, service (常用制动) or emergency (紧急制动)."""

    NONE = "none"
    SERVICE = "service"
    EMERGENCY = "emergency"


@frozen(weakref_slot=False)
class Train:
    """One run of a train, in SI units. Only `id` and `length` are needed.

    `id` never changes. `number` (车次) starts as the id unless given, may change on the way, and
    may be carried by several runs at once. `service` is a timetable's name for the train, and
    `category` its class. `address` is where its neighbours reach it: IPv4, IPv6, host:port or a
    radio id. `traction` holds (speed, tractive effort) pairs by rising speed, and the two rates
    are decelerations.

    >>> train = Train("G1", length=200, locomotive_mass=80_000, vehicle_mass=320_000)
    >>> train.number, train.mass
    ('G1', 400000.0)
    """

    id: str
    length: float
    number: str = field(default="", kw_only=True)
    address: str | None = field(default=None, kw_only=True)
    service: str | None = field(default=None, kw_only=True)
    category: str | None = field(default=None, kw_only=True)
    locomotive_mass: float = field(default=0.0, kw_only=True)
    vehicle_mass: float = field(default=0.0, kw_only=True)
    traction: tuple[tuple[float, float], ...] = field(default=(), kw_only=True)
    max_speed: float | None = field(default=None, kw_only=True)
    service_rate: float | None = field(default=None, kw_only=True)
    emergency_rate: float | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        # Not attrs validators: each refusal names the train, and each value is stored converted.
        name = _checks.text(self.id, "a train's id")
        settle = object.__setattr__
        settle(self, "id", name)
        if self.number in ("", None):
            settle(self, "number", name)
        for attribute, check, optional in _RULES:
            value = getattr(self, attribute)
            if value is not None or not optional:
                settle(self, attribute, check(value, attribute, name))
        if self.service_rate and self.emergency_rate and self.emergency_rate < self.service_rate:
            raise InvalidValueError(
                f"train {name!r}: emergency_rate {self.emergency_rate:g} is below "
                f"service_rate {self.service_rate:g}",
                trains=[name],
            )

    @property
    def mass(self) -> float:
        return self.locomotive_mass + self.vehicle_mass


@lru_cache(maxsize=64)  # One command asks about the same address several times.
def address_key(address: str) -> str:
    """One spelling for all the ways to write an address. Raises `ValueError` for a faulty one.

    >>> address_key("[2001:DB8:0::1]:080"), address_key("::ffff:192.0.2.1")
    ('[2001:db8::1]:80', '192.0.2.1')
    """
    text = address.lower()
    if with_port := _HOST_AND_PORT.fullmatch(text):
        host, port = with_port.groups()
        if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
            raise ValueError("its port must be from 1 to 65535")
        host = _ipv6(host[1:-1]) if host.startswith("[") else address_key(host)
        key = f"[{host}]:{int(port)}" if ":" in host else f"{host}:{int(port)}"
    elif _DOTTED.fullmatch(text):
        key = str(ipaddress.IPv4Address(text))
    elif "::" in text or text.count(":") > 5 or text.startswith("["):
        key = _ipv6(text[1:-1] if text[0] + text[-1] == "[]" else text)
    elif _TOKEN.fullmatch(text) and not text.endswith(":"):
        key = text
    else:
        raise ValueError("it is not IPv4, IPv6, host:port or a radio id without spaces")
    return address if key == address else key


def _ipv6(text: str) -> str:
    parsed = ipaddress.IPv6Address(text)
    return str(parsed.ipv4_mapped or parsed)


def checked_address(value: object, what: str, *trains: str) -> str:
    if isinstance(value, ipaddress.IPv4Address | ipaddress.IPv6Address):
        return str(value)
    address = _checks.text(value, what, *trains)
    try:
        address_key(address)
    except ValueError as error:
        owner = f"train {trains[0]!r}: " if trains else ""
        message = f"{owner}{address!r} is no address: {error}"
        raise InvalidValueError(message, trains=trains) from None
    return address


def _traction(value: Any, what: str, train: str) -> tuple[tuple[float, float], ...]:
    if type(value) is tuple and not value:
        return ()
    listed = isinstance(value, Iterable) and not isinstance(value, str)
    rows = [tuple(row) if isinstance(row, Iterable) else () for row in value] if listed else [()]
    if all(len(row) == 2 for row in rows):
        curve = tuple(
            (
                _checks.non_negative(row[0], "a traction speed", train),
                _checks.non_negative(row[1], "a tractive effort", train),
            )
            for row in map(list, rows)
        )
        if all(low[0] < high[0] for low, high in pairwise(curve)):
            # A fleet shares one curve, so keep the caller's own where it is in this form already.
            plain = type(value) is tuple and value == curve
            plain = plain and all(type(x) is float for row in value for x in row)
            return value if plain else curve
    raise InvalidValueError(
        f"train {train!r}: {what} must be (speed, force) pairs by rising speed, not {value!r}",
        trains=[train],
    )


# (attribute, check, whether it may be None)
_RULES: tuple[tuple[str, Callable[[Any, str, str], object], bool], ...] = (
    ("length", _checks.positive, False),
    ("number", _checks.text, False),
    ("address", checked_address, True),
    ("service", _checks.text, True),
    ("category", _checks.text, True),
    ("locomotive_mass", _checks.non_negative, False),
    ("vehicle_mass", _checks.non_negative, False),
    ("traction", _traction, False),
    ("max_speed", _checks.positive, True),
    ("service_rate", _checks.positive, True),
    ("emergency_rate", _checks.positive, True),
)
