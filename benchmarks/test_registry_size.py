"""How the registry's cost and memory change with the size of the railway and the length of day."""

from functools import partial
from pathlib import Path

import pytest

from benchmarks.turns import in_turns
from trainreg import Registry, Train
from trainreg._bench.memory import bytes_over_moves, bytes_per_train
from trainreg._bench.subjects import HEADLINE, MOVES, Sqlite, Trainreg, compare, fill
from trainreg._bench.work import Work

PLOT = Path(__file__).parent.parent / "build" / "performance.svg"


@pytest.fixture(
    scope="module", params=["1,000,000 registered against 2,000", "one queue of 10,000"]
)
def pair(request):
    if "queue" in request.param:
        works = [Work(10_000, per_section=n, shuffled=False) for n in (10_000, 5)]
    else:
        works = [Work(trains, active=1000) for trains in (1_000_000, 2000)]
    return request.param, *map(Trainreg, works)


@pytest.mark.parametrize("operation", [*MOVES, *HEADLINE[1:]])
def test_the_same_trains_in_more_company(benchmark, figure, pair, operation):
    name, large, small = pair
    own, peer = (partial(subject.ready, operation) for subject in (large, small))
    _, (ratio,) = in_turns(benchmark, own, [peer], rounds=100_000 // len(large.moving) + 1)
    figure(f"{operation}, {name}", 1 / ratio, "× the time")


@pytest.fixture(scope="module")
def networks():
    registries = []
    for work in (Work(20_000, shuffled=False), Work(2000, shuffled=False)):
        registries.append(Registry(work.network()))
        fill(registries[-1], work, work.moving)
        for number, station in enumerate(work.stations[::10] * 5):
            registries[-1].register(Train(f"K{number}", 200), station)
    return registries


@pytest.mark.parametrize(
    ("query", "filters"),
    [("trains", {"station": "S0"}), ("trains", {"line": "L0"}), ("count", {"bureau": "B0"})],
    ids=["station", "line", "bureau"],
)
def test_a_query_in_a_larger_network(benchmark, figure, networks, query, filters):
    def ready(registry):
        ask = partial(getattr(registry, query), **filters)
        assert ask()
        return lambda: [ask() for _ in range(5 if "line" in filters else 500)]

    large, small = (partial(ready, registry) for registry in networks)
    _, (ratio,) = in_turns(benchmark, large, [small], rounds=101)
    figure(f"{query} by {next(iter(filters))}, ten times the network", 1 / ratio, "× the time")


@pytest.mark.parametrize("detailed", [False, True])
def test_memory(benchmark, figure, detailed):
    held = benchmark.pedantic(bytes_per_train, [Work(20_000)], {"detailed": detailed})
    figure("bytes a train", held, "with a tail and acceleration" if detailed else "")


def test_memory_over_a_million_moves(benchmark, figure):
    held = benchmark.pedantic(bytes_over_moves, [Work(2000), 1_000_000])
    figure("memory after a million moves", held[-1] / held[0], "× that after 100,000")


def test_plot(benchmark, figure):
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    sizes = [2000, 6000, 20_000, 60_000, 200_000]

    def measure(trains, active, rounds):
        work = Work(trains, active=active)
        return compare([Trainreg(work), Sqlite(work)], rounds)

    def measure_all():
        return {
            ("the same 1,000 trains", "-"): [measure(size, 1000, 21) for size in sizes],
            ("every train, shuffled", "--"): [measure(size, None, 3) for size in sizes],
        }

    series = benchmark.pedantic(measure_all)
    plot = Figure(figsize=(11, 3.3), layout="constrained")
    for axes, operation in zip(plot.subplots(1, 5, sharey=True), HEADLINE, strict=True):
        for index, (name, colour) in enumerate([("trainreg", "#0b62a4"), ("SQLite", "#b3541e")]):
            for (load, dashes), rows in series.items():
                costs = [row[operation][index] * 1e6 for row in rows]
                axes.plot(sizes, costs, f"{dashes}o", ms=3, color=colour, label=f"{name}, {load}")
        axes.set(title=operation, xscale="log", xlabel="trains registered")
        axes.set_xticks(sizes[::2], [f"{size:,}" for size in sizes[::2]])
        axes.grid(alpha=0.3)
    plot.axes[0].set(ylabel="µs an operation", ylim=(0, None))
    plot.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    PLOT.parent.mkdir(exist_ok=True)
    with rc_context({"svg.fonttype": "none"}):
        plot.savefig(PLOT, metadata={"Date": None})
    figure("cost against size", "build/performance.svg")
