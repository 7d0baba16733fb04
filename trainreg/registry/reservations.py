"""Authorities in use (进路锁闭): what a command or a report does to a train's reservations.

A controller makes them as it grants. A command that takes a route away only marks them as cut,
since the train may not have heard. They end when it has passed, or reports standing after that.
"""

from math import inf
from typing import Any

from trainreg.errors import PlatformError, TrackLockedError
from trainreg.registry import changes, refusals
from trainreg.registry.extent import trails_towards
from trainreg.registry.ledger import Ledger
from trainreg.registry.notes import (
    BACK_IN,
    IN,
    OUT,
    SETTINGS,
    ZONE,
    Notes,
    Reservation,
    Reservations,
    notes_of,
    opposite,
)
from trainreg.registry.platforms import reserved_platforms, users
from trainreg.registry.queue import Lane, Node, Place
from trainreg.registry.state import DEPARTURE, IN_STATION


def unpassed(node: Node, reserved: Reservations, clearance: float) -> Reservations:
    """Those that the train has not left behind. Its tail must be `clearance` past a post."""
    lane, here = node.place.lane, node.place.stages.name
    key = None if lane is None else lane.key()
    outs = []
    for one in reserved:
        if one.kind is OUT:
            out = one.lane
            if key == out:
                ahead = node.stage is DEPARTURE or node.rearmost < clearance
            elif key is not None and key[2] == out[1]:
                ahead = key[1] != out[2]
            else:
                ahead = here == out[1] and (
                    node.stage in (IN_STATION, DEPARTURE) or node.rearmost < 0.0
                )
            if ahead:
                outs.append(out)
    kept = []
    for one in reserved:
        kind, way = one[:2]
        if kind is OUT:
            ahead = way in outs
        elif kind is IN:
            # While it runs through, this also says which way it came.
            ahead = key == way or way in outs or way[2] in [out[1] for out in outs]
            ahead = ahead or (key is None and here == way[2] and node.head < 0.0)
            # The station after the next, if that is very near.
            ahead = ahead or (key is not None and key[2] == way[1] and key[1] != way[2])
        elif kind is BACK_IN:
            ahead = key == opposite(way) or (key is None and here == way[2] and node.tail > 0.0)
        else:
            ahead = kind is ZONE or key == way
        if ahead:
            kept.append(one)
    return reserved if len(kept) == len(reserved) else tuple(kept)


def follow(ledger: Ledger, train_id: str, at: float) -> None:
    """A train has come into a station, has been placed, or is gone."""
    if SETTINGS in ledger.annotations:
        notes, node = notes_of(ledger), ledger.nodes.get(train_id)
        if reserved := notes.reserved.get(train_id):
            reserved = () if node is None else unpassed(node, reserved, inf)
            notes.set_reserved(train_id, reserved)
            if node is not None:
                _show_way_out(ledger, node, reserved, at)
            _save(ledger, notes, at)


def cut(reserved: Reservations, at: float) -> Reservations:
    return tuple(one._replace(cut=at) for one in reserved)


def cut_back(ledger: Ledger, node: Node, at: float, way: str | None = None) -> None:
    """The train has lost its route or, along its lane, its leave to go `FORWARD` or `BACK`."""
    if SETTINGS in ledger.annotations:
        notes, lane = notes_of(ledger), node.place.lane
        reserved = notes.reserved.get(node.id, ())
        if way and lane is not None and (notes.served is None or node.id in notes.served):
            along = Reservation(way, lane.key())
            reserved = (*(one for one in reserved if one.kind is not way), along)
        notes.set_reserved(node.id, cut(reserved, at))
        _save(ledger, notes, at)


def inherit(ledger: Ledger, node: Node, other_id: str, at: float) -> None:
    """A joined train may still move on an authority that its other part was sent."""
    if SETTINGS in ledger.annotations:
        notes = notes_of(ledger)
        own = notes.reserved.get(node.id, ())
        theirs = [one for one in notes.reserved.get(other_id, ()) if one.kind is not ZONE]
        notes.set_reserved(node.id, (*own, *cut(tuple(theirs), at)))
        _save(ledger, notes, at)


def cancel_departure(ledger: Ledger, node: Node, cancelled: Place) -> None:
    """A train that turned for its route stays so, if it has reported or been sent authority."""
    at, to, head, tail = node.time, str(cancelled.destination), node.head, node.safe_tail
    turned = node.heading is None and node.place.direction is not None and trails_towards(node, to)
    if turned and (not node.held or node.id in notes_of(ledger).reserved):
        way = cancelled.line, cancelled.stages, cancelled.direction
        changes.turn(ledger, node, at, ledger.places.in_station(*way, None, False))
        changes.shift(ledger, node, at, head)
        changes.hold(ledger, node, at, tail, None, node.held)
    cut_back(ledger, node, at)


def hear(ledger: Ledger, node: Node, at: float, standing: bool) -> None:
    """A train with reservations has reported."""
    notes = notes_of(ledger)
    reserved = notes.reserved.get(node.id, ())
    _show_way_out(ledger, node, reserved, at)
    ended = [one for one in reserved if one.cut is not None and one.cut <= at]
    if any(one.kind is OUT and _is_out_unseen(ledger, node, one.lane) for one in ended):
        return
    if standing and ended:
        for zone in (one.lane for one in ended if one.kind is ZONE):
            notes.set_held(zone, tuple(n for n in notes.held.get(zone, ()) if n != node.id))
        notes.set_reserved(node.id, tuple(one for one in reserved if one not in ended))
        _save(ledger, notes, at)


