"""Adds to given lines and bureaus what the trains need and they lack, and says so."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import networkx as nx
from attrs import evolve

from trainreg.network import Line, Network
from trainreg.timetable.infer import links_of, posts_over
from trainreg.timetable.model import Problem, Service
from trainreg.timetable.routes import guessed_length, stated_distance
from trainreg.units import KM

INFERRED_LINE = "Inferred"
UNKNOWN_BUREAU = "Unknown"


def complete_network(
    lines: Sequence[Line],
    services: Iterable[Service],
    bureau_of: Mapping[str, str] | None = None,
    bureau_names: Iterable[str] = (),
    *,
    name: str = "Ministry",
) -> tuple[Network, list[Problem]]:
    """A hop that the lines cannot route gets an inferred section, on a line of its own.

    If any station has a bureau, one that has none takes that of the nearest that has.
    `bureau_names` sets the bureaus' order, and keeps those without a station.
    """
    graph: nx.Graph[str] = nx.Graph()
    if lines:
        # Boundaries need the bureaus, which need this graph.
        bare = [evolve(k, links=[evolve(x, boundary=None) for x in k.links]) for k in lines]
        for section in Network(bare).sections:
            graph.add_edge(section.start, section.end, weight=section.length)
    problems: list[Problem] = []
    added = _missing_sections(graph, services, problems)
    if added:
        own, taken = INFERRED_LINE, {line.name for line in lines}
        while own in taken:
            own += "*"
        posts = posts_over(added, next(iter(added)))
        lines = [*lines, Line(own, posts.items(), links=links_of(added, posts, True), linear=False)]
    known = {station: bureau for station, bureau in (bureau_of or {}).items() if station in graph}
    bureaus = _bureaus(graph, known, bureau_names, problems) if known else None
    return Network(lines, bureaus, name=name), problems


def _missing_sections(
    graph: "nx.Graph[str]", services: Iterable[Service], problems: list[Problem]
) -> "nx.Graph[str]":
    """Adds to `graph`, the shortest hops first, and returns what it added."""
    part_of = {s: n for n, part in enumerate(nx.connected_components(graph)) for s in part}
    hops: dict[frozenset[str], tuple[bool, float, str, str, str]] = {}
    for service in services:
        for start, end in pairwise(service.calls):
            ends = start.station, end.station
            if part_of.get(ends[0], ends[0]) != part_of.get(ends[1], ends[1]):
                stated = stated_distance(start, end)
                metres = stated or guessed_length(end.arrival - start.departure)
                hop = not stated, metres, *ends, service.name
                hops[frozenset(ends)] = min(hop, hops.get(frozenset(ends), hop))
    added: nx.Graph[str] = nx.Graph()
    for _, metres, origin, destination, name in sorted(hops.values(), key=lambda hop: hop[1:]):
        if not _leads(graph, origin, destination, 1.5 * metres + 10 * KM):
            for each in (graph, added):
                each.add_edge(origin, destination, weight=float(round(metres)) or 1.0)
            message = (
                f"no line leads from {origin!r} to {destination!r}, as train {name!r} runs; "
                f"a section of {metres / KM:.4g} km is inferred"
            )
            problems.append(Problem(message, name))
    return added


def _leads(graph: "nx.Graph[str]", origin: str, destination: str, most: float) -> bool:
    """Whether sections inferred already give a way that is no great detour."""
    try:
        return bool(nx.bidirectional_dijkstra(graph, origin, destination)[0] <= most)
    except (nx.NetworkXNoPath, nx.NodeNotFound):
        return False


def _bureaus(
    graph: "nx.Graph[str]", known: dict[str, str], names: Iterable[str], problems: list[Problem]
) -> dict[str, list[str]]:
    nearest = nx.multi_source_dijkstra_path(graph, sorted(known))
    members: dict[str, list[str]] = {name: [] for name in names}
    taken: dict[str, list[str]] = {}
    for station in graph:
        bureau = known[nearest[station][0]] if station in nearest else UNKNOWN_BUREAU
        members.setdefault(bureau, []).append(station)
        if station not in known:
            taken.setdefault(bureau, []).append(station)
    for bureau, stations in taken.items():
        outcome = "nor has any near" if bureau == UNKNOWN_BUREAU else "the nearest station has one"
        listing = ", ".join(map(repr, stations))
        problems.append(Problem(f"no bureau is given ({outcome}), so {bureau!r} takes {listing}"))
    return members
