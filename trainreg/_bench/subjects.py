"""The registry and its peers, each doing the same round of work."""

import sqlite3
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from itertools import cycle
from statistics import median
from time import perf_counter
from typing import Any

from trainreg._bench.work import TRAIN_LENGTH, Runner, Work
from trainreg.registry import Registry

# A passage is the four moves from station to station, of which a table has insert and remove.
HEADLINE = ("passage", "report", "report_many", "lookup", "neighbours")
OPERATIONS = (*HEADLINE, "insert", "remove")
MOVES = ("depart", "insert", "remove", "arrive")
_ROUND = (*MOVES[:2], "spread", *HEADLINE[1:], *MOVES[2:])


class Subject(ABC):
    """Each step is one pass over the work's active trains. The steps repeat in a fixed round."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self.now = 0.0
        self.moving = [runner.id for runner in work.moving]
        self.asked = [runner.id for runner in work.asked]
        self.heads = [(runner.id, runner.head + 100.0) for runner in work.asked]
        self.rows: list[tuple[Any, ...]] = []
        # Each train with the section that it is in or about to enter.
        self.placed = [(runner.id, runner.section) for runner in work.moving]
        self._steps, self._laps = cycle(_ROUND), 0

    def ready(self, operation: str) -> Callable[[], None]:
        """Run the steps that come before `operation`, and return it, to be run next."""
        while True:
            self.now += 1
            step: Callable[[], None] = getattr(self, name := next(self._steps))
            self.prepare(name)
            if name == operation:
                return step
            step()

    def round(self) -> dict[str, float]:
        """Seconds for each operation on one train, over one whole round."""
        times = {}
        for name in _ROUND:
            step = self.ready(name)
            start = perf_counter()
            step()
            times[name] = (perf_counter() - start) / len(self.moving)
        return times | {"passage": sum(times[name] for name in MOVES)}

    def prepare(self, step: str) -> None:
        """Work out a step's arguments, which is not timed."""
        work = self.work
        if step == "depart":
            self.placed = [(r.id, work.onward(r.section, self._laps)) for r in work.moving]
            self.rows = [(name, work.stations[work.onward(n)]) for name, n in self.placed]
            self._laps += 1
        elif step == "report_many":
            further = ((train, head + 100.0) for train, head in self.heads)
            self.rows = [(t, h, 50.0, self.now, h - TRAIN_LENGTH, 0.1, "none") for t, h in further]

    def depart(self) -> None:  # noqa: B027 - only the registry has stages to pass
        pass

    def spread(self) -> None:  # noqa: B027 - only the registry minds trains that overlap
        pass

    def arrive(self) -> None:  # noqa: B027
        pass

    @abstractmethod
    def insert(self) -> None: ...
    @abstractmethod
    def report(self) -> None: ...
    @abstractmethod
    def report_many(self) -> None: ...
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
        registry, now = self.registry, self.now
        for train, to in self.rows:
            registry.begin_departure(train, to, at=now)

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
            registry.report(train, head, 50.0, now, head - TRAIN_LENGTH, 0.1, "none")

    def report_many(self) -> None:
        self.registry.report_many(self.rows)

    def lookup(self) -> None:
        registry = self.registry
        for train in self.asked:
            s = registry.train(train)
            _ = s.stage, s.origin, s.destination, s.head, s.speed
            _ = s.address, s.front_address, s.rear_address

    def neighbours(self) -> None:
        registry = self.registry
        for train in self.asked:
            registry.neighbours(train)

    def remove(self) -> None:
        registry, now = self.registry, self.now
        for train in self.moving:
            registry.begin_arrival(train, at=now)

    def arrive(self) -> None:
        registry, now = self.registry, self.now
        for train in self.moving:
            registry.enter_station(train, at=now)


