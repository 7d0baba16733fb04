"""The extra counter that shortens overlap release (防护区段解锁).

The overlap beyond an exit signal stays locked for as long as a train takes to run through the
platform's track section. Where the overlap holds a turnout, a counter just short of the platform
makes that section shorter, and the points free sooner.
"""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from trainreg.planning.signals.layout import Counter, Signal
from trainreg.planning.signals.plan import SLACK
from trainreg.planning.signals.route import Route


class Release(NamedTuple):
    """A counter at `position` would free `turnout`, beyond `signal`, `saving` seconds sooner."""

    signal: Signal
    turnout: str
    position: float
    saving: float


def releases(
    route: Route, main: list[tuple[float, Signal]], counters: list[tuple[float, Counter]]
) -> Iterator[Release]:
    rules, signals = route.rules, [position for position, _ in main]
    boundaries = sorted([*signals, *(position for position, _ in counters)])
    for berth in route.berths:
        index = bisect_right(signals, berth.stop - SLACK)
        if not 0 < index < len(signals) or berth.stop > route.judged:
            continue
        at, signal = main[index]
        end = signals[index + 1] if index + 1 < len(signals) else route.length
        turnout = next((area.turnout for area in route.areas if at <= area.start < end), None)
        position = min(berth.near, berth.stop - route.stock.length) - rules.exit_distance
        begin = boundaries[bisect_right(boundaries, berth.stop - SLACK) - 1]
        blocked = any(area.near < position < area.far for area in route.areas)
        if turnout and not blocked and begin < position and at - begin > rules.release_length:
            saving = route.run.time_between(begin, position)
            if saving >= max(rules.release_saving, SLACK):
                yield Release(signal, turnout.name, position, saving)
