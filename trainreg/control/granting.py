"""Works out authorities at one instant.

The registry says what is nearest ahead of each train, and that and the next station are all that
most trains need. What trains compete for, a zone's places and a through route's track, is then
shared out nearest first and written to the notes.
"""

from bisect import bisect_right
from functools import partial
from math import inf
from operator import itemgetter
from typing import Any

from trainreg.control.admission import Admission
from trainreg.control.authority import Authority, LimitedAuthority, Reason, Settings
from trainreg.control.notes import Notes
from trainreg.control.spans import on_the_way
from trainreg.control.through import ThroughRoutes
from trainreg.control.ways import LaneKey, lane_of, lead, opposite
from trainreg.control.zone_map import ZoneMap
from trainreg.network.profile import SpeedLimit
from trainreg.registry import Alarm, Stage, TrainState
from trainreg.registry.occupancy import Occupancy, Outlook

# (end, reason, cause, leader's speed)
_Limit = tuple[float, Reason, str, float]
# The temporary speed limits, mapped as zones of their names, and their speeds.
Limits = tuple[ZoneMap, dict[str, float]]

_DEPARTURE, _TRAIN = Stage.DEPARTURE, Reason.TRAIN_AHEAD
_NO_ROUTE, _PARTED, _end = Reason.NO_ARRIVAL_ROUTE, Alarm.INTEGRITY, itemgetter(0)


