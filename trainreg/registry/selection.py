"""Turns a query's filters into trains, starting from the narrowest index that applies."""

from collections.abc import Iterable
from heapq import merge
from typing import Any, TypedDict

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.network import Direction, Leg, Network
from trainreg.registry.index import Filter
from trainreg.registry.ledger import Ledger
from trainreg.registry.node import Node
from trainreg.registry.posts import PostIndex
from trainreg.registry.state import Stage
from trainreg.train import address_key, checked_address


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


def count(ledger: Ledger, filters: Filters) -> int:
    if any(filters.get(name) is not None for name in _NARROW):
        return len(select(ledger, filters))
    bureau, line, direction, stage = wanted = _group_filter(ledger.network, filters)
    if direction is None and stage is None:
        if line is None:
            return len(ledger.nodes) if bureau is None else ledger.index.bureau_counts[bureau]
        if bureau is None:
            return ledger.index.line_counts[line]
    return len(ledger.index.matching(wanted))


def select(ledger: Ledger, filters: Filters) -> list[Node]:
    """The trains that pass every filter: front first in a section, by post in a range, or by id."""
    network, index = ledger.network, ledger.index
    bureau, line, direction, stage = wanted = _group_filter(network, filters)
    station, section, track, number, address, between = map(dict(filters).get, _NARROW)

    # Each of these is the exact answer to one filter. The first sets the order.
    answers: list[Iterable[Node]] = []
    if section is not None:
        answers.append(_in_section(ledger, section))
    if between is not None:
        answers.append(_in_range(ledger, line, between))
    if address is not None:
        holder = index.addresses.get(address_key(checked_address(address, "address")))
        answers.append([holder] if holder else [])
    if number is not None:
        answers.append(index.numbered(_checks.text(number, "number")))
    if station is not None:
        answers.append(ledger.places.stations.get(network.station(station).name, ()))  # type: ignore[arg-type]
    if track is not None and (section is None or type(track) is not int):
        raise InvalidValueError(f"track must be a number and needs section=, but is {track!r}")

    if answers:
        others = [set(answer) for answer in answers[1:]]
        nodes = [
            node
            for node in answers[0]
            for where in [node.place.where]
            if bureau in (None, where.bureau)
            and line in (None, where.line)
            and direction in (None, where.direction)
            and stage in (None, where.stage)
            and track in (None, where.track)
            and (not others or all(node in other for other in others))
        ]
    else:
        nodes = index.matching(wanted)
    if section is None and between is None:
        nodes.sort(key=_id)
    return nodes


def front_first(queues: list[Iterable[Node]]) -> list[Node]:
    """Parallel tracks as one list, by head, with each track's own order kept."""
    return list(queues[0] if len(queues) == 1 else merge(*queues, key=_progress))


def _progress(node: Node) -> tuple[bool, bool, float]:
    stage = node.place.stage
    return stage is not Stage.ARRIVAL, stage is Stage.DEPARTURE, -node.head


def _id(node: Node) -> str:
    return node.record.id


def _group_filter(network: Network, filters: Filters) -> Filter:
    if not _NAMES.issuperset(filters):
        name = min(set(filters) - _NAMES)
        raise TypeError(str(_checks.unknown("filter", name, _NAMES)))
    bureau, line = filters.get("bureau"), filters.get("line")
    direction, stage = filters.get("direction"), filters.get("stage")
    if bureau is not None:
        network.bureau(bureau)
    if line is not None:
        network.line(line)
    return (
        bureau,
        line,
        None if direction is None else _checks.member(Direction, direction, "direction"),
        None if stage is None else _checks.member(Stage, stage, "stage"),
    )


def _pair(value: Any, what: str) -> tuple[Any, Any]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InvalidValueError(f"{what}, not {value!r}")
    return value[0], value[1]


def _in_section(ledger: Ledger, section: Any) -> list[Node]:
    network = ledger.network
    origin, destination = _pair(section, "section must be (origin, destination)")
    legs: Iterable[Leg] = network.legs(
        network.station(origin).name, network.station(destination).name
    )
    distinct = {leg.section: leg for leg in legs or [network.leg(origin, destination)]}
    return front_first([lane for leg in distinct.values() for lane in ledger.places.lanes_of(leg)])


def _in_range(ledger: Ledger, line: str | None, between: Any) -> list[Node]:
    ends = _pair(between, "between must be two posts")
    low, high = sorted(_checks.post(end, "each end of between") for end in ends)
    if line is None:
        raise InvalidValueError("between needs line=, since each line has its own posts")
    if ledger.posts is None:
        ledger.posts = PostIndex(ledger.nodes.values())
    return ledger.posts.between(line, low, high)
