"""The board in headless Chromium, against a server on loopback."""

import re
from contextlib import contextmanager
from urllib.parse import quote, urlsplit

import pytest
from playwright.sync_api import expect

from tests.views.web.railway import HOSTILE, busy_registry
from trainreg import Line, Network, Post, Registry, Train
from trainreg.control import Controller, Zone
from trainreg.timetable import Replay, Service, Timetable, demo_timetable
from trainreg.views import serve_board
from trainreg.views.web.playback import Playback
from trainreg.views.web.server import serving


@contextmanager
def playing(timetable, **settings):
    with serving(Playback(Replay(timetable), **settings), "127.0.0.1", 0, None) as address:
        yield address


def marker(page, train):
    return page.locator(f'.strip [data-train="{train}"] path')


def nose(page, train):
    """Where the train's head is drawn."""
    transform = marker(page, train).get_attribute("transform")
    return tuple(map(float, re.match(r"translate\((\S+) (\S+)\)", transform).groups()))


def station_xs(page):
    return [float(rect.get_attribute("x")) + 5 for rect in page.locator(".station rect").all()]


def expect_at(page, train, x):
    expect(marker(page, train)).to_have_attribute("transform", re.compile(rf"\({x:.1f} "))


def test_drilling_down_from_ministry_to_station_and_back(page, address):
    page.goto(address)
    expect(page.locator("h1")).to_have_text("Railways4 trains")
    page.get_by_role("link", name="North 4").click()
    expect(page.locator("h1")).to_have_text("North4 trains")
    page.get_by_role("link", name="Coast 4").click()
    expect(page.locator("h1")).to_have_text("Coast4 trains, 4 in North")
    page.locator(".station .name", has_text="Birch").click()
    expect(page.locator("[data-stage=in_station][data-direction=up] b")).to_have_text(["K2"])
    expect(page.locator("[data-stage=section][data-direction=down] b")).to_have_text(["G1"])
    assert page.url == f"{address}#bureau=North&line=Coast&station=Birch"
    page.reload()
    expect(page.locator("#trail a")).to_have_text(["Railways", "North", "Coast", "Birch"])
    page.go_back()
    expect(marker(page, "G1")).to_be_visible()


def test_a_train_goes_through_a_stations_three_stages(page, address, registry):
    page.goto(f"{address}#station=Birch")
    for stage, move in [
        ("arrival", registry.begin_arrival),
        ("in_station", registry.enter_station),
        ("departure", lambda name: registry.begin_departure(name, "Cedar")),
    ]:
        move("G1")
        expect(page.locator(f"[data-stage={stage}][data-direction=down] b")).to_have_text(["G1"])


def test_searching_and_all_the_rest_from_the_keyboard(page, address):
    page.goto(address)
    expect(page.locator("h1")).to_contain_text("Railways")
    page.keyboard.press("/")
    page.keyboard.type("g")
    expect(page.locator("#matches b")).to_have_text(["G1", "G3", "G5/6", HOSTILE])
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#front")).to_have_text("FrontG13.8 km192.0.2.1")
    expect(page.locator("#rear")).to_have_text("RearG5/63.8 km192.0.2.3")
    expect(page.locator(".strip .chosen")).to_have_attribute("data-train", "G3")
    page.keyboard.press("r")
    expect(page.locator("#train h2 span")).to_have_text("G5/6")
    page.keyboard.press("Escape")
    expect(page.locator("#train")).to_be_hidden()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_contain_text("Alder")
    page.keyboard.press("Escape")
    expect(page.locator("h1")).to_contain_text("Coast")


def test_a_train_moves_on_its_track_and_focus_stays_put(page, address, registry):
    page.goto(f"{address}#line=Coast")
    expect(marker(page, "G1")).to_be_visible()
    alder, birch, _ = station_xs(page)
    assert nose(page, "G3")[0] == pytest.approx(alder + (birch - alder) * 5 / 12, abs=0.1)
    row = page.locator("table.trains").get_by_role("link", name="G3")
    row.focus()
    registry.report("G3", 6000)
    expect_at(page, "G3", (alder + birch) / 2)

    registry.begin_departure("K2", "Alder")
    registry.enter_section("K2")
    registry.report("K2", 3000)
    expect_at(page, "K2", birch - (birch - alder) / 4)
    assert nose(page, "K2")[1] > nose(page, "G3")[1]
    registry.withdraw("G1", reason="failed")
    expect(marker(page, "G1")).to_have_count(0)
    expect(row).to_be_focused()


