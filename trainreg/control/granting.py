"""Works out authorities at one instant.

Each lane is walked from its front, carrying the nearest obstacle back from train to train. That
is all that most trains need. What trains compete for, a zone's places and a through route's
track, is then shared out nearest first and written to the notes.
"""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

from trainreg.control.admission import Admission
from trainreg.control.authority import Authority, Reason, Settings
from trainreg.control.notes import Notes
from trainreg.control.scene import Scene, WholeScene
from trainreg.control.tails import left_on, tail_beyond
from trainreg.control.through import ThroughRoutes
from trainreg.control.ways import LaneKey, lane_of, opposite
from trainreg.control.zone_map import ZoneMap
from trainreg.network import Leg
from trainreg.registry import Alarm, Stage, TrainState

# (end, reason, cause, leader's speed)
_Limit = tuple[float, Reason, str, float]

_ARRIVAL, _DEPARTURE = Stage.ARRIVAL, Stage.DEPARTURE
_TRAIN, _NO_ARRIVAL = Reason.TRAIN_AHEAD, Reason.NO_ARRIVAL_ROUTE
_OPEN: _Limit = inf, _TRAIN, "", 0.0
_new = tuple.__new__


class Granting:
    def __init__(
        self, scene: Scene, notes: Notes, settings: Settings, zones: ZoneMap, at: float
    ) -> None:
        self._scene, self._notes, self._settings = scene, notes, settings
        self._watched = zones.watched
        self._clearance = settings.clearance
        self._heard_since = at - settings.silent_after
        self.routes = ThroughRoutes(scene, notes, self._heard_since)
        self.admission = Admission(scene, notes, zones, settings.position_error, self.routes)

    def one(self, state: TrainState) -> Authority:
        found: dict[str, Authority] = {}
        if state.leg is None:
            self._scene.in_station(str(state.station))
            found[state.id] = self._standing(state)
        else:
            key = lane_of(state.leg, state.track)
            self._walk(key, self._scene.lane(key), found)
        return self._compete(state, found[state.id])

    def all(self) -> dict[str, Authority]:
        scene, notes = self._scene, self._notes
        assert isinstance(scene, WholeScene)
        found: dict[str, Authority] = {}
        unusual = self._unusual(scene)
        home_signal, run = self._settings.home_signal, self._run
        for key, lane in scene.lanes.items():
            if key[2] in unusual or key in scene.with_routes:
                self._walk(key, lane, found)
            else:
                # All that `_walk` would come to. With few trains to a lane, the rest is its cost.
                end = scene.ways.legs[key[:3]].length - home_signal
                run(lane, (end if end > 0.0 else 0.0, _NO_ARRIVAL, key[2], 0.0), found)
        for standing in scene.standing.values():
            found.update((state.id, self._standing(state)) for state in standing)

        for name in [name for name in notes.routes if name not in found]:
            notes.set_route(name, None)
        rivals = {s.id: s for station in self._watched for s in scene.measured_from(station)}
        rivals.update((name, scene.states[name]) for name in notes.routes)
        for state in sorted(rivals.values(), key=self._turn):
            found[state.id] = self._compete(state, found[state.id])
        for name in list(notes.held):
            entry = notes.zones.get(name)
            notes.set_held(name, self.admission.holders(entry.zone) if entry else ())
        return found

    def _unusual(self, scene: WholeScene) -> set[str]:
        """The stations before which a lane's first train may meet more than the home signal."""
        stations = scene.fouled | {way[2] for way in self._settings.blocks}
        stations.update(lane[1] for lane in self.routes.claims)
        for station in scene.parted_at:
            stations.update(leg.destination for leg in scene.ways.out_of[station])
        return stations

    def _walk(self, key: LaneKey, lane: Sequence[TrainState], found: dict[str, Authority]) -> None:
        """Give each train of a lane its authority up to the next station."""
        leg = lane[0].leg
        assert leg is not None
        ahead, running = _OPEN, lane
        if lane[0].stage is _ARRIVAL:
            arriving = [state for state in lane if state.stage is _ARRIVAL]
            running = lane[len(arriving) :]
            for state in arriving:
                limit = min(self._at_platform(state, leg), ahead, key=_end)
                found[state.id] = _authority(state, limit)
                ahead = min(ahead, self._behind(key, state.safe_tail, state), key=_end)
        departing: Sequence[TrainState] = ()
        if lane[-1].stage is _DEPARTURE:
            departing = [state for state in running if state.stage is _DEPARTURE]
            running = running[: -len(departing)]
        limit = self._without_route(key, leg)
        if ahead[0] < limit[0]:
            limit = ahead

        if self._settings.blocks and key[:3] in self._settings.blocks:
            for state in running:
                found[state.id] = _authority(state, limit)
                limit = min(limit, self._behind(key, state.safe_tail, state), key=_end)
        else:
            self._run(running, limit, found)
            if running and departing:
                last = running[-1]
                limit = _limit_of(found[last.id])
                limit = min(limit, self._behind(key, last.safe_tail, last), key=_end)
        if departing:
            self._depart(key, departing, limit, found)

    def _run(self, queue: Sequence[TrainState], limit: _Limit, found: dict[str, Authority]) -> None:
        """Nearly every train comes this way, so `_authority` and `_behind` are spelled out."""
        end, reason, cause, speed = limit
        leader, name = None, ""
        for state in queue:
            if leader is not None and (behind := leader.safe_tail - self._clearance) < end:
                end, reason, cause = behind, _TRAIN, name
                sure = leader.reported_at >= self._heard_since and not leader.alarms
                speed = leader.speed if sure else self._speed(leader)
            leader, name, left = state, state.id, end - state.head
            facts = name, end, left if left > 0.0 else 0.0, reason, cause, speed
            found[name] = _new(Authority, facts)

    def _depart(
        self,
        key: LaneKey,
        departing: Sequence[TrainState],
        limit: _Limit,
        found: dict[str, Authority],
    ) -> None:
        """Trains leave in turn, after one that has authority to run through."""
        claimant = self.routes.claimant(key)
        if claimant and claimant not in (state.id for state in departing):
            limit = 0.0, _TRAIN, claimant, 0.0
        for state in sorted(departing, key=lambda state: state.id != claimant):
            for other in departing:
                if other.head > state.head and self._has_started(other):
                    limit = min(limit, self._behind(key, other.safe_tail, other), key=_end)
            found[state.id] = _authority(state, (max(limit[0], state.head), *limit[1:]))
            behind = self._behind(key, state.safe_tail, state)
            limit = min(limit, behind, key=_end)

    def _has_started(self, departing: TrainState) -> bool:
        """Whether a train is out on the track, be it its turn or not."""
        return departing.head > self._clearance

    def _without_route(self, key: LaneKey, leg: Leg) -> _Limit:
        """How far a train may go on a lane that is empty ahead, with no arrival route."""
        if (self.routes.claims or self._scene.parted) and (barred := self._barred(key)):
            return barred
        limit = max(leg.length - self._settings.home_signal, 0.0), _NO_ARRIVAL, key[2], 0.0
        if tail := tail_beyond(self._scene, leg, None, self._clearance):
            return min(limit, self._behind(key, *tail), key=_end)
        return limit

    def _barred(self, key: LaneKey) -> _Limit | None:
        """What bars a lane although the registry has it unlocked."""
        if claimant := self.routes.claimant(opposite(key)):
            return 0.0, Reason.OPPOSING_LOCK, claimant, 0.0
        if parted := left_on(self._scene, key):
            return 0.0, _TRAIN, parted.id, 0.0
        return None

    def _at_platform(self, state: TrainState, leg: Leg) -> _Limit:
        limit = self._held_at(state, leg.destination, leg.length)
        if tail := tail_beyond(self._scene, leg, state.platform, self._clearance):
            return min(limit, self._behind(lane_of(leg, state.track), *tail), key=_end)
        return limit

    def _standing(self, state: TrainState) -> Authority:
        return _authority(state, self._held_at(state, str(state.station), state.head))

    def _held_at(self, state: TrainState, station: str, end: float) -> _Limit:
        """A train without a route onward. If no track on its line is free, that is the reason."""
        opposing = [
            self.routes.opposing(lane_of(leg, track))
            for leg in self._scene.ways.out_of[station]
            if state.line in leg.section.lines
            and (state.direction is None or not self._turns_back(state, station, leg))
            for track in leg.tracks
        ]
        if opposing and all(opposing) and self.routes.onward(state) is None:
            return end, Reason.OPPOSING_LOCK, str(opposing[0]), 0.0
        return end, Reason.NO_DEPARTURE_ROUTE, station, 0.0

    def _turns_back(self, state: TrainState, station: str, leg: Leg) -> bool:
        return self._scene.ways.leads_in(leg.destination, station, state.line, state.direction)

    def _behind(self, key: LaneKey, tail: float, leader: TrainState) -> _Limit:
        entries = self._settings.blocks.get(key[:3])
        if entries is None:
            return tail - self._clearance, _TRAIN, leader.id, self._speed(leader)
        error = self._settings.position_error
        index = bisect_right(entries, tail - error)
        entry = entries[index - 1] if index else tail - error
        end = entry - self._settings.margin - error
        return end, Reason.OCCUPIED_BLOCK, leader.id, self._speed(leader)

    def _speed(self, leader: TrainState) -> float:
        unknown = leader.reported_at < self._heard_since or Alarm.INTEGRITY in leader.alarms
        return 0.0 if unknown else leader.speed

    # What trains compete for

    def _turn(self, state: TrainState) -> tuple[float, float, str]:
        to_station = state.leg.length - state.head if state.leg else 0.0
        return self.admission.urgency(state) if self._watched else inf, to_station, state.id

    def _compete(self, state: TrainState, authority: Authority) -> Authority:
        if authority.reason is Reason.NO_DEPARTURE_ROUTE and (onward := self.routes.onward(state)):
            limit = self._through(state, onward)
            end = max((state.leg.length if state.leg else 0.0) + limit[0], authority.end)
            authority = _authority(state, (end, *limit[1:]))
        if self._watched and (full := self.admission.limit(state, authority.end)):
            authority = _authority(state, (full[0], Reason.ZONE_FULL, full[1].name, 0.0))
        self.routes.settle(state, authority.end)
        return authority

    def _through(self, state: TrainState, key: LaneKey) -> _Limit:
        """How far a through route leads, in metres past the station."""
        if opposing := self.routes.opposing(key):
            return 0.0, Reason.OPPOSING_LOCK, opposing, 0.0
        claimant = self.routes.claimant(key)
        if claimant not in (None, state.id):
            return 0.0, _TRAIN, str(claimant), 0.0
        limit = self._without_route(key, self._scene.ways.legs[key[:3]])
        for other in self._scene.lane(key):
            if other.stage is not _DEPARTURE:
                limit = min(limit, self._behind(key, other.safe_tail, other), key=_end)
            elif claimant is None:
                return 0.0, _TRAIN, other.id, self._speed(other)
            elif self._has_started(other):
                limit = min(limit, self._behind(key, other.safe_tail, other), key=_end)
        return limit


def _end(limit: _Limit) -> float:
    return limit[0]


def _limit_of(authority: Authority) -> _Limit:
    return authority.end, authority.reason, authority.cause, authority.leader_speed


def _authority(state: TrainState, limit: _Limit) -> Authority:
    return Authority(state.id, limit[0], max(limit[0] - state.head, 0.0), *limit[1:])
