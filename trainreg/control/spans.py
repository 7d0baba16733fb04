"""What lies on a train's way, zones or speed limits, in its own measure."""

from collections.abc import Iterator

from trainreg.control.through import ThroughRoutes
from trainreg.control.ways import lane_of, way_of
from trainreg.control.zone_map import Span, ZoneMap
from trainreg.registry import TrainState
from trainreg.registry.occupancy import Occupancy


def on_the_way(
    zones: ZoneMap, trains: Occupancy, routes: ThroughRoutes, state: TrainState, whole: bool = False
) -> Iterator[Span]:
    """From the head's section, or with `whole` the tail's, to just past the last station."""
    back_to = state.safe_tail if whole else state.head
    leg, ways = state.leg, zones.ways
    station, offset, track = leg.origin if leg else str(state.station), 0.0, state.track
    for came_by in ways.into[station] if back_to < 0 else ():
        if trains.trails_towards(state.id, came_by.origin):
            spans = zones.along.get(way_of(came_by), ())
            yield from (_shifted(s, -came_by.length) for s in spans if _on_track(s, track))
    lanes = [key for key in (leg and lane_of(leg, track), routes.onward(state)) if key]
    for lane in lanes:
        station, track = lane[2:]
        for span in zones.along.get(lane[:3], ()):
            if span.zone.track in (None, track):
                yield _shifted(span, offset)
        offset += ways.legs[lane[:3]].length
    for span in zones.ahead.get(station, ()):
        to = span.leg.destination
        back = to == lanes[-1][1] if lanes else routes.turns_back(state, to)
        if not back and _on_track(span, track):
            yield _shifted(span, offset)


def further_on(
    zones: ZoneMap, routes: ThroughRoutes, state: TrainState, high: float, room: float
) -> Iterator[Span]:
    """Past the last station on the way, the zones that follow `high` with less than `room` between.

    The train is taken to keep to its line.
    """
    ways, leg = zones.ways, state.leg
    offset, station = (leg.length, leg.destination) if leg else (0.0, str(state.station))
    back, line, track = state.origin, state.line, state.track
    if lane := routes.onward(state):
        onward = ways.legs[lane[:3]]
        offset, (back, station, track) = offset + onward.length, lane[1:]
        line = line if line in onward.section.lines else onward.line
    seen = set()
    while offset < high + room and station not in seen:
        seen.add(station)
        legs = [g for g in ways.out_of[station] if line in g.section.lines]
        legs = [g for g in legs if g.destination != back]
        legs = [g for g in legs if back or not routes.turns_back(state, g.destination)]
        if len(legs) != 1:
            return
        for span in sorted(zones.along.get(way_of(legs[0]), ()), key=lambda span: span.low):
            if span.low + offset < high + room and _on_track(span, track):
                high = max(high, span.high + offset)
                yield _shifted(span, offset)
        offset, back, station = offset + legs[0].length, station, legs[0].destination


def _on_track(span: Span, track: int | None) -> bool:
    """Beyond its own section, a train may be on its own track or any that is worked its way."""
    return span.zone.track in (None, track, *span.leg.tracks)


def _shifted(span: Span, offset: float) -> Span:
    return Span(span.zone, span.low + offset, span.high + offset, span.leg) if offset else span
