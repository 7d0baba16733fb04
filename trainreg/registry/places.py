"""Every place that a train can be in, made on first use and linked to the next.

A command on the hot path looks up nothing but the train: its place already points at the next
place and at its queue.
"""

from math import inf
from typing import Any

from trainreg._checks import LIMIT
from trainreg.errors import NoRouteError
from trainreg.network import Direction, Leg, Network, Section
from trainreg.registry.index import Index
from trainreg.registry.queue import Lane, Queue
from trainreg.registry.stages import StationStages
from trainreg.registry.state import Located, Stage, Where


class Place(Located):
    """A stage with its bureau, line and direction. Places on one track share its lane."""

    __slots__ = (
        "beyond",
        "boundary",
        "group",
        "key",
        "lane",
        "limit",
        "listed",
        "onward",
        "queue",
        "stage",
    )
    # Set on a leg only: the queue, known to be a lane, and the next stage's place.
    lane: Lane
    onward: "Place"
    # Set while a boundary lies ahead: the same stage under the next bureau.
    beyond: "Place"

    def __init__(self, where: Where, queue: Queue, index: Index) -> None:
        super().__init__(where)
        self.stage = where.stage
        # A lane holds three stages. This place's are among `queue.trains_in(stage)`.
        self.queue = queue
        self.group = index.group(where)
        self.listed = False
        self.boundary = inf
        # A head short of this has crossed no boundary and overrun no station.
        self.limit = LIMIT
        self.key = _key(where)


def _key(where: Where) -> tuple[Any, ...]:
    """A place by name, as a journal stores it. `Places.find` is the way back."""
    if (leg := where.leg) is None:
        way = where.direction and where.direction.value
        return "in_station", where.line, where.station, way, where.came_from, where.line_assumed
    return where.stage.value, where.line, leg.origin, leg.destination, where.track, where.bureau


class Places:
    def __init__(self, network: Network, index: Index) -> None:
        self.network = network
        self.stations: dict[str, StationStages] = {}
        self.lanes: dict[tuple[Section, str, int], Lane] = {}
        self._index = index
        self._in_station: dict[tuple[object, ...], Place] = {}
        # For a place in a station and the next station: the departure place, unless it is locked.
        self.usual: dict[tuple[Place, str], Place] = {}
        self._departures: dict[tuple[Leg, int], Place] = {}

    def in_station(
        self,
        line: str,
        station: str,
        direction: Direction | None,
        came_from: str | None = None,
        line_assumed: bool = False,
    ) -> Place:
        key = line, station, direction, came_from, line_assumed
        if (place := self._in_station.get(key)) is None:
            where = Where(
                Stage.IN_STATION,
                self.network.station(station).bureau,
                line,
                direction,
                station,
                post=self.network.post(station, line),
                came_from=came_from,
                line_assumed=line_assumed,
            )
            queue = self._stages(station).in_station.setdefault(direction, Queue())
            place = self._in_station[key] = Place(where, queue, self._index)
        return place

    def departure(self, leg: Leg, track: int) -> Place:
        """The first place of a run over `leg`. The others follow from it."""
        if (place := self._departures.get((leg, track))) is None:
            place = self._departures[leg, track] = self._lay_out(leg, track)
        return place

    def find(self, key: Any) -> Place:
        stage, line, *rest = key
        if stage == "in_station":
            station, way, came_from, line_assumed = rest
            return self.in_station(line, station, way and Direction(way), came_from, line_assumed)
        origin, destination, track, bureau = rest
        place = self.departure(self.network.leg(origin, destination, line=line), track)
        while place.stage != stage:
            place = place.onward
        return place if place.where.bureau == bureau else place.beyond

    def leg(self, origin: str, destination: str, line: str | None, own: str | None) -> Leg:
        """The leg of `line` if one is named, else of the train's `own` line, else the only one."""
        if line is None and own is not None and isinstance(destination, str):
            for leg in self.network.legs(origin, destination):
                if leg.line == own:
                    return leg
        return self.network.leg(origin, destination, line=line)

    def lanes_of(self, leg: Leg) -> list[Lane]:
        """The lanes in use that run the way of `leg`, by track."""
        numbers = range(1, len(leg.section.tracks) + 1)
        return [lane for n in numbers if (lane := self.lanes.get((leg.section, leg.origin, n)))]

    def _stages(self, station: str) -> StationStages:
        if station not in self.stations:
            self.stations[station] = StationStages()
        return self.stations[station]

    def _lane(self, leg: Leg, track: int) -> Lane:
        if not 1 <= track <= len(leg.section.tracks):
            raise NoRouteError(
                f"{leg.origin!r} to {leg.destination!r} has no track {track}",
                places=[leg.origin, leg.destination],
            )
        if (lane := self.lanes.get((leg.section, leg.origin, track))) is None:
            lane = self.lanes[leg.section, leg.origin, track] = Lane()
            self._stages(leg.origin).departure.append(lane)
            self._stages(leg.destination).arrival.append(lane)
            if opposite := self.lanes.get((leg.section, leg.destination, track)):
                lane.opposite, opposite.opposite = opposite, lane
        return lane

    def _lay_out(self, leg: Leg, track: int) -> Place:
        lane = self._lane(leg, track)
        berth = self.in_station(leg.line, leg.destination, leg.direction, leg.origin)

        def on_leg(stage: Stage, bureau: str | None, station: str | None, onward: Place) -> Place:
            where = Where(stage, bureau, leg.line, leg.direction, station, leg, track)
            place = Place(where, lane, self._index)
            place.lane, place.onward = lane, onward
            return place

        def section_under(bureau: str | None) -> Place:
            arrival = on_leg(Stage.ARRIVAL, bureau, leg.destination, berth)
            section = on_leg(Stage.SECTION, bureau, None, arrival)
            section.limit = leg.length
            return section

        bureau = self.network.station(leg.origin).bureau
        section = section_under(bureau)
        if leg.boundary is not None:
            section.beyond = section_under(berth.where.bureau)
            section.onward.beyond = section.beyond.onward
            for place in (section, section.onward):
                place.boundary, place.limit = leg.boundary, min(place.limit, leg.boundary)
        return on_leg(Stage.DEPARTURE, bureau, leg.origin, section)
