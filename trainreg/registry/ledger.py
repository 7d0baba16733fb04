"""The registry's memory: its trains, how they are linked, and how a change is taken back.

Only `changes` changes it. Each change first saves the facts of the trains that it touches, so
whatever cuts it short, the facts can be put back and everything else made again from them.
"""

from __future__ import annotations

from collections import OrderedDict
from math import inf
from typing import Any

from trainreg.network import Network
from trainreg.registry.delivery import Outbox
from trainreg.registry.extent import erase, trace
from trainreg.registry.index import Index
from trainreg.registry.native import native, untracked
from trainreg.registry.queue import Node, Place, blank
from trainreg.registry.restrictions import Closure, TemporaryLimit
from trainreg.registry.stages import Places
from trainreg.registry.state import ARRIVAL, DEPARTURE, OVERLAP

# (name, train id, time, *facts). A journal stores these, and makes them again.
Change = tuple[Any, ...]
# A line, a station of the bureau that a train left, and one of the bureau that it entered.
# If the network no longer has them so, the two bureaus follow.
Crossing = tuple[str, ...]
_SAME: Any = None
_MOST_SPARE = 256
_MOTION = "head", "tail", "measured", "speed", "acceleration", "brake_mode", "time", "reported_at"


@untracked
class Saved:
    """What one change replaced.

    That is a node's copy, the id of a train that was absent, or a mapping with a key and its value.
    For a report it is the node itself, and the few facts below. For a new network it is a list of
    the places, nodes and handovers.
    """

    earlier: Saved | None
    was: Any
    copy: Node | None
    is_report: bool
    head: float
    tail: float
    speed: float
    acceleration: float
    time: float
    reported_at: float
    measured: bool
    brake_mode: Any


