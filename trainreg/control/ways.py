"""The network as control walks it: section by section, whichever line a train is on."""

from trainreg.network import Leg, Network
from trainreg.registry import TrainState

# A section run one way: (the line that owns it, origin, destination).
Way = tuple[str, str, str]
# One track of a way.
LaneKey = tuple[str, str, str, int | None]


def way_of(leg: Leg) -> Way:
    return leg.section.lines[0], leg.origin, leg.destination


def lane_of(leg: Leg, track: int | None) -> LaneKey:
    return leg.section.lines[0], leg.origin, leg.destination, track


def opposite(lane: LaneKey) -> LaneKey:
    return lane[0], lane[2], lane[1], lane[3]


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
        for leg in network.legs():
            self.of_line[leg.line].append(leg)
            if self.legs.setdefault(way_of(leg), leg) is leg:
                self.out_of[leg.origin].append(leg)
                self.into[leg.destination].append(leg)
