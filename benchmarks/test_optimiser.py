"""The optimiser's hypervolume beside that of pymoo's NSGA-II, on one problem and one budget."""

from statistics import median

import numpy as np
import pytest

from trainreg.planning import heavy_haul
from trainreg.planning.optimiser import GENES, Problem
from trainreg.planning.quantum import evolve
from trainreg.units import KMH

POPULATION, EVALUATIONS, SEEDS = 40, 2000, range(10)


def quantum(problem, seed):
    return evolve(problem.cost, GENES, population=POPULATION, evaluations=EVALUATIONS, seed=seed)[0]


def nsga2(problem, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Peer(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = list(problem.cost(x))

    peer = Peer(n_var=GENES, n_obj=3, xl=0.0, xu=1.0)
    result = minimize(peer, NSGA2(pop_size=POPULATION), ("n_eval", EVALUATIONS), seed=seed)
    assert result.algorithm.evaluator.n_eval == EVALUATIONS
    return result.X


def fronts(search, scenario):
    problem = Problem(scenario, 30 * KMH)
    return [
        np.array(
            [(p.time, p.energy, p.headway) for p in problem.front(search(problem, seed).tolist())]
        )
        for seed in SEEDS
    ]


def hypervolumes(own, peer):
    """Costs are scaled from the best to the worst on any front; the reference point is 1.1."""
    from pymoo.indicators.hv import HV

    everything = np.vstack([*own, *peer])
    low, span = everything.min(axis=0), np.ptp(everything, axis=0)
    volume = HV(ref_point=np.full(3, 1.1))
    return ([volume((front - low) / span) for front in side] for side in (own, peer))


def test_hypervolume_beside_nsga2(benchmark, figure):
    pytest.importorskip("pymoo", reason="needs the 'bench' extra")
    own = benchmark.pedantic(fronts, (quantum, heavy_haul()), rounds=1)
    own, peer = hypervolumes(own, fronts(nsga2, heavy_haul()))
    for name, volumes in (("trainreg", own), ("NSGA-II", peer)):
        figure(
            f"hypervolume, {name}",
            f"{median(volumes):.4f}",
            f"({min(volumes):.4f} to {max(volumes):.4f})",
        )
    figure("hypervolume against NSGA-II", f"{100 * median(own) / median(peer):.1f}", "%; target 98")
    figure("one search", benchmark.stats.stats.median / len(SEEDS), "s")
