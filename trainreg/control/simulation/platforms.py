"""Which platform track a simulated train is given."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from trainreg.control.simulation.journey import Journey
from trainreg.network import Direction
from trainreg.registry import Registry, Stage

# Seconds. Where tracks are not counted, a train follows in behind one that stands no longer.
_BRIEF = 60.0


class Stay(NamedTuple):
    """A train at its station of this index."""

    journey: Journey
    station: int


class Platforms:
    """A track is a train's from its arrival route until the registry has its tail past the post."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._held: dict[tuple[str, str], list[Stay]] = {}

    def take(self, stay: Stay, name: str) -> None:
        journey, station = stay
        self._held.setdefault((journey.stations[station], name), []).append(stay)
        journey.platform = station, name

    def holders(self, stay: Stay, name: str) -> list[Stay]:
        """Those that have a track of this stay's station, in the order in which they came."""
        held = self._held.get((stay.journey.stations[stay.station], name), [])
        held[:] = filter(self._is_there, held)
        return held

    def offers(self, stay: Stay, now: float) -> Iterator[str]:
        """The tracks that a train could have now, the best first."""
        journey, station = stay
        if (names := journey.platforms[station]) is None:
            yield from self._uncounted(stay, now)
            return
        last = {name: held[-1] for name in names if (held := self.holders(stay, name))}
        behind = [name for name, other in last.items() if may_follow(stay, other)]
        moving = [name for name in behind if last[name].journey.through]
        yield from moving
        yield from (name for name in names if name not in last)
        yield from (name for name in behind if name not in moving)

    def in_the_way(self, stay: Stay) -> tuple[str, ...]:
        names = stay.journey.platforms[stay.station] or ()
        return tuple(other.journey.name for name in names for other in self.holders(stay, name))

    def _uncounted(self, stay: Stay, now: float) -> Iterator[str]:
        """Down trains have the odd numbers, and up trains the even."""
        journey, station = stay
        down = journey.legs[max(station - 1, 0)].direction is Direction.DOWN
        for name in map(str, count(1 if down else 2, 2)):
            if not (held := self.holders(stay, name)):
                yield name
                return
            if may_follow(stay, held[-1]) and all(_goes_soon(other, now) for other in held):
                yield name

    def _is_there(self, stay: Stay) -> bool:
        journey, station = stay
        if journey.stage is None or journey.name not in self._registry:
            return False
        if journey.index < station:
            return True
        tail = journey.offset + self._registry.train(journey.name).safe_tail
        return tail < journey.posts[station]


def may_follow(stay: Stay, ahead: Stay) -> bool:
    """Whether a train may come in behind another on one track, and be sure that it will leave."""
    (journey, station), (other, theirs) = stay, ahead
    if not station or other.reverses(theirs):
        return False
    came_by = journey.legs[station - 1]
    if not theirs:
        return other.stations[1] != came_by.origin
    if other.legs[theirs - 1].section is not came_by.section:
        return False
    if len(came_by.tracks) > 1 and other.tracks[theirs - 1] != journey.tracks[station - 1]:
        return False
    counted = journey.platforms[station] is not None
    return not (counted and other.booked < theirs < len(other.legs) and other.is_single(theirs))


def _goes_soon(stay: Stay, now: float) -> bool:
    journey, station = stay
    if journey.vehicle.halted:
        return False
    if journey.index < station:
        return (journey.dwells[station] or 0.0) <= _BRIEF
    return journey.stage is not Stage.IN_STATION or abs(journey.due - now) <= _BRIEF
