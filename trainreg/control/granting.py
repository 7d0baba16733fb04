"""Works out authorities at one instant.

The registry says what is nearest ahead of each train, and that and the next station are all that
most trains need. What trains compete for, the way through a station and a zone's places, is then
shared out nearest first and written to the notes.
"""

from bisect import bisect_right
from functools import partial
from math import inf
from operator import itemgetter
from typing import Any

from trainreg.control.admission import Admission
from trainreg.control.authority import Authority, LimitedAuthority, Reason, Settings
from trainreg.control.configuration import Configuration
from trainreg.control.interlocking import Interlocking
from trainreg.control.spans import on_the_way
from trainreg.control.through import ThroughRoutes
from trainreg.control.ways import lane_of, lead
from trainreg.control.zone_map import ZoneMap
from trainreg.network.profile import SpeedLimit
from trainreg.registry import Alarm, Stage, TrainState
from trainreg.registry.notes import BACK, FORWARD, IN, OUT, LaneKey
from trainreg.registry.occupancy import Occupancy, Outlook, Spacing

# (end, reason, cause, leader's speed)
_Limit = tuple[float, Reason, str, float]
# The temporary speed limits, mapped as zones of their names, and their speeds.
Limits = tuple[ZoneMap, dict[str, float]]

_DEPARTURE, _TRAIN, _new = Stage.DEPARTURE, Reason.TRAIN_AHEAD, tuple.__new__
_NO_WAY_OUT = Reason.NO_DEPARTURE_ROUTE
_NO_ROUTE, _PARTED, _end = Reason.NO_ARRIVAL_ROUTE, Alarm.INTEGRITY, itemgetter(0)


