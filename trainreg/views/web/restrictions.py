"""Closures, temporary speed limits and platform tracks as the API's documents."""

from collections.abc import Iterator

from trainreg.network import Leg, Network
from trainreg.registry import Closure, Registry, TemporaryLimit
from trainreg.registry.platforms import users
from trainreg.registry.restrictions import in_force
from trainreg.views.web import layout, shapes


def restrictions(registry: Registry, line: str | None, now: float) -> list[shapes.Restriction]:
    """Those that hold or are still to come: all, or those on a line's sections."""
    with registry.reading():
        network = registry.network
        known: list[Closure | TemporaryLimit] = [*registry.closures()]
        known += registry.speed_limits(line=line)
    sections = layout.legs_of(network, line) if line is not None and known else {}
    found: list[shapes.Restriction] = []
    for one in known:
        stretches = dict(_stretches_of(network, one))
        here = line is None or any(leg.section in sections for leg in stretches)
        if here and (one.until is None or now < one.until):
            found.append(
                {
                    "kind": "closure" if isinstance(one, Closure) else "speed_limit",
                    "name": one.name,
                    "line": one.line,
                    "reason": one.reason,
                    "speed": None if isinstance(one, Closure) else one.speed,
                    "since": one.since,
                    "until": one.until,
                    "in_force": in_force(one, now),
                    "posts": None if isinstance(one, Closure) else (one.start, one.end),
                    "stretches": list(stretches.values()),
                }
            )
    return found


def platforms(registry: Registry, station: str) -> list[shapes.Platform]:
    with registry.reading():
        taken = users(registry._core.ledger, station)
        return [
            {"name": name, "length": length, "trains": [node.id for node in taken.get(name, ())]}
            for name, length in registry.network.station(station).platforms.items()
        ]


def _stretches_of(
    network: Network, one: Closure | TemporaryLimit
) -> Iterator[tuple[Leg, shapes.Stretch]]:
    if isinstance(one, Closure):
        leg = next(
            g for g in network.legs(one.origin, one.destination) if one.line in g.section.lines
        )
        yield leg, layout.stretch(leg, 0.0, leg.length, one.track)
    else:
        yield from layout.stretches(network, one.line, one.start, one.end, one.track).items()
