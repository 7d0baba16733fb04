"""Declared platform tracks, arrival routes set early, and the edge of the network.

X ═══ A ═══ B      X is outside; B has tracks of 650 m and 250 m, and one of unknown length
"""

import pytest

from trainreg import Alarm, Line, Network, Post, Registry, Train, errors, events

B = Post("B", 20_000, platforms={"1": 650, "2": 250, "3": None})
NETWORK = Network([Line("Coast", [("X", 0), ("A", 10_000), B])], {"Out": ["X"], "Ours": ["A", "B"]})


@pytest.fixture
def registry():
    registry = Registry(NETWORK, clock=lambda: 0)
    yield registry
    registry.check()


def test_an_unknown_short_or_taken_track_is_refused(registry, refused):
    long = Train("G1", 400)
    refused(errors.UnknownNameError, "of 'B': '9'", registry.register, long, "B", platform="9")
    refused(errors.PlatformError, "250 m.*400 m", registry.register, long, "B", platform="2")
    registry.register(long, "B", platform="1")
    registry.register(Train("G3", 200), "B")
    error = refused(errors.PlatformError, "'G1' has it", registry.set_platform, "G3", "1")
    assert (error.trains, error.places) == (("G3", "G1"), ("B", "1"))
    registry.set_platform("G3", "1", share=True)
    refused(errors.PlatformError, "with train 'G3' it needs 700 m", registry.attach, "G1", 100)
    registry.join("G1", "G3")
    assert (registry.free_platforms("B"), registry.free_platforms("B", length=300)) == (
        ["2", "3"],
        ["3"],
    )
    registry.set_platform("G1", "3")
    assert registry.free_platforms("B") == ["1", "2"]


def test_a_station_that_declares_nothing_takes_any_name(registry, refused):
    for name in ("G1", "G3"):
        registry.register(Train(name, 4000), "A", platform="9")
    refused(errors.InvalidValueError, "declares no platform", registry.free_platforms, "A")


def test_a_track_is_taken_while_a_report_shows_the_tail_on_it(registry):
    registry.register(Train("G2", 400), "B", platform="1")
    registry.begin_departure("G2", "A")
    registry.enter_section("G2")
    free = []
    for head in (300, 400):
        registry.report("G2", head)
        free.append("1" in registry.free_platforms("B"))
    assert free == [False, True]


def test_a_train_that_sets_back_keeps_the_track_that_it_has_not_cleared(registry):
    registry.register(Train("G2", 200), "B", platform="1")
    registry.begin_departure("G2", "A")
    registry.enter_section("G2")
    registry.report("G2", 100, 0)
    registry.set_back("G2", reason="slip")
    registry.set_arrival_route("G2", platform="2")
    assert registry.free_platforms("B") == ["3"]
    with pytest.raises(errors.NetworkInUseError, match="platform track '1' of 'B' is gone"):
        line = Line("Coast", [("X", 0), ("A", 10_000), Post("B", 20_000, platforms=["2"])])
        registry.update_network(Network([line], NETWORK.bureaus))
    registry.cancel_arrival_route("G2")
    registry.begin_arrival("G2")
    registry.enter_station("G2")
    assert (registry.train("G2").platform, registry.free_platforms("B")) == ("1", ["2", "3"])


def test_a_rescued_train_must_still_fit_its_track(registry, send, refused):
    send("G1", "A", "B", 5000)
    registry.set_arrival_route("G1", platform="2")
    registry.register(Train("engine", 60), "A")
    registry.rescue("engine", "G1", reason="failed")
    refused(errors.PlatformError, "260 m", registry.join, "G1", "engine")


def test_a_route_set_early_leaves_the_train_in_its_queue(registry, send, refused, heard):
    send("G1", "A", "B", 5000)
    send("G3", "A", "B", 1000)
    refused(errors.QueueOrderError, "'G1' is ahead", registry.set_arrival_route, "G3")
    registry.set_arrival_route("G1", platform="2")
    state = registry.train("G1")
    assert (state.stage, state.arrival_route, state.platform, state.rear) == (
        "section",
        True,
        "2",
        "G3",
    )
    assert (type(heard[-1]), registry.free_platforms("B")) == (events.ArrivalRouteSet, ["1", "3"])
    registry.report("G1", 10_050)
    assert not registry.train("G1").alarms
    registry.cancel_arrival_route("G1")
    assert (registry.train("G1").alarms, len(registry.free_platforms("B"))) == ({Alarm.OVERRUN}, 3)
    refused(errors.WrongStageError, "it has none", registry.cancel_arrival_route, "G1")
    registry.set_arrival_route("G1", platform="1")
    registry.begin_arrival("G1")
    registry.enter_station("G1")
    assert (registry.train("G1").platform, registry.train("G1").arrival_route) == ("1", False)


def test_a_route_set_early_looks_along_its_own_platform_track(registry, send):
    registry.register(Train("stands", 200), "B", direction="down", platform="1")
    send("G1", "A", "B", 5000)
    assert registry.train_ahead("G1").gap == 4800
    registry.set_arrival_route("G1", platform="2")
    assert registry.train_ahead("G1") is None


def test_a_train_comes_from_outside_and_goes_out_again(registry, refused, heard):
    refused(errors.NoRouteError, "'A' is not outside", registry.offer, Train("K7", 400), "A", "B")
    registry.offer(Train("K7", 400), "X", "A")
    assert (registry.train("K7").stage, registry.count(bureau="Ours")) == ("departure", 0)
    for step in (registry.enter_section, registry.begin_arrival, registry.enter_station):
        step("K7")
    registry.begin_departure("K7", "X")
    registry.enter_section("K7")
    registry.set_back("K7", reason="refused")
    refused(errors.NoRouteError, "'A' is not outside", registry.hand_out, "K7")
    registry.cancel_set_back("K7")
    counts = registry.summary()["Ours"]["Coast"]
    assert (counts["A", "X"].count, counts["X", "A"].count, counts["A"].count) == (1, 0, 0)
    assert counts.count == sum(part.count for part in counts.children + counts.sections)
    registry.hand_out("K7")
    handed = [(e.from_bureau, e.to_bureau) for e in heard if type(e) is events.HandedOver]
    assert (handed, type(heard[-1])) == ([("Out", "Ours"), ("Ours", "Out")], events.Retired)
    assert [(row.trains_in, row.trains_out) for row in registry.boundaries()] == [(1, 1)] * 2
    assert registry.count() == 0
