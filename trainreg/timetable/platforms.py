"""Finds where a station with declared platform tracks is asked to hold too many trains.

A train needs a platform track while it stands, where it starts or ends, and where its call names
one. Otherwise it runs through, and is not counted.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby, permutations
from math import inf
from typing import NamedTuple

import numpy as np

from trainreg.network import Network
from trainreg.timetable.model import Problem
from trainreg.timetable.occupation import repeated
from trainreg.timetable.paths import DAY_MS, Paths
from trainreg.timetable.solver import Order

# Of the trains in a full station, so many of those that leave first are asked to make room.
_ASKED = 4


class Stand(NamedTuple):
    """A train in a station, with its portions. `shift` brings its times to the day in question."""

    station: int
    arrival: int
    departure: int
    visit: int
    shift: int
    length: float
    platform: str | None


class Crowding(NamedTuple):
    """A train that finds its own platform track `taken`, or none free. Rivals leave in order."""

    stand: Stand
    rivals: list[Stand]
    taken: bool


class Platforms:
    """Drops from `paths` the names of tracks that a station lacks or that are too short."""

    def __init__(
        self, paths: Paths, network: Network, daily: bool, problems: list[Problem]
    ) -> None:
        self._paths, self._daily = paths, daily
        self._tracks = [network.stations[name].platforms for name in paths.stations]
        declared = np.array([*map(bool, self._tracks), False])[paths.station]
        # A portion stands with the train that it arrives or leaves as part of.
        arrives_with = np.roll(np.where(paths.carrier >= 0, paths.carrier + 1, -1), 1)
        host = np.where(paths.carrier >= 0, paths.carrier, arrives_with)
        self._portions = np.flatnonzero(declared & (host >= 0))
        self._hosts = host[self._portions]
        self._visits = np.flatnonzero(declared & (host < 0))
        self._ends = (paths.section < 0) | np.roll(paths.section < 0, 1)
        arriving = np.where(np.roll(paths.section, 1) < 0, 0.0, np.roll(paths.length, 1))
        self._length = np.maximum(paths.length, arriving)
        paths.named[self._portions] = False
        stops = self._ends | (paths.calls & (paths.times[::2] < paths.times[1::2]))
        for visit in self._visits[(paths.named | stops)[self._visits]].tolist():
            if problem := self._misnamed(visit) or self._too_long(visit):
                paths.named[visit] = False
                problems += [problem] * (not paths.paths[paths.path[visit]].service.day)

    def _misnamed(self, visit: int) -> Problem | None:
        paths = self._paths
        tracks, name = self._tracks[paths.station[visit]], self._platform(visit)
        if name is None or (name in tracks and self._length[visit] <= (tracks[name] or inf)):
            return None
        fault = "the station has no such track"
        if name in tracks:
            fault = f"that is {tracks[name]:g} m long, and the train {self._length[visit]:g} m"
        train, station = paths.paths[paths.path[visit]].service.name, paths.station[visit]
        where = f"platform {name!r} of {paths.stations[station]!r}"
        return Problem(f"train {train!r} calls at {where}, but {fault}; it takes any", train)

    def _too_long(self, visit: int) -> Problem | None:
        paths, length = self._paths, self._length[visit]
        longest = max(metres or inf for metres in self._tracks[paths.station[visit]].values())
        if length <= longest:
            return None
        train, station = paths.paths[paths.path[visit]].service.name, paths.station[visit]
        message = (
            f"train {train!r} is {length:g} m long, but the longest platform track of "
            f"{paths.stations[station]!r}, where it stops, is {longest:g} m; it takes that one"
        )
        return Problem(message, train)

    def _platform(self, visit: int) -> str | None:
        call = self._paths.call[visit]
        return call.platform if call and self._paths.named[visit] else None

    def _stands(self) -> Iterator[tuple[int, Iterator[Stand]]]:
        """By station, in order of arrival."""
        paths, visits = self._paths, self._visits
        arrival, departure = paths.times[::2].copy(), paths.times[1::2].copy()
        own, hosts = self._portions, self._hosts
        days = np.rint((arrival[hosts] - arrival[own]) / DAY_MS).astype(np.int64) * DAY_MS
        np.minimum.at(arrival, hosts, arrival[own] + days)
        np.maximum.at(departure, hosts, departure[own] + days)
        visits = visits[((arrival < departure) | self._ends | paths.named)[visits]]
        copy, shifts = repeated(arrival[visits], departure[visits], self._daily)
        visits = visits[copy]
        columns = paths.station[visits], arrival[visits] + shifts, departure[visits] + shifts
        rows = sorted(zip(*(c.tolist() for c in (*columns, visits, shifts)), strict=True))
        stands = [
            Stand._make((*row, float(self._length[row[3]]), self._platform(row[3]))) for row in rows
        ]
        return groupby(stands, key=lambda stand: stand.station)

    def crowding(self) -> Iterator[Crowding]:
        for station, stands in self._stands() if len(self._visits) else ():
            inside: list[Stand] = []
            for stand in stands:
                inside = [other for other in inside if other.departure > stand.arrival]
                holders = [s for s in inside if stand.platform and s.platform == stand.platform]
                tracks = self._tracks[station]
                without = _without_track([*inside, stand], tracks)
                full = without and without > _without_track(inside, tracks)
                if (holders or full) and self._is_today(stand, inside):
                    rivals = sorted(holders or inside, key=lambda other: other.departure)[:_ASKED]
                    for group in [[rival] for rival in rivals] if holders else [rivals]:
                        yield Crowding(stand, group, bool(holders))
                # A train that finds no room stands there all the same, in the way of later ones.
                inside.append(stand)

    def _is_today(self, stand: Stand, inside: list[Stand]) -> bool:
        if self._daily:
            return stand.arrival >= 0
        paths = self._paths
        return any(not paths.paths[paths.path[s.visit]].service.day for s in (stand, *inside))

    def orders(self, crowding: Crowding) -> list[Order]:
        """One of the trains leaves before another comes, or one that need not stop does not."""
        stands = [*crowding.rivals, crowding.stand]
        pairs = [
            *permutations(stands, 2),
            *((s, s) for s in stands if not self._paths.calls[s.visit]),
        ]
        return [((2 * a.visit + 1, 2 * b.visit, a.shift - b.shift),) for a, b in pairs]


def _without_track(stands: list[Stand], tracks: Mapping[str, float | None]) -> int:
    """How many that name no track find none long enough. One that fits none takes the longest."""
    named = {stand.platform for stand in stands}
    longest = max(metres or inf for metres in tracks.values())
    free = sorted((tracks[name] or inf for name in tracks if name not in named), reverse=True)
    trains = sorted((min(s.length, longest) for s in stands if not s.platform), reverse=True)
    placed = 0
    for length in trains:
        placed += placed < len(free) and length <= free[placed]
    return len(trains) - placed
