"""shapes.txt, for the lengths of sections."""

from array import array
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.gtfs.archive import Archive
from trainreg.formats.gtfs.stops import Stations
from trainreg.formats.gtfs.trips import Trip
from trainreg.formats.gtfs.values import number_or_nan
from trainreg.timetable.topology import Distance, Pair, pair
from trainreg.tracking.geometry import RADIUS, Point, distance

_NAME = "shapes.txt"
# A station may lie this far off its shape, and a shape that comes by twice is this much farther off
# the second time at most.
_OFF, _ALSO = 500.0, 100.0
# A shape that makes a section this many times its straight line, and 5 km more, is not believed.
_WINDING = 8
# So many shapes are tried for one section.
_TRIES = 3

_Floats = NDArray[np.float64]


class Shapes:
    """The shapes that rail trips name. A faulty file costs only the lengths, and is noted."""

    def __init__(self, archive: Archive, wanted: Collection[str]) -> None:
        self._notes = archive.notes
        self._points: dict[str, _Floats] = {}
        rows = {shape: array("d") for shape in wanted}
        columns = "shape_id", "shape_pt_sequence", "shape_pt_lat", "shape_pt_lon"
        count = 0
        try:
            for _, (shape, *cells) in archive.raw_rows(_NAME, columns) if wanted else ():
                if (own := rows.get(shape.strip())) is not None:
                    own.extend(map(number_or_nan, cells))
                    if (count := count + 1) > limits.MOST_CALLS:
                        what = "points of rail shapes or more"
                        limits.check_count(count, limits.MOST_CALLS, what, archive.path / _NAME)
        except FormatError as error:
            self._notes.append(f"{error}; sections are as long as the straight line")
            return
        faulty = 0
        for shape, values in rows.items():
            table = np.array(values).reshape(-1, 3)
            sound = (table[:, 0] >= 0) & (abs(table[:, 1]) <= 90) & (abs(table[:, 2]) <= 180)
            faulty += len(table) - int(sound.sum())
            if len(table := table[sound]) > 1:
                self._points[shape] = np.radians(table[np.argsort(table[:, 0], kind="stable"), 1:])
        if faulty:
            self._notes.append(f"{_NAME}: {faulty:,} points cannot be read, and are left out")

    def measure(self, patterns: Iterable[Sequence[Trip]], stations: Stations) -> Distance:
        """The metres along a shape between two stations, if its trips call at both in turn."""
        shapes: dict[Pair, dict[tuple[str, str], None]] = {}
        for trips in patterns if self._points else ():
            if shape := next((trip.shape for trip in trips if trip.shape in self._points), None):
                for a, b in pairwise(stations.of_stop[stop] for stop in trips[0].stops):
                    shapes.setdefault(pair(a, b), {})[shape, a] = None

        def along(a: str, b: str) -> float | None:
            points = stations.points
            if a not in points or b not in points:
                return None
            for shape, start in list(shapes.get(pair(a, b), ()))[:_TRIES]:
                ends = points[start], points[b if start == a else a]
                metres = _between(self._points[shape], *ends)
                if metres and metres <= _WINDING * distance(*ends) + 5000:
                    return metres
            return None

        return along


def _between(shape: _Floats, start: Point, end: Point) -> float | None:
    """The shortest run along the shape from one point to the other; backwards if there is none."""
    steps = np.diff(shape, axis=0)
    steps[:, 1] = _wrapped(steps[:, 1]) * np.cos(shape[:-1, 0] + steps[:, 0] / 2)
    steps *= RADIUS
    runs = [b - a for a in _passes(shape, steps, start) for b in _passes(shape, steps, end)]
    return min([run for run in runs if run > 0] or map(abs, runs), default=None)


def _passes(shape: _Floats, steps: _Floats, point: Point) -> list[float]:
    """The metres along the shape at which it comes by a point."""
    north, east = np.radians(point)
    offset = np.stack([north - shape[:-1, 0], _wrapped(east - shape[:-1, 1]) * np.cos(north)], 1)
    offset *= RADIUS
    lengths = np.hypot(*steps.T)
    share = np.clip((offset * steps).sum(axis=1) / np.maximum(lengths**2, 1e-9), 0, 1)
    off = np.hypot(*(offset - steps * share[:, None]).T)
    near = np.flatnonzero(off <= min(off.min() + _ALSO, _OFF))
    posts = (np.cumsum(lengths) - lengths * (1 - share))[near]
    visits = np.split(np.arange(len(near)), np.flatnonzero(np.diff(posts) > 2 * _OFF) + 1)
    return [float(posts[own[off[near[own]].argmin()]]) for own in visits[:8] if len(own)]


def _wrapped(angle: _Floats) -> _Floats:
    return (angle + np.pi) % (2 * np.pi) - np.pi
