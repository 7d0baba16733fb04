"""Finds the links that trains must be using, and that the given lines lack."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

from trainreg.network import Network
from trainreg.timetable.model import Service
from trainreg.timetable.routes import FASTEST, ROUNDING, guessed_length, stated_distance
from trainreg.timetable.shortest import shortest
from trainreg.timetable.topology import Pair, pair
from trainreg.units import KM, KMH


class MissingLink(NamedTuple):
    """`way` is the length of the shortest way that there is without it, if any."""

    origin: str
    destination: str
    metres: float
    train: str
    way: float | None


class _Hop(NamedTuple):
    """One train's hop. `metres` is stated or guessed, and `most` the longest likely way."""

    guessed: bool
    metres: float
    origin: str
    destination: str
    train: str
    most: float


def missing_links(network: Network | None, services: Iterable[Service]) -> Iterator[MissingLink]:
    """The shortest hops come first, since their links may serve longer ones."""
    graph: dict[str, list[tuple[str, float, None]]] = {}

    def add(a: str, b: str, metres: float) -> None:
        graph.setdefault(a, []).append((b, metres, None))
        graph.setdefault(b, []).append((a, metres, None))

    for section in network.sections if network else ():
        add(section.start, section.end, section.length)
    part_of = _parts(graph)
    needs = []
    for (a, b), hops in _hops(network, services).items():
        if part_of.get(a, a) != part_of.get(b, b):
            hop = min(hops)
            needs.append(hop._replace(most=min(hop.most, 1.5 * hop.metres + 10 * KM)))
        elif all(near != b for near, _, _ in graph[a]):
            # One train among several that has no stated distance more likely has a wrong time.
            hop, *others = sorted(hops, key=lambda hop: hop.most)
            needs.append(others[0] if hop.guessed and len(others) > 1 else hop)
    for _, metres, origin, destination, train, most in sorted(needs, key=lambda hop: hop[1:]):
        if most < inf and not shortest(graph, origin, destination, most):
            joined = part_of.get(origin, origin) == part_of.get(destination, destination)
            way = shortest(graph, origin, destination) if joined else None
            add(origin, destination, metres := float(round(metres)) or 1.0)
            yield MissingLink(origin, destination, metres, train, way[0] if way else None)


def _parts(graph: dict[str, list[tuple[str, float, None]]]) -> dict[str, str]:
    """For each station, one that stands for all that it is joined to."""
    part_of: dict[str, str] = {}
    for first in graph:
        reached = [] if first in part_of else [first]
        for station in reached:
            if station not in part_of:
                part_of[station] = first
                reached += [near for near, _, _ in graph[station]]
    return part_of


def _hops(network: Network | None, services: Iterable[Service]) -> dict[Pair, list[_Hop]]:
    """Leaves out those that fit a way along one line."""
    posts: dict[str, dict[str, float]] = {}
    for line in network.lines.values() if network else ():
        for post in line.stations if line.linear else ():
            posts.setdefault(post.station, {})[line.name] = post.position
    along: dict[Pair, float | None] = {}
    found: dict[Pair, list[_Hop]] = {}
    for service in services:
        own, best = [], 0.0
        for start, end in pairwise(service.calls):
            if (ends := pair(start.station, end.station)) not in along:
                here, there = posts.get(ends[0], {}), posts.get(ends[1], {})
                ways = (abs(here[line] - there[line]) for line in here if line in there)
                along[ends] = min(ways, default=None)
            stated, seconds = stated_distance(start, end), end.arrival - start.departure
            if (speed := (stated or along[ends] or 0.0) / (seconds + ROUNDING)) <= FASTEST:
                best = max(best, speed)
            if start.station != end.station:
                own.append((start.station, end.station, ends, stated, seconds))
        for origin, destination, ends, stated, seconds in own:
            most = _most(stated, seconds, best, along[ends] is not None)
            if not stated or (along[ends] or inf) > most:
                metres = stated or guessed_length(seconds)
                hop = _Hop(not stated, metres, origin, destination, service.name, most)
                found.setdefault(ends, []).append(hop)
    return {
        ends: hops
        for ends, hops in found.items()
        if (metres_along := along[ends]) is None or any(metres_along > hop.most for hop in hops)
    }


def _most(stated: float | None, seconds: float, best: float, one_line: bool) -> float:
    """The longest that a hop's way can be, for a train whose `best` speed elsewhere is known.

    A way along one line is believed unless it is absurd. One that changes lines must be near the
    stated distance, or at least within what the train shows that it can run.
    """
    time = seconds + ROUNDING
    fits = 1.25 * stated + 5 * KM if stated else 0.0
    if one_line:
        return max(fits, FASTEST * time) if seconds else inf
    if stated:
        return max(fits, min(best * time, 2 * stated + 10 * KM))
    return min(max(2.5 * best, 160 * KMH) if best else inf, FASTEST) * time if seconds else inf
