"""Counts that drill down from ministry to station, and counts at the bureaus' boundaries."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

from attrs import evolve, field, frozen

from trainreg import _checks
from trainreg._checks import filled_in
from trainreg.network import Network
from trainreg.registry import queries
from trainreg.registry.ledger import Ledger
from trainreg.registry.queue import Node
from trainreg.registry.state import Stage

Level = Literal["ministry", "bureau", "line", "station", "section"]
_WAY = " → "


@filled_in(sections=())
@frozen
class Summary:
    """How many trains a ministry, bureau, line or station has, in all and by stage.

    Children's counts add up to their parent's, but for a line: the rest of its trains are in
    its `sections`, one for each way. `summary["North"]["Coast"]` picks children by name, and
    `["A", "B"]` a line's section.
    """

    level: Level
    name: str
    count: int
    stages: Mapping[Stage, int]
    children: tuple["Summary", ...]
    sections: tuple["Summary", ...] = field(default=(), eq=False)

    def __getitem__(self, name: str | tuple[str, str]) -> "Summary":
        among = self.sections if isinstance(name, tuple) else self.children
        name = _WAY.join(map(str, name)) if isinstance(name, tuple) else name
        for child in among:
            if child.name == name:
                return child
        raise _checks.unknown("name", name, [child.name for child in among])

    def __iter__(self) -> Iterator["Summary"]:
        return iter(self.children)

    def __repr__(self) -> str:
        return f"<Summary {self.level} {self.name!r} count={self.count}>"


@frozen
class BoundaryCount:
    """Trains handed over at one boundary (局界), as `bureau` sees it from its `station`."""

    bureau: str
    neighbour: str
    station: str
    neighbour_station: str
    line: str
    trains_in: int
    trains_out: int


def summary_of(ledger: Ledger, about: tuple[str | None, str | None, int]) -> Summary:
    bureau, line, depth = about
    depth = _checks.whole(depth, 0, "depth")
    queries.group_filter(ledger.network, {"bureau": bureau, "line": line})
    return summarise(ledger, bureau, line, depth)


def summarise(ledger: Ledger, bureau: str | None, line: str | None, depth: int) -> Summary:
    """The summary of a line (within a bureau, if named), of a bureau, or of the ministry."""
    network = ledger.network
    nodes = ledger.index.matching((bureau, line, None, None))
    stages = Counter(node.place.stage for node in nodes)
    if line is not None:
        stations = _stations(network, nodes, bureau, line) if depth else []
        sections = _sections(network, nodes, bureau, line) if depth else ()
        return evolve(_summary("line", line, stages, stations), sections=sections)
    if bureau is None and network.bureaus:
        parts: Iterable[tuple[str | None, str | None]] = ((name, None) for name in network.bureaus)
    else:
        members = network.stations if bureau is None else network.bureaus[bureau]
        lines = {name for station in members for name in network.stations[station].lines}
        parts = ((bureau, name) for name in network.lines if name in lines)
    children = [summarise(ledger, *part, depth - 1) for part in parts] if depth else []
    return _summary("bureau" if bureau else "ministry", bureau or network.name, stages, children)


def _stations(network: Network, nodes: list[Node], bureau: str | None, line: str) -> list[Summary]:
    stages: dict[str | None, Counter[Stage]] = defaultdict(Counter)
    for node in nodes:
        stages[node.place.station][node.place.stage] += 1
    # A train arriving over the boundary is still this bureau's, at the next one's station.
    return [
        _summary("station", post.station, stages.get(post.station, Counter()), [])
        for post in network.lines[line].stations
        if post.station in stages or bureau in (None, network.stations[post.station].bureau)
    ]


def _sections(
    network: Network, nodes: list[Node], bureau: str | None, line: str
) -> tuple[Summary, ...]:
    counts = Counter((n.place.origin, n.place.destination) for n in nodes if not n.place.station)
    legs = (leg for post in network.lines[line].stations for leg in network.legs(post.station))
    return tuple(
        _summary("section", _WAY.join(ends), Counter({Stage.SECTION: counts[ends]}), [])
        for ends in ((leg.origin, leg.destination) for leg in legs if leg.line == line)
        if bureau in (None, *(network.stations[name].bureau for name in ends))
    )


def _summary(level: Level, name: str, stages: Counter[Stage], children: list[Summary]) -> Summary:
    by_stage = {stage: stages[stage] for stage in Stage}
    return Summary(level, name, stages.total(), by_stage, tuple(children))


def count_boundaries(ledger: Ledger, bureau: str | None) -> list[BoundaryCount]:
    """Rows for each boundary, then for handovers where bureaus do not meet, or no longer do."""
    network, handed = ledger.network, dict(ledger.handovers)
    if bureau is not None:
        network.bureau(bureau)
    counts = []

    def add(lines: tuple[str, ...], start: str, end: str, *former: str) -> None:
        own, other = former or (network.stations[start].bureau, network.stations[end].bureau)
        if own and other and own != other:
            back = sum(handed.pop((line, end, start, *former[::-1]), 0) for line in lines)
            forth = sum(handed.pop((line, start, end, *former), 0) for line in lines)
            counts.append(BoundaryCount(own, other, start, end, lines[0], back, forth))
            counts.append(BoundaryCount(other, own, end, start, lines[0], forth, back))

    for section in network.sections:
        add(section.lines, section.start, section.end)
    for crossing in sorted(handed):
        if crossing in handed:
            add(crossing[:1], *crossing[1:])
    return [count for count in counts if bureau in (None, count.bureau)]
