"""Finds the stations that an express runs through, which a feed does not list.

A hop is two stations that a trip calls at in turn. Hops are judged from the shortest up, so that
each can be laid over the sections that shorter ones have proved. A hop passes other stations if

1. some trip calls at them between its two ends, or
2. a chain of known sections joins its ends almost directly, or
3. its own route calls at one that lies dead on its way (skip-stop working, with no all-stops trip).

Any other hop is a section. So is one that is much quicker than the way round: a line of its own.
"""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import networkx as nx

from trainreg.formats.gtfs.geometry import Point, distance

# How much longer than the straight line the way through other stations may be, by rule.
_CALLED_DETOUR, _CHAIN_DETOUR, _ON_THE_WAY = 1.6, 1.3, 0.05
# An express may be this many times as quick as the stopping trains, and so many seconds more.
_QUICKER, _ROUNDING = 2.5, 120
_ASSUMED_SPEED = 15.0  # m/s, where a station has no coordinates
_SHORTEST = 10

Pair = tuple[str, str]


class Pattern(NamedTuple):
    """Stations that trips of a route call at, and the least seconds that each hop takes."""

    route: str
    stations: tuple[str, ...]
    seconds: Sequence[float]


def pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


class Topology:
    """The sections of one system of tracks, and each hop's way over them."""

    def __init__(self, patterns: Sequence[Pattern], points: Mapping[str, Point]) -> None:
        self._patterns, self._points = patterns, points
        self._seconds: dict[Pair, float] = {}
        self._routes: dict[Pair, set[str]] = {}
        self._beside: dict[Pair, set[str]] = {}
        self._calling: dict[str, dict[int, int]] = {}
        self._route_hops: dict[str, nx.Graph[str]] = {}
        for number, (route, stations, seconds) in enumerate(patterns):
            for i, (a, b) in enumerate(pairwise(stations)):
                hop = pair(a, b)
                self._seconds[hop] = min(seconds[i], self._seconds.get(hop, math.inf))
                self._routes.setdefault(hop, set()).add(route)
                self._beside.setdefault(hop, set()).update(stations[max(i - 1, 0) : i + 3])
            for i, station in enumerate(stations):
                self._calling.setdefault(station, {})[number] = i
        for hop, routes in self._routes.items():
            for route in routes:
                if route not in self._route_hops:
                    self._route_hops[route] = nx.Graph()
                self._route_hops[route].add_edge(*hop)
        self._lengths = {hop: self._measure(hop) for hop in self._seconds}
        self._posts = [
            [0, *accumulate(self.length(a, b) for a, b in pairwise(pattern.stations))]
            for pattern in patterns
        ]
        self._sections: nx.Graph[str] = nx.Graph()
        self._ways: dict[Pair, tuple[str, ...]] = {}
        self._waiting = [(length, hop) for hop, length in self._lengths.items()]
        heapq.heapify(self._waiting)
        while self._waiting:
            self._judge(heapq.heappop(self._waiting)[1])

    def length(self, a: str, b: str) -> int:
        """Metres in a straight line."""
        return self._lengths[pair(a, b)]

    def way(self, stations: Iterable[str]) -> list[str]:
        """These stations of a trip, with those that it passes between them."""
        first, *ahead = stations
        way = [first]
        ahead.reverse()
        while ahead:
            a, b = way[-1], ahead[-1]
            if through := self._ways[pair(a, b)]:
                ahead += reversed(through) if a < b else through
            else:
                way.append(ahead.pop())
        return way

    def _measure(self, hop: Pair) -> int:
        if self._mapped(*hop):
            return max(round(distance(self._points[hop[0]], self._points[hop[1]])), _SHORTEST)
        return round(max(self._seconds[hop], 30) * _ASSUMED_SPEED)

    def _mapped(self, *stations: str) -> bool:
        return all(station in self._points for station in stations)

    def _judge(self, hop: Pair) -> None:
        through = self._called_between(hop) or self._chain(hop) or self._on_the_way(hop)
        self._ways[hop] = through
        if not through:
            self._sections.add_edge(*hop, length=self._lengths[hop])

    def _in_time(self, hop: Pair, way: Sequence[str]) -> bool:
        seconds = sum(self._seconds[pair(a, b)] for a, b in pairwise(way))
        return seconds <= _QUICKER * self._seconds[hop] + _ROUNDING

    def _called_between(self, hop: Pair) -> tuple[str, ...]:
        """Rule 1. The hop's own route is believed first, and then the shortest way."""
        at_start, at_end = self._calling[hop[0]], self._calling[hop[1]]
        length = self._lengths[hop]
        most = length * (_CALLED_DETOUR if self._mapped(*hop) else _QUICKER)
        found = []
        for number in at_start.keys() & at_end.keys():
            i, j = at_start[number], at_end[number]
            metres = abs(self._posts[number][i] - self._posts[number][j])
            if abs(i - j) > 1 and metres <= most:
                route, stations, _ = self._patterns[number]
                way = stations[i : j + 1] if i < j else stations[j : i + 1][::-1]
                found.append((route not in self._routes[hop], metres, way))
        for *_, way in sorted(found):
            # Only shorter hops may make up a longer one, so that no way is ever part of itself.
            shorter = all(self.length(a, b) < length for a, b in pairwise(way))
            if shorter and len(set(way)) == len(way) and self._in_time(hop, way):
                return way[1:-1]
        return ()

    def _chain(self, hop: Pair) -> tuple[str, ...]:
        """Rule 2. It never leads back through the call before the hop, or on through the next."""
        if not (hop[0] in self._sections and hop[1] in self._sections):
            return ()
        barred = self._beside.get(hop, set()) - set(hop)
        try:
            _, found = nx.single_source_dijkstra(
                self._sections,
                *hop,
                cutoff=self._lengths[hop] * _CHAIN_DETOUR,
                weight=lambda _, to, section: None if to in barred else section["length"],
            )
        except nx.NetworkXNoPath:
            return ()
        way = list(found)
        return tuple(way[1:-1]) if self._in_time(hop, way) else ()

    def _on_the_way(self, hop: Pair) -> tuple[str, ...]:
        """Rule 3. The rest of the hop, beyond that station, is judged as a hop in its turn."""
        length = self._lengths[hop]
        for end, far in (hop, hop[::-1]) if self._mapped(*hop) else ():
            for near in sorted(self._sections[end]) if end in self._sections else ():
                routes = self._routes[hop] & self._routes[pair(end, near)]
                if not routes or not self._mapped(near) or near in self._beside.get(hop, ()):
                    continue
                rest = pair(near, far)
                parts = self.length(end, near), self._measure(rest)
                straight = sum(parts) - length <= _ON_THE_WAY * min(parts)
                if straight and max(parts) < length and self._rejoin(routes, end, near, far):
                    if rest not in self._lengths:
                        self._lengths[rest], self._routes[rest] = parts[1], routes
                        self._seconds[rest] = self._seconds[hop] * parts[1] / length
                        heapq.heappush(self._waiting, (parts[1], rest))
                    return (near,)
        return ()

    def _rejoin(self, routes: set[str], fork: str, a: str, b: str) -> bool:
        """Whether trips by `a` and by `b` meet again, as those on two branches do not."""
        graphs = (nx.restricted_view(self._route_hops[route], [fork], []) for route in routes)
        return any(a in graph and b in graph and nx.has_path(graph, a, b) for graph in graphs)
