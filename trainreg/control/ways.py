"""The network as control walks it: section by section, whichever line a train is on."""

from math import inf

from trainreg.network import Leg, Network, Section
from trainreg.registry import TrainState
from trainreg.registry.notes import LaneKey

# A section run one way: (the line that owns it, origin, destination).
Way = tuple[str, str, str]


def way_of(leg: Leg) -> Way:
    return leg.section.lines[0], leg.origin, leg.destination


def lane_of(leg: Leg, track: int | None) -> LaneKey:
    return leg.section.lines[0], leg.origin, leg.destination, track


def lead(state: TrainState) -> float:
    """Where a train's leading end is. For one that sets back, every position is negated."""
    return -state.safe_tail if state.setting_back else state.head


class Ways:
    def __init__(self, network: Network) -> None:
        self.network = network
        # One leg stands for all that share a way.
        self.legs: dict[Way, Leg] = {}
        self.out_of: dict[str, list[Leg]] = {station: [] for station in network.stations}
        self.into: dict[str, list[Leg]] = {station: [] for station in network.stations}
        self.of_line: dict[str, list[Leg]] = {line: [] for line in network.lines}
        self.platforms = {name: station.platforms for name, station in network.stations.items()}
        for leg in network.legs():
            self.of_line[leg.line].append(leg)
            if self.legs.setdefault(way_of(leg), leg) is leg:
                self.out_of[leg.origin].append(leg)
                self.into[leg.destination].append(leg)
        # The lanes that are normally worked out of each station, with their lines.
        self.lanes_out = {
            station: [(lane_of(leg, n), leg.section.lines) for leg in legs for n in leg.tracks]
            for station, legs in self.out_of.items()
        }
        self.shortest = {
            station: min((leg.length for leg in legs), default=inf)
            for station, legs in self.out_of.items()
        }

    def section(self, lane: LaneKey) -> Section:
        """A lane's section, even if no leg runs that way."""
        return (self.legs.get(lane[:3]) or self.legs[lane[0], lane[2], lane[1]]).section

    def is_junction(self, station: str) -> bool:
        return len({id(leg.section) for leg in self.out_of[station] + self.into[station]}) > 2

    def is_one_way(self, lane: LaneKey) -> bool:
        """Whether a lane's track is normally worked its way, and not the other."""
        leg = self.legs.get(lane[:3])
        if leg is None or lane[3] is None or lane[3] not in leg.tracks:
            return False
        return leg.section.tracks[lane[3] - 1].direction is not None
