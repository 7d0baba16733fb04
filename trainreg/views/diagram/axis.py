"""Where a line's stations and sections lie along the diagram's distance axis."""

from collections.abc import Iterable
from copy import copy
from itertools import pairwise
from typing import NamedTuple

from trainreg.network import Direction, Leg, Network
from trainreg.timetable import Service
from trainreg.timetable.routes import guessed_length


class Mark(NamedTuple):
    """A station: its metres from the top of the diagram, and its post."""

    name: str
    position: float
    post: float
    junction: bool


class Span(NamedTuple):
    """A leg on the axis, from its origin to its destination."""

    start: float
    end: float
    direction: Direction


class Axis:
    """Stations are as far apart as their posts. Where posts jump back, the section's length counts.

    A ring shows its first station at both ends.
    """

    def __init__(self, network: Network, name: str) -> None:
        line = network.line(name)
        self.line = line.name
        posts = [(post.station, post.position) for post in line.stations]
        if line.ring is not None:
            posts.append((posts[0][0], line.ring))
        self._legs = {
            (leg.origin, leg.destination): leg
            for post in line.stations
            for leg in network.legs(post.station)
            if leg.line == name
        }
        positions = [0.0]
        for (before, low), (after, high) in pairwise(posts):
            leg = self._legs.get((before, after)) or self._legs.get((after, before))
            # Where a branch begins, no section joins a station to the one listed before it.
            other = leg.length if leg else abs(posts[-1][1] - posts[0][1]) / len(posts) or 1000.0
            by_posts = high > low or (high == low and leg is None)
            positions.append(positions[-1] + (high - low if by_posts else other))
        own = {other for leg in self._legs.values() for other in leg.section.lines}
        self.marks = [
            Mark(station, position, post, not own.issuperset(network.stations[station].lines))
            for (station, post), position in zip(posts, positions, strict=True)
        ]
        self.length = positions[-1] or 1.0
        self.positions = {mark.name: mark.position for mark in reversed(self.marks)}
        self._ring = line.ring is not None

    def part(self, first: int, last: int) -> "Axis":
        """For drawing the stations from one index to another, with positions from the first."""
        part, top = copy(self), self.marks[first].position
        part.marks = [m._replace(position=m.position - top) for m in self.marks[first : last + 1]]
        part.length = part.marks[-1].position or 1.0
        return part

    def span(self, leg: Leg) -> Span | None:
        """None for a leg that is not over this line's track. Another line's may share it."""
        if self.line not in leg.section.lines:
            return None
        start, end = self.positions[leg.origin], self.positions[leg.destination]
        if own := self._legs.get((leg.origin, leg.destination)):
            direction = own.direction
        else:
            direction = Direction.DOWN if end > start else Direction.UP
        if self._ring and direction is Direction.DOWN and end == 0:
            end = self.length
        elif self._ring and direction is Direction.UP and start == 0:
            start = self.length
        return Span(start, end, direction)


def lengths_are_guessed(network: Network, services: Iterable[Service]) -> bool:
    """A network does not say so, but most sections are then just what a reader would guess."""
    lengths = {
        (leg.origin, leg.destination): leg.length
        for station in network.stations
        for leg in network.legs(station)
    }
    fitting = {
        frozenset(ends)
        for service in services
        for one, other in pairwise(service.calls)
        if lengths.get(ends := (one.station, other.station))
        == round(guessed_length(other.arrival - one.departure))
        and other.distance is None
    }
    return len(fitting) >= max(0.6 * len({frozenset(ends) for ends in lengths}), 2)
