"""Sorting and thinning points by several costs, each of which is better when lower."""

import numpy as np
from numpy.typing import NDArray

from trainreg.dynamics.course import Floats

Indices = NDArray[np.intp]

# How sharply `thinned` tells a point's nearest rival from those further off.
_SHARPNESS = 0.02


def ranks(costs: Floats) -> Indices:
    """Non-dominated sorting: 0 for the front, 1 for the front of the rest, and so on.

    >>> ranks(np.array([[1, 4], [2, 2], [3, 3], [2, 2], [4, 4]])).tolist()
    [0, 0, 1, 0, 2]
    """
    no_worse = np.asarray((costs[:, None] <= costs[None]).all(axis=2))
    dominates = no_worse & ~no_worse.T
    above = dominates.sum(axis=0)
    result = np.full(len(costs), -1, dtype=np.intp)
    while (front := (above == 0) & (result < 0)).any():
        result[front] = result.max() + 1
        above -= dominates[front].sum(axis=0)
    return result


def normalised(costs: Floats) -> Floats:
    """Scale each cost to run from 0 to 1."""
    return np.asarray((costs - costs.min(axis=0)) / np.maximum(np.ptp(costs, axis=0), 1e-12))


def thinned(costs: Floats, count: int) -> Indices:
    """Keep `count` points of a front, dropping one by one that which others most nearly cover.

    The best point in each cost goes last.
    """
    scaled = normalised(costs)
    # How far point i is from being as good as point j in everything.
    shortfall = (scaled[:, None] - scaled[None]).max(axis=2)
    cover = np.exp(-shortfall / _SHARPNESS)
    np.fill_diagonal(cover, 0.0)
    covered = cover.sum(axis=0)
    covered[scaled.argmin(axis=0)] -= len(costs)
    kept = np.ones(len(costs), dtype=bool)
    for _ in range(len(costs) - count):
        dropped = int(np.where(kept, covered, -np.inf).argmax())
        kept[dropped] = False
        covered -= cover[dropped]
    return np.flatnonzero(kept)


def best(costs: Floats, count: int) -> Indices:
    """Choose up to `count` distinct, finite points: whole fronts, and then one thinned."""
    _, firsts = np.unique(costs, axis=0, return_index=True)
    pool = firsts[np.isfinite(costs[firsts]).all(axis=1)]
    if len(pool) <= count:
        return pool
    rank = ranks(costs[pool])
    cut = np.sort(rank)[count - 1]
    whole, split = pool[rank < cut], pool[rank == cut]
    return np.concatenate([whole, split[thinned(costs[split], count - len(whole))]])
