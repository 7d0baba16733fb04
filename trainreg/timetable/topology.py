"""Finds the stations that an express runs through, which a timetable does not list.

A hop is two stations that a train calls at in turn. Hops are judged from the shortest up, so that
each can be laid over the sections that shorter ones have proved. A hop passes other stations if

1. some train calls at them between its two ends, or
2. a chain of known sections joins its ends almost directly, or
3. its own line calls at one that lies dead on its way (skip-stop working, with no all-stops train).

Any other hop is a section. So is one that is much quicker than the way round: a line of its own.
"""

import heapq
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, islice, pairwise
from statistics import median_high
from typing import NamedTuple

from trainreg.timetable.routes import guessed_length
from trainreg.timetable.shortest import shortest

# How much longer than a hop the way through other stations may measure and be the same rails: by
# stated distances, with so many metres more; as the crow flies; and by running time.
_STATED, _SLACK, _CROW, _TIMED = 1.15, 1000, 1.6, 3.5
# The same for rule 2, if that is less, and for rule 3 as a share of the shorter part.
_CHAIN_DETOUR, _ON_THE_WAY = 1.3, 0.05
# An express may be this many times as quick as the stopping trains, and so many seconds more.
_QUICKER, _ROUNDING = 2.5, 120
_SHORTEST = 10
# So that the work on a hop has a bound, only so many patterns at a station are asked about it.
_WITNESSES = 200

Pair = tuple[str, str]
# Metres in a straight line between two stations, if both are on the map.
Distance = Callable[[str, str], float | None]


class Pattern(NamedTuple):
    """Stations that trains of a line call at, with each hop's seconds and any stated metres."""

    line: str | None
    stations: tuple[str, ...]
    seconds: Sequence[float]
    metres: Sequence[float | None] = ()


def pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