def test_an_alarm_is_listed_and_leads_to_its_train(page, address, registry):
    page.goto(f"{address}#bureau=South")
    expect(page.locator("h1")).to_contain_text("South")
    registry.report("G3", 8900)
    page.get_by_role("link", name="G3 · Overlap").click()
    expect(page.locator("#train .warning")).to_have_text("Overlap alarm")
    expect(page.locator(".strip .alarm")).to_have_attribute("data-train", "G3")


def test_it_recovers_after_the_server_restarts(page, registry):
    with serve_board(registry, port=0) as address:
        page.goto(f"{address}#line=Coast&train=G3")
        expect(page.locator("#link")).to_have_text("Live")
    expect(page.locator("#link")).to_have_text("Reconnecting")
    expect(page.locator("#trouble")).to_be_visible()

    fresh = busy_registry()
    fresh.withdraw("G1", reason="failed")
    with serve_board(fresh, port=urlsplit(address).port):
        expect(page.locator("h1")).to_have_text("Coast3 trains")
        expect(page.locator("#trouble")).to_be_hidden()
        fresh.report("G3", 6000)
        expect_at(page, "G3", sum(station_xs(page)[:2]) / 2)


def test_markup_in_a_name_is_plain_text(page, address, registry):
    train = Train(HOSTILE, 50, category=HOSTILE)
    registry.register(train, HOSTILE, platform=HOSTILE)
    page.goto(f"{address}#line={quote('Branch/1')}&train={quote(HOSTILE)}")
    expect(page.locator("#train h2 span")).to_have_text(HOSTILE)
    expect(page.locator(".station .name").last).to_contain_text("<script>window")
    page.locator(".station .name").last.click()
    expect(page.locator("h1")).to_contain_text(HOSTILE)
    expect(page.locator(".ticket b")).to_have_text(HOSTILE)
    page.locator("#search").fill("<script")
    expect(page.locator("#matches b")).to_have_text([HOSTILE, HOSTILE])
    assert page.locator("body script, img").count() == 0
    assert page.evaluate("window.hit") is None


def test_an_unknown_name_offers_the_near_one(page, address):
    page.goto(f"{address}#line=Cost")
    page.locator("main").get_by_role("link", name="Coast").click()
    expect(marker(page, "G1")).to_be_visible()


def test_a_timetable_plays_pauses_and_seeks(page):
    with playing(demo_timetable(), start="08:13", speed=5, paused=True) as address:
        page.goto(f"{address}#line=Coast")
        expect(marker(page, "G9")).to_be_visible()
        page.keyboard.press("]")
        expect(page.locator("#clock")).to_have_text("08:23:00")
        page.locator("#seek").fill(str(9 * 3600 + 14 * 60))
        expect(page.locator("#clock")).to_have_text("09:14:00")
        before = marker(page, "G13").get_attribute("transform")
        page.get_by_role("button", name="Play").click()
        expect(marker(page, "G13")).not_to_have_attribute("transform", before)
        page.locator("#speed").select_option("1")
        expect(page.locator("#link")).to_have_text("Timetable 1×")
        page.keyboard.press("p")
        expect(page.locator("#link")).to_have_text("Paused")


def test_a_conflict_is_listed_and_leads_to_its_moment(page):
    services = [
        Service("slow", [("A", 3600, 3600), ("B", 5400, 5400)]),
        Service("fast", [("A", 4200, 4200), ("B", 4800, 4800)]),
    ]
    timetable = Timetable(Network([Line("Main", [("A", 0), ("B", 20_000)])]), services)
    with playing(timetable, paused=True) as address:
        page.goto(address)
        page.get_by_role("link", name="fast passes slow").click()
        expect(page.locator("#clock")).to_have_text("01:10:00")
        expect(page.locator(".track.inferred")).to_have_count(1)
        expect(marker(page, "fast")).to_be_visible()
        assert nose(page, "fast")[1] != nose(page, "slow")[1]


