"""Counts that drill down from ministry to station, and counts at the bureaus' boundaries."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

from attrs import frozen

from trainreg import _checks
from trainreg.network import Network
from trainreg.registry import queries
from trainreg.registry.ledger import Ledger
from trainreg.registry.queue import Node
from trainreg.registry.state import Stage

Level = Literal["ministry", "bureau", "line", "station"]


@frozen
class Summary:
    """How many trains a ministry, bureau, line or station has, in all and by stage.

    Children's counts add up to their parent's, but for a line: its trains in sections are under
    no station. `summary["North"]["Coast"]` picks children by name.
    """

    level: Level
    name: str
    count: int
    stages: Mapping[Stage, int]
    children: tuple["Summary", ...]

    def __getitem__(self, name: str) -> "Summary":
        for child in self.children:
            if child.name == name:
                return child
        raise _checks.unknown("name", name, [child.name for child in self.children])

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
    stages = Counter(node.stage for node in nodes)
    if line is not None:
        stations = _stations(network, nodes, bureau, line) if depth else []
        return _summary("line", line, stages, stations)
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
        stages[node.place.station][node.stage] += 1
    # A train arriving over the boundary is still this bureau's, at the next one's station.
    return [
        _summary("station", post.station, stages.get(post.station, Counter()), [])
        for post in network.lines[line].stations
        if post.station in stages or bureau in (None, network.stations[post.station].bureau)
    ]


def _summary(level: Level, name: str, stages: Counter[Stage], children: list[Summary]) -> Summary:
    by_stage = {stage: stages[stage] for stage in Stage}
    return Summary(level, name, stages.total(), by_stage, tuple(children))


def count_boundaries(ledger: Ledger, bureau: str | None) -> list[BoundaryCount]:
    """Rows for each boundary, then for trains placed between bureaus that do not meet."""
    network, handed = ledger.network, dict(ledger.handovers)
    if bureau is not None:
        network.bureau(bureau)
    counts = []

    def add(lines: tuple[str, ...], start: str, end: str) -> None:
        own, other = network.stations[start].bureau, network.stations[end].bureau
        if own and other and own != other:
            back = sum(handed.pop((line, end, start), 0) for line in lines)
            forth = sum(handed.pop((line, start, end), 0) for line in lines)
            counts.append(BoundaryCount(own, other, start, end, lines[0], back, forth))
            counts.append(BoundaryCount(other, own, end, start, lines[0], forth, back))

    for section in network.sections:
        add(section.lines, section.start, section.end)
    for line, start, end in sorted(handed):
        if (line, start, end) in handed:
            add((line,), start, end)
    return [count for count in counts if bureau in (None, count.bureau)]