class Topology:
    """The sections of one system of tracks, and each hop's way over them."""

    def __init__(self, patterns: Sequence[Pattern], distance: Distance | None = None) -> None:
        self._distance: Distance = distance or (lambda a, b: None)
        self._seconds: dict[Pair, float] = {}
        self._lines: dict[Pair, set[str | None]] = {}
        self._beside: dict[Pair, set[str]] = {}
        self._line_hops: dict[str | None, dict[str, set[str]]] = {}
        self._stated: dict[Pair, list[float]] = {}
        for pattern in patterns:
            self._learn(pattern)
        self._lengths: dict[Pair, int] = {}
        self._mapped: set[Pair] = set()
        for hop in self._seconds:
            self._measure(hop)
        # Those that call most often come first, since they know the most stations.
        own = {pattern[:2]: self._posts(pattern.stations) for pattern in patterns}
        self._patterns = sorted(own.items(), key=lambda item: item[1][-1] / len(item[1]))
        self._calling: dict[str, dict[int, int]] = {}
        self._loops: set[int] = set()
        for number, ((_, stations), _) in enumerate(self._patterns):
            for i, station in enumerate(stations):
                self._calling.setdefault(station, {})[number] = i
            if len(set(stations)) < len(stations):
                self._loops.add(number)
        self._sections: dict[str, list[tuple[str, float, str]]] = {}
        self._ways: dict[Pair, tuple[str, ...]] = {}
        self._waiting = [(length, hop) for hop, length in self._lengths.items()]
        heapq.heapify(self._waiting)
        while self._waiting:
            self._judge(heapq.heappop(self._waiting)[1])

    def length(self, a: str, b: str) -> int:
        """Metres as stated, or else in a straight line, or else guessed from the running time."""
        return self._lengths[pair(a, b)]

    def way(self, stations: Iterable[str]) -> list[str]:
        """These stations of a train, with those that it passes between them."""
        first, *ahead = stations
        way = [first]
        ahead.reverse()
        while ahead:
            a, b = way[-1], ahead[-1]
            if through := self._ways.get((a, b) if a < b else (b, a)):
                ahead += reversed(through) if a < b else through
            else:
                way.append(ahead.pop())
        return way

    def _learn(self, pattern: Pattern) -> None:
        line, stations, seconds, metres = pattern
        near = self._line_hops.setdefault(line, {})
        for i, (a, b) in enumerate(pairwise(stations)):
            hop = pair(a, b)
            # A time of nothing is only rounding, and is believed only if there is no other.
            known = self._seconds.get(hop, 0)
            self._seconds[hop] = min(known or seconds[i], seconds[i] or known)
            self._lines.setdefault(hop, set()).add(line)
            self._beside.setdefault(hop, set()).update(stations[max(i - 1, 0) : i + 3])
            near.setdefault(a, set()).add(b)
            near.setdefault(b, set()).add(a)
            if metres and (stated := metres[i]):
                self._stated.setdefault(hop, []).append(stated)

    def _measure(self, hop: Pair) -> None:
        if hop in self._stated:
            metres = median_high(self._stated[hop])
        elif (straight := self._distance(*hop)) is not None:
            metres = straight
            self._mapped.add(hop)
        else:
            metres = guessed_length(self._seconds[hop])
        self._lengths[hop] = max(round(metres), _SHORTEST)

    def _posts(self, stations: Sequence[str]) -> list[int]:
        return [0, *accumulate(self.length(a, b) for a, b in pairwise(stations))]

    def _longest(self, hop: Pair) -> float:
        if hop in self._stated:
            return self._lengths[hop] * _STATED + _SLACK
        return self._lengths[hop] * (_CROW if hop in self._mapped else _TIMED)

    def _judge(self, hop: Pair) -> None:
        through = self._called_between(hop) or self._chain(hop) or self._on_the_way(hop)
        self._ways[hop] = through
        if not through:
            for a, b in hop, hop[::-1]:
                self._sections.setdefault(a, []).append((b, self._lengths[hop], b))

    def _in_time(self, hop: Pair, way: Sequence[str]) -> bool:
        seconds = sum(self._seconds[pair(a, b)] for a, b in pairwise(way))
        quicker = _QUICKER if hop in self._mapped else _TIMED
        return seconds <= quicker * self._seconds[hop] + _ROUNDING

    def _called_between(self, hop: Pair) -> tuple[str, ...]:
        """Rule 1. The hop's own line is believed first, and then the shortest way."""
        at_start, at_end = self._calling.get(hop[0], {}), self._calling.get(hop[1], {})
        fewer, more = sorted((at_start, at_end), key=len)
        most, timed = self._longest(hop), hop not in self._mapped
        found = []
        for number in filter(more.__contains__, islice(fewer, _WITNESSES)):
            i, j = at_start[number], at_end[number]
            (line, stations), posts = self._patterns[number]
            if abs(i - j) > 1 and (metres := abs(posts[i] - posts[j])) <= most:
                if number in self._loops and any(pair(*s) == hop for s in pairwise(stations)):
                    continue  # The way round a ring is not what its own hop skips.
                way = stations[i : j + 1] if i < j else stations[j : i + 1][::-1]
                # Off the map, the way with the most calls is the surest.
                found.append((line not in self._lines[hop], -len(way) * timed, metres, way))
        for *_, way in sorted(found):
            if len(set(way)) == len(way) and self._in_time(hop, way) and self._is_made_of(hop, way):
                return way[1:-1]
        return ()

    def _is_made_of(self, hop: Pair, way: Sequence[str]) -> bool:
        """No way may be part of itself. On the map, its parts must be shorter than it is."""
        length = self._lengths[hop]
        if hop in self._mapped and any(self.length(*step) >= length for step in pairwise(way)):
            return False
        return len(self._mapped) == len(self._lengths) or self._avoids(way, hop)

    def _avoids(self, stations: Sequence[str], hop: Pair) -> bool:
        return all(pair(*step) != hop for step in pairwise(self.way(stations)))

    def _chain(self, hop: Pair) -> tuple[str, ...]:
        """Rule 2. It never leads back through the call before the hop, or on through the next."""
        if not (hop[0] in self._sections and hop[1] in self._sections):
            return ()
        most = min(self._lengths[hop] * _CHAIN_DETOUR, self._longest(hop))
        found = shortest(self._sections, *hop, most, self._beside.get(hop, set()) - set(hop))
        return tuple(found[1][:-1]) if found and self._in_time(hop, [hop[0], *found[1]]) else ()

    def _on_the_way(self, hop: Pair) -> tuple[str, ...]:
        """Rule 3. The rest of the hop, beyond that station, is judged as a hop in its turn."""
        length = self._lengths[hop]
        for end, far in (hop, hop[::-1]) if hop in self._mapped else ():
            for near, first, _ in sorted(self._sections.get(end, ())):
                lines = self._lines[hop] & self._lines[pair(end, near)]
                beyond = self._distance(near, far)
                if not lines or beyond is None or near in self._beside.get(hop, ()):
                    continue
                rest, parts = pair(near, far), (first, max(round(beyond), _SHORTEST))
                straight = sum(parts) - length <= _ON_THE_WAY * min(parts)
                if not (straight and max(parts) < length and self._avoids(rest, hop)):
                    continue
                if any(self._rejoin(line, end, near, far) for line in lines):
                    if rest not in self._lengths:
                        self._measure(rest)
                        self._lines[rest] = lines
                        self._seconds[rest] = self._seconds[hop] * parts[1] / length
                        heapq.heappush(self._waiting, (self._lengths[rest], rest))
                    return (near,)
        return ()

    def _rejoin(self, line: str | None, fork: str, a: str, b: str) -> bool:
        """Whether trains by `a` and by `b` meet again soon, as those on two branches do not."""
        near, seen, reached = self._line_hops[line], {fork, a}, [a]
        for station in islice(reached, _WITNESSES):
            fresh = sorted(near.get(station, set()) - seen)
            if b in fresh:
                return True
            seen.update(fresh)
            reached += fresh
        return False
