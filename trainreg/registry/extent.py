"""The one geometry: which track each train's vehicles may cover.

An extent runs from the safe tail to the head. Queues show the usual part of it: that on the
train's own lane, and that at the station which it measures from. Every other part is a `Mark` on
the station or lane where it lies, so that whoever looks at a piece of track needs no search.

A station is a post with platform tracks beside it. A whole train that touches the post, or names
its platform track and is within reach, is on one of those: it may be in the way of a train that
comes in, but does not hold the section. Vehicles are out on a section's track if the train has
parted, covers it from end to end, or has run on past the station. Every possible way is marked.
"""

from math import inf
from typing import Any

from trainreg.network import Leg
from trainreg.registry.queue import Lane, Mark, Node, Place, Queue, Stages
from trainreg.registry.stages import Places
from trainreg.registry.state import ARRIVAL, DEPARTURE, INTEGRITY, SECTION

# Metres. A head that is further from the post is out in the section, whatever its stage.
STATION_REACH = 1000.0


def trace(places: Places, node: Node) -> None:
    """Bring a train's marks into line with its facts."""
    if node.marks is not None:
        erase(node)
    low: float = node.rearmost
    high: float = node.head if node.head > node.tail else node.tail
    lane, stages = node.place.lane, node.place.stages
    if low < 0.0 or lane is None:
        stages.reach = max(stages.reach, -low, high if lane is None else 0.0)
    if low < 0.0 and (low < -stages.shortest or is_parted(node)):
        _trace_back(places, node, stages, berth_of(node))
    if lane is None and high > 0.0:
        _trace_on(places, node, stages, berth_of(node))
    if lane is not None and (high > lane.length or (node.is_bound_in() and is_in(node))):
        mark = _add(node, lane.end, low - lane.length, high - lane.length)
        mark.side, mark.faces, mark.loose = lane.start.name, _along(lane.end, node), True
        mark.platform = node.platform if node.is_bound_in() and not is_parted(node) else None
        _trace_on(places, node, lane.end, mark)
    if node.held:
        for piece in node.held:
            _hold(places, node, piece)


def erase(node: Node) -> None:
    mark = node.marks
    while mark is not None:
        if mark.previous is None:
            mark.queue.marks = mark.next
        else:
            mark.previous.next = mark.next
        if mark.next is not None:
            mark.next.previous = mark.previous
        mark.previous = mark.next = None
        mark = mark.sibling
    node.marks = None


def unsettle(lane: Lane | None) -> None:
    """Have each train of a lane judge its next report in full."""
    for node in [] if lane is None else lane.trains(None):
        node.clear_to = -inf


def berth_of(node: Node) -> Mark:
    """The extent as seen from the station that the train measures from. It is linked to nothing."""
    mark = _mark(node, node.place.stages, node.rearmost, max(node.head, node.tail))
    mark.side, mark.faces, mark.loose = _side(node), _faces(node), _way_out(node) is None
    if not is_parted(node):  # Else its vehicles may have rolled off the platform track.
        mark.platform = platform_of(node)
    return mark


def platform_of(node: Node) -> str | None:
    """Its platform track at the station that it measures from, not at one that it arrives at."""
    if node.orders.backing:
        return node.left_platform if node.platform is None or is_on_left(node) else node.platform
    return node.left_platform if node.stage is SECTION or node.stage is ARRIVAL else node.platform


def is_on_left(node: Node) -> bool:
    """Whether a report has shown a train's tail still on the platform track that it has left."""
    moved = node.left_platform is not None and node.head != node.route_from
    return moved and node.rearmost < max(node.route_from, 0.0)


def marks_at(stages: Stages) -> list[Mark]:
    """All that covers a station: the trains in it, those whose tails are, and other marks."""
    lane: Lane
    found, node = marks_on(stages), stages.first
    while node is not None:
        found.append(berth_of(node))
        node = node.rear
    for lane in stages.departures:
        node = lane.last
        while node is not None:
            if _is_leaving(node):
                found.append(berth_of(node))
            node = node.front
    return found


def marks_on(queue: Queue | None) -> list[Mark]:
    found = []
    mark: Mark | None = None if queue is None else queue.marks
    while mark is not None:
        found.append(mark)
        mark = mark.next
    return found


def marks_of(node: Node) -> list[Mark]:
    found, mark = [], node.marks
    while mark is not None:
        found.append(mark)
        mark = mark.sibling
    return [berth_of(node), *found] if node.place.lane is None or _is_leaving(node) else found


