"""Three bureaus, each with a writer and a standby. Faults strike a writer as it hands a train over.

Six trains run round through all three, two of them the other way, so that they meet on the single
track. A command is known in the store by its key, its annotation or the speed that it reports.
"""

import os
import signal
from contextlib import suppress
from itertools import pairwise
from random import Random

from tests.interrupts import call_at_line
from tests.journal.bureaus.railway import BUREAUS, NETWORK, picture
from tests.journal.campaign.desk import ACKNOWLEDGED, IN_DOUBT, REFUSED, Desk, Program, commands_in
from tests.journal.campaign.episode import LEASE, Episode
from tests.journal.relay import Relay
from tests.journal.traffic import eventually
from trainreg import Stage, Train, TrainregError, errors, events, open_registry

RING = "BCDEHG"
TRAINS = {f"T{n}": RING[:: -1 if n > 3 else 1] for n in range(6)}
# A handover takes about so many lines of the product's Python.
LINES = 220
FAULTS = {}


class BureauProgram(Program):
    def open(self, read_only):
        self.registry = open_registry(self.store, read_only=read_only, **self.options)

    def watch(self):
        """The ministry counts its trains at every event."""
        self.counts = set()

        def count(_):
            with self.registry.reading():
                by_bureau = sum(self.registry.count(bureau=name) for name in BUREAUS)
                self.counts |= {by_bureau, len(self.registry.trains())}

        self.registry.subscribe(count)

    def counted(self):
        return self.counts

    def picture(self):
        self.registry.catch_up()
        return picture(self.registry)

    def owners(self):
        """For each train: this bureau if it takes a command for it, or else the one it names."""
        found = {}
        for train in TRAINS:
            try:
                with suppress(ZeroDivisionError), self.registry.batch():
                    self.registry.change_address(train, None)
                    found[train] = self.registry.bureau
                    raise ZeroDivisionError
            except errors.WrongBureauError as error:
                found[train] = error.bureau
        return found

    def moves(self, number):
        """What this bureau can do next, and whether that hands the train over."""
        own, found = self.registry.bureau, []
        for state in self.registry.trains():
            ring, leg = TRAINS[state.id], state.leg
            ends = [NETWORK.stations[n].bureau for n in (state.origin, state.destination) if leg]
            if state.stage is Stage.IN_STATION and state.bureau == own:
                to = ring[(ring.index(state.station) + 1) % len(ring)]
                found.append((False, "begin_departure", state.id, to))
            elif state.stage is Stage.DEPARTURE and state.bureau == own:
                found.append((False, "enter_section", state.id))
            elif state.stage is Stage.SECTION and own in ends and not state.head:
                head = 0.9 * leg.length
                crosses = leg.boundary is not None and head - state.length >= leg.boundary
                found.append((crosses, "report", state.id, head, number))
            elif state.stage is Stage.SECTION and own == ends[1] and not state.front:
                found.append((False, "begin_arrival", state.id))
            elif state.stage is Stage.ARRIVAL and own == ends[1]:
                found.append((state.bureau != own, "enter_station", state.id))
        return found

    def give(self, number, move=None):
        registry, random = self.registry, Random(number)
        _, name, *arguments = move or random.choice(self.moves(number) or [(False, None)])
        if name is None or random.random() < 0.3:
            with registry.batch():
                registry.annotate(f"command {number}", "done")
                if name:
                    getattr(registry, name)(*arguments)
        elif name != "report":
            getattr(registry, name)(*arguments, key=f"c{number}")
        elif not registry.report(*arguments):
            raise TrainregError("the report was too old")

    def can_hand_over(self):
        self.registry.catch_up()
        self.handover = next((move for move in self.moves(0) if move[0]), None)
        return self.handover is not None

    def hand_over(self, number, line=None, sign=None):
        """Send this process a signal at that line of the handover, or else just after it."""
        move = (*self.handover[:4], number) if self.handover[1] == "report" else self.handover

        def struck(_):
            def strike():
                self.line.send(("struck", None))
                os.kill(os.getpid(), sign)

            if not call_at_line(line, strike, BureauProgram.give, self, number, move):
                strike()

        self.give = struck if sign else lambda _: BureauProgram.give(self, number, move)
        try:
            self.commands([number])
        finally:
            del self.give


