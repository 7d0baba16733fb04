"""Drives a registry through a day, by its public commands alone."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heapreplace
from math import inf

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.registry import Registry, Report, Stage
from trainreg.timetable.runs import Run
from trainreg.train import Train

# The most that the departure and arrival stages each take out of a section's running time.
STAGE_SECONDS = 10.0

# At one instant, trains first leave sections, then cross those that take no time, then enter.
_LEAVING, _CROSSING, _ENTERING = range(3)

# When a step is due: time, phase, the section's entry and exit times, and the run's rank.
_Due = tuple[float, int, float, float, int]


class Player:
    """A registry at one `time` of a timetable's day, which `advance` moves on.

    Trains that are under way at the start are taken in at the station that they last left.
    """

    def __init__(self, runs: Sequence[Run], registry: Registry, origin: float, at: float) -> None:
        self.registry = registry
        self.time = at
        self.completed = 0
        self._origin = origin
        self._hop_of: dict[Run, int] = {}
        self._start = at
        self._steps = {run.rank: self._drive(run) for run in runs if run.end >= at}
        self._heap = [next(steps) for steps in self._steps.values()]
        heapify(self._heap)
        self.advance(at)

    @property
    def finished(self) -> bool:
        return not self._heap

    def advance(self, to: float) -> None:
        """Give every command that is due up to this second of the day, in order."""
        if to != inf and _checks.finite(to, "the second of the day") < self.time:
            raise InvalidValueError(f"a player cannot go back from {self.time:g} to {to!r}")
        heap, steps = self._heap, self._steps
        while heap and heap[0][0] <= to:
            rank = heap[0][4]
            if due := next(steps[rank], None):
                heapreplace(heap, due)
            else:
                heappop(heap)
                del steps[rank]
        self.time = to

    def report(self) -> None:
        """Report where the timetable puts every train now."""
        at, reports = self._at(self.time), []
        for run, index in self._hop_of.items():
            state = self.registry.train(run.id)
            if state.stage is not Stage.IN_STATION:
                reports.append(Report(run.id, *run.hops[index].motion(self.time - run.shift), at))
            elif state.speed:
                reports.append(Report(run.id, 0.0, 0.0, at))
        for _, error in self.registry.report_many(reports).refused:
            raise error

    def _at(self, time: float) -> float:
        return max(self._origin + time, 0.0)

    def _drive(self, run: Run) -> Iterator[_Due]:
        """Yields when the next step is due, and takes that step when it is resumed."""
        registry, name, rank, shift, at = self.registry, run.id, run.rank, run.shift, self._at
        hops = run.hops
        first = bisect_left(hops, self._start, key=lambda hop: hop.arrival + shift)
        came_by = hops[first - 1] if first else None
        since = came_by.arrival + shift if came_by else run.start
        yield since, _LEAVING, -inf, -inf, rank
        leg = (came_by or hops[0]).leg
        calls = [hop.call for hop in hops[: max(first, 1)] if hop.call and hop.call.number]
        number = (calls[-1].number if calls else run.service.number) or run.service.name
        call = came_by.next_call if came_by else hops[0].call
        registry.register(
            _record(run, number),
            leg.destination if came_by else leg.origin,
            line=leg.line,
            direction=leg.direction,
            platform=call and call.platform,
            at=at(since),
        )
        self._hop_of[run] = 0

        for index in range(first, len(hops)):
            leg, enter, leave, call, next_call, _ = hops[index]
            enter, leave = enter + shift, leave + shift
            takes_time = leave > enter
            yield enter, _ENTERING if takes_time else _CROSSING, enter, leave, rank
            now = at(enter)
            if index and hops[index - 1].leg.origin == leg.destination:
                registry.reverse(name, at=now)
            if call and call.number and call.number != number:
                registry.renumber(name, number := call.number, at=now)
            track = run.tracks[index]
            registry.begin_departure(name, leg.destination, line=leg.line, track=track, at=now)
            self._hop_of[run] = index
            if takes_time:
                # Each of these rises with both ends, so trains keep their order in every stage.
                inside = max(enter, min(enter + STAGE_SECONDS, (3 * enter + leave) / 4))
                outside = min(leave, max(leave - STAGE_SECONDS, (enter + 3 * leave) / 4, inside))
                yield inside, _ENTERING, enter, leave, rank
                registry.enter_section(name, at=at(inside))
                yield outside, _LEAVING, enter, leave, rank
                registry.begin_arrival(name, at=at(outside))
                yield leave, _LEAVING, enter, leave, rank
                now = at(leave)
            else:
                registry.enter_section(name, at=now)
                registry.begin_arrival(name, at=now)
            registry.enter_station(name, at=now)
            if next_call and next_call.platform:
                registry.set_platform(name, next_call.platform, at=now)

        yield run.end, _ENTERING, inf, inf, rank
        registry.retire(name, at=at(run.end))
        del self._hop_of[run]
        self.completed += run.day == 0


def _record(run: Run, number: str) -> Train:
    service = run.service
    return Train(
        run.id,
        service.length,
        number=number,
        address=f"radio-{run.rank + 1}",
        service=service.name,
        category=service.category,
    )
