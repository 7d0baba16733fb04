"""The dispatcher's pages in headless Chromium: at a desk, on a phone, and in Chinese."""

import json
import re
from importlib.resources import files

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.views.web.railway import HOSTILE, NETWORK, busy_registry, late_morning
from tests.views.web.test_day import MAIN, crossing, run
from trainreg import BrakeMode, Registry, open_registry
from trainreg.control import Reason
from trainreg.registry import events
from trainreg.timetable import Problem, Replay, Timetable
from trainreg.tracking import Tracker
from trainreg.views import serve_board
from trainreg.views.web.documents import KINDS
from trainreg.views.web.playback import Playback
from trainreg.views.web.server import serving


@pytest.fixture(scope="module")
def morning():
    tracker = late_morning()
    with serve_board(tracker.registry, port=0, tracker=tracker) as address:
        yield address


def frame(page):
    """What the diagram has in view, once it has drawn all that it was asked to."""
    page.wait_for_selector("#diagram[data-frame]")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return json.loads(page.locator("#diagram").get_attribute("data-frame"))


def spot(page, time, metres):
    view = frame(page)
    box = view["box"]
    x = box["left"] + (time - view["start"]) / view["span"] * (box["right"] - box["left"])
    y = box["top"] + (metres - view["top"]) / view["reach"] * (box["bottom"] - box["top"])
    return {"x": x, "y": y}


def findings(page):
    violations = Axe().run(page).response["violations"]
    return [(v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] != "minor"]


def test_the_diagram_pans_zooms_and_chooses_a_train(page, morning):
    page.goto(f"{morning}#line=Coast")
    page.get_by_role("link", name="Train diagram").click()
    expect(page.locator(".sample")).to_contain_text(["Plan", "Actual", "Forecast", "Closure"])
    page.locator("#diagram").click(position=spot(page, 29_040, 6000))
    expect(page.locator("#timetable tbody tr").nth(1)).to_have_text(
        "Birchplatform 208:0508:0708:0708:10+3"
    )
    before, corner = frame(page), page.locator("#diagram").bounding_box()
    page.mouse.move(corner["x"] + 600, corner["y"] + 200)
    page.mouse.down()
    page.mouse.move(corner["x"] + 400, corner["y"] + 200, steps=2)
    page.mouse.up()
    width = before["box"]["right"] - before["box"]["left"]
    assert frame(page)["start"] == pytest.approx(before["start"] + before["span"] * 200 / width)
    page.mouse.wheel(0, -200)
    page.keyboard.press("PageUp")
    page.keyboard.press("n")
    after = frame(page)
    assert (after["span"] < before["span"], after["reach"] < before["reach"]) == (True, True)
    assert after["start"] < 29_520 < after["start"] + after["span"]
    page.keyboard.press(".")
    expect(page.locator("#train h2 span")).to_have_text(HOSTILE)
    expect(page.locator("#train")).to_contain_text("has not started yet")
    assert findings(page) == []
    assert page.evaluate("window.hit") is None


def test_silence_and_assumptions_show_and_search_opens_no_other_train(page, morning):
    page.goto(f"{morning}#train=K3")
    expect(page.locator("#silent-count")).to_have_text("1 silent")
    expect(page.locator(".strip .silent text")).to_have_text("K3 ? 72 min")
    expect(page.locator("#age")).to_contain_text("Last heard 07:00:00 · silent 72 min")
    expect(page.locator(".record [data-key=Length] dd")).to_have_text("200 m assumed")
    expect(page.locator("tr[data-key=G1] .age")).to_have_text("2 min ago")
    expect(page.locator("#late li")).to_contain_text(["G13 min late"])
    assert findings(page) == []
    page.locator("#search").fill("G51")
    page.keyboard.press("Enter")
    expect(page.locator("#no-match")).to_have_text("No train has just that number")
    assert page.url.endswith("#train=K3")


def test_a_phone_in_chinese(new_page, morning):
    page = new_page(390, 844, "zh-CN", color_scheme="dark", has_touch=True)
    for address, part, text in [
        ("", "#counts", "失联 1 列"),
        ("#line=Coast&page=diagram", ".legend", "图定"),
        ("#station=Birch&train=G1", "#departures", "终到站"),
    ]:
        page.goto(morning + address)
        expect(page.locator(part)).to_contain_text(text)
        assert page.evaluate("document.documentElement.scrollWidth") == 390
    expect(page.locator("#train h2")).to_be_in_viewport()
    expect(page.locator("#occupation [data-key='2'] .stay.chosen i")).to_have_class(
        ["plan", "actual"]
    )
    assert findings(page) == []
    page.get_by_role("button", name="English").tap()
    expect(page.locator("#departures h2")).to_have_text("Departures")


