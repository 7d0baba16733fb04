"""Station work: the commands that change a train rather than move it."""

from math import inf
from typing import Any

from attrs import evolve

from trainreg import _checks
from trainreg.errors import InvalidValueError, WrongStageError
from trainreg.registry import changes, recovery, refusals, reservations
from trainreg.registry.alarms import clear_overlaps, near
from trainreg.registry.core import Command, Core, find
from trainreg.registry.extent import pieces_of
from trainreg.registry.platforms import checked_platform, need_room
from trainreg.registry.queue import Node
from trainreg.registry.state import ARRIVAL, DEPARTURE, IN_STATION, SECTION, Stage
from trainreg.train import Train

_SIZES = "length", "locomotive_mass", "vehicle_mass"


def attach(core: Core, node: Node, at: object, amounts: Any) -> None:
    _rewrite(core, node, at, _resized(node.record, +1, *amounts), "attached")


def detach(core: Core, node: Node, at: object, amounts: Any) -> None:
    _rewrite(core, node, at, _resized(node.record, -1, *amounts), "detached")


def split(core: Core, node: Node, at: object, arguments: Any) -> None:
    """In a station the part may be either end, so each train covers all that the whole did."""
    ledger, (part,) = core.ledger, arguments
    if node.stage is IN_STATION:
        refusals.need_whole(node, "split")
    refusals.need_new(ledger, part)
    rest = _resized(node.record, -1, part.length, part.locomotive_mass, part.vehicle_mass)
    if node.stage is IN_STATION:
        _rewrite(core, node, at, rest, "split", part.id)
        changes.register(ledger, part, node.time, node.place, node.platform, node)
    else:
        recovery.divide(core, node, at, rest, part)


def join(core: Core, train_id: str, at: object, arguments: Any) -> None:
    """The joined train runs no faster, and brakes no better, than either did."""
    ledger, (other_id,) = core.ledger, arguments
    node = find(ledger, train_id)
    known = ledger.nodes.get(other_id) if isinstance(other_id, str) else None
    rescued = known is not None and node.place.lane is not None and known.place.lane is not None
    if known and rescued and (node.orders.rescuing == known.id or known.orders.rescuing == node.id):
        other = known
    else:
        node, other = _standing(core, train_id, "join"), _standing(core, other_id, "be joined")
    if node is other:
        raise InvalidValueError(f"train {train_id!r} cannot join itself", trains=[train_id])
    if node.stage is IN_STATION and node.place.station != other.place.station:
        raise WrongStageError(
            f"train {train_id!r} is {refusals.whereabouts(node)} and cannot join train "
            f"{other_id!r}, which is {refusals.whereabouts(other)}",
            trains=[train_id, other_id],
            places=refusals.places_of(node.place) + refusals.places_of(other.place),
        )
    refusals.need_whole(other, "be joined")
    part = other.record
    record = _resized(node.record, +1, part.length, part.locomotive_mass, part.vehicle_mass)
    emergency = _least(record.emergency_rate, part.emergency_rate)
    service = _least(record.service_rate, part.service_rate)
    record = evolve(
        record,
        max_speed=_least(record.max_speed, part.max_speed),
        service_rate=service and _least(service, emergency),
        emergency_rate=emergency,
    )
    seconds = core.time(at, node if node.time >= other.time else other)
    if node.stage is not IN_STATION:
        recovery.couple(core, node, other, seconds, record)
    else:
        need_room(ledger, record, node.place.station, node.platform, other.id)
        before, held = near(node) + near(other), tuple(dict.fromkeys(node.held + pieces_of(other)))
        changes.drop(ledger, other, seconds, None)
        changes.hold(ledger, node, seconds, node.safe_tail, node.heading, held)
        _rewrite(core, node, seconds, record, "joined", part.id)
        clear_overlaps(ledger, before, seconds)
        reservations.inherit(ledger, node, other.id, seconds)
    reservations.follow(ledger, other.id, seconds)


def amend(core: Core, node: Node, at: object, arguments: Any) -> None:
    refusals.need_free_address(core.ledger, arguments[0])
    _rewrite(core, node, at, arguments[0], "amended")


def renumber(core: Core, node: Node, at: object, arguments: Any) -> None:
    record = evolve(node.record, number=_checks.text(arguments[0], "number", node.id))
    _rewrite(core, node, at, record, "renumbered")