@native
class Ledger:
    network: Network
    nodes: dict[str, Node]
    index: Index
    places: Places
    handovers: dict[Crossing, int]
    annotations: dict[str, str]
    # Those of a controller, parsed, once anything has asked for them.
    notes: Any
    # By name; and the closures also by `section_key`.
    closures: dict[str, Closure]
    closed: dict[tuple[str, ...], tuple[Closure, ...]]
    limits: dict[str, TemporaryLimit]
    keys: OrderedDict[str, str]
    last_event: int
    last_rank: int
    # How many trains have the overlap alarm.
    overlaps: int
    outbox: Outbox
    # Since the last commit: the changes, if `logging` for a store, and what they replaced.
    logging: bool
    log: list[Change]
    undo: Saved | None
    depth: int
    # The lowest entries of that stack, and their copies, are used again and again.
    _spare: list[Saved]
    # A depth up to which a change of network may lie on the stack.
    _renewed: int

    def __init__(self, network: Network) -> None:
        self.network, self.nodes, self.index = network, {}, Index()
        self.places = Places(network, self.index)
        self.handovers, self.annotations, self.keys = {}, {}, OrderedDict()
        self.closures, self.closed, self.limits, self.notes = {}, {}, {}, None
        self.last_event = self.last_rank = self.overlaps = self.depth = self._renewed = 0
        self.outbox, self.logging, self.log, self.undo = Outbox(), False, [], None
        self._spare = []

    def __cut_links__(self) -> None:
        """Compiled, this is `__del__`: the collector cannot free what it does not track."""
        self.forget(0)
        self._unlink_all()

    def fork(self) -> Ledger:
        """A copy that shares only what never changes."""
        new = Ledger(self.network)
        new.take_trains(self.nodes)
        new.handovers, new.annotations = dict(self.handovers), dict(self.annotations)
        new.closures, new.closed, new.limits = {**self.closures}, {**self.closed}, {**self.limits}
        new.last_event, new.last_rank = self.last_event, self.last_rank
        return new

    def renew(self, network: Network, handovers: dict[Crossing, int]) -> None:
        """Have the same trains on another network, which has all that they rest on."""
        nodes, self._renewed = self.nodes, self.depth + 1
        self._push([self.places, nodes, self.handovers])
        self._unlink_all()
        self.network, self.places = network, Places(network, self.index)
        self.nodes, self.handovers = {}, handovers
        self.take_trains(nodes)

    def take_trains(self, nodes: dict[str, Node]) -> None:
        """Link in copies of trains that belong to other places."""
        node: Node
        places = self.places
        for node in sorted(nodes.values(), key=_turn):
            new: Node = node.copy_to(blank())
            new.record, new.place = node.record, places.find(node.place.key())
            stood = node.stood
            if stood is not None:
                kept = stood.line in places.network.station(stood.stages.name).lines
                new.stood = places.find(stood.key()) if kept else None
            new.trail = places.find_trail([lane.key() for lane in node.trail]) if node.trail else ()
            new.heading = None if node.heading is None else places.find_lane(node.heading.key())
            self.link(new)

    def save(self, node: Node, record: bool = False) -> bool:
        """Keep a train's facts before they change. True if the change must be noted too.

        Its `record` need be kept only if that is replaced, or leaves the ledger.
        """
        saved: Saved = self._push(None)
        if saved.copy is None:
            saved.copy = blank()
        was: Node = node.copy_to(saved.copy)
        was.record = node.record if record else _SAME
        saved.was = was if node.rank else node.id
        return self.logging

    def note(self, kind: str, node: Node, at: float, facts: tuple[Any, ...]) -> None:
        if len(facts) == 1:  # As most movements have. This makes one tuple, not two.
            self.log.append((kind, node.id, at, facts[0]))
        else:
            change = kind, node.id, at
            self.log.append(change + facts)

    def save_motion(self, node: Node) -> None:
        was = self._push(None)
        was.head, was.tail, was.measured = node.head, node.tail, node.measured
        was.speed, was.acceleration, was.brake_mode = node.speed, node.acceleration, node.brake_mode
        was.time, was.reported_at, was.is_report, was.was = node.time, node.reported_at, True, node

    def forget(self, depth: int) -> None:
        """Give up the means to take back the changes above this depth of the stack."""
        while self.undo is not None and self.depth > depth:
            self.undo, self.depth = self.undo.earlier, self.depth - 1

    def put(self, mapping: Any, key: object, value: object) -> None:
        """Set an entry, or remove it for None."""
        self._push((mapping, key, mapping.get(key)))
        _put(mapping, key, value)

    def rank(self, node: Node) -> None:
        """Make a train the last of its stage."""
        node.rank = self.last_rank = self.last_rank + 1

    def link(self, node: Node) -> None:
        self.nodes[node.id] = node
        self.index.add_record(node)
        self.index.count(node.place, 1)
        self.overlaps += OVERLAP in node.alarms
        node.place.queue().insert(node)
        node.unsettle()
        if not node.place.listed:
            self.index.enlist(node.place)
        self.retrace(node)

    def unlink(self, node: Node) -> None:
        node.unsettle()
        self.retrace(node)
        erase(node)
        del self.nodes[node.id]
        self.index.discard_record(node)
        self.index.count(node.place, -1)
        self.overlaps -= OVERLAP in node.alarms
        node.place.queue().remove(node)

    def move(self, node: Node, place: Place, at: float) -> None:
        """Give a train another place. Unless it is only handed over, it comes last in its stage."""
        left, front = node.place, node.front
        node.place, node.stage = place, place.queued_as() if node.orders.backing else place.stage
        if place.stage is not node.stage:  # It has set back, and keeps its turn.
            node.time = node.time if place.stage is left.stage else at
        elif place.stage is not left.stage or place.lane is None:
            node.time = at
            self.rank(node)
            stays = place.lane is not None and place.lane is left.lane
            if not stays or (front is not None and front.stage is left.stage):
                if left.lane is not None:
                    node.unsettle()
                left.queue().remove(node)
                place.queue().insert(node)
        node.met = False
        if place.lane is not None:
            node.unsettle()
        if place.bureau is not left.bureau or place.line is not left.line:
            self.index.count(left, -1)
            self.index.count(place, 1)
        if not place.listed:
            self.index.enlist(place)

    def retrace(self, node: Node) -> None:
        """Follow up a change in where a train or its vehicles are."""
        rearmost = node.safe_tail if node.safe_tail < node.tail else node.tail
        steady = node.rearmost <= rearmost <= node.head <= node.clear_to
        node.rearmost = rearmost
        if not steady:
            node.clear_to = -inf
            if node.rear is not None and node.rear.clear_to > rearmost:
                node.rear.clear_to = -inf
            trace(self.places, node)
        if self.index.moved is not None:
            self.index.moved.add(node.id)

    def announce(self, kind: Any, node: Node, at: float, facts: tuple[Any, ...]) -> None:
        self.last_event += 1
        if self.outbox.subscribers:
            usual = self.last_event, at, node.id, node.state()
            self.outbox.post(kind, usual + facts if facts else usual)

    def roll_back(self, depth: int, logged: int, last_event: int) -> None:
        """Go back to this depth and length of log. If cut short, it can be called again."""
        torn = self.index.torn > 0 or self._renewed > depth
        self.index.torn += 1
        if torn:
            self._unlink_all()
        while self.undo is not None and self.depth > depth:
            self._restore(self.undo, not torn)
            self.forget(self.depth - 1)
        del self.log[logged:]
        self.outbox.take_back(last_event)
        self.last_event = last_event
        for node in sorted(self.nodes.values(), key=_turn) if torn else ():
            self.link(node)
        self._renewed, self.index.torn = min(self._renewed, depth), 0

    def _push(self, was: object) -> Saved:
        saved: Saved
        if self.depth < len(self._spare):
            saved = self._spare[self.depth]
        else:
            saved = Saved()
            saved.copy = None
            if self.depth < _MOST_SPARE:
                self._spare.append(saved)
        saved.earlier, saved.was, saved.is_report = self.undo, was, False
        self.undo, self.depth = saved, self.depth + 1
        return saved

    def _restore(self, saved: Saved, linked: bool) -> None:
        was = saved.was
        if saved.is_report:
            was = self.nodes[was.id].copy_to(blank())
            for fact in _MOTION:
                setattr(was, fact, getattr(saved, fact))
            was.record, saved.was, saved.is_report = _SAME, was, False
        if isinstance(was, tuple):
            if was[0] is self.annotations and self.notes is not None:
                self.notes.touch(was[1])
            _put(was[0], was[1], was[2])
        elif isinstance(was, list):
            self.places, self.nodes, self.handovers = was
            self.network = self.places.network
            self._unlink_all()
        elif was is not None:
            name, node = was, None
            if isinstance(was, Node):
                name, node = was.id, was.copy_to(blank())
                node.record = was.record = was.record or self.nodes[name].record
            if linked and name in self.nodes:
                self.unlink(self.nodes[name])
            _put(self.nodes, name, node)
            if linked and node is not None:
                self.link(node)

    def _unlink_all(self) -> None:
        for node in self.nodes.values():
            erase(node)
            node.front = node.rear = None
        self.places.clear()
        self.index.clear()
        self.overlaps = 0