def _is_leaving(node: Node) -> bool:
    """Whether a train on a lane has vehicles behind the post, or where it stood on its platform."""
    if node.rearmost < (STATION_REACH if node.orders.backing and node.platform else 0.0):
        return True
    stood_there = node.stage is not ARRIVAL and node.rearmost < node.route_from
    stood: Place | None = node.stood if node.stage is DEPARTURE else None
    if stood is not None and stood.direction is not None and stood.line == node.place.line:
        # One that has turned for its route reports where it stands only afterwards.
        turned = stood.direction is not node.place.direction
        stood_there = stood_there or (turned and node.head < STATION_REACH)
    return stood_there and platform_of(node) is not None


def is_parted(node: Node) -> bool:
    return len(node.alarms) > 0 and INTEGRITY in node.alarms


def is_in(node: Node) -> bool:
    """Whether an arriving train has a platform track, and may have reached it."""
    lane = node.place.lane
    return lane is not None and bool(node.platform) and node.head > lane.length - STATION_REACH


def holders(lane: Lane, train: Node | None) -> list[Node]:
    """The trains but this one that lock a lane's track, by covering or running it the other way."""
    found = [] if lane.opposite is None else lane.opposite.trains(None)
    if lane.last is not None and lane.last.orders.backing:
        found += [node for node in lane.trains(None) if node.orders.backing][::-1]
    if not found and (lane.opposite is None or lane.opposite.marks is None):
        return found
    marked = {mark.node for mark in marks_on(lane.opposite) if mark.locks}.difference(found)
    found += sorted([n for n in marked if n.place.lane is not lane or is_parted(n)], key=id_of)
    return [node for node in found if node is not train]


def id_of(node: Node) -> str:
    return node.id


def way_in(node: Node) -> tuple[Lane, ...]:
    """The train's trail, unless it has turned back along it."""
    came_by: Lane | None = node.trail[0] if node.trail else None
    lane = _way_out(node)
    turned = came_by is not None and lane is not None and came_by.start is lane.end
    return () if turned else node.trail


def trails_towards(node: Node, station: str) -> bool:
    """Whether the way behind the station that a train measures from may lead to this one."""
    side = _side(node)
    return station not in _faces(node) if side is None else station == side


def pieces_of(node: Node) -> tuple[Any, ...]:
    """The whole extent in plain values, for the train to hold on to. A store keeps these."""
    lane, found = node.place.lane, set[tuple[Any, ...]]()
    if lane is not None and node.head > 0.0 and node.rearmost < lane.length:
        ends = max(node.rearmost, 0.0), min(max(node.head, node.tail), lane.length)
        found.add(("lane", *ends, True, True, *lane.key()))
    for mark in marks_of(node):
        on: Any = mark.queue
        if isinstance(on, Lane):
            found.add(("lane", mark.low, mark.high, mark.sure, mark.locks, *on.key()))
        else:
            facts = mark.loose, mark.platform, on.name, mark.side, *mark.faces
            found.add(("station", mark.low, mark.high, *facts))
    return tuple(sorted(found, key=repr))


def _hold(places: Places, node: Node, piece: Any) -> None:
    on: Any = places.stages(piece[5]) if piece[0] == "station" else places.find_lane(piece[5:])
    mark = _add(node, on, piece[1], piece[2])
    mark.held = True
    if piece[0] == "lane":
        mark.sure, mark.locks = piece[3:5]
    else:
        mark.loose, mark.platform, mark.faces = piece[3], piece[4], tuple(piece[7:])
        # A new station may have come between.
        mark.side = piece[6] if piece[6] in [leg.origin for leg in on.legs_in] else None


def _way_out(node: Node) -> Lane | None:
    return node.heading if node.place.lane is None else node.place.lane


def _side(node: Node) -> str | None:
    """The next station on the tail's side of the one that the train measures from, if known."""
    came_by: Lane | None = node.trail[0] if node.trail else None
    stood: Place | None = node.place if node.place.lane is None else node.stood
    lane = _way_out(node)
    side = None if came_by is None else came_by.start.name
    if side is None and stood is not None and stood.direction is not None:
        legs, way = stood.stages.legs_in, (stood.line, stood.direction)
        sides = [g.origin for g in legs if g.origin == stood.origin][:1]
        sides = sides or [g.origin for g in legs if (g.line, g.direction) == way]
        side = sides[0] if len(sides) == 1 else None
    return None if side is None or (lane is not None and side == lane.end.name) else side


