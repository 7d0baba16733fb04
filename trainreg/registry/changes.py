"""Every change that the registry can undergo.

A command checks, then makes one or more of these, which check nothing. Each saves what it
replaces, logs itself for a store, and counts its events. A journal replays its changes through
these same functions, so stored history never meets a rule, old or new.
"""

from math import inf
from typing import Any

from trainreg.network import Network
from trainreg.registry import events
from trainreg.registry.extent import is_on_left, is_parted, unsettle, way_in
from trainreg.registry.ledger import Crossing, Ledger
from trainreg.registry.queue import Lane, Node, Place
from trainreg.registry.restrictions import Closure, TemporaryLimit, section_key
from trainreg.registry.state import (
    ARRIVAL,
    INTEGRITY,
    NO_ORDERS,
    OVERLAP,
    SECTION,
    Alarm,
    Orders,
    orders,
)
from trainreg.train import Train

# How many command keys are remembered in memory. A store remembers more.
KEYS_KEPT = 100_000

_REWRITES = {"readdressed": "AddressChanged"}  # The others' events are named as they are.
# Compiled, a module's own constants need no looking up.
_DEPARTURE_BEGUN, _ENTERED_SECTION = events.DepartureBegun, events.EnteredSection
_ARRIVAL_BEGUN, _ENTERED_STATION = events.ArrivalBegun, events.EnteredStation
_POSITION_REPORTED, _NEIGHBOURS_CHANGED = events.PositionReported, events.NeighboursChanged


def register(
    ledger: Ledger, record: Train, at: float, place: Place, platform: Any, whole: Node | None
) -> None:
    """A train that is split from a `whole` one takes over its extent."""
    node = Node(record, place, at)
    if ledger.save(node):
        ledger.note("register", node, at, (record, place, platform, whole and whole.id))
    node.platform = platform
    if whole is not None:
        node.put_head(whole.head)
        node.safe_tail, node.trail, node.held = whole.rearmost, whole.trail, whole.held
        node.heading, node.route_from = whole.heading, whole.route_from
    ledger.rank(node)
    ledger.link(node)
    ledger.announce(events.Registered, node, at, ())


def depart(ledger: Ledger, node: Node, at: float, place: Place, head: float) -> None:
    if ledger.save(node):
        ledger.note("depart", node, at, (place, head))
    node.put_head(head)
    node.route_from = head if node.heading is None else node.route_from
    node.stood, node.heading = node.place, None
    ledger.move(node, place, at)
    ledger.retrace(node)
    if node.orders.rescuing is not None and place.lane is not None:
        unsettle(place.lane.opposite)
    ledger.announce(_DEPARTURE_BEGUN, node, at, ())
    if node.front is not None and node.front.stage is SECTION:
        ledger.announce(_NEIGHBOURS_CHANGED, node.front, at, ())


def cancel(ledger: Ledger, node: Node, at: float, started: bool) -> None:
    """A train that has `started` is known to have its head on the lane that it gives up."""
    if ledger.save(node):
        ledger.note("cancel", node, at, (started,))
    told, stood = _watchers(node), node.stood
    assert stood is not None
    node.stood, node.heading, node.orders = None, node.place.lane if started else None, NO_ORDERS
    ledger.move(node, stood, at)
    ledger.retrace(node)
    ledger.announce(events.DepartureCancelled, node, at, ())
    _tell(ledger, told, at)


def insert(ledger: Ledger, node: Node, at: float) -> None:
    """Departure stage to the back of the section."""
    if ledger.save(node):
        ledger.note("insert", node, at, (node.platform,))
    node.left_platform, node.platform = node.platform, None
    ledger.move(node, node.place.onward, at)
    ledger.retrace(node)
    ledger.announce(_ENTERED_SECTION, node, at, ())
    _tell_pair(ledger, node, node.front, at)


def remove(ledger: Ledger, node: Node, at: float) -> None:
    """Front of the section to the arrival stage."""
    if ledger.save(node):
        ledger.note("remove", node, at, (node.head,))
    node.route_from = node.head
    ledger.move(node, node.place.onward, at)
    ledger.retrace(node)
    ledger.announce(_ARRIVAL_BEGUN, node, at, ())
    _tell_pair(ledger, node, node.rear, at)


