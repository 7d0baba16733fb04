"""The whole railway, checked and immutable."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from attrs import evolve

from trainreg import _checks
from trainreg.errors import AmbiguousRouteError, InvalidValueError, NoRouteError
from trainreg.network.build import build
from trainreg.network.faults import (
    Faults,
    bureau_of_stations,
    platforms_of_stations,
    sound_lines,
    station_names,
)
from trainreg.network.line import NO_PLATFORMS, Line, Link, Track
from trainreg.network.section import Leg, Section, Station

if TYPE_CHECKING:
    import networkx as nx

_Named = TypeVar("_Named")


class Network:
    """Lines, and the bureaus (铁路局) that their stations belong to, under one ministry `name`.

    Raises `NetworkError`, naming every fault, unless all of it is sound.

    >>> network = Network([Line("Coast", [("A", 0), ("B", 12_500), ("C", "K30+000")])])
    >>> [(leg.destination, leg.length) for leg in network.route("C", "A")]
    [('B', 17500.0), ('A', 12500.0)]
    """

    # A store clears this: its network was sound by the rules of its day.
    _strict = True

    def __init__(
        self,
        lines: Iterable[Line],
        bureaus: Mapping[str, Iterable[str]] | None = None,
        *,
        name: str = "Ministry",
    ) -> None:
        faults = Faults()
        faults.passes(_checks.text, name, "the network's name")
        self._name = name
        self._lines = sound_lines(lines if isinstance(lines, Iterable) else [lines], faults)
        self._bureaus = _listed_bureaus(bureaus, faults)
        lines_at: dict[str, list[str]] = {}
        for line in self._lines.values():
            for station in station_names(line):
                lines_at.setdefault(station, []).append(line.name)
        bureau_of = bureau_of_stations(self._bureaus, lines_at, faults)
        sections, legs = build(self._lines, bureau_of, faults)
        platforms = platforms_of_stations(self._lines.values(), faults)
        if self._strict:
            faults.raise_any()

        self._sections = tuple(sections)
        self._stations = {
            station: Station(
                station,
                bureau_of.get(station),
                tuple(names),
                platforms=platforms.get(station, NO_PLATFORMS),
            )
            for station, names in lines_at.items()
        }
        self._posts = {
            (line.name, post.station): post.position
            for line in self._lines.values()
            for post in line.stations
        }
        self._legs = tuple(legs)
        self._index_legs()
        self._graphs: dict[str | None, nx.DiGraph[str]] = {}

    def _index_legs(self) -> None:
        self._legs_from: dict[str, dict[str, tuple[Leg, ...]]] = {s: {} for s in self._stations}
        self._legs_in: dict[str, tuple[Leg, ...]] = dict.fromkeys(self._stations, ())
        for leg in self._legs:
            onward = self._legs_from[leg.origin]
            onward[leg.destination] = (*onward.get(leg.destination, ()), leg)
            self._legs_in[leg.destination] += (leg,)
        self._legs_out = {s: sum(onward.values(), ()) for s, onward in self._legs_from.items()}

    @property
    def name(self) -> str:
        return self._name

    @property
    def lines(self) -> Mapping[str, Line]:
        return MappingProxyType(self._lines)

    @property
    def bureaus(self) -> Mapping[str, tuple[str, ...]]:
        """Each bureau's stations. Empty in a network without bureaus."""
        return MappingProxyType(self._bureaus)

    @property
    def stations(self) -> Mapping[str, Station]:
        return MappingProxyType(self._stations)

    @property
    def sections(self) -> tuple[Section, ...]:
        return self._sections

    def line(self, name: str) -> Line:
        """Like `lines[name]`, but an unknown name gets suggestions."""
        return _look_up("line", name, self._lines)

    def bureau(self, name: str) -> tuple[str, ...]:
        """Like `bureaus[name]`, but an unknown name gets suggestions."""
        return _look_up("bureau", name, self._bureaus)

    def station(self, name: str) -> Station:
        """Like `stations[name]`, but an unknown name gets suggestions."""
        return _look_up("station", name, self._stations)

    def post(self, station: str, line: str) -> float:
        """The station's post on the line, in metres."""
        try:
            return self._posts[line, station]
        except (KeyError, TypeError):
            lines = self.station(station).lines
        self.line(line)
        raise NoRouteError(
            f"station {station!r} is not on line {line!r}; it is on {_names(lines)}",
            places=[station, line],
        )

    def legs(self, origin: str | None = None, destination: str | None = None) -> tuple[Leg, ...]:
        """Every leg, or those that leave `origin`, end at `destination`, or both."""
        if destination is None:
            return self._legs if origin is None else _look_up("station", origin, self._legs_out)
        arriving = _look_up("station", destination, self._legs_in)
        if origin is None:
            return arriving
        return _look_up("station", origin, self._legs_from).get(destination, ())

    def leg(self, origin: str, destination: str, *, line: str | None = None) -> Leg:
        """The leg between neighbouring stations. `line` chooses where each line has a section."""
        try:
            legs = self._legs_from[origin][destination]
        except (KeyError, TypeError):
            legs = self.legs(self.station(origin).name, self.station(destination).name)
        if len(legs) == 1 and line in (None, legs[0].line):
            return legs[0]
        if line is not None:
            self.line(line)
            legs = tuple(leg for leg in legs if leg.line == line)
        if not legs:
            near = dict.fromkeys(g.destination for g in self.legs(origin) if line in (None, g.line))
            raise NoRouteError(
                f"no section{_on(line)} leads from {origin!r} to {destination!r}"
                + (f"; the next stations are {_names(near)}" if near else ""),
                places=[origin, destination],
            )
        if any(leg.section is not legs[0].section for leg in legs):
            lines = [leg.line for leg in legs]
            raise AmbiguousRouteError(
                f"lines {_names(lines)} each lead from {origin!r} to {destination!r}; "
                "choose one with line=",
                places=[origin, destination, *lines],
            )
        return legs[0]

    def route(
        self, origin: str, destination: str, *, via: Iterable[str] = (), line: str | None = None
    ) -> tuple[Leg, ...]:
        """The shortest way in normal working, through `via` in order, on one `line` if given.

        Where lines are equally short, the route stays on the line that it came by.
        """
        with _loading_networkx():
            import networkx as nx

        if not isinstance(via, Iterable):
            raise InvalidValueError(f"via must be a list of stations, not {via!r}")
        stops = [origin, *([via] if isinstance(via, str) else via), destination]
        for stop in stops:
            self.station(stop)
        graph = self._routing_graph(None if line is None else self.line(line).name)
        legs: list[Leg] = []
        for start, end in pairwise(stops):
            try:
                path = nx.bidirectional_dijkstra(graph, start, end, weight="length")[1]
            except (nx.NetworkXNoPath, nx.NodeNotFound):
                raise NoRouteError(
                    f"no route{_on(line)} leads from {start!r} to {end!r}", places=[start, end]
                ) from None
            for step in pairwise(path):
                shortest = graph.edges[step]["legs"]
                came_by = legs[-1].line if legs else None
                legs.append(next((leg for leg in shortest if leg.line == came_by), shortest[0]))
        return tuple(legs)

    def to_networkx(self) -> "nx.MultiDiGraph[str]":
        """A new graph of stations, with an edge for each leg, keyed by its line."""
        with _loading_networkx():
            import networkx as nx

        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph(name=self._name)
        for station in self._stations.values():
            graph.add_node(station.name, bureau=station.bureau)
        for leg in self._legs:
            graph.add_edge(leg.origin, leg.destination, key=leg.line, length=leg.length, leg=leg)
        return graph

    def with_tracks(self, extra: Mapping[Section, Sequence[Track]]) -> "Network":
        """A copy with more tracks in some sections, numbered after those that are there."""
        links: dict[str, dict[frozenset[str], Link]] = {}
        known = set(self._sections)
        for section, tracks in extra.items():
            if section not in known:
                raise InvalidValueError(f"{section!r} is not a section of this network")
            owner = self._lines[section.lines[0]]
            if owner.name not in links:
                links[owner.name] = {frozenset((k.start, k.end)): k for k in owner.links}
            pair = frozenset((section.start, section.end))
            link = links[owner.name].get(pair) or Link(section.start, section.end)
            links[owner.name][pair] = evolve(link, tracks=(*section.tracks, *tracks))
        lines = [
            evolve(line, links=links[name].values()) if name in links else line
            for name, line in self._lines.items()
        ]
        return Network(lines, self._bureaus, name=self._name)

    def _routing_graph(self, line: str | None) -> "nx.DiGraph[str]":
        with _loading_networkx():
            import networkx as nx

        if line not in self._graphs:
            graph: nx.DiGraph[str] = nx.DiGraph()
            for origin in self._stations if line is None else station_names(self._lines[line]):
                graph.add_node(origin)
                for destination, legs in self._legs_from[origin].items():
                    if usable := [leg for leg in legs if leg.tracks and line in (None, leg.line)]:
                        length = min(leg.length for leg in usable)
                        shortest = [leg for leg in usable if leg.length == length]
                        graph.add_edge(origin, destination, length=length, legs=shortest)
            self._graphs[line] = graph
        return self._graphs[line]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        return (self._name, list(self._lines.values()), self._bureaus.keys(), self._stations) == (
            other._name,
            list(other._lines.values()),
            other._bureaus.keys(),
            other._stations,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks some of the indexes."""
        vars(self).update(state)
        if "_legs_in" not in state or "_legs_out" not in state:
            self._index_legs()

    def __hash__(self) -> int:
        return hash((self._name, *self._lines))

    def __repr__(self) -> str:
        counts = f"bureaus={len(self._bureaus)} lines={len(self._lines)}"
        return f"<Network {self._name!r} {counts} stations={len(self._stations)}>"


def _listed_bureaus(bureaus: Any, faults: Faults) -> dict[str, tuple[str, ...]]:
    if not isinstance(bureaus, Mapping | None):
        faults.add(f"bureaus must map each bureau to its stations, not {bureaus!r}")
        return {}
    listed = {}
    for bureau, stations in (bureaus or {}).items():
        if isinstance(stations, str) or not isinstance(stations, Iterable):
            faults.add(f"bureau {bureau!r} needs a list of stations, not {stations!r}", bureau)
        else:
            names = list(stations)
            textual = all(isinstance(name, str) for name in names)
            listed[bureau] = tuple(dict.fromkeys(names) if textual else names)
    return listed


def _look_up(kind: str, name: str, known: Mapping[str, _Named]) -> _Named:
    try:
        return known[name]
    except (KeyError, TypeError):
        raise _checks.unknown(kind, name, known) from None


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))


def _on(line: str | None) -> str:
    return "" if line is None else f" of line {line!r}"


@contextmanager
def _loading_networkx() -> Iterator[None]:
    """It is slow to load, so that is left until a way is first sought, maybe within a command."""
    try:
        yield
    except BaseException:
        # After Ctrl-C, the parts that had loaded would spoil every later import.
        for name in [name for name in sys.modules if name.partition(".")[0] == "networkx"]:
            del sys.modules[name]
        raise
