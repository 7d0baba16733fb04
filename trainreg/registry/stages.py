"""A station's three stages."""

from collections.abc import Iterator

from trainreg.network import Direction
from trainreg.registry.node import Node
from trainreg.registry.queue import Lane, Queue
from trainreg.registry.state import Stage


class StationStages:
    """The arrival and departure stages are the ends of lanes; in-station is a queue a direction."""

    __slots__ = ("arrival", "departure", "in_station")

    def __init__(self) -> None:
        self.arrival: list[Lane] = []
        self.in_station: dict[Direction | None, Queue] = {}
        self.departure: list[Lane] = []

    def __iter__(self) -> Iterator[Node]:
        for lane in self.arrival:
            if lane.first is not lane.running:
                yield from lane.trains_in(Stage.ARRIVAL)
        for queue in self.in_station.values():
            if queue.first is not None:
                yield from queue
        for lane in self.departure:
            if lane.last is not lane.entered:
                yield from lane.trains_in(Stage.DEPARTURE)
