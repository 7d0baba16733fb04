"""Moves free times until every choice between orders of trains is met, or is shown not to be.

An *order* is a set of constraints "this event is at least so long after that one", and a *choice*
is met by any one of its orders. The times always satisfy the orders that have been taken. Taking
another pushes events apart, each only as far as it must go.

When no order of a choice fits, the taken orders that stood in the way cannot all hold. That set is
remembered, the newest of them is given up, and its choice is made again. If nothing stood in the
way but the trains' own times, no times at all meet the choices that were involved, and one of them
is waived. The problem is NP-hard, so the search has limits; a choice that is waived at a limit is
marked as not proved.
"""

from array import array
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from trainreg.timetable.paths import SECOND, Ints

# The second event is at least so many milliseconds after the first.
Constraint = tuple[int, int, int]
Order = tuple[Constraint, ...]

# Trains are put this far apart if there is room, so that they are not in one spot.
_MARGIN = 30 * SECOND
# The limits: dead ends for one choice, and steps of search in all and for each event.
_MOST_DEAD_ENDS = 40
_STEPS, _STEPS_AN_EVENT = 500_000, 8


class Choice:
    """`taken` is the index of the order in force. `involved` is set once it has been waived."""

    __slots__ = ("dead_ends", "involved", "lessons", "orders", "proved", "since", "taken")

    def __init__(self, orders: Sequence[Order]) -> None:
        self.orders = orders
        self.taken: int | None = None
        self.since = self.dead_ends = 0
        self.lessons: list[_Lesson] = []
        self.involved: frozenset[Choice] | None = None
        self.proved = False


class _Lesson(NamedTuple):
    """Orders that cannot all hold, so long as the choices in `given` must be met."""

    orders: dict[Choice, int | None]
    given: frozenset[Choice]


_Edges = dict[int, list[tuple[int, int, Choice]]]