def _show_way_out(ledger: Ledger, node: Node, reserved: Reservations, at: float) -> None:
    """A train in a station that has moved past the post is on the lane of its authority."""
    for one in reserved if node.place.lane is None and node.heading is None else ():
        if one.kind is OUT and _is_out_unseen(ledger, node, one.lane):
            onto = ledger.places.find_lane(one.lane)
            changes.hold(ledger, node, at, node.safe_tail, onto, node.held)


def _is_out_unseen(ledger: Ledger, node: Node, way: Any) -> bool:
    """Whether it has run out onto a lane that its extent does not show."""
    lane = node.place.lane
    if lane is not None and lane.start.name != way[1]:
        return node.head > lane.length
    if ledger.places.find_lane(way) in (lane, node.heading) or node.head <= max(node.route_from, 0):
        return False
    return not _faces_away(node, way[2])  # If it has turned, it is measured the other way.


def _faces_away(node: Node, station: str) -> bool:
    """Whether a train is known to have the next station on its line behind it."""
    place = node.place
    along = [g for g in place.stages.legs_out if (g.line, g.destination) == (place.line, station)]
    opposed = any(place.direction is leg.direction.opposite for leg in along)
    return opposed and trails_towards(node, station)


def opposing(ledger: Ledger, lane: Lane, train: Node | None) -> Node | None:
    """Another train that has authority onto a lane's track from its far end."""
    for name in sorted(notes_of(ledger).at.get(opposite(lane.key()), ())):
        if (node := ledger.nodes.get(name)) is not None and node is not train:
            return node
    return None


def track_out(ledger: Ledger, node: Node, to: object, line: object) -> int | None:
    """The track towards a station that a train has started on, or has authority onto."""
    reserved = notes_of(ledger).reserved.get(node.id, ())
    lanes = [ledger.places.find_lane(one.lane) for one in reserved if one.kind is OUT]
    for lane in filter(None, (node.heading, *lanes)):
        there = lane.start is node.place.stages and lane.end.name == to
        if there and (line or node.place.line) in lane.section.lines:
            return lane.track
    return None


def need_way_out(ledger: Ledger, node: Node, lane: Any) -> None:
    """Under control, a train that has started on one track can only go on along it, or turn."""
    heading = node.heading
    if heading is None or heading is lane or SETTINGS not in ledger.annotations:
        return
    plain = len({leg.destination for leg in node.place.stages.legs_out}) <= 2
    if heading.end is lane.end or not (plain or _faces_away(node, lane.end.name)):
        cause = f"it has started on track {heading.track} to {heading.end.name!r}; see place"
        raise refusals.cannot(
            TrackLockedError, node, f"take track {lane.track} to {lane.end.name!r}", cause
        )


def send_to_platform(ledger: Ledger, node: Node, at: float, station: Any, share: bool) -> None:
    """An arriving train's authority now leads onto its platform track, which must be clear."""
    if (platform := node.platform) is None or SETTINGS not in ledger.annotations:
        return
    notes = notes_of(ledger)
    reserved = notes.reserved.get(node.id, ())
    coming = [one for one in reserved if one.station == station and one.kind is not OUT]
    if all(one.platform == platform for one in coming):
        return
    other = _user(ledger, node, station, platform)
    if other is not None and not share:
        raise PlatformError(
            f"train {node.id!r} cannot have platform track {platform!r} of {station!r}: it has "
            f"been sent authority up to the post, and train {other.id!r} is using that track; "
            "sharing it must be asked for, with share=True",
            trains=[node.id, other.id],
            places=[station, platform],
        )
    moved = {}
    for one in reserved:
        if one.station != station or one.platform == platform:
            moved[one[:3]] = one
            continue
        if one.platform and one.kind is not OUT:  # The train may be past the points already.
            moved[one[:3]] = one._replace(cut=at)
        new = one._replace(platform=platform, cut=one.cut if other is None else at)
        moved.setdefault(new[:3], new)
    notes.set_reserved(node.id, tuple(moved.values()))
    _save(ledger, notes, at)


def need_unreserved(ledger: Ledger, node: Node) -> None:
    """Refuse to move a standing train onto a platform track that an authority leads to."""
    station = node.place.stages.name
    for other in reserved_platforms(ledger, station).get(node.platform, ()):
        if other.place.stages.name != station or other.orders.backing:
            raise PlatformError(
                f"train {node.id!r} cannot have platform track {node.platform!r} of {station!r}: "
                f"train {other.id!r} has an authority onto it that is still in use",
                trains=[node.id, other.id],
                places=[station, str(node.platform)],
            )


def _user(ledger: Ledger, node: Node, station: str, platform: str) -> Node | None:
    """Another train that is on a platform track, or has authority to come onto it."""
    for other in users(ledger, station).get(platform, ()):
        if other is not node and other.place.stages.name == station and not other.orders.backing:
            return other
    found = reserved_platforms(ledger, station).get(platform, ())
    return next((holder for holder in found if holder is not node), None)


def _save(ledger: Ledger, notes: Notes, at: float) -> None:
    for name, text in notes.unsaved.items():
        changes.annotate(ledger, name, at, text)