def test_a_long_ring_wraps_into_rows_and_closes(page):
    stations = [(f"S{index}", 1000 * index) for index in range(12)]
    registry = Registry(Network([Line("Circle", stations, ring=12_000)]))
    registry.register(Train("C1", 80), "S11")
    registry.begin_departure("C1", "S0")
    registry.enter_section("C1")
    registry.report("C1", 500)
    with serve_board(registry, port=0) as address:
        page.goto(f"{address}#line=Circle")
        expect(page.locator(".station .name").last).to_have_text("S0")
        assert page.locator(".station").count() > 13
        expect_at(page, "C1", sum(station_xs(page)[-2:]) / 2)


def test_the_token_is_asked_for_once_and_leaves_the_address(page, registry):
    with serve_board(registry, port=0, token="a-long-secret") as address:
        page.goto(address)
        page.get_by_label("Token").fill("a-long-secret")
        page.keyboard.press("Enter")
        page.get_by_role("link", name="North 4").click()
        expect(page.locator("h1")).to_have_text("North4 trains")
        assert "secret" not in page.url


def test_zones_and_authorities_are_drawn(page, address, registry):
    controller = Controller(registry, zones=[Zone("Bridge", "Coast", 6000, 7500, limit=0)])
    controller.activate_zone("Bridge")
    page.goto(f"{address}#train=G3")
    expect(page.locator(".zone.full text")).to_have_text("Bridge · closed")
    expect(page.locator("#authority")).to_contain_text("zone full: Bridge")
    alder, birch, _ = station_xs(page)
    start = float(page.locator(".zone rect").first.get_attribute("x"))
    assert start == pytest.approx((alder + birch) / 2, abs=3)
    expect(page.locator(".reach[d]")).to_have_count(3)
    controller.deactivate_zone("Bridge")
    expect(page.locator("#authority")).to_have_text("Authority 3.7 km · train ahead: G1")


def test_a_disturbed_day_shows(page):
    posts = [Post("A", 0, platforms={"1": 650, "2": None}), ("B", 10_000)]
    registry = Registry(Network([Line("Coast", posts, reversible=True)]), clock=lambda: 0)
    for name, head in [("G1", 7000), ("G3", 3000)]:
        registry.place(Train(name, 200), "A", "B", head=head, reason="start")
    Controller(registry)
    with serve_board(registry, port=0) as address:
        page.goto(f"{address}#line=Coast")
        registry.close_track(HOSTILE, "A", "B", track=1, reason="no traction")
        registry.limit_speed("slow", "Coast", 6000, 8000, speed=20, track=2, reason="staff")
        registry.set_back("G3", reason="blocked")
        registry.set_arrival_route("G3", platform="1")
        registry.register(Train("engine", 20), "B")
        registry.rescue("engine", "G1", reason="no traction")
        listed = page.locator("[data-key=restrictions] tr")
        expect(listed).to_have_text(
            [
                f"{HOSTILE}A – B, track 1no tractionclosed",
                "slowA – B, K6+000 – K8+000, track 2staff72 km/h",
            ]
        )
        expect(page.locator(".zone.closure rect, .zone.speed_limit rect")).to_have_count(2)
        expect(page.locator("tr[data-key=G3]")).to_contain_text("setting back, arrival route set")
        expect(page.locator("tr[data-key=engine]")).to_contain_text("rescuing G1")
        registry.update_network(Network([Line("Coast", [*posts, ("C", 15_000)], reversible=True)]))
        expect(page.locator(".station")).to_have_count(3)
        page.goto(f"{address}#station=A")
        expect(page.locator("#platforms tr")).to_have_text(["1650 mG3", "2length not knownfree"])
        expect(page.locator("[data-stage=section] .ticket")).to_contain_text(["setting back"])
        heard = page.request.get(f"{address}api/v1/restrictions").json()
        assert [(one["kind"], one["speed"]) for one in heard] == [
            ("closure", None),
            ("speed_limit", 20),
        ]
