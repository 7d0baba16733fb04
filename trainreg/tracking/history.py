"""How long the trains before took over each section and in each station."""

from bisect import insort
from typing import NamedTuple

from trainreg.tracking.run import Run

KEPT_SAMPLES = 48
# A time that is estimated teaches something if a sighting followed within so many seconds.
_CLOSE = 600.0

# An earlier train counts half if its planned seconds, or its delay, differ by so much.
_LIKE_PLAN, _LIKE_DELAY = 40.0, 120.0
# It counts this little if it stopped where this one does not, or the other way round.
_OTHER_STOPS = 0.05
# Its weight falls with age, over so many seconds, to this share of a new one's.
_RECENT, _OLD = 3600.0, 0.3
# The weight of the timetable itself, and the most seconds that one train can differ from the rest.
_TIMETABLE, _OUTLIER = 0.1, 80.0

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
        for step in range(max(run.learnt, 1), min(run.reached, 2 * len(run.way.legs))):
            end = step + 1
            if not (step in times and end in times and step in planned and end in planned):
                continue
            if end in run.actual or run.latest[end] - times[end] <= _CLOSE:
                delay, seconds = times[step] - planned[step], planned[end] - planned[step]
                gained, stops = times[end] - times[step] - seconds, _stops(run, step)
                samples = self._samples.setdefault(_key(run, step), [])
                insort(
                    samples, Sample(times[end], delay, seconds, gained, stops, end in run.actual)
                )
                del samples[:-KEPT_SAMPLES]
        run.learnt = max(run.learnt, run.reached)

    def gain(self, run: Run, step: int, delay: float, now: float) -> float:
        """The delay that a train will gain in a step: a weighted mean over the trains like it."""
        samples = self._samples.get(_key(run, step))
        if not samples:
            return 0.0
        seconds, stops = run.way.planned[step + 1] - run.way.planned[step], _stops(run, step)
        gains = [(0.0, total := _TIMETABLE)]
        for at, their_delay, planned, gained, their_stops, _ in samples:
            slack, later = (planned - seconds) / _LIKE_PLAN, (their_delay - delay) / _LIKE_DELAY
            weight = _OLD + _RECENT / (_RECENT + abs(now - at))
            weight /= (1 + slack * slack) * (1 + later * later)
            if their_stops != stops:
                weight *= _OTHER_STOPS
            # Half of the extra time that another train was allowed, it needed.
            gains.append((gained + (planned - seconds) / 2, weight))
            total += weight
        gains.sort()
        median, below = 0.0, 0.0
        for median, weight in gains:  # noqa: B007
            if (below := below + weight) >= total / 2:
                break
        low, high = median - _OUTLIER, median + _OUTLIER
        return sum(w * (low if g < low else high if g > high else g) for g, w in gains) / total

    def earliness(self, run: Run, step: int) -> float:
        """How far ahead of time departures from this stop are recorded, where any are.

        Some sources cut times to the minute, or take them from the signal.
        """
        samples = self._samples.get(_key(run, step), ())
        return max([0.0, *(-s.delay - s.gained for s in samples if s.stops & 2)])

    def is_reported(self, run: Run, step: int) -> bool:
        """Whether the end of this step is usually heard of."""
        samples = self._samples.get(_key(run, step), [])[-8:]
        return 2 * sum(sample.reported for sample in samples) >= len(samples)


def _key(run: Run, step: int) -> _Key:
    stations = run.way.stations
    return stations[step >> 1], stations[(step >> 1) + 1], step & 1


def _stops(run: Run, step: int) -> int:
    """Whether it stops at the step's station, and at the next, as two bits."""
    stops = run.way.stops
    return 2 * (step >> 1 in stops) + ((step >> 1) + 1 in stops)
