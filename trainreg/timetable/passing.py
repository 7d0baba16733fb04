"""Chooses the unpublished times, so that trains pass and cross in stations."""

from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from trainreg.timetable.coupling import follow_carriers
from trainreg.timetable.occupation import Clash, Occupation
from trainreg.timetable.paths import Paths
from trainreg.timetable.solver import Choice, Order, Solver

# Each round meets the choices that the moves of the one before have brought up.
_MOST_ROUNDS = 150

Needs = Iterable[tuple[Hashable, Sequence[Order]]]


class Passing:
    """Moves the free times of `paths`, and can then say why a clash is left."""

    def __init__(self, paths: Paths, occupation: Occupation) -> None:
        self._paths, self._occupation = paths, occupation
        self._solver = Solver(paths.times, paths.gap, *paths.windows())
        self._choices: dict[Hashable, Choice] = {}
        self.left: list[Clash] = []

    def settle(self, more: Callable[[], Needs]) -> None:
        """Clear the tracks of clashes, and then meet what `more` finds wrong with those times."""
        self._clear_tracks()
        for _ in range(_MOST_ROUNDS // 5):
            for key, orders in list(more()):
                self._solver.meet(self._choices.setdefault(key, Choice(orders)))
            if np.array_equal(self._solver.times, self._paths.times):
                break
            self._clear_tracks()

    def _clear_tracks(self) -> None:
        solver, occupation, times = self._solver, self._occupation, self._paths.times
        moved, retried = None, False
        for _ in range(_MOST_ROUNDS):
            for clash in occupation.clashes(solver.times, moved):
                if (choice := self._choices.get(key := _key(clash))) is None:
                    choice = self._choices[key] = Choice(occupation.orders(clash))
                solver.meet(choice)
            if not retried and np.array_equal(solver.times, times):
                retried = True
                for choice in self._choices.values():
                    if choice.involved and len(choice.involved) > 1:
                        solver.retry(choice)
            if not (moved := solver.times != times).any():
                break
            times[:] = solver.times
        follow_carriers(self._paths)
        solver.times[:] = times
        self.left = occupation.clashes(times)

    def shortfall(self, orders: Sequence[Order]) -> int:
        return self._solver.shortfall(orders)

    def trains_involved(self, clash: Clash) -> int | None:
        """How many trains' times together leave no way round a clash; None if that is not shown."""
        choice = self._choices.get(_key(clash))
        if choice is None or not choice.involved or not choice.proved:
            return None
        events = [event for each in choice.involved for o in each.orders for event in o[0][:2]]
        return len({int(self._paths.path[event // 2]) for event in events})


def _key(clash: Clash) -> tuple[int, int, int]:
    one, other, shift = clash
    return (one, other, shift) if one < other else (other, one, -shift)
