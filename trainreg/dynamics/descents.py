"""The gradients of a run on which the brakes cannot hold the train."""

from collections.abc import Iterator
from itertools import groupby

import attrs
import numpy as np

from trainreg.dynamics import laws
from trainreg.dynamics.course import Course, Floats
from trainreg.dynamics.errors import place
from trainreg.units import GRAVITY, PER_MILLE


@attrs.frozen
class Descent:
    """With its head from `start` to `end`, the train would gather speed under its full brake.

    Where that is worst, it is on `slope`, which pulls at `pull` m/s² against `braking`.
    """

    start: float
    end: float
    slope: float
    pull: float
    braking: float

    def __str__(self) -> str:
        return (
            f"the brakes cannot hold the train on the gradient from {place(self.start)} to "
            f"{place(self.end)}: {self.slope / PER_MILLE:+.1f}‰ pulls at {self.pull:.3f} m/s², "
            f"and they give {self.braking:.3f} m/s²"
        )


def steep_descents(course: Course, distances: Floats, speeds: Floats) -> Iterator[Descent]:
    """Look at pieces of a run, none of which crosses an edge of the course.

    A train with no `brake_force` has its `braking` on level track, and a fall takes from that.
    """
    stock, law = course.stock, laws.braking(course.stock)
    pieces = np.flatnonzero(np.diff(distances) > 0)
    segments = course.edges[1:-1].searchsorted(distances[pieces], "right")
    pulls = -(course.gradient + course.curve + course.tunnel)[segments] / stock.inertia
    rates = np.full(len(pieces), stock.braking)
    if stock.brake_force is not None:
        fastest = np.maximum(speeds[pieces], speeds[pieces + 1])
        drags = course.drag[segments] / stock.inertia
        rates = np.array([*map(law, fastest.tolist(), (-pulls).tolist(), drags.tolist())]) + pulls
    excess = pulls - rates
    for steep, group in groupby(range(len(pieces)), lambda index: bool(excess[index] > 1e-9)):
        if steep:
            within = list(group)
            worst = max(within, key=excess.__getitem__)
            yield Descent(
                course.position(float(distances[pieces[within[0]]])),
                course.position(float(distances[pieces[within[-1]] + 1])),
                float(course.gradient[segments[worst]]) / (stock.mass * GRAVITY),
                float(pulls[worst]),
                float(rates[worst]),
            )
