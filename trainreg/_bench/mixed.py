"""A dispatching centre's load: 80% reports, 15% queries and 5% moves, from several threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from random import Random
from threading import Barrier
from time import perf_counter
from typing import NamedTuple

from trainreg._bench.subjects import fill
from trainreg._bench.work import TRAIN_LENGTH, Runner, Work
from trainreg.registry import Registry

Call = Callable[[], object]


class Latencies(NamedTuple):
    per_second: float
    p50: float
    p99: float
    p999: float


class MixedLoad:
    """Writes each thread's calls beforehand, on rings of its own, so that none is refused."""

    def __init__(self, work: Work, calls: int, threads: int, subscriber: bool) -> None:
        self.registry = Registry(work.network())
        fill(self.registry, work, work.moving)
        if subscriber:
            self.registry.subscribe(lambda event: None)
        self._scripts = []
        for thread in range(threads):
            own = [
                r
                for r in work.moving
                if r.section * work.rings // work.sections % threads == thread
            ]
            if own:
                self._scripts.append(
                    _script(self.registry, work, own, calls // threads, Random(thread))
                )

    def run(self) -> Latencies:
        barrier = Barrier(len(self._scripts))

        def play(script: list[Call]) -> list[float]:
            barrier.wait()
            stamps = [perf_counter()]
            for call in script:
                call()
                stamps.append(perf_counter())
            return stamps

        with ThreadPoolExecutor(len(self._scripts)) as pool:
            runs = list(pool.map(play, self._scripts))
        seconds = max(stamps[-1] for stamps in runs) - min(stamps[0] for stamps in runs)
        spans = sorted(b - a for stamps in runs for a, b in pairwise(stamps))
        return Latencies(
            len(spans) / seconds, *(spans[int(len(spans) * q)] for q in (0.5, 0.99, 0.999))
        )


def _script(
    registry: Registry, work: Work, runners: list[Runner], calls: int, random: Random
) -> list[Call]:
    heads = {runner.id: runner.head for runner in runners}
    sections = {runner.id: runner.section for runner in runners}
    queues: dict[int, deque[str]] = {}
    for runner in runners:
        queues.setdefault(runner.section, deque()).append(runner.id)
    script: list[Call] = []
    while len(script) < calls:
        train, now = random.choice(runners).id, float(len(script))
        section = sections[train]
        queue, onward = queues[section], work.onward(section)
        start, end = work.stations[section], work.stations[onward]
        # A train changes section in four moves, so that kind is drawn a quarter as often.
        kind = random.choices(("report", "query", "moves"), (80, 15, 5 / 4))[0]
        if kind == "report":
            index = queue.index(train)
            most = heads[queue[index - 1]] - 2 * TRAIN_LENGTH if index else work.section_length
            heads[train] = max(heads[train], min(heads[train] + 500.0, most))
            script.append(partial(registry.report, train, head=heads[train], speed=50.0, at=now))
        elif kind == "query":
            queries: list[Call] = [
                partial(registry.train, train),
                partial(registry.neighbours, train),
                partial(registry.section, start, end),
                partial(registry.trains, station=start),
                partial(registry.count, bureau="B0"),
            ]
            script.append(random.choice(queries))
        else:
            first = queue.popleft()
            queues.setdefault(onward, deque()).append(first)
            sections[first], heads[first] = onward, 0.0
            script += [
                partial(registry.begin_arrival, first, at=now),
                partial(registry.enter_station, first, at=now),
                partial(
                    registry.begin_departure, first, work.stations[work.onward(onward)], at=now
                ),
                partial(registry.enter_section, first, at=now),
            ]
    return script
