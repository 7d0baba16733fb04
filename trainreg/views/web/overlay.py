"""Zones and movement authorities, as the board shows them. Nothing here grants or changes any."""

from math import inf
from time import monotonic

from trainreg.control import Authority, Zone, ZoneStatus, overview
from trainreg.network import Leg, Network
from trainreg.network.stretches import circuit
from trainreg.registry import Registry, TrainState
from trainreg.views.web import shapes
from trainreg.views.web.layout import legs_of

_CONTROL_NOTES = "trainreg.control."
# Working out every authority holds the registry, so it may take one part in this many of the time.
_THRIFT = 20
_CHEAP = 0.005


class Overlay:
    """Empty unless a controller has been set up on the registry. All clients share one."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._zones: tuple[ZoneStatus, ...] = ()
        self._authorities: dict[str, Authority] = {}
        self._legs: dict[str, Leg | None] = {}
        self._good_until = -inf

    def refresh(self, now: float) -> None:
        registry = self._registry
        with registry.reading():
            began = monotonic()
            if began < self._good_until or not registry.annotations(_CONTROL_NOTES):
                return
            found = overview(registry, at=now)
            self._zones, self._authorities = found.zones, found.authorities
            self._legs = {train.id: train.leg for train in registry.trains()}
            spent = monotonic() - began
            self._good_until = began + _THRIFT * spent if spent > _CHEAP else -inf

    def authority(self, train: TrainState) -> shapes.Authority | None:
        """None for a train that has changed section since the authorities were worked out."""
        found = self._authorities.get(train.id)
        if found is None or self._legs.get(train.id) != train.leg:
            return None
        distance = max(found.end - train.head, 0.0)
        return {"distance": distance, "reason": found.reason.value, "cause": found.cause}

    def zones(self, line: str | None) -> list[shapes.Zone]:
        """All zones, or a line's own and those of other lines on sections that it shares."""
        network = self._registry.network
        sections = {} if line is None or not self._zones else legs_of(network, line)
        listed: list[shapes.Zone] = []
        for status in self._zones:
            zone = status.zone
            stretches = _stretches(network, zone)
            if line in (None, zone.line) or any(leg.section in sections for leg in stretches):
                listed.append(
                    {
                        "name": zone.name,
                        "line": zone.line,
                        "start": zone.start,
                        "end": zone.end,
                        "limit": zone.limit,
                        "static": status.static,
                        "active": status.active,
                        "full": status.full,
                        "inside": list(status.inside),
                        "granted": list(status.granted),
                        "stretches": list(stretches.values()),
                    }
                )
        return listed


def _stretches(network: Network, zone: Zone) -> dict[Leg, shapes.Stretch]:
    found: dict[Leg, shapes.Stretch] = {}
    lap = circuit(network, zone.line)
    for leg in legs_of(network, zone.line).values():
        count = leg.destination_post - leg.origin_post
        tracks = [n for n in range(1, len(leg.section.tracks) + 1) if zone.track in (None, n)]
        for shift in {-lap, 0.0, lap} if count and tracks else ():
            shares = ((post + shift - leg.origin_post) / count for post in (zone.start, zone.end))
            low, high = sorted(min(max(share, 0.0), 1.0) * leg.length for share in shares)
            if low < high:
                found[leg] = {
                    "origin": leg.origin,
                    "destination": leg.destination,
                    "start": round(low, 2),
                    "end": round(high, 2),
                    "tracks": tracks,
                }
    return found
