"""The trains at one instant, by lane and by station: fetched as asked for, or all at once."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from trainreg.control.ways import LONGEST_TRAIN, LaneKey, Ways, lane_of
from trainreg.network import Direction
from trainreg.registry import Alarm, Registry, Stage, TrainState

_IN_STATION, _SECTION, _ARRIVAL = Stage.IN_STATION, Stage.SECTION, Stage.ARRIVAL


class Berth(NamedTuple):
    """How a train last stood in a station. The registry forgets it as the train leaves."""

    station: str | None
    line: str
    direction: Direction | None
    platform: str | None


class Scene:
    """Use it inside `registry.reading()`. `berths` is kept from one scene to the next."""

    # How far beyond a station a train may be whose tail matters there.
    depth = LONGEST_TRAIN
    # Whether a train may have left vehicles behind a station.
    parted = True

    def __init__(self, registry: Registry, ways: Ways, berths: dict[str, Berth]) -> None:
        self._registry, self.ways, self._berths = registry, ways, berths
        self.lanes: dict[LaneKey, list[TrainState]] = {}
        self.standing: dict[str, list[TrainState]] = {}

    def train(self, train_id: str) -> TrainState | None:
        return self._registry.train(train_id) if train_id in self._registry else None

    def lane(self, key: LaneKey) -> Sequence[TrainState]:
        """The trains that hold a lane, front first: arriving, running, then departing."""
        if key not in self.lanes:
            self.lanes[key] = self._fetch(key) if key[:3] in self.ways.legs else []
            for state in self.lanes[key]:
                self._remember(state)
        return self.lanes[key]

    def in_station(self, station: str) -> Sequence[TrainState]:
        if station not in self.standing:
            self.standing[station] = self._registry.trains(station=station, stage=_IN_STATION)
            for state in self.standing[station]:
                self._remember(state)
        return self.standing[station]

    def measured_from(self, station: str) -> Iterator[TrainState]:
        """The trains in a station, and on the lanes out of it."""
        yield from self.in_station(station)
        for leg in self.ways.out_of[station]:
            for track in leg.tracks + leg.reverse_tracks:
                yield from self.lane(lane_of(leg, track))

    def tails_at(self, station: str) -> Sequence[TrainState]:
        """Of those, at least every one whose tail is not yet clear of the station."""
        return list(self.measured_from(station))

    def may_be_fouled(self, station: str) -> bool:
        """False if no tail, at the station or beyond it, is within the clearance of its post."""
        return True

    def berth(self, state: TrainState) -> Berth | None:
        """How a train stands in its station, or stood in the one behind it, if that is known."""
        if state.leg is None:
            return Berth(state.station, state.line, state.direction, state.platform)
        berth = self._berths.get(state.id)
        if berth is None or berth.station != state.origin:
            return None
        if self.ways.leads_in(state.leg.destination, state.leg.origin, berth.line, berth.direction):
            return berth._replace(direction=None)  # It has reversed since it was seen.
        return berth

    def trails_towards(self, state: TrainState, side: str) -> bool:
        """Whether a tail behind the train's station or origin may lie towards `side`."""
        if state.destination == side:
            return False
        berth = self.berth(state)
        return berth is None or self.ways.leads_in(
            side, str(berth.station), berth.line, berth.direction
        )

    def _fetch(self, key: LaneKey) -> list[TrainState]:
        states = self._registry.trains(section=key[1:3], track=key[3])
        return [state for state in states if state.leg and state.leg.section.lines[0] == key[0]]

    def _remember(self, state: TrainState) -> None:
        stage = state.stage
        # A long train may begin one arrival with its tail still in the station before.
        if stage is _IN_STATION or (stage is _ARRIVAL and state.safe_tail > 0):
            berth = Berth(state.station, state.line, state.direction, state.platform)
            self._berths[state.id] = berth
        elif stage is Stage.DEPARTURE:
            berth = self.berth(state) or Berth(state.station, state.line, None, None)
            self._berths[state.id] = berth._replace(platform=state.platform)


class WholeScene(Scene):
    """Every train, from one query. A tail within `clearance` of a station is not clear of it."""

    def __init__(
        self, registry: Registry, ways: Ways, berths: dict[str, Berth], clearance: float
    ) -> None:
        super().__init__(registry, ways, berths)
        states = registry.trains()
        self.states = dict(zip(map(attrgetter("id"), states), states, strict=True))
        for gone in [name for name in berths if name not in self.states]:
            del berths[gone]
        # The lanes that have an arriving or a departing train.
        self.with_routes: dict[LaneKey, list[TrainState]] = {}
        self._sort([state for state in states if state.front is None])

        self._tails = {station: list(found) for station, found in self.standing.items()}
        for state in [state for state in states if state.safe_tail < clearance]:
            if state.origin is not None:
                self._tails.setdefault(state.origin, []).append(state)
        self.depth, self.fouled, self.parted_at = 0.0, set(self._tails), set[str]()
        for station, found in self._tails.items():
            depth = clearance - min(state.safe_tail for state in found)
            self.depth = max(self.depth, depth)
            if depth > ways.shortest:
                self.fouled.update(ways.within(station, depth))
            if any(Alarm.INTEGRITY in state.alarms for state in found):
                self.parted_at.add(station)
        self.parted = bool(self.parted_at)

    def may_be_fouled(self, station: str) -> bool:
        return station in self.fouled

    def train(self, train_id: str) -> TrainState | None:
        return self.states.get(train_id)

    def lane(self, key: LaneKey) -> Sequence[TrainState]:
        return self.lanes.get(key, ())

    def in_station(self, station: str) -> Sequence[TrainState]:
        return self.standing.get(station, ())

    def tails_at(self, station: str) -> Sequence[TrainState]:
        return self._tails.get(station, ())

    def _sort(self, firsts: list[TrainState]) -> None:
        """Fill the lanes and stations, given each train that has no front in a queue."""
        states, lanes, at_ends = self.states, self.lanes, self.with_routes
        for state in firsts:
            leg = state.leg
            if leg is None:
                self.standing.setdefault(str(state.station), []).append(state)
                self._remember(state)
            elif state.stage is _SECTION:
                lane = lanes[lane_of(leg, state.track)] = [state]
                while (rear := state.rear) is not None:
                    lane.append(state := states[rear])
            else:
                at_ends.setdefault(lane_of(leg, state.track), []).append(state)
                self._remember(state)
        for key, found in at_ends.items():
            arriving = [state for state in found if state.stage is _ARRIVAL]
            departing = [state for state in found if state.stage is not _ARRIVAL]
            if len(arriving) > 1 or len(departing) > 1:
                lanes[key] = self._fetch(key)  # A state does not tell its turn within a stage.
            else:
                lanes[key] = [*arriving, *lanes.get(key, ()), *departing]