class Sqlite(Subject):
    """A tuned table in memory, one statement an operation."""

    _NEAR = """
        (SELECT address FROM trains WHERE section = own.section AND rank < own.rank
         ORDER BY rank DESC LIMIT 1),
        (SELECT address FROM trains WHERE section = own.section AND rank > own.rank
         ORDER BY rank LIMIT 1)
        FROM trains AS own WHERE id = ?"""
    NEIGHBOURS = f"SELECT {_NEAR}"
    _LOOKUP = f"SELECT section, origin, destination, head, speed, address, {_NEAR}"
    _INSERT = "INSERT INTO trains VALUES (?, ?, ?, ?, ?, ?, 0, 0, 0, 0, 0, 'none')"
    _UPDATE = """UPDATE trains SET head = ?2, speed = ?3, time = ?4, tail = ?5, acceleration = ?6,
        brake = ?7 WHERE id = ?1 AND time <= ?4"""

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        self.cursor = sqlite3.connect(":memory:", isolation_level=None).cursor()
        self.cursor.executescript("""
            CREATE TABLE trains (
                id TEXT PRIMARY KEY, section INTEGER, rank INTEGER, origin, destination, address,
                head REAL, speed REAL, time REAL, tail REAL, acceleration REAL, brake
            ) WITHOUT ROWID;
            CREATE INDEX queues ON trains (section, rank);""")
        self.cursor.executemany(self._INSERT, [self._row(r, r.section) for r in work.standing])

    def _row(self, runner: Runner, section: int) -> tuple[object, ...]:
        ends = (self.work.stations[self.work.onward(section, n)] for n in (0, 1))
        return runner.id, section, -int(runner.head), *ends, runner.address

    def prepare(self, step: str) -> None:
        super().prepare(step)
        if step == "insert":
            self.rows = [
                self._row(r, n) for r, (_, n) in zip(self.work.moving, self.placed, strict=True)
            ]

    def insert(self) -> None:
        execute, statement = self.cursor.execute, self._INSERT
        for row in self.rows:
            execute(statement, row)

    def report(self) -> None:
        execute, statement, now = self.cursor.execute, self._UPDATE, self.now
        for train, head in self.heads:
            execute(statement, (train, head, 50.0, now, head - TRAIN_LENGTH, 0.1, "none"))

    def report_many(self) -> None:
        self.cursor.execute("BEGIN").executemany(self._UPDATE, self.rows).execute("COMMIT")

    def lookup(self) -> None:
        execute, statement = self.cursor.execute, self._LOOKUP
        for train in self.asked:
            execute(statement, (train,)).fetchone()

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
        self.trains = {
            runner.id: [runner.section, runner.head, 50.0, 0.0] for runner in work.standing
        }
        self.queues: dict[float, deque[str]] = {number: deque() for number in range(work.sections)}
        for runner in work.standing:
            self.queues[runner.section].append(runner.id)

    def insert(self) -> None:
        rows, queues, now = self.trains, self.queues, self.now
        for train, section in self.placed:
            rows[train] = [section, 0.0, 0.0, now]
            queues[section].append(train)

    def report(self) -> None:
        rows, now = self.trains, self.now
        for train, head in self.heads:
            row = rows[train]
            row[1], row[2], row[3] = head, 50.0, now

    def report_many(self) -> None:
        rows = self.trains
        for train, head, speed, at, *_ in self.rows:
            row = rows[train]
            row[1], row[2], row[3] = head, speed, at

    def lookup(self) -> None:
        rows = self.trains
        for train in self.asked:
            _ = rows[train]

    def neighbours(self) -> None:
        rows, queues = self.trains, self.queues
        for train in self.asked:
            queue = queues[rows[train][0]]
            index = queue.index(train)
            _ = (
                queue[index - 1] if index else None,
                queue[index + 1] if train != queue[-1] else None,
            )

    def remove(self) -> None:
        rows, queues = self.trains, self.queues
        for train in self.moving:
            queues[rows.pop(train)[0]].popleft()


def compare(subjects: list[Subject], rounds: int) -> dict[str, list[float]]:
    """Each operation's median seconds for each subject. They take turns, so noise hits all."""
    times = [[subject.round() for subject in subjects] for _ in range(rounds)]
    return {
        name: [median(turn[i][name] for turn in times) for i in range(len(subjects))]
        for name in OPERATIONS
    }
