"""The commands that take a train from station to station."""

from math import inf
from typing import Any

from trainreg import _checks, errors
from trainreg.network import Direction, Leg
from trainreg.registry import changes, refusals, reservations
from trainreg.registry.alarms import clear_overlaps
from trainreg.registry.changes import berth, depart, hand_to_station, insert, remove
from trainreg.registry.core import Command, Core
from trainreg.registry.extent import STATION_REACH, holders, pieces_of, trails_towards
from trainreg.registry.ledger import Ledger
from trainreg.registry.notes import SETTINGS
from trainreg.registry.platforms import checked_platform
from trainreg.registry.queue import Lane, Node, Place, Stages
from trainreg.registry.restrictions import Closure, in_force, section_key
from trainreg.registry.stages import need_track
from trainreg.registry.state import ARRIVAL, DEPARTURE, IN_STATION, OVERRUN, SECTION, orders
from trainreg.train import BrakeMode, Train

_EMERGENCY = BrakeMode.EMERGENCY


def register(core: Core, train: Any, at: object, arguments: Any) -> None:
    ledger, (station, line, way, platform) = core.ledger, arguments
    refusals.need_new(ledger, train)
    lines = ledger.network.station(station).lines
    if line is not None:
        line = ledger.network.line(line).name
        ledger.network.post(station, line)
    if way is not None:
        way = _checks.member(Direction, way, "direction", train.id)
    if platform is not None:
        platform = checked_platform(ledger, train, station, platform)
    stages, assumed = ledger.places.stages(station), line is None and len(lines) > 1
    place = ledger.places.in_station(line or lines[0], stages, way, None, assumed)
    changes.register(ledger, train, core.time(at, None), place, platform, None)


def begin_departure(core: Core, node: Node, given: object, way: tuple[Any, ...]) -> None:
    at = core.time(given, node)
    ledger, stood = core.ledger, node.place
    place, plain = stood.onward, way[1] is None and way[2] is None and way[3] is None
    usual = plain and place is not stood and isinstance(way[0], str) and place.destination == way[0]
    if not usual or ledger.closed or _is_locked(place, node) or _is_controlled(ledger):
        own = None if stood.line_assumed else stood.line
        # One that is running out past the post already is not held by a closure.
        when = -inf if node.speed > 0.0 and node.head > 0.0 else at
        place = route(ledger, node.record, node, stood.stages, way, own, when)
        if plain and place.leg is not None and place.track == place.leg.tracks[0]:
            stood.onward = place
            ledger.places.lay_onward(place)
    need_fit(core, node, at)
    if way[3] is not None:
        changes.give(ledger, node, at, orders(False, False, None, way[3]), node.platform, "", ())
    set_route(ledger, node, at, place)


def set_route(ledger: Ledger, node: Node, at: float, place: Place) -> None:
    head = node.head
    if node.heading is not place.lane:
        if node.heading is not None:
            reservations.need_way_out(ledger, node, place.lane)
        # Facing another way than its route, it is measured afresh. It is still where it was.
        to: Any = place.destination
        faced = node.place.direction is not None
        turns = node.heading is not None or (faced and trails_towards(node, to))
        if turns or head > node.length:
            changes.hold(ledger, node, at, node.safe_tail, None, pieces_of(node))
            head = 0.0 if turns else head
    depart(ledger, node, at, place, head)


def cancel_departure(core: Core, node: Node, at: object, _: object) -> None:
    cancelled = node.place
    changes.cancel(core.ledger, node, core.time(at, node), node.is_out(0.0))
    if _is_controlled(core.ledger):
        reservations.cancel_departure(core.ledger, node, cancelled)


def enter_section(core: Core, node: Node, given: object, _: object) -> None:
    at = core.time(given, node)
    if node.alarms:
        refusals.need_whole(node, f"depart from {node.place.station!r}")
    if core.ledger.closed and (closure := closure_ahead(core.ledger, node, at)):
        raise refusals.track_closed(node.id, _lane(node.place), closure)
    insert(core.ledger, node, at)


def begin_arrival(core: Core, node: Node, given: object, _: object) -> None:
    at = core.time(given, node)
    need_first(node, "begin arrival")
    if node.orders.backing:
        changes.back_in(core.ledger, node, at)
    else:
        remove(core.ledger, node, at)


