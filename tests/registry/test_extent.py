"""Where vehicles are, at the edges of stations. The railway is that of `conftest`."""

import pytest

from trainreg import Alarm, Line, Network, Registry, Train, errors, events


def ahead(registry, name):
    found = registry.train_ahead(name)
    return found and (found.train.id, found.gap)


def put(registry, name, way, head, length=200, speed=20):
    registry.place(Train(name, length), *way, head=head, speed=speed, reason="test")


def arrive(registry, name, platform=None):
    registry.begin_arrival(name)
    registry.set_platform(name, platform)
    registry.enter_station(name)


def is_locked(registry, origin, destination):
    registry.register(Train("probe", 100), origin)
    try:
        registry.begin_departure("probe", destination)
    except errors.TrackLockedError:
        return True
    finally:
        registry.withdraw("probe", reason="test")
    return False


def overlaps(registry):
    return [state.id for state in registry.trains() if Alarm.OVERLAP in state.alarms]


@pytest.fixture
def short():
    """A ─ 3 km ─ B ─ 300 m ─ C ─ 300 m ─ D ─ 5 km ─ E, single track."""
    posts = [("A", 0), ("B", 3000), ("C", 3300), ("D", 3600), ("E", 8600)]
    registry = Registry(Network([Line("L", posts, tracks=1)]), clock=lambda: 0)
    yield registry
    registry.check()


# No command frees track


def test_a_cancelled_departure_holds_its_track_until_the_train_reports_that_it_is_back(registry):
    registry.register(Train("out", 200), "E")
    registry.begin_departure("out", "F")
    registry.report("out", 900)
    registry.cancel_departure("out")
    registry.register(Train("next", 200), "E")
    registry.begin_departure("next", "F")
    assert ahead(registry, "next") == ("out", 700)
    registry.withdraw("next", reason="test")
    for head, locked in [(900, True), (150, True), (0, False)]:
        registry.report("out", head)
        assert is_locked(registry, "F", "E") is locked


def test_a_train_that_stood_past_the_post_and_has_not_moved_holds_nothing(registry):
    registry.register(Train("G1", 400), "E", direction="down")
    registry.report("G1", 150)
    registry.begin_departure("G1", "F")
    registry.report("G1", 150)
    registry.cancel_departure("G1")
    assert (registry.train("G1").head, is_locked(registry, "F", "E")) == (150, False)


def test_a_train_that_takes_another_route_still_covers_the_one_that_it_started_on(registry):
    registry.register(Train("G1", 200), "E")
    registry.begin_departure("G1", "F")
    registry.report("G1", 900)
    registry.cancel_departure("G1")
    registry.begin_departure("G1", "B")
    assert (registry.train("G1").head, is_locked(registry, "F", "E")) == (0, True)
    registry.report("G1", 10)
    assert not is_locked(registry, "F", "E")


@pytest.mark.parametrize(
    "work",
    [
        lambda r: r.split("long", Train("part", 300)),
        lambda r: (r.split("long", Train("part", 300)), r.retire("long")),
        lambda r: r.reverse("long"),
        lambda r: r.amend(Train("long", 100)),
        lambda r: r.begin_departure("long", "A"),
        lambda r: (r.register(Train("up", 100), "B", direction="up"), r.join("up", "long")),
    ],
    ids=["split", "split and retire", "reverse", "amend", "turn back", "join"],
)
def test_station_work_frees_no_track_until_a_report_does(registry, work):
    registry.register(Train("long", 800), "B", line="Coast", direction="down")
    put(registry, "me", "AB", 5000)
    work(registry)
    assert ahead(registry, "me")[1] == 4200
    for state in registry.trains(station="B"):
        registry.report(state.id, 0)
    assert (ahead(registry, "me") or (None, 10_000))[1] > 4200
    assert overlaps(registry) == []


def test_detached_vehicles_are_gone(registry):
    registry.register(Train("long", 800), "B", line="Coast", direction="down")
    put(registry, "me", "AB", 5000)
    registry.detach("long", 300)
    assert ahead(registry, "me") == ("long", 4500)


