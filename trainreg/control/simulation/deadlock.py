"""Finds trains that stand because each waits for another of them."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from trainreg.control.authority import Reason
from trainreg.control.controller import Controller
from trainreg.control.simulation.journey import Journey

# Metres. A train with more authority than this in hand is about to move.
_NONE_LEFT = 3.0
_UNROUTED = Reason.NO_ARRIVAL_ROUTE, Reason.NO_DEPARTURE_ROUTE


class Deadlock(NamedTuple):
    """A circle of `trains`: each waits for the next, and the last for the first."""

    at: float
    trains: tuple[str, ...]
    message: str


class Knot(NamedTuple):
    """A `circle`, and the `trains` that it waits for in any way, its own first."""

    circle: list[Journey]
    trains: list[Journey]


class Watch:
    """A circle counts once two looks have found it, and its trains were heard from between."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._looked = -inf
        self._heads: dict[str, float] = {}
        self._suspects: set[str] = set()

    def look(self, journeys: Iterable[Journey], now: float) -> list[Knot]:
        """Returns knots whose circles have no train in common."""
        standing = {j.name: j for j in journeys if not j.vehicle.speed and not j.vehicle.halted}
        stuck = {
            name: waits
            for name, journey in standing.items()
            if self._heads.get(name) == journey.vehicle.head and journey.due <= self._looked
            if journey.stage is None or journey.reported > self._looked
            if (waits := self._waits(journey))
        }
        confirmed = _closed({name: stuck[name] for name in stuck if name in self._suspects})
        self._suspects, self._looked = set(_closed(stuck)), now
        self._heads = {name: journey.vehicle.head for name, journey in standing.items()}
        knots, seen = [], set[str]()
        for name in confirmed:
            path: list[str] = []
            while name not in seen:
                seen.add(name)
                path.append(name)
                name = confirmed[name][0]
            if name in path:
                circle = path[path.index(name) :]
                reached = list(circle)
                for each in reached:
                    reached += [other for other in confirmed[each] if other not in reached]
                knots.append(Knot(*([standing[n] for n in names] for names in (circle, reached))))
        return knots

    def _waits(self, journey: Journey) -> tuple[str, ...]:
        authority = journey.authority
        if authority and journey.offset + authority.end - journey.vehicle.head > _NONE_LEFT:
            return ()
        if authority is not None and authority.reason is Reason.ZONE_FULL:
            zones = (z for z in self._controller.zones() if z.zone.name == authority.cause)
            return tuple(n for z in zones for n in (*z.inside, *z.granted) if n != journey.name)
        return hindrances(journey)


def hindrances(journey: Journey) -> tuple[str, ...]:
    """What ends a train's authority or, if that is for want of a route, what holds the route up."""
    authority = journey.authority
    if authority is None or authority.reason in _UNROUTED:
        return journey.waits
    in_station = authority.reason is Reason.OPPOSING_LOCK and not journey.through
    return journey.waits if in_station and journey.waits else (authority.cause,)


def _closed(waits: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """Those that wait for nothing but each other."""
    while len(left := {n: w for n, w in waits.items() if all(x in waits for x in w)}) < len(waits):
        waits = left
    return waits


def describe(circle: list[Journey], at: float) -> Deadlock:
    first, *rest = (f"{journey.name!r} {journey.place_in_words()}" for journey in circle)
    chain = ", which waits for ".join([*rest, repr(circle[0].name)])
    names = tuple(journey.name for journey in circle)
    return Deadlock(at, names, f"the trains have locked up: {first} waits for {chain}")