class Granting:
    def __init__(
        self,
        trains: Occupancy,
        notes: Notes,
        settings: Settings,
        zones: ZoneMap,
        limits: Limits,
        at: float,
    ) -> None:
        self._trains, self._notes, self._settings = trains, notes, settings
        self._ways, self._watched, self._clearance = zones.ways, zones.watched, settings.clearance
        self._limits, self._at = limits, at
        self._heard_since = at - settings.silent_after
        self.routes = ThroughRoutes(trains, notes, self._heard_since)
        self.admission = Admission(trains, notes, zones, settings.position_error, self.routes)

    def one(self, state: TrainState) -> Authority:
        if state.leg is None:
            own = _authority(state, self._at_station(state))
            return self._with_limits(state, self._compete(state, own))
        found: dict[str, Authority] = {}
        key = lane_of(state.leg, state.track)
        self._walk(
            found, key, self._trains.outlooks(key, self._clearance), self._trains.facing(key)
        )
        return self._with_limits(state, self._compete(state, found[state.id]))

    def all(self) -> dict[str, Authority]:
        trains, notes = self._trains, self._notes
        found = {s.id: _authority(s, self._at_station(s)) for s in trains.standing()}
        trains.each_lane(self._clearance, partial(self._walk, found))
        for name in [name for name in notes.routes if name not in found]:
            notes.set_route(name, None)
        rivals = {s.id: s for station in self._watched for s in trains.measured_from(station)}
        rivals.update((s.id, s) for s in map(trains.train, notes.routes) if s)
        for state in sorted(rivals.values(), key=self._turn):
            found[state.id] = self._compete(state, found[state.id])
        if self._limits[1]:
            near = (s for station in self._limits[0].watched for s in trains.measured_from(station))
            for state in (*near, *filter(None, map(trains.train, notes.routes))):
                found[state.id] = self._with_limits(state, found[state.id])
        for name in list(notes.held):
            entry = notes.zones.get(name)
            notes.set_held(name, self.admission.holders(entry.zone) if entry else ())
        return found

    def _walk(
        self, found: dict[str, Authority], key: LaneKey, outlooks: list[Outlook], facing: str | None
    ) -> None:
        """Give each train of a lane its authority up to the next station."""
        home, departing = self._without_route(key, outlooks[0][0].leg), []
        for state, position, leader in outlooks:
            if state.setting_back:
                found[state.id] = _backwards(state, self._behind_it(key, state, position, leader))
                continue
            limit = self._at_station(state) if state.arrival_route else home
            if leader is not None:
                # An engine may go right up to the train that it is sent to.
                if state.rescuing is not None and leader.id == state.rescuing:
                    behind = position, _TRAIN, leader.id, self._speed(leader)
                elif (leader.leg is not state.leg or leader.setting_back) and _comes(leader, state):
                    end = min(state.head, position - self._clearance)
                    behind = end, Reason.OPPOSING_LOCK, leader.id, 0.0
                else:
                    behind = self._behind(key, position, leader)
                limit = behind if behind[0] < limit[0] else limit
            if facing not in (None, state.rescuing) and state is outlooks[0][0]:
                limit = min(limit, (state.head, Reason.OPPOSING_LOCK, facing, 0.0), key=_end)
            if state.stage is _DEPARTURE:
                if closure := self._trains.closure_ahead(state.id, self._at):
                    limit = state.head, Reason.TRACK_CLOSED, closure, 0.0
                departing.append((state, limit, leader and leader.id))
            else:
                found[state.id] = _authority(state, limit)
        if not departing:
            return
        # Trains leave in turn, after one that has authority to run through. One that stands behind
        # another lets that one go first.
        later = {state.id for state, _, _ in departing}
        claimant = self.routes.claimant(key)
        turn: _Limit = inf, _TRAIN, "", 0.0
        if claimant and claimant not in later:
            turn = 0.0, _TRAIN, claimant, 0.0
        for state, limit, barred_by in sorted(departing, key=lambda entry: entry[0].id != claimant):
            limit = min(limit, turn, key=_end)
            found[state.id] = _authority(state, (max(limit[0], state.head), *limit[1:]))
            later.remove(state.id)
            if barred_by not in later:
                turn = min(turn, self._behind(key, state.safe_tail, state), key=_end)

    def _behind_it(
        self, key: LaneKey, state: TrainState, nearest: float, leader: TrainState | None
    ) -> _Limit:
        """How far a train may set back, negated: to the post at most, with its tail."""
        if claimant := self.routes.claimant(key):
            return lead(state), Reason.OPPOSING_LOCK, claimant, 0.0
        limit: _Limit = 0.0, Reason.NO_DEPARTURE_ROUTE, key[1], 0.0
        if not state.arrival_route:
            limit = -self._settings.home_signal, _NO_ROUTE, key[1], 0.0
        # A train from another side has authority up to the post, or nearly.
        for other in self._trains.bound_for(key[1]):
            apart = state.platform and other.platform and state.platform != other.platform
            if other.origin != key[2] and not apart:
                short = 0.0 if other.arrival_route else self._settings.home_signal
                limit = min(limit, (short - self._clearance, _TRAIN, other.id, 0.0), key=_end)
        if leader is None:
            return limit
        speed = self._speed(leader) if leader.setting_back else 0.0
        return min(limit, (nearest - self._clearance, _TRAIN, leader.id, speed), key=_end)

    def _with_limits(self, state: TrainState, authority: Authority) -> Authority:
        mapped, speeds = self._limits
        ends = state.safe_tail, state.head, authority.end
        limits = {
            (span.low, span.high, speeds[span.zone.name])
            for span in (
                on_the_way(mapped, self._trains, self.routes, state, True) if speeds else ()
            )
            if min(ends) < span.high and span.low < max(ends)
        }
        if limits:
            authority = LimitedAuthority(*authority)
            authority.limits = tuple(SpeedLimit(*limit) for limit in sorted(limits))
        return authority

    def _without_route(self, key: LaneKey, leg: Any) -> _Limit:
        """How far a train may go on a lane that is empty ahead, with no arrival route."""
        if self.routes.claims and (claimant := self.routes.claimant(opposite(key))):
            return 0.0, Reason.OPPOSING_LOCK, claimant, 0.0
        end = leg.length - self._settings.home_signal
        return end if end > 0.0 else 0.0, _NO_ROUTE, key[2], 0.0

    def _at_station(self, state: TrainState) -> _Limit:
        """A train without a route onward. If no track on its line is free, that is the reason."""
        station, end = (
            str(state.destination or state.station),
            state.leg.length if state.leg else state.head,
        )
        opposing = [
            self.routes.opposing(lane_of(leg, track), state)
            for leg in self._ways.out_of[station]
            if state.line in leg.section.lines
            and not self.routes.turns_back(state, leg.destination)
            for track in leg.tracks
        ]
        if opposing and all(opposing) and self.routes.onward(state) is None:
            return end, Reason.OPPOSING_LOCK, str(opposing[0]), 0.0
        return end, Reason.NO_DEPARTURE_ROUTE, station, 0.0

    def _behind(self, key: LaneKey, tail: float, leader: TrainState) -> _Limit:
        blocks = self._settings.blocks
        if not blocks or (entries := blocks.get(key[:3])) is None:
            return tail - self._clearance, _TRAIN, leader.id, self._speed(leader)
        error = self._settings.position_error
        index = bisect_right(entries, tail - error)
        entry = entries[index - 1] if index else tail - error
        end = entry - self._settings.margin - error
        return end, Reason.OCCUPIED_BLOCK, leader.id, self._speed(leader)

    def _speed(self, leader: TrainState) -> float:
        unknown = leader.reported_at < self._heard_since or _PARTED in leader.alarms
        return 0.0 if unknown else leader.speed

    # What trains compete for

    def _turn(self, state: TrainState) -> tuple[float, float, str]:
        to_station = state.leg.length - state.head if state.leg else 0.0
        return self.admission.urgency(state) if self._watched else inf, to_station, state.id

    def _compete(self, state: TrainState, authority: Authority) -> Authority:
        if authority.reason is Reason.NO_DEPARTURE_ROUTE and (onward := self.routes.onward(state)):
            offset = state.leg.length if state.leg else 0.0
            limit = self._through(state, onward, offset)
            authority = _authority(state, (max(offset + limit[0], authority.end), *limit[1:]))
        if self._watched and (full := self.admission.limit(state, reach(state, authority))):
            make = _backwards if state.setting_back else _authority
            authority = make(state, (full[0], Reason.ZONE_FULL, full[1].name, 0.0))
        self.routes.settle(state, authority.end)
        return authority

    def _through(self, state: TrainState, key: LaneKey, offset: float) -> _Limit:
        """How far a through route leads, in metres past the station."""
        if opposing := self.routes.opposing(key, state):
            return 0.0, Reason.OPPOSING_LOCK, opposing, 0.0
        if state.head <= offset and (closure := self._trains.closure(key, self._at)):
            return 0.0, Reason.TRACK_CLOSED, closure, 0.0
        claimant = self.routes.claimant(key)
        if claimant not in (None, state.id):
            return 0.0, _TRAIN, str(claimant), 0.0
        if claimant is None and (waiting := self._trains.waiting(key)):
            return 0.0, _TRAIN, waiting[0].id, self._speed(waiting[0])
        leg = self._ways.legs[key[:3]]
        limit = self._without_route(key, leg)
        _, position, leader = self._trains.outlook_through(state.id, leg, key[3], self._clearance)
        return (
            min(limit, self._behind(key, position - offset, leader), key=_end) if leader else limit
        )


def _comes(leader: TrainState, state: TrainState) -> bool:
    """Whether the train ahead is to move towards this one, so that only it may use the gap."""
    if leader.origin == state.origin:
        turned = leader.destination != state.destination and leader.head <= 0.0
        return (leader.setting_back or turned) and state.origin is not None
    arrives = leader.destination == state.origin and leader.origin == state.destination
    return arrives and leader.platform is not None and state.stage is _DEPARTURE


def reach(state: TrainState, authority: Authority) -> float:
    """The end of an authority, measured as the train's `lead` is."""
    return -authority.end if state.setting_back else authority.end


def _backwards(state: TrainState, limit: _Limit) -> Authority:
    return Authority(state.id, 0.0 - limit[0], max(limit[0] - lead(state), 0.0), *limit[1:])


def _authority(state: TrainState, limit: _Limit) -> Authority:
    end, reason, cause, speed = limit
    left = end - state.head
    return tuple.__new__(
        Authority, (state.id, end, left if left > 0.0 else 0.0, reason, cause, speed)
    )
