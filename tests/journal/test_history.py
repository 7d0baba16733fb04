from random import Random

import pytest

from tests.journal.traffic import NETWORK, picture, run, send, step
from trainreg import Registry, Stage, Train, errors, events
from trainreg.journal import HistoryPrunedError, Visit

COMMANDS = 400


@pytest.fixture
def day(store, opened, many_snapshots):
    """A writer after a day's traffic, what its subscriber heard, and its state at each second."""
    registry, heard, pictures = opened(store, NETWORK, durability="process"), [], []
    registry.subscribe(heard.append)
    for number in range(COMMANDS):
        step(registry, number)
        pictures.append(picture(registry))
    return registry, heard, pictures


@pytest.fixture
def registry(path, opened):
    return opened(path, NETWORK, durability="process")


def travel(registry, name, stations, at):
    """Each section takes 100 s from route to berth, and each stop 20 s."""
    registry.register(Train(name, 200, service="S"), stations[0], at=at)
    for station in stations[1:]:
        registry.begin_departure(name, station, at=(at := at + 20))
        registry.enter_section(name, at=at + 5)
        registry.begin_arrival(name, at=at + 90)
        registry.enter_station(name, at=(at := at + 100))


def test_the_registry_at_each_past_time(day):
    registry, _, pictures = day
    history = registry.history
    assert history.span == (0, COMMANDS - 1)
    for time in range(0, COMMANDS, 7):
        assert picture(history.at(time)) == picture(history.at(time + 0.5)) == pictures[time]
    copy = history.at(1e9)
    assert picture(copy) == pictures[-1]
    copy.annotate("what if", "text")
    assert (copy.now(), picture(registry)) == (1e9, pictures[-1])


def test_events_movements_and_handovers_are_as_they_were_heard(day):
    registry, heard, _ = day
    history = registry.history
    assert list(history.events()) == heard
    period = {"start": 100, "end": 333}
    heard = [event for event in heard if 100 <= event.at <= 333]
    assert list(history.events(**period)) == heard
    kinds = events.PositionReported, events.RecordChanged
    assert list(history.events(*kinds, **period)) == [e for e in heard if isinstance(e, kinds)]

    own = [e for e in heard if getattr(e, "train_id", "") == "货6"]
    own = [e for e in own if type(e) is not events.NeighboursChanged]
    moves = [e for e in own if type(e) is not events.PositionReported]
    assert history.movements("货6", reports=True, **period) == own != moves
    assert history.movements("货6", **period) == moves

    crossed = [event for event in heard if type(event) is events.HandedOver]
    assert history.handovers(**period) == history.handovers(bureau="South", **period) == crossed
    assert history.handovers(section=("C", "B"), **period) == crossed != []


def test_visits_agree_with_the_states(day):
    registry, _, pictures = day
    for station in "BC":
        visits = registry.history.visits(station)
        for time, (_, states, *_) in enumerate(pictures):
            there = [v for v in visits if v.arrived <= time and (v.left is None or time < v.left)]
            due = [s.id for s in states if s.station == station and s.stage is not Stage.ARRIVAL]
            assert sorted(visit.train_id for visit in there) == due
        for start in range(0, COMMANDS, 90):
            during = [v for v in visits if v.arrived <= start + 30 and (v.left or 1e9) >= start]
            assert registry.history.visits(station, start=start, end=start + 30) == during


def test_a_visit_says_whence_whither_and_when(registry):
    travel(registry, "G1", "ABE", at=0)
    travel(registry, "G2", "CB", at=1000)
    registry.set_platform("G2", "3", at=1130)
    registry.renumber("G2", "G3", at=1130)
    assert registry.history.visits("B") == [
        Visit("G1", "S", "G1", "B", "Branch", None, "A", 120, 145, "E"),
        Visit("G2", "S", "G3", "B", "Coast", "3", "C", 1120),
    ]
    assert registry.history.visits("B", start=146, end=1119) == []


