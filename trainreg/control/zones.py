"""Fixed-block zones (固定闭塞区域), and the area in which a controller may set them."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from attrs import asdict, field, frozen

from trainreg import _checks
from trainreg.errors import InvalidValueError, TrainregError
from trainreg.network import Network
from trainreg.network.stretches import circuit

CENTIMETRE = 0.01

# (line, post, post)
Stretch = tuple[str, float | str, float | str]


class ZoneError(TrainregError):
    """The zone cannot be set, confirmed, switched or cancelled."""


def _post(value: float | str) -> float:
    return _checks.post(value, "a zone's bound")


def _to_centimetre(metres: float, rounding: str) -> float:
    # Through the nanometre, so that binary noise in a whole centimetre does not add another.
    return float(Decimal(f"{metres:.9f}").quantize(Decimal("0.01"), rounding)) + 0.0


@frozen
class Zone:
    """The stretch of a line between two posts, which at most `limit` trains may occupy.

    It takes in every track, or only `track`. Its bounds round outward to the centimetre.

    >>> Zone("Bridge", "Coast", "K4+000.019", 4800.011, limit=1)
    Zone(name='Bridge', line='Coast', start=4000.01, end=4800.02, limit=1, track=None)
    """

    name: str
    line: str
    start: float = field(converter=_post)
    end: float = field(converter=_post)
    limit: int = field(kw_only=True)
    track: int | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        what = f"zone {_checks.text(self.name, 'the name of a zone')!r}"
        _checks.text(self.line, f"the line of {what}")
        low, high = sorted((self.start, self.end))
        if low == high:
            raise InvalidValueError(f"{what} has no length: both its bounds are {low:.10g} m")
        settle = object.__setattr__
        settle(self, "start", _to_centimetre(low, ROUND_FLOOR))
        settle(self, "end", _to_centimetre(high, ROUND_CEILING))
        settle(self, "limit", _checks.whole(self.limit, 0, f"the limit of {what}"))
        if self.track is not None:
            settle(self, "track", _checks.whole(self.track, 1, f"the track of {what}"))


@frozen
class ZoneStatus:
    """A zone at one instant. `inside` touch it, and `granted` hold an authority into it."""

    zone: Zone
    static: bool
    active: bool
    inside: tuple[str, ...]
    granted: tuple[str, ...]

    @property
    def count(self) -> int:
        return len(self.inside) + len(self.granted)

    @property
    def full(self) -> bool:
        return self.active and self.count >= self.zone.limit

    def as_dict(self) -> dict[str, Any]:
        """The status as plain values, for JSON."""
        trains = {"inside": list(self.inside), "granted": list(self.granted)}
        state = {"static": self.static, "active": self.active, "full": self.full}
        return asdict(self.zone) | state | trains


class Area:
    """The stretches of a bureau, or those that are listed, or else the whole network."""

    def __init__(
        self, network: Network, bureau: str | None, stretches: Iterable[Stretch] | None
    ) -> None:
        if bureau is not None and stretches is not None:
            raise InvalidValueError("give a controller its bureau or its area, not both")
        self._network, self._bureau, self._listed = network, bureau, stretches is not None
        self._parts: dict[str, list[tuple[float, float]]] = {}
        if stretches is None:
            self._take_legs(bureau)
            return
        for entry in stretches if isinstance(stretches, Iterable) else [stretches]:
            if not isinstance(entry, tuple | list) or len(entry) != 3:
                raise InvalidValueError(f"an area is a list of (line, post, post), not {entry!r}")
            posts = (_checks.post(post, "a bound of an area") for post in entry[1:])
            self._take(network.line(entry[0]).name, *posts)

    def on(self, network: Network) -> "Area":
        """Follow a change of network. Listed stretches stay as they are."""
        if network is not self._network:
            self._network = network
            if not self._listed:
                self._parts = {}
                self._take_legs(self._bureau)
        return self

    def holds(self, zone: Zone) -> bool:
        parts = self._parts.get(zone.line, [])
        lap = circuit(self._network, zone.line)
        reached = zone.start
        for low, high in sorted(parts + [(low + lap, high + lap) for low, high in parts]):
            if low <= reached:
                reached = max(reached, high)
        return reached >= zone.end

    def _take_legs(self, bureau: str | None) -> None:
        own = self._network.stations if bureau is None else set(self._network.bureau(bureau))
        for leg in self._network.legs():
            if leg.origin in own or leg.destination in own:
                border = leg.post(leg.length if leg.boundary is None else leg.boundary)
                start = leg.origin_post if leg.origin in own else border
                self._take(
                    leg.line, start, leg.destination_post if leg.destination in own else border
                )

    def _take(self, line: str, *posts: float) -> None:
        part = _to_centimetre(min(posts), ROUND_FLOOR), _to_centimetre(max(posts), ROUND_CEILING)
        self._parts.setdefault(line, []).append(part)
