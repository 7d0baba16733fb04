"""The commands that clear a blocked section: setting back, rescue, and dividing or joining in it.

A train that sets back stays in its lane, facing the same way, and leaves the queue by the rear.
An engine from the far end is in the opposite lane, which is the only way for both to hold trains.
"""

from math import inf
from typing import Any

from trainreg import _checks
from trainreg.errors import InvalidValueError, NoRouteError, QueueOrderError, WrongStageError
from trainreg.registry import changes, refusals, reservations
from trainreg.registry.alarms import assess, near
from trainreg.registry.core import Command, Core, find
from trainreg.registry.extent import holders, is_parted, pieces_of
from trainreg.registry.movement import need_fit, set_route
from trainreg.registry.notes import BACK, FORWARD
from trainreg.registry.platforms import need_room
from trainreg.registry.queue import Lane, Node, Place
from trainreg.registry.state import ARRIVAL, DEPARTURE, IN_STATION, INTEGRITY, SECTION, orders
from trainreg.train import Train


def set_back(core: Core, node: Node, given: object, arguments: Any) -> None:
    reason = _checks.text(arguments[0], "the reason for setting back", node.id)
    at, was = core.time(given, node), node.orders
    if was.backing:
        raise refusals.cannot(WrongStageError, node, "set back", "it is doing so already")
    refusals.need_whole(node, "set back")
    if node.rear is not None and not node.rear.orders.backing:
        raise refusals.out_of_turn(node, "set back", node.rear, "behind")
    new = orders(True, False, was.rescuing, was.closure)
    changes.give(core.ledger, node, at, new, None, "SetBack", (reason,))
    # The queue's order may not be that on the ground.
    for other in node.place.queue().trains(None):
        if other is node or (other.head < node.head and not other.orders.backing):
            reservations.cut_back(core.ledger, other, at, FORWARD)


def cancel_set_back(core: Core, node: Node, given: object, _: object) -> None:
    at, was, action = core.time(given, node), node.orders, "go forward again"
    if not was.backing:
        raise refusals.cannot(WrongStageError, node, action, "it is not setting back")
    if node.front is not None and node.front.orders.backing:
        raise refusals.out_of_turn(node, action, node.front, "setting back ahead of")
    if node.stage is not SECTION:
        changes.back_out(core.ledger, node, at)
    new = orders(False, False, was.rescuing, was.closure)
    changes.give(core.ledger, node, at, new, None, "SetBackCancelled", ())
    reservations.cut_back(core.ledger, node, at, BACK)


def rescue(core: Core, engine: Node, given: object, arguments: Any) -> None:
    ledger, failed = core.ledger, find(core.ledger, arguments[0])
    reason = _checks.text(arguments[1], "the reason for a rescue", engine.id)
    at, lane, action = core.time(given, engine), failed.place.lane, f"rescue train {failed.id!r}"
    if failed is engine:
        raise InvalidValueError(f"train {engine.id!r} cannot rescue itself", trains=[engine.id])
    if lane is None or failed.place.stage is DEPARTURE:
        raise refusals.wrong_stage(failed, "be rescued", SECTION, ARRIVAL)
    if failed.orders.backing or engine.orders.backing:
        raise refusals.cannot(
            WrongStageError,
            engine,
            action,
            "one of them is setting back; see cancel_set_back",
            failed,
        )
    if failed.orders.rescuing == engine.id:
        raise refusals.cannot(WrongStageError, engine, action, "that one is sent to it", failed)
    new, facts = orders(False, False, failed.id, engine.orders.closure), (failed.id, reason)
    if engine.stage is SECTION and _are_next(engine, failed) and failed is not engine.rear:
        changes.give(ledger, engine, at, new, None, "RescueBegun", facts)
    elif engine.stage is IN_STATION and engine.place.stages in (lane.start, lane.end):
        place = _way_to(core, engine, failed, lane, action)
        need_fit(core, engine, at)
        changes.give(ledger, engine, at, new, engine.platform, "RescueBegun", facts)
        set_route(ledger, engine, at, place)
    else:
        ends = f"stand in {lane.start.name!r} or {lane.end.name!r}, or have that one next ahead"
        cause = f"it is {refusals.whereabouts(engine)}, and must {ends}"
        raise refusals.cannot(WrongStageError, engine, action, cause, failed)
    if engine.place.lane is not lane:
        reservations.cut_back(ledger, failed, at, FORWARD)


