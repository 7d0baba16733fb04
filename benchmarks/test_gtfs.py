"""Reading a large feed beside a bare pass of the csv module, and following a whole subway."""

import csv
import io
import zipfile
from datetime import date

from benchmarks.turns import in_turns
from trainreg import Registry
from trainreg.formats.gtfs import Realtime, read_gtfs
from trainreg.formats.gtfs.messages import decode


def test_read_the_subway(benchmark, figure, data):
    path = data("gtfs/nyc-subway.zip")

    def read():
        assert sum(s.day == 0 for s in read_gtfs(path, date=date(2018, 6, 25)).services) == 6831

    def rows():
        with zipfile.ZipFile(path) as archive, archive.open("stop_times.txt") as stream:
            return sum(1 for _ in csv.DictReader(io.TextIOWrapper(stream, "utf-8")))

    seconds, (ratio,) = in_turns(benchmark, lambda: read, [lambda: rows], 3)
    figure("read the subway", seconds, f"s; {1 / ratio:.1f}× csv.DictReader on its {rows():,} rows")


def test_apply_a_snapshot(benchmark, figure, data):
    live = Realtime(data("gtfs/nyc-subway.zip"))
    snapshot = data("realtime/nyc-duplicate-ids.pb").read_bytes()

    def ready():
        live.attach(Registry(live.network))
        return lambda: live.apply(snapshot)

    seconds, (ratio,) = in_turns(benchmark, ready, [lambda: lambda: decode(snapshot)], 5)
    note = f"s for {live.registry.count()} trains placed; {1 / ratio:.1f}× decoding it"
    figure("apply a subway snapshot", seconds, note)
