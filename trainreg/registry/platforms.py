"""Platform tracks that a station has declared: who has each, and who may."""

from math import inf
from typing import Any

from trainreg import _checks
from trainreg.errors import InvalidValueError, PlatformError, UnknownNameError
from trainreg.registry.extent import is_on_left
from trainreg.registry.ledger import Ledger
from trainreg.registry.notes import BACK_IN, IN, OUT, SETTINGS, notes_of, opposite
from trainreg.registry.queue import Node
from trainreg.registry.stages import present
from trainreg.registry.state import SECTION
from trainreg.train import Train


def users(ledger: Ledger, station: str) -> dict[str, list[Node]]:
    """By platform track, the trains that are on it, have a route to it, or are still leaving it."""
    stages, found = ledger.places.stages(station), dict[Any, list[Node]]()
    routed = [n for lane in stages.arrivals for n in lane.trains(SECTION) if not n.orders.backing]
    for node in present(stages) + routed:
        found.setdefault(node.platform, []).append(node)
    for node in (n for lane in stages.departures for n in lane.trains(None)):
        if node.orders.backing and node.stage is SECTION:
            found.setdefault(node.platform, []).append(node)
        leaving = (node.stage is SECTION or node.orders.backing) and is_on_left(node)
        if leaving and node not in found.get(node.left_platform, ()):
            found.setdefault(node.left_platform, []).append(node)
    found.pop(None, None)
    return found


def reserved_platforms(ledger: Ledger, station: str) -> dict[Any, list[Node]]:
    """By platform track, the trains with an authority in use over it, and not yet clear of it."""
    found: dict[Any, list[Node]] = {}
    notes = notes_of(ledger) if SETTINGS in ledger.annotations else None
    for name in sorted(notes.at.get(station, ())) if notes else ():
        node = ledger.nodes.get(name)
        if notes and node is not None and (lane := node.place.lane) is not None:
            # Each way in or out, with where the tail is once it has left the platform track.
            key = lane.key()
            ways = {(IN, key): lane.length, (BACK_IN, opposite(key)): inf, (OUT, key): 0.0}
            for one in notes.reserved.get(name, ()):
                there = one.platform and one.station == station
                if there and node.rearmost < ways.get(one[:2], -inf):
                    found.setdefault(one.platform, []).append(node)
    return found


def checked_platform(
    ledger: Ledger, train: Train, station: Any, platform: Any, share: bool = False
) -> str | None:
    """The name of a platform track that the train may have. Undeclared, any name will do."""
    if platform is None:
        return None
    name = _checks.text(platform, "platform", train.id)
    if declared := ledger.network.stations[station].platforms:
        if name not in declared:
            error = UnknownNameError(f"platform track of {station!r}:", name, declared)
            error.trains, error.places = (train.id,), (station, name)
            raise error
        others = [n for n in users(ledger, station).get(name, ()) if n.id != train.id]
        if others and not share:
            cause = f"train {others[0].id!r} has it; sharing it must be asked for, with share=True"
            raise _refusal(train, station, name, cause, others)
        need_room(ledger, train, station, name)
    return name


def need_room(
    ledger: Ledger, train: Train, station: Any, name: str | None, but: Any = None
) -> None:
    """Refuse a train that is too long for a platform track, with any others but one."""
    usable = None if name is None else ledger.network.stations[station].platforms.get(name)
    if name is not None and usable is not None:
        others = [n for n in users(ledger, station).get(name, ()) if n.id not in (train.id, but)]
        if (length := round(train.length + sum(n.length for n in others), 6)) > usable:
            who = f"with train {others[0].id!r} it needs" if others else "the train needs"
            cause = f"its usable length is {usable:g} m, and {who} {length:g} m"
            raise _refusal(train, station, name, cause, others)


def free_platforms(ledger: Ledger, about: tuple[str, Any]) -> list[str]:
    station, length = ledger.network.station(about[0]), _checks.non_negative(about[1], "length")
    if not station.platforms:
        message = f"station {station.name!r} declares no platform tracks; see Post(platforms=)"
        raise InvalidValueError(message, places=[station.name])
    taken = users(ledger, station.name) | reserved_platforms(ledger, station.name)
    free = {name: usable for name, usable in station.platforms.items() if name not in taken}
    return [name for name, usable in free.items() if usable is None or usable >= length]


def _refusal(train: Train, station: str, name: str, cause: str, others: list[Node]) -> Exception:
    return PlatformError(
        f"train {train.id!r} cannot have platform track {name!r} of {station!r}: {cause}",
        trains=[train.id, *(node.id for node in others)],
        places=[station, name],
    )
