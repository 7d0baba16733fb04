"""One store's life under one seed, with the record of what its users were told."""

import time
from contextlib import suppress
from itertools import count, islice
from random import Random

import psycopg

from tests.journal.campaign.desk import ACKNOWLEDGED, IN_DOUBT, REFUSED, Desk, commands_in
from tests.journal.campaign.disruption import whole_picture
from tests.journal.relay import Relay
from trainreg import open_registry
from trainreg.journal import copies

LEASE = 1.0


class Episode:
    handovers = 0

    def __init__(self, seed, folder, server=None):
        self.random, self.folder, self.server = Random(seed), folder, server
        (folder / "store").mkdir()
        self.store = server.new_store() if server else folder / "store" / "trains.db"
        self.durability = self.random.choice(["power", "power", "process"])
        self.outcomes, self.acknowledged, self.names = {}, 0, count()
        self.numbers = count(seed % 1000 * 10_000)
        self.desks, self.writer, self.standby = [], None, None

    def file(self):
        return self.folder / f"{next(self.names)}.db"

    def desk(self, store=None):
        relay = self.server and Relay(self.server.port, b"INSERT INTO trainreg_journal")
        options = {"durability": self.durability, "lease": LEASE}
        self.desks.append(Desk(store or self.store, options, self.hear, relay))
        return self.desks[-1]

    def refusal(self, store=None):
        """What a new writer is told, if it is refused."""
        desk = self.desk(store)
        error = desk.ask("open", False)
        self.kill(desk)
        return error

    def kill(self, *desks):
        for desk in filter(None, desks):
            self.desks.remove(desk)
            desk.kill()
            self.writer = None if desk is self.writer else self.writer
            self.standby = None if desk is self.standby else self.standby

    def hear(self, desk, number, outcome):
        self.outcomes[number] = outcome
        if outcome == ACKNOWLEDGED:
            self.acknowledged += 1
            assert desk is self.writer, "two writers: a command was acknowledged by another"

    def next(self, many):
        return list(islice(self.numbers, many))

    def work(self, desk=None, most=4):
        """Whether the last of some commands was acknowledged."""
        numbers = self.next(self.random.randint(1, most))
        (desk or self.writer).do("commands", numbers)
        return self.outcomes[numbers[-1]] == ACKNOWLEDGED

    def get_busy(self, upkeep=False):
        """Returns at a random moment of the writer's work."""
        self.writer.tell("commands", self.next(12), upkeep)
        self.writer.line.poll(30)
        time.sleep(self.random.uniform(0, 0.03 if upkeep else 0.004))

    def promote(self, timeout=20):
        """The standby takes over. The old writer, if it lives, may do nothing more."""
        old = self.writer
        self.standby.do("take_over", timeout)
        self.writer, self.standby = self.standby, None
        return old

    def need_fenced(self, old):
        assert old.ask("vouch"), "two writers: the old one would grant authority"
        self.work(old)

    def staff(self):
        """See that there is a writer that is at work, and a standby."""
        if self.writer is None and self.standby and self.random.random() < 0.7:
            self.promote()
        deadline = time.monotonic() + 20
        while self.writer is None:
            desk = self.desk()
            if error := desk.ask("open", False):
                assert self.server and time.monotonic() < deadline, f"it does not open: {error}"
                self.kill(desk)  # The server has yet to end a session.
            else:
                self.writer = desk
        while not self.work():
            assert time.monotonic() < deadline, f"no writer: {self.writer.ask('vouch')}"
            time.sleep(0.02)
        if self.standby is None:
            self.standby = self.desk()
            self.standby.do("open", True)

    def check(self, store=None):
        """What must hold after every fault. Returns the commands that are there."""
        with open_registry(store or self.store, read_only=True) as registry:
            registry.history.verify()
            present = commands_in(registry)
        told = self.outcomes.items()
        lost = [n for n, outcome in told if outcome == ACKNOWLEDGED and n not in present]
        assert not lost, f"acknowledged commands are lost: {lost}"
        stray = [n for n in present if self.outcomes[n] == REFUSED]
        assert not stray, f"refused commands are stored: {stray}"
        return present

    def settle(self):
        self.staff()
        present = self.check()
        assert self.standby.do("holds") == present, "the standby differs from the store"
        with open_registry(self.store, read_only=True) as registry:
            pictures = self.writer.do("picture"), self.standby.do("picture")
            assert pictures == (whole_picture(registry),) * 2, "a desk differs from the store"
        assert self.standby.ask("vouch"), "two writers: the standby would grant authority"
        for number, outcome in self.outcomes.items():
            if outcome == IN_DOUBT:
                self.outcomes[number] = ACKNOWLEDGED if number in present else REFUSED

    def backup(self):
        with copies.existing(self.store) as archive:
            copies.back_up(archive, path := self.file())
        return path, set(self.outcomes)

    def go_back(self, known):
        """The operator has chosen an earlier state, so what came after it is no longer owed."""
        self.outcomes.update((n, REFUSED) for n in self.outcomes.keys() - known)

    def restore(self, path):
        with copies.existing(path) as archive:
            return copies.restore(archive, self.store).kept

    def end(self):
        for desk in self.desks:
            desk.hear = lambda *_: None
        self.kill(*self.desks)
        if self.server:
            with suppress(psycopg.Error):  # A replica is made of all that the server holds.
                self.server.ask(f"SET synchronous_commit = off; DROP SCHEMA {self.schema} CASCADE")

    @property
    def schema(self):
        return self.store.rpartition("%3D")[2]
