"""Ways that the plan does not give: of a train that has none, or that is seen off its own."""

from typing import NamedTuple

from trainreg.network import Leg
from trainreg.tracking.moves import Moves
from trainreg.tracking.placing import EVENTS, Placer, Site, Unplaced
from trainreg.tracking.run import Run
from trainreg.tracking.sighting import Sighting
from trainreg.tracking.traffic import Traffic
from trainreg.tracking.way import Way


class Detour(NamedTuple):
    """The `legs` from the station of index `fork`, with the metres `left` of the last.

    `metres` counts from the last sighting. One that `turns` goes back the way that it came, which
    it `may_turn` to do where its line ends or it was seen to leave.
    """

    fork: int
    legs: tuple[Leg, ...]
    left: float
    metres: float
    turns: bool
    may_turn: bool


def start_way(run: Run, site: Site, sighting: Sighting, placer: Placer) -> tuple[int, float]:
    """Begin its way at a site, and lead on to its plan if it has one. Returns step and head."""
    network, way = placer.routes.network, Way(site.station)
    spot = EVENTS[sighting.event], 0.0
    if site.other is not None:
        if not network.legs(site.station, site.other):
            raise Unplaced(f"no track runs from {site.station!r} to {site.other!r}")
        way.extend([placer.routes.leg(site.station, site.other, sighting.line)])
        spot = 1, site.share * way.legs[0].length
    elif sighting.line in network.stations[site.station].lines:
        run.line = sighting.line
    _rejoin(way, run.way, 0, placer)
    run.way, run.supposed = way, -1
    run.actual, run.times, run.latest, run.inside = {}, {}, {}, {}
    return spot


def lead_in(run: Run, station: str, placer: Placer) -> bool:
    """Put an earlier station before the start of its way."""
    old = run.way
    legs = placer.routes.between(station, old.stations[0], old.legs[0].line if old.legs else None)
    if not legs or legs[-1].origin in old.stations[1:2]:
        return False
    way = Way(station, legs)
    way.join(old, 0)
    run.relay(way, len(legs))
    return True


def detour(run: Run, sighting: Sighting, placer: Placer) -> Detour | None:
    """The shortest way to a sighting, from the last station that the train is sure to have had."""
    way, reached = run.way, run.reached
    fork = (reached >> 1) + (reached in run.inside)
    line = sighting.line or (way.legs[min(fork, len(way.legs)) - 1].line if fork else run.line)
    found = placer.towards(way.stations[fork], placer.sites(sighting)[0], line)
    if found is None:
        return None
    legs, left = found
    metres = way.metres[fork] - run.along + sum(leg.length for leg in legs) - left
    back = way.stations[fork - 1] if fork else None
    turns = not legs or legs[0].destination == back
    onward, _ = placer.routes.onward(way.stations[fork], back, line)
    at_end = onward is not None and onward.destination == back and not reached & 1
    has_left = reached & 1 and reached not in run.inside
    next_door = len(legs) == 1 and sighting.event != "departure"
    return Detour(fork, legs, left, metres, turns, bool(next_door and (at_end or has_left)))


def take_detour(
    run: Run, found: Detour, sighting: Sighting, placer: Placer, traffic: Traffic, moves: Moves
) -> tuple[int, float]:
    """Change its way. Returns the sighting's step and head on the new one."""
    old, fork, legs = run.way, found.fork, found.legs
    shared = 0
    for leg, station in zip(legs, old.stations[fork + 1 :], strict=False):
        if leg.destination != station:
            break
        shared += 1
    fork, legs = fork + shared, legs[shared:]
    astray, run.last_delay = run.step > 2 * fork, run.delay
    if fork == len(old.legs) and not old.planned:
        old.extend(legs)
    else:
        if astray:
            moves.run()
        step = run.step
        traffic.move(run, -1)
        run.way = old.part(0, fork)
        run.way.extend(legs)
        _rejoin(run.way, old, fork + 1, placer)
        run.queued, run.expected = min(run.queued, 2 * fork), {}
        traffic.move(run, min(step, 2 * fork))
        if step > 2 * fork:
            moves.turn_off(run, 2 * fork + 1, "it is seen on another way than it was taken to go")
    run.supposed, end = -1, fork + len(legs)
    if found.left:
        return 2 * end - 1, run.way.legs[end - 1].length - found.left
    return 2 * end + EVENTS[sighting.event], 0.0


def _rejoin(way: Way, planned: Way, first: int, placer: Placer) -> None:
    """Go on to the nearest station of the plan, from index `first`, and then as planned."""
    if 2 * len(planned.legs) not in planned.planned or first > len(planned.legs):
        return
    line = way.legs[-1].line if way.legs else None
    legs = placer.routes.between(way.stations[-1], planned.stations[-1], line)
    rest = planned.stations[first:]
    for leg in legs or ():
        if way.stations[-1] in rest:
            break
        way.extend([leg])
    if way.stations[-1] in rest:
        way.join(planned, first + rest.index(way.stations[-1]))
