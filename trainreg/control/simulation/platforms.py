"""Which platform track a simulated train is given."""

from collections.abc import Iterator
from itertools import count
from math import inf
from typing import NamedTuple

from trainreg.control.simulation.journey import Journey
from trainreg.network import Direction
from trainreg.registry import Registry, Stage
from trainreg.registry.extent import STATION_REACH

# Seconds. Where tracks are not counted, a train follows in behind one that stands no longer.
_BRIEF = 60.0


class Stay(NamedTuple):
    """A train at its station of this index."""

    journey: Journey
    station: int


class Platforms:
    """A track is a train's from its arrival route until the registry has its tail past the post.

    To a train that does not lie the same way round, the track reaches as far as the station does.
    """

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._held: dict[tuple[str, str], list[Stay]] = {}

    def take(self, stay: Stay, name: str) -> None:
        journey, station = stay
        self._held.setdefault((journey.stations[station], name), []).append(stay)
        journey.platform = station, name

    def holders(self, stay: Stay, name: str) -> list[Stay]:
        """Those that have a track of this stay's station, in the order in which they came."""
        journey, station = stay
        if not (held := self._held.get((journey.stations[station], name))):
            return []
        found = []
        for other in list(held):
            if (past := self._past(other)) >= STATION_REACH:
                held.remove(other)
            elif past < 0 or not _lie_alike(stay, other):
                found.append(other)
        return found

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
        # With a choice, it waits for whichever train leaves first.
        for name in behind:
            other, theirs = last[name]
            if name not in moving and (len(names) == 1 or other.booked >= theirs):
                yield name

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

    def _past(self, stay: Stay) -> float:
        """How far a train's tail is past the post. Once it is in the next station, it is clear."""
        journey, station = stay
        if journey.stage is None or journey.name not in self._registry:
            return inf
        if journey.index < station or station == len(journey.legs):
            return -inf
        tail = journey.offset + self._registry.train(journey.name).safe_tail
        past = tail - journey.posts[station]
        return inf if past >= 0 and journey.index > station else past


def may_follow(stay: Stay, ahead: Stay) -> bool:
    """Whether a train may come in behind another on one track, and be sure that it will leave."""
    (journey, station), (other, theirs) = stay, ahead
    if not station or other.reverses(theirs) or other is journey:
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


def _lie_alike(one: Stay, other: Stay) -> bool:
    """Whether two trains come from the same side or, if one starts here, leave for the same."""
    if any(journey.reverses(station) for journey, station in (one, other)):
        return False
    step = -1 if one.station and other.station else 1
    first, second = (journey.stations[station + step :][:1] for journey, station in (one, other))
    return first == second


def _goes_soon(stay: Stay, now: float) -> bool:
    journey, station = stay
    if journey.vehicle.halted:
        return False
    if journey.index < station:
        return (journey.dwells[station] or 0.0) <= _BRIEF
    return journey.stage is not Stage.IN_STATION or abs(journey.due - now) <= _BRIEF