SET_BACK = Command(set_back, (SECTION,), "set back")
CANCEL_SET_BACK = Command(cancel_set_back, (SECTION, ARRIVAL), "go forward again")
RESCUE = Command(rescue, (IN_STATION, SECTION), "rescue a train")


def _way_to(core: Core, engine: Node, failed: Node, lane: Lane, action: str) -> Place:
    """The engine's departure place, on the failed train's track however that is worked."""
    start, places = engine.place.stages, core.ledger.places
    behind = start is lane.start
    legs = [leg for leg in start.legs_out if leg.section is lane.section]
    if not legs:
        cause = f"its section cannot be entered from {start.name!r}"
        raise refusals.cannot(NoRouteError, engine, action, cause, failed)
    leg = next((leg for leg in legs if leg.line == failed.place.line), legs[0])
    place = places.departure(start, leg, lane.track)
    assert place.lane is not None
    between = [failed.rear] if behind else [failed.front, place.lane.first]
    # Any train on the track but in its queues has only left vehicles there, maybe at this end.
    for other in holders(place.lane, engine):
        between += [other] if other.place.lane not in (lane, lane.opposite) else []
    for other in filter(None, between):
        cause = f"train {other.id!r} is between them, {refusals.whereabouts(other)}"
        raise refusals.cannot(QueueOrderError, engine, action, cause, failed, other)
    return place


def _are_next(one: Node, other: Node) -> bool:
    """Whether two trains are on one track with none between them."""
    lane = one.place.lane
    facing = lane is not None and other.place.lane is lane.opposite
    return other in (one.front, one.rear) or (facing and one.front is other.front is None)


def divide(core: Core, node: Node, given: object, rest: Train, part: Train) -> None:
    """The rear of a standing train, or all that a parted one has left behind, becomes `part`."""
    ledger, at = core.ledger, core.time(given, node)
    if (node.speed or node.head == node.route_from or node.stage is not SECTION) and not is_parted(
        node
    ):
        cause = (
            f"it is {refusals.whereabouts(node)}, and has neither parted nor stopped in a section"
        )
        raise refusals.cannot(WrongStageError, node, "split", cause)
    before, was = near(node), (node.rearmost if is_parted(node) else node.safe_tail, node.held)
    if is_parted(node):
        changes.clear_alarm(ledger, node, at, INTEGRITY)
    changes.shift(ledger, node, at, node.head)
    changes.hold(ledger, node, at, inf, None, ())
    changes.rewrite(ledger, node, at, rest, "split", part.id)
    changes.leave_behind(ledger, part, at, node)
    left = ledger.nodes[part.id]
    if was != (inf, ()):
        changes.hold(ledger, left, at, min(was[0], left.tail), None, was[1])
    for each in (node, left):
        assess(ledger, each, at, before, False)


def couple(core: Core, node: Node, other: Node, at: float, record: Train) -> None:
    """Join an engine and the train that it rescues, where that train stands.

    Until the next report, the joined train also covers all that the two did.
    """
    ledger = core.ledger
    engine, failed = (node, other) if node.orders.rescuing == other.id else (other, node)
    if not _are_next(engine, failed) or engine.orders.backing or failed.orders.backing:
        cause = "they are not next to each other on one track, with neither setting back"
        raise refusals.cannot(WrongStageError, node, f"join train {other.id!r}", cause, other)
    refusals.need_whole(node, "join")
    need_room(ledger, record, node.place.destination, node.platform, other.id)
    held = tuple(dict.fromkeys(pieces_of(node) + pieces_of(other)))
    before, lane = near(node) + near(other), node.place.lane
    assert lane is not None
    head = failed.head if engine.front is failed else failed.head + engine.length
    if lane is not failed.place.lane:
        head = lane.length - failed.head + failed.length
    changes.drop(ledger, other, at, None)
    if node.stage is DEPARTURE:
        changes.insert(ledger, node, at)
    changes.shift(ledger, node, at, head)
    # One that faces other trains is on the track by leave of the rescue until it is out.
    faces = lane.opposite is not None and lane.opposite.first is not None
    new = orders(False, node.orders.routed, "" if faces else None, node.orders.closure)
    changes.give(ledger, node, at, new, node.platform, "", ())
    changes.hold(ledger, node, at, inf, None, held)
    changes.rewrite(ledger, node, at, record, "joined", other.id)
    assess(ledger, node, at, before, False)
