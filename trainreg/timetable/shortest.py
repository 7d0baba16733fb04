"""Shortest ways over plain lists of neighbours.

A national timetable asks for tens of thousands, mostly short. networkx takes several times as long
over each.
"""

from collections.abc import Container, Mapping, Sequence
from heapq import heappop, heappush
from math import inf
from typing import TypeVar

_Edge = TypeVar("_Edge")

# For each station: a neighbour, the cost of going there, and what the caller knows the step by.
Neighbours = Mapping[str, Sequence[tuple[str, float, _Edge]]]


def shortest(
    graph: Neighbours[_Edge],
    origin: str,
    destination: str,
    most: float = inf,
    barred: Container[str] = (),
) -> tuple[float, list[_Edge]] | None:
    """The cost and the steps of the cheapest way, if one costs no more than `most`.

    >>> shortest({"A": [("B", 2, "ab"), ("C", 9, "ac")], "B": [("C", 3, "bc")]}, "A", "C")
    (5.0, ['ab', 'bc'])
    """
    costs = {origin: 0.0}
    came_by: dict[str, tuple[str, _Edge]] = {}
    heap = [(0.0, origin)]
    while heap:
        cost, station = heappop(heap)
        if station == destination:
            steps = []
            while station != origin:
                station, edge = came_by[station]
                steps.append(edge)
            return cost, steps[::-1]
        if cost == costs[station]:
            for near, step, edge in graph.get(station, ()):
                total = cost + step
                if total < costs.get(near, inf) and total <= most and near not in barred:
                    costs[near], came_by[near] = total, (station, edge)
                    heappush(heap, (total, near))
    return None
