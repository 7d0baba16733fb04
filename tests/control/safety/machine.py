"""A dispatcher who gives any command at any time, to trains on a late and lossy radio.

    python -m tests.control.safety.machine --steps 1000000

Requests are made at random, and most are refused. Commands that state a fact, such as `register`
or `enter_station`, are given only when it is true.

        E           X
         \\          |
    A --- B ------- C --- D
                    |
                    Y
"""

import argparse
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from random import Random

from tests.control.safety.truth import YARD, Call, Run, Vehicle, judge
from trainreg import Line, Network, Post, Registry, Stage, Train, TrainregError, open_registry
from trainreg.control import Controller, Zone

LINES = {
    "Main": {"A": 0, "B": 3000, "C": 6200, "D": 9200},
    "Branch": {"E": 0, "B": 3100},
    "Cross": {"X": 0, "C": 3000, "Y": 6000},
}
STEPS = 2000
# Each kind of step, by how often it comes.
WEIGHTS = {
    60: "tick",
    40: "report",
    30: "next_in_order",
    20: "grant_all",
    6: "grant register cancel_departure rescue join",
    4: "begin_departure enter_station set_platform cancel_arrival_route cancel_set_back",
    3: "set_arrival_route set_through_route cancel_through_route",
    2: "enter_section begin_arrival reverse set_back",
    1: "place withdraw retire attach detach close_track zone paperwork restart",
}


