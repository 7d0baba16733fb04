"""When each train will reach the points ahead of it.

All trains are run on together, in order of time. A step takes what the timetable allows, plus what
trains like it gained there. No train leaves a stop early, or leaves a section before one that went
in ahead of it.
"""

from collections.abc import Generator
from heapq import heappop, heappush
from math import inf

from trainreg.tracking.history import History
from trainreg.tracking.run import Run
from trainreg.tracking.traffic import Traffic

_USUAL_SPEED = 25.0  # m/s, off the plan
# A train that has left a stop so many seconds early does not wait for its times: it is no
# passenger train.
_UNBOUND = 300.0

_Lane = tuple[str, str, str]


def forecast(traffic: Traffic, history: History, now: float) -> dict[Run, dict[int, float]]:
    """The time of each step that a train in the registry has still to begin."""
    times: dict[Run, dict[int, float]] = {}
    clear: dict[_Lane, float] = {}
    heap: list[tuple[float, int, Generator[float, None, None]]] = []
    for rank, (run, front) in enumerate(_front_first(traffic)):
        ahead = times.get(front, {}).get(front.step + 1, -inf) if front else -inf
        steps = _run_on(run, history, now, times.setdefault(run, {}), clear, ahead)
        if (at := next(steps, None)) is not None:
            heappush(heap, (at, rank, steps))
    while heap:
        _, rank, steps = heappop(heap)
        if (at := next(steps, None)) is not None:
            heappush(heap, (at, rank, steps))
    return times


def _front_first(traffic: Traffic) -> list[tuple[Run, Run | None]]:
    """Each run with the nearest one ahead in its queue, and after that one."""
    registry, present = traffic.registry, traffic.present
    listed: dict[Run, Run | None] = {}
    for run in present.values():
        if run in listed or run.id not in registry:
            continue
        state, front = registry.train(run.id), None
        if state.leg is not None:
            leg = state.leg
            for other in registry.section(
                leg.origin, leg.destination, line=leg.line, track=state.track
            ):
                if other.id in present:
                    listed[present[other.id]], front = front, present[other.id]
        listed.setdefault(run, None)
    return list(listed.items())


def _run_on(
    run: Run,
    history: History,
    now: float,
    times: dict[int, float],
    clear: dict[_Lane, float],
    ahead: float,
) -> Generator[float, None, None]:
    """Fills in `times`. Yields the time of each entry into a section, and waits for its turn."""
    way, planned = run.way, run.way.planned
    last = 2 * len(way.legs)
    if last not in planned and not (run.step & 1 and run.speed):
        times[run.step + 1] = ahead
        return
    bound = not any(
        step & 1 and step >> 1 in way.stops and at < planned.get(step, at) - _UNBOUND
        for step, at in run.actual.items()
    )
    at, share = run.seen, 1.0
    if run.reached & 1:
        share -= run.head_seen / way.legs[run.reached >> 1].length
    else:
        at = min(at, run.times.get(run.reached, at))
    floor, overdue = run.seen, True
    for step in range(run.reached, last):
        if step > run.step and step & 1:
            yield floor
        if step + 1 in run.expected:
            at = run.expected[step + 1]
        elif step in planned and step + 1 in planned:
            seconds = planned[step + 1] - planned[step]
            delay = at - planned[step] - (1 - share) * seconds
            at += share * max(seconds + history.gain(run, step, delay, now), 0.0)
        elif step & 1:
            pace = run.speed if step == run.reached and run.speed else _USUAL_SPEED
            at += share * way.legs[step >> 1].length / pace
        share = 1.0
        if not step & 1 and step >> 1 in way.stops and step + 1 in planned and (bound or not step):
            floor = max(floor, planned[step + 1])
            at = max(at, planned[step + 1] - min(history.earliness(run, step), _UNBOUND))
        if overdue and history.is_reported(run, step):
            at, overdue = max(at, now), False
        if step & 1 and step >= run.step:
            leg = way.legs[step >> 1]
            if step == run.step:
                at = max(at, ahead)
            if len(leg.tracks) == 1:
                lane = leg.origin, leg.destination, leg.section.lines[0]
                at = max(at, clear.get(lane, at)) if step > run.step else at
                clear[lane] = max(at, clear.get(lane, at))
        times[step + 1] = floor = max(at, floor, now)
    if last in planned:
        times[last + 1] = floor
