import gc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.control.railway import ends, put, railway, stand
from trainreg import Line, Network, Registry, errors
from trainreg.control import Controller, overview


@pytest.fixture
def registry():
    return railway()


def test_each_train_keeps_the_margin_and_the_first_stops_at_the_station(registry):
    for name, head in [("1", 4000), ("2", 2500), ("3", 2280)]:
        put(registry, name, "AB", head)
    controller = Controller(registry)
    assert ends(controller, "1") == (5000, "no_arrival_route", "B")
    assert ends(controller, "2") == (3740, "train_ahead", "1")
    assert controller.authority("2").distance == 1240
    assert controller.authority("3")[1:3] == (2240, 0)
    careful = Controller(registry, margin=100, position_error=5, home_signal=400)
    assert [ends(careful, name)[0] for name in "12"] == [4600, 3690]


def test_a_tail_counts_in_every_stage_across_a_station(registry):
    controller = Controller(registry)
    put(registry, "1", "AB", 4900)
    put(registry, "2", "AB", 1000)
    for step, end in [
        (lambda: registry.begin_arrival("1"), 4640),
        (lambda: registry.enter_station("1"), 4740),
        (lambda: registry.begin_departure("1", "C"), 4740),
        (lambda: registry.enter_section("1"), 4740),
        (lambda: registry.report("1", 250), 4990),
    ]:
        step()
        assert ends(controller, "2") == (end, "train_ahead", "1")
    registry.report("1", 261)
    assert ends(controller, "2") == (5000, "no_arrival_route", "B")


def test_a_long_train_reaches_back_over_short_sections():
    line = Line("L", [("A", 0), ("B", 3000), ("C", 3300), ("D", 3600), ("E", 9000)])
    registry = Registry(Network([line]))
    put(registry, "long", "DE", 100, length=1500)
    put(registry, "2", "AB", 500)
    assert ends(Controller(registry), "2") == (2140, "train_ahead", "long")


def test_a_tail_that_turns_off_at_a_junction_still_counts(registry):
    put(registry, "1", "BE", 50)
    put(registry, "2", "AB", 1000)
    assert ends(Controller(registry), "2") == (4790, "train_ahead", "1")


def test_trains_the_other_way_do_not_count(registry):
    stand(registry, "1", "B", "up")
    put(registry, "3", "BA", 50)
    put(registry, "2", "AB", 1000)
    assert ends(Controller(registry), "2")[0] == 5000


@pytest.mark.parametrize("doubt", ["silent", "parted"])
def test_an_unknown_leader_stands_at_its_last_safe_tail(registry, doubt):
    put(registry, "1", "AB", 3000)
    put(registry, "2", "AB", 1000)
    controller = Controller(registry, silent_after=20)
    assert controller.authority("2", at=20).leader_speed == 20
    if doubt == "parted":
        registry.report("1", 3500, 20, 15, tail=3100)
        registry.report("1", 4000, 20, 21)
    assert ends(controller, "2", at=21) == (2740, "train_ahead", "1")
    assert controller.authority("2", at=21).leader_speed == 0


def test_vehicles_left_behind_bar_every_train_in_rear(registry):
    put(registry, "1", "AB", 2000)
    registry.report("1", 4500, tail=1900)
    put(registry, "2", "AB", 3500)
    put(registry, "3", "AB", 500)
    assert ends(Controller(registry), "3") == (1740, "train_ahead", "1")


def test_a_train_that_parts_in_a_station_bars_the_single_track_behind_it():
    registry = railway(tracks=1)
    stand(registry, "1", "B")
    registry.report("1", 0, tail=-900)
    stand(registry, "2", "B", "up")
    registry.begin_departure("2", "A")
    assert ends(Controller(registry), "2") == (0, "train_ahead", "1")


def test_trains_depart_in_the_order_of_their_routes(registry):
    controller = Controller(registry)
    for name in "21":
        stand(registry, name, "A")
        assert ends(controller, name) == (0, "no_departure_route", "A")
        registry.begin_departure(name, "B")
    assert ends(controller, "2") == (5000, "no_arrival_route", "B")
    assert ends(controller, "1") == (0, "train_ahead", "2")


def test_another_platform_is_clear_even_while_its_train_leaves(registry):
    stand(registry, "1", "B", platform="3")
    put(registry, "2", "AB", 3000)
    registry.begin_arrival("2")
    controller = Controller(registry)
    registry.set_platform("2", "3")
    assert ends(controller, "2") == (4740, "train_ahead", "1")
    registry.set_platform("2", "I")
    assert ends(controller, "2") == (5000, "no_departure_route", "B")
    registry.begin_departure("1", "C")
    registry.enter_section("1")
    assert ends(controller, "2") == (5000, "no_departure_route", "B")


def test_a_through_route_leads_on_to_the_next_tail(registry):
    put(registry, "1", "BC", 2000)
    put(registry, "2", "AB", 3000)
    controller = Controller(registry)
    assert controller.set_through_route("2", "C") == 1
    assert ends(controller, "2") == (5000, "no_arrival_route", "B")
    registry.begin_arrival("2")
    assert ends(controller, "2") == (6740, "train_ahead", "1")
    for step in (registry.enter_station, lambda name: registry.begin_departure(name, "C")):
        step("2")
        assert ends(controller, "2") == (1740, "train_ahead", "1")
    registry.enter_section("2")
    controller.authorities()
    assert registry.annotations("trainreg.control.route") == {}


