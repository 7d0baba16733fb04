"""A train for each class of a timetable, which can just keep that class's published times."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cache
from math import inf
from statistics import median_high
from typing import NamedTuple

from trainreg.dynamics import RollingStock, RunError
from trainreg.network import Leg, Network
from trainreg.simulation.performance import Performance
from trainreg.simulation.trips import LEEWAY, Trip
from trainreg.timetable import Service
from trainreg.units import KMH

Legs = tuple[Leg, ...]


class _Grade(NamedTuple):
    """Acceleration from rest and service braking, in m/s², and the most km/h of their class."""

    acceleration: float
    braking: float
    fastest: int


# From a locomotive-hauled train to a metro. A class gets the first that will do.
_GRADES = _Grade(0.3, 0.5, 120), _Grade(0.6, 0.7, 400), _Grade(0.9, 0.9, 200), _Grade(1.2, 1.1, 140)
_SPEEDS = range(20, 405, 5)
# A class is no faster than this, unless most of its trains are.
_LIKELY = 350
_MASS = 400e3
# Davis's terms, for each kilogram.
_RESISTANCE = 0.008, 1e-4, 1e-5
# Full effort lasts up to this share of the top speed, and full power from there on.
_BASE_SPEED = 0.4
# Seconds: what a run is given in hand, and what rounding to the minute may have taken from it.
_IN_HAND, _ROUNDING = 2.0, 60.0


class _Span(NamedTuple):
    """From one stop to the next, with the seconds to each leg's end if they are published."""

    legs: Legs
    times: tuple[float | None, ...]


class AssumedStock(NamedTuple):
    """What so many `trains` of one class were given.

    `too_fast` counts their runs from stop to stop that it cannot make in the published time.
    """

    name: str
    trains: int
    stock: RollingStock
    too_fast: int


def class_of(service: Service) -> str:
    """Without a class, the letter that begins a number such as G101 stands for one."""
    letter = re.match(r"[A-Z](?=\d)", service.number or service.name)
    return service.category or (letter[0] if letter else "unclassed")


def assume_stock(trips: Iterable[Trip], network: Network, home: float) -> list[AssumedStock]:
    """Give each trip its performance. `home` is where the home signals stand."""
    classes: dict[str, list[Trip]] = {}
    for trip in trips:
        classes.setdefault(class_of(trip.run.service), []).append(trip)
    fitter, found = _Fitter(network, home), []
    for name, members in classes.items():
        spans = [[_span(trip, *ends) for ends in trip.spans()] for trip in members]
        grade, speed = fitter.fit(spans)
        today = (
            s for own, trip in zip(spans, members, strict=True) if not trip.run.day for s in own
        )
        missed = sum(fitter.lateness(grade, speed, span) > _IN_HAND for span in today)
        for trip in members:
            trip.performance = fitter.performance(grade, speed)
        trains = len({trip.run for trip in members if not trip.run.day})
        found.append(AssumedStock(name, trains, members[0].performance.stock, missed))
    return sorted(found, key=lambda each: -each.trains)


def _span(trip: Trip, first: int, last: int) -> _Span:
    times = (
        trip.arrivals[k] - trip.departures[first] if trip.published[k] or k == last else None
        for k in range(first + 1, last + 1)
    )
    return _Span(trip.legs[first:last], tuple(times))


class _Fitter:
    def __init__(self, network: Network, home: float) -> None:
        self._network, self._home = network, home
        self.performance, self._times = cache(_performance), cache(self._fastest)

    def fit(self, trips: Sequence[Sequence[_Span]]) -> tuple[_Grade, int]:
        """A span that rounding may have made too fast does not set the speed; a whole trip does."""
        spans = dict.fromkeys(span for trip in trips for span in trip)
        for best in reversed(_GRADES):
            needed = {span: self._least_speed(best, {span: 0.0}) for span in spans}
            medians = (median_high(needed[span] for span in trip) for trip in trips)
            usuals = sorted(speed for speed in medians if speed < inf) or [0.0]
            usual = usuals[-1]
            if usual <= best.fastest:
                break
        most = int(min(max(median_high(usuals), _LIKELY), 1.5 * (usual or _LIKELY)))
        possible = {s: _ROUNDING for s in spans if self.lateness(best, most, s) <= _ROUNDING}
        if not possible:
            return best, most
        ceiling = min(max(self._least_speed(best, possible), 1.25 * usual), most)
        allowed = {span: 0.0 if needed[span] <= ceiling else _ROUNDING for span in possible}
        speeds = {grade: self._least_speed(grade, allowed) for grade in _GRADES}
        ways = [span.legs for span in spans if self._times(best, int(speeds[best]), span.legs)]
        grade = next(
            grade
            for grade, speed in speeds.items()
            if grade is best or speed <= min(1.1 * speeds[best], grade.fastest, most)
            if all(self._times(grade, int(speed), legs) for legs in ways)
        )
        return grade, int(speeds[grade])

    def lateness(self, grade: _Grade, top: int, span: _Span) -> float:
        """The most seconds by which a train misses a time, beyond what it is allowed to."""
        if not (least := self._times(grade, top, span.legs)):
            return inf
        time, late = 0.0, -inf
        for seconds, planned in zip(least[:-1], span.times, strict=False):
            time += seconds
            if planned is not None:
                time, late = max(time, planned - LEEWAY), max(late, time - planned - LEEWAY)
        return max(late, time + least[-1] + _IN_HAND - (span.times[-1] or 0.0))

    def _least_speed(self, grade: _Grade, allowed: dict[_Span, float]) -> float:
        """The least top speed at which no span is later than it is allowed to be."""
        index = 0
        for span, late in allowed.items():
            if self.lateness(grade, _SPEEDS[index], span) > late:
                index = bisect_left(
                    _SPEEDS, True, index + 1, key=lambda v: self.lateness(grade, v, span) <= late
                )
                if index == len(_SPEEDS):
                    return inf
        return _SPEEDS[index]

    def _fastest(self, grade: _Grade, top: int, legs: Legs) -> list[float]:
        """The seconds over each leg from one stop to the next; none, if the train cannot run."""
        train, speed, found = self.performance(grade, top), 0.0, []
        try:
            losses = train.losses(self._network, legs)
        except RunError:
            return []
        leaving = train.leaving_speeds(legs, self._home)
        for leg, leave, loss in zip(legs, leaving, losses, strict=True):
            seconds, speed = train.fastest(speed, leg.length, leave)
            found.append(seconds + loss)
        return found


def _performance(grade: _Grade, kmh: int) -> Performance:
    top, (a, b, c) = kmh * KMH, (_MASS * term for term in _RESISTANCE)
    effort = _MASS * grade.acceleration + a
    stock = RollingStock(
        mass=_MASS,
        length=200,
        max_speed=top,
        effort=effort,
        power=effort * _BASE_SPEED * top,
        resistance=(a, b, c),
        braking=grade.braking,
    )
    return Performance(stock)
