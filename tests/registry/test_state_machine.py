"""Every command, valid or not, on small networks, against the list model.

    junction    A ═══ B ═╪═ C      two bureaus meet at ╪; reverse running is allowed;
                      │            B declares its platform tracks
                      └──── D      single track, into the other bureau
    ring        A ─ B ─ C ─ A      single track all round
    parallel    A ═══ B ═══ C      three lines from A to B: two share four tracks, one has its own
    short       A ─ B ─ C ──── D   single track; two sections are shorter than a train
                    └── E          three bureaus, of which the outer two do not meet

Three registries get each command: one with a subscriber, one with none, and one that logs for a
store. A fourth only follows that log.
"""

from collections import Counter
from contextlib import suppress
from itertools import product
from math import inf, nan
from random import Random
from types import SimpleNamespace

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from tests.registry import interval_model
from tests.registry.bad_day_model import BadDayModel
from tests.registry.list_model import Refused
from trainreg import Line, Link, Network, Post, Registry, Stage, Train, TrainregError, events
from trainreg.journal import plain, replica, tables
from trainreg.journal.archive import Entry

ABC = [("A", 0), ("B", 1000), ("C", 2000)]
DECLARED = [ABC[0], Post("B", 1000, platforms={"I": 260, "II": 120}), ABC[2]]
NETWORKS = [
    Network(
        [
            Line("Main", DECLARED, reversible=True, links=[Link("B", "C", boundary=400)]),
            Line("Branch", [("B", 0), ("D", 1000)], tracks=1),
        ],
        {"North": ["A", "B"], "South": ["C", "D"]},
    ),
    Network([Line("Ring", ABC, tracks=1, ring=3000)]),
    Network(
        [
            Line("Red", ABC, tracks=4),
            Line("Blue", ABC[:2], shares=["Red"]),
            Line("Old", ABC[:2], 1),
        ],
        {"North": ["A"], "South": ["B", "C"]},
    ),
    Network(
        [
            Line("Short", [("A", 0), ("B", 80), ("C", 140), ("D", 1000)], tracks=1),
            Line("Spur", [("B", 0), ("E", 300)]),
        ],
        {"West": ["A"], "Middle": ["B", "E"], "East": ["C", "D"]},
    ),
]

names = st.sampled_from("pqrstu")
numbers = st.sampled_from(["1", "2"])
addresses = st.sampled_from([None, *(f"192.0.2.{n}" for n in range(1, 8))])
lengths = st.sampled_from([50.0, 100.0, 150.0])
records = st.builds(Train, names, lengths, number=numbers, address=addresses)
stations = st.sampled_from("ABC")
platforms = st.sampled_from([None, "I", "I", "II"])
heads = st.sampled_from([*range(0, 1200, 50), 10.5, 30, 60, -1, nan, inf])
delays = st.sampled_from([1] * 12 + [0, 0, 0, -3, -1000, nan, inf])


def call(name, *args, **options):
    return st.tuples(st.just(name), st.tuples(*args), st.fixed_dictionaries(options))


commands = st.one_of(
    call("register", records, st.sampled_from("ABCD")),
    call("begin_departure", names, stations, track=st.sampled_from([None, 1, 2, 3])),
    call("cancel_departure", names),
    call("enter_section", names),
    call("begin_arrival", names),
    call("enter_station", names),
    call("retire", names),
    call("report", names, heads, st.sampled_from([0, 20.0, 20.0, -1, nan])),
    call("report", names, heads, st.just(5), brake_mode=st.sampled_from(["none", "emergency"])),
    call("place", names | records, stations, stations, head=heads, reason=st.just("seen")),
    call("withdraw", names, reason=st.just("failed")),
    call("attach", names, lengths),
    call("detach", names, lengths),
    call("split", names, records),
    call("join", names, names),
    call("amend", records),
    call("renumber", names, numbers),
    call("change_address", names, addresses),
    call("reverse", names),
    call("set_platform", names, platforms, share=st.booleans()),
    call("set_back", names, reason=st.just("slip")),
    call("cancel_set_back", names),
    call("rescue", names, names, reason=st.just("failed")),
    call("set_arrival_route", names, platform=platforms),
    call("cancel_arrival_route", names),
    call("offer", records, stations, stations),
    call("hand_out", names),
    call(
        "close_track",
        numbers,
        stations,
        stations,
        reason=st.just("works"),
        track=st.sampled_from([None, 1, 2]),
    ),
    call("reopen_track", numbers),
    call("begin_departure", names, stations, closure=numbers),
)
picks = st.integers(0, 11)


