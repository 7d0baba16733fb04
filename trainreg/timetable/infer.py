"""Finds the lines that a timetable's trains must be running on.

Two stations that some train calls at in turn are neighbours, unless another train calls between
them on a way that is not much longer. Then the first is an express, and runs through those
stations too.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise

import networkx as nx

from trainreg.network import Line, Link
from trainreg.timetable.model import Call
from trainreg.timetable.routes import guessed_length, stated_distance

Distance = Callable[[str, str], float | None]
_Pair = tuple[str, str]
_Stops = tuple[str, ...]

# How much longer the way through other stations may measure, and still be the same rails: by the
# timetable's own distances, as the crow flies, and by running time.
_STATED, _CROW, _TIMED = 1.15, 2.0, 3.5
_SLACK = 1000.0
_SHORTEST = 50.0


def infer_lines(
    patterns: Mapping[str | None, Iterable[Sequence[Call]]], distance: Distance | None = None
) -> list[Line]:
    """Build a double-track line of each name from its trains' calls. Lines share their sections.

    Calls under None are cut into lines named after their ends. A section's length is what the
    calls state, else what `distance` says, else a guess from the least running time.
    """
    stops: dict[str | None, dict[_Stops, None]] = {name: {} for name in patterns}
    stated: dict[_Pair, list[float]] = {}
    fastest: dict[_Pair, float] = {}
    for name, trains in patterns.items():
        for calls in trains:
            stops[name][tuple(s for s, _ in groupby(call.station for call in calls))] = None
            for start, end in pairwise(calls):
                if start.station != end.station:
                    pair, time = _pair(start.station, end.station), end.arrival - start.departure
                    if not 0 < fastest.get(pair, 0) < time:
                        fastest[pair] = time if time > 0 else fastest.get(pair, 0)
                    if metres := stated_distance(start, end):
                        stated.setdefault(pair, []).append(metres)
    lengths, leeway = {}, {}
    for pair, time in fastest.items():
        if pair in stated:
            metres, leeway[pair] = sorted(stated[pair])[len(stated[pair]) // 2], _STATED
        elif metres := distance(*pair) if distance else None:
            leeway[pair] = _CROW
        else:
            metres, leeway[pair] = guessed_length(time), _TIMED
        lengths[pair] = float(round(max(metres, _SHORTEST)))

    skipped = _skipped([stop for group in stops.values() for stop in group], lengths, leeway)
    ways = {
        name: sorted((_expand(s, skipped) for s in group if len(s) > 1), key=len, reverse=True)
        for name, group in stops.items()
    }
    named = {name: group for name, group in ways.items() if name is not None and group}
    for chain in _chains(ways.get(None, []), [way for group in named.values() for way in group]):
        name = own = f"{chain[0]}–{chain[-1]}"
        while name in named:
            name = f"{own} ({len(named) + 1})"
        named[name] = [chain]
    users: dict[_Pair, str] = {}
    lines = []
    for name, group in named.items():
        owners = [users.setdefault(_pair(*hop), name) for way in group for hop in pairwise(way)]
        shares = [owner for owner in dict.fromkeys(owners) if owner != name]
        lines.append(_line(name, group, lengths, shares))
    return lines


def _pair(one: str, other: str) -> _Pair:
    return (one, other) if one < other else (other, one)


def _skipped(
    patterns: list[_Stops], lengths: dict[_Pair, float], leeway: dict[_Pair, float]
) -> dict[_Pair, _Stops]:
    """For each express hop, the way that it takes, from the pair's first station to its second."""
    near: dict[str, set[str]] = {}
    for one, other in lengths:
        near.setdefault(one, set()).add(other)
        near.setdefault(other, set()).add(one)
    offers: dict[_Pair, set[_Stops]] = {}
    for stops in dict.fromkeys(patterns):
        own = {_pair(*hop) for hop in pairwise(stops)}
        seen: dict[str, tuple[int, float]] = {}
        gone = 0.0
        for index, station in enumerate(stops):
            gone += lengths[_pair(stops[index - 1], station)] if index else 0.0
            for other in near.get(station, set()) & seen.keys():
                pair, (start, before) = _pair(other, station), seen[other]
                way = stops[start : index + 1]
                fits = gone - before <= lengths[pair] * leeway[pair] + _SLACK
                if fits and pair not in own and len(set(way)) == len(way):
                    offers.setdefault(pair, set()).add(way if way[0] == pair[0] else way[::-1])
            seen[station] = index, gone
    skipped: dict[_Pair, _Stops] = {}
    for pair in sorted(offers, key=lambda pair: (-lengths[pair], pair)):
        for way in sorted(offers[pair], key=lambda way: (-len(way), way)):
            # Trains that list stations in different orders could explain each other away.
            if all(_pair(*hop) != pair for hop in pairwise(_expand(way, skipped))):
                skipped[pair] = way
                break
    return skipped


