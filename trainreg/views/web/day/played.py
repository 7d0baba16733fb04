"""The day of a timetable that is being played."""

from collections.abc import Collection, Iterable
from functools import cached_property, lru_cache

import numpy as np

from trainreg.registry import Registry, TrainState
from trainreg.timetable import Replay
from trainreg.timetable.model import DAY, names_of
from trainreg.timetable.paths import SECOND
from trainreg.timetable.runs import Run, runs_by_path
from trainreg.views.diagram.axis import lengths_are_guessed
from trainreg.views.diagram.classes import MODES, Palette, class_of_service, label_of
from trainreg.views.web.day.journeys import (
    Day,
    Facts,
    Journey,
    Point,
    assumed_of,
)
from trainreg.views.web.shapes import Standing


class Planned:
    """A replay's runs, indexed once for all the seeks in it."""

    def __init__(self, replay: Replay) -> None:
        self.replay, self.origin = replay, replay.timetable.origin
        self.palette = Palette(replay.timetable.services)
        self.guessed = lengths_are_guessed(replay.network, replay.timetable.services)
        self.runs = {run.id: run for run in replay.runs}
        self._of_path = runs_by_path(replay.runs)
        self.points = lru_cache(maxsize=1500)(self._points)

    @cached_property
    def names(self) -> list[tuple[str, str]]:
        found = []
        for run in self.replay.runs:
            names = {run.id, label_of(run.service)}
            names.update(*map(names_of, (run.service, *run.path.twins)))
            found += [(name, run.id) for name in sorted(names)]
        return found

    def through(
        self, stations: Collection[str], start: float, end: float
    ) -> list[tuple[Run, float]]:
        """Runs with the seconds to add to their times. A daily timetable goes on tomorrow."""
        if not self.runs:
            return []
        columns = self.replay.runs[0].path.columns
        wanted = np.array([station in stations for station in columns.stations])
        visits = np.flatnonzero(wanted[columns.station])
        paths, firsts, counts = np.unique(
            columns.path[visits], return_index=True, return_counts=True
        )
        ends = zip(visits[firsts].tolist(), visits[firsts + counts - 1].tolist(), strict=True)
        start, end, found = start - self.origin, end - self.origin, []
        for index, (first, last) in zip(paths.tolist(), ends, strict=True):
            path = columns.paths[index]
            low, high = columns.times[2 * first] / SECOND, columns.times[2 * last + 1] / SECOND
            runs = self._of_path.get(path, [])
            days = [(run, run.shift) for run in runs]
            if self.replay.timetable.daily and runs:
                days += [(runs[0], runs[0].shift + DAY), (runs[-1], runs[-1].shift - DAY)]
            found += [
                (r, shift) for r, shift in days if low + shift <= end and high + shift >= start
            ]
        return found

    def _points(self, run: Run, shift: float) -> list[Point]:
        path, columns, label = run.path, run.path.columns, label_of(run.service)
        times = (path.times / SECOND + (self.origin + shift)).tolist()
        published = columns.published[path.first : path.last + 1].tolist()
        legs, points = path.legs, []
        ends, only_stops = (0, len(legs)), run.service.category in MODES
        for index, call in enumerate(columns.call[path.first : path.last + 1]):
            leg = legs[index] if index < len(legs) else None
            label = (call and call.number) or label
            points.append(
                Point(
                    leg.origin if leg else legs[-1].destination,
                    leg,
                    label,
                    call and call.platform,
                    call is not None,
                    (times[2 * index], times[2 * index + 1]),
                    not published[index],
                    stops=call is not None and (only_stops or index in ends or call[1] < call[2]),
                )
            )
        return points


class PlayedDay(Day):
    """Every position is worked out from the timetable, and so none is ever old."""

    played = True

    def __init__(self, registry: Registry, planned: Planned) -> None:
        super().__init__(registry, planned.palette)
        self._planned = planned

    def journey(self, train_id: str, now: float) -> Journey | None:
        run = self._planned.runs.get(train_id)
        return self._journey(run, run.shift, now) if run else None

    def through(
        self, stations: Collection[str], start: float, end: float, now: float
    ) -> list[Journey]:
        found = self._planned.through(stations, start, end)
        return [self._journey(run, shift, now) for run, shift in found]

    def names(self, now: float) -> Iterable[tuple[str, str]]:
        return self._planned.names

    def facts(self, train: TrainState) -> Facts:
        service = self._planned.runs[train.id].service
        category = class_of_service(service)
        first = train.number == (service.number or service.name)
        label = label_of(service) if first else train.number
        colour = service.colour or self.palette.colour(category)
        moving = train.leg is not None
        return Facts(label, category, colour, None, moving, (*assumed_of(service), "address"))

    def silent(self, now: float, longer_than: float) -> list[TrainState]:
        return []

    def distances_guessed(self, now: float) -> bool:
        return self._planned.guessed

    def _journey(self, run: Run, shift: float, now: float) -> Journey:
        category, second = class_of_service(run.service), now - self._planned.origin
        second -= shift - run.shift
        standing: Standing = "running" if second < run.end else "ended"
        return Journey(
            run.id,
            category,
            run.service.colour or self.palette.colour(category),
            "planned" if second < run.start else standing,
            self._planned.points(run, shift),
        )
