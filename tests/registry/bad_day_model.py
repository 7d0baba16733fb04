"""The list model, with the commands of a disturbed day."""

from dataclasses import replace
from math import inf

from attrs import evolve

from tests.registry import interval_model as geometry
from tests.registry.list_model import ListModel, bad_number, refuse
from trainreg import errors

WRONG_STAGE, OUT_OF_TURN = errors.WrongStageError, errors.QueueOrderError


def parted(entry):
    return "integrity" in entry.alarms, errors.TrainNotWholeError


class BadDayModel(ListModel):
    def beside(self, entry):
        """The trains just ahead and just behind on its lane, in any stage."""
        lane = [None, *self.on_lane(entry), None]
        index = next(n for n, other in enumerate(lane) if other is entry)
        return lane[index - 1], lane[index + 1]

    def are_next(self, one, other):
        facing = any(other is e for e in self.facing(one)[:1]) and not self.beside(one)[0]
        return facing or any(other is e for e in self.beside(one))

    def set_back(self, name, at, reason):
        entry = self._ready(name, at, "section")
        rear = self.beside(entry)[1]
        refuse(
            (entry.backing, WRONG_STAGE), parted(entry), (rear and not rear.backing, OUT_OF_TURN)
        )
        entry.backing, entry.routed, entry.platform, entry.time = True, False, None, at

    def cancel_set_back(self, name, at):
        entry = self._ready(name, at, "section", "arrival")
        front = self.beside(entry)[0]
        refuse((not entry.backing, WRONG_STAGE), (front and front.backing, OUT_OF_TURN))
        entry.stage, entry.station = "section", None
        entry.backing, entry.routed, entry.platform, entry.time = False, False, None, at

    def rescue(self, name, other, at, reason):
        refuse((self.find(name).shown_stage not in ("in_station", "section"), WRONG_STAGE))
        failed = self.find(other)
        engine = self._ready(name, at)
        refuse((engine is failed, errors.InvalidValueError))
        unfit = failed.shown_stage not in ("section", "arrival") or failed.backing or engine.backing
        refuse((unfit or failed.rescuing == name, WRONG_STAGE))
        leg = failed.leg
        if engine.leg:
            refuse(
                (not self.are_next(engine, failed) or self.beside(engine)[1] is failed, WRONG_STAGE)
            )
            engine.routed, engine.platform, engine.time = False, None, at
        else:
            refuse((engine.station not in (leg.origin, leg.destination), WRONG_STAGE))
            front, rear = self.beside(failed)
            between = rear if engine.station == leg.origin else front or self.facing(failed)
            way = [g for g in self.network.legs(engine.station) if g.section == leg.section]
            leg = next(g for g in way if g.line == leg.line)
            elsewhere = [
                e
                for e in self.entries
                if e is not engine
                and not (e.leg and (e.leg.section, e.track) == (leg.section, failed.track))
            ]
            left = any(geometry.holds_track(self.network, e, leg, failed.track) for e in elsewhere)
            refuse((between or left, OUT_OF_TURN))
            self._depart(engine, leg, failed.track, at)
        engine.rescuing = other

    def _divide(self, entry, part, at):
        self._new(part)
        refuse((part.length >= entry.record.length, errors.InvalidValueError))
        self._ready(entry.record.id, at)
        broken, _ = parted(entry)
        refuse(
            (
                (entry.speed or entry.head == entry.route_from or entry.stage != "section")
                and not broken,
                WRONG_STAGE,
            )
        )
        doubt = entry.safe_tail if broken else entry.left_at
        held = {"held": entry.held, "held_at": entry.held_at}
        entry.alarms.discard("integrity")
        entry.let_go()
        entry.measured_tail = None
        self._resize(entry, -part.length, at)
        fresh = {"speed": 0.0, "brake_mode": "none", "alarms": set(), "platform": None}
        left = replace(entry, record=part, head=entry.tail, reported_at=at, **fresh, **held)
        left.routed, left.rescuing = False, entry.rescuing and ""
        if doubt is not None or left.held:
            left.left_at = min(inf if doubt is None else doubt, left.tail)
        self.entries.insert(next(n for n, e in enumerate(self.entries) if e is entry) + 1, left)
        self._judge(entry)
        self._judge(left)

    def _couple(self, entry, other, at):
        refuse(parted(other))
        refuse(bad_number(at), (at < max(entry.time, other.time), errors.TimeOrderError))
        engine, failed = (entry, other) if entry.rescuing == other.record.id else (other, entry)
        apart = not self.are_next(engine, failed) or entry.backing or other.backing
        refuse((apart, WRONG_STAGE), parted(entry))
        joined = evolve(entry.record, length=entry.record.length + other.record.length)
        self._need_platform(joined, entry.leg.destination, entry.platform, True, other.record.id)
        self._hold(entry)
        self._hold(entry, other)
        if engine.stage == "departure":
            self._insert(engine, at)
        from_behind = self.beside(engine)[0] is failed
        head = failed.head + (0 if from_behind else engine.record.length)
        if entry.lane != failed.lane:
            head = entry.leg.length - (failed.head - failed.record.length)
        self._forget(other)
        entry.head, entry.measured_tail, entry.left_at, entry.time = head, None, None, at
        entry.record = joined
        entry.rescuing = "" if self.facing(entry) else None
        self._judge(entry)

    def set_arrival_route(self, name, at, platform=None, share=False):
        entry = self._ready(name, at, "section")
        self._need_first(entry)
        station = entry.leg.origin if entry.backing else entry.leg.destination
        self._need_platform(entry.record, station, platform, share)
        entry.routed, entry.platform, entry.time = True, platform, at

    def cancel_arrival_route(self, name, at):
        entry = self._ready(name, at, "section")
        refuse((not entry.routed, WRONG_STAGE))
        entry.routed, entry.platform, entry.time = False, None, at
        self._judge(entry)

    def _inside(self, station):
        near = {self._bureau(leg.destination) for leg in self.network.legs(station)}
        return self._bureau(station) in near, errors.NoRouteError

    def offer(self, train, origin, destination, at):
        refuse(bad_number(at))
        self._new(train)
        leg, track = self._route(None, origin, destination, None, None, at)
        refuse(self._inside(origin))
        self.register(train, origin, at)
        entry = self.find(train.id)
        entry.line, entry.line_known, entry.direction = leg.line, True, leg.direction
        self._depart(entry, leg, track, at)

    def hand_out(self, name, at):
        entry = self._ready(name, at, "section", "arrival")
        station = entry.leg.origin if entry.backing else entry.leg.destination
        refuse(self._inside(station), parted(entry))
        self._need_first(entry)
        self._set_bureau(entry, station)
        self._forget(entry)

    def close_track(self, name, origin, destination, at, reason, track=None, since=None, until=inf):
        refuse(bad_number(at))
        refuse((name in self.closures and at < self.closures[name][3], errors.InvalidValueError))
        legs = self.network.legs(origin, destination)
        refuse((not legs, errors.NoRouteError))
        refuse((len({leg.section for leg in legs}) > 1, errors.AmbiguousRouteError))
        refuse(((track or 0) > len(legs[0].section.tracks), errors.NoRouteError))
        refuse((until <= (since or at), errors.InvalidValueError))
        self.closures[name] = geometry.ends(legs[0]), track, since or at, until

    def reopen_track(self, name, at):
        refuse((name not in self.closures, errors.UnknownNameError), bad_number(at))
        del self.closures[name]

    def limit_speed(self, name, line, start, end, at, speed, reason, until=inf):
        taken = name in self.limits and at < self.limits[name][1]
        refuse(bad_number(at), (taken or until <= at, errors.InvalidValueError))
        self.limits[name] = at, until

    def lift_speed_limit(self, name, at):
        refuse((name not in self.limits, errors.UnknownNameError), bad_number(at))
        del self.limits[name]

    def update_network(self, network, at):
        """To one that differs only by the line "Extra", from "X" to "Y"."""
        if "X" not in network.stations:
            there = [e for e in self.entries if e.line == "Extra"]
            there += [name for name, (ends, *_) in self.closures.items() if ends[0] == "Extra"]
            refuse((there, errors.NetworkInUseError))
        self.network = network
