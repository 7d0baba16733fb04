"""The runs of a day: each service, and those of earlier days that are still under way."""

from collections import Counter
from collections.abc import Iterator, Sequence

from attrs import define

from trainreg.timetable.model import DAY, Service, Timetable
from trainreg.timetable.paths import Hop


@define(eq=False, repr=False)
class Run:
    """One train in the registry. Its times are those of `hops` plus `shift`."""

    id: str
    rank: int
    service: Service
    day: int
    shift: float
    hops: Sequence[Hop]
    tracks: list[int]

    @property
    def start(self) -> float:
        first = self.hops[0]
        return self.shift + (first.call.arrival if first.call else first.departure)

    @property
    def end(self) -> float:
        last = self.hops[-1]
        return self.shift + (last.next_call.departure if last.next_call else last.arrival)


def list_runs(timetable: Timetable, paths: Sequence[Sequence[Hop]]) -> list[Run]:
    """A run's id is its service's name, with '@-1' for the day before and '#2' for a namesake."""
    runs: list[Run] = []
    taken = {service.name for service in timetable.services}
    seen: Counter[str] = Counter()
    for service, hops in zip(timetable.services, paths, strict=True):
        for day, shift in _days(service, timetable.daily) if hops else ():
            name = own = f"{service.name}@{day}" if day else service.name
            seen[own] += 1
            while name in taken and (day or seen[own] > 1):
                name = f"{own}#{max(seen[own], 2)}"
                seen[own] += name in taken
            taken.add(name)
            runs.append(Run(name, len(runs), service, day, shift, hops, [0] * len(hops)))
    return runs


def _days(service: Service, daily: bool) -> Iterator[tuple[int, float]]:
    """Each day's run, and the seconds to add to the service's times for it."""
    if not daily:
        yield service.day, 0.0
        return
    first, last = (time // DAY for time in (service.calls[0].arrival, service.calls[-1].departure))
    for back in range(int(last - first) + 1):
        yield service.day - back, -float((first + back) * DAY)
