"""The order in which a replay gives its commands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trainreg.timetable.paths import Flags, Floats, Ints
from trainreg.timetable.runs import Run

# The most that the departure and arrival stages each take out of a section's running time.
STAGE_SECONDS = 10.0

# The steps of a hop, in order, and then those of a run. Only some hops have the first and the last.
PREPARE, DEPART, ENTER, ARRIVE, BERTH, FINISH, REGISTER, RETIRE = range(8)

# At one instant, sets hand over to their next trains, and trains appear. Then they leave sections,
# cross those that take no time, enter sections, and end.
_HANDING_OVER, _APPEARING, _LEAVING, _CROSSING, _ENTERING, _ENDING = range(6)
_PHASES = np.array([_ENTERING] * 3 + [_LEAVING] * 3, np.int8)


class Steps(NamedTuple):
    """By step: its time and kind, the index of its run, and that of its hop or station."""

    time: Floats
    kind: Ints
    run: Ints
    hop: Ints


def list_steps(runs: Sequence[Run], start: float, after: float, until: float) -> Steps:
    """The steps that are due in a span of time, for a player that began at `start`."""
    if not runs:
        return Steps(np.empty(0), *[np.empty(0, np.int64)] * 3)
    sizes = np.array([run.path.last - run.path.first + 1 for run in runs])
    firsts = np.cumsum(sizes) - sizes
    owner = np.repeat(np.arange(len(runs)), sizes)
    times = np.concatenate([run.times for run in runs])
    arrival, departure, lasts = times[::2], times[1::2], firsts + sizes - 1

    wanted = np.roll(arrival, -1) >= start
    wanted[lasts] = False
    begins = lasts - np.add.reduceat(wanted, firsts)
    before, behind = _station_work(runs, firsts, len(owner))
    for run, first in zip(runs, firsts.tolist(), strict=True):
        if run.carried:
            wanted[[first + hop for hop in run.carried]] = False
    hops = np.flatnonzero(wanted & (departure <= until))
    hops = hops[np.lexsort((arrival[hops + 1], departure[hops]))]
    enter, leave = departure[hops], arrival[hops + 1]
    # Each of these rises with both ends, so trains keep their order in every stage.
    inside = np.maximum(enter, np.minimum(enter + STAGE_SECONDS, (3 * enter + leave) / 4))
    outside = np.maximum(np.maximum(leave - STAGE_SECONDS, (enter + 3 * leave) / 4), inside)
    time = np.stack([enter, enter, inside, np.minimum(outside, leave), leave, leave], axis=1)
    due = (time > after) & (time <= until)
    due[:, PREPARE] &= before[hops]
    due[:, FINISH] &= behind[hops]
    row, kind = np.nonzero(due)
    phase = np.where((leave > enter)[row], _PHASES[kind], _CROSSING)

    hands_over = np.array([run.path.works_on for run in runs]) & (arrival < departure)[lasts]
    count = len(runs)
    visit = np.concatenate([hops[row], begins, lasts])
    kind = np.concatenate([kind, np.repeat([REGISTER, RETIRE], count)])
    time = np.concatenate([time[due], arrival[begins], departure[lasts]])
    ends = np.where(hands_over, _HANDING_OVER, _ENDING)
    phase = np.concatenate([phase, np.full(count, _APPEARING), ends]).astype(np.int8)
    order = np.lexsort((phase, time))
    order = order[((time > after) & (time <= until))[order]]
    visit = visit[order]
    return Steps(time[order], kind[order], owner[visit], visit - firsts[owner[visit]])


def _station_work(runs: Sequence[Run], firsts: Ints, size: int) -> tuple[Flags, Flags]:
    """The hops with work to do before they depart, and those with work after they arrive."""
    before, behind = np.zeros(size, bool), np.zeros(size, bool)
    for run, first in zip(runs, firsts.tolist(), strict=True):
        columns, own = run.path.columns, slice(run.path.first, run.path.last)
        hops = slice(first, first + own.stop - own.start)
        before[hops] = columns.changes[own]
        behind[hops] = columns.named[own.start + 1 : own.stop + 1]
        if run.portions:
            coupled = [first + hop for hop in run.portions]
            before[coupled] = behind[coupled] = True
    return before, behind