def test_one_train_at_a_time_gets_the_track_beyond_a_junction(registry):
    controller = Controller(registry)
    for name, way, head in [("main", "AB", 3000), ("branch", "EB", 2500)]:
        put(registry, name, way, head)
        registry.begin_arrival(name)
        controller.set_through_route(name, "C")
    controller.authorities()
    assert ends(controller, "branch") == (7000, "no_arrival_route", "C")
    assert ends(Controller(registry), "main") == (4940, "train_ahead", "branch")
    with pytest.raises(errors.TrackLockedError, match="cancel that route first"):
        controller.set_through_route("branch", "A")
    controller.cancel_through_route("branch")
    registry.report("branch", 3000, 0)
    assert ends(controller, "main")[0] == 4940
    registry.enter_station("branch")
    assert ends(controller, "main")[0] == 9000


def test_an_opposing_lock_ends_the_authority_at_the_station():
    registry = railway(tracks=1)
    put(registry, "up", "CB", 1000)
    put(registry, "down", "AB", 3000)
    stand(registry, "waiting", "B", platform="2")
    registry.begin_arrival("down")
    registry.set_platform("down", "1")
    controller = Controller(registry)
    assert ends(controller, "waiting") == (0, "opposing_lock", "up")
    assert ends(controller, "down") == (5000, "opposing_lock", "up")
    controller.set_through_route("down", "C")
    assert ends(controller, "down") == (5000, "opposing_lock", "up")
    registry.withdraw("up", reason="test")
    assert ends(controller, "down") == (9000, "no_arrival_route", "C")


def test_a_single_track_is_never_granted_from_both_ends():
    registry = railway(tracks=1)
    put(registry, "down", "AB", 3000)
    registry.begin_arrival("down")
    controller = Controller(registry)
    controller.set_through_route("down", "C")
    assert ends(controller, "down")[0] == 9000
    stand(registry, "up", "C", "up")
    with pytest.raises(errors.TrackLockedError, match=r"'down'.* still in use"):
        registry.begin_departure("up", "B")
    registry.place("up", "C", "B", head=300, reason="it has left all the same")
    assert ends(controller, "up") == (0, "opposing_lock", "down")
    assert ends(controller, "down") == (5000, "opposing_lock", "up")
    assert ends(controller, "up")[0] == 0
    registry.report("down", 4990, 0)
    assert ends(controller, "up") == (3940, "train_ahead", "down")


def test_blocks_make_the_authority_move_in_steps(registry):
    put(registry, "1", "AB", 2300)
    put(registry, "2", "AB", 100)
    controller = Controller(registry, blocks={("A", "B"): [1000, 2000, 3500]})
    for head, end in [(2300, 1940), (3699, 1940), (3700, 3440)]:
        registry.report("1", head)
        assert ends(controller, "2") == (end, "occupied_block", "1")
    registry.begin_arrival("1")
    registry.enter_station("1")
    assert ends(controller, "2") == (3440, "occupied_block", "1")
    assert overview(registry).authorities["2"].end == 3440


@given(st.data())
def test_one_and_all_agree_and_stay_behind_what_the_registry_sees_ahead(data):
    line = Line("Ring", [("A", 0), ("B", 300), ("C", 2000), ("D", 2400)], ring=6000)
    registry = Registry(Network([line]), clock=lambda: 0)
    for number in range(data.draw(st.integers(1, 8))):
        leg = data.draw(st.sampled_from(registry.network.legs()))
        head, length = data.draw(st.floats(0, leg.length)), data.draw(st.integers(50, 900))
        put(registry, name := str(number), (leg.origin, leg.destination), head, length=length)
        if registry.train(name).front is None:
            for step in [registry.begin_arrival, registry.enter_station][: number % 3]:
                step(name)
        if data.draw(st.booleans()):
            head = registry.train(name).head
            registry.report(name, head, tail=head - data.draw(st.integers(50, 4000)))
    everyone = Controller(registry).authorities()
    assert everyone.keys() == {state.id for state in registry.trains()}
    for name, authority in everyone.items():
        assert Controller(registry).authority(name)[:3] == authority[:3]
        if ahead := registry.train_ahead(name):
            assert authority.distance <= max(ahead.gap - 60, 0) + 1e-6


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda r: Controller(r).authority("G9"), "unknown train"),
        (lambda r: Controller(r, margin=-1), "margin must be zero or more"),
        (lambda r: Controller(r.network), "needs a Registry"),
        (lambda r: Controller(r, blocks={("A", "B"): [5001]}), "beyond the section's 5000 m"),
        (lambda r: Controller(r, blocks={"A": [1]}), "must map"),
        (lambda r: Controller(r).set_through_route("1", "D"), "no section"),
        (lambda r: Controller(r).set_through_route("1", "A"), "cannot run through"),
        (lambda r: Controller(r).set_through_route("1", "C", track=2), "on track 2"),
        (lambda r: r.annotate("trainreg.control.zone.x", "{") or overview(r), "damaged"),
    ],
)
def test_refusals(registry, wrong, message):
    put(registry, "1", "AB", 1000)
    with pytest.raises(errors.TrainregError, match=message):
        wrong(registry)


@pytest.mark.parametrize("enabled", [False, True])
def test_the_cycle_collector_is_left_as_it_was(registry, enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        Controller(registry).authorities()
        assert gc.isenabled() is enabled
    finally:
        gc.enable()