def count_kinds(changes: Any, kinds: frozenset[str]) -> int:
    """A store asks this of every batch, so it is among what is compiled."""
    count: int = 0
    for change in changes:
        if change[0] in kinds:
            count += 1
    return count


def _put(mapping: Any, key: object, value: object) -> None:
    if value is None:
        mapping.pop(key, None)
    else:
        mapping[key] = value


def touched(ledger: Ledger) -> tuple[set[Place], list[Any], list[Any]]:
    """Where the trains that have changed since the last commit were, and are.

    That is their places; each (node, low, high) that may reach beyond its place's stations; and
    each (mapping, key, value) that was replaced.
    """
    places: set[Place] = set()
    reaching: list[Any] = []
    entries: list[Any] = []
    # Each train as it was before the last change that has been met, going back, but for reports.
    earlier: dict[str, Node] = {}
    node: Node
    saved: Saved | None = ledger.undo
    while saved is not None:
        was = saved.was
        if saved.is_report:
            node = earlier.get(was.id, was) if earlier else was
            _touch(places, reaching, node, saved.head, saved.tail)
            _touch(places, reaching, node, node.head, node.tail)
        elif isinstance(was, tuple):
            entries.append(was)
        elif not isinstance(was, list):
            name = was.id if isinstance(was, Node) else was
            if name not in earlier and name in ledger.nodes:
                node = ledger.nodes[name]
                _touch(places, reaching, node, node.head, node.tail)
            if isinstance(was, Node):
                node = earlier[name] = was
                _touch(places, reaching, node, node.head, node.tail)
        saved = saved.earlier
    return places, reaching, entries


def _touch(places: set[Place], reaching: list[Any], node: Node, head: float, tail: float) -> None:
    place: Place = node.place
    low: float = node.safe_tail if node.safe_tail < tail else tail
    high: float = head if head > tail else tail
    length: float = 0.0 if place.lane is None else place.lane.length
    places.add(place)
    if low < -place.stages.shortest or high > length or len(node.alarms) > 0 or len(node.held) > 0:
        reaching.append((node, low, high))


def _turn(node: Node) -> tuple[bool, bool, int]:
    return node.stage is not ARRIVAL, node.stage is DEPARTURE, node.rank
