import copy
import json

import pytest

from trainreg import Stage, Train, errors


@pytest.fixture(autouse=True)
def traffic(registry, send):
    send("G1", "B", "C", 8000)
    send("G3", "B", "C", 2000)
    send("G2", "C", "B", 500)
    send("L1", "B", "E", 1000)
    registry.register(Train("G5", 200), "B", line="Coast")
    registry.begin_departure("G5", "C")
    registry.register(Train("G7", 200, number="G1"), "A")


@pytest.mark.parametrize(
    ("filters", "answer"),
    [
        ({}, "G1 G2 G3 G5 G7 L1"),
        ({"bureau": "South"}, "G1 G2"),
        ({"line": "Branch"}, "L1"),
        ({"bureau": "North", "line": "Coast"}, "G3 G5 G7"),
        ({"station": "B"}, "G5"),
        ({"station": "B", "stage": Stage.IN_STATION}, ""),
        ({"stage": "section", "direction": "down"}, "G1 G3 L1"),
        ({"section": ("B", "C")}, "G1 G3 G5"),
        ({"section": ("C", "B"), "track": 2}, "G2"),
        ({"section": ("C", "B"), "track": 1}, ""),
        ({"number": "G1"}, "G1 G7"),
        ({"number": "G1", "station": "A"}, "G7"),
        ({"address": "RADIO-G3"}, "G3"),
        ({"line": "Coast", "between": ("K10+000", 19_500)}, "G5 G3 G1 G2"),
        ({"line": "Coast", "between": (19_000, 11_000), "bureau": "South"}, "G1"),
        ({"bureau": None, "line": "Branch"}, "L1"),
    ],
)
def test_filters(registry, filters, answer):
    assert [state.id for state in registry.trains(**filters)] == answer.split()
    assert registry.count(**filters) == len(answer.split())


def test_a_range_follows_later_moves(registry):
    def found():
        return [state.id for state in registry.trains(line="Coast", between=(13_000, 15_000))]

    assert found() == []
    registry.report("G3", 3500, 30, at=1)
    assert found() == ["G3"]
    registry.withdraw("G3", reason="failed")
    assert found() == []


def test_the_summary_drills_down_and_counts_no_train_twice(registry):
    ministry = registry.summary()
    assert [(bureau.name, bureau.count) for bureau in ministry] == [("North", 4), ("South", 2)]
    assert [(line.name, line.count) for line in ministry["North"]] == [("Coast", 3), ("Branch", 1)]
    coast = ministry["North"]["Coast"]
    assert [(station.name, station.count) for station in coast] == [("A", 1), ("B", 1)]
    assert (coast.stages[Stage.SECTION], coast["B"].stages[Stage.DEPARTURE]) == (1, 1)
    assert registry.summary(line="Coast", depth=0).count == 5
    assert registry.summary(depth=1)["North"].children == ()


@pytest.mark.parametrize(
    ("filters", "suggestion"),
    [({"bureau": "north"}, "North"), ({"line": "Cost"}, "Coast"), ({"station": "b"}, "B")],
)
def test_an_unknown_name_gets_suggestions(registry, filters, suggestion):
    for query in (registry.trains, registry.count):
        with pytest.raises(errors.UnknownNameError, match=f"did you mean '{suggestion}'"):
            query(**filters)


@pytest.mark.parametrize(("typed", "meant"), [("g3", "G3"), ("L11", "L1"), (Train("G2", 1), "G2")])
def test_an_unknown_train_gets_suggestions(registry, typed, meant):
    for query in (registry.train, registry.neighbours, registry.train_ahead):
        with pytest.raises(errors.UnknownTrainError) as caught:
            query(typed)
        assert caught.value.suggestions[0] == meant


def test_faulty_queries_say_what_is_wrong(registry):
    with pytest.raises(TypeError, match="did you mean 'station'"):
        registry.trains(staton="A")
    with pytest.raises(errors.InvalidValueError, match="needs line="):
        registry.trains(between=(0, 1))
    with pytest.raises(errors.InvalidValueError, match="'in_station'"):
        registry.count(stage="parked")
    with pytest.raises(errors.NoRouteError, match="next stations are 'B'"):
        registry.section("A", "C")
    with pytest.raises(errors.UnknownTrainError):
        registry.train(["G1"])


def test_a_state_is_a_value(registry):
    state = registry.train("G3")
    plain = json.loads(json.dumps(state.as_dict()))
    with pytest.raises(AttributeError):
        state.head = 0
    registry.report("G3", 2500, 31, at=1)
    registry.withdraw("G1", reason="failed")
    registry.change_address("G5", "192.0.2.5")
    assert state.as_dict() == plain
    assert (plain["stage"], plain["front"], plain["head"]) == ("section", "G1", 2000)
    assert len({state, copy.deepcopy(state), registry.train("G3")}) == 2


def test_annotations_are_kept_by_name(registry):
    registry.annotate("shift.note", "fog")
    registry.annotate("shift.lead", "desk 2")
    registry.annotate("other", "x")
    registry.annotate("shift.lead", None)
    assert registry.annotations("shift.") == {"shift.note": "fog"}
