"""A quantum-inspired evolutionary algorithm (量子进化算法) for several costs. It knows no railway.

A gene is a qubit with amplitudes (cos θ, sin θ), kept as its phase θ. It stands for sin²θ, the
chance of observing 1, so every phase is a value from 0 to 1 and both bounds are easy to reach.
A child is a parent put through rotation gates, each by no more than an angle that shrinks as the
search goes on: towards a member of the front, and at random. Parents and children then compete by
non-dominated sorting.
"""

from collections.abc import Callable, Sequence

import numpy as np

from trainreg.dynamics.course import Floats
from trainreg.planning import pareto

# The gate's angle falls geometrically from the first to the last, in radians.
_FIRST_ANGLE, _LAST_ANGLE = 0.25 * np.pi, 0.04 * np.pi
# The chances, for each gene, of a turn towards the guide, a random turn, and a NOT gate.
_GUIDED, _RANDOM, _NOT = 0.5, 0.3, 0.01


def observe(phases: Floats) -> Floats:
    return np.asarray(np.sin(phases) ** 2)


def gate_angle(progress: float) -> float:
    """Return the greatest turn when so large a share of the evaluations is spent."""
    return float(_FIRST_ANGLE * (_LAST_ANGLE / _FIRST_ANGLE) ** progress)


def evolve(
    cost: Callable[[Floats], Sequence[float]],
    genes: int,
    *,
    population: int,
    evaluations: int,
    seed: int,
    on_progress: Callable[[int, int], None] | None = None,
) -> tuple[Floats, Floats]:
    """Return the values and costs of the last front, after exactly `evaluations` calls of `cost`.

    That takes `genes` values from 0 to 1, and marks an infeasible point with an infinite cost.
    """
    random = np.random.default_rng(seed)
    phases, costs, spent = np.empty((0, genes)), np.empty((0, 0)), 0
    while spent < evaluations:
        count = min(population, evaluations - spent)
        if len(phases):
            children = _children(phases, costs, count, gate_angle(spent / evaluations), random)
        else:
            children = random.uniform(0, np.pi / 2, (count, genes))
        found = np.array([cost(values) for values in observe(children)], dtype=float)
        phases = np.vstack([phases, children])
        costs = np.vstack([costs.reshape(-1, found.shape[1]), found])
        kept = pareto.best(costs, population)
        phases, costs, spent = phases[kept], costs[kept], spent + count
        if on_progress:
            on_progress(spent, evaluations)
    front = pareto.ranks(costs) == 0
    return observe(phases[front]), costs[front]


def _children(
    phases: Floats, costs: Floats, count: int, angle: float, random: np.random.Generator
) -> Floats:
    rank = pareto.ranks(costs)
    one, other = random.integers(len(phases), size=(2, count))
    parents = phases[np.where(rank[one] <= rank[other], one, other)]
    guides = phases[random.choice(np.flatnonzero(rank == 0), count)]
    guided, stray, flipped = (random.random(parents.shape) < p for p in (_GUIDED, _RANDOM, _NOT))
    turns = guided * (guides - parents).clip(-angle, angle)
    turns += stray * random.triangular(-angle, 0, angle, parents.shape)
    # A gate turns no further than to a pure state. NOT swaps the two amplitudes.
    children = (parents + turns).clip(0, np.pi / 2)
    return np.asarray(np.where(flipped, np.pi / 2 - children, children))
