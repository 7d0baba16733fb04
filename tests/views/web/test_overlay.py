import pytest
from fastapi.testclient import TestClient

from trainreg import Line, Network, Registry
from trainreg.control import Controller, Zone
from trainreg.views import board_app


def client(registry):
    return TestClient(board_app(registry), base_url="http://localhost/api/v1")


def test_a_registry_without_a_controller_shows_no_authority(registry):
    view = client(registry).get("/view?train=G3").json()
    assert (view["train"]["authority"], view["strip"]["zones"]) == (None, [])


def test_zones_and_authorities_are_the_controllers_and_looking_grants_nothing(registry):
    zones = [
        Zone("Yard", "Coast", 11_000, 13_000, limit=1),
        Zone("Cut", "Coast", 2000, 2500, limit=0, track=1),
    ]
    controller = Controller(registry, margin=100, zones=zones)
    controller.activate_zone("Yard")
    before = registry.last_event
    api = client(registry)
    strip = api.get("/view?line=Coast").json()["strip"]
    authority = api.get("/trains/G3").json()["authority"]
    assert registry.last_event == before

    assert authority == {"distance": 3700, "reason": "train_ahead", "cause": "G1"}
    granted = {name: round(found.distance) for name, found in controller.authorities().items()}
    assert {train["id"]: train["authority"] for train in strip["trains"]} == granted
    by_name = {zone["name"]: zone for zone in strip["zones"]}
    assert (by_name["Yard"]["inside"], by_name["Yard"]["full"]) == (["K2"], True)
    assert [list(part.values()) for part in by_name["Yard"]["stretches"]] == [
        ["Alder", "Birch", 11_000, 12_000, [1, 2]],
        ["Birch", "Cedar", 0, 1000, [1, 2]],
    ]
    assert by_name["Cut"]["stretches"][0]["tracks"] == [1]
    assert api.get("/zones", params={"line": "Branch/1"}).json() == []


def test_a_zone_may_lie_across_the_join_of_a_ring():
    registry = Registry(Network([Line("O", [("A", 0), ("B", 1000), ("C", 2000)], ring=3000)]))
    Controller(registry, zones=[Zone("Join", "O", 2900, 3200, limit=1)])
    [zone] = client(registry).get("/zones").json()
    parts = {part["origin"]: (part["start"], part["end"]) for part in zone["stretches"]}
    assert parts == {"A": pytest.approx((0, 200)), "C": pytest.approx((900, 1000))}
