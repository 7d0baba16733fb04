"""Proves a layout by running it: one train, then a stream at the target headway."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from itertools import count, pairwise
from math import inf

import attrs

from trainreg.planning.signals.layout import Signal
from trainreg.planning.signals.route import Route
from trainreg.planning.signals.traffic import STEP, Driver, Road

_STREAM = 4
_HALVINGS = 12


@attrs.frozen
class Hindrance:
    """Train number `train` of the stream braked or waited for a signal, `time` seconds in."""

    train: int
    signal: str
    time: float


@attrs.frozen
class Trial:
    """What the runs over one route showed.

    `headways` is the least that each signal allowed the single train to be followed at.
    `intervals` is the longest time that passed there between two trains of the stream.
    """

    route: str
    distance: float
    travel_time: float
    headways: Mapping[str, float]
    intervals: Mapping[str, float]
    hindrances: tuple[Hindrance, ...]

    @property
    def travel_speed(self) -> float:
        """From the first platform to the last, with the dwells between (旅行速度), in m/s."""
        return self.distance / self.travel_time


def verify(
    route: Route, main: list[tuple[float, Signal]], boundaries: list[float], headway: float
) -> Trial:
    own = {
        index: signal.name
        for index, (at, signal) in enumerate(main)
        if at <= min(route.judged, route.end)
    }
    alone, least = _one_train(Road(route, boundaries))
    # Trains further apart than a whole run cannot meet.
    apart = min(
        headway, alone.times[-1] + route.rules.equipment_delay + route.rules.reaction_time + 1
    )
    stream = _stream(Road(route, boundaries), apart)
    passes = {index: [_passing(train, boundaries[index]) for train in stream] for index in own}
    stops = [berth.stop for berth in route.berths if berth.stop <= route.judged]
    stops = [route.start] * bool(route.origin_berth) + stops + [route.end] * bool(route.terminus)
    first, last = (
        (stops[0], stops[-1])
        if len(stops) > 1
        else (max(route.start, 0.0), min(route.end, route.length))
    )
    return Trial(
        route.name,
        last - first,
        max(_passing(alone, last, arriving=True) - _passing(alone, first), STEP),
        {name: least[index] for index, name in own.items()},
        {
            name: max(b - a for a, b in pairwise(passes[index])) + headway - apart
            for index, name in own.items()
        },
        tuple(
            Hindrance(number, own[index], time)
            for number, train in enumerate(stream, 1)
            for index, time in train.held_by.items()
            if index in own
        ),
    )


def _one_train(road: Road) -> tuple[Driver, dict[int, float]]:
    """Run alone. Note when the train needs each signal, and when the signal clears behind it."""
    train, rules, signals = Driver(road, "1", 0.0), road.route.rules, road.boundaries[:-1]
    needed: list[float] = []
    tails: list[float] = []
    for tick in count(1):
        now = tick * STEP
        train.step(now)
        if train.gone:
            break
        state = road.registry.train(train.name)
        tails.append(road.calls[train.call] + state.safe_tail)
        while len(needed) < len(signals) and _needs(road, now, signals[len(needed)]):
            early, late = now - STEP, now
            for _ in range(_HALVINGS):
                middle = (early + late) / 2
                early, late = (
                    (early, middle)
                    if _needs(road, middle, signals[len(needed)])
                    else (middle, late)
                )
            needed.append(late)
    delay = rules.equipment_delay + rules.reaction_time
    least = {}
    for index, time in enumerate(needed):
        free = road.boundaries[min(index + 2, len(signals))] + rules.safety_distance
        after = bisect_right(tails, free)
        cleared = road.route.run.time + road.route.hold
        if after < len(tails):
            cleared = _between(train.times, tails, after, free)
        least[index] = cleared + delay - time
    return train, {index: least.get(index, 0.0) for index in range(len(signals))}


def _needs(road: Road, clock: float, signal: float) -> bool:
    """Whether a train at this time of the fastest run could no longer bear the signal at red."""
    head, speed = road.scheduled(clock)
    call = max(0, min(bisect_right(road.calls, signal + 0.005), len(road.calls) - 1) - 1)
    if clock <= road.departures[call]:
        return False
    if road.waits_at(call, signal):
        return True
    return signal - head <= road.route.reach and road.stops_at(head, speed) > signal


def _stream(road: Road, headway: float) -> list[Driver]:
    trains: list[Driver] = []
    for number in range(_STREAM):
        trains.append(
            Driver(road, str(number + 1), number * headway, trains[-1] if trains else None)
        )
    for tick in count(1):
        for train in trains:
            train.watch(tick * STEP)
            train.step(tick * STEP)
        if trains[-1].gone:
            break
    road.registry.check()
    return trains


def _passing(train: Driver, position: float, *, arriving: bool = False) -> float:
    """When the head moved on from a position or, if `arriving`, reached it."""
    index = (
        bisect_left(train.heads, position - 1e-6)
        if arriving
        else bisect_right(train.heads, position + 1e-6)
    )
    if index == len(train.heads):
        return train.times[-1] if train.times else inf
    return _between(train.times, train.heads, index, position)


def _between(times: list[float], values: list[float], index: int, value: float) -> float:
    if index == 0:
        return times[0] - STEP
    share = (value - values[index - 1]) / (values[index] - values[index - 1])
    return times[index - 1] + min(max(share, 0.0), 1.0) * (times[index] - times[index - 1])