class BureauDesk(Desk):
    program = BureauProgram

    def until_struck(self):
        """Or until the handover is refused, since the other side has been quicker."""
        while (message := self.line.recv())[0] == "outcome":
            self.hear(self, *message[1])
        return message[0] == "struck"


class BureauEpisode(Episode):
    def __init__(self, seed, folder, server):
        super().__init__(seed, folder, server)
        with open_registry(self.store, NETWORK) as whole:
            for train, station in zip(TRAINS, RING, strict=True):
                whole.register(Train(train, 200), station)
        self.writers, self.standbys, self.busy = {}, {}, []
        self.ministry = self.desk(None)
        self.ministry.do("open", True)
        self.ministry.do("watch")

    def desk(self, bureau):
        relay = Relay(self.server.port, b"EXECUTE trainreg_append")
        options = {"durability": self.durability, "lease": LEASE, "bureau": bureau}
        self.desks.append(BureauDesk(self.store, options, self.hear, relay))
        return self.desks[-1]

    def hear(self, desk, number, outcome):
        self.outcomes[number] = outcome
        if outcome == ACKNOWLEDGED:
            self.acknowledged += 1
            assert desk in self.writers.values(), "two writers: another acknowledged a command"

    def kill(self, *desks):
        super().kill(*desks)
        self.writers = {name: d for name, d in self.writers.items() if d not in desks}
        self.standbys = {name: d for name, d in self.standbys.items() if d not in desks}

    def keep_busy(self, but=None, many=6):
        self.busy = [desk for desk in self.writers.values() if desk is not but]
        for desk in self.busy:
            desk.tell("commands", self.next(many))

    def rest(self):
        while self.busy:
            assert (error := self.busy.pop().answer()) is None, error

    def begin_handover(self):
        """One writer is about to hand a train over or take it, and the others are at work."""
        for _ in range(200):
            bureau = self.random.choice([*BUREAUS])
            if self.writers[bureau].do("can_hand_over"):
                return bureau, self.writers[bureau]
            self.keep_busy(many=1)
            self.rest()
        raise AssertionError("the trains have come to a stand")

    def strike(self, sign):
        """Returns the bureau and its writer, which has had the signal in mid-handover."""
        while True:
            bureau, writer = self.begin_handover()
            writer.tell("hand_over", *self.next(1), self.random.randrange(LINES), sign)
            self.keep_busy(but=writer)
            if writer.until_struck():
                return bureau, writer
            self.rest()

    def promote(self, bureau, timeout=20):
        self.standbys[bureau].do("take_over", timeout)
        self.writers[bureau] = self.standbys.pop(bureau)

    def need_fenced(self, old):
        assert old.ask("vouch"), "two writers: the old one would grant authority"
        old.do("commands", self.next(2))
        self.kill(old)

    def staff(self):
        for bureau in BUREAUS:
            if bureau not in self.standbys:
                self.standbys[bureau] = self.desk(bureau)
                self.standbys[bureau].do("open", True)
            if bureau not in self.writers:
                self.promote(bureau)
                return self.staff()
            eventually(lambda bureau=bureau: not self.writers[bureau].ask("vouch"))
        self.keep_busy()
        return self.rest()

    def settle(self):
        self.rest()
        self.staff()
        with open_registry(self.store, read_only=True) as ministry:
            ministry.history.verify()
            whole, present = picture(ministry), self.present(ministry)
            owners = {state.id: state.bureau for state in ministry.trains()}
            assert [state.id for state in ministry.trains()] == [*TRAINS], "a train is lost"
            self.need_unbroken_ownership(ministry.history, owners)
        for number, outcome in self.outcomes.items():
            assert outcome != ACKNOWLEDGED or number in present, f"command {number} is lost"
            assert outcome != REFUSED or number not in present, f"refused {number} is stored"
            if outcome == IN_DOUBT:
                self.outcomes[number] = ACKNOWLEDGED if number in present else REFUSED
        for desk in self.desks:
            assert desk.do("picture") == whole, "a desk differs from the store"
        for bureau, writer in self.writers.items():
            assert writer.do("owners") == owners, f"{bureau} differs on who owns the trains"
            assert self.standbys[bureau].ask("vouch"), "two writers: a standby would grant"
        assert self.ministry.do("counted") <= {len(TRAINS)}, "a train was lost or doubled"

    def present(self, ministry):
        keys = ministry._backend.read("SELECT key FROM trainreg_keys")
        reports = ministry.history.events(events.PositionReported)
        marks = [int(key[1:]) for (key,) in keys] + [int(event.state.speed) for event in reports]
        assert len(marks) == len(set(marks)), "a command is stored twice"
        return commands_in(ministry).union(marks)

    def need_unbroken_ownership(self, history, owners):
        heard = [*history.events(events.Registered, events.HandedOver)]
        self.handovers = len(heard) - len(TRAINS)
        for train, owner in owners.items():
            own = [event for event in heard if event.train_id == train]
            assert all(one.state.bureau == later.from_bureau for one, later in pairwise(own))
            assert own[-1].state.bureau == owner, f"{train} changed hands without a handover"


