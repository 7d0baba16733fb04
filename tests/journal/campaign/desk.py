"""A dispatching program in a process of its own, which does as it is told and says what came of it.

Command `n` leaves the annotation `command n`, by which the store is checked for it.
"""

import logging
import os
import resource
import shutil
import signal
import traceback
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from random import Random

from tests.journal.campaign.disruption import disrupt, whole_picture
from tests.journal.traffic import NETWORK, step
from trainreg import TrainregError, open_registry
from trainreg.journal import NetworkMismatchError, StoreError

ACKNOWLEDGED, REFUSED, IN_DOUBT = "acknowledged", "refused", "in doubt"
PATIENCE = 30


class Program:
    """The desk's own side."""

    def __init__(self, line, store, options):
        self.line, self.store, self.options = line, store, options
        self.registry, self.armed = None, False

    def serve(self):
        logging.disable()
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        signal.signal(signal.SIGINT, self.on_interrupt)
        signal.signal(signal.SIGTERM, self.on_terminate)
        while True:
            name, arguments = self.line.recv()
            try:
                answer = getattr(self, name)(*arguments)
            except StoreError as error:
                answer = error
            self.line.send(("answer", answer))

    def on_interrupt(self, *_):
        if self.armed:
            self.armed = False
            raise KeyboardInterrupt

    def on_terminate(self, *_):
        self.registry.close()

    def open(self, read_only):
        try:
            self.registry = open_registry(self.store, NETWORK, read_only=read_only, **self.options)
        except NetworkMismatchError:  # A command has added a line.
            self.registry = open_registry(self.store, read_only=read_only, **self.options)

    def take_over(self, timeout):
        self.registry.take_over(timeout=timeout)

    def close(self):
        self.registry.close()

    def vouch(self):
        """What a controller asks before it grants an authority."""
        self.registry._vouch()

    def holds(self):
        self.registry.catch_up()
        return commands_in(self.registry)

    def picture(self):
        return whole_picture(self.registry)

    def commands(self, numbers, upkeep=False):
        for number in numbers:
            self.line.send(("outcome", (number, IN_DOUBT)))
            self.line.send(("outcome", (number, self.outcome(number, upkeep))))

    def outcome(self, number, upkeep):
        try:
            self.armed = True
            self.give(number)
            self.armed = False
        except KeyboardInterrupt:
            return IN_DOUBT
        except TrainregError as error:
            self.armed = False
            return IN_DOUBT if getattr(error, "in_doubt", False) else REFUSED
        if upkeep:
            thin_to = 50 if number % 2 else None
            self.registry.prune(before=max(number - 9, 0), thin_to=thin_to, shrink=number % 3 == 0)
        return ACKNOWLEDGED

    def give(self, number):
        registry, random = self.registry, Random(number)
        key = f"c{number}" if random.random() < 0.3 else None
        if random.random() < 0.4:
            return registry.annotate(f"command {number}", "done", at=number, key=key)
        with registry.batch():
            registry.annotate(f"command {number}", "done", at=number, key=key)
            for turn in range(3):
                step(registry, number * 3 + turn, at=number)
                disrupt(registry, random, number)
            reports = [(s.id, s.head, n / 7, number) for s in registry.trains() for n in range(3)]
            registry.report_many(reports[: random.randrange(12)])
        return None

    def limit_files(self, size):
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.setrlimit(resource.RLIMIT_FSIZE, (hard if size is None else size, hard))

    def copy_own_files(self, folder):
        shutil.copytree(Path(self.store).parent, folder, dirs_exist_ok=True)

    def fork_worker(self, numbers):
        """Returns once the child has tried these commands, looked at the store, and ended."""
        if child := os.fork():
            return os.waitpid(child, 0)[1]
        self.commands(numbers)
        with suppress(StoreError):
            self.registry.count()
            self.registry.close()
        os._exit(0)

    def become_daemon(self, tidily):
        if os.fork():
            if tidily:
                self.registry.close()
            os._exit(0)
        return os.getpid()


class Desk:
    """The campaign's side. `hear(desk, number, outcome)` is told of each command."""

    program = Program

    def __init__(self, store, options, hear, relay=None):
        self.hear, self.relay = hear, relay
        self.line, theirs = Pipe()
        self.process = self.child = os.fork()
        if not self.child:
            try:
                self.line.close()
                self.program(theirs, relay.url(store) if relay else store, options).serve()
            except (EOFError, ConnectionError):
                pass
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        theirs.close()

    def tell(self, name, *arguments):
        self.line.send((name, arguments))

    def answer(self, seconds=PATIENCE):
        """A `StoreError` is returned. So is `TimeoutError`, to one who waits only a while."""
        while self.line.poll(seconds):
            kind, what = self.line.recv()
            if kind == "answer":
                return what
            if kind == "outcome":
                self.hear(self, *what)
        assert seconds < PATIENCE, "a desk hangs"
        return TimeoutError()

    def ask(self, name, *arguments):
        self.tell(name, *arguments)
        return self.answer()

    def do(self, name, *arguments):
        answer = self.ask(name, *arguments)
        assert not isinstance(answer, Exception), f"{name} failed: {answer}"
        return answer

    def signal(self, number):
        os.kill(self.process, number)

    def kill(self):
        self.signal(signal.SIGKILL)
        with suppress(EOFError, ConnectionError):
            while True:
                self.answer()
        os.waitpid(self.child, 0)
        self.line.close()
        if self.relay:
            self.relay.close()


def commands_in(registry):
    return {int(name.split()[1]) for name in registry.annotations("command ")}
