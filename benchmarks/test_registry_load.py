"""A dispatching centre's mixed load: 80% reports, 15% queries and 5% moves."""

from statistics import median

import pytest

from trainreg._bench.mixed import MixedLoad
from trainreg._bench.work import Work

THREADS, ROUNDS = (1, 4), 5


@pytest.mark.parametrize("subscriber", [False, True], ids=["no subscriber", "a subscriber"])
def test_mixed_load(benchmark, figure, subscriber):
    def run(threads):
        load = MixedLoad(Work(20_000), 200_000, threads, subscriber)
        measured = load.run()
        load.registry.check()
        return measured

    rounds = benchmark.pedantic(lambda: [[run(n) for n in THREADS] for _ in range(ROUNDS)])
    for n, threads in enumerate(THREADS):
        rate, *spans = map(median, zip(*(turn[n] for turn in rounds), strict=True))
        ratio = median(turn[n].per_second / turn[0].per_second for turn in rounds)
        latencies = "p50 {:.1f}, p99 {:.1f}, p99.9 {:.1f} µs".format(*(s * 1e6 for s in spans))
        note = f"calls a second; {ratio:.2f}× one thread's; {latencies}"
        figure(f"{threads} threads, subscriber {subscriber}", rate, note)
