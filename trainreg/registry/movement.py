"""The commands that take a train from station to station.

    command            from         to
    register           -            in_station
    begin_departure    in_station   departure
    cancel_departure   departure    in_station
    enter_section      departure    section      (insert)
    begin_arrival      section      arrival      (remove)
    enter_station      arrival      in_station
    retire             in_station   -

The four that every train meets in every section spell out what `@command` does, which is quicker.
"""

from trainreg import _checks
from trainreg._checks import LIMIT
from trainreg.errors import (
    AmbiguousRouteError,
    InconsistentRecordError,
    NoRouteError,
    QueueOrderError,
    StaleRecordError,
    TrainNotWholeError,
)
from trainreg.network import Direction, Leg
from trainreg.registry import refusals
from trainreg.registry.base import Time, command, in_order
from trainreg.registry.gaps import follower_of
from trainreg.registry.node import Node
from trainreg.registry.places import Place
from trainreg.registry.reports import Reports
from trainreg.registry.state import Alarm, Stage
from trainreg.train import BrakeMode, Train

# Fetching a member from its enumeration costs as much as a short function call.
_IN_STATION, _DEPARTURE = Stage.IN_STATION, Stage.DEPARTURE
_SECTION, _ARRIVAL = Stage.SECTION, Stage.ARRIVAL
_EMERGENCY = BrakeMode.EMERGENCY


