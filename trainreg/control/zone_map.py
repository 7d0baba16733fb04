"""Where zones lie as a train measures: in metres along a section, and to each side of a station."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from trainreg.control.ways import LONGEST_TRAIN, Way, Ways, way_of
from trainreg.control.zones import CENTIMETRE, Zone, ZoneError, circuit
from trainreg.network import Leg


class Span(NamedTuple):
    """A zone's part on `leg`. Seen from a station, it lies towards the station `side`."""

    zone: Zone
    low: float
    high: float
    leg: Leg
    side: str = ""


class ZoneMap:
    """`reach` is how far past a station a zone can still be touched from before it."""

    def __init__(self, ways: Ways, zones: Iterable[Zone], reach: float) -> None:
        self._ways = ways
        self.along: dict[Way, list[Span]] = {}
        self.behind: dict[str, list[Span]] = {}
        self.ahead: dict[str, list[Span]] = {}
        # For each zone, the stations that a train which touches it is in or has last left.
        self.near: dict[str, set[str]] = {}
        # Those, and the stations from which a train may have run through or overrun onto it.
        self.counted_from: dict[str, set[str]] = {}
        for zone in zones:
            feeders: set[str] = set()
            near = self.near[zone.name] = set()
            for span in spans_of(ways, zone):
                leg = span.leg
                self.along.setdefault(way_of(leg), []).append(span)
                near.add(leg.origin)
                self._trail(span, near)
                before = {into.origin for into in ways.into[leg.origin]}
                feeders |= before
                if span.low <= reach:
                    ahead = span._replace(side=leg.destination)
                    self.ahead.setdefault(leg.origin, []).append(ahead)
                    near |= before
            self.counted_from[zone.name] = near | feeders
        self.watched: set[str] = set().union(*self.near.values())

    def _trail(self, span: Span, near: set[str]) -> None:
        """Note the span at each station from which a tail may reach back to it."""
        pending, seen = [(span.leg, span.leg.length)], {way_of(span.leg)}
        for leg, offset in pending:
            near.add(leg.destination)
            back = Span(span.zone, span.low - offset, span.high - offset, span.leg, leg.origin)
            self.behind.setdefault(leg.destination, []).append(back)
            if offset - span.high < LONGEST_TRAIN:
                for onward in self._ways.out_of[leg.destination]:
                    if onward.destination != leg.origin and way_of(onward) not in seen:
                        seen.add(way_of(onward))
                        pending.append((onward, offset + onward.length))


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
        if zone.track is not None and zone.track not in leg.tracks + leg.reverse_tracks:
            continue
        count = leg.destination_post - leg.origin_post
        for shift in (-lap, 0.0, lap) if lap else (0.0,):
            posts = zone.start + shift - leg.origin_post, zone.end + shift - leg.origin_post
            if count:
                low, high = sorted(round(post * leg.length / count, 6) for post in posts)
            elif posts[0] <= 0 <= posts[1]:
                low, high = 0.0, leg.length
            else:
                continue
            if low < leg.length and high > 0:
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