def through_json(value):
    return tables.decode(tables.encode(value))


class Log:
    """The least that a store can be: it hands each commit to a follower."""

    def __init__(self, registry):
        self.follower = Registry(registry.network)
        registry._core.store, registry._core.ledger.logging = self, True

    def _write(self, changes):
        entry = Entry(None, 0, through_json(plain.stored(changes)), False)
        self.follower._core.run(replica._FOLLOW, entry, SimpleNamespace(), None, None)
        return True

    def _prepare(self):
        pass


class Railway(RuleBasedStateMachine):
    @initialize(
        network=st.sampled_from(NETWORKS),
        max_age=st.sampled_from([None, None, 30]),
        trains=st.integers(2, 6),
        running=st.integers(0, 4),
        start=st.sampled_from(["AB", "BC", "BA"]),
    )
    def open(self, network, max_age, trains, running, start):
        self.network, self.now = network, 10
        self.model = BadDayModel(network, max_age)
        self.heard, self.silent = (Registry(network, max_age=max_age) for _ in range(2))
        self.logged = Registry(network, max_age=max_age)
        self.follower, self.known_gaps = Log(self.logged).follower, 0
        self.registries = [self.heard, self.silent, self.logged]
        self.events, self.followed = [], []
        self.heard.subscribe(self.events.append)
        self.follower.subscribe(self.followed.append)
        for index, name in enumerate("pqrstu"[:trains]):
            record = Train(name, 100, address=f"192.0.2.{index + 1}")
            if index < running:
                head = (700 - 200 * index) * network.legs(*start)[0].length / 1000
                self.run("place", (record, *start), {"head": head, "reason": "noon"})
            self.run("register", (record, start[index % 2]), {})

    def run(self, name, args, options, delay=1):
        self.now += 1
        options = {**options, "at": self.now - 1 + delay}
        before, known, gaps = self.views(), len(self.events), self.gaps()
        in_section = any(e.leg and e.record.id == args[0] for e in self.model.entries)
        try:
            expected = getattr(self.model, name)(*args, **options)
        except Refused as refusal:
            for registry in self.registries:
                with pytest.raises(refusal.args):
                    getattr(registry, name)(*args, **options)
            assert len(self.events) == known
            return
        for registry in self.registries:
            assert getattr(registry, name)(*args, **options) == expected
        changed = [t for t, view in self.views().items() if view != before.get(t, [None] * 3)]
        told = [e.train_id for e in self.events[known:] if type(e) is events.NeighboursChanged]
        assert sorted(set(told) if name == "join" else told) == sorted(changed)
        if name in ("split", "reverse", "amend", "join") and not in_section:
            after = self.gaps()
            assert all(after[train] <= gap for train, gap in gaps.items()), "it has freed track"
        if name == "place" or expected:
            self.has_its_overlaps(getattr(args[0], "id", args[0]))
        elif name not in ("withdraw", "cancel_arrival_route") and not in_section:
            assert events.AlarmRaised not in map(type, self.events[known:])

    def gaps(self):
        """Of the trains in sections, which no station work changes."""
        ahead = {s.id: self.silent.train_ahead(s.id) for s in self.silent.trains(stage="section")}
        return {name: found.gap if found else inf for name, found in ahead.items()}

    def has_its_overlaps(self, name):
        moved, entries = self.model.find(name), self.model.entries
        for other in entries:
            for train, leader in [(moved, other), (other, moved)]:
                if interval_model.runs_into(self.network, entries, train, leader):
                    assert "overlap" in self.silent.train(train.record.id).alarms

    def views(self):
        return {
            entry.record.id: [
                other and (other.record.id, other.record.address)
                for other in self.model.neighbours(entry)
            ]
            for entry in self.model.entries
        }

    def pick(self, index):
        entries = sorted(self.model.entries, key=lambda entry: entry.record.id)
        return entries[index % len(entries)] if entries else None

    @rule(command=commands, delay=delays)
    def any_command(self, command, delay):
        self.run(*command, delay)

    @rule(index=picks, way=picks, steps=st.integers(1, 4))
    def move_on(self, index, way, steps):
        """Most commands drawn at random are refused, so this one keeps trains running."""
        for entry in filter(None, [self.pick(index)] * steps):
            name = entry.record.id
            if entry.stage == "in_station":
                legs = self.network.legs(entry.station)
                self.run("begin_departure", (name, legs[way % len(legs)].destination), {})
            else:
                step = {"departure": "enter_section", "section": "begin_arrival"}
                self.run(step.get(entry.shown_stage, "enter_station"), (name,), {})

    @rule(moves=st.lists(st.tuples(picks, st.sampled_from([0, 30, 60, 150, -120])), max_size=6))
    def creep(self, moves):
        for index, distance in moves:
            if entry := self.pick(index):
                self.run("report", (entry.record.id, entry.head + distance, 10.0), {})

    @rule(moves=st.lists(st.tuples(picks, st.sampled_from([0, 60, 300, -120])), max_size=6))
    def creep_together(self, moves):
        rows = [(e.record.id, e.head + d, 10.0, self.now) for i, d in moves if (e := self.pick(i))]
        recorded = self.model.report_many(rows)
        for registry in self.registries:
            assert registry.report_many(rows).recorded == recorded

    @rule(index=picks, short=st.sampled_from([-300, -30, 0, 30, 120, 400]), platform=platforms)
    def stand(self, index, short, platform):
        """At the end of its section, or just out on the next."""
        if entry := self.pick(index):
            name, running = entry.record.id, entry.stage in ("section", "arrival")
            self.run("set_platform", (name, platform), {})
            self.run("report", (name, entry.leg.length - short if running else abs(short), 0.0), {})

    @rule(index=picks, command=st.sampled_from(["cancel_departure", "reverse", "split", "place"]))
    def disturb(self, index, command):
        if entry := self.pick(index):
            name = entry.record.id
            if command == "place":
                leg = self.network.legs()[(index + self.now) % len(self.network.legs())]
                self.run(
                    command, (name, leg.origin, leg.destination), {"head": 50, "reason": "seen"}
                )
            else:
                self.run(command, (name, *[Train("z", 40)] * (command == "split")), {})

    @rule(index=picks, other=picks, choice=st.integers(0, 15))
    def recover(self, index, other, choice):
        """What a dispatcher does on a bad day, to trains that are likely to allow it."""
        if not (entry := self.pick(index)):
            return
        name, second, why = entry.record.id, self.pick(other).record.id, {"reason": "failed"}
        leg = entry.leg or self.network.legs(entry.station)[0]
        line, soon = self.network.legs()[0].line, {"until": self.now + 12}
        steps = [
            [("set_back", (name,), why)],
            [("set_back", (name,), why), ("begin_arrival", (name,), {})],
            [("cancel_set_back", (name,), {})],
            [("rescue", (name, second), why), ("enter_section", (name,), {})],
            [
                ("register", (Train("e", 20), [leg.origin, leg.destination][other % 2]), {}),
                ("rescue", ("e", name), why),
                *[("enter_section", ("e",), {})] * (other % 3 > 0),
            ],
            [("join", (name, "e")[:: other % 2 or -1], {})],
            [("join", (name, entry.rescuing or second)[:: other % 2 or -1], {})],
            [
                ("report", (name, abs(entry.head) + 10, 0.0), {}),
                ("split", (name, Train("z", 40)), {}),
            ],
            [("set_arrival_route", (name,), {"platform": [None, "I", "II"][other % 3]})],
            [("cancel_arrival_route", (name,), {})],
            [
                (
                    "close_track",
                    ("1", leg.origin, leg.destination),
                    why | soon | {"track": other % 2 or None},
                )
            ],
            [("begin_departure", (name, leg.destination), {"closure": "1"})],
            [("offer", (Train("o", 60), leg.origin, leg.destination), {})],
            [("hand_out", (name,), {})],
            [("limit_speed", ("1", line, 0, 50), why | soon | {"speed": 5})],
            [("lift_speed_limit", ("1",), {}), ("reopen_track", ("1",), {})],
        ]
        for step in steps[choice]:
            self.run(*step)

    @rule()
    def change_the_network(self):
        """Add a line that no train can reach, or take it away."""
        lines, bureaus = {**self.network.lines}, {**self.network.bureaus}
        if not lines.pop("Extra", None):
            lines["Extra"] = Line("Extra", [("X", 0), ("Y", 500)])
        bureaus = {
            name: sorted(set(own) - set("XY")) for name, own in bureaus.items() if name != "Far"
        }
        far = {"Far": ["X", "Y"]} if bureaus and "Extra" in lines else {}
        self.run("update_network", (Network(lines.values(), bureaus | far),), {})
        self.network = self.model.network

    @rule()
    def go_on_in_a_fork(self):
        self.registries[1] = self.silent = self.silent.fork()

    @rule(index=picks, stretch=st.sampled_from([0, 5, 200, -40]))
    def measure(self, index, stretch):
        if entry := self.pick(index):
            tail = entry.head + 20 - entry.record.length - stretch
            self.run("report", (entry.record.id, entry.head + 20, 10.0), {"tail": tail})

    @rule(batch=st.lists(commands, min_size=3, max_size=8), index=picks)
    def failed_batch(self, batch, index):
        if entry := self.pick(index):
            name = entry.record.id
            steps = "enter_section", "begin_arrival", "enter_station"
            batch = [("report", (name, 850, 1), {}), *((s, (name,), {}) for s in steps), *batch]
            batch.insert(index % 5, ("update_network", (self.network,), {}))
        for registry in self.registries:
            with pytest.raises(ZeroDivisionError), registry.batch():
                for name, args, options in batch:
                    with suppress(TrainregError):
                        getattr(registry, name)(*args, **options, at=self.now)
                raise ZeroDivisionError

    @rule()
    def reopen(self):
        snapshot = through_json(plain.snapshot(self.logged._core.ledger))
        self.logged._core.adopt(plain.restore(self.network, snapshot))

    @rule(low=st.integers(0, 2000), span=st.integers(0, 1500))
    def ask(self, low, span):
        """Not an invariant: a query tidies the index, and would hide what goes wrong between."""
        states = self.silent.trains()

        def agrees(registry=self.silent, **filters):
            wanted = {name: value for name, value in filters.items() if value is not None}
            scan = [s for s in states if all(getattr(s, k) == v for k, v in wanted.items())]
            assert [s.id for s in registry.trains(**filters)] == [s.id for s in scan]
            assert registry.count(**filters) == len(scan)

        network = self.network
        for bureau, line in product([None, *network.bureaus], [None, *network.lines]):
            agrees(bureau=bureau, line=line)
            agrees(bureau=bureau, line=line, stage=[*Stage][low % 4], direction=None)
            agrees(bureau=bureau, line=line, direction=["down", "up"][low % 2])
        for station, stage in product(network.stations, [None, *Stage]):
            agrees(station=station, stage=stage)
        agrees(number="1")
        agrees(address="192.0.2.2")
        for line in network.lines:
            found = self.heard.trains(line=line, between=(low, low + span))
            scan = [s for s in states if s.line == line and low <= s.post <= low + span]
            assert found == sorted(scan, key=lambda state: (state.post, state.id))
        summary = self.silent.summary()
        assert summary.count == sum(child.count for child in summary) == len(states)

    @invariant()
    def agrees_with_the_model(self):
        entries = sorted(self.model.entries, key=lambda entry: entry.record.id)
        states = self.heard.trains()
        assert [state.record for state in states] == [entry.record for entry in entries]
        for state, entry in zip(states, entries, strict=True):
            for name in (
                *("closure", "station", "bureau", "line", "direction", "leg", "track", "platform"),
                *("head", "tail", "safe_tail", "speed", "time", "reported_at"),
            ):
                assert getattr(state, name) == getattr(entry, name), (state, name)
            orders = state.stage, state.setting_back, state.rescuing, state.arrival_route
            routed = entry.routed or entry.shown_stage == "arrival"
            assert orders == (entry.shown_stage, entry.backing, entry.rescuing or None, routed)
            assert state.alarms - {"overlap"} == entry.alarms
            least, most = interval_model.gaps(self.network, self.model.entries, entry)
            ahead = self.silent.train_ahead(state.id)
            gap = ahead.gap if ahead else inf
            assert least - 1e-6 <= gap <= most + 1e-6, (state, ahead, least, most)
            assert (
                gap < 0 or "overlap" not in state.alarms or self.has_overrun(entry) or entry.backing
            )
            assert self.follower.train_ahead(state.id) == self.logged.train_ahead(state.id) == ahead
            self.known_gaps += least == most < inf
            front, rear, expected = (e and e.record for e in self.model.neighbours(entry))
            assert self.silent.neighbours(state.id) == (front, rear)
            assert state.expected_rear == (expected and expected.id)
            assert state.front_address == (front and front.address)
            assert state.rear_address == ((rear or expected) and (rear or expected).address)
            if entry.stage == "section":
                way = state.origin, state.destination
                queue = self.silent.section(*way, line=state.line, track=state.track)
                due = self.model.queue(entry.lane, "section")
                assert [other.record for other in queue] == [other.record for other in due]
        assert [closure.name for closure in self.silent.closures()] == sorted(self.model.closures)
        due = sorted(name for name, (a, b) in self.model.limits.items() if a <= self.now < b)
        assert [limit.name for limit in self.follower.speed_limits(at=self.now)] == due
        if declared := self.network.stations["B"].platforms:
            free = [name for name in declared if not any(self.model.platform_users("B", name))]
            assert self.silent.free_platforms("B") == free
        handed = [e for e in self.events if type(e) is events.HandedOver]
        out, into = Counter(), Counter()
        for row in self.silent.boundaries():
            out[row.bureau, row.neighbour] += row.trains_out
            into[row.neighbour, row.bureau] += row.trains_in
        assert out == into == self.model.handovers
        assert out == Counter((event.from_bureau, event.to_bureau) for event in handed)

        assert [event.number for event in self.events] == [*range(1, self.heard.last_event + 1)]
        assert self.followed == self.events
        self.followed[:] = self.events  # The same objects compare at once next time.
        for registry in [*self.registries, self.follower]:
            registry.check()
            assert [registry.train(state.id) for state in states] == states
            assert (registry.count(), registry.last_event) == (len(states), len(self.events))

    def has_overrun(self, entry):
        """`train_ahead` keeps to the line, where a train that has overrun may have left it."""
        return entry.head > (entry.leg.length if entry.leg else 0)


