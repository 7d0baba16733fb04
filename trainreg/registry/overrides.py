"""The two commands that break the queue's discipline. Each needs a reason, and leaves an event."""

from contextlib import suppress
from itertools import permutations
from math import inf
from typing import Any

from trainreg import _checks
from trainreg.errors import InvalidValueError, NoRouteError, QueueOrderError
from trainreg.network import Leg, Network
from trainreg.registry import changes, refusals, reservations
from trainreg.registry.alarms import assess, judge, near
from trainreg.registry.core import Command, Core, find
from trainreg.registry.extent import is_parted, pieces_of
from trainreg.registry.ledger import Crossing
from trainreg.registry.movement import route
from trainreg.registry.queue import Node, Place
from trainreg.registry.state import SECTION, Stage

_REASON = "the reason for an override"


def place(core: Core, train: Any, at: object, arguments: Any) -> None:
    origin, destination, head, reason, speed, line, track, ahead_of = arguments
    ledger = core.ledger
    known = find(ledger, train) if isinstance(train, str) else None
    record = known.record if known else refusals.need_record(train)
    if not known:
        refusals.need_new(ledger, record)
    reason = _checks.text(reason, _REASON, record.id)
    head = _checks.non_negative(head, "head", record.id)
    speed = _checks.non_negative(speed, "speed", record.id)
    seconds = core.time(at, known)
    rear = None if ahead_of is None else find(ledger, ahead_of)

    was = known.place if known else None
    own_line = was.line if was and not was.line_assumed else None
    # Unless they are named, line and track are those of the train behind, or else its own.
    guides = [n.place for n in (rear, known) if n and _runs(n.place, origin, destination, line)]
    if guides:
        own_line = guides[-1].line
        track = guides[0].track if track is None else track
    start = ledger.places.stages(origin)
    way = destination, line, track, None
    new = route(ledger, record, known, start, way, own_line, -inf).onward
    leg = new.leg
    assert leg is not None
    if head > leg.length:
        raise InvalidValueError(
            f"train {record.id!r}: head {head:g} m is beyond the {leg.length:g} m from "
            f"{origin!r} to {destination!r}",
            trains=[record.id],
            places=[origin, destination],
        )
    front = _front(new, known, head, rear, record.id)

    # A train of either bureau of this leg keeps it, and is handed over as if it had reported.
    if new.across is not None and leg.boundary is not None:
        safe_tail = changes.safe_tail_if_placed(known, new, head) if known else inf
        crossed = min(safe_tail, head - record.length) >= leg.boundary
        if was is not None and (was.leg == leg or was.bureau == new.bureau):
            crossed = was.bureau != new.bureau
        new = new.across if crossed else new
    before, follower = near(known) if known else [], known and known.rear
    if known:
        # A whole train's vehicles go with it. Those of one that has parted may be where they were.
        held = pieces_of(known) if is_parted(known) else ()
        if held != known.held:
            changes.hold(ledger, known, seconds, known.safe_tail, known.heading, held)
    changes.put(ledger, record, seconds, new, front, (head, speed, reason))
    node = ledger.nodes[record.id]
    if was is not None and was.bureau != new.bureau:
        changes.hand_over(ledger, node, seconds, new, _crossing(ledger.network, was, new))
    reservations.follow(ledger, node.id, seconds)
    assess(ledger, node, seconds, before, False)
    if follower and follower.stage is SECTION:
        judge(ledger, follower, seconds)


def withdraw(core: Core, node: Node, at: object, arguments: Any) -> None:
    reason, follower = _checks.text(arguments[0], _REASON, node.id), node.rear
    changes.drop(core.ledger, node, seconds := core.time(at, node), reason)
    reservations.follow(core.ledger, node.id, seconds)
    if follower and follower.stage is SECTION:
        judge(core.ledger, follower, seconds)


PLACE, WITHDRAW = Command(place), Command(withdraw, tuple(Stage))


def _runs(where: Place, origin: str, destination: str, line: str | None) -> bool:
    runs = where.leg is not None and (where.origin, where.destination) == (origin, destination)
    return runs and (line is None or (where.leg is not None and line in where.leg.section.lines))


def _front(place: Place, node: Node | None, head: float, rear: Node | None, name: str) -> Any:
    """The train in the section that the placed one goes in behind."""
    if rear is None:
        front = place.queue().last
        while front and (front is node or front.stage is not SECTION or front.head < head):
            front = front.front
    elif rear is node or rear.place.lane is not place.lane or rear.stage is not SECTION:
        raise QueueOrderError(
            f"train {name!r} cannot be placed ahead of train {rear.id!r}: that must be "
            f"another train on track {place.track}, and is {refusals.whereabouts(rear)}",
            trains=[name, rear.id],
            places=refusals.places_of(place),
        )
    else:
        front = node.front if node is not None and rear.front is node else rear.front
    return front if front is not None and front.stage is SECTION else None


def _crossing(network: Network, was: Place, new: Place) -> Crossing:
    """Where to count a train that was placed in another bureau.

    That is the boundary on its shortest way, or else any between the two. If they do not meet, it
    is the station that it was last near and the one that it is near now.
    """
    left, reached, stations = _own_station(was), _own_station(new), network.stations
    way: tuple[Leg, ...] = ()
    with suppress(NoRouteError):
        way = network.route(left, reached)
    for leg in (*filter(None, (was.leg, new.leg)), *way, *network.legs()):
        for start, end in permutations((leg.origin, leg.destination)):
            if (stations[start].bureau, stations[end].bureau) == (was.bureau, new.bureau):
                return leg.line, start, end
    return new.line, left, reached


def _own_station(place: Place) -> str:
    return str(place.stages.name if place.bureau == place.stages.bureau else place.destination)
