"""Counts that drill down from ministry to station, and counts at the bureaus' boundaries."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

from attrs import frozen

from trainreg import _checks
from trainreg.registry.ledger import Ledger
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


def summarise(ledger: Ledger, bureau: str | None, line: str | None, depth: int) -> Summary:
    """The summary of a line (within a bureau, if named), of a bureau, or of the ministry."""
    network = ledger.network
    groups = ledger.index.occupied((bureau, line, None, None))
    stages: Counter[Stage | None] = Counter()
    for group in groups:
        stages[group.key[3]] += len(group.members)
    if line is not None:
        return _summary("line", line, stages, _stations(ledger, bureau, line) if depth else [])
    if bureau is None and network.bureaus:
        parts: Iterable[tuple[str | None, str | None]] = ((name, None) for name in network.bureaus)
    else:
        members = network.stations if bureau is None else network.bureaus[bureau]
        lines = {name for station in members for name in network.stations[station].lines}
        parts = ((bureau, name) for name in network.lines if name in lines)
    children = [summarise(ledger, *part, depth - 1) for part in parts] if depth else []
    return _summary("bureau" if bureau else "ministry", bureau or network.name, stages, children)


def _stations(ledger: Ledger, bureau: str | None, line: str) -> list[Summary]:
    network = ledger.network
    stages: dict[str | None, Counter[Stage | None]] = {}
    for stage in (Stage.ARRIVAL, Stage.IN_STATION, Stage.DEPARTURE):
        for group in ledger.index.occupied((bureau, line, None, stage)):
            for node in group.members:
                stages.setdefault(node.place.where.station, Counter())[stage] += 1
    # A train arriving over the boundary is still this bureau's, at the next one's station.
    return [
        _summary("station", post.station, stages.get(post.station, Counter()), [])
        for post in network.lines[line].stations
        if post.station in stages or bureau in (None, network.stations[post.station].bureau)
    ]


def _summary(
    level: Level, name: str, stages: Counter[Stage | None], children: list[Summary]
) -> Summary:
    by_stage = {stage: stages[stage] for stage in Stage}
    return Summary(level, name, stages.total(), by_stage, tuple(children))


def count_boundaries(ledger: Ledger, bureau: str | None) -> list[BoundaryCount]:
    network = ledger.network
    handed: Counter[tuple[object, str]] = Counter()
    for leg, trains in ledger.handovers.items():
        handed[leg.section, leg.origin] += trains
    counts = []
    for section in network.sections:
        for near, far in ((section.start, section.end), (section.end, section.start)):
            own, other = network.stations[near].bureau, network.stations[far].bureau
            if own and other and own != other and bureau in (None, own):
                flow = handed[section, far], handed[section, near]
                counts.append(BoundaryCount(own, other, near, far, section.lines[0], *flow))
    return counts
