"""What the registry holds, by the interpreter's own count of allocations."""

import gc
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager

from trainreg._bench.subjects import fill
from trainreg._bench.work import TRAIN_LENGTH, Runner, Work
from trainreg.registry import Registry


@contextmanager
def _tracing() -> Iterator[None]:
    tracemalloc.start()
    try:
        yield
    finally:
        tracemalloc.stop()


def _held() -> int:
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


def bytes_per_train(work: Work, *, detailed: bool = False) -> float:
    """All that a full registry holds but its network: records, names, queues and indexes.

    Each train has reported a speed and time of its own, and if `detailed` a tail and acceleration.
    """
    network = work.network()
    with _tracing():
        registry = Registry(network)
        # Copies of the names and heads, so that these are counted too.
        fresh = (
            Runner(r.id.encode().decode(), r.address.encode().decode(), r.section, r.head + 1)
            for r in work.moving
        )
        fill(registry, work, fresh)
        for number, runner in enumerate(work.moving):
            head, speed, at = runner.head + 2, 50 + number / 1e6, float(number)
            more = (head - TRAIN_LENGTH, number / 1e6) if detailed else (None, None)
            registry.report(runner.id, head, speed, at, *more)
        return _held() / registry.count()


def bytes_over_moves(work: Work, moves: int, samples: int = 10) -> list[int]:
    """What is held after each part of a long day, in which every train runs once and retires."""
    held = []
    with _tracing():
        registry = Registry(work.network())
        fill(registry, work, work.moving)
        running = list(work.moving)
        for run in range(moves // 4):
            old = running[run % len(running)]
            registry.begin_arrival(old.id, at=1.0)
            registry.enter_station(old.id, at=1.0)
            registry.retire(old.id, at=1.0)
            new = running[run % len(running)] = old._replace(id=f"R{run:07}")
            registry.register(new.record(), work.stations[new.section], at=1.0)
            registry.begin_departure(new.id, work.stations[work.onward(new.section)], at=1.0)
            registry.enter_section(new.id, at=1.0)
            if (run + 1) % (moves // 4 // samples) == 0:
                held.append(_held())
    return held
