"""Plain-line signals at equal shares of the running time (间隔等分), within their safe windows.

Each stretch between two fixed signals starts with as few blocks as it may have. While a signal
misses the headway, of the stretches that it looks over, that with the longest shares gets one more.
"""

from itertools import pairwise

import numpy as np

from trainreg.planning.signals.search import Sites, fewest


def equal_shares(sites: Sites, headway: float) -> list[int]:
    stretches = [_Stretch(sites, start, end) for start, end in pairwise(sites.fixed)]
    index = 0
    while index < len(stretches):
        # The signals of this stretch look over it and, at most, the next two.
        near = stretches[index : index + 3]
        owners = [stretch for stretch in near for _ in stretch.chosen]
        chosen = [site for stretch in near for site in stretch.chosen] + [near[-1].end]
        late = np.flatnonzero(sites.headways(chosen)[: len(near[0].chosen)] > headway)
        growing = [s for i in late for s in owners[i : i + 2] if s.can_grow()]
        if not growing:
            index += 1
            continue
        max(growing, key=lambda stretch: stretch.share).grow()
        index = max(0, index - 2)
    return [site for stretch in stretches for site in stretch.chosen] + [sites.fixed[-1]]


class _Stretch:
    """`chosen` begins with the stretch's own fixed signal, and leaves out the one at its end."""

    def __init__(self, sites: Sites, start: int, end: int) -> None:
        self._sites, self.start, self.end = sites, start, end
        self.chosen = (fewest(sites, np.inf, start, end) or [start, end])[:-1]
        self.chosen = self._divided(len(self.chosen)) or self.chosen

    @property
    def share(self) -> float:
        passed = self._sites.passed
        return float(passed[self.end] - passed[self.start]) / len(self.chosen)

    def can_grow(self) -> bool:
        return self._divided(len(self.chosen) + 1) is not None

    def grow(self) -> None:
        self.chosen = self._divided(len(self.chosen) + 1) or self.chosen

    def _divided(self, blocks: int) -> list[int] | None:
        """The sites nearest to equal shares that leave each block its safe length."""
        sites, start, end = self._sites, self.start, self.end
        if blocks == 1:
            return [start] if sites.last[start] == end else None
        latest = [end]
        for _ in range(blocks - 1):
            fitting = np.flatnonzero(sites.first[start + 1 : latest[-1]] <= latest[-1])
            if not len(fitting):
                return None
            latest.append(start + 1 + int(fitting[-1]))
        chosen = [start]
        times = np.linspace(sites.passed[start], sites.passed[end], blocks + 1)[1:-1]
        for time, limit, following in zip(times, latest[:0:-1], latest[-2::-1], strict=True):
            window = np.arange(sites.first[chosen[-1]], limit + 1)
            window = window[sites.first[window] <= following]
            if not len(window):
                return None
            chosen.append(int(window[np.abs(sites.passed[window] - time).argmin()]))
        return chosen
