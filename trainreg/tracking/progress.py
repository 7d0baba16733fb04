"""Plan against actual: of one train, and summed by line or bureau."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from attrs import frozen

from trainreg.network import Network
from trainreg.registry import TrainState
from trainreg.tracking.run import Run


class Timing(NamedTuple):
    """A point that a train has reached. It is `estimated` unless all its times were reported."""

    station: str
    planned_arrival: float | None
    planned_departure: float | None
    arrival: float | None
    departure: float | None
    estimated: bool


class Forecast(NamedTuple):
    """A point ahead of a train. At the last, the departure is the arrival."""

    station: str
    planned_arrival: float | None
    planned_departure: float | None
    arrival: float
    departure: float


@frozen
class Progress:
    """How a run is going. `delay` is the seconds behind the plan when it was last `seen`.

    Without a plan that is None, and the `forecast` is empty. `state` is None once it has ended.
    """

    id: str
    day: date | None
    state: TrainState | None
    seen: float
    delay: float | None
    times: tuple[Timing, ...]
    forecast: tuple[Forecast, ...]


@frozen
class Punctuality:
    """The arrivals at stops of one line or bureau, and their mean delay in seconds."""

    name: str
    arrivals: int
    on_time: int
    mean_delay: float

    @property
    def share(self) -> float:
        return self.on_time / self.arrivals


def progress_of(run: Run, state: TrainState | None, ahead: Mapping[int, float]) -> Progress:
    way, planned, times = run.way, run.way.planned, []
    for index, station in enumerate(way.stations[: (run.reached >> 1) + 1]):
        steps = 2 * index, 2 * index + 1
        if known := [step for step in steps if step in run.times]:
            actual = [run.actual.get(step, run.times.get(step)) for step in steps]
            estimated = any(step not in run.actual for step in known)
            due = planned.get(steps[0]), planned.get(steps[1])
            times.append(Timing(station, *due, actual[0], actual[1], estimated))
    forecast = [
        Forecast(way.stations[k >> 1], planned.get(k), planned.get(k + 1), ahead[k], ahead[k + 1])
        for k in range((max(run.reached, run.step) + 2) & ~1, 2 * len(way.stations), 2)
        if 2 * len(way.legs) + 1 in ahead and k in ahead and planned
    ]
    name = run.id or run.name
    return Progress(name, run.day, state, run.seen, run.delay, tuple(times), tuple(forecast))


def punctuality(
    runs: Iterable[Run], network: Network, by_bureau: bool, within: float
) -> list[Punctuality]:
    """An estimated arrival counts if the train was seen in the station, or very soon after."""
    delays: dict[str, list[float]] = {}
    for run in runs:
        way = run.way
        for index in way.stops:
            step = 2 * index
            if not index or step not in run.times or step not in way.planned:
                continue
            if step in run.actual or run.latest[step] - run.times[step] <= 120:
                name = network.stations[way.stations[index]].bureau or network.name
                name = name if by_bureau else way.legs[index - 1].line
                arrival = run.actual.get(step, run.times[step])
                delays.setdefault(name, []).append(arrival - way.planned[step])
    return [
        Punctuality(name, len(late), sum(delay <= within for delay in late), sum(late) / len(late))
        for name, late in sorted(delays.items())
    ]
