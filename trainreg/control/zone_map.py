"""Where zones lie as a train measures: in metres along a section, and just past a station."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from trainreg.control.ways import Way, Ways, way_of
from trainreg.control.zones import CENTIMETRE, Zone, ZoneError
from trainreg.network import Leg
from trainreg.network.stretches import circuit, on_leg


class Span(NamedTuple):
    """A zone's part on `leg`."""

    zone: Zone
    low: float
    high: float
    leg: Leg


class ZoneMap:
    """`reach` is how far past a station a zone can still be touched from before it."""

    def __init__(self, ways: Ways, zones: Iterable[Zone], reach: float) -> None:
        self.ways = ways
        self.spans = {zone.name: spans_of(ways, zone) for zone in zones}
        self.along: dict[Way, list[Span]] = {}
        self.ahead: dict[str, list[Span]] = {}
        # For each zone, the stations that a train which has it ahead is in or has last left.
        self.near: dict[str, set[str]] = {name: set() for name in self.spans}
        for name, spans in self.spans.items():
            for span in spans:
                self.along.setdefault(way_of(span.leg), []).append(span)
                self.near[name] |= {span.leg.origin, span.leg.destination}
                if span.low <= reach:
                    self.ahead.setdefault(span.leg.origin, []).append(span)
                    self.near[name] |= {into.origin for into in ways.into[span.leg.origin]}
        self.watched: set[str] = set().union(*self.near.values())


def spans_of(ways: Ways, zone: Zone) -> list[Span]:
    """The zone on each leg that it covers. Other lines cross it at the stations within it."""
    spans = list(_on_its_line(ways, zone))
    covered = {way_of(span.leg) for span in spans}
    if zone.track is None:
        for station in sorted({span.leg.origin for span in spans if span.low < 0 < span.high}):
            for leg in ways.out_of[station] + ways.into[station]:
                if way_of(leg) not in covered:
                    post = 0.0 if leg.origin == station else leg.length
                    spans.append(Span(zone, post - CENTIMETRE, post + CENTIMETRE, leg))
    return spans


def _on_its_line(ways: Ways, zone: Zone) -> Iterator[Span]:
    lap = circuit(ways.network, zone.line)
    for leg in ways.of_line[zone.line]:
        if zone.track in (None, *leg.tracks, *leg.reverse_tracks):
            for low, high in on_leg(leg, zone.start, zone.end, lap):
                yield Span(zone, max(low, -CENTIMETRE), min(high, leg.length + CENTIMETRE), leg)


def refuse_overlaps(ways: Ways, zones: Iterable[Zone]) -> None:
    """Zones may meet end to end, or lie side by side on different tracks."""
    along: dict[Way, list[Span]] = {}
    for zone in zones:
        for span in spans_of(ways, zone):
            along.setdefault(way_of(span.leg), []).append(span)
    for spans in along.values():
        for one, other in combinations(spans, 2):
            tracks = {one.zone.track, other.zone.track}
            beside = len(tracks) == 2 and None not in tracks
            shared = min(one.high, other.high) - max(one.low, other.low)
            if shared > 0 and not beside and one.zone is not other.zone:
                raise ZoneError(
                    f"static zones {one.zone.name!r} and {other.zone.name!r} overlap between "
                    f"{one.leg.origin!r} and {one.leg.destination!r}",
                    places=[one.zone.name, other.zone.name],
                )
