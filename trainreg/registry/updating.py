"""The command that changes the network, and what may rest on the part that would change."""

from collections.abc import Iterator
from math import inf
from typing import Any

from trainreg.errors import InvalidValueError, NetworkInUseError
from trainreg.network import Network
from trainreg.network.stretches import on_line
from trainreg.registry import changes, refusals
from trainreg.registry.core import Command, Core
from trainreg.registry.extent import marks_of
from trainreg.registry.ledger import Ledger
from trainreg.registry.notes import OUT, PREFIX, notes_of, parsed
from trainreg.registry.platforms import users
from trainreg.registry.queue import Lane, Node


def update_network(core: Core, network: Any, at: object, _: object) -> None:
    if not isinstance(network, Network):
        raise InvalidValueError(f"update_network needs a Network, not {network!r}")
    ledger, seconds = core.ledger, core.time(at, None)
    trains, causes = resting(ledger, network)
    if causes:
        raise NetworkInUseError(
            "the network cannot change under:"
            + "".join(f"\n- {what}: {change}" for what, change, _ in causes),
            trains=trains,
            places=dict.fromkeys(place for *_, places in causes for place in places),
        )
    changes.renew(ledger, seconds, network)


UPDATE_NETWORK = Command(update_network)

# What would change, and the places concerned.
_Change = tuple[str, tuple[str, ...]]
# The same, after what rests on it.
_Cause = tuple[str, str, tuple[str, ...]]


def resting(ledger: Ledger, network: Network) -> tuple[list[str], list[_Cause]]:
    """The trains that rest on what a new network would change, and everything that does."""
    trains = {
        name: found
        for name, node in sorted(ledger.nodes.items())
        if (found := next(_under_train(ledger.network, network, node), None))
    }
    causes = [
        (f"train {name!r}, {refusals.whereabouts(ledger.nodes[name])}", *found)
        for name, found in trains.items()
    ]
    for station, name, crowd in _crowded(ledger, network):
        for other in crowd:
            change = f"platform track {name!r} of {station!r} is too short for all its trains"
            if other not in trains:
                trains[other] = change, (station,)
                causes.append((f"train {other!r}", change, (station,)))
    return [*trains], [*causes, *_under_others(ledger, network)]


def _crowded(ledger: Ledger, network: Network) -> Iterator[tuple[str, str, list[str]]]:
    for station in [name for name in ledger.places.stations if name in network.stations]:
        declared = network.stations[station].platforms
        for name, nodes in users(ledger, station).items() if declared else ():
            if sum(node.length for node in nodes) > (declared.get(name) or inf):
                yield station, name, [node.id for node in nodes]


def _under_train(old: Network, new: Network, node: Node) -> Iterator[_Change]:
    place = node.place
    if place.lane is not None:
        yield from _of_track(old, new, (place.line, *place.lane.key()[1:]))
    if node.heading is not None:
        yield from _of_track(old, new, node.heading.key())
    for mark in marks_of(node):
        on: Any = mark.queue
        if isinstance(on, Lane):
            yield from _of_track(old, new, on.key()) if mark.sure or mark.held else ()
        elif on.name not in new.stations:
            yield f"station {on.name!r} is gone", (on.name,)
        elif mark.platform and mark.platform not in (
            new.station(on.name).platforms or [mark.platform]
        ):
            yield f"platform track {mark.platform!r} of {on.name!r} is gone", (on.name,)
    stood = place if place.lane is None else node.stood if node.stage == "departure" else None
    if stood is not None:
        name = stood.stages.name
        if name not in new.stations or stood.line not in new.stations[name].lines:
            yield f"station {name!r} is no longer on line {stood.line!r}", (name, stood.line)
        elif new.stations[name].bureau != stood.bureau:
            yield f"station {name!r} has another bureau", (name,)
    station = place.station or (place.origin if node.orders.backing else place.destination)
    declared, name = new.stations[str(station)].platforms, str(node.platform)
    fits = name in declared and (declared[name] or inf) >= node.length
    if node.platform is not None and declared and not fits:
        yield f"platform track {name!r} of {station!r} is missing or too short", (str(station),)


def _under_others(ledger: Ledger, new: Network) -> Iterator[_Cause]:
    old = ledger.network
    ways: list[tuple[str, tuple[Any, ...]]] = [
        (f"closure {c.name!r}", (c.line, c.origin, c.destination, c.track))
        for c in ledger.closures.values()
    ]
    stretches: list[tuple[str, tuple[Any, ...]]] = [
        (f"speed limit {s.name!r}", (s.line, s.start, s.end, s.track))
        for s in ledger.limits.values()
    ]
    notes = notes_of(ledger)
    for key, text in notes.configuration.items():
        if name := key.removeprefix(PREFIX).partition(".")[2]:
            stretches.append((f"zone {name!r}", parsed(key, text, _stretch)))
        else:
            ways += [("the controller's blocks", way) for way in parsed(key, text, _block_ways)]
    for name in sorted(ledger.nodes.keys() & {*notes.routes, *notes.reserved}):
        lanes = [one.lane for one in notes.reserved.get(name, ()) if one.kind is OUT]
        if name in notes.routes:
            ways.append((f"the through route of train {name!r}", notes.routes[name]))
        on = ledger.nodes[name].place.lane
        lanes = [lane for lane in lanes if lane not in (notes.routes.get(name), on and on.key())]
        ways += [(f"the authority of train {name!r}", lane) for lane in lanes]
    for what, way in ways:
        yield from [(what, *found) for found in _of_track(old, new, way)][:1]
    for what, (line, *stretch) in stretches:
        before, after = (
            [(leg.origin, leg.destination, *ends) for leg, *ends in on_line(n, line, *stretch)]
            for n in (old, new)
        )
        if before != after:
            yield what, f"its stretch of line {line!r} changes", (line,)


def _stretch(zone: Any) -> tuple[Any, ...]:
    return zone["line"], zone["start"], zone["end"], zone["track"]


def _block_ways(settings: Any) -> list[tuple[Any, ...]]:
    return [(*block[:3], None) for block in settings["blocks"]]


def _of_track(old: Network, new: Network, way: tuple[Any, ...]) -> Iterator[_Change]:
    """What changes of one track of a leg, or with None of the leg apart from its tracks."""
    line, origin, destination, track = way
    before, after = (_facts(network, *way) for network in (old, new))
    where, places = f"from {origin!r} to {destination!r}", (line, origin, destination)
    if before and not after:
        yield f"line {line!r} no longer has the section {where}", places
    for fact in before if after else ():
        if before[fact] != after[fact]:
            yield f"the {fact.format(track)} {where} changes", places


def _facts(network: Network, line: str, origin: str, to: str, track: Any) -> dict[str, object]:
    known = origin in network.stations and to in network.stations
    for leg in network.legs(origin, to) if known else ():
        if leg.line == line:
            working = track in leg.tracks, track in leg.reverse_tracks
            return {
                "length": leg.length,
                "direction": leg.direction,
                "owning line": leg.section.lines[0],
                "bureau or boundary": (
                    leg.boundary,
                    *(network.stations[s].bureau for s in (origin, to)),
                ),
                "track {}": track and (track <= len(leg.section.tracks), any(working)),
            }
    return {}