class Machine:
    def __init__(self, seed, store=None):
        self.random = random = Random(seed)
        self.lines = {name: LINES[name] for name in [*LINES][: random.choice([1, 1, 2, 3])]}
        declared = random.choice([None, None, {"1": 400, "2": 400}, {"1": 400}])
        self.network = Network(
            Line(
                name,
                [Post(s, at, platforms=declared or {}) for s, at in posts.items()],
                tracks=(tracks := random.choice([1, 2])),
                reversible=tracks == 2 and random.random() < 0.5,
            )
            for name, posts in self.lines.items()
        )
        self.now, self.number, self.store = 0.0, 0, store
        self.registry = self.open()
        self.controller = Controller(self.registry, home_signal=random.choice([0, 0, 300]))
        self.loss, self.delay = random.choice([0, 0.2, 0.5]), random.choice([0, 10, 40])
        self.trains = {}
        # What the ground side knows: the call that each train measures from, and its through lane.
        self.index, self.through = {}, {}
        self.radio, self.log, self.counts = [], [], Counter()
        self.steps = [getattr(self, s) for n, names in WEIGHTS.items() for s in names.split() * n]

    def open(self):
        if self.store is None:
            return Registry(self.network, clock=lambda: self.now)
        return open_registry(self.store, self.network, clock=lambda: self.now, durability="process")

    def run(self, steps):
        for _ in range(steps):
            self.now += 0.5
            self.number += 1
            train = self.random.choice([*self.trains.values()] or [None])
            step = self.random.choice(self.steps) if train else self.register
            try:
                if step(train) is not False:
                    self.counts[step.__name__] += 1
            except TrainregError:
                self.counts["refused"] += 1
            wrong = judge(self.trains.values())
            assert wrong is None, wrong
        self.registry.check()

    def give(self, command, *arguments, **options):
        giver = self.controller if hasattr(Controller, command) else self.registry
        result = getattr(giver, command)(*arguments, **options)
        self.log.append((self.now, command, arguments, options, result))
        return result

    def show(self, names, count):
        print([(line.name, line.tracks) for line in self.network.lines.values()])
        about = [e for e in self.log if e[1] == "authorities" or any(n in str(e[2]) for n in names)]
        for at, command, arguments, options, result in about[-count:]:
            if command == "authorities":
                result = [result[name][:5] for name in names if name in result]
            print(" ", at, command, arguments, options or "", result or "")
        for name in names:
            print(self.trains[name], self.registry.train(name))
        print(self.registry.annotations())

    # The railway

    def lane(self, origin, to, track):
        line = next(name for name, posts in self.lines.items() if {origin, to} <= {*posts})
        return line, origin, to, track, abs(self.lines[line][origin] - self.lines[line][to])

    def next_to(self, station, line, step):
        names = [*self.lines[line]]
        index = names.index(station) + step
        return names[index] if 0 <= index < len(names) else None

    def neighbour(self, station):
        lines = [line for line, posts in self.lines.items() if station in posts]
        found = [self.next_to(station, line, step) for line in lines for step in (-1, 1)]
        return self.random.choice([name for name in found if name])

    def call(self, train, index, lane):
        """The train's call at the end of a lane, which is its `index`th."""
        if index not in train.calls or train.calls[index].station != lane[2]:
            step = 1 if self.lines[lane[0]][lane[2]] > self.lines[lane[0]][lane[1]] else -1
            train.calls[index] = Call(lane[2], lane[1], self.next_to(lane[2], lane[0], step))
        return train.calls[index]

    def own_lane(self, train):
        state = self.registry.train(train.name)
        return state.leg and self.lane(state.origin, state.destination, state.track)

    def past(self, train):
        """How far its head is past the post that the registry measures from."""
        return train.head - train.post(self.index[train.name])

    def is_on_own_lane(self, train):
        taken = train.lanes[self.index[train.name] :][:1]
        return taken in ([], [self.own_lane(train)])

    # The radio

    def send(self, deliver):
        if self.random.random() >= self.loss:
            self.radio.append((self.now + self.random.random() * self.delay, deliver))

    def tick(self, _):
        self.now += 4
        for train in self.trains.values():
            if train.speed or self.random.random() < 0.6:
                train.move(4, self.random.choice([20, 60, 90]))
        due = [deliver for at, deliver in self.radio if at <= self.now]
        self.radio = [(at, deliver) for at, deliver in self.radio if at > self.now]
        for deliver in due:
            with suppress(TrainregError):
                deliver()

    def message(self, train):
        (head, speed), at, calls = train.report(self.number), self.now, train.calls

        state = self.registry.train(train.name)
        for ahead in (True, False) if state.leg and not speed else ():
            call = calls.get(self.index[train.name] + ahead)
            bound = ahead is not state.setting_back
            if call and call.platform and (ahead or bound) and not (bound and state.platform):
                call.platform = f"a track for {train.name}"  # Its own is no longer kept for it.

        def deliver():
            if self.trains.get(train.name) is train and train.calls is calls:
                offset = train.post(self.index[train.name])
                self.give("report", train.name, head - offset, speed, at)

        return deliver

    def report(self, train):
        self.send(self.message(train))

    def grant(self, train):
        self.tell(self.give("authority", train.name))

    def grant_all(self, _):
        for authority in self.give("authorities").values():
            self.tell(authority)

    def tell(self, authority):
        train, state = self.trains[authority.train_id], self.registry.train(authority.train_id)
        index, calls = self.index[train.name], train.calls
        lanes = train.lanes[:index] + [self.own_lane(train)] * (state.leg is not None)
        length = state.leg.length if state.leg else max(state.head, 0)
        if authority.distance and authority.end > length and not state.setting_back:
            lanes.append(self.through[train.name])
        if state.setting_back and len(train.lanes) > len(lanes):
            lanes = [*train.lanes]
        end = train.post(index) + authority.end
        if not authority.distance:
            end = float("inf") if state.setting_back else float("-inf")
        run = Run(lanes, end, state.setting_back, self.number)
        self.counts["authorities to move"] += authority.distance > 0
        train.sent = [*[old for old in train.sent if (old.lanes, old.end) != (lanes, end)], run]
        self.send(lambda: train.calls is calls and train.receive(run))

    # Facts

    def appear(self, train, index, command, *arguments, **options):
        if len(self.trains) >= 6 or judge([*self.trains.values(), train], train):
            return False
        self.give(command, Train(train.name, train.length), *arguments, **options)
        self.trains[train.name], self.index[train.name] = train, index
        return None

    def new_name(self):
        return self.random.choice([f"T{n}" for n in range(7) if f"T{n}" not in self.trains])

    def register(self, _):
        line, step = self.random.choice([*self.lines]), self.random.choice([-1, 1])
        station, platform = self.random.choice([*self.lines[line]]), self.platform()
        sides = (self.next_to(station, line, way) for way in (-step, step))
        call = Call(station, *sides, platform, True)
        train = Vehicle(self.new_name(), self.random.choice([100, 200]), {0: call})
        train.heard = self.number
        if self.is_busy(station):
            return False
        way = "down" if step > 0 else "up"
        return self.appear(
            train, 0, "register", station, line=line, direction=way, platform=platform
        )

    def is_busy(self, station, but=None):
        """Whether a train has vehicles or authority at a station, other than standing in it."""
        for train in self.trains.values():
            for lanes, low, high in train.claims() if train is not but else ():
                posts = [(lanes[0][1], 0)] if lanes else []
                for lane in lanes:
                    posts.append((lane[2], posts[-1][1] + lane[4]))
                near = [at for name, at in posts if name == station and low - 400 < at < high + 400]
                state = self.registry.train(train.name)
                if near and not (state.stage is Stage.IN_STATION and len(train.claims()) == 1):
                    return True
        return False

    def place(self, _):
        origin = self.random.choice([*self.network.stations])
        to = self.neighbour(origin)
        track = self.random.choice(self.network.leg(origin, to).tracks)
        head = self.random.uniform(YARD, 3000 - YARD)
        call = Call(origin, None, to, None, True)
        train = Vehicle(self.new_name(), 200, {0: call}, [self.lane(origin, to, track)], head)
        train.heard = self.number
        # It cannot have come to be behind a train that the registry has not yet seen go by.
        if any(train.lanes[0] in o.lanes[self.index[o.name] :] for o in self.trains.values()):
            return False
        return self.appear(train, 0, "place", origin, to, head=head, track=track, reason="found")

    def withdraw(self, train):
        self.give("withdraw", train.name, reason="gone")
        del self.trains[train.name]

    def retire(self, train):
        self.give("retire", train.name)
        del self.trains[train.name]

    def enter_section(self, train):
        index = self.index[train.name]
        if train.calls[index].berth > 0 and len(train.lanes) == index:
            return False  # It still stands on its platform track, though past the post.
        return self.is_on_own_lane(train) and self.give("enter_section", train.name)

    def enter_station(self, train):
        state, index = self.registry.train(train.name), self.index[train.name]
        if state.stage is not Stage.ARRIVAL:
            return self.give("enter_station", train.name)
        if state.setting_back:
            if train.speed or not -1 < self.past(train) - train.length < 1:
                return False
            self.message(train)()
            self.give("enter_station", train.name)
            del train.lanes[index:]
            train.calls[index].berth = self.past(train)
            if train.calls[index].platform or state.platform:
                own = f"a track for {train.name}"
                train.calls[index].platform = self.registry.train(train.name).platform or own
        elif self.past(train) >= state.leg.length and self.is_on_own_lane(train):
            self.give("enter_station", train.name)
            self.index[train.name] += 1
            self.call(train, index + 1, train.lanes[index]).entered = True
            if state.platform is None and train.calls[index + 1].platform:
                train.calls[index + 1].platform = f"a track for {train.name}"
        else:
            return False
        return None

    def may_turn(self, train):
        index = self.index[train.name]
        return not train.speed and len(train.lanes) == index

    def turn(self, train):
        """The driver changes ends, and leaves any authority in the other cab."""
        call, head = train.calls[self.index[train.name]], train.length - self.past(train)
        turned = Call(call.station, call.facing, call.behind, call.platform, True, head, True)
        train.calls, train.lanes, train.head, self.index[train.name] = {0: turned}, [], head, 0
        train.in_hand, train.heard = None, self.number
        self.message(train)()

    def reverse(self, train):
        if not self.may_turn(train):
            return False
        self.give("reverse", train.name)
        return self.turn(train)

    def join(self, engine):
        failed = self.trains.get(self.registry.train(engine.name).rescuing)
        if failed is None or engine.speed or failed.speed or self.own_lane(failed) is None:
            return False
        behind, length = self.own_lane(engine) == self.own_lane(failed), self.own_lane(failed)[4]
        gap = self.past(failed) - failed.length if behind else length - self.past(failed)
        if abs(gap - self.past(engine)) > 1 or not YARD < self.past(failed) < length - YARD:
            return False
        for train in (engine, failed):
            self.message(train)()
        self.give("join", failed.name, engine.name)
        del self.trains[engine.name]
        failed.length += engine.length
        failed.head += 0 if behind else engine.length
        return None

    def detach(self, train):
        if train.length > 100 and not train.speed:
            self.give("detach", train.name, length=50)
            train.length -= 50

    # Requests

    def platform(self):
        return self.random.choice([None, "1", "1", "2"])

    def track(self):
        return self.random.choice([None, None, None, 1, 2])

    def depart(self, train, to, command, *arguments, **options):
        call = train.calls[self.index[train.name]]
        turns = to == call.behind or (call.behind is None and to != call.facing)
        if turns and not self.may_turn(train):
            return False
        self.give(command, train.name, *arguments, **options)
        if turns:
            self.turn(train)
        return None

    def begin_departure(self, train):
        index, track = self.index[train.name], self.track()
        to, through = self.neighbour(train.calls[index].station), self.through.get(train.name)
        if through and through[1] == train.calls[index].station and self.random.random() < 0.8:
            to, track = through[2], self.random.choice([None, through[3]])
        return self.depart(train, to, "begin_departure", to, track=track)

    def rescue(self, engine):
        failed = self.registry.train(self.random.choice([*self.trains]))
        state = self.registry.train(engine.name)
        if state.leg is not None or state.station not in (failed.origin, failed.destination):
            return self.give("rescue", engine.name, failed.id, reason="failed")
        to = failed.origin if state.station == failed.destination else failed.destination
        return self.depart(engine, to, "rescue", failed.id, reason="failed")

    def set_back(self, train):
        self.give("set_back", train.name, reason="ordered")
        call = train.calls[self.index[train.name]]
        if self.past(train) - train.length > YARD:
            call.platform, call.berth = None, 0.0

    def name_platform(self, train, command):
        """The points are set at once, so the train must not have come to them."""
        state, index = self.registry.train(train.name), self.index[train.name]
        if state.leg is None or state.stage is Stage.DEPARTURE or not self.is_on_own_lane(train):
            return False
        back = state.setting_back
        left = self.past(train) - train.length if back else state.leg.length - self.past(train)
        call = train.calls[index] if back else self.call(train, index + 1, self.own_lane(train))
        platform = self.platform() if left > YARD else call.platform
        self.give(command, train.name, platform=platform)
        call.platform = platform or call.platform
        return None

    def set_arrival_route(self, train):
        return self.name_platform(train, "set_arrival_route")

    def set_platform(self, train):
        return self.name_platform(train, "set_platform")

    def set_through_route(self, train):
        station = self.registry.train(train.name).destination or "B"
        to = self.neighbour(station)
        track = self.give("set_through_route", train.name, to, track=self.track())
        self.through[train.name] = self.lane(station, to, track)

    def next_in_order(self, train):
        """What a sensible dispatcher would do next."""
        steps = {
            Stage.IN_STATION: [self.begin_departure],
            Stage.DEPARTURE: [self.enter_section],
            Stage.SECTION: [self.set_arrival_route, self.begin_arrival, self.set_through_route],
            Stage.ARRIVAL: [self.enter_station, self.enter_station, self.set_through_route],
        }
        return self.random.choice(steps[self.registry.train(train.name).stage])(train)

    def close_track(self, _):
        origin = self.random.choice([*self.network.stations])
        until = self.now + self.random.uniform(10, 200)
        self.give("close_track", "works", origin, self.neighbour(origin), reason="r", until=until)

    def zone(self, _):
        if self.controller.zones():
            return self.give("cancel_zone", "Z")
        start, limit = self.random.uniform(0, 8000), self.random.choice([0, 1, 1, 2])
        zone = Zone("Z", "Main", start, start + 1000, limit=limit)
        return self.give("confirm_zone", self.controller.request_zone(zone))

    def restart(self, _):
        if self.store is None:
            self.registry = self.registry.fork()
        else:
            self.registry.close()
            self.registry = self.open()
        self.controller = Controller.resume(self.registry)

    def begin_arrival(self, train):
        self.give("begin_arrival", train.name)

    def cancel_departure(self, train):
        self.give("cancel_departure", train.name)

    def cancel_arrival_route(self, train):
        self.give("cancel_arrival_route", train.name)

    def cancel_through_route(self, train):
        self.give("cancel_through_route", train.name)

    def cancel_set_back(self, train):
        self.give("cancel_set_back", train.name)

    def attach(self, train):
        longer = replace(train, length=train.length + 50)
        others = [other for other in self.trains.values() if other is not train]
        if train.speed or train.length > 150 or judge([*others, longer], longer):
            return False
        self.give("attach", train.name, length=50)
        train.length += 50
        return None

    def paperwork(self, train):
        """Commands that should change no authority's end."""
        self.give("change_address", train.name, f"10.0.0.{self.random.randrange(9)}")
        self.give("renumber", train.name, f"K{self.number}")
        self.give("limit_speed", "slow", "Main", 2000, 4000, speed=20, reason="r")
        self.give("update_network", self.network)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0, help="Each railway takes the next.")
    parser.add_argument("--show", type=int, default=0, help="Commands to print at a failure.")
    given, counts, failures = parser.parse_args(), Counter(), 0
    for seed in range(given.seed, given.seed + given.steps // STEPS):
        machine = Machine(seed)
        try:
            machine.run(STEPS)
        except AssertionError as error:
            failures += 1
            print(f"seed {seed}, step {machine.number}: {error}")
            if given.show:
                machine.show([name for name in machine.trains if name in str(error)], given.show)
        counts += machine.counts
    print(f"{failures} failures;", ", ".join(f"{n} {name}" for name, n in counts.most_common()))
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
