"""Adds to given lines and bureaus what the trains need and they lack, and says so."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
from attrs import evolve

from trainreg.network import Line, Link, Network
from trainreg.timetable.assumed import AssumedNetwork
from trainreg.timetable.infer import infer_lines
from trainreg.timetable.links import missing_links
from trainreg.timetable.model import Problem, Service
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
    assumed: Iterable[str] = (),
) -> tuple[Network, list[Problem]]:
    """A hop for which the lines have no likely way gets an inferred section, on a line of its own.

    If any station has a bureau, one that has none takes that of the nearest that has.
    `bureau_names` sets the bureaus' order, and keeps those without a station. `assumed` names the
    lines whose source gives no count of tracks.
    """
    # Boundaries need the bureaus, which need these sections.
    bare = [evolve(k, links=[evolve(x, boundary=None) for x in k.links]) for k in lines]
    given = Network(bare) if lines else None
    graph: nx.Graph[str] = nx.Graph()
    for section in given.sections if given else ():
        graph.add_edge(section.start, section.end, weight=section.length)
    problems: list[Problem] = []
    added: nx.Graph[str] = nx.Graph()
    for origin, destination, metres, train, way in missing_links(given, services):
        for each in (graph, added):
            each.add_edge(origin, destination, weight=metres)
        lack = "no line leads" if way is None else f"the lines take {way / KM:.4g} km"
        message = (
            f"{lack} from {origin!r} to {destination!r}, as train {train!r} runs; "
            f"a section of {metres / KM:.4g} km is inferred"
        )
        problems.append(Problem(message, train))
    if added:
        own, taken = INFERRED_LINE, {line.name for line in lines}
        while own in taken:
            own += "*"
        lines, assumed = [*lines, _line_of(own, added)], [*assumed, own]
    known = {station: bureau for station, bureau in (bureau_of or {}).items() if station in graph}
    bureaus = _bureaus(graph, known, bureau_names, problems) if known else None
    return AssumedNetwork(lines, bureaus, name=name, assumed=assumed), problems


def network_of(services: Sequence[Service], known: Network | None) -> tuple[Network, list[Problem]]:
    """The lines that the services imply; or a known network, with what it lacks for them."""
    if known is None:
        return Network(infer_lines({None: [service.calls for service in services]})), []
    bureaus = {name: station.bureau for name, station in known.stations.items() if station.bureau}
    lines = list(known.lines.values())
    grown, problems = complete_network(lines, services, bureaus, known.bureaus, name=known.name)
    return (grown, problems) if len(grown.lines) > len(lines) else (known, [])


def bureaus_by_calls(trains: Iterable[tuple[str, Iterable[str], int]]) -> dict[str, list[str]]:
    """A station belongs to the operator that calls there most.

    Each of `trains` is an operator, the stations called at, and how many trains do so.
    """
    calls: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for operator, stations, count in trains:
        for station in stations:
            calls[station][operator] += count
    bureaus: dict[str, list[str]] = {}
    for station, counts in sorted(calls.items()):
        bureaus.setdefault(max(sorted(counts), key=counts.__getitem__), []).append(station)
    return bureaus


def _line_of(name: str, graph: "nx.Graph[str]") -> Line:
    """Posts count from the first station. A part that is apart follows on, a kilometre later."""
    posts: dict[str, float] = {}
    end = 0.0
    for start in graph:
        if start not in posts:
            reach = nx.single_source_dijkstra_path_length(graph, start)
            posts.update((station, end + metres) for station, metres in reach.items())
            end += max(reach.values()) + KM
    ends = (sorted(edge, key=posts.__getitem__) for edge in graph.edges)
    links = [Link(a, b, length=graph[a][b]["weight"], inferred=True) for a, b in ends]
    return Line(name, posts.items(), links=links, linear=False)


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