TestRailway = Railway.TestCase
TestRailway.settings = settings(max_examples=2 * settings().max_examples, stateful_step_count=40)


@pytest.mark.parametrize("seed", range(12))
def test_a_convoy_in_close_order(seed):
    """What a train knows to be clear matters where trains brush each other and a boundary."""
    random, railway = Random(seed), Railway()
    railway.open(NETWORKS[0], max_age=None, trains=4, running=4, start="BC")
    for _ in range(150):
        name, choice = random.choice("pqrs"), random.random()
        index, entry = "pqrs".index(name), railway.model.find(name)
        if entry.stage == "in_station" and entry.station == "C":
            railway.run("retire", (name,), {})
            railway.run("register", (entry.record, "B"), {})
            railway.run("begin_departure", (name, "C"), {})
        elif choice < 0.2:
            railway.move_on(index, way=0, steps=1)
        elif choice < 0.35:
            railway.measure(index, stretch=random.choice([0, 0, 0, 8, -8, 8, -8, 200]))
        elif choice < 0.38:
            railway.failed_batch([], index)
        elif choice < 0.45:
            railway.creep_together([(random.randrange(4), d) for d in (150, -120, 60, 300)])
        else:
            railway.creep([(index, random.choice([0, 30, 60, 150, 300, -120]))])
        railway.agrees_with_the_model()


