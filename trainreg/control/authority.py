"""A movement authority (移动授权), and the settings that it is worked out with."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, NamedTuple

from attrs import asdict, field, frozen

from trainreg import _checks
from trainreg.control.ways import Way, way_of
from trainreg.dynamics.separation import MARGIN, PERIOD
from trainreg.errors import InvalidValueError
from trainreg.network import Network
from trainreg.network.profile import SpeedLimit

# For (origin, destination) or (origin, destination, line), metres from the origin.
Blocks = Mapping[tuple[str, str] | tuple[str, str, str], Iterable[float]]

SILENT_AFTER = 3 * PERIOD


class Reason(StrEnum):
    """What ends an authority."""

    TRAIN_AHEAD = "train_ahead"
    OCCUPIED_BLOCK = "occupied_block"
    NO_ARRIVAL_ROUTE = "no_arrival_route"
    NO_DEPARTURE_ROUTE = "no_departure_route"
    OPPOSING_LOCK = "opposing_lock"
    ZONE_FULL = "zone_full"
    TRACK_CLOSED = "track_closed"


class Authority(NamedTuple):
    """How far a train may go.

    `end` is measured as the train's `head` is, and lies behind a head that has gone too far.
    `distance` is what is left from the last reported head, and never negative. `cause` names the
    train, station, zone or closure of the `reason`. `leader_speed` is that of a train ahead which
    ends the authority, and zero if it is silent or has lost integrity.

    For a train that sets back, `end` is how far back its tail may go, and `distance` what is left
    from that tail.
    """

    train_id: str
    end: float
    distance: float
    reason: Reason
    cause: str
    leader_speed: float

    @property
    def limits(self) -> tuple[SpeedLimit, ...]:
        """The temporary speed limits under the train and up to `end`, measured as its head is."""
        return ()

    def as_dict(self) -> dict[str, Any]:
        """The authority as plain values, for JSON. `limits` is there if it has any."""
        limits = {"limits": [asdict(limit) for limit in self.limits]} if self.limits else {}
        return self._asdict() | {"reason": self.reason.value} | limits


class LimitedAuthority(Authority):
    """One that has limits. As a tuple it keeps its six fields, since programs unpack it."""

    limits: tuple[SpeedLimit, ...] = ()

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and self.limits == getattr(other, "limits", ())

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"{Authority(*self)!r}".removesuffix(")") + f", limits={self.limits!r})"


@frozen
class Settings:
    margin: float = MARGIN
    position_error: float = 0.0
    silent_after: float = SILENT_AFTER
    home_signal: float = 0.0
    blocks: Mapping[Way, tuple[float, ...]] = field(factory=dict)

    @property
    def clearance(self) -> float:
        """From a reported tail to the end of authority: both trains may be off by the error."""
        return self.margin + 2 * self.position_error


def checked_blocks(network: Network, blocks: Blocks | None) -> dict[Way, tuple[float, ...]]:
    """Each way's block entries in order. Its two stations are boundaries too."""
    if not isinstance(blocks, Mapping | None):
        raise InvalidValueError(f"blocks must map (origin, destination) to metres, not {blocks!r}")
    entries = {}
    for key, boundaries in (blocks or {}).items():
        if not (isinstance(key, tuple) and len(key) in (2, 3) and isinstance(boundaries, Iterable)):
            raise InvalidValueError(
                f"blocks must map (origin, destination) to a list of metres, not {key!r} to "
                f"{boundaries!r}"
            )
        leg = network.leg(key[0], key[1], line=key[2] if len(key) == 3 else None)
        what = f"a block boundary from {leg.origin!r} to {leg.destination!r}"
        metres = {0.0, leg.length, *(_checks.non_negative(value, what) for value in boundaries)}
        if max(metres) > leg.length:
            raise InvalidValueError(
                f"{what} is at {max(metres):g} m, beyond the section's {leg.length:g} m",
                places=key[:2],
            )
        entries[way_of(leg)] = tuple(sorted(metres))
    return entries
