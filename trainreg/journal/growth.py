"""A stored network may grow by lines and stations. Nothing else about it may change."""

from collections.abc import Iterator
from itertools import pairwise, permutations

from trainreg.journal.errors import NetworkMismatchError
from trainreg.network import Leg, Line, Network
from trainreg.network.profile import Profile
from trainreg.registry.ledger import Crossing, Ledger
from trainreg.registry.queue import Lane, Node

# What differs, and the places concerned.
Difference = tuple[str, tuple[str, ...]]

_MOST_SHOWN = 20


def need_growth(store: str, old: Network, new: Network) -> None:
    if found := dict(differences(old, new)):
        more = len(found) - _MOST_SHOWN
        shown = [*list(found)[:_MOST_SHOWN], *[f"and {more} more"] * (more > 0)]
        raise NetworkMismatchError(
            store,
            "a network may only add lines and stations to the stored one, but:"
            + "".join(f"\n- {line}" for line in shown),
            places=dict.fromkeys(place for places in found.values() for place in places),
        )


def covers(network: Network, part: Network) -> bool:
    """Whether a network is `part`, or that with more lines and stations."""
    return not any(differences(part, network))


def differences(old: Network, new: Network) -> Iterator[Difference]:
    """Every difference but added lines and stations."""
    if old == new:
        return
    if old.name != new.name:
        yield f"its name was {old.name!r}, and is {new.name!r}", ()
    for bureau in old.bureaus:
        if bureau not in new.bureaus:
            yield f"bureau {bureau!r} is missing", (bureau,)
    for name, station in old.stations.items():
        if name in new.stations and (now := new.stations[name].bureau) != station.bureau:
            yield f"station {name!r}: its bureau was {station.bureau!r}, and is {now!r}", (name,)
    sound = set()
    for name, line in old.lines.items():
        if name not in new.lines:
            yield f"line {name!r} is missing", (name,)
        elif found := list(_line_differences(line, new.lines[name])):
            yield from found
        else:
            sound.add(name)
    before, after = _legs(old), _legs(new)
    for key, leg in before.items():
        if leg.line in sound:
            if key in after:
                yield from _leg_differences(old, leg, after[key])
            elif parts := _parts(old, new, leg):
                yield from _split_differences(leg, parts)
            else:
                yield f"{_where(leg)}: the section is missing", key
    for key, leg in after.items():
        if leg.line in sound and key not in before and _is_on(old, leg.line, *key[1:]):
            yield f"{_where(leg)}: the section is new, between old stations", key


def carry(store: str, ledger: Ledger, network: Network) -> Ledger:
    """The same trains on a grown network. A section that gains a station must be empty and open.

    `update_network` asks more, since it may change anything. This must go on accepting whatever a
    stored history has been through.
    """
    old, legs = ledger.network, _legs(network)
    divided = {way: leg for way, leg in _legs(old).items() if way not in legs}
    for way, trains, why in _users(ledger) if divided else ():
        if way in divided:
            message = f"{_where(divided[way])}: a station cannot be added while {why}"
            raise NetworkMismatchError(store, message, trains=trains, places=way)
    counts = {
        _crossing(old, network, *crossing) if len(crossing) == 3 else crossing: count
        for crossing, count in ledger.handovers.items()
    }
    grown = ledger.fork()
    grown.renew(network, counts)
    grown.forget(0)
    return grown


def _users(ledger: Ledger) -> Iterator[tuple[tuple[str, ...], list[str], str]]:
    """Each leg that is in use, with the trains that use it, and how."""
    for name, node in ledger.nodes.items():
        leg, lanes = node.place.leg, filter(None, [node.heading, *_held_lanes(ledger, node)])
        ways = [(leg.line, leg.origin, leg.destination)] if leg else []
        for way in ways + [lane.key()[:3] for lane in lanes]:
            yield way, [name], f"train {name!r} is on the section"
    for name, closure in ledger.closures.items():
        for ends in permutations((closure.origin, closure.destination)):
            yield (closure.line, *ends), [], f"closure {name!r} is on the section"


def _held_lanes(ledger: Ledger, node: Node) -> list[Lane | None]:
    return [ledger.places.find_lane(piece[5:]) for piece in node.held if piece[0] == "lane"]