def test_a_part_may_report_where_it_stands_behind_the_other(registry):
    registry.register(Train("long", 800), "B", line="Coast", direction="down", platform="3")
    put(registry, "me", "AB", 5000)
    registry.split("long", Train("part", 300))
    registry.report_many([("long", 0), ("part", -510)])
    assert (ahead(registry, "me"), ahead(registry, "part")) == (("part", 4190), ("long", 10))


@pytest.mark.parametrize("gone", ["withdraw", "whole"])
def test_vehicles_left_behind_stay_wherever_their_train_goes(registry, gone):
    put(registry, "parted", "EF", 2000, length=400)
    put(registry, "me", "EF", 500)
    registry.report("parted", 4000, tail=1700)
    for way in ("AB", "CD"):
        registry.place("parted", *way, head=3000, reason="seen")
        registry.report("parted", 3100)
        assert ahead(registry, "me") == ("parted", 1100)
    registry.report("me", 1650)
    assert overlaps(registry) == ["me"]
    registry.withdraw("me", reason="test")
    assert is_locked(registry, "F", "E")
    if gone == "whole":
        registry.report("parted", 3200, tail=2800)
    else:
        registry.withdraw("parted", reason="cleared")
    assert not is_locked(registry, "F", "E")


def test_a_train_that_parts_after_it_has_come_in_locks_the_track_again(registry):
    put(registry, "G1", "EF", 4000)
    arrive(registry, "G1")
    assert not is_locked(registry, "F", "E")
    registry.report("G1", 0, tail=-900)
    assert is_locked(registry, "F", "E")


def test_a_long_train_holds_the_short_sections_that_it_covers(short):
    put(short, "long", "BC", 100, length=700)
    put(short, "me", "AB", 1000)
    arrive(short, "long")
    for to in "DE":
        short.begin_departure("long", to)
        short.enter_section("long")
        if to == "D":
            arrive(short, "long")
    assert ahead(short, "me") == ("long", 1900)
    for head, locked in [(50, [True, True]), (150, [False, True]), (400, [False, False])]:
        short.report("long", head)
        assert [is_locked(short, *way) for way in ("CB", "DC")] == locked


def test_an_overrun_covers_the_track_beyond_through_every_stage(registry):
    put(registry, "down", "BE", 4000)
    registry.report("down", 6500, 0)
    for step in (lambda name: None, registry.begin_arrival, registry.enter_station):
        step("down")
        assert is_locked(registry, "F", "E")
    assert registry.train("down").head == 1500


# enter_station


@pytest.mark.parametrize(
    ("before", "after", "speed", "kept"),
    [
        (5000, 9850, 0, -150),
        (5000, 9100, 0, -900),
        (5000, 10_040, 5, 40),
        (9850, None, 0, -150),
        (5000, 9850, 5, 0),
        (5000, 9000, 0, 0),
        (9500, None, 0, 0),
    ],
)
def test_entering_a_station_keeps_a_place_within_it(registry, before, after, speed, kept):
    put(registry, "G1", "AB", before, length=400, speed=speed)
    put(registry, "me", "AB", 1000)
    registry.begin_arrival("G1")
    if after:
        registry.report("G1", after, speed)
    for step in (registry.enter_station, lambda name: registry.begin_departure(name, "C")):
        step("G1")
        assert (registry.train("G1").head, ahead(registry, "me")[1]) == (kept, 8600 + kept)
    assert registry.report("G1", kept)


# What is ahead


def test_the_nearest_tail_counts_whichever_train_is_next(registry):
    put(registry, "long", "AB", 9000, length=700)
    arrive(registry, "long")
    put(registry, "short", "AB", 9990, length=100)
    put(registry, "me", "AB", 8000)
    assert ahead(registry, "me") == ("long", 1300)


@pytest.mark.parametrize(("platform", "found"), [("1", ("up", 1000)), ("2", None), (None, None)])
def test_a_train_that_faces_us_counts_on_our_own_platform(registry, platform, found):
    put(registry, "up", "CB", 9000)
    arrive(registry, "up", "1")
    put(registry, "down", "AB", 9000)
    registry.begin_arrival("down")
    registry.set_platform("down", platform)
    assert ahead(registry, "down") == found
    registry.report("down", 10_020)
    assert overlaps(registry) == ["down"] * bool(found)


