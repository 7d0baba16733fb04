"""The live board on the national timetable: what a page costs, beside sending every train."""

import json
import shutil

import msgspec
import pytest
from playwright.sync_api import sync_playwright

from benchmarks.turns import in_turns
from trainreg.formats import read_timetable
from trainreg.timetable import Replay
from trainreg.views.web.diagram import diagram
from trainreg.views.web.parameters import Board
from trainreg.views.web.playback import Playback
from trainreg.views.web.server import serving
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


def test_the_diagram_of_the_busiest_line(benchmark, figure, playback):
    registry, now = playback.watch.registry, playback.now()
    line = max(registry.network.lines, key=lambda name: registry.count(line=name))

    def own():
        return msgspec.json.encode(diagram(playback, line, now - 3 * 3600, now + 3 * 3600))

    def everything():
        return msgspec.json.encode([train.as_dict() for train in registry.trains()])

    seconds, [ratio] = in_turns(benchmark, lambda: own, [lambda: everything], rounds=5)
    figure(f"six hours of {line}, time", 1000 * seconds, f"ms; {1 / ratio:.1f}× every train's")
    figure(f"six hours of {line}, size", len(own()) / 1000, "kB")


_FRAMES = """async (moving) => {
  const canvas = document.getElementById("diagram");
  const began = performance.now();
  let frames = 0;
  for (; performance.now() - began < 2000; frames += 1) {
    const deltaX = frames % 40 < 20 ? 6 : -6;
    if (moving) canvas.dispatchEvent(new WheelEvent("wheel", { deltaX, cancelable: true }));
    await new Promise(requestAnimationFrame);
  }
  return 1000 * frames / (performance.now() - began);
}"""


def test_panning_the_diagram_of_beijing_shanghai(figure, data):
    """The peer is the same page at rest, which is as fast as the browser paints."""
    if not (program := shutil.which("chromium")):
        pytest.skip("there is no chromium on PATH")
    replay = Replay(read_timetable(data("graphs/jinghu.pyetgr")))
    source = Playback(replay, start="12:00", paused=True)
    with serving(source, "127.0.0.1", 0, None) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1400, "height": 900}, locale="en-GB")
        page.goto(f"{address}#line={next(iter(replay.network.lines))}&page=diagram")
        page.wait_for_selector("#diagram[data-frame]")
        at_rest = page.evaluate(_FRAMES, False)
        for name in "three hours", "the whole day":
            rate = page.evaluate(_FRAMES, True)
            trains = json.loads(page.locator("#diagram").get_attribute("data-frame"))["trains"]
            figure(f"panning {name}", rate, f"frames/s, {trains} lines; {at_rest:.0f} at rest")
            page.get_by_role("button", name="Whole day").click()
            page.wait_for_timeout(1000)
        browser.close()
