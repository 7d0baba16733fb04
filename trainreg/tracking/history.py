"""How long the trains before took over each section and in each station."""

from bisect import insort
from typing import NamedTuple

from trainreg.tracking.run import Run

KEPT_SAMPLES = 60
# A time that is estimated teaches something if a sighting followed within so many seconds.
_CLOSE = 600.0

_Key = tuple[str, str, int]


class Sample(NamedTuple):
    """One train's step, which ended `at` a time. It came with a `delay`, and `gained` some."""

    at: float
    delay: float
    planned: float
    gained: float
    stops: int
    reported: bool


class History:
    def __init__(self) -> None:
        self._samples: dict[_Key, list[Sample]] = {}

    def learn(self, run: Run) -> None:
        """Take in the steps that a run has finished since it was last asked."""
        times, planned = run.times, run.way.planned
        for step in range(run.learnt, min(run.reached, 2 * len(run.way.legs))):
            after = step + 1
            known = step in times and after in times and step in planned and after in planned
            if (
                known
                and step
                and (after in run.actual or run.latest[after] - times[after] <= _CLOSE)
            ):
                delay, seconds = times[step] - planned[step], planned[after] - planned[step]
                gained = times[after] - times[step] - seconds
                sample = Sample(
                    times[after], delay, seconds, gained, _stops(run, step), after in run.actual
                )
                samples = self._samples.setdefault(_key(run, step), [])
                insort(samples, sample)
                del samples[:-KEPT_SAMPLES]
        run.learnt = max(run.learnt, run.reached)

    def is_reported(self, run: Run, step: int) -> bool:
        """Whether the end of this step is usually heard of."""
        samples = self._samples.get(_key(run, step), ())[-8:]
        return 2 * sum(sample.reported for sample in samples) >= len(samples)

    def gain(self, run: Run, step: int, delay: float, now: float) -> float:
        return 0.0


def _key(run: Run, step: int) -> _Key:
    stations = run.way.stations
    return stations[step >> 1], stations[(step >> 1) + 1], step & 1


def _stops(run: Run, step: int) -> int:
    stops = run.way.stops
    return 2 * (step >> 1 in stops) + ((step >> 1) + 1 in stops)
