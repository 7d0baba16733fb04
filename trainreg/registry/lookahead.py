"""Finds what is nearest ahead of a train, across stations, from extents alone.

Where the registry cannot know the way, at a fork, among parallel tracks or among platform tracks,
it takes the nearest train on any of them: a gap that is too short is the safe mistake. An overlap
is the same look, at only what is sure to be on the train's track, and no further than its head.
"""

from heapq import heappop, heappush
from math import inf
from typing import Any

from attrs import frozen

from trainreg.network import Leg
from trainreg.registry.delivery import build
from trainreg.registry.extent import (
    STATION_REACH,
    berth_of,
    is_in,
    is_on_left,
    marks_at,
    marks_on,
    platform_of,
    trails_towards,
)
from trainreg.registry.native import untracked
from trainreg.registry.queue import Lane, Mark, Node, Stages
from trainreg.registry.stages import Places
from trainreg.registry.state import ARRIVAL, DEPARTURE, TrainState


@frozen
class Ahead:
    """The next train ahead, and the metres from the asking train's head to its nearest vehicle."""

    train: TrainState
    gap: float


_AHEAD = Ahead  # Compiled, a module's own constants need no looking up.


@untracked
class Sight:
    """One look ahead. It ends with the train `found`, whose extent begins at `position`."""

    places: Places
    node: Node
    found: Node | None
    # Measured as the head is. Nothing from here on is looked for.
    position: float
    # Of two trains equally near, the one with the lesser id is taken, or else one in the queue.
    tie: str
    # A departing train counts once it is so far out. Less than zero counts those that wait.
    out: float
    # Whether only a sure overlap counts.
    sure: bool
    # Whether the train is to stop at the next station, so that no way on is more its own.
    stopping: bool

    def look(self, via: list[Leg] | None, in_order: bool) -> None:
        """If the train's lane is known to be `in_order`, the one in front hides all others."""
        node = self.node
        lane, leg = node.place.lane, node.place.leg
        if node.orders.backing and not self.sure and lane is not None:
            self._look_back(lane)
            return
        self.own_platform()
        if lane is not None and leg is not None and (node.is_out(0.0) or not self.sure):
            self._own_queue(in_order)
            self._track(lane, 0.0, False)
            self._track(lane.opposite, 0.0, True)
            if lane.opposite is not None and lane.opposite.first is not None:
                self._opposing(lane, lane.opposite)
            clear = self.position >= lane.length
            self._station(lane.end, leg, lane.length, True)
            if clear and not self.sure:
                self.beyond(lane.end, leg, lane.length, via)
        elif not self.sure:
            self.beyond(node.place.stages, None, 0.0, via)

    def own_platform(self) -> None:
        """Trains further along the platform track that the train stands on or is leaving."""
        mark: Mark
        node = self.node
        if node.platform is None and node.left_platform is None:
            return
        own = berth_of(node)
        # A head at the very post says that a train is in the station, and not where.
        if own.platform is None or (self.sure and node.head == 0.0):
            return
        # Once it is out in the section, a train that is still to come in is on another track.
        gone = node.stage is not DEPARTURE and node.place.lane is not None and not is_on_left(node)
        gone = gone and own.low >= 0.0 and not node.orders.backing
        for mark in marks_at(node.place.stages) if own.low < STATION_REACH else []:
            other = mark.node
            coming = gone and other.place.stages is not node.place.stages and mark.high < 0.0
            if mark.platform != own.platform or coming or self._ignores(mark):
                pass
            elif own.side not in mark.faces and mark.side not in own.faces:
                # Split, it may be the rear part: a part that has said where it is settles that.
                unsure = node.safe_tail < inf and not _vague(other)
                head = min(node.head, node.rearmost + node.length) if unsure else node.head
                self._offer(other, mark.low, mark.high > head)
            elif node.head == 0.0 and node.held:  # It has just turned: ask where it stood.
                stood = max([piece[2] for piece in node.held if piece[0] == "station"] or [0.0])
                self._offer(other, 0.0 - mark.high, mark.high < stood)
            elif node.head != 0.0 or other.head != 0.0 or not other.held:
                self._offer(other, 0.0 - mark.high, -mark.low > node.head)

    def leg(self, stages: Stages, leg: Leg, offset: float, track: int) -> bool:
        """A leg beyond a station, on one `track` or with 0 on any. True if it is clear."""
        lane: Lane
        section = leg.section
        end: float = offset + leg.length
        for lane in stages.departures:
            if lane.section is section and (track == 0 or lane.track == track):
                self.lane(lane, offset)
        for lane in stages.arrivals:
            if lane.marks is not None and lane.section is section:
                ours = lane.track == track if track else lane.track in leg.tracks
                self._track(lane if ours else None, offset, True)
        clear = self.position >= end
        self._station(self.places.stages(leg.destination), leg, end, False)
        return clear

    def lane(self, lane: Lane, offset: float) -> None:
        """A lane beyond a station, which begins at `offset`."""
        nearest: Node | None = None
        other = lane.last
        while other is not None:
            nearer = nearest is None or other.rearmost < nearest.rearmost
            if nearer and other is not self.node and self._counts(other, lane, offset):
                nearest = other
            other = other.front
        if nearest is not None:
            self._offer(nearest, offset + nearest.rearmost, True)
        self._track(lane, offset, False)

    def beyond(self, stages: Stages, came_by: Any, offset: float, via: list[Leg] | None) -> None:
        """Every way on from a station: through `via`, and then along the line."""
        # Stations to look on from: (distance, tie-break, the leg that led there, legs so far).
        frontier: list[tuple[float, int, Leg, int]] = []
        searched: dict[int, None] = {}
        steps = 0
        while True:
            guide = via[steps : steps + 1] if via else None
            for leg in guide or self._onward(stages, came_by):
                fresh = guide or not searched or id(leg) not in searched
                if fresh and self.leg(stages, leg, offset, 0):
                    searched[id(leg)] = None
                    heappush(frontier, (offset + leg.length, len(searched), leg, steps + 1))
            if not frontier:
                return
            offset, _, came_by, steps = heappop(frontier)
            stages = self.places.stages(came_by.destination)

    def _offer(self, other: Node, position: float, ahead: bool) -> None:
        tied = position == self.position and other.id < self.tie
        if ahead and (position < self.position or tied):
            self.found, self.position, self.tie = other, position, other.id

    def _own_queue(self, in_order: bool) -> None:
        other: Node | None
        node, other = self.node, self.node.front
        while other is not None:
            counts = other.stage is not DEPARTURE or self.out < 0.0 or self._is_past(other)
            counts = counts and not ((self.sure and _beside(node, other)) or _bars(node, other))
            if counts and other.rearmost < self.position:
                other.fetch_records()
                self.found, self.position, self.tie = other, other.rearmost, ""
                in_order = in_order or self.sure
            other = None if in_order else other.front
        # One that has passed ours is in its way. The overlap is that one's, unless both depart.
        other = None if in_order or (self.sure and node.stage is not DEPARTURE) else node.rear
        while other is not None:
            if other.rearmost < self.position and self._is_past(other) and not _beside(other, node):
                self.found, self.position, self.tie = other, other.rearmost, ""
            other = other.rear

    def _opposing(self, lane: Lane, opposite: Lane) -> None:
        """The trains that face ours on its track, for a rescue."""
        other: Node
        for other in opposite.trains(None):
            if other.is_out(0.0) or not self.sure:
                self._offer(other, lane.length - max(other.head, other.tail), True)

    def _look_back(self, lane: Lane) -> None:
        """What a train that sets back comes to, as far as its station. Positions are negated."""
        mark: Mark
        other: Node
        node = self.node
        for other in lane.trains(None):
            if other.follows(node) or other.rearmost < node.rearmost:
                self._offer(other, -max(other.head, other.tail), True)
        for mark in marks_on(lane):
            if mark.node is not node:
                self._offer(mark.node, -mark.high, mark.low <= node.head)
        for mark in marks_on(lane.opposite):
            if mark.node is not node:
                self._offer(mark.node, mark.low - lane.length, lane.length - mark.high <= node.head)
        for mark in marks_at(lane.start):
            if mark.node.place.lane is not lane and not _on_other_platform(node, mark.platform):
                # One that has left by another track stands in the way only short of the post.
                high = mark.high if mark.loose or mark.platform else min(mark.high, 0.0)
                if mark.trails_towards(lane.end.name):
                    self._offer(mark.node, mark.low, True)
                if mark.side != lane.end.name:
                    self._offer(mark.node, -high, True)

    def _track(self, lane: Lane | None, offset: float, against: bool) -> None:
        """The marks on a lane that begins at `offset`, or ends there if it runs `against` us."""
        mark: Mark | None = None if lane is None else lane.marks
        while lane is not None and mark is not None:
            low = lane.length - mark.high if against else mark.low
            high = lane.length - mark.low if against else mark.high
            if mark.node is not self.node and (mark.sure or not self.sure):
                self._offer(mark.node, offset + low, offset + high >= self.node.head)
            mark = mark.next

    def _station(self, stages: Stages, leg: Leg, offset: float, own: bool) -> None:
        """The trains at a station that we come to over `leg`, which may be our `own`."""
        mark: Mark
        node = self.node
        platform = node.platform if own and node.is_bound_in() else None
        passed = (node.head if self.sure else node.tail) - offset
        within_sight = not self.sure and self.position >= offset - stages.reach
        for mark in marks_at(stages) if platform is not None or within_sight else ():
            named = platform is not None and mark.platform is not None
            if (mark.platform != platform if named else self.sure) or self._ignores(mark):
                continue
            # On our own platform track, a train from a third line may have either end to us.
            either = named and not self.sure and leg.origin not in mark.faces
            if either or mark.trails_towards(leg.origin):
                self._offer(mark.node, offset + mark.low, mark.high >= passed)
            past_post = mark.high > 0.0 and mark.loose
            if mark.side != leg.origin and (named or (past_post and self._may_meet(leg, own))):
                self._offer(mark.node, offset - mark.high, -mark.low >= passed)

    def _onward(self, stages: Stages, came_by: Leg | None) -> list[Leg]:
        """The legs that go on along the same line, the same way; where it ends, any but back."""
        place = self.node.place
        line = place.line if came_by is None else came_by.line
        direction = place.direction if came_by is None else came_by.direction
        any_way = self.stopping or direction is None
        along = [g for g in stages.legs_out if g.direction is direction and g.line == line]
        if along and not any_way:
            return along
        back = (came_by or place).origin
        return [g for g in stages.legs_out if (any_way or g.line != line) and g.destination != back]

    def _counts(self, other: Node, lane: Lane, offset: float) -> bool:
        """Whether a train on a lane beyond a station is in the way."""
        node, own = self.node, self.node.place.lane
        if not self.stopping:
            passed = self.sure and offset + other.head < node.head
            return not passed and (self.out < 0.0 or other.is_out(self.out))
        # Short of the post, a tail is seen by its mark. Just past it, by the same rule.
        if other.rearmost < 0.0 or own is None or own.end is not lane.start:
            return other.rearmost >= 0.0
        left = platform_of(other)
        if node.is_bound_in() and node.platform is not None and left is not None:
            return left == node.platform
        return trails_towards(other, own.start.name)

    def _ignores(self, mark: Mark) -> bool:
        return mark.node is self.node or (self.sure and (_vague(mark.node) or _vague(self.node)))

    def _is_past(self, other: Node) -> bool:
        """Whether a train's head is ahead of ours, and out on the track."""
        return other.head > self.node.head and other.head > 0.0 and other.is_out(max(self.out, 0.0))

    def _may_meet(self, leg: Leg, own: bool) -> bool:
        """Whether a head that is past the post may be on the track that we come by."""
        tracks: Any = [self.node.place.track] if own else leg.tracks
        one_way = [n for n in leg.tracks if leg.section.tracks[n - 1].direction is not None]
        return not set(tracks).issubset(one_way)