def _crossing(old: Network, new: Network, line: str, left: str, entered: str) -> Crossing:
    """Where a boundary's count belongs, now that a station may have divided its section."""
    for leg in (*old.legs(left, entered), *old.legs(entered, left)):
        if leg.line == line:
            part = next(part for part in _parts(old, new, leg) if part.boundary is not None)
            ends = part.origin, part.destination
            return (line, *ends) if leg.origin == left else (line, ends[1], ends[0])
    return line, left, entered


def _line_differences(old: Line, new: Line) -> Iterator[Difference]:
    posts = {post.station: post for post in new.stations}
    for post in old.stations:
        where, places = f"line {old.name!r}: station {post.station!r}", (old.name, post.station)
        if (now := posts.get(post.station)) is None:
            yield f"{where} is missing", places
        elif now.position != post.position:
            yield f"{where} was at {post.position:.10g} m, and is at {now.position:.10g} m", places
        elif now != post:
            yield f"{where} has another direction, up post or platform tracks", places
    if old.profile != new.profile and not (
        len(posts) > len(old.stations) and _continues(old.profile, new.profile)
    ):
        yield f"line {old.name!r}: its profile differs", (old.name,)


def _continues(old: Profile | None, new: Profile | None) -> bool:
    """Whether the new profile says the same of the old one's track, but for added stops."""
    if old is None or new is None or new.start > old.start or new.end < old.end:
        return False

    def within(profile: Profile) -> list[object]:
        return [
            (type(part), max(part.start, old.start), min(part.end, old.end), getattr(part, fact))
            for fact, parts in [
                ("slope", profile.gradients),
                ("radius", profile.curves),
                ("area", profile.tunnels),
                ("speed", profile.limits),
            ]
            for part in parts
            if part.start < old.end and part.end > old.start
        ]

    return within(old) == within(new) and set(old.stops) <= set(new.stops)


def _leg_differences(network: Network, old: Leg, new: Leg) -> Iterator[Difference]:
    def facts(leg: Leg) -> dict[str, object]:
        return {
            "length": leg.length,
            "posts": (leg.origin_post, leg.destination_post),
            "bureau boundary": leg.boundary,
            "lines": sorted(line for line in leg.section.lines if line in network.lines),
            **_working(leg),
        }

    return _changed(old, facts(old), facts(new))


def _split_differences(old: Leg, parts: list[Leg]) -> Iterator[Difference]:
    length = round(sum(part.length for part in parts), 3)
    yield from _changed(old, {"length": round(old.length, 3)}, {"length": length})
    for part in parts:
        yield from _changed(old, _working(old), _working(part))


def _working(leg: Leg) -> dict[str, object]:
    return {
        "direction": leg.direction.value,
        "number of tracks": len(leg.section.tracks),
        "tracks worked this way": list(leg.tracks),
        "tracks for reverse running": list(leg.reverse_tracks),
        "inferred tracks": [n for n, track in enumerate(leg.section.tracks, 1) if track.inferred],
    }


def _changed(leg: Leg, was: dict[str, object], now: dict[str, object]) -> Iterator[Difference]:
    for fact in was:
        if was[fact] != now[fact]:
            places = leg.line, leg.origin, leg.destination
            yield f"{_where(leg)}: {fact} changed from {was[fact]} to {now[fact]}", places
            return


def _parts(old: Network, new: Network, leg: Leg) -> list[Leg]:
    """The legs that lead where an old one did, by way of added stations only."""
    ways = [[leg.origin]]
    for way in ways:  # Breadth first, so that a leg which is still there is its own one part.
        for step in new.legs(way[-1]):
            if step.line != leg.line or step.direction is not leg.direction:
                continue
            if step.destination == leg.destination:
                return [new.leg(*ends, line=leg.line) for ends in pairwise([*way, leg.destination])]
            seen = any(step.destination == other[-1] for other in ways)
            if not seen and not _is_on(old, leg.line, step.destination):
                ways.append([*way, step.destination])
    return []


def _is_on(network: Network, line: str, *stations: str) -> bool:
    known = network.stations
    return all(name in known and line in known[name].lines for name in stations)


def _legs(network: Network) -> dict[tuple[str, ...], Leg]:
    return {(leg.line, leg.origin, leg.destination): leg for leg in network.legs()}


def _where(leg: Leg) -> str:
    return f"line {leg.line!r}, {leg.origin!r} to {leg.destination!r}"
