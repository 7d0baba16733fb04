"""Lays out stations' stages, lanes and places, each on first use."""

from itertools import takewhile
from math import inf
from typing import Any

from trainreg.errors import NoRouteError
from trainreg.network import Direction, Leg, Network, Section
from trainreg.registry.index import Index
from trainreg.registry.native import native
from trainreg.registry.queue import Lane, Node, Place, Stages
from trainreg.registry.state import ARRIVAL, DEPARTURE, IN_STATION, SECTION, Stage


@native
class Places:
    network: Network
    index: Index
    stations: dict[str, Stages]

    def __init__(self, network: Network, index: Index) -> None:
        self.network, self.index, self.stations = network, index, {}

    def stages(self, station: Any) -> Stages:
        stages: Stages | None = self.stations.get(station) if isinstance(station, str) else None
        if stages is None:
            known = self.network.station(station)
            stages = Stages()
            stages.first = stages.last = stages.marks = None
            stages.name, stages.bureau = known.name, known.bureau
            stages.legs_out = self.network.legs(station)
            stages.legs_in = self.network.legs(None, station)
            stages.shortest = min([leg.length for leg in stages.legs_in], default=0.0)
            ways = {(leg.destination, id(leg.section)) for leg in stages.legs_out}
            stages.parallel, stages.reach = len(ways) > len(dict(ways)), 0.0
            stages.arrivals = stages.departures = stages.places = ()
            self.stations[known.name] = stages
        return stages

    def in_station(self, line: str, stages: Stages, way: Any, origin: Any, assumed: bool) -> Place:
        """The place of trains that stand facing this `way`, having come from `origin`."""
        place: Place
        post: float = inf
        for place in stages.places:
            if place.lane is None and place.line == line:
                post, alike = place.post, place.direction is way and place.line_assumed == assumed
                if alike and place.origin == origin:
                    return place
        place = _place(IN_STATION, stages.bureau, line, way, stages)
        place.post = post if post < inf else self.network.post(stages.name, line)
        place.origin, place.line_assumed, place.onward = origin, assumed, place
        stages.places += (place,)
        return place

    def lane(self, start: Stages, leg: Leg, track: int) -> Lane:
        lane = lane_from(start, leg.section, track)
        if lane is None:
            lane = Lane()
            lane.first = lane.last = lane.marks = None
            lane.section, lane.track, lane.length = leg.section, track, leg.length
            lane.start, lane.end, lane.alone = start, self.stages(leg.destination), (lane,)
            self.index.torn += 1
            start.departures += (lane,)
            _join_up(lane)
            self.index.torn -= 1
        return lane

    def departure(self, start: Stages, leg: Leg, track: int) -> Place:
        """The first place of a run over `leg`. The others follow from it."""
        place: Place
        for place in start.places:
            if place.leg is leg and place.stage is DEPARTURE and place.track == track:
                return place
        lane = self.lane(start, leg, track)
        berth = self.in_station(leg.line, lane.end, leg.direction, start.name, False)
        place = _on_lane(DEPARTURE, lane, leg, start.bureau, berth)
        section = place.onward = _in_section(lane, leg, start.bureau, berth)
        if leg.boundary is not None:
            beyond = _in_section(lane, leg, berth.bureau, berth)
            section.across, section.onward.across = beyond, beyond.onward
            beyond.across, beyond.onward.across = section, section.onward
        start.places += (place,)
        return place

    def lay_onward(self, place: Place) -> None:
        """Lay out some way along the line from a departure place, as its train will soon need.

        The legs of a line lie together in memory, so this costs less than taking them one by one.
        """
        other: Place
        for _ in range(32):
            berth = place.onward.onward.onward
            stages, found = berth.stages, None
            for leg in stages.legs_out if berth.onward is berth else ():
                if leg.direction is berth.direction and leg.line == berth.line and leg.tracks:
                    found = leg
            if found is None:
                return
            place = self.departure(stages, found, found.tracks[0])
            for other in stages.places:
                if other.onward is other and other.line == berth.line and not other.line_assumed:
                    other.onward = place

    def returning(self, section: Place) -> Place:
        """The arrival stage, under the same bureau, for a train that sets back from this place."""
        place: Place
        start, lane, leg = section.stages, section.lane, section.leg
        assert lane is not None and leg is not None
        for place in start.places:
            if place.is_return() and (place.leg, place.lane) == (leg, lane):
                return (
                    place
                    if place.across is None or place.bureau == section.bureau
                    else place.across
                )
        berth = self.in_station(section.line, start, section.direction, None, False)
        place = _on_lane(ARRIVAL, lane, leg, section.bureau, berth)
        if section.across is not None:
            place.across = _on_lane(ARRIVAL, lane, leg, section.across.bureau, berth)
            place.across.across = place
        start.places += (place,)
        return place

    def leg(self, start: Stages, destination: Any, line: Any, own: str | None) -> Leg:
        """The leg of `line` if one is named, else of the train's `own` line, else the only one."""
        wanted, only, count = own if line is None else line, None, 0
        for leg in start.legs_out if isinstance(destination, str) else ():
            if leg.destination == destination:
                if leg.line == wanted:
                    return leg
                only, count = leg, count + 1
        if only is not None and count == 1 and line is None:
            return only
        return self.network.leg(start.name, destination, line=line)

    def find(self, key: Any) -> Place:
        """The place of this `Place.key`."""
        stage, line, station, *rest = key
        start = self.stages(station)
        if stage == IN_STATION:
            way, came_from, line_assumed = rest
            return self.in_station(line, start, way and Direction(way), came_from, line_assumed)
        destination, track, bureau, *back = rest
        leg = self.leg(start, destination, line, None)
        need_track(leg, track)
        place = self.departure(start, leg, track)
        for _ in range(1 if back else (DEPARTURE, SECTION, ARRIVAL).index(stage)):
            place = place.onward
        place = place if place.bureau == bureau or place.across is None else place.across
        return self.returning(place) if back else place

    def find_lane(self, key: Any) -> Lane | None:
        """The lane of this `Lane.key`, unless the network has lost its track."""
        for leg in self.stages(key[1]).legs_out if key[1] in self.network.stations else ():
            there = leg.destination == key[2] and key[0] in leg.section.lines
            if there and 1 <= key[3] <= len(leg.section.tracks):
                return self.lane(self.stages(key[1]), leg, key[3])
        return None

    def find_trail(self, keys: Any) -> tuple[Lane, ...]:
        """A trail ends at a section that is no longer there."""
        lanes: Any = map(self.find_lane, keys)
        return tuple(takewhile(bool, lanes))

    def lanes(self) -> list[Lane]:
        return [lane for stages in self.stations.values() for lane in stages.departures]

    def clear(self) -> None:
        """Empty every queue, and join up any lane whose laying out was cut short."""
        for stages in self.stations.values():
            stages.first, stages.last, stages.marks, stages.arrivals = None, None, None, ()
        for lane in self.lanes():
            lane.first = lane.last = lane.marks = None
            _join_up(lane)

    def __cut_links__(self) -> None:
        """Compiled, this is `__del__`: the collector cannot free what it does not track."""
        place: Place
        stages: Stages
        nowhere = Place()
        for stages in self.stations.values():
            for place in stages.places:
                if place.lane is None:
                    place.onward = nowhere
                else:
                    place.across = place.onward.across = place.onward.onward.across = None
            for lane in stages.departures:
                lane.opposite, lane.alone = None, ()
            stages.arrivals = stages.departures = stages.places = ()


