"""The registry and its peers, each doing the same round of work."""

import sqlite3
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from itertools import cycle
from statistics import median
from time import perf_counter

from trainreg._bench.work import TRAIN_LENGTH, Runner, Work
from trainreg.registry import Registry

OPERATIONS = ("insert", "report", "lookup", "neighbours", "remove")
_ROUND = ("depart", "insert", "spread", "report", "lookup", "neighbours", "remove", "arrive")


class Subject(ABC):
    """Each step is one pass over the work's active trains. The steps repeat in a fixed round."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self.now = 0.0
        self.moving = [runner.id for runner in work.moving]
        self.asked = [runner.id for runner in work.asked]
        self.heads = [(runner.id, runner.head + 100.0) for runner in work.asked]
        # Each train with the section that it is in or about to enter.
        self.placed = [(runner.id, runner.section) for runner in work.moving]
        self._steps = cycle(_ROUND)

    def ready(self, operation: str) -> Callable[[], None]:
        """Run the steps that come before `operation`, and return it, to be run next."""
        while True:
            self.now += 1
            step: Callable[[], None] = getattr(self, name := next(self._steps))
            if name == operation:
                return step
            step()

    def time(self, operation: str) -> float:
        """Seconds an operation, over one pass."""
        step = self.ready(operation)
        start = perf_counter()
        step()
        return (perf_counter() - start) / len(self.moving)

    def depart(self) -> None:  # noqa: B027 - only the registry has stages to pass
        pass

    def spread(self) -> None:  # noqa: B027 - only the registry minds trains that overlap
        pass

    def arrive(self) -> None:
        self.placed = [(train, self.work.onward(section)) for train, section in self.placed]

    @abstractmethod
    def insert(self) -> None: ...
    @abstractmethod
    def report(self) -> None: ...
    @abstractmethod
    def lookup(self) -> None: ...
    @abstractmethod
    def neighbours(self) -> None: ...
    @abstractmethod
    def remove(self) -> None: ...


def fill(registry: Registry, work: Work, runners: Iterable[Runner]) -> None:
    """Register trains and run them to their places in their sections."""
    for runner in runners:
        registry.register(runner.record(), work.stations[runner.section], at=0.0)
        registry.begin_departure(runner.id, work.stations[work.onward(runner.section)], at=0.0)
        registry.enter_section(runner.id, at=0.0)
        registry.report(runner.id, runner.head, 50.0, at=0.0)


class Trainreg(Subject):
    """The registry through its public methods, with every check and the lock on."""

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        self.registry = Registry(work.network())
        for runner in work.moving:
            self.registry.register(runner.record(), work.stations[runner.section], at=0.0)
        fill(self.registry, work, work.standing)

    def depart(self) -> None:
        for train, section in self.placed:
            to = self.work.stations[self.work.onward(section)]
            self.registry.begin_departure(train, to, at=self.now)

    def insert(self) -> None:
        registry, now = self.registry, self.now
        for train in self.moving:
            registry.enter_section(train, at=now)

    def spread(self) -> None:
        for runner in self.work.moving:
            self.registry.report(runner.id, runner.head, 50.0, at=self.now)

    def report(self) -> None:
        registry, now = self.registry, self.now
        for train, head in self.heads:
            registry.report(train, head=head, speed=50.0, at=now)

    def lookup(self) -> None:
        registry = self.registry
        for train in self.asked:
            registry.train(train)

    def neighbours(self) -> None:
        registry = self.registry
        for train in self.asked:
            registry.neighbours(train)

    def remove(self) -> None:
        registry, now = self.registry, self.now
        for train in self.moving:
            registry.begin_arrival(train, at=now)

    def arrive(self) -> None:
        super().arrive()
        for train in self.moving:
            self.registry.enter_station(train, at=self.now)


class Sqlite(Subject):
    """A table in memory, one statement an operation."""

    NEIGHBOURS = """
        SELECT
          (SELECT id FROM trains WHERE section = own.section AND rank < own.rank
           ORDER BY rank DESC LIMIT 1),
          (SELECT id FROM trains WHERE section = own.section AND rank > own.rank
           ORDER BY rank LIMIT 1)
        FROM trains AS own WHERE id = ?"""

    def __init__(self, work: Work, table_options: str = "") -> None:
        super().__init__(work)
        self.addresses = [runner.address for runner in work.moving]
        self.cursor = sqlite3.connect(":memory:", isolation_level=None).cursor()
        self.cursor.executescript(f"""
            CREATE TABLE trains (id TEXT PRIMARY KEY, address TEXT, length REAL,
                                 section INTEGER, rank INTEGER, head REAL, speed REAL, time REAL)
            {table_options};
            CREATE INDEX queues ON trains (section, rank);""")
        self.cursor.executemany(
            "INSERT INTO trains VALUES (?, ?, ?, ?, ?, ?, 50, 0)",
            [(r.id, r.address, TRAIN_LENGTH, r.section, -r.head, r.head) for r in work.standing],
        )

    def insert(self) -> None:
        execute, now, addresses = self.cursor.execute, self.now, self.addresses
        for rank, (train, section) in enumerate(self.placed):
            row = train, addresses[rank], TRAIN_LENGTH, section, rank, now
            execute("INSERT INTO trains VALUES (?, ?, ?, ?, ?, 0, 0, ?)", row)

    def report(self) -> None:
        execute, now = self.cursor.execute, self.now
        for train, head in self.heads:
            row = head, 50.0, now, train
            execute("UPDATE trains SET head = ?, speed = ?, time = ? WHERE id = ?", row)

    def lookup(self) -> None:
        execute = self.cursor.execute
        for train in self.asked:
            execute("SELECT * FROM trains WHERE id = ?", (train,)).fetchone()

    def neighbours(self) -> None:
        execute, statement = self.cursor.execute, self.NEIGHBOURS
        for train in self.asked:
            execute(statement, (train,)).fetchone()

    def remove(self) -> None:
        execute = self.cursor.execute
        for train in self.moving:
            execute("DELETE FROM trains WHERE id = ?", (train,))


class Floor(Subject):
    """A bare dict and deques, with no check and no lock. A row is [section, head, speed, time]."""

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        self.rows = {
            runner.id: [runner.section, runner.head, 50.0, 0.0] for runner in work.standing
        }
        self.queues: dict[float, deque[str]] = {number: deque() for number in range(work.sections)}
        for runner in work.standing:
            self.queues[runner.section].append(runner.id)

    def insert(self) -> None:
        rows, queues, now = self.rows, self.queues, self.now
        for train, section in self.placed:
            rows[train] = [section, 0.0, 0.0, now]
            queues[section].append(train)

    def report(self) -> None:
        rows, now = self.rows, self.now
        for train, head in self.heads:
            row = rows[train]
            row[1], row[2], row[3] = head, 50.0, now

    def lookup(self) -> None:
        rows = self.rows
        for train in self.asked:
            _ = rows[train]

    def neighbours(self) -> None:
        rows, queues = self.rows, self.queues
        for train in self.asked:
            queue = queues[rows[train][0]]
            index = queue.index(train)
            _ = (
                queue[index - 1] if index else None,
                queue[index + 1] if train != queue[-1] else None,
            )

    def remove(self) -> None:
        rows, queues = self.rows, self.queues
        for train in self.moving:
            queues[rows.pop(train)[0]].popleft()


def compare(subjects: list[Subject], rounds: int) -> dict[str, list[float]]:
    """Each operation's median seconds for each subject. They take turns, so noise hits all."""
    times = [
        {name: [subject.time(name) for subject in subjects] for name in OPERATIONS}
        for _ in range(rounds)
    ]
    return {
        name: [median(t[name][i] for t in times) for i in range(len(subjects))]
        for name in OPERATIONS
    }
