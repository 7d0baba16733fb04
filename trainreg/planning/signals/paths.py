"""A few paths that between them take every edge and every turnout each way that trains may.

A path takes each turnout's normal leg where it can. Each leg passed over starts another path,
which reaches back to the platform before it and on to the second platform after it rejoins. So
the work grows with the length of the track, not with the number of ways through it.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import attrs

from trainreg.network.line import Direction
from trainreg.planning.signals.plan import Edge, PlanError, Platform, TrackPlan


class Way(NamedTuple):
    """An edge, run in one direction."""

    edge: str
    direction: Direction


@attrs.frozen
class Path:
    """`ways[first:last]` are on no earlier path. A `ring` is back at its first way at `last`."""

    ways: tuple[Way, ...]
    first: int
    last: int
    from_end: bool
    to_end: bool
    ring: bool = False


def ends(edge: Edge, direction: Direction) -> tuple[str, str]:
    """The nodes at which a train enters and leaves."""
    return (edge.start, edge.end) if direction is edge.direction else (edge.end, edge.start)


class Topology:
    """Which way leads to which."""

    def __init__(self, plan: TrackPlan) -> None:
        self.plan = plan
        self.turnouts = {turnout.node: turnout for turnout in plan.turnouts}
        self.turnbacks = {turnback.edge: turnback for turnback in plan.turnbacks}
        self.platforms: dict[str, list[Platform]] = {}
        for platform in plan.platforms:
            self.platforms.setdefault(platform.edge, []).append(platform)
        self.onward = self._usable()

    def paths(self) -> list[Path]:
        paths: list[Path] = []
        covered: set[Way] = set()
        moves: set[tuple[Way, Way]] = set()
        sources = [way for way in self.onward if self._at_end(way, 0)]
        sources.sort(key=self._rank)
        waiting = deque([[way] for way in (*self._rings(), *sources)])
        while waiting:
            begun = waiting.popleft()
            if len(begun) > 1 and (begun[-2], begun[-1]) in moves:
                continue
            paths.append(path := self._follow(begun, covered))
            ways = path.ways
            for index, way in enumerate(ways[: max(path.last, path.first + 1)]):
                moves.update([(way, ways[index + 1])] if index + 1 < len(ways) else [])
                if path.first <= index < path.last:
                    for other in self.onward[way][1:]:
                        waiting.append([*self._since_platform(ways, index), other])
        return paths

    def _rank(self, source: Way) -> tuple[int, bool, int]:
        """The longest service comes first, so that sidings and short workings join what is laid."""
        way, seen, diverging = source, {source}, 0
        while self.onward[way] and self.onward[way][0] not in seen:
            turnout = self.turnouts.get(ends(self.plan.edge(way.edge), way.direction)[1])
            diverging += turnout is not None and turnout.reverse == way.edge
            seen.add(way := self.onward[way][0])
        calls = sum(len(self.platforms.get(way.edge, ())) for way in seen)
        return -calls, source.edge not in self.turnbacks, diverging

    def _follow(self, begun: list[Way], covered: set[Way]) -> Path:
        ways, first = begun[:-1], len(begun) - 1
        way: Way | None = begun[-1]
        while way is not None and way not in covered:
            covered.add(way)
            ways.append(way)
            way = next(iter(self.onward[way]), None)
        last, passed = len(ways), 0
        ring = first == 0 and way == ways[0]
        while way is not None and (passed < 2 or way.edge in self.turnbacks):
            ways.append(way)
            passed += len(self.platforms.get(way.edge, ()))
            way = next(iter(self.onward[way]), None)
        return Path(tuple(ways), first, last, self._at_end(ways[0], 0), way is None, ring)

    def _since_platform(self, ways: tuple[Way, ...], index: int) -> tuple[Way, ...]:
        start = next((i for i in range(index, 0, -1) if ways[i].edge in self.platforms), 0)
        return ways[start : index + 1]

    def _rings(self) -> Iterator[Way]:
        """Yield a way with a platform on each circle that the normal legs form."""
        done: set[Way] = set()
        for way in self.onward:
            walk: dict[Way, None] = {}
            while way not in done and way not in walk and self.onward[way]:
                walk[way] = None
                way = self.onward[way][0]
            done.update(walk)
            if way in walk:
                circle = list(walk)[list(walk).index(way) :]
                served = [way for way in circle if way.edge in self.platforms]
                if not served:
                    raise PlanError([f"the ring through edge {way.edge!r} needs a platform"])
                yield served[0]

    def _at_end(self, way: Way, which: int) -> bool:
        return len(self.plan.edges_at(ends(self.plan.edge(way.edge), way.direction)[which])) == 1

    def _usable(self) -> dict[Way, list[Way]]:
        """Each way that a train can both reach and leave, with what follows it, normal first."""
        allowed = {
            Way(edge.name, direction): None
            for edge in self.plan.edges
            for direction in (edge.direction, edge.direction.opposite)
            if direction is edge.direction or edge.both_ways or edge.name in self.turnbacks
        }
        onward = {way: list(self._following(way)) for way in allowed}
        while True:
            onward = {
                way: [w for w in following if w in onward] for way, following in onward.items()
            }
            reached = {way for following in onward.values() for way in following}
            stranded = [
                way
                for way, following in onward.items()
                if not (following or self._at_end(way, 1))
                or not (way in reached or self._at_end(way, 0))
            ]
            if not stranded:
                break
            for way in stranded:
                del onward[way]
        self._need_used(onward, allowed)
        return onward

    def _need_used(self, onward: dict[Way, list[Way]], allowed: dict[Way, None]) -> None:
        used = {way.edge for way in onward}
        # A crossover between one-way tracks is for emergencies: it is on no route, and no fault.
        used |= {turnout.reverse for turnout in self.plan.turnouts} - set(self.turnbacks)
        idle = [edge for edge in self.plan.edges if edge.name not in used]
        faults = [
            f"trains on edge {way.edge!r} reach node {ends(edge, way.direction)[1]!r} and may "
            "take no edge on from it"
            for edge in idle
            for way in [Way(edge.name, edge.direction)]
            if not self._at_end(way, 1) and not any(w in allowed for w in self._following(way))
        ]
        faults += [f"no train can run over edge {edge.name!r}" for edge in idle]
        faults += [
            f"no train can both enter and leave turnback {turnback.name!r}"
            for edge, turnback in self.turnbacks.items()
            if edge in used and not all(Way(edge, way) in onward for way in Direction)
        ]
        if faults:
            raise PlanError([*faults[:9], "check each edge's start and end, and 'both ways'"])

    def _following(self, way: Way) -> Iterator[Way]:
        node = ends(self.plan.edge(way.edge), way.direction)[1]
        others = [edge for edge in self.plan.edges_at(node) if edge.name != way.edge]
        if turnout := self.turnouts.get(node):
            legs = (turnout.normal, turnout.reverse)
            toe = [edge for edge in others if edge.name not in legs]
            others = toe if way.edge in legs else [self.plan.edge(name) for name in legs]
        for edge in others:
            yield Way(edge.name, edge.direction if edge.start == node else edge.direction.opposite)