def test_conflicts_are_filtered_and_problems_have_a_page(page):
    problems = [Problem(HOSTILE), Problem("row 7 has no time")]
    timetable = Timetable(MAIN, crossing([1, 2, 12]), problems=problems)
    source = Playback(Replay(timetable), start="1:30", paused=True)
    with serving(source, "127.0.0.1", 0, None) as address:
        page.goto(address)
        listed = page.locator("#conflicts li b")
        expect(listed).to_have_text(["G2 passes K2", "G12 passes K12", "G1 passes K1"])
        page.locator("#filter").fill("k1")
        expect(listed).to_have_text(["G1 passes K1"])
        page.get_by_label("Kind of conflict").select_option("conflict=opposing")
        expect(listed).to_have_count(0)
        page.get_by_role("link", name="Problems").click()
        expect(page.locator("#problems li")).to_have_text([HOSTILE, "row 7 has no time"])
        page.get_by_label("Filter by any word").fill("ROW 7")
        expect(page.locator("#problems li")).to_have_count(1)


def test_a_store_is_played_back_from_its_board(page, tmp_path):
    with (
        open_registry(tmp_path / "trains.db", NETWORK, durability="process") as registry,
        serve_board(busy_registry(registry), port=0) as address,
    ):
        page.goto(f"{address}#line=Coast")
        expect(page.locator("#link")).to_have_text("No reports")
        page.get_by_role("link", name="Play back").click()
        page.locator("#seek").fill("15")
        expect(page.locator("h1")).to_have_text("Coast4 trains")
        expect(page.locator("#clock")).to_have_text("00:00:15")
        expect(page.locator(".strip [data-train] path")).to_have_count(1)
        page.get_by_role("link", name="Back to the present").click()
        expect(page.locator(".strip [data-train] path")).to_have_count(3)


def test_every_word_has_its_chinese_with_the_same_blanks():
    sources = {
        f.name: f.read_text("utf-8") for f in (files("trainreg.views.web") / "static").iterdir()
    }
    chinese = dict(re.findall(r'^  "(.+)": "(.+)",$', sources["chinese.js"], re.MULTILINE))
    used = {text for source in sources.values() for text in re.findall(r'\bt\("(.+?)"', source)}
    used.update(re.findall('(?:data-t>|aria-label="|placeholder=")([^<"]+)', sources["index.html"]))
    worded = set(re.findall(r"^  (\w+): \(move\)", sources["panel.js"], re.MULTILINE))
    moves = {name for kind, name in KINDS.items() if issubclass(kind, events.TrainEvent)}
    moves -= {"train_event", "position_reported", "neighbours_changed", *worded}
    used.update(name.replace("_", " ") for name in (*moves, *Reason, *BrakeMode) if name != "none")
    assert used == set(chinese)
    for english, text in chinese.items():
        assert sorted(re.findall("{.+?}", english)) == sorted(re.findall("{.+?}", text))


# Notes where each text is drawn on a canvas.
LETTERING = """
const fillText = CanvasRenderingContext2D.prototype.fillText;
window.written = {};
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
  const point = this.getTransform().transformPoint({ x, y });
  written[text] = { x: point.x, y: point.y };
  fillText.call(this, text, x, y);
};
"""


def test_every_train_is_named_on_the_diagram_and_restrictions_say_where_and_when(page):
    registry = busy_registry(Registry(NETWORK, clock=lambda: 20_000))
    registry.report("G1", 9500)
    registry.limit_speed("past the works", "Coast", 6000, 6100, speed=20, reason="staff")
    later = {"since": 90_000, "until": 93_600, "reason": "heat"}
    registry.limit_speed("tomorrow", "Coast", 6200, 6300, speed=10, **later)
    page.add_init_script(LETTERING)
    with serve_board(registry, port=0) as address:
        page.goto(f"{address}#line=Coast&page=diagram")
        assert frame(page)["trains"] == 4
        assert {"G1", "G3", "G5/6", "K2", "?"} <= set(page.evaluate("written"))
        for train, time, metres in [("G1", 20_000, 9500), ("G3", 18_000, 5000)]:
            page.locator("#diagram").click(position=spot(page, time, metres))
            expect(page.locator("#train h2 span")).to_have_text(train)
        page.get_by_role("link", name="Tracks").click()
        expect(page.locator("[data-key=restrictions] tr").last).to_contain_text(
            "K6+200 – K6+300, track 1, 2heat · from 01:00+1 until 02:00+1"
        )
        one, other = (label.bounding_box() for label in page.locator(".zone text").all())
        assert one["x"] + one["width"] <= other["x"]


def test_no_other_number_lies_on_the_chosen_trains_line(page):
    twins = [run("T1", 3600, 3000), run("T2", 3630, 3000)]
    page.add_init_script(LETTERING)
    source = Playback(Replay(Timetable(MAIN, twins)), start="1:20", paused=True)
    with serving(source, "127.0.0.1", 0, None) as address:
        page.goto(f"{address}#line=Main&page=diagram&train=T1")
        assert frame(page)["trains"] == 2
        assert {"T1", "T2"} & set(page.evaluate("written")) == {"T1"}


def test_an_overdue_train_that_was_never_seen_stays_among_the_departures(page):
    registry = Registry(MAIN, clock=lambda: 4800)
    tracker = Tracker(registry, plan=Timetable(MAIN, [run("T1", 3600)]))
    with serve_board(registry, port=0, tracker=tracker) as address:
        page.goto(f"{address}#station=A")
        expect(page.locator("#departures tbody tr")).to_have_text(["T1B01:00not seen"])
