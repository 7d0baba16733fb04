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

_FAST_PAIR = Track(Direction.DOWN, inferred=True), Track(Direction.UP, inferred=True)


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

    slow: int
    fast: int


class FourTracks:
    """Finds the sections that need a second pair of tracks, and puts the expresses on it."""

    def __init__(self, paths: Paths, network: Network) -> None:
        assumed = assumed_lines(network)
        stated = {
            frozenset((link.start, link.end))
            for name in assumed
            for link in network.line(name).links
            if link.tracks is not None
        }
        self._open = [
            assumed.issuperset(section.lines)
            and [track.direction for track in section.tracks] == list(Direction)
            and {section.start, section.end} not in stated
            for section in paths.sections
        ]
        self._paths = paths
        self._passes: dict[int, dict[_Pass, None]] = {}
        self._widened: dict[int, list[_Pass]] = {}
        self.possible = any(self._open)

    @property
    def extra(self) -> dict[Section, list[Track]]:
        return {self._paths.sections[section]: [*_FAST_PAIR] for section in self._widened}

    def infer(self, clashes: Iterable[Clash], *, unavoidable: bool) -> bool:
        """Take in more passes, and say whether they widen any section.

        Unless they are `unavoidable`, those that could be made in a station do not count.
        """
        paths = self._paths
        clashes = [clash for clash in clashes if self._open[paths.section[clash.one]]]
        for section, found in _on_the_move(paths, clashes, unavoidable):
            self._passes.setdefault(section, {})[found] = None
        fresh = {
            section: list(found)
            for section, found in self._passes.items()
            if self._open[section]
            and all_day(paths.times[[2 * p.slow + 1 for p in found]].tolist())
        }
        for section in fresh:
            self._open[section] = False
        _part_expresses(paths, fresh)
        self._widened |= fresh
        return bool(fresh)

    def change_tracks(self, clashes: Iterable[Clash], daily: bool) -> bool:
        """Where two trains clash on four tracks, move one to the other track if that is free."""
        paths, changed = self._paths, False
        clashes = [clash for clash in clashes if paths.section[clash.one] in self._widened]
        sections = paths.section[[clash.one for clash in clashes]]
        visits = np.flatnonzero(np.isin(paths.section, sections) & (paths.carrier < 0))
        lanes: dict[tuple[int, bool], list[int]] = {}
        for visit in visits.tolist():
            lanes.setdefault((paths.section[visit], paths.down[visit]), []).append(visit)
        for slow, fast, _ in clashes:
            others = np.array(lanes[paths.section[slow], paths.down[slow]])
            for visit in (fast, slow) if paths.track[slow] == paths.track[fast] else ():
                track = (paths.track[visit] + 1) % 4 + 1
                there = others[paths.track[others] == track]
                enter, leave = (
                    paths.times[2 * there + e] - paths.times[2 * visit + e] for e in (1, 2)
                )
                days = np.rint(enter / DAY_MS) * DAY_MS * daily
                if not ((enter - days) * (leave - days) < 0).any():
                    paths.track[visit], changed = track, True
                    break
        return changed

    def problems(self) -> Iterator[Problem]:
        """One for each stretch."""
        graph: nx.Graph[str] = nx.Graph()
        for number, found in self._widened.items():
            section = self._paths.sections[number]
            graph.add_edge(section.start, section.end, passes=found)
        path = self._paths.path
        for stations in nx.connected_components(graph):
            edges = list(graph.edges(sorted(stations)))
            count = len(
                {(path[p.slow], path[p.fast]) for e in edges for p in graph.edges[e]["passes"]}
            )
            degrees = Counter(station for edge in edges for station in edge)
            ends = [station for station in degrees if degrees[station] == 1]
            *others, last = map(repr, ends if len(ends) > 1 else degrees)
            yield Problem(
                f"four tracks are inferred between {', '.join(others)} and {last}, with expresses "
                f"on tracks 3 and 4: {count:,} trains pass others there, and the source gives no "
                "count of tracks"
            )


def _on_the_move(
    paths: Paths, clashes: list[Clash], unavoidable: bool
) -> Iterator[tuple[int, _Pass]]:
    """By section, the passes for which the slower train stands long enough in no station near."""
    if not clashes:
        return
    earliest, latest = (bounds.data for bounds in paths.windows())
    section, calls = paths.section.data, paths.calls.data
    for slow, fast, shift in clashes:
        # The sections that the two share, between the faster one's calls.
        back, on = 0, 1
        while not calls[fast - back] and section[fast - back - 1] == section[slow - back - 1]:
            back += 1
        while not calls[fast + on] and section[fast + on] == section[slow + on]:
            on += 1
        for step in () if unavoidable else range(-back, on + 1):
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
            for step in range(-back, on):
                yield section[slow + step], _Pass(slow + step, fast + step)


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