def berth(ledger: Ledger, node: Node, at: float, head: float) -> None:
    """Arrival stage to in-station, with the head so far past the post."""
    if ledger.save(node):
        ledger.note("berth", node, at, (head,))
    measured = node.head - node.tail if node.measured and head != 0.0 else 0.0
    node.put_head(head)
    if measured > node.length:
        node.tail, node.measured = head - measured, True
    node.trail, node.stood, node.left_platform = _trail_over(node, node.tail), None, None
    _stand(ledger, node, at)


def back_in(ledger: Ledger, node: Node, at: float) -> None:
    """Back of the section to the arrival stage of the station that it left."""
    if ledger.save(node):
        ledger.note("back_in", node, at, ())
    front, stays = node.front, node.front is not None and node.front.stage is SECTION
    ledger.move(node, ledger.places.returning(node.place), at)
    ledger.retrace(node)
    ledger.announce(_ARRIVAL_BEGUN, node, at, ())
    _tell(ledger, [node, front] if stays and front is not None else [], at)


def back_out(ledger: Ledger, node: Node, at: float) -> None:
    """That arrival stage to the section again."""
    if ledger.save(node):
        ledger.note("back_out", node, at, ())
    section = ledger.places.find((SECTION, *node.place.key()[1:6]))
    behind = _behind(section, node, node)
    ledger.move(node, section, at)
    for other in behind:
        ledger.save(other)
        ledger.rank(other)
    ledger.retrace(node)
    _tell(ledger, [node, *_watchers(node)] if _watchers(node) else [], at)


def back_home(ledger: Ledger, node: Node, at: float, head: float) -> None:
    """The same arrival stage to in-station, with the head so far past the post."""
    if ledger.save(node):
        ledger.note("back_home", node, at, (head,))
    if node.platform is None and is_on_left(node):
        node.platform = node.left_platform
    if head != node.head:
        node.put_head(head)
    node.trail, node.stood, node.left_platform = way_in(node), None, None
    _stand(ledger, node, at)


def _stand(ledger: Ledger, node: Node, at: float) -> None:
    node.safe_tail, node.held, node.route_from, node.orders = inf, (), 0.0, NO_ORDERS
    ledger.move(node, node.place.onward, at)
    ledger.retrace(node)
    ledger.announce(_ENTERED_STATION, node, at, ())


def give(
    ledger: Ledger, node: Node, at: float, new: Orders, platform: Any, event: str, facts: Any
) -> None:
    """Give a train orders, and the platform track that goes with them. `event` may be empty."""
    if ledger.save(node):
        ledger.note("orders", node, at, (new.plain(), platform, event, facts))
    node.orders, node.platform, node.time = new, platform, at
    node.unsettle()
    ledger.retrace(node)
    if event:
        ledger.announce(getattr(events, event), node, at, facts)


def shift(ledger: Ledger, node: Node, at: float, head: float) -> None:
    """Take the head to be here, and the tail a length behind it, with no report."""
    if ledger.save(node):
        ledger.note("shift", node, at, (head,))
    node.put_head(head)
    node.unsettle()
    ledger.retrace(node)


def leave_behind(ledger: Ledger, record: Train, at: float, whole: Node) -> None:
    """A new train stands in the section, at the tail of the one that it was part of."""
    node = Node(record, whole.place, at)
    if ledger.save(node):
        ledger.note("leave_behind", node, at, (record, whole.id))
    node.put_head(whole.tail)
    node.trail, node.stood, node.left_platform = whole.trail, whole.stood, whole.left_platform
    node.route_from, was = whole.route_from, whole.orders
    node.orders = orders(was.backing, False, None if was.rescuing is None else "", was.closure)
    told = [whole, node, *[other for other in _watchers(whole) if other is whole.rear]]
    told = told if whole.stage is SECTION else []
    _link_behind(ledger, node, whole)
    ledger.announce(events.Registered, node, at, ())
    _tell(ledger, told, at)


