"""The commands that take a train from station to station."""

from typing import Any

from trainreg import _checks, errors
from trainreg.network import Direction, Leg
from trainreg.registry import changes, refusals
from trainreg.registry.alarms import clear_overlaps
from trainreg.registry.changes import berth, depart, insert, remove
from trainreg.registry.core import Command, Core
from trainreg.registry.extent import STATION_REACH, holders, pieces_of, trails_towards
from trainreg.registry.queue import Lane, Node, Place, Stages
from trainreg.registry.stages import Places
from trainreg.registry.state import ARRIVAL, DEPARTURE, IN_STATION, OVERRUN, SECTION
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
        platform = _checks.text(platform, "platform", train.id)
    stages, assumed = ledger.places.stages(station), line is None and len(lines) > 1
    place = ledger.places.in_station(line or lines[0], stages, way, None, assumed)
    changes.register(ledger, train, core.time(at, None), place, platform, None)


def begin_departure(core: Core, node: Node, given: object, way: tuple[Any, ...]) -> None:
    at = core.time(given, node)
    ledger, stood = core.ledger, node.place
    place, plain = stood.onward, way[1] is None and way[2] is None
    usual = plain and place is not stood and isinstance(way[0], str) and place.destination == way[0]
    if not usual or _is_locked(place, node):
        own = None if stood.line_assumed else stood.line
        place = route(ledger.places, node.record, node, stood.stages, way, own)
        if plain and place.leg is not None and place.track == place.leg.tracks[0]:
            stood.onward = place
    _need_fit(core, node, at)
    head = node.head
    if node.heading is not place.lane:
        # Facing another way than its route, it is measured afresh. It is still where it was.
        turns = node.heading is not None or (stood.direction and trails_towards(node, way[0]))
        if turns or head > node.length:
            changes.hold(ledger, node, at, node.safe_tail, None, pieces_of(node))
            head = 0.0 if turns else head
    depart(ledger, node, at, place, head)


def cancel_departure(core: Core, node: Node, at: object, _: object) -> None:
    changes.cancel(core.ledger, node, core.time(at, node), node.is_out(0.0))


def enter_section(core: Core, node: Node, given: object, _: object) -> None:
    at = core.time(given, node)
    if node.alarms:
        refusals.need_whole(node, f"depart from {node.place.station!r}")
    insert(core.ledger, node, at)


def begin_arrival(core: Core, node: Node, given: object, _: object) -> None:
    at = core.time(given, node)
    if node.front is not None and node.front.stage is SECTION:
        front = node.front.id
        raise errors.QueueOrderError(
            f"train {node.id!r} cannot begin arrival: train {front!r} is ahead of it "
            f"{refusals.whereabouts(node)}",
            trains=[node.id, front],
            places=refusals.places_of(node.place),
        )
    remove(core.ledger, node, at)


def enter_station(core: Core, node: Node, given: object, _: object) -> None:
    at = core.time(given, node)
    ledger, place = core.ledger, node.place
    lane = place.lane
    assert lane is not None
    if node.alarms:
        refusals.need_whole(node, f"be wholly in {place.station!r}")
    if place.across is not None and place.bureau != lane.end.bureau:
        crossing = place.line, lane.start.name, lane.end.name
        changes.hand_over(ledger, node, at, place.across, crossing)
    berth(ledger, node, at, _head_in_station(node, lane))
    if node.alarms:
        clear_overlaps(ledger, [node], at)
        if OVERRUN in node.alarms:
            changes.clear_alarm(ledger, node, at, OVERRUN)


def retire(core: Core, node: Node, at: object, _: object) -> None:
    changes.drop(core.ledger, node, core.time(at, node), None)


REGISTER = Command(register)
BEGIN_DEPARTURE = Command(begin_departure, (IN_STATION,), "begin departure")
CANCEL_DEPARTURE = Command(cancel_departure, (DEPARTURE,), "cancel its departure")
ENTER_SECTION = Command(enter_section, (DEPARTURE,), "enter a section")
BEGIN_ARRIVAL = Command(begin_arrival, (SECTION,), "begin arrival")
ENTER_STATION = Command(enter_station, (ARRIVAL,), "enter a station")
RETIRE = Command(retire, (IN_STATION,), "retire")


def route(
    places: Places, train: Train, node: Node | None, start: Stages, way: tuple[Any, ...], own: Any
) -> Place:
    """The departure place of a track that no other train holds the opposite way.

    `way` is the destination, line and track as they were given, and `own` the train's line.
    """
    try:
        leg = places.leg(start, way[0], way[1], own)
        numbers = _usable_tracks(leg, way[2])
    except (errors.NoRouteError, errors.AmbiguousRouteError) as error:
        message = f"train {train.id!r}: {error}"
        raise type(error)(message, trains=[train.id], places=error.places) from None
    for number in numbers:
        place = places.departure(start, leg, number)
        if not _is_locked(place, node):
            return place
    lane = places.lane(start, leg, numbers[0])
    raise refusals.track_locked(train.id, lane, holders(lane, node))


def _is_locked(place: Place, node: Node | None) -> bool:
    lane = place.lane
    return lane is not None and lane.opposite is not None and len(holders(lane, node)) > 0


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


def _need_fit(core: Core, node: Node, at: float) -> None:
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


def _head_in_station(node: Node, lane: Lane) -> float:
    """Where the head was last reported, if that is in the station or past it; else at the post.

    Before its arrival began, a train that stood more than its length short may have been waiting
    at the home signal.
    """
    short = lane.length - node.head
    reach: float = node.length if node.head == node.route_from else STATION_REACH
    stands_within = node.speed == 0.0 and short < min(reach, STATION_REACH, lane.length / 2)
    return node.head - lane.length if short < 0.0 or stands_within else 0.0
