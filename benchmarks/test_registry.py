"""The registry's everyday work beside a tuned SQLite table and a bare dict."""

from statistics import median

import pytest

from trainreg._bench.subjects import HEADLINE, Floor, Sqlite, Trainreg
from trainreg._bench.work import Work

TRAINS, ROUNDS = 20_000, 15


@pytest.mark.parametrize("order", ["along the lines", "shuffled"])
def test_headline(benchmark, figure, order):
    work = Work(TRAINS, shuffled=order == "shuffled")
    subjects = Trainreg(work), Sqlite(work), Floor(work)
    rounds = benchmark.pedantic(lambda: [[s.round() for s in subjects] for _ in range(ROUNDS)])
    for name in HEADLINE:
        own = median(turn[0][name] for turn in rounds)
        sqlite, floor = (median(t[n][name] / t[0][name] for t in rounds) for n in (1, 2))
        note = f"µs; {sqlite:.1f}× SQLite's speed; {1 / floor:.1f}× the floor's time"
        figure(f"{name}, {order}", own * 1e6, note)
    subjects[0].registry.check()
