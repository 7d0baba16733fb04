"""The commands of a disturbed day in a store: reopened, followed, and asked about later."""

import pytest
from attrs import evolve

from trainreg import Line, Network, Post, Train, errors, events, open_registry

COAST = Line("Coast", [Post("A", 0, platforms={"1": 650}), ("B", 9000), ("C", 20_000)])
OLD = Network([COAST, Line("Branch", [("C", 0), ("D", 500)])], {"N": ["A"], "S": ["B", "C", "D"]})
NEW = Network(
    [evolve(COAST, stations=[*COAST.stations[:2], ("C", 21_000)])], {"N": ["A"], "S": ["B", "C"]}
)
WHY = {"reason": "failed"}
DAY = [
    ("register", Train("K7", 100), "D", {}),
    ("retire", "K7", {}),
    ("offer", Train("G1", 400), "A", "B", {}),
    ("enter_section", "G1", {}),
    ("report", "G1", 6000, 0, {}),
    ("place", Train("G3", 400), "A", "B", WHY | {"head": 2000}),
    ("close_track", "works", "A", "B", WHY | {"track": 1, "until": 900}),
    ("limit_speed", "slow", "Coast", 10, 900, WHY | {"speed": 5}),
    ("set_back", "G3", WHY),
    ("set_arrival_route", "G3", {"platform": "1"}),
    ("begin_arrival", "G3", {}),
    ("update_network", NEW, {"key": "new"}),
    ("cancel_set_back", "G3", {}),
    ("set_back", "G3", WHY),
    ("begin_arrival", "G3", {}),
    ("enter_station", "G3", {}),
    ("split", "G1", Train("rear", 100), {}),
    ("register", Train("engine", 20), "B", {}),
    ("rescue", "engine", "G1", WHY),
    ("join", "engine", "G1", {}),
    ("reopen_track", "works", {}),
    ("lift_speed_limit", "slow", {}),
    ("register", Train("K9", 100), "C", {}),
]


def picture(registry):
    registry.check()
    known = registry.trains(), registry.closures(), registry.speed_limits(), registry.boundaries()
    return registry.network, registry.last_event, *known


def test_every_step_is_stored_followed_and_in_history(store):
    heard, followed, pictures = [], [], []
    with open_registry(store, OLD) as writer, open_registry(store, OLD, read_only=True) as standby:
        writer.subscribe(heard.append)
        standby.subscribe(followed.append)
        for at, (name, *arguments, options) in enumerate(DAY):
            getattr(writer, name)(*arguments, **options, at=at)
            pictures.append(picture(writer))
            standby.catch_up()
            with open_registry(store, read_only=True) as fresh:
                assert picture(standby) == picture(fresh) == pictures[-1], name
        writer.update_network(NEW, key="new")
        with pytest.raises(errors.KeyReusedError):
            writer.update_network(OLD, key="new")
        writer.close()
        standby.take_over(timeout=30)
        assert picture(standby) == pictures[-1]
    with open_registry(store, NEW) as later:
        later.history.verify()
        assert [*later.history.events()] == followed == heard
        assert [picture(later.history.at(at)) for at in range(len(DAY))] == pictures
        assert [visit.train_id for visit in later.history.visits("D")] == ["K7"]
        assert [visit.train_id for visit in later.history.visits("A")] == ["G1", "G3"]
        assert picture(later.fork()) == pictures[-1]
        later.prune(before=15)
        later.history.verify()
        assert picture(later.history.at(15)) == pictures[15]


def test_a_change_that_is_dated_before_the_new_network_does_not_bring_it_forward(store):
    with open_registry(store, NEW) as registry:
        registry.register(Train("G1", 100), "A", at=1)
        registry.update_network(OLD, at=10)
        registry.register(Train("K7", 100), "D", at=2)
        registry.report("G1", 5, at=3)
        registry.register(Train("K9", 100), "B", at=4)
        then = registry.history.at(5)
        assert (then.network, [(s.id, s.head) for s in then.trains()]) == (
            NEW,
            [("G1", 5), ("K9", 0)],
        )
        assert [e.at for e in registry.history.events(events.NetworkUpdated)] == [10]


def test_a_batch_that_fails_leaves_the_snapshot_as_the_journal_has_it(store):
    with open_registry(store, OLD) as registry:
        for name in "ab":
            registry.limit_speed(name, "Coast", 10, 900, speed=5, **WHY)
        with pytest.raises(ZeroDivisionError), registry.batch():
            registry.lift_speed_limit("a")
            registry.update_network(NEW)
            raise ZeroDivisionError
        registry.update_network(OLD)
        registry.history.verify()
        assert [limit.name for limit in registry.speed_limits()] == ["a", "b"]
