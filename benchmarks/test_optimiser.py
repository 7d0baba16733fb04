"""The optimiser's hypervolume beside pymoo's NSGA-II and SMS-EMOA, on one problem and one budget.

NSGA-II runs twice: with its own crowding distance, and with the optimiser's thinning of the front.
That tells what the rotation gates add from what the thinning does.
"""

from statistics import median

import numpy as np
import pytest

from trainreg.planning import heavy_haul, optimise, pareto
from trainreg.planning.optimiser import GENES, Problem
from trainreg.units import KMH

POPULATION, EVALUATIONS, SEEDS = 40, 2000, range(10)


def own(seed):
    return optimise(heavy_haul(), seed=seed, population=POPULATION, evaluations=EVALUATIONS)


def peer(algorithm, seed):
    """The same variables and costs, and the same closing up of the last front."""
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    problem = Problem(heavy_haul(), 30 * KMH)

    class Peer(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = list(problem.cost(x))

    posed = Peer(n_var=GENES, n_obj=3, xl=0.0, xu=1.0)
    result = minimize(posed, algorithm, ("n_eval", EVALUATIONS), seed=seed)
    assert result.algorithm.evaluator.n_eval == EVALUATIONS
    return problem.front([[1.0] * GENES, *result.X.tolist()])


def nsga2(seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return peer(NSGA2(pop_size=POPULATION), seed)


def nsga2_thinned(seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.survival import Survival

    class Thinning(Survival):
        def _do(self, problem, pop, *args, n_survive=None, **kwargs):
            kept = pop[pareto.best(pop.get("F"), n_survive)]
            # As in the optimiser, parents of one rank are equally likely.
            return kept.set("rank", pareto.ranks(kept.get("F")), "crowding", np.zeros(len(kept)))

    return peer(NSGA2(pop_size=POPULATION, survival=Thinning()), seed)


def sms_emoa(seed):
    from pymoo.algorithms.moo.sms import SMSEMOA

    return peer(SMSEMOA(pop_size=POPULATION), seed)


PEERS = {"NSGA-II, thinned alike": nsga2_thinned, "SMS-EMOA": sms_emoa, "NSGA-II": nsga2}


def fronts(search):
    return [np.array([(p.time, p.energy, p.headway) for p in search(seed)]) for seed in SEEDS]


def report(found, figure):
    """Costs are scaled from the best to the worst on any front; the reference point is 1.1."""
    from pymoo.indicators.hv import HV

    everything = np.vstack([front for side in found.values() for front in side])
    low, span = everything.min(axis=0), np.ptp(everything, axis=0)
    volume = HV(ref_point=np.full(3, 1.1))
    volumes = {name: [volume((f - low) / span) for f in side] for name, side in found.items()}
    for name, each in volumes.items():
        share = median(each) / median(volumes["trainreg"])
        spread = f"({min(each):.4f} to {max(each):.4f}); {share:.1%} of trainreg's"
        figure(f"hypervolume, {name}", f"{median(each):.4f}", spread)


def test_hypervolume_beside_its_peers(benchmark, figure):
    pytest.importorskip("pymoo", reason="needs the 'bench' extra")
    found = {"trainreg": benchmark.pedantic(fronts, (own,), rounds=1)}
    found |= {name: fronts(search) for name, search in PEERS.items()}
    assert all(len(front) > POPULATION / 2 for side in found.values() for front in side)
    report(found, figure)
    figure("one search", benchmark.stats.stats.median / len(SEEDS), "s")
