"""A finished run: speed and time against distance, and what can be read off them."""

from collections.abc import Mapping
from enum import StrEnum
from functools import cached_property
from itertools import chain

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from trainreg import _checks
from trainreg.dynamics.course import Course, Floats
from trainreg.dynamics.descents import Descent, steep_descents
from trainreg.dynamics.energy import Energy, Forces, energy_of, forces_on
from trainreg.dynamics.errors import place
from trainreg.dynamics.stopping import shortest_stops, stopping_distances
from trainreg.dynamics.sweep import Piece
from trainreg.errors import InvalidValueError
from trainreg.network.profile import Stop

# Rounding may put a position that was computed from the run's end this far past it.
_SLACK = 1e-6


class Phase(StrEnum):
    """What the driver is doing."""

    POWER = "power"
    HOLD = "hold"
    COAST = "coast"
    BRAKE = "brake"
    DWELL = "dwell"


POWER, HOLD, COAST, BRAKE, DWELL = range(5)
_PHASES = tuple(Phase)


@attrs.frozen
class Call:
    """The start, a stop or the end of a run. Times are seconds from its start."""

    position: float
    arrival: float
    departure: float
    name: str


class Run:
    """What `run` returns. Positions are those of the head, in the profile's metres.

    `distances`, `speeds` and `times` are read-only arrays of the points between which the
    acceleration is constant; a stop has two, for arrival and departure.
    """

    def __init__(self, course: Course, legs: list[list[Piece]], stops: Mapping[float, Stop]):
        pieces = list(legs[0])
        dwells = {}
        for leg in legs[1:]:
            at = leg[0][0]
            dwells[len(pieces)] = stops[at].dwell
            pieces += [(at, at, 0.0, 0.0, DWELL, 0.0, 0.0), *leg]
        table = np.fromiter(chain.from_iterable(pieces), float, 7 * len(pieces)).reshape(-1, 7)
        self._course = course
        self._stops = stops
        self._phases = table[:, 4].astype(np.int8)
        self.stock = course.stock
        self.start = course.start
        self.end = course.position(course.length)
        self.direction = course.direction
        self.length = course.length
        self.distances: Floats = np.append(table[:, 0], course.length) + 0.0
        self.speeds: Floats = np.sqrt(np.append(table[:, 2], table[-1, 3]))
        sums = np.maximum(self.speeds[:-1] + self.speeds[1:], 1e-300)
        durations = 2 * np.diff(self.distances) / sums
        durations[list(dwells)] = list(dwells.values())
        self.times: Floats = np.append(0.0, np.cumsum(durations))
        self._rates = np.diff(self.speeds) / np.maximum(durations, 1e-12)
        self.time = float(self.times[-1])
        for array in (self.distances, self.speeds, self.times):
            array.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Run from {self.start:.10g} to {self.end:.10g} m in {self.time:.2f} s>"

    @property
    def positions(self) -> Floats:
        return self.start + self.distances * self.direction

    @cached_property
    def calls(self) -> tuple[Call, ...]:
        """The start, each stop on the way, and the end."""
        waits = [(i, i + 1) for i in np.flatnonzero(self._phases == DWELL).tolist()]
        calls = []
        for came, left in [(0, 0), *waits, (-1, -1)]:
            distance = float(self.distances[came])
            stop = self._stops.get(distance) or Stop(self._course.position(distance))
            arrival, departure = float(self.times[came]), float(self.times[left])
            calls.append(Call(stop.position, arrival, departure, stop.name))
        return tuple(calls)

    @cached_property
    def phases(self) -> tuple[tuple[Phase, float, float], ...]:
        """Each stretch of one kind of driving, as (phase, from, to)."""
        firsts = np.flatnonzero(np.diff(self._phases, prepend=-1)).tolist()
        ends = self.positions[[*firsts, -1]].tolist()
        return tuple(
            (_PHASES[self._phases[first]], ends[i], ends[i + 1]) for i, first in enumerate(firsts)
        )

    @cached_property
    def energy(self) -> Energy:
        return energy_of(self._course, self.distances, self.speeds, self._phases == COAST)

    @cached_property
    def steep_descents(self) -> tuple[Descent, ...]:
        """Where the brakes cannot hold the train, so that the run is not safe to make."""
        return tuple(steep_descents(self._course, self.distances, self.speeds))

    def energy_between(self, start: float | str, end: float | str) -> Energy:
        """Return the energy of a part of the run."""
        first, last = self._ordered(start, end)
        low, high = self.distances.searchsorted(first, "right"), self.distances.searchsorted(last)
        distances = np.concatenate([[first], self.distances[low:high], [last]])
        coasting = self._phases[self._piece(distances[:-1], "right")] == COAST
        return energy_of(self._course, distances, self._speeds(distances), coasting)

    def speed_at(self, position: float | str) -> float:
        return float(self._speeds(self._distance(position)))

    def time_at(self, position: float | str, *, leaving: bool = False) -> float:
        """Return when the head reaches a position or, with `leaving`, moves on from it."""
        return float(self._times(self._distance(position), leaving))

    def speeds_at(self, positions: ArrayLike) -> Floats:
        """`speed_at` for an array of positions."""
        return self._speeds(self._distances(positions))

    def times_at(self, positions: ArrayLike, *, leaving: bool = False) -> Floats:
        """`time_at` for an array of positions."""
        return self._times(self._distances(positions), leaving)

    def braking_distances_at(self, positions: ArrayLike) -> Floats:
        """Return the metres in which the service brake would stop the train from each position."""
        distances = self._distances(positions)
        return stopping_distances(self._course, distances, self._speeds(distances))

    def shortest_stops_at(self, positions: ArrayLike, rate: float) -> Floats:
        """Return the least metres to rest from each position, at `rate` m/s² on level track."""
        distances, rate = self._distances(positions), _checks.positive(rate, "the braking rate")
        return shortest_stops(self._course, distances, self._speeds(distances), rate)

    def time_between(self, start: float | str, end: float | str) -> float:
        """Return the time from leaving one position to reaching a later one."""
        first, last = self._ordered(start, end)
        return max(0.0, float(self._times(last, False) - self._times(first, True)))

    def position_at(self, time: float) -> float:
        """Return where the head is at a time. Before the run it is at the start; after, the end."""
        return self._course.position(self._covered(_checks.finite(time, "the time")))

    def speed_when(self, time: float) -> float:
        """Return the speed at a time. Before the run it is the first speed; after, the last."""
        return float(np.interp(_checks.finite(time, "the time"), self.times, self.speeds))

    def distance_after(self, duration: float, *, start: float | str | None = None) -> float:
        """Return the metres covered in `duration` seconds from leaving `start`."""
        first = 0.0 if start is None else self._distance(start)
        time = float(self._times(first, True)) + _checks.non_negative(duration, "the duration")
        return max(0.0, self._covered(time) - first)

    def limit_at(self, position: float | str) -> float:
        """Return the speed that the train may have with its head at a position."""
        return float(self._course.top[self._course.segment(self._distance(position))])

    def forces_at(self, position: float | str) -> Forces:
        """Return the forces on the train as its head moves on from a position."""
        distance = self._distance(position)
        piece = int(self._piece(distance, "right"))
        phase = self._phases[piece]
        speed, rate = float(self._speeds(distance)), float(self._rates[piece])
        return forces_on(
            self._course, distance, speed, rate, powering=phase == POWER, coasting=phase == COAST
        )

    def _distance(self, position: float | str) -> float:
        return float(self._distances(_checks.post(position, "the position")))

    def _distances(self, positions: ArrayLike) -> Floats:
        distances = (np.asarray(positions, dtype=float) - self.start) * self.direction
        within = (distances >= -_SLACK) & (distances <= self.length + _SLACK)
        if not within.all():
            stray = _checks.finite(float(np.asarray(positions)[~within][0]), "the position")
            raise InvalidValueError(
                f"{place(stray)} is off the run from {place(self.start)} to {place(self.end)}"
            )
        return np.asarray(np.minimum(np.maximum(distances, 0.0), self.length))

    def _ordered(self, start: float | str, end: float | str) -> tuple[float, float]:
        first, last = self._distance(start), self._distance(end)
        if last < first:
            earlier, later = (place(self._course.position(d)) for d in (last, first))
            raise InvalidValueError(f"the train passes {earlier} before {later}")
        return first, last

    def _piece(self, distances: Floats | float, side: str) -> NDArray[np.intp]:
        """Return the piece that ends at ("left") or goes on from ("right") each distance."""
        inner = self.distances[1:-1]
        return np.asarray(inner.searchsorted(distances, "left" if side == "left" else "right"))

    def _speeds(self, distances: Floats | float) -> Floats:
        return np.asarray(np.sqrt(np.interp(distances, self.distances, self._squares)))

    @cached_property
    def _squares(self) -> Floats:
        return self.speeds**2

    def _times(self, distances: Floats | float, leaving: bool) -> Floats:
        piece = self._piece(distances, "right" if leaving else "left")
        sums = np.maximum(self.speeds[piece] + self._speeds(distances), 1e-300)
        return np.asarray(self.times[piece] + 2 * (distances - self.distances[piece]) / sums)

    def _covered(self, time: float) -> float:
        if not 0 < time < self.time:
            return 0.0 if time <= 0 else self.length
        piece = int(self.times.searchsorted(time, "right")) - 1
        elapsed = time - self.times[piece]
        moved = (self.speeds[piece] + self._rates[piece] * elapsed / 2) * elapsed
        return float(min(self.distances[piece] + moved, self.distances[piece + 1]))