def _in_section(lane: Lane, leg: Leg, bureau: Any, berth: Place) -> Place:
    arrival = _on_lane(ARRIVAL, lane, leg, bureau, berth)
    place = _on_lane(SECTION, lane, leg, bureau, berth)
    place.station, place.onward, arrival.station = None, arrival, lane.end.name
    return place


def _on_lane(stage: Stage, lane: Lane, leg: Leg, bureau: Any, berth: Place) -> Place:
    place = _place(stage, bureau, berth.line, berth.direction, lane.start)
    place.lane, place.leg, place.track, place.onward = lane, leg, lane.track, berth
    place.origin, place.destination = lane.start.name, lane.end.name
    return place


def _place(stage: Stage, bureau: Any, line: str, way: Any, stages: Stages) -> Place:
    place = Place()
    place.stage, place.bureau, place.line, place.direction = stage, bureau, line, way
    place.leg = place.track = place.lane = place.across = None
    place.stages, place.station, place.post = stages, stages.name, 0.0
    place.listed, place.line_assumed, place.origin, place.destination = False, False, None, None
    return place


def lane_from(start: Stages, section: Section, track: int) -> Lane | None:
    """The lane that leaves a station on this track of a section, if it is laid out."""
    lane: Lane
    for lane in start.departures:
        if lane.section is section and lane.track == track:
            return lane
    return None


def present(stages: Stages) -> list[Node]:
    """The trains in all three stages of a station."""
    lane: Lane
    found = stages.trains(None)
    for lane in stages.arrivals + stages.departures:
        found += lane.trains(ARRIVAL if lane.end is stages else DEPARTURE)
    return found


def need_track(leg: Leg, track: Any) -> None:
    if track not in range(1, len(leg.section.tracks) + 1):
        ends = [leg.origin, leg.destination]
        raise NoRouteError(f"{ends[0]!r} to {ends[1]!r} has no track {track!r}", places=ends)


def _join_up(lane: Lane) -> None:
    lane.end.arrivals += (lane,)
    lane.opposite = lane_from(lane.end, lane.section, lane.track)
    if lane.opposite is not None:
        lane.opposite.opposite = lane