def _faces(node: Node) -> tuple[str, ...]:
    """The next stations that are known to lie on the head's side."""
    lane = _way_out(node)
    return _along(node.place.stages, node) if lane is None else (lane.end.name,)


def _along(stages: Stages, node: Node) -> tuple[str, ...]:
    line, way = node.place.line, node.place.direction
    legs = () if way is None else stages.legs_out
    return tuple([leg.destination for leg in legs if leg.line == line and leg.direction is way])


def _trace_back(places: Places, node: Node, stages: Stages, mark: Mark) -> None:
    """Mark what a train covers behind the station that it measures from."""
    reached: dict[Leg, float] = {}
    pending = [(stages, mark, way_in(node), node.place.track)]
    for stages, mark, trail, track in pending:
        for leg in stages.legs_in:
            low, high = mark.low + leg.length, mark.high + leg.length
            known = len(trail) > 0
            on_it = leg.section is trail[0].section if known else mark.trails_towards(leg.origin)
            if on_it and (low < 0.0 or is_parted(node)) and low < reached.get(leg, leg.length):
                reached[leg], start = low, places.stages(leg.origin)
                numbers = (trail[0].track,) if known else _tracks(leg, track)
                for number in numbers if high > 0.0 else ():
                    _on_lane(node, places.lane(start, leg, number), low, high, known, known)
                if low < 0.0:
                    further = _add(node, start, low, high)
                    further.side = trail[1].start.name if len(trail) > 1 else None
                    further.faces = (stages.name,)
                    pending.append((start, further, trail[1:], numbers[0] if known else track))


def _trace_on(places: Places, node: Node, stages: Stages, mark: Mark) -> None:
    """Mark what a train covers past a station that it has no route out of."""
    own = node.heading or node.place.lane or (node.trail[0] if node.trail else None)
    past = mark.low > 0.0 and (mark.platform is None or mark.high >= STATION_REACH)
    out = past or (node.stage is SECTION and not node.is_bound_in()) or node.heading is not None
    reached: dict[Lane, float] = {}
    pending = [(stages, mark, node.heading, True)] if mark.high > 0.0 else []
    for stages, mark, known, sure in pending:
        legs = [] if known else [leg for leg in stages.legs_out if leg.destination != mark.side]
        ways = [places.lane(stages, g, n) for g in legs for n in _tracks(g, own and own.track)]
        lanes = [known] if known else list(dict.fromkeys(ways))
        for lane in lanes:
            spans = mark.high > lane.length
            if (out or spans or node.place.lane) and mark.high > reached.get(lane, 0.0):
                reached[lane], only = mark.high, sure and len(lanes) == 1
                if mark.low < lane.length:
                    _on_lane(node, lane, mark.low, mark.high, only, out or spans).loose = True
                if spans:
                    further = _add(node, lane.end, mark.low - lane.length, mark.high - lane.length)
                    further.side, further.loose = stages.name, True
                    pending.append((lane.end, further, None, only))


def _tracks(leg: Leg, own: Any) -> tuple[int, ...]:
    """Beyond its own section, a train may be on its own track or any that is worked its way."""
    return (*leg.tracks, own) if own in leg.reverse_tracks else leg.tracks or leg.reverse_tracks


def _on_lane(node: Node, lane: Lane, low: float, high: float, sure: bool, locks: bool) -> Mark:
    mark = _add(node, lane, max(low, 0.0), min(high, lane.length))
    mark.sure, mark.locks = sure, locks
    return mark


def _add(node: Node, queue: Queue, low: float, high: float) -> Mark:
    mark = _mark(node, queue, low, high)
    mark.next, mark.sibling = queue.marks, node.marks
    if mark.next is not None:
        mark.next.previous = mark
    queue.marks = node.marks = mark
    if isinstance(queue, Lane):
        unsettle(queue)
        unsettle(queue.opposite)
    elif isinstance(queue, Stages):
        queue.reach = max(queue.reach, -low, high)
    return mark


def _mark(node: Node, queue: Queue, low: float, high: float) -> Mark:
    mark = Mark()
    mark.node, mark.low, mark.high, mark.queue, mark.faces = node, low, high, queue, ()
    mark.held = mark.sure = mark.locks = mark.loose = False
    mark.side = mark.platform = mark.previous = mark.next = mark.sibling = None
    return mark
