"""Through routes (通过进路): the lane that a train is to take out of the station ahead."""

from trainreg.control.interlocking import Interlocking
from trainreg.registry import Alarm, Stage, TrainState
from trainreg.registry.notes import LaneKey, Notes, opposite
from trainreg.registry.occupancy import Occupancy

_IN_STATION, _PARTED = Stage.IN_STATION, Alarm.INTEGRITY


class ThroughRoutes:
    def __init__(self, trains: Occupancy, notes: Notes, interlocking: Interlocking) -> None:
        self._trains, self._notes, self._interlocking = trains, notes, interlocking

    def of(self, state: TrainState) -> LaneKey | None:
        """The train's through route, unless it is used up."""
        lane = self._notes.routes.get(state.id)
        if lane is None or state.setting_back:
            return None
        if state.leg is not None:
            return lane if state.destination == lane[1] else None
        alive = state.station == lane[1] and self._interlocking.has_out(state.id, lane)
        return lane if alive and not self.turns_back(state, lane[2]) else None

    def onward(self, state: TrainState) -> LaneKey | None:
        """The lane that a train may run through to: it needs its arrival route first.

        A train that has lost integrity could not depart, so it keeps only what it was granted.
        """
        if not (state.arrival_route or state.stage is _IN_STATION):
            return None
        lane = self.of(state)
        if lane and _PARTED in state.alarms and not self._interlocking.has_out(state.id, lane):
            return None
        return lane

    def opposing(self, key: LaneKey, state: TrainState) -> str | None:
        """Another train that holds the lane's track the other way, or has authority to."""
        holder, against = self._trains.opposing(key, state.id), opposite(key)
        if holder is None and self._notes.at.get(against):
            return self._interlocking.claimant(against, state.id)
        return holder

    def turns_back(self, state: TrainState, to: str) -> bool:
        """Whether a train at a station would have to turn round to leave it for `to`."""
        if state.leg is not None:
            return to == state.origin
        return state.direction is not None and self._trains.trails_towards(state.id, to)