class Granting:
    def __init__(
        self,
        trains: Occupancy,
        kept: Configuration,
        settings: Settings,
        zones: ZoneMap,
        limits: Limits,
        at: float,
    ) -> None:
        notes = kept.notes
        self._trains, self._notes, self._zones, self._settings = trains, notes, kept.zones, settings
        self._ways, self._watched, self._clearance = zones.ways, zones.watched, settings.clearance
        self._limits, self._at = limits, at
        self._heard_since = at - settings.silent_after
        self.interlocking = Interlocking(trains, notes, zones.ways, settings.clearance, at)
        self.routes = ThroughRoutes(trains, notes, self.interlocking)
        self.admission = Admission(trains, kept, zones, settings, self.routes, self.interlocking)
        # The trains that may need more than the track ahead of them, or have it.
        self._rivals: dict[str, TrainState] = {}

    def one(self, state: TrainState) -> Authority:
        if state.leg is None:
            own = _authority(state, self._at_station(state))
        else:
            found: dict[str, Authority] = {}
            key, trains = lane_of(state.leg, state.track), self._trains
            outlooks = trains.outlooks(key, self._clearance, self._spacing(found))
            self._walk(found, key, outlooks, trains.facing(key))
            own = found[state.id]
        return self._with_limits(state, self._compete(state, own, True))

    def all(self, bureau: str | None = None) -> dict[str, Authority]:
        """With a `bureau`, the trains of others are sent nothing, and so keep what they have."""
        trains, notes, rivals = self._trains, self._notes, self._rivals
        standing = trains.standing()
        found = {s.id: _authority(s, self._at_station(s)) for s in standing}
        trains.each_lane(self._clearance, self._spacing(found), partial(self._walk, found))
        for name in [name for name in notes.routes if name not in found]:
            notes.set_route(name, None)
        for name in [name for name in notes.reserved if name not in found]:
            notes.set_reserved(name, ())
        rivals.update((s.id, s) for s in standing if s.id in notes.reserved)
        rivals.update((s.id, s) for station in self._watched for s in trains.measured_from(station))
        rivals.update((s.id, s) for s in map(trains.train, notes.routes.keys() - rivals) if s)
        if bureau is not None:
            states = filter(None, map(trains.train, found))
            found = {s.id: found[s.id] for s in states if s.bureau == bureau}
            rivals = {name: state for name, state in rivals.items() if name in found}
        own: dict[str, Authority] = {}
        for state in sorted(rivals.values(), key=self._turn):
            own[state.id] = before = found[state.id]
            found[state.id] = self._compete(state, before, False)
        for station in sorted(self.interlocking.fouled):
            for state in filter(None, map(trains.train, sorted(notes.at.get(station, ())))):
                if state.id in found:
                    found[state.id] = self._compete(state, own.get(state.id, found[state.id]), True)
        if self._limits[1]:
            near = (s for station in self._limits[0].watched for s in trains.measured_from(station))
            for state in (*near, *filter(None, map(trains.train, notes.routes))):
                if state.id in found:
                    found[state.id] = self._with_limits(state, found[state.id])
        for name, holders in list(notes.held.items()):
            entry = self._zones.get(name)
            notes.set_held(name, self.admission.holders(entry.zone) if entry else ())
            for gone in set(holders).difference(notes.held.get(name, ())):
                self.interlocking.cut_zone(gone, name, False)
        return found

    def _spacing(self, found: dict[str, Authority]) -> Spacing | None:
        if self._notes.turning or self._settings.blocks:
            return None
        home = self._settings.home_signal
        return Spacing(found, Authority, _TRAIN, self._notes, home, self._heard_since)

    def _walk(
        self, found: dict[str, Authority], key: LaneKey, outlooks: list[Outlook], facing: str | None
    ) -> None:
        """Give each train of a lane its authority up to the next station."""
        first, clearance = outlooks[0][0], self._clearance
        leg: Any = first.leg
        notes, rivals, departing = self._notes, self._rivals, []
        reserved, edge = notes.reserved, leg.length - clearance
        home: _Limit = leg.length - self._home(leg), _NO_ROUTE, key[2], 0.0
        against = key[0], key[2], key[1], key[3]
        claimant = self.interlocking.claimant(against) if notes.at.get(against) else None
        if claimant:
            home = 0.0, Reason.OPPOSING_LOCK, claimant, 0.0
        for state, position, leader in outlooks:
            name, routed = state.id, state.arrival_route
            if state.setting_back:
                found[name] = _backwards(state, self._behind_it(key, state, position, leader))
                rivals[name] = state
                continue
            end, reason, cause, speed = self._at_station(state) if routed and not claimant else home
            if leader and (behind := self._short_of(key, state, position, leader))[0] < end:
                end, reason, cause, speed = behind
            head = state.head
            if facing is not None and state is first and head < end:
                other = self._trains.train(facing)
                if facing != state.rescuing or (other and self._may_come(other, state)):
                    end, reason, cause, speed = head, Reason.OPPOSING_LOCK, facing, 0.0
            if state.stage is _DEPARTURE:
                limit = end, reason, cause, speed
                if closure := self._trains.closure_ahead(name, self._at):
                    limit = head, Reason.TRACK_CLOSED, closure, 0.0
                departing.append((state, limit, leader and leader.id))
                rivals[name] = state
                continue
            left = end - head if end > head else 0.0
            found[name] = _new(Authority, (name, end, left, reason, cause, speed))
            # Most trains need nothing at a station, or have all that they need without a route.
            if routed or state.tail < clearance:
                rivals[name] = state
            elif end > edge:
                if reserved.get(name) != ((IN, key, None, None),):
                    rivals[name] = state
            elif name in reserved or head > edge:
                rivals[name] = state
        if departing:
            self._in_turn(found, key, departing)

    def _short_of(
        self, key: LaneKey, state: TrainState, position: float, leader: TrainState
    ) -> _Limit:
        comes = self._notes.turning and self._may_come(leader, state)
        # An engine may go right up to the train that it is sent to.
        if leader.id == state.rescuing and not comes:
            return position, _TRAIN, leader.id, self._speed(leader)
        if comes or (
            (leader.leg is not state.leg or leader.setting_back) and _comes(leader, state)
        ):
            return min(state.head, position - self._clearance), Reason.OPPOSING_LOCK, leader.id, 0.0
        return self._behind(key, position, leader)

    def _in_turn(
        self, found: dict[str, Authority], key: LaneKey, departing: list[tuple[Any, _Limit, Any]]
    ) -> None:
        """Trains leave in turn, after any that have authority already.

        One that stands behind another lets that one go first.
        """
        later = {state.id for state, _, _ in departing}
        turn: _Limit = inf, _TRAIN, "", 0.0
        if len(departing) > 1:
            departing.sort(key=lambda entry: not self.interlocking.has_out(entry[0].id, key))
        for state, limit, barred_by in departing:
            limit = min(limit, turn, key=_end)
            found[state.id] = _authority(state, (max(limit[0], state.head), *limit[1:]))
            later.remove(state.id)
            if later and barred_by not in later:
                turn = min(turn, self._behind(key, state.safe_tail, state), key=_end)

    def _may_come(self, leader: TrainState, state: TrainState) -> bool:
        """Whether the train that this one is to move towards may still be coming the other way."""
        if leader.id not in self._notes.turning or leader.leg is None:
            return False
        opposed = state.setting_back or leader.destination == state.origin
        way = FORWARD if opposed else BACK
        return any(one.kind is way for one in self._notes.reserved[leader.id])

    def _behind_it(
        self, key: LaneKey, state: TrainState, nearest: float, leader: TrainState | None
    ) -> _Limit:
        """How far a train may set back, negated: to the post at most, with its tail."""
        if claimant := self.interlocking.claimant(key):
            return lead(state), Reason.OPPOSING_LOCK, claimant, 0.0
        held, leg = self._notes.reserved.get(state.id, ()), self._ways.legs[key[:3]]
        if state.tail > leg.length or any(
            one.kind is OUT and one.station == key[2] for one in held
        ):
            # It may be beyond the next station, and has no route back through that.
            return lead(state), _NO_ROUTE, key[2], 0.0
        limit: _Limit = 0.0, Reason.NO_DEPARTURE_ROUTE, key[1], 0.0
        if not state.arrival_route:
            limit = -self._home(leg), _NO_ROUTE, key[1], 0.0
        if leader is None:
            return limit
        if self._may_come(leader, state):
            return min(lead(state), nearest - self._clearance), Reason.OPPOSING_LOCK, leader.id, 0.0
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

    def _home(self, leg: Any) -> float:
        """A home signal that would not stand within its section stands half way along it."""
        home = self._settings.home_signal
        return home if home < leg.length else float(leg.length / 2)

    def _at_station(self, state: TrainState) -> _Limit:
        """A train without a route onward. If no track on its line is free, that is the reason."""
        leg = state.leg
        station, end = (leg.destination, leg.length) if leg else (str(state.station), state.head)
        if state.id in self._notes.routes and self.routes.onward(state):
            return end, _NO_WAY_OUT, station, 0.0
        opposing = None
        for lane, lines in self._ways.lanes_out[station]:
            if state.line in lines and not self.routes.turns_back(state, lane[2]):
                if (holder := self.routes.opposing(lane, state)) is None:
                    return end, _NO_WAY_OUT, station, 0.0
                opposing = opposing or holder
        return end, Reason.OPPOSING_LOCK if opposing else _NO_WAY_OUT, opposing or station, 0.0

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

    def _compete(self, state: TrainState, authority: Authority, whole: bool) -> Authority:
        leg, interlocking, onward = state.leg, self.interlocking, None
        if state.id in self._notes.routes:
            onward = self.routes.onward(state)
            if onward is None and self.routes.of(state) is None:
                self._notes.set_route(state.id, None)
            elif onward and authority.reason is _NO_WAY_OUT:
                offset = leg.length if leg else 0.0
                end, reason, cause, speed = self._through(state, onward, offset)
                end = max(offset + end, authority.end)
                authority = _authority(state, (end, reason, cause, speed))
        needs = interlocking.needs(state, onward)
        settled = not (whole or self._watched or state.setting_back) and authority.distance
        if settled and interlocking.has_just(state.id, needs, authority.end):
            return authority
        make, front = _backwards if state.setting_back else _authority, lead(state)
        barred = interlocking.limit(state, needs, reach(state, authority), front, whole)
        if barred and barred[0] < reach(state, authority):
            authority = make(state, (barred[0], _TRAIN, barred[1], 0.0))
        if self._watched and (full := self.admission.limit(state, reach(state, authority))):
            authority = make(state, (full[0], Reason.ZONE_FULL, full[1].name, 0.0))
        interlocking.settle(state, needs, reach(state, authority), front)
        return authority

    def _through(self, state: TrainState, key: LaneKey, offset: float) -> _Limit:
        """How far a through route leads, in metres past the station."""
        if opposing := self.routes.opposing(key, state):
            return 0.0, Reason.OPPOSING_LOCK, opposing, 0.0
        if state.head <= offset and (closure := self._trains.closure(key, self._at)):
            return 0.0, Reason.TRACK_CLOSED, closure, 0.0
        if not self.interlocking.has_out(state.id, key) and (waiting := self._trains.waiting(key)):
            return 0.0, _TRAIN, waiting[0].id, self._speed(waiting[0])
        leg = self._ways.legs[key[:3]]
        limit: _Limit = leg.length - self._home(leg), _NO_ROUTE, key[2], 0.0
        _, position, leader = self._trains.outlook_through(state.id, leg, key[3], self._clearance)
        if leader is None:
            return limit
        if self._notes.turning and self._may_come(leader, state):
            return 0.0, Reason.OPPOSING_LOCK, leader.id, 0.0
        behind = self._behind(key, position - offset, leader)
        return behind if behind[0] < limit[0] else limit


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
    return _new(Authority, (state.id, end, left if left > 0.0 else 0.0, reason, cause, speed))
