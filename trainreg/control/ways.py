"""The network as control walks it: section by section, whichever line a train is on."""

from trainreg.network import Direction, Leg, Network

# A section run one way: (the line that owns it, origin, destination).
Way = tuple[str, str, str]
# One track of a way.
LaneKey = tuple[str, str, str, int | None]

# Metres. No train is longer, so no tail is looked for further from its head.
LONGEST_TRAIN = 10_000.0


def way_of(leg: Leg) -> Way:
    return leg.section.lines[0], leg.origin, leg.destination


def lane_of(leg: Leg, track: int | None) -> LaneKey:
    return leg.section.lines[0], leg.origin, leg.destination, track


def opposite(lane: LaneKey) -> LaneKey:
    return lane[0], lane[2], lane[1], lane[3]


class Ways:
    def __init__(self, network: Network) -> None:
        self.network = network
        # One leg stands for all that share a way.
        self.legs: dict[Way, Leg] = {}
        self.out_of: dict[str, list[Leg]] = {station: [] for station in network.stations}
        self.into: dict[str, list[Leg]] = {station: [] for station in network.stations}
        self.of_line: dict[str, list[Leg]] = {line: [] for line in network.lines}
        self._feeders: dict[tuple[str, str, Direction], list[str]] = {}
        for leg in network.legs():
            self.of_line[leg.line].append(leg)
            self._feeders.setdefault((leg.destination, leg.line, leg.direction), []).append(
                leg.origin
            )
            if self.legs.setdefault(way_of(leg), leg) is leg:
                self.out_of[leg.origin].append(leg)
                self.into[leg.destination].append(leg)
        self.shortest = min((leg.length for leg in self.legs.values()), default=0.0)

    def within(self, station: str, metres: float) -> set[str]:
        """The stations from which `station` is less than so many metres' run away."""
        left, pending = {station: metres}, [station]
        for here in pending:
            for leg in self.into[here]:
                if (rest := left[here] - leg.length) > left.get(leg.origin, 0.0):
                    left[leg.origin] = rest
                    pending.append(leg.origin)
        return set(left)

    def leads_in(self, origin: str, station: str, line: str, direction: Direction | None) -> bool:
        """Whether a train in `station`, facing this way, may have come from `origin`."""
        return direction is None or origin in self._feeders.get((station, line, direction), ())
