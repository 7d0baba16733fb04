"""Where closures and temporary speed limits lie on a diagram."""

from typing import NamedTuple

from attrs import evolve

from trainreg.network import Network
from trainreg.network.stretches import on_line
from trainreg.registry import Closure, TemporaryLimit
from trainreg.views.diagram.axis import Axis

Restriction = Closure | TemporaryLimit


class Box(NamedTuple):
    """A restriction, from one time to another and between two positions."""

    restriction: Restriction
    start: float
    end: float
    low: float
    high: float


def lifted(one: Restriction, at: float) -> list[Restriction]:
    """What there was of one that is ended at that time: nothing, if it had not begun."""
    return [evolve(one, until=min(at, one.until or at))] if one.since < at else []


def extents(network: Network, axis: Axis, one: Restriction) -> list[tuple[float, float]]:
    """Each unbroken part of the axis that it covers. One over the end of a ring has two."""
    if isinstance(one, TemporaryLimit):
        parts = on_line(network, one.line, one.start, one.end, one.track)
    elif one.origin in network.stations:
        legs = (leg for leg in network.legs(one.origin) if leg.destination == one.destination)
        parts = [(leg, 0.0, leg.length) for leg in legs if one.line in leg.section.lines]
    else:
        parts = []  # The network has lost the station since.
    covered = sorted(
        sorted(
            span.start + (span.end - span.start) * min(max(metres / leg.length, 0.0), 1.0)
            for metres in (first, last)
        )
        for leg, first, last in parts
        if (span := axis.span(leg))
    )
    joined: list[tuple[float, float]] = []
    for low, high in covered:
        if joined and low <= joined[-1][1] + 1:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined
