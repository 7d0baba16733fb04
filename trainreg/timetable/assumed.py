"""A network whose source does not say how many tracks some lines have, and what trains show of it.

Where expresses pass locals on the move all day, the stretch has four tracks.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from statistics import median
from typing import NamedTuple

import networkx as nx
import numpy as np

from trainreg.network import Direction, Line, Network, Section, Track
from trainreg.timetable.model import Problem
from trainreg.timetable.occupation import Clash
from trainreg.timetable.paths import DAY_MS, SECOND, Paths

# "All day" is so many times, in so many different hours.
_OFTEN, _HOURS = 6, 3
# A stop that is shorter than this is not one in which to be passed.
_ROOM = 120 * SECOND
_HOUR = 3600 * SECOND

FAST_PAIR = Track(Direction.DOWN, inferred=True), Track(Direction.UP, inferred=True)


class AssumedNetwork(Network):
    """The lines in `assumed` are double track only because their source gives no count.

    A plain `Network` that is made of the same lines declares their tracks.
    """

    def __init__(
        self,
        lines: Iterable[Line],
        bureaus: Mapping[str, Iterable[str]] | None = None,
        *,
        name: str = "Ministry",
        assumed: Iterable[str] = (),
    ) -> None:
        super().__init__(lines, bureaus, name=name)
        self.assumed = frozenset(assumed)


def assumed_lines(network: Network) -> frozenset[str]:
    return network.assumed if isinstance(network, AssumedNetwork) else frozenset()


def all_day(times: Collection[int]) -> bool:
    return len(times) >= _OFTEN and len({time % DAY_MS // _HOUR for time in times}) >= _HOURS


class _Pass(NamedTuple):
    """One train passes another somewhere in a stretch. These are their visits to one section."""

    clash: Clash
    slow: int
    fast: int


def add_tracks(
    paths: Paths, network: Network, clashes: Iterable[Clash], problems: list[Problem]
) -> list[Section]:
    """Put expresses on a `FAST_PAIR` where they need one. Returns those sections."""
    assumed = assumed_lines(network)
    stated = {
        frozenset((link.start, link.end))
        for name in assumed
        for link in network.line(name).links
        if link.tracks is not None
    }
    open_ = [
        assumed.issuperset(s.lines) and len(s.tracks) == 2 and {s.start, s.end} not in stated
        for s in paths.sections
    ]
    passes: dict[int, list[_Pass]] = {}
    for found in _on_the_move(paths, [c for c in clashes if open_[paths.section[c.one]]]):
        passes.setdefault(int(paths.section[found.slow]), []).append(found)
    passes = {
        section: found
        for section, found in passes.items()
        if open_[section]
        and {track.direction for track in paths.sections[section].tracks} == set(Direction)
        and all_day([int(paths.times[2 * each.slow + 1]) for each in found])
    }
    _part_expresses(paths, passes)
    problems += _inferences(paths, passes)
    return [paths.sections[section] for section in passes]


def _on_the_move(paths: Paths, clashes: list[Clash]) -> Iterator[_Pass]:
    """The passes for which the slower train stands long enough in no station that would do."""
    if not clashes:
        return
    earliest, latest = (bounds.tolist() for bounds in paths.windows())
    section, calls = paths.section.tolist(), paths.calls.tolist()
    for clash in clashes:
        slow, fast, shift = clash
        # The sections that the two share, between the faster one's calls.
        back, on = 0, 1
        while not calls[fast - back] and section[fast - back - 1] == section[slow - back - 1]:
            back += 1
        while not calls[fast + on] and section[fast + on] == section[slow + on]:
            on += 1
        for step in range(-back, on + 1):
            own, theirs = 2 * (slow + step), 2 * (fast + step)
            if (
                latest[own + 1] - earliest[own] >= _ROOM
                and earliest[theirs] + shift <= latest[own + 1]
                and earliest[own] <= latest[theirs + 1] + shift
                and (step > -back or earliest[theirs + 1] + shift <= latest[own + 1])
                and (step < on or earliest[own] <= latest[theirs] + shift)
            ):
                break
        else:
            yield from (_Pass(clash, slow + step, fast + step) for step in range(-back, on))


def _part_expresses(paths: Paths, passes: dict[int, list[_Pass]]) -> None:
    """An express skips a station that the locals call at; if none does, it is the quicker."""
    skips = 2 - paths.calls.astype(int) - np.roll(paths.calls, -1)
    takes = np.roll(paths.times[::2], -1) - paths.times[1::2]
    most_skips = np.full(len(paths.sections) + 1, 2.0)
    least_time = np.zeros(len(paths.sections) + 1)
    for section, found in passes.items():
        slow, fast = [each.slow for each in found], [each.fast for each in found]
        if (usual := median(skips[slow].tolist())) < median(skips[fast].tolist()):
            most_skips[section] = usual
        else:
            least_time[section] = (median(takes[slow].tolist()) + median(takes[fast].tolist())) / 2
    express = (skips > most_skips[paths.section]) | (takes < least_time[paths.section])
    paths.track[express] = np.where(paths.down[express], 3, 4)


def _inferences(paths: Paths, passes: dict[int, list[_Pass]]) -> Iterator[Problem]:
    """One for each stretch."""
    graph: nx.Graph[str] = nx.Graph()
    for number, found in passes.items():
        graph.add_edge(paths.sections[number].start, paths.sections[number].end, passes=found)
    for stations in nx.connected_components(graph):
        edges = list(graph.edges(sorted(stations), data="passes"))
        count = len({each.clash for *_, found in edges for each in found})
        degrees = Counter(station for edge in edges for station in edge[:2])
        ends = [s for s in degrees if degrees[s] == 1]
        *others, last = map(repr, ends if len(ends) > 1 else degrees)
        yield Problem(
            f"trains pass each other {count} times between {', '.join(others)} and {last}, where "
            "the source gives no count of tracks; four tracks are inferred, with the expresses on "
            "tracks 3 and 4"
        )
