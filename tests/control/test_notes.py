"""What a stored registry keeps for control."""

import pytest

from tests.control.railway import ends, network, put
from tests.journal.postgres import postgres_server, postgres_url  # noqa: F401
from trainreg import TrainregError, open_registry
from trainreg.control import Controller, Zone, overview

BRIDGE = Zone("Bridge", "Main", 2000, 3000, limit=1)


@pytest.fixture(params=["sqlite", "postgres"])
def store(request, tmp_path):
    sqlite = request.param == "sqlite"
    return tmp_path / "trains.db" if sqlite else request.getfixturevalue("postgres_url")


def set_up(registry):
    controller = Controller(registry, zones=[BRIDGE])
    controller.activate_zone("Bridge")
    controller.confirm_zone(controller.request_zone(Zone("塌方", "Main", 7000, 7100, limit=0)))
    put(registry, "first", "AB", 500)
    controller.authority("first")
    put(registry, "nearer", "BA", 1900)
    put(registry, "held", "BC", 100)
    return controller.zones()


def check(registry, zones):
    controller = Controller(registry, zones=[BRIDGE])
    assert controller.zones() == zones
    assert ends(controller, "nearer") == (1999.99, "zone_full", "Bridge")
    assert ends(controller, "first")[0] == 4840
    assert ends(controller, "held") == (1999.99, "zone_full", "塌方")


def test_zones_and_their_places_survive_a_restart(store):
    with open_registry(store, network()) as registry:
        zones = set_up(registry)
    with open_registry(store) as registry:
        check(registry, zones)


def test_a_standby_shows_them_and_takes_them_over(store):
    with open_registry(store, network()) as writer, open_registry(store, read_only=True) as standby:
        zones = set_up(writer)
        standby.catch_up()
        assert overview(standby).zones == zones
        assert overview(standby).authorities["nearer"].reason == "zone_full"
        with pytest.raises(TrainregError):
            Controller(standby).cancel_zone("塌方")
        writer.close()
        standby.take_over(timeout=20)
        check(standby, zones)