def locate(
    ledger: Ledger,
    node: Node,
    at: float,
    head: float,
    tail: float,
    speed: float,
    rate: float,
    brake: Any,
) -> None:
    """An infinite `tail` is a length behind the head. An infinite `rate`, or no brake, stays."""
    ledger.save_motion(node)
    if ledger.logging:
        given = head, None if tail == inf else tail, speed, None if rate == inf else rate, brake
        ledger.note("locate", node, at, given)
    node.put_head(head)
    if tail < inf:
        node.tail, node.measured = tail, True
    if rate < inf:
        node.acceleration = rate
    if brake is not None:
        node.brake_mode = brake
    node.speed, node.time, node.reported_at = speed, at, at
    ledger.retrace(node)
    ledger.announce(_POSITION_REPORTED, node, at, ())


def hold(
    ledger: Ledger, node: Node, at: float, tail: float, heading: Lane | None, held: tuple[Any, ...]
) -> None:
    """Set what a train may cover besides its own length: back to a safe `tail`, and elsewhere."""
    if ledger.save(node):
        ledger.note("hold", node, at, (None if tail == inf else tail, heading, held))
    node.safe_tail, node.heading, node.held, node.clear_to = tail, heading, held, -inf
    ledger.retrace(node)


def hand_over(ledger: Ledger, node: Node, at: float, place: Place, crossing: Crossing) -> None:
    """Count a change of bureau. `place` is the train's own if it has been placed already."""
    if ledger.save(node):
        ledger.note("hand_over", node, at, (place, *crossing))
    ledger.put(ledger.handovers, crossing, ledger.handovers.get(crossing, 0) + 1)
    ledger.move(node, place, at)
    bureaus = ledger.places.stages(crossing[1]).bureau, place.bureau
    ledger.announce(events.HandedOver, node, at, bureaus)


def hand_to_station(ledger: Ledger, node: Node, at: float) -> None:
    """Put a train on a lane under the bureau of the station that it is bound for, if it is not."""
    place, lane = node.place, node.place.lane
    if place.across is not None and lane is not None:
        left, reached = (lane.end, lane.start) if node.orders.backing else (lane.start, lane.end)
        if place.bureau != reached.bureau:
            hand_over(ledger, node, at, place.across, (place.line, left.name, reached.name))


def raise_alarm(ledger: Ledger, node: Node, at: float, alarm: Alarm, text: str, other: Any) -> None:
    if ledger.save(node):
        ledger.note("raise_alarm", node, at, (alarm, text, other))
    _set_alarms(ledger, node, node.alarms | {alarm})
    ledger.announce(events.AlarmRaised, node, at, (alarm, text, other))


def clear_alarm(ledger: Ledger, node: Node, at: float, alarm: Alarm) -> None:
    if ledger.save(node):
        ledger.note("clear_alarm", node, at, (alarm,))
    node.safe_tail = inf if alarm is INTEGRITY else node.safe_tail
    _set_alarms(ledger, node, node.alarms - {alarm})
    ledger.announce(events.AlarmCleared, node, at, (alarm,))


def rewrite(ledger: Ledger, node: Node, at: float, record: Train, why: str, other: Any) -> None:
    if ledger.save(node, True):
        ledger.note("rewrite", node, at, (record, why, other))
    previous = node.record
    ledger.index.discard_record(node)
    node.record, node.length, node.time = record, record.length, at
    node.unsettle()
    ledger.index.add_record(node)
    node.tail -= record.length - previous.length
    if not node.measured:
        node.put_head(node.head)
    ledger.retrace(node)
    kind = getattr(events, _REWRITES.get(why, why.title()))
    ledger.announce(kind, node, at, (previous,) if other is None else (previous, other))
    _tell(ledger, _watchers(node) if record.address != previous.address else [], at)


