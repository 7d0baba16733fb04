"""Chooses the way between two calls."""

from contextlib import suppress

from trainreg.errors import NoRouteError
from trainreg.network import Leg, Network
from trainreg.timetable.model import Call

Route = tuple[Leg, ...]

# A train is taken to keep to one line, unless changing lines is this much shorter.
_WORTH_A_CHANGE = 1.25
_USUAL_SPEED = 25.0


class Router:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._known: dict[tuple[str, str, str | None], list[tuple[float, Route]]] = {}

    def route(self, start: Call, end: Call, line: str | None) -> Route | None:
        """The way on `line`; else the one nearest the stated distance; else the likeliest."""
        key = start.station, end.station, line
        if (ways := self._known.get(key)) is None:
            ways = self._known[key] = self._ways(*key)
        if len(ways) < 2:
            return ways[0][1] if ways else None
        if stated := stated_distance(start, end):
            return min(ways, key=lambda way: abs(way[0] - stated))[1]
        return ways[0 if ways[0][0] <= ways[-1][0] * _WORTH_A_CHANGE else -1][1]

    def _ways(self, origin: str, destination: str, own: str | None) -> list[tuple[float, Route]]:
        """Those along one line, the shortest first, then the shortest of all unless adjacent."""
        network = self._network
        if origin not in network.stations or destination not in network.stations:
            return []
        far = network.station(destination).lines
        common = [line for line in network.station(origin).lines if line in far]

        def along(*lines: str | None) -> list[tuple[float, Route]]:
            routes = []
            for line in lines:
                with suppress(NoRouteError):
                    routes.append(network.route(origin, destination, line=line))
            return sorted(((length_of(route), route) for route in routes), key=lambda way: way[0])

        if own in common and (ways := along(own)):
            return ways
        ways = along(*common)
        return ways if ways and len(ways[0][1]) == 1 else ways + along(None)


def length_of(route: Route) -> float:
    return sum(leg.length for leg in route)


def stated_distance(start: Call, end: Call) -> float | None:
    if start.distance is None or end.distance is None:
        return None
    return abs(end.distance - start.distance) or None


def guessed_length(seconds: float) -> float:
    """Metres for a section of which only a running time is known."""
    return max(seconds * _USUAL_SPEED, 500.0)