class Solver:
    """`times` is a view of the present times. `gap` is each event's least time to the next."""

    def __init__(self, times: Ints, gap: Ints, earliest: Ints, latest: Ints) -> None:
        self._times, self._gap = array("q", times.tobytes()), array("q", gap.tobytes())
        self._earliest, self._latest = array("q", earliest.tobytes()), array("q", latest.tobytes())
        self.times: Ints = np.frombuffer(self._times, np.int64)
        self._after: _Edges = {}
        self._before: _Edges = {}
        self._undo: list[tuple[int, int]] = []
        self._clock = 0
        self._steps = _STEPS + _STEPS_AN_EVENT * len(times)

    def meet(self, choice: Choice) -> None:
        """Take one of its orders, changing others as need be; or waive it, or one in its way."""
        waiting = [choice]
        while waiting:
            choice = waiting.pop()
            if choice.taken is not None or choice.involved is not None:
                continue
            obstacles: set[Choice] = set()
            given = {choice}
            if self._steps > 0 and self._take_any(choice, obstacles, given):
                continue
            choice.dead_ends += 1
            if not obstacles or choice.dead_ends > _MOST_DEAD_ENDS or self._steps <= 0:
                choice.involved = frozenset(given | obstacles)
                choice.proved = self._steps > 0 and not obstacles
                continue
            newest = max(obstacles, key=lambda other: other.since)
            lesson = _Lesson({other: other.taken for other in obstacles}, frozenset(given))
            for other in obstacles:
                other.lessons.append(lesson)
            self._give_up(newest)
            waiting += choice, newest

    def retry(self, choice: Choice) -> bool:
        """Meet a waived choice after all, if there is room now that others have been waived."""
        if self._steps <= 0 or not self._take_any(choice, set(), set()):
            return False
        choice.involved = None
        return True

    def shortfall(self, orders: Iterable[Order]) -> int:
        """By how many milliseconds the nearest of these orders fails, with all else as it is."""
        least, plain = [], []
        for order in orders:
            plain.append(self._breach(order))
            if self._steps > 0:
                least.append(max(self._separate(*constraint, set()) for constraint in order))
                self._roll_back()
        return max(min(least or plain) or min(plain), 0)

    def _breach(self, order: Order) -> int:
        times = self._times
        return max([times[first] + gap - times[second] for first, second, gap in order])

    def _take_any(self, choice: Choice, obstacles: set[Choice], given: set[Choice]) -> bool:
        """Try the order that moves times least first. If none fits, say what is in the way."""
        earliest, latest = self._earliest, self._latest
        possible = [
            (self._breach(order), index)
            for index, order in enumerate(choice.orders)
            if all(earliest[first] + gap <= latest[second] for first, second, gap in order)
        ]
        for _, index in sorted(possible):
            if lesson := choice.lessons and self._forbidding(choice, index):
                obstacles.update(other for other in lesson.orders if other is not choice)
                given |= lesson.given
            elif self._take(choice, index, obstacles):
                return True
        return False

    def _forbidding(self, choice: Choice, index: int) -> _Lesson | None:
        self._steps -= len(choice.lessons) // 4
        for lesson in reversed(choice.lessons):
            if (
                lesson.orders[choice] == index
                and all(c.taken == own or c is choice for c, own in lesson.orders.items())
                and all(c.involved is None for c in lesson.given)
            ):
                return lesson
        return None

    def _take(self, choice: Choice, index: int, obstacles: set[Choice]) -> bool:
        self._clock += 1
        choice.taken, choice.since = index, self._clock
        for first, second, gap in choice.orders[index]:
            if self._separate(first, second, gap, obstacles):
                self._roll_back()
                self._give_up(choice)
                obstacles.discard(choice)
                return False
            self._after.setdefault(first, []).append((second, gap, choice))
            self._before.setdefault(second, []).append((first, gap, choice))
        self._undo.clear()
        return True

    def _give_up(self, choice: Choice) -> None:
        assert choice.taken is not None
        for first, second, _ in choice.orders[choice.taken]:
            for edges, event in (self._after, first), (self._before, second):
                if event in edges:
                    edges[event] = [edge for edge in edges[event] if edge[2] is not choice]
        choice.taken = None

    def _roll_back(self) -> None:
        for event, time in reversed(self._undo):
            self._times[event] = time
        self._undo.clear()

    def _separate(self, first: int, second: int, gap: int, obstacles: set[Choice]) -> int:
        """Move both events, half each if they can. Returns the milliseconds that still lack."""
        lacking = self._times[first] + gap - self._times[second]
        if lacking <= 0:
            return 0
        wanted = lacking + _MARGIN
        half = wanted // 2
        moved, ahead = self._push(second, half, 1, first)
        back, behind = self._push(first, wanted - moved, -1, second)
        if moved == half and moved + back < wanted:
            more, ahead = self._push(second, wanted - moved - back, 1, first)
            moved += more
        if moved + back >= lacking:
            return 0
        obstacles.update(ahead, behind)
        return lacking - moved - back

    def _push(self, start: int, wanted: int, way: int, held: int) -> tuple[int, list[Choice]]:
        """Move an event later (`way` 1) or earlier (-1), with all that it presses on but `held`.

        Returns how far it went, and the choices through which it was stopped. This is Dijkstra's
        search, with each constraint's slack as its length.
        """
        times, gaps = self._times, self._gap
        bounds, edges = (self._latest, self._after) if way > 0 else (self._earliest, self._before)
        if bounds[start] == times[start]:
            return 0, []
        reached: dict[int, tuple[int, int, Choice | None]] = {}
        heap: list[tuple[int, int, int, int, Choice | None]] = [(0, 0, start, start, None)]
        room, stop, count, back = wanted, start, 0, way < 0
        while heap:
            slack, _, event, source, through = heappop(heap)
            if slack >= room:
                break
            if event in reached:
                continue
            reached[event] = slack, source, through
            time = times[event]
            own = slack if event == held else slack + way * (bounds[event] - time)
            if own < room:
                room, stop = own, event
                if own == slack:
                    break
            # Only a free event gets here, and that is never a train's first or last.
            total = slack + way * (times[event + way] - time) - gaps[event - back]
            if total < room:
                count += 1
                heappush(heap, (total, count, event + way, event, None))
            for other, gap, choice in edges.get(event, ()):
                total = slack + way * (times[other] - time) - gap
                if total < room:
                    count += 1
                    heappush(heap, (total, count, other, event, choice))
        self._steps -= count + 1
        for event, (slack, _, _) in reached.items():
            if slack < room:
                self._undo.append((event, times[event]))
                times[event] += way * (room - slack)
        chain = []
        while stop != start:
            _, stop, through = reached[stop]
            if through:
                chain.append(through)
        return room, chain
