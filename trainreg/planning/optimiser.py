"""The speeds at which two trains best trade running time, energy and headway."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import ceil, inf
from numbers import Integral

import attrs
import numpy as np

from trainreg import _checks
from trainreg.dynamics.course import Floats
from trainreg.dynamics.errors import RunError
from trainreg.errors import InvalidValueError
from trainreg.planning import pareto
from trainreg.planning.headways import Headway, Part
from trainreg.planning.quantum import evolve
from trainreg.planning.scenario import Scenario, Speeds
from trainreg.units import KMH

GENES = 9
_MOST_POPULATION = 1000


@attrs.frozen(kw_only=True)
class Plan:
    """One point of a front. `time` (s) and `energy` (J of traction) are sums over both trains.

    Speeds are whole tenths of a km/h and `headway` of a second, so a printed plan is exact.
    """

    leader: Speeds
    follower: Speeds
    headway: float
    time: float
    energy: float
    binding: Part


class Problem:
    """Turns nine values from 0 to 1 into a plan: four speeds for each train, and the headway.

    Each speed is a share of what the others leave it, so that any values make an eight-phase run.
    A headway at which the bands would overlap is raised until they only touch.
    """

    def __init__(self, scenario: Scenario, min_speed: float) -> None:
        self._scenario = scenario
        self._least = min_speed
        fastest = scenario.headway()
        self._tops = [float(run.speeds.max()) for run in (fastest.leader, fastest.follower)]
        if min_speed >= min(self._tops):
            raise InvalidValueError(
                f"the least speed, {min_speed / KMH:g} km/h, leaves nothing to choose: "
                f"a train reaches only {min(self._tops) / KMH:.1f} km/h"
            )
        self._longest_headway = 2 * fastest.time
        self._leader = lru_cache(256)(scenario.run_leader)
        self._follower = lru_cache(256)(scenario.run_follower)

    def plan(self, values: Sequence[float]) -> Plan:
        """Return the plan of the first eight values, at the least headway that they allow."""
        scenario = self._scenario
        speeds = self._speeds(values[:4], self._tops[0]), self._speeds(values[4:8], self._tops[1])
        leader, follower = self._leader(speeds[0]), self._follower(speeds[1])
        least = Headway(leader, follower, scenario.signalling, scenario.stations)
        return Plan(
            leader=speeds[0],
            follower=speeds[1],
            headway=ceil(least.time * 10) / 10,
            time=leader.time + follower.time,
            energy=leader.energy.traction + follower.energy.traction,
            binding=least.binding,
        )

    def cost(self, values: Floats) -> tuple[float, float, float]:
        try:
            plan = self.plan(values.tolist())
        except RunError:  # too slow to rush a bank
            return inf, inf, inf
        return plan.time, plan.energy, max(plan.headway, values[8] * self._longest_headway)

    def front(self, found: Iterable[Sequence[float]]) -> tuple[Plan, ...]:
        """Close each pair of bands up, and return the plans that none dominates, fastest first."""
        plans = [self.plan(values) for values in found]
        costs, firsts = np.unique(
            [(plan.time, plan.energy, plan.headway) for plan in plans], axis=0, return_index=True
        )
        return tuple(plans[index] for index in firsts[pareto.ranks(costs) == 0])

    def _speeds(self, shares: Sequence[float], top: float) -> Speeds:
        stations = self._scenario.stations

        def between(share: float, most: float, throat: float = 0.0) -> float:
            most = min(most, stations.turnout_speed) if throat else most
            least = min(self._least, most)
            return max(1, ceil((least + share * (most - least)) / KMH * 10 - 1e-6)) / 10 * KMH

        cruise = between(shares[1], top)
        coast = between(shares[2], cruise)
        return Speeds(
            exit=between(shares[0], cruise, stations.exit_throat),
            cruise=cruise,
            coast=coast,
            entry=between(shares[3], coast, stations.entry_throat),
        )


def optimise(
    scenario: Scenario,
    *,
    seed: int = 0,
    population: int = 40,
    evaluations: int = 2000,
    min_speed: float = 30 * KMH,
    on_progress: Callable[[int, int], None] | None = None,
) -> tuple[Plan, ...]:
    """Return the Pareto front of running time, energy and headway, the fastest plan first.

    No speed is below `min_speed`. `on_progress` hears (evaluations done, in all). One seed always
    gives one front. Raises `RunError` if a train cannot make even its fastest run.
    """
    if not isinstance(scenario, Scenario):
        raise InvalidValueError(f"optimise takes a Scenario, not {scenario!r}")
    _whole(seed, "the seed", 0)
    _whole(population, "the population", 4, _MOST_POPULATION)
    _whole(evaluations, "the number of evaluations", population)
    problem = Problem(scenario, _checks.positive(min_speed, "the least speed"))
    found, _ = evolve(
        problem.cost,
        GENES,
        population=population,
        evaluations=evaluations,
        seed=seed,
        on_progress=on_progress,
    )
    return problem.front([[1.0] * GENES, *found.tolist()])


def _whole(value: int, what: str, least: int, most: float = inf) -> None:
    if not isinstance(value, Integral) or not least <= value <= most:
        span = f"at least {least}" if most == inf else f"from {least} to {most}"
        raise InvalidValueError(f"{what} must be a whole number, {span}, not {value!r}")
