"""A network that changes under running trains, and forks. The railway is in conftest.py."""

from contextlib import suppress

import pytest
from attrs import evolve

from tests.registry.conftest import NETWORK
from trainreg import Line, Link, Network, Post, Registry, Train, errors, events
from trainreg.control import Controller, Zone

COAST, BRANCH = NETWORK.lines.values()


def changed(coast=None, branch=BRANCH, bureaus=None, **facts):
    lines = [evolve(COAST, stations=coast or COAST.stations, **facts), *filter(None, [branch])]
    names = {post.station for line in lines for post in line.stations}
    south = names & set(bureaus or "CD")
    return Network(lines, {"North": sorted(names - south), "South": sorted(south)})


def posts(**positions):
    return list(positions.items())


def test_what_no_train_rests_on_may_change(registry, send, heard):
    send("G1", "B", "C", 5000)
    send("G3", "B", "C", 1000)
    new = changed(posts(A=500, N=4000, B=11_000, C=21_000), branch=None, tracks=4)
    registry.update_network(new)
    assert (registry.network, type(heard[-1])) == (new, events.NetworkUpdated)
    assert [(s.id, s.post, s.bureau) for s in registry.section("B", "C")] == [
        ("G1", 16_000, "South"),
        ("G3", 12_000, "North"),
    ]
    send("G5", "B", "N")
    assert registry.train_ahead("G3").gap == 3800


@pytest.mark.parametrize(
    ("network", "named"),
    [
        (changed(posts(A=0, B=10_000, C=20_001, D=30_000)), ["G1"]),
        (changed(posts(A=0, B=10_000, N=15_000, C=20_000, D=30_000), links=()), ["G1"]),
        (changed(links=[Link("B", "C", boundary=3000)]), ["G1"]),
        (changed(branch=None), ["K7"]),
        (changed(bureaus="CDEF"), ["K7"]),
        (changed(branch=Line("Branch", [("B", 0), Post("E", 5000, platforms=["2"])])), ["K7"]),
        (Network([Line("Other", posts(Y=0, Z=1))]), ["G1", "K7"]),
    ],
)
def test_each_train_that_rests_on_a_change_is_named(registry, send, refused, network, named):
    send("G1", "B", "C", 5000)
    registry.register(Train("K7", 200), "E", platform="1")
    error = refused(errors.NetworkInUseError, repr(named[-1]), registry.update_network, network)
    assert (list(error.trains), registry.network) == (named, NETWORK)


def test_zones_routes_closures_and_limits_are_named(registry, send):
    send("G1", "B", "C", 5000)
    controller = Controller(registry, zones=[Zone("Bridge", "Coast", 25_000, 26_000, limit=1)])
    controller.set_through_route("G1", "D")
    registry.close_track("works", "C", "D", track=2, reason="tamping")
    registry.limit_speed("slow", "Coast", 21_000, 22_000, speed=9, reason="cracks")
    with pytest.raises(errors.NetworkInUseError) as caught:
        registry.update_network(changed(posts(A=0, B=10_000, C=20_000, D=31_000)))
    assert [line.split(":")[0] for line in str(caught.value).splitlines()[1:]] == [
        "- closure 'works'",
        "- the through route of train 'G1'",
        "- speed limit 'slow'",
        "- zone 'Bridge'",
    ]


def test_a_controller_follows_the_network(registry, send):
    controller = Controller(registry)
    registry.update_network(
        changed(posts(A=0, B=10_000, C=20_000, D=30_000, Z=40_000), bureaus="CDZ")
    )
    controller.confirm_zone(controller.request_zone(Zone("New", "Coast", 35_000, 36_000, limit=0)))
    send("G1", "D", "Z", 1000)
    assert controller.authority("G1").cause == "New"


def test_a_boundary_that_is_gone_keeps_its_counts(registry, send):
    send("G1", "B", "C", 5000)
    registry.withdraw("G1", reason="done")
    rows = registry.boundaries()
    registry.update_network(Network([Line("Other", posts(Y=0, Z=1))]))
    assert registry.boundaries() == rows and rows[0].trains_out == 1


def test_a_failed_batch_takes_the_network_back(registry, send):
    send("G1", "B", "C", 5000)
    before = registry.trains()
    with suppress(ZeroDivisionError), registry.batch():
        registry.report("G1", 6000)
        registry.update_network(changed(branch=None))
        registry.begin_arrival("G1")
        raise ZeroDivisionError
    assert (registry.network, registry.trains()) == (NETWORK, before)
    send("K7", "B", "E")


def test_a_fork_goes_its_own_way(registry, send, heard):
    send("G1", "B", "E", 3000)
    registry.close_track("works", "A", "B", reason="tamping")
    before, known = registry.trains(), len(heard)
    fork = registry.fork()
    assert (type(fork), fork.trains(), fork.last_event) == (Registry, before, registry.last_event)
    assert fork.network is registry.network
    fork.set_back("G1", reason="what if")
    fork.reopen_track("works")
    assert (registry.trains(), len(heard), len(registry.closures())) == (before, known, 1)
    registry.withdraw("G1", reason="gone")
    fork.check()
    assert fork.train("G1").setting_back


def test_a_fork_lays_out_only_where_its_trains_are(registry, send):
    send("G1", "E", "F", 3000)
    registry.trains(station="A")
    assert set(registry.fork()._core.ledger.places.stations) == {"E", "F"}


def test_trains_that_share_a_track_must_all_fit_it(registry, refused):
    for name in ("K7", "K9"):
        registry.register(Train(name, 400), "E", platform="1")
    network = changed(branch=Line("Branch", [("B", 0), Post("E", 5000, platforms={"1": 500})]))
    error = refused(errors.NetworkInUseError, "too short for all", registry.update_network, network)
    assert error.trains == ("K7", "K9")
