"""Finds the next train ahead, across stations.

Where the registry cannot know the way, at a fork or among parallel tracks, it takes the nearest
train on any of them: a gap that is too short is the safe mistake.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import count

from attrs import frozen

from trainreg.network import Leg
from trainreg.registry.node import Node
from trainreg.registry.places import Places
from trainreg.registry.state import Stage, TrainState, Where


@frozen
class Ahead:
    """The next train ahead, and the metres from the asking train's head to its safe tail."""

    train: TrainState
    gap: float


def look_ahead(places: Places, node: Node, via: Sequence[str]) -> Ahead | None:
    where = node.place.where
    route = _route(places, where, via)
    if where.leg is not None and (near := node.front) is not None:
        return Ahead(near.state(), near.rearmost - node.head)

    # Stations to search from, nearest first: (its distance, tie-break, leg that led there, steps).
    order = count()
    start = -node.head + (where.leg.length if where.leg else 0.0)
    frontier: list[tuple[float, int, Leg | None, int]] = [(start, next(order), where.leg, 0)]
    searched: set[Leg] = set()
    found: list[tuple[float, str, Node]] = []
    while frontier:
        distance, _, came_by, steps = heappop(frontier)
        onward = route[steps : steps + 1] or _onward(places, came_by, where)
        onward = [leg for leg in onward if leg not in searched or steps < len(route)]
        platform = node.platform if steps == 0 and where.stage is Stage.ARRIVAL else None
        standing = list(_in_the_way(places, came_by, platform)) if came_by else []
        met = list(standing)
        for leg in onward:
            searched.add(leg)
            last = [lane.last for lane in places.lanes_of(leg) if lane.last is not None]
            met += last
            if not last and not standing:
                heappush(frontier, (distance + leg.length, next(order), leg, steps + 1))
        # On a ring, a train that is alone comes round to itself.
        found += [(distance + n.rearmost, n.record.id, n) for n in set(met) if n is not node]
    if not found:
        return None
    gap, _, nearest = min(found, key=lambda entry: entry[:2])
    return Ahead(nearest.state(), gap)


def _route(places: Places, where: Where, via: Sequence[str]) -> list[Leg]:
    station = where.leg.destination if where.leg else str(where.station)
    line = None if where.line_assumed else where.line
    legs = []
    for following in via:
        legs.append(places.leg(station, following, None, line))
        station, line = following, legs[-1].line
    return legs


def _onward(places: Places, came_by: Leg | None, start: Where) -> list[Leg]:
    """The legs that go on along the same line, the same way; where it ends, any but back."""
    if came_by is None:
        station, line, direction = str(start.station), start.line, start.direction
    else:
        station, line, direction = came_by.destination, came_by.line, came_by.direction
    legs = places.network.legs(station)
    along = [leg for leg in legs if leg.line == line and leg.direction is direction]
    behind = came_by.origin if came_by else start.came_from
    others = [leg for leg in legs if leg.line != line or direction is None]
    return along or [leg for leg in others if leg.destination != behind]


def _in_the_way(places: Places, came_by: Leg, platform: str | None) -> Iterator[Node]:
    """The trains in a station that one arriving by this leg may run up behind."""
    for other in places.stations.get(came_by.destination, ()):
        where = other.place.where
        if where.stage is Stage.ARRIVAL or (platform and other.platform not in (None, platform)):
            continue
        if where.leg is not None and where.leg.destination == came_by.origin:
            continue
        came_from = (other.place if where.leg is None else other.stood).where.came_from
        same_way = where.line == came_by.line and where.direction is came_by.direction
        if same_way or came_from == came_by.origin or where.direction is None:
            yield other