def _expand(stops: _Stops, skipped: dict[_Pair, _Stops]) -> _Stops:
    way, ahead = [stops[0]], list(reversed(stops[1:]))
    while ahead:
        if between := skipped.get(_pair(way[-1], ahead[-1])):
            inner = between[1:-1]
            ahead += reversed(inner) if between[0] == way[-1] else inner
        else:
            way.append(ahead.pop())
    return tuple(way)


def _chains(ways: list[_Stops], named: list[_Stops]) -> Iterator[_Stops]:
    """Each stretch of each way that no line has yet."""
    claimed = {_pair(*hop) for way in named for hop in pairwise(way)}
    for way in ways:
        chain = [way[0]]
        for station in way[1:]:
            fresh = _pair(chain[-1], station) not in claimed
            claimed.add(_pair(chain[-1], station))
            if fresh and (station not in chain or station == chain[0]):
                chain.append(station)
                continue
            if len(chain) > 1:
                yield tuple(chain)
            chain = [chain[-1], station] if fresh else [station]
        if len(chain) > 1:
            yield tuple(chain)


def _line(name: str, ways: list[_Stops], lengths: dict[_Pair, float], shares: list[str]) -> Line:
    """Down is the way of the longest run."""
    graph: nx.Graph[str] = nx.Graph()
    for way in ways:
        for hop in pairwise(way):
            graph.add_edge(*hop, weight=lengths[_pair(*hop)])
    first, second, last = ways[0][0], ways[0][1], ways[0][-1]
    degrees = {len(graph[station]) for station in graph}
    simple = max(degrees) <= 2 and nx.is_connected(graph)
    ring = None
    if simple and degrees == {2}:
        ring = graph.size(weight="weight")
        graph.remove_edge(first, next(other for other in graph[first] if other != second))
    elif simple:
        reach = nx.single_source_dijkstra_path_length(graph, first)
        toward = nx.single_source_dijkstra_path_length(graph, second if last == first else last)
        first = max((s for s in graph if len(graph[s]) == 1), key=lambda s: toward[s] - reach[s])
    posts = posts_over(graph, first)
    if simple:
        return Line(name, posts.items(), ring=ring, shares=shares)
    return Line(name, posts.items(), links=links_of(graph, posts), shares=shares, linear=False)


def posts_over(graph: "nx.Graph[str]", first: str) -> dict[str, float]:
    """Each station's distance from `first`, nearest first. A part apart follows on."""
    posts: dict[str, float] = {}
    end = 0.0
    for start in (first, *graph):
        if start not in posts:
            reach = nx.single_source_dijkstra_path_length(graph, start)
            posts.update((station, end + metres) for station, metres in reach.items())
            end += max(reach.values()) + _SLACK
    return posts


def links_of(graph: "nx.Graph[str]", posts: dict[str, float], inferred: bool = False) -> list[Link]:
    ends = (sorted(edge, key=posts.__getitem__) for edge in graph.edges)
    return [Link(a, b, length=graph[a][b]["weight"], inferred=inferred) for a, b in ends]
