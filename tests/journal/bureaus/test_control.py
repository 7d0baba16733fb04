"""The controllers of two bureaus, whose authorities must never meet."""

from contextlib import suppress
from random import Random

import pytest
from hypothesis import settings

from tests.journal.bureaus.railway import NETWORK, WHY, draw, give, picture, send
from trainreg import Registry, Train, TrainregError, errors
from trainreg.control import Controller, Reason, Zone, ZoneError
from trainreg.journal import StoreError
from trainreg.journal.bureaus import role


def meanwhile(monkeypatch, registry, work):
    """Another bureau does its work just before this one's next commit."""
    offer = registry._backend.offer

    def overtaken(*arguments):
        monkeypatch.setattr(registry._backend, "offer", offer)
        work()
        return offer(*arguments)

    monkeypatch.setattr(registry._backend, "offer", overtaken)


@pytest.fixture
def facing(north, south):
    """Each has a train with a through route onto the single track between them."""
    controllers = Controller(north, at=0), Controller(south, at=0)
    for controller, train, way in zip(controllers, ("G1", "G2"), ("BGH", "EHG"), strict=True):
        send(controller.registry, train, *way[:2])
        controller.registry.set_arrival_route(train, at=0)
        controller.set_through_route(train, way[2], at=0)
    return controllers


def test_two_through_routes_at_the_same_instant_do_not_both_get_the_track(facing, monkeypatch):
    north, south, theirs = *facing, []
    meanwhile(monkeypatch, north.registry, lambda: theirs.append(south.authority("G2", at=1)))
    ours = north.authorities(at=1)
    assert [*ours] == ["G1"]
    assert (theirs[0].end > 2000, ours["G1"].end <= 2000) == (True, True)
    assert ours["G1"].cause == "G2"


def test_a_through_route_and_a_departure_at_the_same_instant(facing, south, monkeypatch):
    south.withdraw("G2", **WHY, at=0)
    south.register(Train("K7", 200), "H", at=0)
    meanwhile(monkeypatch, south, lambda: facing[0].authority("G1", at=1))
    with pytest.raises(errors.TrackLockedError, match="'G1'"):
        south.begin_departure("K7", "G", at=1)


def test_the_last_place_in_a_zone_over_a_boundary_goes_to_one(north, middle, monkeypatch):
    ours = Controller(north, zones=[Zone("Bridge", "Main", 4300, 4700, limit=1)], at=0)
    ours.activate_zone("Bridge", at=0)
    send(north, "G1", "B", "C")
    send(middle, "G2", "C", "B")
    theirs = []
    other = Controller.resume(middle)
    meanwhile(monkeypatch, north, lambda: theirs.append(other.authority("G2", at=1)))
    assert ours.authority("G1", at=1).reason is Reason.ZONE_FULL
    assert (theirs[0].end > 1700, ours.zones()[0].granted) == (True, ("G2",))


def test_a_bureau_that_configures_its_zones_leaves_the_others_as_they_are(north, south):
    cutting = Zone("Cutting", "Main", 100, 200, limit=1)
    bridge = Zone("Bridge", "Main", 4300, 4700, limit=1)  # Over the boundary.
    Controller(north, zones=[cutting, bridge], at=0).activate_zone("Bridge", at=0)
    theirs = Controller(south, zones=[Zone("Tunnel", "Main", 10_000, 10_200, limit=1)], at=0)
    assert [status.zone.name for status in theirs.zones()] == ["Bridge", "Cutting", "Tunnel"]
    with pytest.raises(ZoneError, match="'Cutting' is set already"):
        Controller(south, zones=[Zone("Cutting", "Main", 11_000, 11_200, limit=1)], at=0)
    ours = Controller(north, zones=[bridge], at=0)
    assert [(s.zone.name, s.active) for s in ours.zones()] == [("Bridge", True), ("Tunnel", False)]


def test_only_the_owner_grants_and_the_next_owner_goes_on_from_that(north, middle):
    ours, theirs = Controller(north, at=0), Controller(middle, at=0)
    send(north, "G1", "B", "C")
    with pytest.raises(errors.WrongBureauError, match="bureau 'North'"):
        theirs.authority("G1", at=1)
    assert (theirs.authorities(at=1), ours.authority("G1", at=1).end) == ({}, 3000)
    north.report("G1", 2000, 30, at=2)
    send(north, "G3", "B", "C", at=2)
    middle.report("G1", 2500, 30, at=3)
    assert [*theirs.authorities(at=3)] == ["G1"]
    assert ours.authority("G3", at=3).end == 2300 - ours._settings.margin


def test_a_controller_that_keeps_losing_gets_its_turn(facing, north, south, monkeypatch):
    monkeypatch.setattr(role, "_PATIENCE", 3)
    offer, tries = north._backend.offer, []

    def overtaken(*arguments):
        tries.append(north._backend.is_alone)
        if not tries[-1]:
            south.report("G2", len(tries), at=1)
        return offer(*arguments)

    monkeypatch.setattr(north._backend, "offer", overtaken)
    assert facing[0].authority("G1", at=1).end > 2000
    assert (tries, south.report("G2", 50, at=2)) == ([False] * 3 + [True], True)


def test_no_authority_comes_from_a_writer_that_is_replaced(facing, north, postgres_url, opened):
    with north.reading():
        north._backend.unlock()
        opened(postgres_url, bureau="North")
    with pytest.raises(StoreError):
        facing[0].authority("G1", at=1)


@pytest.mark.parametrize("seed", range(30 if settings().max_examples > 100 else 1))
def test_under_any_traffic_the_authorities_are_those_of_one_controller(seed, writers):
    one, random = Registry(NETWORK), Random(seed)
    whole = Controller(one, at=0)
    controllers = {name: Controller(writer, at=0) for name, writer in writers.items()}
    one._core.ledger.notes.served = None  # As after a restart: any train may have an authority.
    for at in range(1500 if settings().max_examples > 100 else 300):
        bureau, name, arguments, options = draw(random, one)
        with suppress(TrainregError):
            getattr(one, name)(*arguments, **options, at=at)
            give(writers, bureau, name, *arguments, **options, at=at)
        for state in random.sample(one.trains(), min(one.count(), at % 2)):
            own = controllers[state.bureau]
            if state.leg and random.random() < 0.3:
                to = random.choice(NETWORK.legs(state.destination)).destination
                for controller in (whole, own):
                    with suppress(TrainregError):
                        controller.set_through_route(state.id, to, at=at)
            assert own.authority(state.id, at=at) == whole.authority(state.id, at=at)
    assert all(picture(writer) == picture(one) for writer in writers.values())