def test_a_head_past_the_post_is_in_the_way_on_single_track_only(registry):
    for name, station, way in [("single", "E", "FE"), ("double", "C", "DC")]:
        registry.register(Train(name, 200), station, direction="down")
        registry.report(name, 50)
        put(registry, way, way, 1000)
    assert (ahead(registry, "FE"), ahead(registry, "DC")) == (("single", 3950), None)


def test_a_train_that_has_passed_ours_is_ahead_of_it(registry):
    put(registry, "first", "AB", 3000)
    put(registry, "second", "AB", 1000)
    registry.report("second", 5000)
    assert ahead(registry, "first") == ("second", 1800)


# Overlaps


def test_departing_trains_overlap_once_they_are_out_in_any_order(registry):
    for name in ("first", "second"):
        registry.register(Train(name, 200), "A")
        registry.begin_departure(name, "B")
    for name, head, alarmed in [
        ("second", 100, []),
        ("second", 500, []),
        ("first", 350, ["first"]),
        ("second", 600, []),
    ]:
        registry.report(name, head)
        assert overlaps(registry) == alarmed


@pytest.mark.parametrize(("platforms", "alarmed"), [("12", []), ("11", ["second"])])
def test_arriving_trains_overlap_unless_they_have_different_platforms(registry, platforms, alarmed):
    for name, head, platform in zip(("first", "second"), (9900, 9000), platforms, strict=True):
        put(registry, name, "AB", head)
        registry.begin_arrival(name)
        registry.set_platform(name, platform)
    registry.report("second", 9800)
    assert overlaps(registry) == alarmed


def test_an_overlap_on_a_platform_lasts_until_one_train_has_gone(registry):
    registry.register(Train("standing", 200), "C", direction="down", platform="1")
    put(registry, "G1", "BC", 9000)
    registry.begin_arrival("G1")
    registry.set_platform("G1", "1")
    registry.report("G1", 9850, 0)
    registry.enter_station("G1")
    assert overlaps(registry) == ["G1"]
    registry.retire("standing")
    assert overlaps(registry) == []


def test_a_train_that_overruns_into_one_beyond_the_station_overlaps_it(registry):
    put(registry, "beyond", "CD", 300)
    put(registry, "G1", "BC", 9000)
    registry.report("G1", 10_150)
    assert overlaps(registry) == ["G1"]
    registry.report("beyond", 400)
    assert overlaps(registry) == []


# Bureaus


def handovers(heard):
    return [(e.from_bureau, e.to_bureau) for e in heard if isinstance(e, events.HandedOver)]


def test_a_later_report_before_the_boundary_hands_a_train_back(registry, heard):
    put(registry, "G1", "BC", 500)
    for head in (9000, 600, 4200):
        registry.report("G1", head)
    assert handovers(heard) == [("North", "South"), ("South", "North"), ("North", "South")]
    assert [(b.trains_in, b.trains_out) for b in registry.boundaries()] == [(1, 2), (2, 1)]


def test_placing_a_train_in_a_far_bureau_is_one_handover_that_is_counted():
    line = Line("L", [(name, 1000 * n) for n, name in enumerate("ABCDEF")])
    registry, heard = (
        Registry(Network([line], {"W": ["A", "B"], "M": ["C", "D"], "E": ["E", "F"]})),
        [],
    )
    registry.subscribe(heard.append)
    put(registry, "G1", "AB", 500)
    for way in ("EF", "DC"):
        registry.place("G1", *way, head=500, reason="seen")
    assert handovers(heard) == [("W", "E"), ("E", "M")]
    rows = [
        (b.station, b.neighbour_station, b.trains_in, b.trains_out)
        for b in registry.boundaries(bureau="E")
    ]
    assert rows == [("E", "D", 0, 1), ("E", "A", 1, 0)]


def test_a_joined_train_keeps_the_lower_speed_and_the_weaker_brakes(registry):
    registry.register(Train("a", 200, max_speed=83, service_rate=0.9), "A")
    registry.register(Train("b", 200, emergency_rate=0.7), "A")
    registry.join("a", "b")
    record = registry.train("a").record
    assert (record.max_speed, record.service_rate, record.emergency_rate) == (83, 0.7, 0.7)
