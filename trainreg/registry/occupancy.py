"""What control asks about where vehicles are. Use it inside `Registry.reading`."""

from typing import Any

from trainreg.network import Leg
from trainreg.registry.extent import (
    berth_of,
    holders,
    marks_at,
    marks_of,
    marks_on,
    platform_of,
    trails_towards,
    way_in,
)
from trainreg.registry.ledger import Ledger
from trainreg.registry.lookahead import sight_of
from trainreg.registry.movement import closure_ahead, closure_of
from trainreg.registry.native import native
from trainreg.registry.notes import BACK_IN, IN, OUT, Reservation, opposite
from trainreg.registry.queue import Lane, Mark, Node
from trainreg.registry.reservations import unpassed
from trainreg.registry.state import ARRIVAL, DEPARTURE, NO_ORDERS, SECTION, TrainState

# A train, where the nearest vehicle ahead of it is as its head is measured, and whose that is.
# For a train that sets back it is the nearest behind, and the position is negated.
Outlook = tuple[TrainState, float, TrainState | None]


_new = tuple.__new__


@native
class Spacing:
    """Settles the usual case without an outlook: a train with only the one in front to keep behind.

    It puts (id, end, distance, `reason`, leader's id, leader's speed) into `found`, as a `kind`.
    It leaves out a train that is `reserved`, may come near a post or `home` signal, or follows one
    that has an alarm or has not been heard `since`; and a lane that is `claimed` the other way.
    """

    found: dict[str, Any]
    kind: Any
    reason: Any
    reserved: dict[str, Any]
    claimed: dict[Any, Any]
    home: float
    since: float

    def __init__(
        self, found: Any, kind: Any, reason: Any, notes: Any, home: float, since: float
    ) -> None:
        self.found, self.kind, self.reason, self.home, self.since = found, kind, reason, home, since
        self.reserved, self.claimed = notes.reserved, notes.at

    def settle(self, node: Node, front: Node, end: float, reach: float, length: float) -> bool:
        usual = node.stage is SECTION and node.orders is NO_ORDERS and not front.orders.backing
        between = node.tail >= reach and node.head < end < length - max(self.home, reach)
        known = front.reported_at >= self.since and len(front.alarms) == 0
        if not (usual and between and known) or node.id in self.reserved:
            return False
        facts = node.id, end, end - node.head, self.reason, front.id, front.speed
        self.found[node.id] = _new(self.kind, facts)
        return True


