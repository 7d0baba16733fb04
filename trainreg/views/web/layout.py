"""The network as the API's documents."""

from trainreg.network import Direction, Leg, Network, Section
from trainreg.network.stretches import on_line
from trainreg.views.web import shapes


def station(network: Network, name: str) -> shapes.Station:
    found = network.station(name)
    return {"name": found.name, "bureau": found.bureau, "lines": list(found.lines)}


def legs_of(network: Network, line: str) -> dict[Section, Leg]:
    """A leg over each of the line's sections: the down one, where there is one."""
    found: dict[Section, Leg] = {}
    for post in network.line(line).stations:
        for leg in network.legs(post.station):
            if leg.line == line and (leg.direction is Direction.DOWN or leg.section not in found):
                found[leg.section] = leg
    return found


def stretches(
    network: Network, line: str, start: float, end: float, track: int | None
) -> dict[Leg, shapes.Stretch]:
    """The part of each section that lies between two posts of a line."""
    drawn = set(legs_of(network, line).values())
    parts = on_line(network, line, start, end, track)
    return {leg: stretch(leg, low, high, track) for leg, low, high in parts if leg in drawn}


def stretch(leg: Leg, low: float, high: float, track: int | None) -> shapes.Stretch:
    return {
        "origin": leg.origin,
        "destination": leg.destination,
        "start": round(max(low, 0.0), 2),
        "end": round(min(high, leg.length), 2),
        "tracks": [n for n in range(1, len(leg.section.tracks) + 1) if track in (None, n)],
    }


def line(network: Network, name: str) -> shapes.Line:
    declared = network.line(name)
    return {
        "name": declared.name,
        "ring": declared.ring is not None,
        "stations": [
            {**station(network, post.station), "post": post.position, "only": post.only}
            for post in declared.stations
        ],
        "sections": [_section(leg) for leg in legs_of(network, name).values()],
    }


def _section(leg: Leg) -> shapes.Section:
    section = leg.section
    down = leg.direction is Direction.DOWN
    start, end = (leg.origin, leg.destination) if down else (leg.destination, leg.origin)
    # The line that owns a shared section may run over it the other way.
    turned = start != section.start
    boundary = section.boundary
    return {
        "start": start,
        "end": end,
        "length": leg.length,
        "boundary": section.length - boundary if turned and boundary is not None else boundary,
        "tracks": [
            {
                "number": number,
                "direction": way.opposite if turned and way else way,
                "inferred": track.inferred or section.inferred,
            }
            for number, track in enumerate(section.tracks, 1)
            for way in [track.direction]
        ],
    }
