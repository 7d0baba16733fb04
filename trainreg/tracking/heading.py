"""Which planned course a vehicle is on, by where it is and which way it faces."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from trainreg.timetable.courses import Course
from trainreg.tracking.geometry import Point, project

# Metres off a section that count as much as facing against it.
_AGAINST = 10_000.0


def bound_for(models: Sequence[Course], station: str) -> Course | None:
    """The first course, if all come to the station from one side."""
    ways = (model.way.stations for model in models)
    sides = {way[: way.index(station)][-1:] for way in ways}
    return models[0] if len(sides) == 1 else None


def nearest(
    models: Sequence[Course], points: Mapping[str, Point], point: Point, bearing: float | None
) -> Course | None:
    """The course with the section that fits best, unless another fits as well the other way."""

    def fit(stations: tuple[str, ...]) -> tuple[float, tuple[str, ...]]:
        fits = [(math.inf, stations[:2])]
        for a, b in pairwise(stations):
            if a in points and b in points:
                against = bearing is not None and _is_against(bearing, points[a], points[b])
                fits.append((project(point, points[a], points[b])[1] + _AGAINST * against, (a, b)))
        return min(fits)

    fits = [fit(model.way.stations) for model in models]
    off, section = best = min(fits, key=lambda each: each[0])
    doubtful = any(other == section[::-1] and metres <= off + 1 for metres, other in fits)
    return None if doubtful else models[fits.index(best)]


def _is_against(bearing: float, start: Point, end: Point) -> bool:
    """`bearing` is in degrees clockwise from north, and the points are not far apart."""
    east = ((end[1] - start[1] + 180) % 360 - 180) * math.cos(math.radians(start[0]))
    return math.cos(math.radians(bearing) - math.atan2(east, end[0] - start[0])) < 0