@native
class Occupancy:
    """Lanes are named by `Lane.key`."""

    _ledger: Ledger

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def train(self, train_id: str) -> TrainState | None:
        return self._ledger.nodes[train_id].state() if train_id in self._ledger.nodes else None

    def each_lane(self, reach: float, spacing: Any, take: Any) -> None:
        """Call `take` with the key, `outlooks` and `facing` train of each lane that has trains."""
        lane: Lane
        for lane in self._ledger.places.lanes():
            if lane.first is not None:
                take(lane.key(), self._outlooks(lane, reach, spacing), _facing(lane))

    def standing(self) -> list[TrainState]:
        return [n.state() for s in self._ledger.places.stations.values() for n in s.trains(None)]

    def measured_from(self, station: str) -> list[TrainState]:
        """The trains in a station, and on the lanes out of it."""
        stages = self._ledger.places.stages(station)
        return [n.state() for queue in (stages, *stages.departures) for n in queue.trains(None)]

    def trails_towards(self, train_id: str, station: str) -> bool:
        return trails_towards(self._ledger.nodes[train_id], station)

    def opposing(self, key: Any, but: str) -> str | None:
        """The first train, but for one, that locks a lane's track the other way."""
        found = holders(self._lane(key), self._ledger.nodes.get(but))
        return found[0].record.id if found else None

    def facing(self, key: Any) -> str | None:
        """The first train that runs on a lane's track the other way, as in a rescue."""
        return _facing(self._lane(key))

    def platform(self, train_id: str) -> str | None:
        """A train's platform track at the station that it measures from."""
        return platform_of(self._ledger.nodes[train_id])

    def leads(self, train_id: str, key: Any, junction: bool) -> bool:
        """Whether a train in a station is known to be in front of any that come in off a lane."""
        node = self._ledger.nodes[train_id]
        if node.place.stages.name != key[2]:
            return False
        trail = way_in(node)
        return trail[0].key() == key if trail else not junction and trails_towards(node, key[1])

    def has_started(self, train_id: str) -> bool:
        """Whether a train has gone past the post, and past where it stood, on its way out."""
        return _has_started(self._ledger.nodes[train_id])

    def unpassed(self, train_id: str, reserved: Any, clearance: float) -> Any:
        node = self._ledger.nodes.get(train_id)
        return () if node is None else unpassed(node, reserved, clearance)

    def at_post(self, station: str, clearance: float) -> list[tuple[str, Any]]:
        """The trains that are within a clearance of a post, or across it, as reservations."""
        lane: Lane
        node: Node | None
        stages, found = self._ledger.places.stages(station), []
        for lane in stages.arrivals:
            node, edge = lane.first, lane.length - clearance
            while node is not None:
                if node.head > edge and node.rearmost < lane.length and node.is_out(0.0):
                    platform = node.platform if node.is_bound_in() else None
                    found.append((node.id, Reservation(IN, lane.key(), platform)))
                node = node.rear
            for mark in marks_on(lane):
                if mark.loose and mark.high > edge:
                    found.append((mark.node.id, Reservation(IN, lane.key())))
        for lane in stages.departures:
            node = lane.last
            while node is not None:
                if node.orders.backing and node.rearmost < clearance:
                    back = Reservation(BACK_IN, opposite(lane.key()), node.platform)
                    found.append((node.id, back))
                elif node.rearmost < 0.0 and _has_started(node):
                    found.append((node.id, Reservation(OUT, lane.key(), platform_of(node))))
                node = node.front
        for node in stages.trains(None):  # Those that had started when they lost their routes.
            if node.heading is not None and node.rearmost < 0.0 < node.head:
                found.append((node.id, Reservation(OUT, node.heading.key(), node.platform)))
        for mark in marks_on(stages):  # Long trains, which have gone on to the next station.
            for lane in stages.departures if mark.low < 0.0 and not mark.loose else ():
                if lane.end.name in mark.faces and mark.high > 0.0:
                    found.append((mark.node.id, Reservation(OUT, lane.key(), mark.platform)))
        return found

    def nearest_tail(self, train_id: str) -> float:
        """How far short of the post ahead of a train others reach, on any platform track."""
        mark: Mark
        node: Node = self._ledger.nodes[train_id]
        lane, low = node.place.lane, 0.0
        for mark in [] if lane is None else marks_at(lane.end):
            ahead = (
                lane is not None and mark.high > node.head - lane.length and mark.node is not node
            )
            if ahead and mark.low < low and mark.trails_towards(node.place.stages.name):
                low = mark.low
        return -low

    def users(self, station: str) -> list[TrainState]:
        """The trains that stand in a station or are still to leave it."""
        stages = self._ledger.places.stages(station)
        leaving = [n for lane in stages.departures for n in lane.trains(None) if n.rearmost < 0.0]
        return [node.state() for node in stages.trains(None) + leaving]

    def closure(self, key: Any, at: float) -> str | None:
        """The name of a closure that holds on a lane's track."""
        found = closure_of(self._ledger, self._lane(key), at, None) if self._ledger.closed else None
        return None if found is None else found.name

    def closure_ahead(self, train_id: str, at: float) -> str | None:
        """The name of a closure that holds a departing train."""
        ledger = self._ledger
        found = closure_ahead(ledger, ledger.nodes[train_id], at) if ledger.closed else None
        return None if found is None else found.name

    def waiting(self, key: Any) -> list[TrainState]:
        """The trains that have a departure route onto a lane, in their turn."""
        return [node.state() for node in self._lane(key).trains(DEPARTURE)]

    def outlooks(self, key: Any, reach: float, spacing: Any) -> list[Outlook]:
        """Of each train of a lane, front first, up to `reach` metres past the next post."""
        return self._outlooks(self._lane(key), reach, spacing)

    def _outlooks(self, lane: Lane, reach: float, spacing: Spacing | None) -> list[Outlook]:
        node: Node
        nodes, found, in_order = lane.trains(None), [], True
        for node in nodes:
            if node.front is not None and (
                node.head > node.front.rearmost or node.stage is DEPARTURE
            ):
                in_order = False
        against = lane.section.lines[0], lane.end.name, lane.start.name, lane.track
        if spacing is not None and spacing.claimed.get(against):
            spacing = None
        for node in nodes:
            sight = sight_of(self._ledger.places, node, lane.length + reach, reach)
            sight.stopping = True
            sight.look(None, in_order)
            if node.held and (other := _on_its_way_back(node)) is not None:
                sight.found, sight.position = other, min(sight.position, node.head)
            front: Node | None = node.front if sight.found is node.front else None
            end: float = sight.position - reach
            if (
                spacing is not None
                and front is not None
                and spacing.settle(node, front, end, reach, lane.length)
            ):
                continue
            if spacing is not None:
                spacing.found[node.id] = None  # Its turn in the order is kept for it.
            leader = None if sight.found is None else sight.found.state()
            found.append((node.state(), sight.position, leader))
        return found

    def outlook_through(self, train_id: str, leg: Leg, track: Any, reach: float) -> Outlook:
        """Of a train that runs on through its station, over one track of `leg`."""
        places, node = self._ledger.places, self._ledger.nodes[train_id]
        offset = 0.0 if node.place.lane is None else node.place.lane.length
        sight = sight_of(places, node, offset + leg.length + reach, reach)
        sight.own_platform()
        if sight.leg(places.stages(leg.origin), leg, offset, track):
            sight.stopping = True
            sight.beyond(places.stages(leg.destination), leg, offset + leg.length, None)
        return node.state(), sight.position, None if sight.found is None else sight.found.state()

    def extents_along(self, leg: Leg) -> list[tuple[str, float, float, tuple[Any, ...]]]:
        """Each train on or next to a leg: its id, its ends from the origin, and possible tracks."""
        start, end = (self._ledger.places.stages(name) for name in (leg.origin, leg.destination))
        found: list[tuple[Node, float, float, Any]] = []
        for lane in start.departures:
            if lane.section is leg.section:
                found += [(n, n.rearmost, n.head, lane.track) for n in lane.trains(None)]
                found += [(m.node, m.low, m.high, lane.track) for m in marks_on(lane)]
        for lane in start.arrivals:
            before = lane.trains(None) if lane.start is not end else []
            found += [(n, n.rearmost - lane.length, n.head - lane.length, None) for n in before]
        standing = [*marks_on(start), *map(berth_of, start.trains(None))]
        found += [(m.node, m.low, m.high, None) for m in standing if m.loose and m.side != end.name]
        beyond = [n for queue in (end, *end.departures) for n in queue.trains(None)]
        for mark in [*marks_on(end), *map(berth_of, beyond)]:
            if mark.trails_towards(start.name):
                found.append((mark.node, leg.length + mark.low, leg.length + mark.high, None))
        return [(n.id, a, b, (on,) if on else _tracks(n, leg)) for n, a, b, on in found]

    def _lane(self, key: Any) -> Lane:
        lane = self._ledger.places.find_lane(key)
        assert lane is not None
        return lane


def _on_its_way_back(node: Node) -> Node | None:
    """A train has left one way, stopped, and has a route the other: who is out behind it?"""
    for mark in marks_of(node):
        lane: Any = mark.queue
        if mark.locks and lane is not node.place.lane and lane.start is node.place.stages:
            for other in lane.trains(None):
                if other.is_out(0.0) and other.head <= mark.high:
                    return other  # type: ignore[no-any-return]
    return None


def _has_started(node: Node) -> bool:
    return node.head > 0.0 and (node.stage is ARRIVAL or node.head > node.route_from)


def _facing(lane: Lane) -> str | None:
    return None if lane.opposite is None or lane.opposite.first is None else lane.opposite.first.id


def _tracks(node: Node, leg: Leg) -> tuple[Any, ...]:
    return (*leg.tracks, node.place.track, *[lane.track for lane in node.trail[:1]])
