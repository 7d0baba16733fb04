"""Makes a run out of one train's rows, whose times may wrap at midnight or be out of order."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise
from math import inf

from trainreg.timetable.model import DAY, Call, format_clock
from trainreg.timetable.routes import FASTEST, ROUNDING, stated_distance
from trainreg.units import KMH

# The mean speeds of a train that runs for over a day without a call.
_LONG_HAUL = 35 * KMH, 160 * KMH

# A call, and the number of the row that gave it.
Row = tuple[Call, int]


def unwrap(rows: Iterable[Row], longest_step: float) -> list[Row]:
    """Give times of day their days. What would be over `longest_step` later is a step back."""
    unwrapped = []
    last: float | None = None

    def following(time: float) -> float:
        nonlocal last
        if last is not None and time < DAY:
            time += (last + longest_step - time) // DAY * DAY
        last = time
        return time

    for call, number in rows:
        arrival, departure = following(call.arrival), following(call.departure)
        if (arrival, departure) != call[1:3]:
            call = call._replace(arrival=arrival, departure=departure)
        unwrapped.append((call, number))
    return unwrapped


def in_order(rows: Sequence[Row], report: Callable[[int, str], None]) -> list[Call]:
    """Keep as many rows as run forwards in time, and report the rest. No time is changed.

    Rows running at one station become one call.
    """
    # For chains of 1, 2, ... rows: the earliest that one can end, and the rows that end one.
    ends: list[float] = []
    enders: list[list[int]] = []
    for index, (call, _) in enumerate(rows):
        if call.arrival <= call.departure:
            size = bisect_right(ends, call.arrival)
            if size == len(ends):
                ends.append(call.departure)
                enders.append([])
            ends[size] = min(ends[size], call.departure)
            enders[size].append(index)
    # Of two rows that contradict each other, the earlier stays.
    kept, latest = set(), inf
    for indexes in reversed(enders):
        index = next(index for index in indexes if rows[index][0].departure <= latest)
        kept.add(index)
        latest = rows[index][0].arrival

    calls: list[Call] = []
    for index, (call, number) in enumerate(rows):
        if index not in kept:
            times = " to ".join(format_clock(time % DAY) for time in dict.fromkeys(call[1:3]))
            report(number, f"{call.station!r} at {times} steps back in time, and is left out")
        elif calls and calls[-1].station == call.station:
            calls[-1] = call._replace(arrival=calls[-1].arrival)
        else:
            calls.append(call)
    return calls


def lost_day(calls: Sequence[Call]) -> int | None:
    """The call that must be a day later than its time of day shows, by the stated distances.

    Its hop is the run's only impossible one, and with a day more it is an ordinary long haul.
    Distances that do not rise from 0 are posts or mistakes, and show nothing.
    """
    distances = [call.distance for call in calls if call.distance is not None]
    if distances[:1] != [0] or distances != sorted(distances):
        return None
    impossible = [
        (index, metres / (end.arrival - start.departure + DAY))
        for index, (start, end) in enumerate(pairwise(calls), 1)
        if (metres := stated_distance(start, end))
        and metres > FASTEST * (end.arrival - start.departure + ROUNDING)
    ]
    if len(impossible) == 1 and _LONG_HAUL[0] <= impossible[0][1] <= _LONG_HAUL[1]:
        return impossible[0][0]
    return None


def later(calls: Iterable[Call], seconds: float) -> list[Call]:
    return [c._replace(arrival=c.arrival + seconds, departure=c.departure + seconds) for c in calls]


def on_its_day(calls: Sequence[Call]) -> list[Call]:
    """Shift a daily train by whole days, so that it first departs on day 0."""
    shift = calls[0].departure // DAY * DAY if calls else 0
    return later(calls, -shift) if shift else list(calls)


def ranges(numbers: Iterable[int]) -> str:
    """Name rows briefly.

    >>> ranges([1, 2, 3, 7])
    '1-3, 7'
    """
    runs = groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    spans = [[number for _, number in run] for _, run in runs]
    return ", ".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)
