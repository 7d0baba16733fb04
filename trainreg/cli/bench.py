"""`trainreg bench`: size this machine."""

from typing import Annotated

import typer

from trainreg.cli.output import JsonFlag, print_json, print_table, progress_bar, say
from trainreg.registry.core import compiled

_LOADS = [(1, False), (1, True), (4, False), (4, True)]


def command(
    trains: Annotated[
        int, typer.Option(min=2000, max=1_000_000, help="Trains registered, five to a section.")
    ] = 20_000,
    rounds: Annotated[int, typer.Option(min=1, max=100, help="Passes over all the trains.")] = 5,
    as_json: JsonFlag = False,
) -> None:
    """Time the registry on this machine, beside an SQLite table and a bare dict."""
    from trainreg._bench.memory import bytes_per_train
    from trainreg._bench.mixed import MixedLoad
    from trainreg._bench.subjects import HEADLINE, Floor, Sqlite, Trainreg, compare
    from trainreg._bench.work import Work

    # The bar is drawn between measurements only, so that it takes no time from them.
    with progress_bar("Measuring", animate=False) as progress:
        progress(0, 2 + len(_LOADS))
        work = Work(trains)
        times = compare([Trainreg(work), Sqlite(work), Floor(work)], rounds)
        progress(1, 2 + len(_LOADS))
        memory = bytes_per_train(work)
        loads = []
        for done, (threads, subscriber) in enumerate(_LOADS, 2):
            progress(done, 2 + len(_LOADS))
            result = MixedLoad(work, trains * rounds, threads, subscriber).run()
            loads.append((threads, subscriber, result.per_second, *(1e6 * s for s in result[1:])))

    operations = [(name, 1e6 * a, 1e6 * b, 1e6 * c) for name, (a, b, c) in times.items()]
    if as_json:
        operation_keys = "operation", "trainreg_us", "sqlite_us", "floor_us"
        load_keys = "threads", "subscriber", "calls_per_s", "p50_us", "p99_us", "p999_us"
        print_json(
            {
                "compiled": compiled,
                "trains": trains,
                "sections": work.sections,
                "operations": [dict(zip(operation_keys, row, strict=True)) for row in operations],
                "mixed": [dict(zip(load_keys, row, strict=True)) for row in loads],
                "bytes_per_train": round(memory),
            }
        )
        return
    print_table(
        ["operation", "trainreg µs", "SQLite µs", "bare dict µs", "against SQLite"],
        [
            (name, f"{own:.2f}", f"{sqlite:.2f}", f"{floor:.2f}", f"{sqlite / own:.1f}×")
            for name, own, sqlite, floor in operations
            if name in HEADLINE
        ],
        f"{trains:,} trains on {work.sections:,} sections, {memory:,.0f} bytes a train, "
        + ("compiled" if compiled else "NOT compiled"),
    )
    say()
    print_table(
        ["threads", "subscriber", "calls a second", "p50 µs", "p99 µs", "p99.9 µs"],
        [
            (threads, "yes" if subscriber else "no", f"{rate:,.0f}", *(f"{s:.1f}" for s in spans))
            for threads, subscriber, rate, *spans in loads
        ],
        "Mixed load: 80% reports, 15% queries, 5% moves",
    )