def turn(ledger: Ledger, node: Node, at: float, place: Place) -> None:
    """The head goes to the post, and faces the other way."""
    if ledger.save(node):
        ledger.note("turn", node, at, (place,))
    node.safe_tail = min(node.safe_tail - node.head, -node.length) if is_parted(node) else inf
    node.put_head(0.0)
    node.trail, node.heading, node.route_from = (), None, 0.0
    ledger.move(node, place, at)
    ledger.retrace(node)
    ledger.announce(events.Reversed, node, at, ())


def set_platform(ledger: Ledger, node: Node, at: float, platform: str | None) -> None:
    if ledger.save(node):
        ledger.note("set_platform", node, at, (platform,))
    node.platform, node.time = platform, at
    node.unsettle()
    ledger.retrace(node)
    ledger.announce(events.PlatformSet, node, at, ())


def put(
    ledger: Ledger, record: Train, at: float, place: Place, front: Node | None, facts: Any
) -> None:
    """Put a train, new or known, into a section: just behind `front`, or else first in it."""
    head, speed, reason = facts
    known = record.id in ledger.nodes
    node: Node = ledger.nodes[record.id] if known else Node(record, place, at)
    if ledger.save(node, True):
        ledger.note("place", node, at, (record, place, front and front.id, *facts, True))
    rear = next(iter(_behind(place, front, node)), None)
    concerned = [other for other in [node, *_watchers(node), front, rear] if other]
    before = {other: _view(other) for other in concerned}
    if known:
        ledger.unlink(node)
        node.safe_tail = safe_tail_if_placed(node, place, head)
        # What is known of the way behind it stays, if that leads to its new lane.
        if node.place.stages is not place.stages:
            onward = node.place.lane is not None and node.place.lane.end is place.stages
            node.trail = _trail_over(node, head - node.length) if onward else ()
            node.stood = node.left_platform = None
        elif node.stage is not SECTION and node.place.stage is not ARRIVAL:
            node.stood, node.left_platform = node.stood or node.place, node.platform
    node.put_head(head)
    node.place, node.stage, node.speed, node.platform = place, SECTION, speed, None
    node.heading, node.route_from, node.time, node.reported_at = None, 0.0, at, at
    node.orders = NO_ORDERS
    _link_behind(ledger, node, front)
    ledger.announce(events.Placed, node, at, (reason,))
    _tell(ledger, [other for other, view in before.items() if _view(other) != view], at)


def _link_behind(ledger: Ledger, node: Node, front: Node | None) -> None:
    behind = _behind(node.place, front, node)
    ledger.rank(node)
    for other in behind:
        ledger.save(other)
        ledger.rank(other)
    ledger.link(node)


def _behind(place: Place, front: Node | None, node: Node) -> list[Node]:
    """The trains that have entered the section after `front`, but for one, in their order."""
    found, other = [], place.queue().last
    while other is not None and other is not front:
        if other is not node and (other.stage is place.stage or other.orders.backing):
            found.append(other)
        other = other.front
    return found[::-1]


def safe_tail_if_placed(node: Node, place: Place, head: float) -> float:
    """A parted train may have left vehicles anywhere behind it on a leg that is new to it."""
    behind = node.safe_tail if node.place.leg == place.leg else 0.0
    return min(behind, head - node.length) if is_parted(node) else inf


def drop(ledger: Ledger, node: Node, at: float, reason: str | None) -> None:
    """Retire a train or, with a reason, withdraw it."""
    if ledger.save(node, True):
        ledger.note("drop", node, at, (reason,))
    told, why = _watchers(node), () if reason is None else (reason,)
    ledger.announce(events.Withdrawn if why else events.Retired, node, at, why)
    ledger.unlink(node)
    _tell(ledger, told, at)


def close(ledger: Ledger, name: str, at: float, closure: Closure | None) -> None:
    """Set the closure of this name, or with None end it."""
    was = ledger.closures.get(name)
    ledger.put(ledger.closures, name, closure)
    for one in filter(None, (was, closure)):
        key = section_key(one.line, one.origin, one.destination)
        others = [other for other in ledger.closed.get(key, ()) if other.name != name]
        ledger.put(ledger.closed, key, (*others, *[one] * (one is closure)) or None)
    kind = events.TrackClosed if closure else events.TrackReopened
    _of_no_train(ledger, at, ("close", closure, name), kind, (closure or was,))


