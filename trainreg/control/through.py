"""Through routes, and the claims that they lay on a track before the registry can lock it."""

from trainreg.control.notes import Notes, Route
from trainreg.control.ways import LaneKey, lane_of, opposite
from trainreg.registry import Alarm, Stage, TrainState
from trainreg.registry.occupancy import Occupancy


class ThroughRoutes:
    """A train that has not reported since `heard_since` is silent."""

    def __init__(self, trains: Occupancy, notes: Notes, heard_since: float) -> None:
        self._trains, self._notes, self._heard_since = trains, notes, heard_since
        self.claims = {route.lane: name for name, route in notes.routes.items() if route.granted}

    def of(self, state: TrainState) -> Route | None:
        """The train's through route, unless it is used up."""
        route = self._notes.routes.get(state.id)
        if route is None or state.setting_back:
            return None
        if state.leg is None:
            alive = route.granted and state.station == route.lane[1]
            alive = alive and not self.turns_back(state, route.lane[2])
        elif state.stage is Stage.DEPARTURE and lane_of(state.leg, state.track) == route.lane:
            alive = route.granted
        else:
            alive = state.destination == route.lane[1]
        return route if alive else None

    def onward(self, state: TrainState) -> LaneKey | None:
        """The lane that a train may run through to: it needs its arrival route first.

        A train that has lost integrity could not depart, so it keeps only what it was granted.
        """
        route = self.of(state)
        if route is None or not (state.arrival_route or state.stage is Stage.IN_STATION):
            return None
        return route.lane if route.granted or Alarm.INTEGRITY not in state.alarms else None

    def seen_to_stand(self, state: TrainState) -> bool:
        """A silent train may have started since, on the authority that it has in hand."""
        return not state.speed and state.reported_at >= self._heard_since

    def claimant(self, key: LaneKey) -> str | None:
        """The train that has authority onto a lane and has not yet entered it."""
        name = self.claims.get(key)
        state = None if name is None else self._trains.train(name)
        route = state and self.of(state)
        return name if route and route.granted else None

    def opposing(self, key: LaneKey, state: TrainState) -> str | None:
        """Another train that holds or claims the lane's track the other way."""
        return self._trains.opposing(key, state.id) or self.claimant(opposite(key))

    def settle(self, state: TrainState, end: float) -> None:
        """Note what an authority up to `end` does to the train's route."""
        route = self.of(state)
        if route and self.onward(state):
            station = state.leg.length if state.leg else 0.0
            # Like a place in a zone, the track stays the train's until it is seen to stand.
            kept = route.granted and (state.head > station or not self.seen_to_stand(state))
            route = Route(route.lane, end > station or kept)
            if route.granted:
                self.claims[route.lane] = state.id
        self._notes.set_route(state.id, route)

    def turns_back(self, state: TrainState, to: str) -> bool:
        """Whether a train at a station would have to turn round to leave it for `to`."""
        if state.leg is not None:
            return to == state.origin
        return state.direction is not None and self._trains.trails_towards(state.id, to)
