"""The registry's everyday rules once more, on plain lists and scans: no links, index or shortcut.

Where vehicles are is in `interval_model`. That bounds the overlap alarm, which is not kept here.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf, isfinite

from attrs import evolve

from tests.registry import interval_model as geometry
from trainreg import Train, errors


class Refused(Exception):
    """The registry must raise one of `args`: a command may have several faults at once."""


@dataclass
class Entry:
    record: Train
    station: str | None
    line: str
    bureau: str | None
    time: float
    reported_at: float
    line_known: bool = True
    stage: str = "in_station"
    direction: str | None = None
    leg: object = None
    track: int | None = None
    head: float = 0.0
    measured_tail: float | None = None
    left_at: float | None = None
    speed: float = 0.0
    brake_mode: str = "none"
    platform: str | None = None
    alarms: set = field(default_factory=set)
    came_from: str | None = None
    before_route: tuple = ()
    # What the interval model needs: how it stood in and came into the station behind it, on which
    # platform, where its head was as its route was set, the track of a cancelled route that it had
    # started on, and the intervals that it holds on to, with the stations that they were at.
    stood: tuple = ()
    trail: list = field(default_factory=list)
    left: str | None = None
    route_from: float = 0.0
    heading: tuple = ()
    held: list = field(default_factory=list)
    held_at: set = field(default_factory=set)
    # Its orders. A train that arrives by setting back has the `stage` of a departing one.
    backing: bool = False
    routed: bool = False
    rescuing: str | None = None
    closure: str | None = None

    @property
    def shown_stage(self):
        return "arrival" if self.backing and self.stage == "departure" else self.stage

    @property
    def bound_in(self):
        return self.stage == "arrival" or (self.routed and not self.backing)

    def drop_orders(self):
        self.backing, self.routed, self.rescuing, self.closure = False, False, None, None

    @property
    def tail(self):
        return self.head - self.record.length if self.measured_tail is None else self.measured_tail

    @property
    def safe_tail(self):
        return self.tail if self.left_at is None else min(self.left_at, self.tail)

    @property
    def lane(self):
        return self.leg and (self.leg.section, self.leg.origin, self.track)

    def let_go(self):
        self.left_at, self.held, self.held_at = None, [], set()


def refuse(*faults):
    """Each fault is (whether it holds, its error)."""
    if found := [error for holds, error in faults if holds]:
        raise Refused(*found)


def bad_number(*values):
    return any(not isfinite(value) or value < 0 for value in values), errors.InvalidValueError


class ListModel:
    def __init__(self, network, max_age):
        self.network, self.max_age = network, max_age
        # One list for the whole railway. A queue is the trains of one lane and stage, in its order.
        self.entries = []
        self.handovers = Counter()
        # By name: (the two stations, track, since, until), and (since, until).
        self.closures, self.limits = {}, {}

    def queue(self, lane, stage):
        return [entry for entry in self.entries if (entry.lane, entry.stage) == (lane, stage)]

    def neighbours(self, entry):
        """Front, rear, and expected rear."""
        if entry.stage != "section":
            return None, None, None
        queue = [None, *self.queue(entry.lane, "section"), None]
        index = next(i for i, other in enumerate(queue) if other is entry)
        front, rear = queue[index - 1], queue[index + 1]
        waiting = [other for other in self.queue(entry.lane, "departure") if not other.backing]
        return front, rear, waiting[0] if waiting and rear is None else None

    def find(self, name):
        for entry in self.entries:
            if entry.record.id == name:
                return entry
        raise Refused(errors.UnknownTrainError)

    def _ready(self, name, at, *stages):
        entry = self.find(name)
        refuse((stages and entry.shown_stage not in stages, errors.WrongStageError))
        refuse(bad_number(at), (at < entry.time, errors.TimeOrderError))
        return entry

    def _new(self, train):
        refuse(
            (any(e.record.id == train.id for e in self.entries), errors.DuplicateTrainError),
            self._address_taken(train),
        )

    def _address_taken(self, train):
        others = [e.record.address for e in self.entries if e.record.id != train.id]
        return train.address is not None and train.address in others, errors.AddressInUseError

    def _forget(self, entry):
        self.entries = [other for other in self.entries if other is not entry]

    def _to_the_back(self, entry, stage, at):
        self._forget(entry)
        self.entries.append(entry)
        entry.stage, entry.time = stage, at

    def _route(self, entry, origin, to, track, own_line, at=-inf, closure=None):
        legs = self.network.legs(origin, to)
        refuse((not legs, errors.NoRouteError))
        legs = [leg for leg in legs if leg.line == own_line] or legs
        refuse((len({leg.section for leg in legs}) > 1, errors.AmbiguousRouteError))
        leg = legs[0]
        tracks = leg.tracks if track is None else {track} & {*leg.tracks, *leg.reverse_tracks}
        if closure is not None:
            refuse((closure not in self.closures, errors.UnknownNameError))
            section, closed = self.closures[closure][:2]
            refuse((section != geometry.ends(leg), errors.NoRouteError))
            tracks = [closed] if closed else tracks
        refuse((not tracks, errors.NoRouteError))
        tracks = [number for number in tracks if not self.is_closed(leg, number, at, closure)]
        refuse((not tracks, errors.TrackClosedError))
        others = [other for other in self.entries if other is not entry]
        held = {n for n in tracks for e in others if geometry.holds_track(self.network, e, leg, n)}
        free = [number for number in tracks if number not in held]
        refuse((not free, errors.TrackLockedError))
        return leg, free[0]

    def is_closed(self, leg, track, at, but=None):
        return any(
            (section, closed or track) == (geometry.ends(leg), track) and since <= at < until
            for name, (section, closed, since, until) in self.closures.items()
            if name != but
        )

    def on_lane(self, entry):
        """The trains of its lane, front first."""
        return [e for s in ("arrival", "section", "departure") for e in self.queue(entry.lane, s)]

    def facing(self, entry):
        way = entry.leg.section, entry.leg.destination, entry.track
        return self.on_lane(next((e for e in self.entries if e.lane == way), Entry(*[None] * 6)))

    def platform_users(self, station, name):
        """Each train that has the platform track, by the manual's words."""
        for entry in self.entries:
            bound_for = entry.leg and (entry.leg.origin if entry.backing else entry.leg.destination)
            leaving = (entry.stage == "section" or entry.backing) and entry.leg.origin == station
            moved = geometry.on_left(entry)
            if ((entry.station or bound_for), entry.platform) == (station, name) or (
                leaving and moved and entry.left == name
            ):
                yield entry

    def _need_platform(self, record, station, name, share=False, but=None, known=False):
        declared = self.network.stations[station].platforms
        if name is not None and declared:
            refuse((name not in declared, errors.UnknownNameError))
            users = self.platform_users(station, name)
            others = [e for e in users if e.record.id not in (record.id, but)]
            length = record.length + sum(other.record.length for other in others)
            taken = others and not share and not known
            refuse((taken or length > (declared[name] or inf), errors.PlatformError))

    def _hold(self, entry, other=None):
        """Keep what a train covers now, or what another does that becomes part of it."""
        giver = other or entry
        held = geometry.frozen(self.network, giver)
        entry.held = [*(entry.held if other else []), *held]
        entry.held_at = entry.held_at | giver.held_at | {geometry.base(giver)}
        entry.held_at |= {name for i in held for name in (i.leg.origin, i.leg.destination)}

    def _trail(self, entry, tail):
        """The legs behind a train whose tail is so far past the end of its own."""
        trail = []
        for leg, track in [(entry.leg, entry.track), *geometry.trail_of(entry)]:
            if tail < 0 or not trail:
                trail, tail = [*trail, (leg, track)], tail + leg.length
        return trail

    def _bureau(self, station):
        return self.network.stations[station].bureau

    def register(self, train, station, at):
        self._new(train)
        refuse((station not in self.network.stations, errors.UnknownNameError), bad_number(at))
        lines = self.network.stations[station].lines
        bureau = self._bureau(station)
        self.entries.append(Entry(train, station, lines[0], bureau, at, at, len(lines) == 1))

    def begin_departure(self, name, to, at, track=None, closure=None):
        entry = self._ready(name, at, "in_station")
        own_line = entry.line if entry.line_known else None
        when = -inf if entry.speed and entry.head > 0 else at
        leg, track = self._route(entry, entry.station, to, track, own_line, when, closure)
        self._depart(entry, leg, track, at)
        entry.closure = closure

    def _depart(self, entry, leg, track, at):
        to = leg.destination
        refuse(
            ("integrity" in entry.alarms, errors.TrainNotWholeError),
            (entry.brake_mode == "emergency", errors.InconsistentRecordError),
            (self.max_age and at - entry.reported_at > self.max_age, errors.StaleRecordError),
        )
        head, resumes = entry.head, entry.heading and entry.heading[1] == track
        if not (resumes and geometry.same_way(entry.heading[0], leg)):
            turns = entry.heading or (
                entry.direction and to in geometry.behind(self.network, entry)
            )
            if turns or head > entry.record.length:
                self._hold(entry)
            entry.route_from = head = 0.0 if turns else head
        entry.before_route = entry.line, entry.line_known, entry.direction
        entry.stood, entry.heading = (entry.line, entry.direction), ()
        entry.leg, entry.track, entry.head, entry.measured_tail = leg, track, head, None
        entry.line, entry.line_known, entry.direction = leg.line, True, leg.direction
        self._to_the_back(entry, "departure", at)

    def cancel_departure(self, name, at):
        entry = self._ready(name, at, "departure")
        entry.heading = (entry.leg, entry.track) if geometry.is_out(entry) else ()
        entry.line, entry.line_known, entry.direction = entry.before_route
        entry.leg = entry.track = None
        entry.drop_orders()
        self._to_the_back(entry, "in_station", at)

    def enter_section(self, name, at):
        entry = self._ready(name, at, "departure")
        refuse(("integrity" in entry.alarms, errors.TrainNotWholeError))
        free = geometry.is_out(entry) or (entry.speed and entry.head > 0) or entry.rescuing
        closed = self.is_closed(entry.leg, entry.track, at, entry.closure)
        refuse((closed and not free, errors.TrackClosedError))
        self._insert(entry, at)

    def _insert(self, entry, at):
        entry.left, entry.station, entry.platform = entry.platform, None, None
        self._to_the_back(entry, "section", at)

    def begin_arrival(self, name, at):
        entry = self._ready(name, at, "section")
        self._need_first(entry)
        if entry.backing:
            entry.station, entry.stage, entry.time = entry.leg.origin, "departure", at
            return
        entry.station, entry.route_from = entry.leg.destination, entry.head
        self._to_the_back(entry, "arrival", at)

    def _need_first(self, entry):
        front, rear, _ = self.neighbours(entry)
        refuse((rear if entry.backing else front or self.facing(entry), errors.QueueOrderError))

    def _come_back(self, entry, at):
        entry.platform = entry.platform or (entry.left if geometry.on_left(entry) else None)
        stands = not entry.speed and entry.head < min(1000, entry.leg.length / 2)
        if entry.tail > 0 and not stands:
            entry.head, entry.measured_tail = 0.0, None
        entry.let_go()
        entry.drop_orders()
        entry.trail, entry.came_from, entry.route_from = geometry.trail_of(entry), None, 0.0
        entry.leg = entry.track = entry.left = None
        entry.alarms.clear()
        self._to_the_back(entry, "in_station", at)

    def enter_station(self, name, at):
        entry = self._ready(name, at, "arrival")
        refuse(("integrity" in entry.alarms, errors.TrainNotWholeError))
        refuse((not entry.backing and self.facing(entry), errors.QueueOrderError))
        self._set_bureau(entry, entry.station)
        if entry.backing:
            self._come_back(entry, at)
            return
        entry.drop_orders()
        head, measured = entry.head - entry.leg.length, entry.head - entry.tail
        reach = 1000 if entry.head != entry.route_from else min(entry.record.length, 1000)
        if head < 0 and (entry.speed or -head >= min(reach, entry.leg.length / 2)):
            head = 0.0
        entry.head = head
        entry.measured_tail = head - measured if head and measured > entry.record.length else None
        entry.let_go()
        entry.trail, entry.came_from = self._trail(entry, entry.tail), entry.leg.origin
        entry.leg = entry.track = entry.left = None
        entry.route_from = 0.0
        entry.alarms.clear()
        self._to_the_back(entry, "in_station", at)

    def retire(self, name, at):
        self._forget(self._ready(name, at, "in_station"))

    def withdraw(self, name, at, reason):
        self._forget(self._ready(name, at))

    def place(self, train, origin, destination, head, at, reason):
        entry = self.find(train) if isinstance(train, str) else self._new(train)
        refuse(bad_number(head, at), (entry and at < entry.time, errors.TimeOrderError))
        was = entry and entry.leg
        on_the_way = was and (was.origin, was.destination) == (origin, destination)
        own_line = entry.line if entry and entry.line_known else None
        track = entry.track if on_the_way else None
        leg, track = self._route(entry, origin, destination, track, own_line)
        refuse((head > leg.length, errors.InvalidValueError))

        known, entry = entry, entry or Entry(train, None, leg.line, None, at, at)
        tail = head - entry.record.length
        if "integrity" in entry.alarms:
            self._hold(entry)
            entry.left_at = min(entry.left_at if was == leg else 0.0, tail)
        else:
            entry.let_go()
        if known and geometry.base(entry) != origin:
            entry.trail = self._trail(entry, tail) if was and was.destination == origin else []
            entry.stood, entry.left = (), None
        elif known and entry.shown_stage in ("in_station", "departure"):
            entry.stood = entry.stood if was else (entry.line, entry.direction)
            entry.left = entry.platform
        entry.heading, entry.route_from = (), 0.0
        entry.drop_orders()
        entry.leg, entry.track, entry.station, entry.platform = leg, track, None, None
        entry.line, entry.line_known, entry.direction = leg.line, True, leg.direction
        entry.head, entry.measured_tail, entry.speed = head, None, 0.0
        entry.stage, entry.time, entry.reported_at = "section", at, at
        self._forget(entry)
        queue = self.queue(entry.lane, "section")
        ahead = max((i + 1 for i, other in enumerate(queue) if other.head >= head), default=0)
        for other in [entry, *queue[ahead:]]:
            self._to_the_back(other, "section", other.time)
        self._judge(entry)

    def report(self, name, head, speed, at, tail=None, brake_mode=None, judge=True):
        entry = self.find(name)
        parted = "integrity" in entry.alarms
        signed = entry.head < 0 or (entry.left_at is not None and not parted and entry.left_at < 0)
        signed = signed or entry.backing or (entry.stage == "in_station" and entry.trail)
        refuse(bad_number(abs(head) if signed else head, speed, at))
        if at < entry.time:
            return False
        length = entry.record.length
        if not parted if tail is None else abs(head - tail - length) <= 10:
            entry.alarms.discard("integrity")
            entry.let_go()
            entry.heading = entry.heading if head > max(entry.route_from, 0) else ()
        else:
            entry.alarms.add("integrity")
            tail = entry.tail if tail is None else tail
            entry.left_at = min(entry.safe_tail, tail, *[head - length] * (head < entry.head))
        entry.head, entry.measured_tail, entry.speed = head, tail, speed
        entry.brake_mode = brake_mode or entry.brake_mode
        entry.time = entry.reported_at = at
        if judge and entry.leg:
            self._judge(entry)
        return True

    def report_many(self, rows):
        recorded = []
        for row in rows:
            with suppress(Refused):
                recorded += [self.find(row[0])] if self.report(*row, judge=False) else []
        for entry in recorded:
            if entry.leg:
                self._judge(entry)
        return len(recorded)

    def _set_bureau(self, entry, station):
        if entry.bureau not in (None, self._bureau(station)):
            self.handovers[entry.bureau, self._bureau(station)] += 1
        entry.bureau = self._bureau(station)

    def _judge(self, entry):
        leg = entry.leg
        crossed = leg.boundary is not None and entry.safe_tail >= leg.boundary
        if entry.shown_stage != "departure":
            self._set_bureau(entry, leg.destination if crossed else leg.origin)
        entry.alarms.discard("overrun")
        past = entry.head < 0 if entry.backing else entry.head > leg.length
        if entry.stage == "section" and past and not entry.routed:
            entry.alarms.add("overrun")

    def _rewrite(self, entry, at, **facts):
        length = entry.record.length
        if facts.get("length", 0) > length and entry.stage == "in_station":
            self._need_room(entry, facts["length"])
        entry.record, entry.time = evolve(entry.record, **facts), at
        if entry.measured_tail is not None:
            entry.measured_tail -= entry.record.length - length
        if entry.left_at is not None and entry.record.length > length:
            entry.left_at = entry.safe_tail

    def _need_room(self, entry, length, but=None):
        record = evolve(entry.record, length=length)
        self._need_platform(record, entry.station, entry.platform, but=but, known=True)

    def _resize(self, entry, change, at):
        refuse((entry.record.length + change <= 0, errors.InvalidValueError))
        self._rewrite(entry, at, length=entry.record.length + change)

    def attach(self, name, length, at):
        self._resize(self._ready(name, at, "in_station"), length, at)

    def detach(self, name, length, at):
        self._resize(self._ready(name, at, "in_station"), -length, at)

    def split(self, name, part, at):
        entry = self.find(name)
        if entry.shown_stage in ("section", "arrival"):
            self._divide(entry, part, at)
            return
        refuse((entry.stage != "in_station", errors.WrongStageError))
        refuse(("integrity" in entry.alarms, errors.TrainNotWholeError))
        self._new(part)
        refuse((part.length >= entry.record.length, errors.InvalidValueError))
        self._ready(name, at).left_at = entry.safe_tail
        self._resize(entry, -part.length, at)
        fresh = {"measured_tail": None, "speed": 0.0, "brake_mode": "none", "alarms": set()}
        self.entries.append(replace(entry, record=part, reported_at=at, **fresh))
        self.entries[-1].left_at = entry.safe_tail

    def join(self, name, other_name, at):
        entry = self.find(name)
        for other in self.entries if entry.leg else ():
            sent = entry.rescuing == other_name or other.rescuing == name
            if other.record.id == other_name and other.leg and sent:
                self._couple(entry, other, at)
                return
        refuse((entry.stage != "in_station", errors.WrongStageError))
        other = self.find(other_name)
        refuse(
            ((other.stage, other.station) != (entry.stage, entry.station), errors.WrongStageError),
            (other is entry, errors.InvalidValueError),
            ("integrity" in other.alarms, errors.TrainNotWholeError),
            bad_number(at),
            (at < max(entry.time, other.time), errors.TimeOrderError),
        )
        self._need_room(entry, entry.record.length + other.record.length, other_name)
        self._forget(other)
        self._hold(entry, other)
        self._resize(entry, other.record.length, at)

    def amend(self, train, at):
        refuse((self.find(train.id).stage != "in_station", errors.WrongStageError))
        refuse(self._address_taken(train))
        facts = {"length": train.length, "number": train.number, "address": train.address}
        entry = self._ready(train.id, at)
        if train.length < entry.record.length:
            entry.left_at = entry.safe_tail
        self._rewrite(entry, at, **facts)

    def renumber(self, name, number, at):
        entry = self._ready(name, at, "arrival", "in_station", "departure")
        self._rewrite(entry, at, number=number)

    def change_address(self, name, address, at):
        refuse(self._address_taken(evolve(self.find(name).record, address=address)))
        self._rewrite(self._ready(name, at), at, address=address)

    def reverse(self, name, at):
        refuse((self.find(name).direction is None, errors.WrongStageError))
        entry = self._ready(name, at, "in_station")
        self._hold(entry)
        parted = "integrity" in entry.alarms
        entry.left_at = min(entry.left_at - entry.head, -entry.record.length) if parted else None
        entry.direction, entry.time = {"down": "up", "up": "down"}[entry.direction], at
        entry.head, entry.measured_tail, entry.route_from = 0.0, None, 0.0
        entry.trail, entry.heading, entry.came_from = [], (), None

    def set_platform(self, name, platform, at, share=False):
        entry = self.find(name)
        refuse((entry.stage == "section", errors.WrongStageError))
        self._need_platform(entry.record, entry.station, platform, share)
        self._ready(name, at).time, entry.platform = at, platform
