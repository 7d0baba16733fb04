"""Each service's calls and the ways between them, with what is doubtful about those."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from trainreg.timetable.model import Call, Problem, Service, Timetable, format_clock
from trainreg.timetable.routes import FASTEST, ROUNDING, Router, Way
from trainreg.timetable.topology import Pair, pair
from trainreg.units import KM, KMH

# A hop that takes this long, at under this speed, has probably been given the wrong day or hour.
_LONG, _CRAWL = 3 * 3600, 5 * KMH


class Itinerary(NamedTuple):
    """The calls that a service can make. `estimated` has indexes into them.

    `twins` are the other services under which the same train is published.
    """

    service: Service
    calls: list[Call]
    ways: list[Way]
    estimated: list[int]
    twins: list[Service]


def itineraries(timetable: Timetable, router: Router, problems: list[Problem]) -> list[Itinerary]:
    """Those of the services that can run."""
    problems += _unknown_lines(timetable)
    found = [it for s in timetable.services if (it := _itinerary(s, router, problems)).ways]
    problems += _doubts(found)
    return found


def _itinerary(service: Service, router: Router, problems: list[Problem]) -> Itinerary:
    """A call that no route reaches is reported and passed over. The rest of the train runs."""
    calls, name = service.calls, service.name
    # The run begins at the first call that leads anywhere.
    first = next((i for i, (a, b) in enumerate(pairwise(calls)) if router.way(a, b, service)), 0)
    lost, made = list(calls[:first]), list(calls[first : first + 1])
    ways, estimated = [], [0] * (first in service.estimated)
    for index in range(first + 1, len(calls)):
        if way := router.way(made[-1], calls[index], service):
            if index in service.estimated:
                estimated.append(len(made))
            made.append(calls[index])
            ways.append(way)
        else:
            lost.append(calls[index])
    if lost and service.day == 0:
        stations = ", ".join(repr(call.station) for call in lost)
        problems.append(Problem(f"train {name!r}: no route reaches {stations}", name))
    if not ways and service.day == 0 and not service.fault:
        message = f"train {name!r} cannot run: it has fewer than two usable calls on the network"
        problems.append(Problem(message, name))
    return Itinerary(service, made, ways, estimated, [])


def _unknown_lines(timetable: Timetable) -> list[Problem]:
    """One problem for each line that services name and the network lacks."""
    first: dict[str, str] = {}
    lines = timetable.network.lines
    for service in timetable.services:
        if service.line is not None and service.line not in lines:
            first.setdefault(service.line, service.name)
    return [
        Problem(f"train {name!r}: no line is named {line!r}, so its trains take any line", name)
        for line, name in first.items()
    ]


def _doubts(found: Iterable[Itinerary]) -> Iterator[Problem]:
    """One for each hop and doubt, which names all its trains."""
    doubted: dict[tuple[Pair, str], list[tuple[str, Call, Call, float]]] = {}
    for service, calls, ways, _, _ in found:
        for start, end, way in zip(calls, calls[1:], ways, strict=False) if not service.day else ():
            seconds, metres = end.arrival - start.departure, way.length
            if metres > FASTEST * (seconds or ROUNDING):
                doubt = f"over {FASTEST / KMH:.0f} km/h"
            elif seconds >= _LONG and metres < _CRAWL * seconds:
                doubt = f"under {_CRAWL / KMH:.0f} km/h"
            else:
                continue
            key = pair(start.station, end.station), doubt
            doubted.setdefault(key, []).append((service.name, start, end, metres))
    for (_, doubt), trains in doubted.items():
        name, start, end, metres = trains[0]
        others = ", ".join(map(repr, list(dict.fromkeys(train[0] for train in trains))[1:]))
        yield Problem(
            f"train {name!r} takes {format_clock(end.arrival - start.departure)} for the "
            f"{metres / KM:.4g} km from {start.station!r} to {end.station!r}, {doubt}; are the "
            "times and the distance right?" + (f" It is the same with {others}" if others else ""),
            None if others else name,
        )
