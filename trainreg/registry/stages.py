"""A station's three stages."""

from collections.abc import Iterator

from trainreg.network import Direction
from trainreg.registry.node import Node
from trainreg.registry.queue import Queue


class StationStages:
    """The arrival and departure stages have a queue a lane; in-station has one a direction."""

    __slots__ = ("arrival", "departure", "in_station")

    def __init__(self) -> None:
        self.arrival: list[Queue] = []
        self.in_station: dict[Direction | None, Queue] = {}
        self.departure: list[Queue] = []

    def __iter__(self) -> Iterator[Node]:
        for queue in (*self.arrival, *self.in_station.values(), *self.departure):
            if queue.first is not None:
                yield from queue
