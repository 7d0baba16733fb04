"""When each train is on each track, and the pairs of trains that a track cannot hold."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trainreg.timetable.paths import DAY_MS, Flags, Ints, Paths
from trainreg.timetable.solver import Order


class Clash(NamedTuple):
    """Two visits. In a daily timetable the second is that of `shift` milliseconds later."""

    one: int
    other: int
    shift: int


class Occupation:
    """`lane` numbers each visit's track, or is -1 if it has a choice or is coupled to another."""

    def __init__(self, paths: Paths, daily: bool) -> None:
        self._paths, self._daily = paths, daily
        self.runs_alone: Flags = (paths.section >= 0) & (paths.carrier < 0)
        lanes = paths.section * (int(paths.track.max(initial=0)) + 1) + paths.track
        numbers = np.unique(lanes, return_inverse=True)[1]
        self.lane: Ints = np.where(self.runs_alone & ~paths.choice, numbers, -1)
        # The event at which a train has surely left the track, for one that comes the other way.
        # One that is longer than the section covers it until just after it is far enough on.
        self.clears: Ints = 2 * np.arange(len(lanes)) + 2
        shared = [any(t.direction is None for t in s.tracks) for s in paths.sections]
        self.overhangs: Flags = (paths.metres < paths.length) & np.array([*shared, False])[
            paths.section
        ]
        portions: dict[int, list[int]] = {}
        for visit in np.flatnonzero(paths.carrier >= 0).tolist() if self.overhangs.any() else ():
            portions.setdefault(int(paths.carrier[visit]), []).append(visit)
        # What to add to that event's time: the moment after, and whole days for another train's.
        self._offset: Ints = self.overhangs.astype(np.int64)
        for visit in np.flatnonzero(self.overhangs).tolist():
            ends = self._cleared(visit, float(paths.length[visit]), portions)
            event, shift = max(ends, key=lambda end: paths.times[end[0]] + end[1])
            self.clears[visit], self._offset[visit] = event, shift + 1

    def _cleared(
        self, visit: int, length: float, portions: dict[int, list[int]]
    ) -> Iterator[tuple[int, int]]:
        """For the train and each portion that it leaves on the way: the event, and a shift of days.

        A portion may be at either end, and so must go as far as the whole.
        """
        paths, waiting, seen = self._paths, [(visit, 0.0, 0)], set()
        while waiting:
            at, behind, shift = waiting.pop()
            if at in seen:
                continue
            seen.add(at)
            if behind >= length or paths.section[at] < 0:
                yield 2 * at + (behind < length), shift
                continue
            behind = paths.metres[at] + (0.0 if paths.reverses[at] else behind)
            for own in (at, *portions.get(at, ())):
                days = round((paths.times[2 * at + 1] - paths.times[2 * own + 1]) / DAY_MS)
                waiting.append((own + 1, behind, shift + days * DAY_MS))

    def clear(self, times: Ints, visits: Ints) -> Ints:
        return times[self.clears[visits]] + self._offset[visits]

    def clashes(self, times: Ints, moved: Flags | None = None) -> list[Clash]:
        """In order of time. With `moved`, only on the tracks of those events."""
        lane, paths = self.lane, self._paths
        wanted = lane >= 0
        if moved is not None:
            touched = np.zeros(len(lane) + 1, bool)
            touched[lane[moved[1::2] | np.roll(moved[::2], -1) | self.overhangs]] = True
            wanted &= touched[lane]
        visit = np.flatnonzero(wanted)
        enter = times[2 * visit + 1]
        clear = self.clear(times, visit)
        copy, shift = repeated(enter, clear, self._daily)
        visit, enter, clear = visit[copy], enter[copy] + shift, clear[copy] + shift
        leave = times[2 * visit + 2] + shift
        order = np.lexsort((leave, enter, lane[visit]))
        visit, enter, leave, clear, shift = (x[order] for x in (visit, enter, leave, clear, shift))
        down, path = paths.down[visit], paths.path[visit]
        found = []
        for a, b in overlapping(lane[visit], enter, clear):
            opposed = (path[a] != path[b]) | (shift[a] != shift[b])
            wrong = np.where(down[a] == down[b], leave[b] < leave[a], opposed)
            wrong &= (enter[b] >= 0) | (not self._daily)
            a, b = a[wrong], b[wrong]
            found.append(np.stack([enter[b], visit[a], visit[b], shift[b] - shift[a]], axis=1))
        if not found:
            return []
        rows = np.concatenate(found)
        return list(map(Clash._make, rows[np.argsort(rows[:, 0], kind="stable"), 1:].tolist()))

    def orders(self, clash: Clash) -> list[Order]:
        """The one train first, and the other first."""
        one, other, shift = clash
        return [self._order(one, other, -shift), self._order(other, one, shift)]

    def _order(self, first: int, second: int, gap: int) -> Order:
        if self._paths.down[first] == self._paths.down[second]:
            return (2 * first + 1, 2 * second + 1, gap), (2 * first + 2, 2 * second + 2, gap)
        return ((int(self.clears[first]), 2 * second + 1, gap + int(self._offset[first])),)


def repeated(start: Ints, end: Ints, daily: bool) -> tuple[Ints, Ints]:
    """An index and a shift for each time that a span falls on day 0; if not daily, for each."""
    index = np.arange(len(start))
    if not daily:
        return index, np.zeros(len(start), np.int64)
    first = start // DAY_MS
    days = end // DAY_MS - first + 1
    index = np.repeat(index, days)
    back = np.arange(len(index)) - (np.cumsum(days) - days)[index]
    return index, -(first[index] + back) * DAY_MS


def overlapping(place: Ints, start: Ints, end: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Of spans sorted by place and start: each with each later one that starts before it ends."""
    earlier, apart = np.arange(len(place)), 1
    while len(earlier := earlier[earlier + apart < len(place)]):
        later = earlier + apart
        earlier = earlier[(place[earlier] == place[later]) & (start[later] < end[earlier])]
        yield earlier, earlier + apart
        apart += 1
