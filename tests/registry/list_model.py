"""The registry's rules once more, on plain lists and scans: no links, no index, no shortcut."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from math import isfinite

from attrs import evolve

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
    before_route: tuple = ()

    @property
    def tail(self):
        return self.head - self.record.length if self.measured_tail is None else self.measured_tail

    @property
    def safe_tail(self):
        return self.tail if self.left_at is None else self.left_at

    @property
    def lane(self):
        return self.leg and (self.leg.section, self.leg.origin, self.track)

    def start_measuring_at(self, zero):
        self.head, self.measured_tail = 0.0, None
        if self.left_at is not None:
            self.left_at = min(self.left_at - zero, self.tail)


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

    def queue(self, lane, stage):
        return [entry for entry in self.entries if (entry.lane, entry.stage) == (lane, stage)]

    def neighbours(self, entry):
        """Front, rear, and expected rear."""
        if entry.stage != "section":
            return None, None, None
        queue = [None, *self.queue(entry.lane, "section"), None]
        index = next(i for i, other in enumerate(queue) if other is entry)
        front, rear = queue[index - 1], queue[index + 1]
        waiting = self.queue(entry.lane, "departure")
        return front, rear, waiting[0] if waiting and rear is None else None

    def find(self, name):
        for entry in self.entries:
            if entry.record.id == name:
                return entry
        raise Refused(errors.UnknownTrainError)

    def _ready(self, name, at, *stages):
        entry = self.find(name)
        refuse((stages and entry.stage not in stages, errors.WrongStageError))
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

    def _route(self, entry, origin, to, track, own_line):
        legs = self.network.legs(origin, to)
        refuse((not legs, errors.NoRouteError))
        legs = [leg for leg in legs if leg.line == own_line] or legs
        refuse((len({leg.section for leg in legs}) > 1, errors.AmbiguousRouteError))
        leg = legs[0]
        tracks = leg.tracks if track is None else {track} & {*leg.tracks, *leg.reverse_tracks}
        refuse((not tracks, errors.NoRouteError))
        opposing = [other.lane for other in self.entries if other is not entry]
        free = [number for number in tracks if (leg.section, to, number) not in opposing]
        refuse((not free, errors.TrackLockedError))
        return leg, free[0]

    def _bureau(self, station):
        return self.network.stations[station].bureau

    def register(self, train, station, at):
        self._new(train)
        refuse((station not in self.network.stations, errors.UnknownNameError), bad_number(at))
        lines = self.network.stations[station].lines
        bureau = self._bureau(station)
        self.entries.append(Entry(train, station, lines[0], bureau, at, at, len(lines) == 1))

    def begin_departure(self, name, to, at, track=None):
        entry = self._ready(name, at, "in_station")
        own_line = entry.line if entry.line_known else None
        leg, track = self._route(entry, entry.station, to, track, own_line)
        refuse(
            ("integrity" in entry.alarms, errors.TrainNotWholeError),
            (entry.brake_mode == "emergency", errors.InconsistentRecordError),
            (self.max_age and at - entry.reported_at > self.max_age, errors.StaleRecordError),
        )
        entry.before_route = entry.line, entry.line_known, entry.direction
        entry.leg, entry.track = leg, track
        entry.line, entry.line_known, entry.direction = leg.line, True, leg.direction
        entry.start_measuring_at(entry.head)
        self._to_the_back(entry, "departure", at)

    def cancel_departure(self, name, at):
        entry = self._ready(name, at, "departure")
        entry.line, entry.line_known, entry.direction = entry.before_route
        entry.leg = entry.track = None
        self._to_the_back(entry, "in_station", at)

    def enter_section(self, name, at):
        entry = self._ready(name, at, "departure")
        refuse(("integrity" in entry.alarms, errors.TrainNotWholeError))
        entry.station = entry.platform = None
        self._to_the_back(entry, "section", at)

    def begin_arrival(self, name, at):
        entry = self._ready(name, at, "section")
        refuse((self.neighbours(entry)[0], errors.QueueOrderError))
        entry.station = entry.leg.destination
        self._to_the_back(entry, "arrival", at)

    def enter_station(self, name, at):
        entry = self._ready(name, at, "arrival")
        refuse(("integrity" in entry.alarms, errors.TrainNotWholeError))
        follower = self._follower(entry)
        self._hand_over(entry)
        entry.start_measuring_at(entry.leg.length)
        entry.leg = entry.track = None
        entry.alarms.clear()
        self._to_the_back(entry, "in_station", at)
        if follower and follower.alarms:
            self._judge_gap(follower)

    def retire(self, name, at):
        self._forget(self._ready(name, at, "in_station"))

    def withdraw(self, name, at, reason):
        entry = self._ready(name, at)
        rear = self._follower(entry)
        self._forget(entry)
        if rear:
            self._judge_gap(rear)

    def place(self, train, origin, destination, head, at, reason):
        entry = self.find(train) if isinstance(train, str) else self._new(train)
        refuse(bad_number(head, at), (entry and at < entry.time, errors.TimeOrderError))
        was = entry and entry.leg
        on_the_way = was and (was.origin, was.destination) == (origin, destination)
        own_line = entry.line if entry and entry.line_known else None
        track = entry.track if on_the_way else None
        leg, track = self._route(entry, origin, destination, track, own_line)
        refuse((head > leg.length, errors.InvalidValueError))

        left_behind = entry and self._follower(entry)
        entry = entry or Entry(train, None, leg.line, "nobody's", at, at)
        tail = head - entry.record.length
        if was != leg and entry.bureau != self._bureau(origin):
            crossed = leg.boundary is not None and tail >= leg.boundary
            entry.bureau = self._bureau(destination if crossed else origin)
        if entry.left_at is not None:
            entry.left_at = min(entry.left_at if was == leg else 0.0, tail)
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
        if left_behind:
            self._judge_gap(left_behind)

    def report(self, name, head, speed, at, tail=None, brake_mode=None, judge=True):
        entry = self.find(name)
        refuse(bad_number(head, speed, at))
        if at < entry.time:
            return False
        if tail is None:
            tail = entry.tail if "integrity" in entry.alarms else None
        elif abs(head - tail - entry.record.length) <= 10:
            entry.alarms.discard("integrity")
            entry.left_at = None
        else:
            entry.alarms.add("integrity")
            entry.left_at = min(entry.safe_tail, tail)
        entry.head, entry.measured_tail, entry.speed = head, tail, speed
        entry.brake_mode = brake_mode or entry.brake_mode
        entry.time = entry.reported_at = at
        if judge and entry.stage in ("section", "arrival"):
            self._judge(entry)
        return True

    def report_many(self, rows):
        recorded = []
        for row in rows:
            with suppress(Refused):
                recorded += [self.find(row[0])] if self.report(*row, judge=False) else []
        for entry in recorded:
            if entry.stage in ("section", "arrival"):
                self._judge(entry)
        return len(recorded)

    def _hand_over(self, entry):
        if entry.bureau != self._bureau(entry.leg.destination):
            self.handovers[entry.leg.origin, entry.leg.destination] += 1
            entry.bureau = self._bureau(entry.leg.destination)

    def _judge(self, entry):
        if entry.leg.boundary is not None and entry.safe_tail >= entry.leg.boundary:
            self._hand_over(entry)
        entry.alarms.discard("overrun")
        if entry.stage == "section" and entry.head > entry.leg.length:
            entry.alarms.add("overrun")
        for other in filter(None, [entry, self._follower(entry)]):
            self._judge_gap(other)

    def _leader(self, entry):
        if entry.stage != "section":
            return None
        return self.neighbours(entry)[0] or [None, *self.queue(entry.lane, "arrival")][-1]

    def _follower(self, entry):
        return next((other for other in self.entries if self._leader(other) is entry), None)

    def _judge_gap(self, entry):
        entry.alarms.discard("overlap")
        if (leader := self._leader(entry)) and entry.head > leader.safe_tail:
            entry.alarms.add("overlap")

    def _rewrite(self, entry, at, **facts):
        length = entry.record.length
        entry.record, entry.time = evolve(entry.record, **facts), at
        if entry.measured_tail is not None:
            entry.measured_tail -= entry.record.length - length

    def _resize(self, entry, change, at):
        refuse((entry.record.length + change <= 0, errors.InvalidValueError))
        self._rewrite(entry, at, length=entry.record.length + change)

    def attach(self, name, length, at):
        self._resize(self._ready(name, at, "in_station"), length, at)

    def detach(self, name, length, at):
        self._resize(self._ready(name, at, "in_station"), -length, at)

    def split(self, name, part, at):
        entry = self.find(name)
        refuse((entry.stage != "in_station", errors.WrongStageError))
        refuse(("integrity" in entry.alarms, errors.TrainNotWholeError))
        self._new(part)
        refuse((part.length >= entry.record.length, errors.InvalidValueError))
        self._resize(self._ready(name, at), -part.length, at)
        new = Entry(part, entry.station, entry.line, entry.bureau, at, at, entry.line_known)
        new.direction, new.platform = entry.direction, entry.platform
        self.entries.append(new)

    def join(self, name, other_name, at):
        entry = self.find(name)
        refuse((entry.stage != "in_station", errors.WrongStageError))
        other = self.find(other_name)
        refuse(
            ((other.stage, other.station) != (entry.stage, entry.station), errors.WrongStageError),
            (other is entry, errors.InvalidValueError),
            ("integrity" in other.alarms, errors.TrainNotWholeError),
            bad_number(at),
            (at < max(entry.time, other.time), errors.TimeOrderError),
        )
        self._forget(other)
        self._resize(entry, other.record.length, at)

    def amend(self, train, at):
        refuse((self.find(train.id).stage != "in_station", errors.WrongStageError))
        refuse(self._address_taken(train))
        facts = {"length": train.length, "number": train.number, "address": train.address}
        self._rewrite(self._ready(train.id, at), at, **facts)

    def renumber(self, name, number, at):
        entry = self._ready(name, at, "arrival", "in_station", "departure")
        self._rewrite(entry, at, number=number)

    def change_address(self, name, address, at):
        refuse(self._address_taken(evolve(self.find(name).record, address=address)))
        self._rewrite(self._ready(name, at), at, address=address)

    def reverse(self, name, at):
        refuse((self.find(name).direction is None, errors.WrongStageError))
        entry = self._ready(name, at, "in_station")
        entry.direction, entry.time = {"down": "up", "up": "down"}[entry.direction], at
        entry.start_measuring_at(entry.head)

    def set_platform(self, name, platform, at):
        entry = self._ready(name, at, "arrival", "in_station", "departure")
        entry.platform, entry.time = platform, at