def enter_station(core: Core, node: Node, given: object, _: object) -> None:
    at = core.time(given, node)
    ledger, place = core.ledger, node.place
    lane = place.lane
    assert lane is not None
    if node.alarms:
        refusals.need_whole(node, f"be wholly in {place.station!r}")
    if not node.orders.backing:
        _need_none_opposing(node, lane, "enter a station")
    if place.across is not None:
        hand_to_station(ledger, node, at)
    if node.orders.backing:
        changes.back_home(ledger, node, at, _head_set_back(node, lane))
    else:
        berth(ledger, node, at, _head_in_station(node, lane))
    if node.alarms:
        clear_overlaps(ledger, [node], at)
        if OVERRUN in node.alarms:
            changes.clear_alarm(ledger, node, at, OVERRUN)
    if _is_controlled(ledger):
        reservations.follow(ledger, node.id, at)


def retire(core: Core, node: Node, given: object, _: object) -> None:
    at = core.time(given, node)
    changes.drop(core.ledger, node, at, None)
    if _is_controlled(core.ledger):
        reservations.follow(core.ledger, node.id, at)


REGISTER = Command(register)
BEGIN_DEPARTURE = Command(begin_departure, (IN_STATION,), "begin departure")
CANCEL_DEPARTURE = Command(cancel_departure, (DEPARTURE,), "cancel its departure")
ENTER_SECTION = Command(enter_section, (DEPARTURE,), "enter a section")
BEGIN_ARRIVAL = Command(begin_arrival, (SECTION,), "begin arrival")
ENTER_STATION = Command(enter_station, (ARRIVAL,), "enter a station")
RETIRE = Command(retire, (IN_STATION,), "retire")


def need_first(node: Node, action: str) -> None:
    """Refuse a train that has another between it and the station that it is bound for."""
    lane, backing = node.place.lane, node.orders.backing
    other: Node | None = node.rear if backing else node.front
    if other is not None and other.stage is SECTION:
        raise refusals.out_of_turn(node, action, other, "behind" if backing else "ahead of")
    if lane is not None and not backing:
        _need_none_opposing(node, lane, action)


def _need_none_opposing(node: Node, lane: Lane, action: str) -> None:
    if lane.opposite is not None and lane.opposite.first is not None:
        raise refusals.out_of_turn(node, action, lane.opposite.first, "facing")


def closure_of(ledger: Ledger, lane: Lane, at: float, but: str | None) -> Closure | None:
    """The first closure but one that holds on a lane's track at a time."""
    for closure in ledger.closed.get(section_key(*lane.key()[:3]), ()):
        if closure.track in (None, lane.track) and closure.name != but and in_force(closure, at):
            return closure
    return None


def closure_ahead(ledger: Ledger, node: Node, at: float) -> Closure | None:
    """A closure that has begun since a train got its departure route, and holds it."""
    under_way = node.is_out(0.0) or (node.speed > 0.0 and node.head > 0.0)
    if under_way or node.orders.rescuing is not None:
        return None
    return closure_of(ledger, _lane(node.place), at, node.orders.closure)


def route(
    ledger: Ledger,
    train: Train,
    node: Node | None,
    start: Stages,
    way: tuple[Any, ...],
    own: Any,
    at: float,
) -> Place:
    """The departure place of a track that is open at a time, and not held the opposite way.

    `way` is the destination, line, track and closure as they were given, and `own` the train's
    line. Before all time, no track is closed or reserved.
    """
    places, controlled = ledger.places, at > -inf and _is_controlled(ledger)
    if controlled and node is not None and way[2] is None and way[3] is None:
        way = way[0], way[1], reservations.track_out(ledger, node, way[0], way[1]), None
    try:
        leg = places.leg(start, way[0], way[1], own)
        numbers = (
            _usable_tracks(leg, way[2]) if way[3] is None else _closed_tracks(ledger, leg, way)
        )
    except (errors.NoRouteError, errors.AmbiguousRouteError) as error:
        message = f"train {train.id!r}: {error}"
        raise type(error)(message, trains=[train.id], places=error.places) from None
    for number in numbers:
        place = places.departure(start, leg, number)
        closed = ledger.closed and closure_of(ledger, _lane(place), at, way[3])
        if closed or _is_locked(place, node):
            continue
        if not controlled or reservations.opposing(ledger, _lane(place), node) is None:
            return place
    lanes = [places.lane(start, leg, number) for number in numbers]
    for lane in lanes:
        if closure_of(ledger, lane, at, way[3]) is None:
            if held := holders(lane, node):
                raise refusals.track_locked(train.id, lane, held)
            raise refusals.track_reserved(train.id, lane, reservations.opposing(ledger, lane, node))
    closure: Any = closure_of(ledger, lanes[0], at, way[3])
    raise refusals.track_closed(train.id, lanes[0], closure)


