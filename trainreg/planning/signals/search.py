"""The exact search for the fewest signals on a route.

The sites are the fixed signals and the safe points of the grid between them. Safety ties each
signal to the next, and the headway ties it to the one after that. So of two ways to reach a site
with equally many signals, the one whose previous signal is needed later is at least as good. The
search adds one signal at a time and keeps a way to a site only if it beats all shorter ones.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from math import inf

import attrs
import numpy as np
from numpy.typing import NDArray

from trainreg.dynamics.course import Floats

# Headways are settled to this many seconds.
_RESOLUTION = 0.1
_SWEEPS = 6


@attrs.frozen(eq=False)
class Sites:
    """After a signal at site i, the next may stand at any from `first[i]` to `last[i]`.

    `needed` is infinite where the headway is not judged. The last site only ends the last block.
    `passed` is the running time to each, and `bends` roughly the repeaters that curves cost it.
    """

    positions: Floats
    fixed: list[int]
    first: NDArray[np.intp]
    last: NDArray[np.intp]
    needed: Floats
    cleared: Floats
    passed: Floats
    bends: Floats

    def headways(self, chosen: list[int]) -> Floats:
        """The headway at each of these signals but the last."""
        ends = [*chosen[2:], chosen[-1]]
        return self.cleared[ends] - self.needed[chosen[:-1]]


def fewest(
    sites: Sites, headway: float, start: int = 0, end: int | None = None
) -> list[int] | None:
    """The shortest list of sites from `start` to `end` that meets the headway, if there is one."""
    end = len(sites.positions) - 1 if end is None else end
    deadlines = sites.needed[start : end + 1] + headway
    cleared = sites.cleared[start : end + 1]
    first, last = sites.first[start : end + 1] - start, sites.last[start : end + 1] - start
    # For each site, the latest deadline that a signal before it has left.
    best = np.full(len(cleared), -inf)
    reached, inherited = np.array([0]), np.array([inf])
    trail: list[tuple[int, NDArray[np.intp]]] = []
    while len(reached):
        if reached[-1] == end - start:
            chosen = [end - start]
            for low, before in reversed(trail):
                chosen.append(int(before[chosen[-1] - low]))
            return [start + site for site in reversed(chosen)]
        in_time = cleared.searchsorted(np.minimum(inherited, deadlines[reached]), "right") - 1
        lows, highs = first[reached], np.minimum(last[reached], in_time) + 1
        usable = np.flatnonzero(lows < highs)
        if not len(usable):
            break
        usable = usable[np.argsort(deadlines[reached[usable]], kind="stable")]
        low, high = int(lows[usable].min()), int(highs[usable].max())
        before = np.full(high - low, -1, dtype=np.intp)
        rows = np.column_stack([reached, lows - low, highs - low])[usable]
        for site, begin, stop in rows.tolist():
            before[begin:stop] = site
        offered = np.where(before >= 0, deadlines[before], -inf)
        better = np.flatnonzero(offered > best[low:high])
        reached, inherited = better + low, offered[better]
        best[reached] = inherited
        trail.append((low, before))
    return None


def search(sites: Sites, headway: float) -> list[int]:
    """The fewest signals that meet the headway, or else the best one, laid the quickest way."""
    chosen = fewest(sites, headway)
    if chosen is None:
        best = _quickest(sites, partial(fewest, sites), headway, _loosest(sites))
        return _evened(sites, best)
    count = len(chosen)

    def as_few(trial: float) -> list[int] | None:
        found = fewest(sites, trial)
        return found if found and len(found) <= count else None

    return _evened(sites, _quickest(sites, as_few, 0.0, chosen))


def bottlenecks(sites: Sites, headway: float) -> list[tuple[int, int, float]]:
    """Where no layout meets the headway: from one fixed signal to another, and the least there.

    Each fixed signal answers for itself and the line before it. Neighbours may also ask opposite
    things of the line between them, and so together allow less than either does alone.
    """
    if fewest(sites, headway):
        return []
    fixed, count = sites.fixed, len(sites.fixed) - 1

    def least(low: int, high: int, target: float, *, exact: bool = True) -> float | None:
        """The least headway about fixed signals `low` to `high`, unless that meets the target."""
        start, end = fixed[max(low - 1, 0)], fixed[high + 1]
        own = slice(start + (low > 0), (end if high + 1 == count else fixed[high]) + 1)
        needed = np.full(len(sites.needed), inf)
        needed[own] = sites.needed[own]
        local = attrs.evolve(sites, needed=needed)
        attempt = partial(fewest, local, start=start, end=end)
        if attempt(target):
            return None
        chosen = _loosest(local, start, end)
        chosen = _quickest(local, attempt, target, chosen) if exact else chosen
        return float(local.headways(chosen).max())

    found = [(fixed[i], fixed[i], time) for i in range(count) if (time := least(i, i, headway))]
    alone = max([headway, *(time + _RESOLUTION for *_, time in found)])
    if together := least(0, count - 1, alone):
        target = max(alone, together - 2 * _RESOLUTION)
        high = bisect_left(range(count), True, key=lambda i: bool(least(0, i, target, exact=False)))
        low = bisect_left(
            range(high + 1), True, key=lambda i: not least(i, high, target, exact=False)
        )
        found.append((fixed[low - 1], fixed[high], together))
    return found


def _evened(sites: Sites, chosen: list[int]) -> list[int]:
    """Move each free signal towards halfway in time between its neighbours, at no cost in headway.

    The search leaves signals as late as they may be, and a long block beside a short one passes
    every small delay on to the trains behind. A site that curves hide less comes first.
    """
    headway, fixed = float(sites.headways(chosen).max()) + 1e-9, set(sites.fixed)
    for _ in range(_SWEEPS):
        for index in range(1, len(chosen) - 1):
            if chosen[index] in fixed:
                continue
            before, after = chosen[index - 1], chosen[index + 1]
            beyond = chosen[min(index + 2, len(chosen) - 1)]
            window = np.arange(sites.first[before], after)
            fits = sites.first[window] <= after
            fits &= sites.cleared[beyond] - sites.needed[window] <= headway
            fits &= sites.cleared[window] - sites.needed[chosen[max(index - 2, 0)]] <= headway
            middle, window = (sites.passed[before] + sites.passed[after]) / 2, window[fits]
            window = window[sites.bends[window] == sites.bends[window].min()]
            chosen[index] = int(window[np.abs(sites.passed[window] - middle).argmin()])
    return chosen


def _loosest(sites: Sites, start: int = 0, end: int | None = None) -> list[int]:
    chosen = fewest(sites, inf, start, end)
    assert chosen is not None, "some list of sites always leads from one fixed signal to the next"
    return chosen


def _quickest(
    sites: Sites, attempt: Callable[[float], list[int] | None], low: float, chosen: list[int]
) -> list[int]:
    """Halve the range between a headway that fails and that of a layout in hand."""
    while (high := float(sites.headways(chosen).max())) - low > _RESOLUTION:
        middle = (low + high) / 2
        if found := attempt(middle):
            chosen = found
        else:
            low = middle
    return chosen
