"""Trains that are not where, or as, their routes would have them."""

import pytest

from tests.control.railway import ends, network, put, railway, stand
from trainreg import Registry, Stage, Train, errors
from trainreg.control import Controller, Simulation, Zone

BEYOND = Zone("Bridge", "Main", 6000, 6100, limit=1, track=1)


def guard(controller, zone):
    controller.confirm_zone(controller.request_zone(zone))


def running_through(registry):
    put(registry, "1", "AB", 4000)
    registry.begin_arrival("1")
    controller = Controller(registry)
    controller.set_through_route("1", "C")
    return controller


def test_a_train_that_runs_through_counts_until_its_tail_is_out_of_the_zone():
    registry = railway()
    controller = running_through(registry)
    guard(controller, BEYOND)
    assert ends(controller, "1")[0] == 9000
    for head, inside in [(6050, ("1",)), (6300, ("1",)), (6301, ())]:
        registry.report("1", head)
        controller.authorities()
        assert controller.zones()[0].inside == inside


@pytest.mark.parametrize("steps", [0, 1, 2])
def test_a_train_that_overruns_a_station_counts_in_a_zone_beyond_it(steps):
    registry = railway()
    put(registry, "1", "AB", 4000)
    put(registry, "2", "CB", 100)
    for step in [registry.begin_arrival, registry.enter_station][:steps]:
        step("1")
    registry.report("1", 150 if steps == 2 else 5150)
    controller = Controller(registry)
    guard(controller, Zone("Throat", "Main", 5100, 5300, limit=1))
    assert ends(controller, "2") == (3699.99, "zone_full", "Throat")


def test_a_silent_train_keeps_its_place_although_it_last_stood():
    registry = railway()
    put(registry, "1", "AB", 1000, speed=0)
    put(registry, "2", "BA", 100)
    controller = Controller(registry)
    guard(controller, Zone("Bridge", "Main", 2000, 3000, limit=1))
    assert ends(controller, "1")[0] == 5000
    guard(controller, Zone("Slip", "Main", 1500, 1600, limit=0, track=1))
    assert ends(controller, "1", at=100)[2] == "Slip"
    assert ends(controller, "2", at=100)[2] == "Bridge"
    registry.report("1", 1000, 0, at=100)
    controller.authority("1", at=100)
    assert ends(controller, "2", at=100)[0] == 5000


def test_a_silent_train_keeps_the_track_of_its_through_route():
    registry = railway(tracks=1)
    controller = running_through(registry)
    registry.report("1", 4000, 0)
    assert ends(controller, "1")[0] == 9000
    controller.cancel_through_route("1", at=100)
    stand(registry, "up", "C", "up")
    assert ends(controller, "1", at=100)[0] == 5000
    with pytest.raises(errors.TrackLockedError, match="still in use"):
        registry.begin_departure("up", "B", at=1000)


def test_a_route_is_not_cancelled_under_its_train():
    registry = railway(tracks=1)
    controller = running_through(registry)
    controller.authority("1")
    registry.report("1", 5400)
    with pytest.raises(errors.TrackLockedError, match="400 m past 'B'"):
        controller.cancel_through_route("1")
    assert ends(controller, "1")[0] == 9000


def test_a_parted_train_gets_no_authority_through_a_station():
    registry = railway()
    controller = running_through(registry)
    registry.report("1", 4100, tail=3000)
    assert ends(controller, "1") == (5000, "no_departure_route", "B")
    registry.report("1", 4200, tail=4000)
    assert ends(controller, "1")[0] == 9000


def test_a_through_route_lapses_when_its_train_reverses():
    registry = railway()
    controller = running_through(registry)
    controller.authority("1")
    registry.enter_station("1")
    registry.reverse("1")
    assert ends(controller, "1") == (0, "no_departure_route", "B")


@pytest.mark.parametrize("steps", [0, 1, 2])
def test_a_train_that_has_started_out_of_turn_bars_the_one_whose_turn_it_is(steps):
    registry = railway()
    controller = running_through(registry)
    registry.set_platform("1", "I")
    controller.authority("1")
    stand(registry, "2", "B", platform="3")
    registry.begin_departure("2", "C")
    registry.report("2", 500)
    for step in [registry.enter_station, lambda n: registry.begin_departure(n, "C")][:steps]:
        step("1")
    assert ends(controller, "1") == (240 if steps else 5240, "train_ahead", "2")


def test_vehicles_left_by_a_departed_train_bar_the_single_track_behind_it():
    registry = railway(tracks=1)
    put(registry, "1", "BC", 100, length=1000)
    registry.report("1", 2000, tail=-900)
    stand(registry, "2", "B", "up")
    registry.begin_departure("2", "A")
    assert ends(Controller(registry), "2") == (0, "train_ahead", "1")


def test_a_tail_counts_after_a_reversal_that_the_controller_did_not_see():
    registry = railway()
    stand(registry, "1", "B")
    put(registry, "2", "CB", 1000)
    controller = Controller(registry)
    assert ends(controller, "2")[0] == 4000
    registry.reverse("1")
    registry.begin_departure("1", "A")
    assert ends(controller, "2") == (3740, "train_ahead", "1")


@pytest.mark.parametrize("stops", [{}, {"B": 30}])
def test_a_simulation_goes_on_when_a_train_parts(stops):
    registry = Registry(network())
    simulation = Simulation(Controller(registry))
    for name, head in [("1", 4500), ("2", 1000)]:
        train = Train(name, 200, max_speed=20, service_rate=0.9, emergency_rate=1.2)
        simulation.add(train, "A", "C", head=head, speed=20, stops=stops)
    simulation.run(1)
    registry.report("1", 4520, at=1, tail=4000)
    simulation.run(600)
    assert registry.train("1").stage is Stage.ARRIVAL
    assert 3930 < simulation.trains()["2"].head <= 3940