class Movement(Reports):
    @command
    def register(
        self,
        train: Train,
        station: str,
        *,
        line: str | None = None,
        direction: Direction | str | None = None,
        platform: str | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Take in a train that stands in `station`. O(1).

        Without `line` it counts under the station's first line until it departs.
        """
        ledger = self._ledger
        refusals.need_new(ledger, train)
        lines = ledger.network.station(station).lines
        if line is not None:
            ledger.network.post(station, line)
        way = (
            None
            if direction is None
            else _checks.member(Direction, direction, "direction", train.id)
        )
        if platform is not None:
            platform = _checks.text(platform, "platform", train.id)
        seconds = self._time(at)
        assumed = line is None and len(lines) > 1
        place = ledger.places.in_station(line or lines[0], station, way, None, assumed)
        ledger.register(train, seconds, place, platform)

    def begin_departure(
        self,
        train_id: str,
        to: str,
        *,
        line: str | None = None,
        track: int | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Set a route towards the next station `to`, and lock the track for this direction. O(1).

        The train keeps to its line unless `line` names another or only another leads there. It
        takes `track`, or else the first that is normally worked this way and is not locked.
        """
        if key is not None:
            return self._keyed_move(
                key, "begin_departure", train_id, to=to, line=line, track=track, at=at
            )
        lock = self._lock
        lock.acquire()
        try:
            node = self._node(train_id)
            if node.place.stage is not _IN_STATION:
                raise refusals.wrong_stage(node, "begin departure", _IN_STATION)
            seconds = self._time(at, node)
            plain = line is None and track is None and type(to) is str
            usual = self._ledger.places.usual
            place = usual.get((node.place, to)) if plain else None
            if place is None or place.lane.is_locked():
                where = node.place.where
                own = None if where.line_assumed else where.line
                place = self._route(train_id, str(where.station), to, line, own, track)
                if plain and (leg := place.where.leg) and place.where.track == leg.tracks[0]:
                    usual[node.place, to] = place
            self._need_fit(node, seconds)
            self._ledger.depart(node, seconds, place)
            if self._attended:
                self._commit()
        finally:
            lock.release()
        return self._deliver() if self._outbox else None

    @command
    def cancel_departure(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Give up the departure route and its lock. The train is in the station as before. O(1)."""
        node = self._node(train_id)
        refusals.need_stage(node, "cancel its departure", _DEPARTURE)
        self._ledger.cancel(node, self._time(at, node))

    def enter_section(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Append a departing train to its track's queue. O(1)."""
        if key is not None:
            return self._keyed_move(key, "enter_section", train_id, at=at)
        lock = self._lock
        lock.acquire()
        try:
            try:
                node = self._nodes[train_id]
            except (KeyError, TypeError):
                node = self._node(train_id)
            if node.place.stage is not _DEPARTURE:
                raise refusals.wrong_stage(node, "enter a section", _DEPARTURE)
            now = self._clock() if at is None else at
            if not ((type(now) is float or type(now) is int) and node.time <= now and now < LIMIT):
                now = in_order(now, node, at is not None)
            if node.condition.alarms:
                _need_whole(node)
            self._ledger.insert(node, now)
            if self._attended:
                self._commit()
        finally:
            lock.release()
        return self._deliver() if self._outbox else None

    def begin_arrival(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Take the first train off a track's queue, on its route into the station. O(1).

        Its tail is still in the section, so the track stays locked until `enter_station`.
        """
        if key is not None:
            return self._keyed_move(key, "begin_arrival", train_id, at=at)
        lock = self._lock
        lock.acquire()
        try:
            try:
                node = self._nodes[train_id]
            except (KeyError, TypeError):
                node = self._node(train_id)
            if node.place.stage is not _SECTION:
                raise refusals.wrong_stage(node, "begin arrival", _SECTION)
            now = self._clock() if at is None else at
            if not ((type(now) is float or type(now) is int) and node.time <= now and now < LIMIT):
                now = in_order(now, node, at is not None)
            if node.front_record is not None:
                raise _not_first(node, node.front_record)
            self._ledger.remove(node, now)
            if self._attended:
                self._commit()
        finally:
            lock.release()
        return self._deliver() if self._outbox else None

    def enter_station(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Have an arriving train wholly in the station, under that station's bureau. O(1).

        One that has lost integrity is refused: its vehicles may be on the track that this frees.
        """
        if key is not None:
            return self._keyed_move(key, "enter_station", train_id, at=at)
        lock = self._lock
        lock.acquire()
        try:
            node = self._node(train_id)
            if node.place.stage is not _ARRIVAL:
                raise refusals.wrong_stage(node, "enter a station", _ARRIVAL)
            seconds = self._time(at, node)
            if node.condition.alarms:
                _need_whole(node, "be wholly in")
            follower = follower_of(node)
            if node.place.where.bureau != node.place.onward.where.bureau:
                self._ledger.hand_over(node, seconds)
            self._ledger.berth(node, seconds)
            if node.condition.alarms:
                for alarm in sorted(node.condition.alarms):
                    self._ledger.clear_alarm(node, seconds, alarm)
            if follower is not None and follower.condition.alarms:
                self._assess_gap(follower, seconds)
            if self._attended:
                self._commit()
        finally:
            lock.release()
        return self._deliver() if self._outbox else None

    @command
    def retire(self, train_id: str, *, at: Time | None = None, key: str | None = None) -> None:
        """End the run of a train in a station, and free its id and address. O(1)."""
        node = self._node(train_id)
        refusals.need_stage(node, "retire", Stage.IN_STATION)
        self._ledger.drop(node, self._time(at, node), None)

    def _keyed_move(self, key: str, name: str, train_id: str, **options: object) -> None:
        self._once(key, name, train_id, lambda: getattr(self, name)(train_id, **options))

    def _route(
        self,
        train_id: str,
        origin: str,
        destination: str,
        line: str | None,
        own_line: str | None,
        track: int | None,
    ) -> Place:
        """The departure place of a track that no other train holds the opposite way."""
        places = self._ledger.places
        try:
            leg = places.leg(origin, destination, line, own_line)
            numbers = _usable_tracks(leg, track)
        except (NoRouteError, AmbiguousRouteError) as error:
            message = f"train {train_id!r}: {error}"
            raise type(error)(message, trains=[train_id], places=error.places) from None
        locked = []
        for number in numbers:
            place = places.departure(leg, number)
            if not place.lane.is_locked():
                return place
            holders = [n for n in place.lane.opposite or () if n.record.id != train_id]
            if not holders:
                return place
            locked.append((place, holders))
        raise refusals.track_locked(train_id, *locked[0])

    def _need_fit(self, node: Node, at: float) -> None:
        """Refuse departure unless the train is whole, and its record consistent and fresh."""
        if node.condition.alarms:
            _need_whole(node)
        record, age = node.record, at - node.reported_at
        error: type[InconsistentRecordError | StaleRecordError] = InconsistentRecordError
        if node.condition.brake_mode is _EMERGENCY:
            cause = "it last reported its emergency brake on; report another brake_mode first"
        elif record.max_speed is not None and node.speed > record.max_speed:
            cause = f"it last reported {node.speed:g} m/s, over its max_speed {record.max_speed:g}"
        elif self._max_age is not None and age > self._max_age:
            error = StaleRecordError
            cause = f"it has not reported for {age:g} s, and max_age is {self._max_age:g} s"
        else:
            return
        raise error(
            f"train {record.id!r} cannot depart from {node.place.where.station!r}: {cause}",
            trains=[record.id],
            places=refusals.places_of(node.place),
        )


def _usable_tracks(leg: Leg, track: int | None) -> tuple[int, ...]:
    if track is None and leg.tracks:
        return leg.tracks
    allowed = sorted(leg.tracks + leg.reverse_tracks)
    if track in allowed and not isinstance(track, bool):
        return (int(track),)
    cause = "no track is normally worked" if track is None else f"track {track!r} does not run"
    raise NoRouteError(
        f"{cause} from {leg.origin!r} to {leg.destination!r}; "
        f"track= may be {' or '.join(map(str, allowed))}",
        places=[leg.origin, leg.destination],
    )


def _need_whole(node: Node, action: str = "depart from") -> None:
    if Alarm.INTEGRITY in node.alarms:
        raise TrainNotWholeError(
            f"train {node.record.id!r} cannot {action} {node.place.where.station!r}: it has "
            f"lost integrity; a report of a tail {node.record.length:g} m behind the head "
            "restores it",
            trains=[node.record.id],
            places=refusals.places_of(node.place),
        )


def _not_first(node: Node, front: Train) -> QueueOrderError:
    return QueueOrderError(
        f"train {node.record.id!r} cannot begin arrival: train {front.id!r} is ahead of it "
        f"{refusals.whereabouts(node)}",
        trains=[node.record.id, front.id],
        places=refusals.places_of(node.place),
    )