def limit(ledger: Ledger, name: str, at: float, new: TemporaryLimit | None) -> None:
    """Set the speed limit of this name, or with None end it."""
    was = ledger.limits.get(name)
    ledger.put(ledger.limits, name, new)
    kind = events.SpeedLimited if new else events.SpeedLimitLifted
    _of_no_train(ledger, at, ("limit", new, name), kind, (new or was,))


def renew(ledger: Ledger, at: float, network: Network) -> None:
    """Change the network. A boundary that it no longer has keeps its counts, and its bureaus."""
    counts: dict[Crossing, int] = {}
    old, new = ledger.network.stations, network.stations
    for key, count in ledger.handovers.items():
        kept = [n for n in key[1:] if n in new and n in old and new[n].bureau == old[n].bureau]
        if len(key) == 3 and len(kept) < 2:
            key = (*key, str(old[key[1]].bureau), str(old[key[2]].bureau))
        counts[key] = counts.get(key, 0) + count
    ledger.renew(network, counts)
    _of_no_train(ledger, at, ("network", network), events.NetworkUpdated, ())


def _of_no_train(ledger: Ledger, at: float, change: Any, kind: Any, facts: Any) -> None:
    if ledger.logging:
        ledger.log.append((change[0], None, at, *change[1:]))
    ledger.last_event += 1
    ledger.outbox.post(kind, (ledger.last_event, at, *facts))


def annotate(ledger: Ledger, name: str, at: float, text: str | None) -> None:
    ledger.put(ledger.annotations, name, text)
    if ledger.notes is not None:
        ledger.notes.touch(name)
    _of_no_train(ledger, at, ("annotate", name, text), events.Annotated, (name, text))


def use_key(ledger: Ledger, key: str, command: str) -> None:
    ledger.put(ledger.keys, key, command)
    if ledger.logging:
        ledger.log.append(("use_key", None, None, key, command))
    if len(ledger.keys) > KEYS_KEPT:
        ledger.put(ledger.keys, next(iter(ledger.keys)), None)


def _set_alarms(ledger: Ledger, node: Node, alarms: frozenset[Alarm]) -> None:
    ledger.overlaps += (OVERLAP in alarms) - (OVERLAP in node.alarms)
    node.alarms = alarms
    unsettle(node.place.lane)
    ledger.retrace(node)


def _trail_over(node: Node, tail: float) -> tuple[Lane, ...]:
    """The trail once the train has run over its lane, with its tail so far past the end."""
    earlier: Lane
    lane = node.place.lane
    assert lane is not None
    trail, tail = lane.alone, tail + lane.length
    for earlier in way_in(node) if tail < 0.0 else ():
        if tail < 0.0:
            trail, tail = (*trail, earlier), tail + earlier.length
    return trail


def _watchers(node: Node) -> list[Node]:
    """The trains that have `node` as their front, rear or expected rear."""
    near = [] if node.place.stage is ARRIVAL else [node.front, node.rear]
    return [other for other in near if other is not None and other.stage is SECTION]


def _tell(ledger: Ledger, nodes: list[Node], at: float) -> None:
    for node in nodes:
        ledger.announce(_NEIGHBOURS_CHANGED, node, at, ())


def _tell_pair(ledger: Ledger, node: Node, other: Node | None, at: float) -> None:
    """A train has joined or left a section beside `other`, or else only its expected rear."""
    expected = node.rear is not None and not node.rear.orders.backing
    if expected or (other is not None and other.stage is SECTION):
        ledger.announce(_NEIGHBOURS_CHANGED, node, at, ())
    if other is not None and other.stage is SECTION:
        ledger.announce(_NEIGHBOURS_CHANGED, other, at, ())


def _view(node: Node) -> tuple[str | None, ...]:
    state = node.state()
    return state.front, state.rear, state.expected_rear, state.front_address, state.rear_address
