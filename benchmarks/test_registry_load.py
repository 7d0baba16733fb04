"""A dispatching centre's mixed load: 80% reports, 15% queries and 5% moves."""

import pytest

from trainreg._bench.mixed import MixedLoad
from trainreg._bench.work import Work


@pytest.mark.parametrize("subscriber", [False, True], ids=["no subscriber", "a subscriber"])
@pytest.mark.parametrize("threads", [1, 4])
def test_mixed_load(benchmark, figure, threads, subscriber):
    load = MixedLoad(Work(20_000), 200_000, threads, subscriber)
    rate, *spans = benchmark.pedantic(load.run)
    load.registry.check()
    latencies = "p50 {:.1f}, p99 {:.1f}, p99.9 {:.1f} µs".format(*(span * 1e6 for span in spans))
    figure(f"{threads} threads, subscriber {subscriber}", rate, f"calls a second; {latencies}")
