"""A minimal interlocking (联锁): movements that meet at a station are granted one at a time.

Whatever an authority needs at a station is reserved before it is sent. Another train is refused
what meets that, or what meets a train that is at the post already, and waits a clearance short.
"""

from trainreg.control.conflicts import head_on, meet
from trainreg.control.ways import Ways, lane_of
from trainreg.registry import Stage, TrainState
from trainreg.registry.extent import STATION_REACH
from trainreg.registry.notes import (
    BACK_IN,
    IN,
    OUT,
    ZONE,
    LaneKey,
    Notes,
    Reservation,
    opposite,
)
from trainreg.registry.occupancy import Occupancy

# A reservation, and the furthest that a train may go without it, measured as its `lead` is.
Need = tuple[Reservation, float]
# Another train's reservations at one station, by its id.
_Others = dict[str, list[Reservation]]

_DEPARTURE, _new = Stage.DEPARTURE, tuple.__new__


class Interlocking:
    def __init__(
        self, trains: Occupancy, notes: Notes, ways: Ways, clearance: float, at: float
    ) -> None:
        self._trains, self._notes, self._ways = trains, notes, ways
        self._clearance, self._at = clearance, at
        # The stations where a train is at the post without a reservation.
        self.fouled: set[str] = set()

    def claimant(self, key: LaneKey, but: str = "") -> str | None:
        """A train that has authority onto a lane, and is not in its queue."""
        for name in self._notes.at.get(key, ()):
            if name != but:
                state = self._trains.train(name)
                if state and not (state.leg and lane_of(state.leg, state.track) == key):
                    return name
        return None

    def has_out(self, name: str, key: LaneKey) -> bool:
        return name in self._notes.at.get(key, ())

    def needs(self, state: TrainState, onward: LaneKey | None) -> list[Need]:
        """All that a train's routes could need, in order."""
        found: list[Need] = []
        clearance, leg, platform = self._clearance, state.leg, state.platform
        if leg is None:
            length, start = 0.0, state.head
        else:
            key, length = lane_of(leg, state.track), leg.length
            start, short = length, length - clearance
            if state.setting_back:
                platform = self._named(platform, key[1]) if state.arrival_route else None
                return [(Reservation(BACK_IN, opposite(key), platform), -clearance)]
            if state.tail < clearance or state.stage is _DEPARTURE:
                left = self._named(self._trains.platform(state.id), key[1])
                found.append((_new(Reservation, (OUT, key, left, None)), state.head))
            if not state.arrival_route:
                platform = None
            elif platform is None:
                platform = self._named(None, key[2])
            else:  # To draw alongside another train, it must have the way to its own track.
                short -= self._trains.nearest_tail(state.id)
            found.append((_new(Reservation, (IN, key, platform, None)), short))
            if onward is None and self._ways.shortest[key[2]] < clearance:
                found += self._next_posts(key, length)
        if onward is not None:
            end = length + self._ways.legs[onward[:3]].length - clearance
            platform = platform or self._named(None, onward[1])
            found.append((_new(Reservation, (OUT, onward, platform, None)), start))
            found.append((_new(Reservation, (IN, onward, None, None)), max(end, start)))
        return found

    def _next_posts(self, key: LaneKey, length: float) -> list[Need]:
        """A train at one post is also within the clearance of another that is very near it."""
        return [
            (Reservation(IN, lane), length + self._ways.legs[lane[:3]].length - self._clearance)
            for lane, _ in self._ways.lanes_out[key[2]]
            if lane[2] != key[1] and self._ways.legs[lane[:3]].length < self._clearance
        ]

    def has_just(self, name: str, needs: list[Need], reach: float) -> bool:
        """Whether a train has what an authority up to `reach` needs, and nothing else."""
        held, count = self._notes.reserved.get(name, ()), 0
        for one, short in needs:
            if reach > short:
                if one not in held:
                    return False
                count += 1
        return count == len(held)

    def limit(
        self, state: TrainState, needs: list[Need], reach: float, lead: float, whole: bool
    ) -> tuple[float, str] | None:
        """Where an authority up to `reach` must end instead, and for whom.

        What the train has is looked at again only if `whole`, and only for trains at the post.
        """
        held = self._notes.reserved.get(state.id, ())
        for number, (one, short) in enumerate(needs):
            if reach <= short:
                break
            if one in held and not whole:
                continue
            if one not in held and (lead > short or self._is_across(state, one)):
                self.fouled.add(str(one.station))
            mine = [need for need, _ in needs if need.station == one.station]
            if rival := self._rival(state, one, mine, one in held):
                name, theirs = rival
                before = needs[number - 1] if number else None
                if one.kind is OUT and before and before[0] not in held and lead <= before[1]:
                    short = before[1]  # It does not come up to points that another will take.
                if theirs and one.platform and head_on(one, theirs) and one.kind is not OUT:
                    # Any nearer, it would count as on the platform track that the other leaves by.
                    post = state.leg.length if state.leg and one.kind is IN else 0.0
                    outside = post - STATION_REACH
                    short = min(short, outside) if lead <= outside else short
                return max(short, lead), name
        return None

    def settle(self, state: TrainState, needs: list[Need], reach: float, lead: float) -> None:
        """Reserve what an authority up to `reach` needs, and mark the rest as cut."""
        name, notes = state.id, self._notes
        held = notes.reserved.get(name, ())
        wanted = [one for one, short in needs if reach > short and (reach > lead or one in held)]
        kept, ways = [], [one[:3] for one in wanted]
        for one in self._trains.unpassed(name, held, self._clearance) if held else ():
            # Given a route, a train no longer needs what it had without one.
            routed = one.kind is IN and one.platform is None and (IN, one.lane, "") in ways
            if one[:3] in ways or routed:
                continue
            ahead = one.cut is None and not self._is_behind(state, one)
            kept.append(one._replace(cut=self._at) if ahead else one)
        notes.set_reserved(name, (*kept, *wanted))

    def cut_zone(self, name: str, zone: str, cut: bool) -> None:
        """Mark a train's place in a zone as one to end when it reports standing, or as granted."""
        held = self._notes.reserved.get(name, ())
        others = tuple(one for one in held if one[:2] != (ZONE, zone))
        if not cut:
            self._notes.set_reserved(name, others)
        elif len(others) == len(held):
            self._notes.set_reserved(name, (Reservation(ZONE, zone, None, self._at), *held))

    def _named(self, platform: str | None, station: str) -> str | None:
        if platform is None and (declared := self._ways.platforms[station]):
            return "" if len(declared) > 1 else next(iter(declared))
        return platform

    def _is_behind(self, state: TrainState, one: Reservation) -> bool:
        """Whether a reservation is kept only until the train's tail is clear."""
        if one.station != (state.origin or state.station) or state.setting_back:
            return False
        if one.kind is IN:
            return state.head >= 0.0 or state.leg is not None
        return one.kind is OUT and one.lane[2] == state.destination and state.tail >= 0.0

    def _is_across(self, state: TrainState, one: Reservation) -> bool:
        out = one.kind is OUT and one.station == state.origin
        return out and self._trains.has_started(state.id)

    def _rival(
        self, state: TrainState, one: Reservation, mine: list[Reservation], held: bool
    ) -> tuple[str, Reservation | None] | None:
        station, reserved = str(one.station), self._notes.reserved
        if _is_astray(one, reserved.get(state.id, ())):
            return state.id, None
        others: _Others = {}
        across = self._is_across(state, one)
        for name, theirs in self._trains.at_post(station, self._clearance):
            if any(o[:2] == theirs[:2] and o.cut is None for o in reserved.get(name, ())):
                continue
            if theirs[:2] == one[:2] == (OUT, one.lane) and name not in (state.id, state.rescuing):
                if not (across and self._is_ahead(state.id, self._state(name), one.lane)):
                    return name, theirs
            else:
                others.setdefault(name, []).append(theirs)
        for name in () if held else self._notes.at.get(station, ()):
            if name != state.id:
                there = self._trains.unpassed(name, reserved.get(name, ()), self._clearance)
                others.setdefault(name, []).extend(o for o in there if o.station == station)
        others.pop(state.id, None)
        failed = self._trains.train(state.rescuing) if state.rescuing else None
        if failed and failed.leg and state.leg and failed.leg.section is state.leg.section:
            others.pop(failed.id, None)
        # A train that is on the points had best clear them.
        clearing = across and (state.tail < 0.0 or state.stage is not _DEPARTURE)
        for name in sorted(others):
            for theirs in sorted(others[name], key=lambda way: way.kind is not OUT):
                if clearing and theirs.lane != one.lane and not head_on(one, theirs):
                    continue
                if self._meets(state, one, mine, name, theirs, others[name]):
                    return name, theirs
        if one.kind is not OUT and one.platform is not None and not held:
            return self._when_full(state, one, others)
        return None

    def _meets(
        self,
        state: TrainState,
        one: Reservation,
        mine: list[Reservation],
        name: str,
        other: Reservation,
        theirs: list[Reservation],
    ) -> bool:
        if one.lane == other.lane and (one.kind is OUT) == (other.kind is OUT):
            return one.kind is OUT and not self._is_ahead(name, state, one.lane)
        follows = False
        if (one.kind is OUT) != (other.kind is OUT):
            coming, going, ways = (
                (other, state.id, mine) if one.kind is OUT else (one, name, theirs)
            )
            follows = any(way.kind is IN and way.lane == coming.lane for way in ways)
            junction = self._ways.is_junction(coming.lane[2])
            follows = follows or self._trains.leads(going, coming.lane, junction)
        return meet(self._ways, (one, mine), (other, theirs), follows)

    def _state(self, name: str) -> TrainState:
        state = self._trains.train(name)
        assert state is not None
        return state

    def _is_ahead(self, name: str, state: TrainState, key: LaneKey) -> bool:
        """Whether a train has gone out onto a lane in front of this one, which then follows it."""
        other = self._state(name)
        if other.leg is None or lane_of(other.leg, other.track) != key:
            return False
        beside = state.origin == key[1] and state.head >= other.head
        return self._trains.has_started(name) and not beside

    def _when_full(
        self, state: TrainState, one: Reservation, others: _Others
    ) -> tuple[str, None] | None:
        """A train that names no platform track takes up some one of those that are declared."""
        station = str(one.station)
        if not (declared := self._ways.platforms[station]):
            return None
        taken = {user.id: self._trains.platform(user.id) for user in self._trains.users(station)}
        for name, theirs in others.items():
            for other in theirs:
                if other.kind is not OUT and other.platform is not None:
                    taken.setdefault(name, other.platform)
        taken.pop(state.id, None)
        named = set(filter(None, taken.values()))
        unnamed = sorted(name for name, platform in taken.items() if not platform)
        if one.platform in named or len(named) + len(unnamed) < len(declared):
            return None
        return (unnamed or sorted(taken))[0], None


def _is_astray(one: Reservation, held: tuple[Reservation, ...]) -> bool:
    """Whether a train that is to leave by one lane still has authority out by another."""
    ways = (other.lane for other in held if other.kind is OUT and other.station == one.station)
    return one.kind is OUT and any(lane != one.lane for lane in ways)