def _is_controlled(ledger: Ledger) -> bool:
    return len(ledger.annotations) > 0 and SETTINGS in ledger.annotations


def _lane(place: Place) -> Lane:
    assert place.lane is not None
    return place.lane


def _is_locked(place: Place, node: Node | None) -> bool:
    lane = _lane(place)
    two_way = lane.opposite is not None or (lane.last is not None and lane.last.orders.backing)
    return two_way and len(holders(lane, node)) > 0


def _closed_tracks(ledger: Ledger, leg: Leg, way: tuple[Any, ...]) -> tuple[int, ...]:
    """The tracks that an engineering train may take by naming a closure, from either end."""
    track, name = way[2:]
    if not isinstance(name, str) or name not in ledger.closures:
        raise _checks.unknown("closure", name, ledger.closures)
    closure, here = ledger.closures[name], section_key(leg.section.lines[0], leg.origin, way[0])
    if closure not in ledger.closed.get(here, ()) or (
        closure.track and track not in (None, closure.track)
    ):
        which = "the section" if track is None else f"track {track!r}"
        raise errors.NoRouteError(
            f"closure {name!r} is not on {which} from {leg.origin!r} to {leg.destination!r}",
            places=[leg.origin, leg.destination, name],
        )
    if closure.track is None and track is not None:
        need_track(leg, track)
    return (int(closure.track or track),) if closure.track or track else _usable_tracks(leg, None)


def _usable_tracks(leg: Leg, track: Any) -> tuple[int, ...]:
    if track is None and leg.tracks:
        return leg.tracks
    allowed = sorted(leg.tracks + leg.reverse_tracks)
    if track in allowed and not isinstance(track, bool):
        return (int(track),)
    cause = "no track is normally worked" if track is None else f"track {track!r} does not run"
    raise errors.NoRouteError(
        f"{cause} from {leg.origin!r} to {leg.destination!r}; "
        f"track= may be {' or '.join(map(str, allowed))}",
        places=[leg.origin, leg.destination],
    )


def need_fit(core: Core, node: Node, at: float) -> None:
    """Refuse departure unless the train is whole, and its record consistent and fresh."""
    if node.alarms:
        refusals.need_whole(node, f"depart from {node.place.station!r}")
    top, age = node.record.max_speed if node.speed else None, at - node.reported_at
    error: Any = None
    if node.brake_mode is _EMERGENCY:
        cause = "it last reported its emergency brake on; report another brake_mode first"
    elif top is not None and node.speed > top:
        cause = f"it last reported {node.speed:g} m/s, over its max_speed {top:g}"
    elif core.max_age is not None and age > core.max_age:
        error = errors.StaleRecordError
        cause = f"it has not reported for {age:g} s, and max_age is {core.max_age:g} s"
    else:
        return
    raise (error or errors.InconsistentRecordError)(
        f"train {node.id!r} cannot depart from {node.place.station!r}: {cause}",
        trains=[node.id],
        places=refusals.places_of(node.place),
    )


def _head_set_back(node: Node, lane: Lane) -> float:
    """As `_head_in_station`, for a train that comes in tail first and still faces the section."""
    stands_within = node.speed == 0.0 and node.head < min(STATION_REACH, lane.length / 2)
    return node.head if node.tail <= 0.0 or stands_within else 0.0


def _head_in_station(node: Node, lane: Lane) -> float:
    """Where the head was last reported, if that is in the station or past it; else at the post.

    Before its arrival began, a train that stood more than its length short may have been waiting
    at the home signal.
    """
    short = lane.length - node.head
    reach: float = node.length if node.head == node.route_from else STATION_REACH
    stands_within = node.speed == 0.0 and short < min(reach, STATION_REACH, lane.length / 2)
    return node.head - lane.length if short < 0.0 or stands_within else 0.0
