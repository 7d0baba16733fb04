"""The live board on the national timetable: what a page costs, beside sending every train."""

import msgspec
import pytest

from benchmarks.turns import in_turns
from trainreg.formats import read_timetable
from trainreg.timetable import Replay
from trainreg.views.web.parameters import Board
from trainreg.views.web.playback import Playback
from trainreg.views.web.view import view


@pytest.fixture(scope="module")
def playback(data):
    tables = {name: data(f"china-2016/{name}.csv") for name in ("lines", "bureaus")}
    return Playback(
        Replay(read_timetable(data("china-2016/timetable.csv"), **tables)), start="12:00:30"
    )


@pytest.mark.parametrize("page", ["ministry", "bureau", "line", "station"])
def test_a_page_of_the_national_board(benchmark, figure, playback, page):
    registry = playback.watch.registry
    place = dict.fromkeys(["bureau", "line", "station", "train"])
    if page != "ministry":
        names = getattr(registry.network, f"{page}s")
        place[page] = max(names, key=lambda name: registry.count(**{page: name}))

    def own():
        return msgspec.json.encode(view(playback, Board(**place)))

    def everything():
        return msgspec.json.encode([train.as_dict() for train in registry.trains()])

    seconds, [ratio] = in_turns(benchmark, lambda: own, [lambda: everything], rounds=15)
    name = f"{page} page {place.get(page) or ''}".strip()
    figure(f"{name}, time", 1000 * seconds, f"ms; {ratio:.1f}× faster than every train")
    figure(f"{name}, size", len(own()) / 1000, f"kB; every train is {len(everything()) / 1000:.0f}")
    assert len(own()) < len(everything()) / 10