def change_address(core: Core, node: Node, at: object, arguments: Any) -> None:
    record = evolve(node.record, address=arguments[0])
    refusals.need_free_address(core.ledger, record)
    _rewrite(core, node, at, record, "readdressed")


def reverse(core: Core, node: Node, at: object, _: object) -> None:
    ledger, was = core.ledger, node.place
    if was.direction is None:
        raise WrongStageError(
            f"train {node.id!r} cannot reverse: it has no direction until it departs",
            trains=[node.id],
            places=refusals.places_of(was),
        )
    way, seconds = was.direction.opposite, core.time(at, node)
    place = ledger.places.in_station(was.line, was.stages, way, None, was.line_assumed)
    changes.hold(ledger, node, seconds, node.safe_tail, node.heading, pieces_of(node))
    changes.turn(ledger, node, seconds, place)
    reservations.cut_back(ledger, node, seconds)


def set_platform(core: Core, node: Node, at: object, arguments: Any) -> None:
    platform = checked_platform(core.ledger, node.record, node.place.station, *arguments)
    was = node.platform
    changes.set_platform(core.ledger, node, core.time(at, node), platform)
    station, share = node.place.station, bool(arguments[1])
    if node.place.stage is ARRIVAL:
        reservations.send_to_platform(core.ledger, node, node.time, station, share)
    elif platform != was and not share:
        reservations.need_unreserved(core.ledger, node)


def annotate(core: Core, name: str, at: object, arguments: Any) -> None:
    name = _checks.text(name, "an annotation's name")
    if (text := arguments[0]) is not None:
        text = _checks.text(text, f"annotation {name!r}")
    changes.annotate(core.ledger, name, core.time(at, None), text)


_STANDING, _AT_A_STATION = (IN_STATION,), (ARRIVAL, IN_STATION, DEPARTURE)
ATTACH = Command(attach, _STANDING, "attach vehicles")
DETACH = Command(detach, _STANDING, "detach vehicles")
SPLIT = Command(split, (IN_STATION, SECTION, ARRIVAL), "split")
JOIN = Command(join)
AMEND = Command(amend, _STANDING, "have its record amended")
RENUMBER = Command(renumber, _AT_A_STATION, "change number")
CHANGE_ADDRESS = Command(change_address, tuple(Stage))
REVERSE = Command(reverse, _STANDING, "reverse")
SET_PLATFORM = Command(set_platform, _AT_A_STATION, "take a platform track")
ANNOTATE = Command(annotate)


def _rewrite(
    core: Core, node: Node, at: object, record: Train, why: str, other: Any = None
) -> None:
    """A shorter train covers what it did before, unless the vehicles are said to be gone."""
    seconds = core.time(at, node)
    gained = record.length - node.length
    if gained > 0.0:
        need_room(core.ledger, record, node.place.station, node.platform)
    if (gained < 0.0 and why != "detached") or (gained > 0.0 and node.safe_tail < inf):
        safe_tail = min(node.rearmost, node.tail - gained)
        changes.hold(core.ledger, node, seconds, safe_tail, node.heading, node.held)
    changes.rewrite(core.ledger, node, seconds, record, why, other)


def _standing(core: Core, train_id: str, action: str) -> Node:
    node = find(core.ledger, train_id)
    if node.stage is not IN_STATION:
        raise refusals.wrong_stage(node, action, IN_STATION)
    return node


def _least(*limits: float | None) -> float | None:
    return min((limit for limit in limits if limit is not None), default=None)


def _resized(record: Train, sign: int, length: float, locomotives: float, vehicles: float) -> Train:
    amounts = (
        _checks.positive(length, "length", record.id),
        _checks.non_negative(locomotives, "locomotive_mass", record.id),
        _checks.non_negative(vehicles, "vehicle_mass", record.id),
    )
    sizes = []
    for name, amount in zip(_SIZES, amounts, strict=True):
        held = getattr(record, name)
        # Rounding keeps the sums of decimal lengths and masses from drifting below zero.
        sizes.append(round(held + sign * amount, 6) + 0.0)
        if sizes[-1] < 0 or sizes[0] == 0:
            raise InvalidValueError(
                f"train {record.id!r} cannot give up a {name} of {amount:g}: it has {held:g}",
                trains=[record.id],
            )
    return evolve(record, length=sizes[0], locomotive_mass=sizes[1], vehicle_mass=sizes[2])
