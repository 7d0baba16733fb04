"""Finds the lines that a timetable's trains must be running on."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple, TypeVar

from networkx.utils import UnionFind

from trainreg.network import Line
from trainreg.timetable.courses import Stopping
from trainreg.timetable.layout import lay_line
from trainreg.timetable.model import Call
from trainreg.timetable.routes import stated_distance
from trainreg.timetable.topology import Distance, Pair, Pattern, Topology, pair

_Way = tuple[str, ...]
_Key = TypeVar("_Key")


class System(NamedTuple):
    """Patterns whose trains may share track, and which of them run up their line."""

    patterns: Sequence[Pattern]
    up: frozenset[int] = frozenset()


class Inferred(NamedTuple):
    """The lines; and by system, the way of each pattern and the length of each section."""

    lines: list[Line]
    ways: list[list[_Way]]
    lengths: list[dict[Pair, int]]


def systems_of(patterns: Mapping[_Key, tuple[str, Sequence[str]]]) -> list[list[_Key]]:
    """Group patterns, each a mode and its platforms, by the system of tracks that they use.

    Two modes are one system if both join the same platforms.
    """
    modes: UnionFind[str] = UnionFind()
    kinds = {mode for mode, _ in patterns.values()}
    users: dict[Pair, str] = {}
    for mode, platforms in patterns.values() if len(kinds) > 1 else ():
        for step in pairwise(platforms):
            if (other := users.setdefault(pair(*step), mode)) != mode:
                modes.union(mode, other)
    systems: dict[str, list[_Key]] = {}
    for key, (mode, _) in patterns.items():
        systems.setdefault(modes[mode], []).append(key)
    return list(systems.values())


def stopping(called: Iterable[str], way: _Way, lengths: Mapping[Pair, int]) -> Stopping:
    """A train's calls on the way that `infer` has found for it."""
    place = 0
    calls = tuple([place := way.index(station, place) for station in called])
    metres = accumulate([lengths[(a, b) if a < b else (b, a)] for a, b in pairwise(way)], initial=0)
    return Stopping(way, tuple(metres), calls)


def infer_lines(
    calls: Mapping[str | None, Iterable[Sequence[Call]]], distance: Distance | None = None
) -> list[Line]:
    """`infer` for one system of tracks, from the calls of each line's trains."""
    patterns = [_pattern(name, own) for name, trains in calls.items() for own in trains]
    return infer([System([p for p in patterns if p.seconds])], distance).lines


def _pattern(line: str | None, calls: Sequence[Call]) -> Pattern:
    hops = [(start, end) for start, end in pairwise(calls) if start.station != end.station]
    return Pattern(
        line,
        tuple(station for station, _ in groupby(call.station for call in calls)),
        [end.arrival - start.departure for start, end in hops],
        [stated_distance(start, end) for start, end in hops],
    )


def infer(
    systems: Sequence[System],
    distance: Distance | None = None,
    along: Distance | None = None,
    order: Iterable[str] = (),
) -> Inferred:
    """Build a double-track line of each name. The lines of one system share their sections.

    Patterns without a line are cut into lines named after their ends. A section's length is what
    `along` says, else what is stated, else the `distance`, else a guess from the running time.
    Lines come in `order`, or else in that of their patterns; the first on a section owns it.
    """
    found = Inferred([], [], [])
    named: dict[str, tuple[int, list[_Way]]] = dict.fromkeys(order, (0, []))
    taken = {pattern.line for system in systems for pattern in system.patterns}
    for number, (patterns, up) in enumerate(systems):
        topology = Topology(patterns, distance)
        way_of = {s: tuple(topology.way(s)) for s in dict.fromkeys(p.stations for p in patterns)}
        found.ways.append([way_of[pattern.stations] for pattern in patterns])
        found.lengths.append(_lengths(way_of.values(), topology, along))
        down: dict[str | None, dict[_Way, None]] = {}
        for index, (pattern, way) in enumerate(zip(patterns, found.ways[-1], strict=True)):
            down.setdefault(pattern.line, {})[way[::-1] if index in up else way] = None
        ways = {name: sorted(own, key=_longest_first) for name, own in down.items()}
        unnamed = ways.pop(None, [])
        named.update((name, (number, own)) for name, own in ways.items() if name is not None)
        for chain in _chains(unnamed, [way for own in ways.values() for way in own]):
            name = plain = f"{chain[0]}–{chain[-1]}"
            while name in taken:
                name = f"{plain} ({len(taken) + 1})" if name == plain else f"{name}*"
            taken.add(name)
            named[name] = number, [chain]
    owners: dict[tuple[int, Pair], str] = {}
    for name, (number, own) in named.items():
        if own:
            steps = {(number, pair(*step)) for way in own for step in pairwise(way)}
            shares = sorted({owners.setdefault(step, name) for step in steps} - {name})
            found.lines.append(lay_line(name, own, _look_up(found.lengths[number]), shares))
    return found


def _longest_first(way: _Way) -> tuple[int, int]:
    return -len(set(way)), -len(way)


def _look_up(lengths: dict[Pair, int]) -> Callable[[str, str], int]:
    return lambda a, b: lengths[pair(a, b)]


def _lengths(ways: Iterable[_Way], topology: Topology, along: Distance | None) -> dict[Pair, int]:
    sections = dict.fromkeys(pair(*step) for way in ways for step in pairwise(way))
    return {s: max(round((along and along(*s)) or 0), topology.length(*s)) for s in sections}


def _chains(ways: list[_Way], named: list[_Way]) -> Iterator[_Way]:
    """Each stretch of each way that no line has yet."""
    claimed = {pair(*hop) for way in named for hop in pairwise(way)} if ways else set()
    for way in ways:
        chain = [way[0]]
        for station in way[1:]:
            fresh = (step := pair(chain[-1], station)) not in claimed
            claimed.add(step)
            if fresh and (station not in chain or station == chain[0]):
                chain.append(station)
                continue
            if len(chain) > 1:
                yield tuple(chain)
            chain = [chain[-1], station] if fresh else [station]
        if len(chain) > 1:
            yield tuple(chain)
