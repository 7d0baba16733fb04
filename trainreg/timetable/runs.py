"""The runs of a day: each train, and those of earlier days that are still under way."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import Factory, define

from trainreg.timetable.model import DAY, Service, Timetable
from trainreg.timetable.paths import DAY_MS, SECOND, Floats, Hop, Path, Paths


@define(eq=False, repr=False)
class Run:
    """One train in the registry. Its times are those of `hops` plus `shift`.

    By the index of a hop, `portions` has the runs that are coupled to this one over it, and
    `carried` those of its own over which it is part of another. By the index of a station, `kept`
    and `inside` say the same of the whole stay there.
    """

    id: str
    rank: int
    path: Path
    day: int
    shift: float
    tracks: list[int] = Factory(list)
    portions: "dict[int, list[tuple[Run, int]]]" = Factory(dict)
    carried: set[int] = Factory(set)
    kept: "dict[int, list[tuple[Run, int]]]" = Factory(dict)
    inside: set[int] = Factory(set)

    @property
    def service(self) -> Service:
        return self.path.service

    @property
    def hops(self) -> Sequence[Hop]:
        return self.path.hops

    @property
    def times(self) -> Floats:
        """The arrival and the departure at each station, in seconds of the day."""
        return (self.path.times + self.shift * SECOND) / SECOND

    @property
    def start(self) -> float:
        return self._time(2 * self.path.first)

    @property
    def end(self) -> float:
        return self._time(2 * self.path.last + 1)

    def _time(self, event: int) -> float:
        return (int(self.path.columns.times[event]) + self.shift * SECOND) / SECOND


def list_runs(timetable: Timetable, paths: Paths) -> list[Run]:
    """A run's id is its service's name, with '@-1' for the day before and '#2' for a namesake."""
    runs: list[Run] = []
    taken = {service.name for service in timetable.services}
    seen: Counter[str] = Counter()
    for path in paths.paths:
        service = path.service
        for day, shift in _days(path, timetable.daily):
            name = own = f"{service.name}@{day}" if day else service.name
            seen[own] += 1
            while name in taken and (day or seen[own] > 1):
                name = f"{own}#{max(seen[own], 2)}"
                seen[own] += name in taken
            taken.add(name)
            runs.append(Run(name, len(runs), path, day, shift))
    _couple(runs, paths)
    return runs


def _days(path: Path, daily: bool) -> Iterator[tuple[int, float]]:
    """Each day's run, and the seconds to add to the service's times for it."""
    if not daily:
        yield path.service.day, 0.0
        return
    times = path.columns.times
    first, last = (int(times[event]) // DAY_MS for event in (2 * path.first, 2 * path.last + 1))
    for back in range(last - first + 1):
        yield path.service.day - back, -float((first + back) * DAY)


def runs_by_path(runs: Sequence[Run]) -> dict[Path, list[Run]]:
    found: dict[Path, list[Run]] = {}
    for run in runs:
        found.setdefault(run.path, []).append(run)
    return found


def _couple(runs: list[Run], paths: Paths) -> None:
    """A portion whose partner starts tomorrow, and so has no run, goes on alone."""
    runs_of = runs_by_path(runs)
    for visit in np.flatnonzero(paths.carrier >= 0).tolist():
        theirs = int(paths.carrier[visit])
        own, other = paths.paths[paths.path[visit]], paths.paths[paths.path[theirs]]
        days = round(int(paths.times[2 * visit + 1] - paths.times[2 * theirs + 1]) / DAY_MS)
        for run in runs_of[own]:
            for partner in runs_of[other]:
                if partner.shift == run.shift + days * DAY:
                    _ride(run, visit - own.first, partner, theirs - other.first)


def _ride(run: Run, hop: int, partner: Run, theirs: int) -> None:
    run.carried.add(hop)
    partner.portions.setdefault(theirs, []).append((run, hop))
    stays = []
    if (run, hop - 1) in partner.portions.get(theirs - 1, ()) or (
        hop == theirs == 0 and run.start >= partner.start
    ):
        stays.append(0)
    last = [each.path.last - each.path.first - 1 for each in (run, partner)]
    if [hop, theirs] == last and run.end <= partner.end:
        stays.append(1)
    for step in stays:
        run.inside.add(hop + step)
        partner.kept.setdefault(theirs + step, []).append((run, hop + step))