def test_pruning_keeps_the_present_and_all_from_the_time_on(day, store, opened, sql):
    registry, heard, pictures = day
    assert registry.prune(before=0) == 0
    assert registry.prune(before=210) == pictures[209][0]
    assert registry.prune(before=100) == 0
    assert sql(store, "SELECT count(*) FROM trainreg_journal") < [(200,)]
    history = opened(store, read_only=True).history
    history.verify()
    assert (history.span, history.pruned_until) == ((209, COMMANDS - 1), 209)
    assert picture(history.at(209)) == pictures[209]
    assert picture(history.at(300)) == pictures[300]
    assert list(history.events()) == [event for event in heard if event.at >= 210]
    for question in (lambda: history.at(208), lambda: history.visits("B", start=100)):
        with pytest.raises(HistoryPrunedError, match="before 209"):
            question()

    reading = history.events()
    next(reading)
    assert registry.prune() == pictures[-1][0] - pictures[209][0]
    with pytest.raises(HistoryPrunedError, match="while it was being read"):
        list(reading)
    assert picture(opened(store, read_only=True)) == pictures[-1]


def test_a_late_report_counts_at_its_own_time(registry, many_snapshots):
    send(registry, "G1", "A", "B", at=0)
    send(registry, "G2", "C", "D", at=0)
    registry.report("G1", 900, 30, at=4e9)  # A clock that is far out.
    for second in range(1, 100):
        registry.report("G2", second, 1, at=second)
    past = registry.history.at(60)
    assert (past.train("G1").head, past.train("G2").head) == (0, 60)


def test_a_train_is_not_placed_behind_one_that_has_yet_to_enter(registry):
    registry.register(Train("G1", 200), "A", at=0)
    registry.begin_departure("G1", "B", at=1)
    registry.enter_section("G1", at=100)
    registry.place(Train("G3", 200), "A", "B", head=0, reason="seen", at=50)
    past = registry.history.at(60)
    past.check()
    assert "G3" not in past


def test_a_change_that_needs_a_later_one_waits_for_it(registry):
    send(registry, "G1", "B", "E", at=0)
    send(registry, "G2", "B", "E", at=0)
    registry.register(Train("K3", 200), "E", at=0)
    for name, at in [("G1", 100), ("G2", 50)]:
        registry.begin_arrival(name, at=at)
        registry.enter_station(name, at=at)
    registry.begin_departure("K3", "B", at=60)
    past = registry.history.at(70)
    assert [state.id for state in past.section("B", "E")] == ["G1", "G2"]
    assert past.train("K3").stage is Stage.IN_STATION


@pytest.mark.parametrize("seed", range(4))
def test_the_past_is_sound_however_the_clocks_disagree(registry, many_snapshots, seed):
    random = Random(seed)
    for number in range(seed * 1000, seed * 1000 + 500):
        step(registry, number, at=number + random.choice([0, 0, 0, 5, 20, 60]))
    for time in range(seed * 1000, seed * 1000 + 560, 4):
        past = registry.history.at(time)
        past.check()
        assert all(state.time <= time for state in past.trains())
    assert picture(registry.history.at(1e9)) == picture(registry)


def test_an_empty_history(registry):
    history = registry.history
    assert (history.span, history.pruned_until, registry.prune()) == (None, None, 0)
    assert picture(history.at(5)) == picture(Registry(NETWORK))
    assert [*history.events(), *history.visits("A"), *history.handovers()] == []


def test_a_faulty_question_is_refused(registry):
    history = run(registry, 30).history
    assert history.movements("G1", start=500) == []
    for kind, message, question in [
        (errors.UnknownTrainError, "did you mean 'G1'", lambda: history.movements("g1")),
        (errors.UnknownNameError, "station", lambda: history.visits("Z")),
        (errors.UnknownNameError, "'North'", lambda: history.handovers(neighbour="Nort")),
        (errors.NoRouteError, "no bureau boundary", lambda: history.handovers(section=("A", "B"))),
        (errors.InvalidValueError, "two stations", lambda: history.handovers(section="BC")),
        (errors.InvalidValueError, "before its start", lambda: history.events(start=9, end=1)),
        (errors.InvalidValueError, "classes of event", lambda: history.events(5)),
        (errors.InvalidValueError, "the time", lambda: history.at("14:03")),
    ]:
        with pytest.raises(kind, match=message):
            question()
    with pytest.raises(errors.InvalidValueError, match="inside a batch"), registry.batch():
        registry.prune()
