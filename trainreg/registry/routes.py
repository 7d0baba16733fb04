"""The commands at a section's ends: an arrival route set early, and the edge of the network."""

from typing import Any

from trainreg.errors import NoRouteError, WrongStageError
from trainreg.registry import changes, refusals, reservations
from trainreg.registry.alarms import assess
from trainreg.registry.core import Command, Core
from trainreg.registry.movement import need_first, route
from trainreg.registry.platforms import checked_platform
from trainreg.registry.queue import Node, Place, Stages
from trainreg.registry.state import ARRIVAL, SECTION, orders


def set_arrival_route(core: Core, node: Node, given: object, arguments: Any) -> None:
    ledger, at, was = core.ledger, core.time(given, node), node.orders
    need_first(node, "have an arrival route")
    station = node.place.origin if was.backing else node.place.destination
    platform = checked_platform(ledger, node.record, station, *arguments)
    new = orders(was.backing, True, was.rescuing, was.closure)
    changes.give(ledger, node, at, new, platform, "ArrivalRouteSet", ())
    reservations.send_to_platform(ledger, node, at, station, bool(arguments[1]))


def cancel_arrival_route(core: Core, node: Node, given: object, _: object) -> None:
    at, was = core.time(given, node), node.orders
    if not was.routed:
        raise refusals.cannot(WrongStageError, node, "give up its arrival route", "it has none")
    new = orders(was.backing, False, was.rescuing, was.closure)
    changes.give(core.ledger, node, at, new, None, "ArrivalRouteCancelled", ())
    reservations.cut_back(core.ledger, node, at)
    assess(core.ledger, node, at, None, False)


def offer(core: Core, train: Any, given: object, arguments: Any) -> None:
    ledger, at = core.ledger, core.time(given, None)
    refusals.need_new(ledger, train)
    start = ledger.places.stages(arguments[0])
    place = route(ledger, train, None, start, (*arguments[1:], None), None, at)
    _need_outside(train.id, place, start, "be offered")
    outside = ledger.places.in_station(place.line, start, place.direction, None, False)
    changes.register(ledger, train, at, outside, None, None)
    changes.depart(ledger, ledger.nodes[train.id], at, place, 0.0)


def hand_out(core: Core, node: Node, given: object, _: object) -> None:
    at, place = core.time(given, node), node.place
    assert place.lane is not None
    bound_for = place.lane.start if node.orders.backing else place.lane.end
    _need_outside(node.id, place, bound_for, "be handed out")
    refusals.need_whole(node, "be handed out")
    need_first(node, "be handed out")
    changes.hand_to_station(core.ledger, node, at)
    changes.drop(core.ledger, node, at, None)
    reservations.follow(core.ledger, node.id, at)


SET_ARRIVAL_ROUTE = Command(set_arrival_route, (SECTION,), "have an arrival route set early")
CANCEL_ARRIVAL_ROUTE = Command(cancel_arrival_route, (SECTION,), "give up its arrival route")
OFFER, HAND_OUT = Command(offer), Command(hand_out, (SECTION, ARRIVAL), "be handed out")


def _need_outside(name: str, place: Place, station: Stages, action: str) -> None:
    """A station is outside if the network has no section of its bureau's there."""
    if any(leg.boundary is None for leg in station.legs_out + station.legs_in):
        raise NoRouteError(
            f"train {name!r} cannot {action}: {station.name!r} is not outside the network; that "
            "needs a station whose neighbours are all of other bureaus",
            trains=[name],
            places=refusals.places_of(place),
        )