def walk(seed, steps, bad_day=False):
    """A long seeded run of the rules that keep trains moving. Returns how many gaps were exact."""
    random, railway = Random(seed), Railway()
    pick, choice = (lambda: random.randrange(12)), random.choice
    railway.open(NETWORKS[seed % 4], None, trains=choice([2, 3, 5]), running=2, start="BC")
    rules = [
        *[lambda: railway.move_on(pick(), pick(), choice([1, 1, 2, 4]))] * 6,
        *[lambda: railway.creep([(pick(), choice([0, 30, 60, 150, -120]))])] * 2,
        *[lambda: railway.stand(pick(), choice([-300, -30, 0, 30, 120]), choice([None, "I", "II"]))]
        * 2,
        *[
            lambda: railway.disturb(
                pick(), choice(["cancel_departure", "reverse", "split", "place"])
            )
        ]
        * 2,
        lambda: railway.measure(pick(), choice([0, 0, 0, 0, 5, 200])),
        lambda: railway.run("join", (choice("pqr"), "z"), {}),
        lambda: railway.run("attach", (choice("pqr"), 50.0), {}),
        lambda: railway.creep_together([(pick(), choice([60, -120, 300])) for _ in range(3)]),
        lambda: railway.failed_batch([], pick()),
        railway.reopen,
    ]
    if bad_day:
        rules += [lambda: railway.recover(pick(), pick(), random.randrange(16))] * 14
        rules += [railway.change_the_network, railway.go_on_in_a_fork]
    for _ in range(steps):
        choice(rules)()
        railway.agrees_with_the_model()
    return railway.known_gaps


@pytest.mark.parametrize("bad_day", [False, True])
@pytest.mark.parametrize("first", range(4))
def test_a_disturbed_day(first, bad_day):
    seeds = range(first, first + settings().max_examples // 3, 4)
    assert sum(walk(seed, 120, bad_day) for seed in seeds) > 60
