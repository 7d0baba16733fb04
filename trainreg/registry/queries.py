"""The questions that a registry answers. `Core.ask` calls each with the ledger and one value."""

from collections.abc import Iterable
from heapq import merge
from operator import methodcaller
from typing import Any, TypedDict

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.network import Direction, Network
from trainreg.registry.core import find
from trainreg.registry.extent import id_of
from trainreg.registry.index import Filter, accepts
from trainreg.registry.ledger import Ledger
from trainreg.registry.lookahead import Ahead, look_ahead
from trainreg.registry.queue import Lane, Node
from trainreg.registry.stages import need_track, present
from trainreg.registry.state import ARRIVAL, DEPARTURE, SECTION, Stage, TrainState
from trainreg.train import Train, address_key, checked_address


class Filters(TypedDict, total=False):
    """What `trains` and `count` take. None stands for any."""

    bureau: str | None
    line: str | None
    station: str | None
    stage: Stage | str | None
    direction: Direction | str | None
    section: tuple[str, str] | None
    track: int | None
    number: str | None
    address: str | None
    between: tuple[float | str, float | str] | None


_NAMES = frozenset(Filters.__annotations__)
_NARROW = ("station", "section", "track", "number", "address", "between")


def train(ledger: Ledger, train_id: str) -> TrainState:
    node = find(ledger, train_id)
    node.fetch_records()
    return node.state()


def neighbours(ledger: Ledger, train_id: str) -> tuple[Train | None, Train | None]:
    node = find(ledger, train_id)
    if not node.met:
        node.meet()
    return node.front_record, node.rear_record


def train_ahead(ledger: Ledger, about: tuple[str, Any]) -> Ahead | None:
    train_id, via = about
    if type(via) is not tuple:
        if not isinstance(via, Iterable):
            raise InvalidValueError(f"via must be a list of stations, not {via!r}")
        via = [via] if isinstance(via, str) else list(via)
    node = find(ledger, train_id)
    node.fetch_links()
    return look_ahead(ledger.places, node, via)


def section(ledger: Ledger, about: tuple[Any, Any, Any, Any]) -> list[TrainState]:
    lane: Lane
    origin, destination, line, track = about
    start, lanes = ledger.places.stages(origin), []
    for lane in start.departures if isinstance(destination, str) else ():
        if lane.first is not None and lane.end.name == destination:
            lanes.append(lane)
    if not lanes or start.parallel or line is not None or track is not None:
        leg = ledger.places.leg(start, destination, line, None)
        if track is not None:
            need_track(leg, track)
        lanes = [n for n in lanes if n.section is leg.section and track in (None, n.track)]
    return _states(_front_first(lanes, SECTION))


def trains(ledger: Ledger, filters: Any) -> list[TrainState]:
    return _states(_select(ledger, filters))


def silent(ledger: Ledger, since: float) -> list[TrainState]:
    quiet = [(n.reported_at, name) for name, n in ledger.nodes.items() if n.reported_at < since]
    return _states([ledger.nodes[name] for _, name in sorted(quiet)])


def annotations(ledger: Ledger, prefix: str) -> dict[str, str]:
    texts = ledger.annotations
    return {name: texts[name] for name in sorted([n for n in texts if n.startswith(prefix)])}


def _states(found: list[Any]) -> list[TrainState]:
    """Turn a list of nodes into that of their states."""
    node: Node
    for node in found:
        node.fetch_records()
    for number in range(len(found)):
        node = found[number]
        found[number] = node.state()
    return found


def count(ledger: Ledger, filters: Filters) -> int:
    for name in _NARROW:
        if filters.get(name) is not None:
            return len(_select(ledger, filters))
    bureau, line, direction, stage = wanted = group_filter(ledger.network, filters)
    if direction is None and stage is None:
        if line is None and bureau is None:
            return len(ledger.nodes)
        if line is None or bureau is None:
            return ledger.index.counts.get(("line", line) if line else ("bureau", bureau), 0)
    return len(ledger.index.matching(wanted))


def _select(ledger: Ledger, filters: Filters) -> list[Node]:
    """The trains that pass every filter: front first in a section, by post in a range, or by id."""
    network, index = ledger.network, ledger.index
    wanted = group_filter(network, filters)
    station, section, track = filters.get("station"), filters.get("section"), filters.get("track")
    number, address, between = filters.get("number"), filters.get("address"), filters.get("between")

    # Each of these is the exact answer to one filter. The first sets the order.
    answers: list[Iterable[Node]] = []
    if section is not None:
        answers.append(_in_section(ledger, section))
    if between is not None:
        answers.append(_in_range(ledger, wanted[1], between))
    if address is not None:
        holder = index.addresses.get(address_key(checked_address(address, "address")))
        answers.append([holder] if holder else [])
    if number is not None:
        answers.append(index.numbered(ledger.nodes, _checks.text(number, "number")))
    if station is not None:
        answers.append(present(ledger.places.stages(station)))
    if track is not None and (section is None or not _checks.is_whole(track)):
        raise InvalidValueError(f"track must be a number and needs section=, but is {track!r}")

    if answers:
        nodes = [node for node in answers[0] if accepts(wanted, node.place.group())]
        nodes = nodes if track is None else [n for n in nodes if n.place.track == track]
        for answer in answers[1:]:
            nodes = list(filter(set(answer).__contains__, nodes))
    else:
        nodes = index.matching(wanted)
    if section is None and between is None:
        nodes.sort(key=id_of)
    return nodes


def _front_first(lanes: list[Lane], stage: Stage | None) -> list[Node]:
    """Parallel tracks as one list, by head, with each track's own order kept."""
    if not lanes:
        return []
    if len(lanes) == 1:
        only: Lane = lanes[0]
        return only.trains(stage)
    queues = [lane.trains(stage) for lane in sorted(lanes, key=methodcaller("key"))]
    return list(merge(*queues, key=_progress))


def _progress(node: Node) -> tuple[bool, bool, float]:
    return node.stage is not ARRIVAL, node.stage is DEPARTURE, -node.head


def group_filter(network: Network, filters: Filters) -> Filter:
    if not _NAMES.issuperset(filters):
        name = min(set(filters) - _NAMES)
        raise TypeError(str(_checks.unknown("filter", name, _NAMES)))
    bureau, line = filters.get("bureau"), filters.get("line")
    direction, stage = filters.get("direction"), filters.get("stage")
    if bureau is not None:
        network.bureau(bureau)
    if line is not None:
        network.line(line)
    way = None if direction is None else _checks.member(Direction, direction, "direction")
    return bureau, line, way, None if stage is None else _checks.member(Stage, stage, "stage")


def _pair(value: Any, what: str) -> tuple[Any, Any]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InvalidValueError(f"{what}, not {value!r}")
    return value[0], value[1]


def _in_section(ledger: Ledger, section: Any) -> list[Node]:
    origin, destination = _pair(section, "section must be (origin, destination)")
    start, end = ledger.places.stages(origin), ledger.places.stages(destination)
    if not ledger.network.legs(origin, destination):
        ledger.network.leg(origin, destination)
    return _front_first([lane for lane in start.departures if lane.end is end], None)


def _in_range(ledger: Ledger, line: str | None, between: Any) -> list[Node]:
    ends = _pair(between, "between must be two posts")
    low, high = sorted(_checks.post(end, "each end of between") for end in ends)
    if line is None:
        raise InvalidValueError("between needs line=, since each line has its own posts")
    return ledger.index.between(ledger.nodes, line, low, high)
