"""Whether every train can still get out of single track: the banker's algorithm, for a railway.

A train is *out* once it has ended, or has reached one-way track or a station whose tracks are not
counted. Until then it holds one thing at a time, a platform track or a place on a section's
track. The trains are moved on paper, one step at a time and only onto what is empty. If all get
out, the state is safe. Each step is chosen from the state alone, so the first leads to another safe
state: some train is always allowed to move.
"""

from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import NamedTuple

from trainreg.control.simulation.journey import Journey


class Step(NamedTuple):
    """Any one of the `choices`: the tracks of a section, or those of a station.

    `onward` is the section by which the train leaves a station, and None for a section.
    """

    choices: tuple[Hashable, ...]
    onward: Hashable | None


class Position(NamedTuple):
    """What a train holds, its `turn` there, and the steps that it still has to take."""

    name: str
    holds: Hashable
    turn: int
    onward: Hashable | None
    steps: tuple[Step, ...]


def on_track(journey: Journey, leg: int, track: int, turn: int) -> Position:
    holds = id(journey.legs[leg].section), track
    return Position(journey.name, holds, turn, None, _steps(journey, leg + 1))


def at_platform(journey: Journey, station: int, name: str) -> Position:
    first, *rest = _steps(journey, station)
    return Position(journey.name, (journey.stations[station], name), 0, first.onward, tuple(rest))


def is_confined(journey: Journey, station: int) -> bool:
    """Whether a train at this station has a counted platform track, and single track ahead."""
    counted = journey.platforms[station] is not None
    return counted and station < len(journey.legs) and journey.is_single(station)


def _steps(journey: Journey, station: int) -> tuple[Step, ...]:
    """From a platform track of this station until the train is out."""
    steps = []
    while (names := journey.platforms[station]) is not None:
        confined = is_confined(journey, station)
        section = id(journey.legs[station].section) if confined else "out"
        steps.append(Step(tuple((journey.stations[station], name) for name in names), section))
        if not confined:
            break
        steps.append(Step(tuple((section, track) for track in journey.tracks[station]), None))
        station += 1
    return tuple(steps)


def all_get_out(positions: Iterable[Position]) -> bool:
    return _all_get_out(tuple(sorted(positions, key=lambda p: (p.turn, p.name))))


@lru_cache(maxsize=128)  # A train that waits asks again and again.
def _all_get_out(positions: tuple[Position, ...]) -> bool:
    board = _Board(positions)
    while board.trains:
        if not board.run_out() and not board.step():
            return False
    return True


class _Board:
    def __init__(self, positions: tuple[Position, ...]) -> None:
        self.trains = {p.name: p for p in sorted(positions, key=lambda p: p.name)}
        self._on: dict[Hashable, list[str]] = {}
        for position in positions:
            self._on.setdefault(position.holds, []).append(position.name)

    def run_out(self) -> bool:
        """Take off each train that has a clear way out."""
        before = len(self.trains)
        for train in list(self.trains.values()):
            if self._is_first(train) and all(self._free(train, step) for step in train.steps):
                self._on[train.holds].remove(train.name)
                del self.trains[train.name]
        return len(self.trains) < before

    def step(self) -> bool:
        """Move one train: off a section before onto one, and where it bars nobody if it can."""
        able = [t for t in self.trains.values() if self._is_first(t) and self._free(t, t.steps[0])]
        if not able:
            return False
        able.sort(key=lambda train: train.onward is not None)
        train = next(filter(self._reaches_a_loop, able), able[0])
        step = train.steps[0]
        holds = self._free(train, step)[0]
        self._on[train.holds].remove(train.name)
        self._on.setdefault(holds, []).append(train.name)
        self.trains[train.name] = Position(train.name, holds, 0, step.onward, train.steps[1:])
        return True

    def _reaches_a_loop(self, train: Position) -> bool:
        """Whether it can get to a station that it does not fill with trains going its way."""
        for step in train.steps:
            if not (free := self._free(train, step)):
                return False
            if step.onward is not None:
                there = (self.trains[n] for key in step.choices for n in self._on.get(key, ()))
                if len(free) > 1 or any(other.onward != step.onward for other in there):
                    return True
        return True

    def _is_first(self, train: Position) -> bool:
        return self._on[train.holds][0] == train.name

    def _free(self, train: Position, step: Step) -> list[Hashable]:
        return [key for key in step.choices if self._on.get(key) in (None, [], [train.name])]
