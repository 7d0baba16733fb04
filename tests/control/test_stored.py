"""A controller on a stored registry."""

import pytest
from attrs import evolve

from tests.journal.conftest import opened, path, store  # noqa: F401
from tests.journal.postgres import postgres_server, postgres_url  # noqa: F401
from trainreg import Line, Network, Train
from trainreg.control import Controller, Reason, overview
from trainreg.journal import FencedError, NetworkMismatchError, ReadOnlyError, StoreError

# ruff: noqa: F811

COAST = Line("Coast", [("A", 0), ("B", 10_000), ("C", 20_000)])
NETWORK = Network([COAST])
DIVIDED = Network([evolve(COAST, stations=[*COAST.stations[:2], ("X", 15_000), ("C", 20_000)])])


@pytest.fixture
def controller(store, opened):
    registry = opened(store, NETWORK, clock=lambda: 0)
    registry.place(Train("G1", 200), "A", "B", head=9000, speed=30, reason="seen")
    return Controller(registry)


def assert_no_authority(controller, kind):
    for grant in (controller.authorities, lambda: controller.authority("G1")):
        with pytest.raises(kind):
            grant()


def test_a_closed_writer_grants_nothing(controller):
    assert controller.authority("G1").end == 10_000
    controller.registry.close()
    assert_no_authority(controller, StoreError)


def test_a_replaced_writer_grants_nothing_even_before_its_next_command(controller, store, opened):
    with controller.registry.reading():
        controller.registry._backend.unlock()
        opened(store).place(Train("K2", 200), "A", "B", head=9600, reason="seen")
        assert controller.registry.writing
        assert_no_authority(controller, FencedError)


def test_a_standby_looks_on_and_grants_once_it_has_taken_over(controller, store, opened):
    standby = Controller(opened(store, read_only=True, clock=lambda: 0))
    assert_no_authority(standby, ReadOnlyError)
    assert overview(standby.registry).authorities["G1"].end == 10_000
    controller.registry.close()
    standby.registry.take_over(timeout=20)
    assert standby.authority("G1").end == 10_000


def test_a_through_route_that_was_not_granted_lapses_with_its_section(controller, store, opened):
    controller.set_through_route("G1", "C")
    controller.registry.close()
    controller = Controller(opened(store, DIVIDED, clock=lambda: 0))
    controller.registry.begin_arrival("G1")
    assert controller.authorities()["G1"].reason is Reason.NO_DEPARTURE_ROUTE
    controller.set_through_route("G1", "X")
    assert controller.authority("G1").end == 15_000


def test_a_section_is_not_divided_under_an_authority(controller, store, opened):
    controller.set_through_route("G1", "C")
    controller.registry.begin_arrival("G1")
    assert controller.authority("G1").end == 20_000
    controller.registry.close()
    with pytest.raises(NetworkMismatchError, match="'G1' has authority to run through"):
        opened(store, DIVIDED)
    with opened(store, clock=lambda: 0) as registry:
        Controller(registry).cancel_through_route("G1")
        registry.report("G1", 9900, 0)
    assert opened(store, DIVIDED).network == DIVIDED