def fault(weight):
    return lambda function: FAULTS.setdefault(function, weight) and function


@fault(12)
def kill_in_a_handover(e):
    bureau, writer = e.strike(signal.SIGKILL)
    e.kill(writer, e.random.choice([None, None, e.standbys[bureau]]))


@fault(4)
def kill_both_sides_of_a_handover(e):
    _, writer = e.strike(signal.SIGKILL)
    e.busy.remove(other := e.random.choice(e.busy))
    e.kill(other, writer)


@fault(4)
def interrupt_a_handover(e):
    e.strike(signal.SIGINT)[1].answer()


def frozen(e):
    """The other bureaus must get on, and no lock that they need may be the frozen writer's."""
    bureau, writer = e.strike(signal.SIGSTOP)
    os.waitpid(writer.child, os.WUNTRACED)
    journal = f"locktype = 'advisory' AND classid = {int.from_bytes(b'TREJ')}"
    held = e.server.ask(
        f"SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE {journal} "
        "AND granted AND state = 'idle' AND state_change < now() - interval '50 ms'"
    )
    assert not held, "a frozen writer holds the journal's lock"
    e.rest()
    return bureau, writer


@fault(6)
def freeze_a_moment_in_a_handover(e):
    _, writer = frozen(e)
    writer.signal(signal.SIGCONT)
    writer.answer()


@fault(3)
def freeze_in_a_handover_until_replaced(e):
    bureau, old = frozen(e)
    e.standbys[bureau].do("take_over", 10 * LEASE)
    old.signal(signal.SIGCONT)
    old.answer()  # It may yet tell of a commit from before the freeze.
    e.promote(bureau)
    e.need_fenced(old)


@fault(8)
def cut_around_a_handover(e):
    _, writer = e.begin_handover()
    writer.relay.stay_down = e.random.random() < 0.5
    writer.relay.cut = e.random.choice(["before", "amid", "after"])
    writer.tell("hand_over", *e.next(1))
    e.keep_busy(but=writer)
    writer.answer()
    writer.relay.cut, writer.relay.down = None, False


@fault(1.5)
def freeze_amid_a_handovers_message(e):
    bureau, old = e.begin_handover()
    old.relay.stay_down, old.relay.cut = False, "stalls"
    old.relay.struck.clear()
    old.tell("hand_over", *e.next(1))
    assert old.relay.struck.wait(20)
    e.keep_busy(but=old)
    e.rest()
    e.promote(bureau, 10 * LEASE)
    old.relay.sever()
    old.answer()
    e.need_fenced(old)


@fault(3)
def end_every_session(e):
    e.keep_busy()
    own = "application_name = 'trainreg'"
    e.server.ask(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {own}")


@fault(1.5)
def put_together_and_divide(e):
    e.kill(*e.writers.values())
    with open_registry(e.store, read_only=True, lease=LEASE) as whole:
        whole.take_over(timeout=20)
        whole.annotate("whole", "for a while")