def _beside(node: Node, other: Node) -> bool:
    """Whether two arriving trains have come in to different platform tracks."""
    if node.orders.backing:
        # A train that goes forward in the section names a platform track of the next station.
        here = other.orders.backing or other.stage is DEPARTURE
        return here and _on_other_platform(node, other.platform) and other.rearmost < STATION_REACH
    named = node.is_bound_in() and other.stage is ARRIVAL and other.platform is not None
    return named and other.platform != node.platform and is_in(node)


def _on_other_platform(node: Node, platform: str | None) -> bool:
    return platform is not None and node.platform is not None and platform != node.platform


def _bars(node: Node, other: Node) -> bool:
    """Whether a departing train stands in front of one whose turn is earlier, on its platform."""
    named = other.place.stage is DEPARTURE and other.platform is not None
    return named and other.platform == node.platform and other.head < node.head


def _vague(node: Node) -> bool:
    return node.safe_tail < inf or len(node.held) > 0


def sight_of(places: Places, node: Node, horizon: float, out: float) -> Sight:
    sight = Sight()
    sight.places, sight.node, sight.found, sight.position = places, node, None, horizon
    sight.tie, sight.out, sight.sure, sight.stopping = "", out, False, False
    return sight


def look_ahead(places: Places, node: Node, via: Any) -> Ahead | None:
    """The next train on the way through the stations `via`, and then along the line."""
    place, route = node.place, None
    if via or node.heading is not None:
        stages, route = place.stages if place.lane is None else place.lane.end, []
        line = None if place.line_assumed else place.line
        for station in via:
            route.append(places.leg(stages, station, None, line))
            stages, line = places.stages(station), route[-1].line
        if node.heading is not None and not via:
            route = [leg for leg in stages.legs_out if leg.section is node.heading.section][:1]
    sight = sight_of(places, node, inf, -1.0)
    sight.look(route, False)
    gap = sight.position - (-node.rearmost if node.orders.backing else node.head)
    return None if sight.found is None else build(_AHEAD, (sight.found.state(), gap))


def look_for_overlap(places: Places, node: Node) -> Sight:
    """Finds the train whose extent holds this one's head, on track that both are known to be on."""
    sight = sight_of(places, node, node.head, 0.0)
    sight.sure = True
    sight.look(None, False)
    mark = node.marks
    while mark is not None:
        # A train that has run on past a station has its head on a lane that is not its own.
        lane: Any = mark.queue
        if mark.loose and mark.sure and mark.high < lane.length:
            sight.lane(lane, node.head - mark.high)
        mark = mark.sibling
    return sight
