"""Tells which of several stations of one name a train calls at."""

from collections.abc import Collection, Iterable, Mapping
from functools import cache
from itertools import pairwise

import networkx as nx
from attrs import evolve

from trainreg.network import Line
from trainreg.timetable.model import Service

# Metres between stations that no line joins.
_UNJOINED = 1e8


def settle_namesakes(
    services: Iterable[Service], lines: Iterable[Line], namesakes: Mapping[str, Collection[str]]
) -> list[Service]:
    """Give each call at a name in `namesakes` one of its stations.

    A train takes those that let it run most slowly and evenly: the least sum of distance² / time.
    """
    graph: nx.Graph[str] = nx.Graph()
    for line in lines:
        posts = {post.station: post.position for post in line.stations}
        ends = [(link.start, link.end) for link in line.links]
        for start, end in [*(pairwise(posts) if line.linear else ()), *ends]:
            graph.add_edge(start, end, weight=abs(posts[end] - posts[start]))

    @cache
    def distances(station: str) -> Mapping[str, float]:
        return nx.single_source_dijkstra_path_length(graph, station) if station in graph else {}

    def settled(service: Service) -> Service:
        calls = service.calls
        if not any(call.station in namesakes for call in calls):
            return service
        choices = [namesakes.get(call.station, [call.station]) for call in calls]
        best: list[tuple[float, list[str]]] = [(0.0, [name]) for name in choices[0]]
        for (before, call), names in zip(pairwise(calls), choices[1:], strict=True):
            seconds = max(call.arrival - before.departure, 60.0)
            doubtful = before.station in namesakes or call.station in namesakes
            steps = []
            for name in names:
                metres = distances(name) if doubtful else {}
                cost, way = min(
                    (cost + doubtful * (metres.get(way[-1]) or _UNJOINED) ** 2 / seconds, way)
                    for cost, way in best
                )
                steps.append((cost, [*way, name]))
            best = steps
        way = min(best)[1]
        return evolve(
            service, calls=[c._replace(station=s) for c, s in zip(calls, way, strict=True)]
        )

    return [settled(service) for service in services]
