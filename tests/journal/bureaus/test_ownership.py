"""Who may command what, and how a train changes hands."""

import pickle

import pytest

from tests.journal.bureaus.railway import NETWORK, WHY, send
from trainreg import Line, Network, Report, Train, errors, events


def refused(call, *arguments, **options):
    """The bureau that a refusal names."""
    with pytest.raises(errors.WrongBureauError) as caught:
        call(*arguments, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert repr(error.bureau) in str(error)
    return error.bureau


def test_a_passage_from_one_bureau_to_the_next(north, middle, south):
    send(north, "G1", "B", "C")
    assert [state.id for state in middle.section("B", "C")] == ["G1"]
    assert refused(middle.withdraw, "G1", **WHY) == refused(south.retire, "G1") == "North"
    assert refused(north.set_arrival_route, "G1") == refused(north.begin_arrival, "G1") == "Middle"
    middle.begin_arrival("G1", at=10)
    assert refused(north.set_platform, "G1", "1") == refused(north.enter_station, "G1") == "Middle"
    middle.set_platform("G1", "1", at=10)
    north.change_address("G1", "radio-1", at=10)
    assert (north.train("G1").bureau, middle.train("G1").bureau) == ("North", "North")
    middle.enter_station("G1", at=20)
    assert refused(north.begin_departure, "G1", "B") == "Middle"
    assert (north.train("G1").bureau, middle.train("G1").address) == ("Middle", "radio-1")
    [handover] = south.history.handovers()
    assert (handover.from_bureau, handover.to_bureau, handover.at) == ("North", "Middle", 20)


def test_a_report_past_the_boundary_hands_over_in_the_same_commit(north, middle, sql, postgres_url):
    send(north, "G1", "B", "C")
    before = sql(postgres_url, "SELECT count(*) FROM trainreg_journal")[0][0]
    north.report("G1", 1800, 30, at=10)
    assert sql(postgres_url, "SELECT count(*) FROM trainreg_journal") == [(before + 1,)]
    assert refused(north.set_back, "G1", **WHY) == "Middle"
    middle.set_back("G1", **WHY, at=20)
    assert refused(middle.begin_arrival, "G1") == "North"
    north.begin_arrival("G1", at=30)
    north.enter_station("G1", at=40)
    assert (middle.train("G1").bureau, middle.train("G1").station) == ("North", "B")


def test_either_side_takes_a_report_until_the_train_has_run_on(north, middle, south):
    send(north, "G1", "B", "C")
    for at, (writer, head) in enumerate([(middle, 500), (middle, 1800), (north, 1900)], 1):
        assert writer.report("G1", head, 30, at=at)
        assert north.train("G1").head == middle.train("G1").head == head
    assert refused(south.report, "G1", 2000, at=4) == "Middle"
    middle.begin_arrival("G1", at=10)
    middle.enter_station("G1", at=20)
    assert not north.report("G1", 2900, at=15)
    middle.begin_departure("G1", "D", at=20)
    assert north.report_many([("G1", 5, 1, 21)]).recorded == 1
    middle.enter_section("G1", at=30)
    north.register(Train("G3", 200), "A", at=30)
    outcome = north.report_many([("G1", 50, 9, 31), Report("G3", 0, 0, 31), ("G9", 1)])
    assert [(report.train_id, type(error)) for report, error in outcome.refused] == [
        ("G9", errors.UnknownTrainError),
        ("G1", errors.WrongBureauError),
    ]
    assert (outcome.recorded, middle.train("G1").head) == (1, 5)


def test_a_command_that_is_sent_again_after_the_handover_is_no_error(north, middle):
    north.register(Train("G1", 200), "B", at=0)
    north.begin_departure("G1", "C", at=0, key="k1")
    north.enter_section("G1", at=0)
    north.report("G1", 2000, at=1)
    last = north.last_event
    for writer in (north, middle):
        writer.begin_departure("G1", "C", key="k1")
        assert writer.last_event == last
    with pytest.raises(errors.KeyReusedError):
        middle.begin_arrival("G1", key="k1")


def test_new_trains_closures_and_limits_are_for_the_bureau_where_they_are(north, middle, south):
    assert refused(north.register, Train("G1", 200), "C") == "Middle"
    assert refused(north.place, Train("G1", 200), "B", "C", head=2500, **WHY) == "Middle"
    assert refused(north.close_track, "works", "E", "F", **WHY) == "South"
    assert refused(north.limit_speed, "slow", "Main", 9500, 9900, speed=9, **WHY) == "South"
    assert north.last_event == 0
    north.close_track("works", "B", "C", **WHY)
    south.limit_speed("slow", "Main", 9500, 9900, speed=9, **WHY)
    assert refused(south.reopen_track, "works") == "North"
    assert refused(middle.lift_speed_limit, "slow") == "South"
    middle.register(Train("G2", 200), "C")
    with pytest.raises(errors.TrackClosedError):
        middle.begin_departure("G2", "B")
    middle.reopen_track("works")
    middle.begin_departure("G2", "B")


def test_a_refusal_inside_a_batch_leaves_the_rest_of_it(north):
    with north.batch():
        north.register(Train("G1", 200), "A")
        assert refused(north.register, Train("G3", 200), "F") == "South"
    assert [state.id for state in north.trains()] == ["G1"]


def test_an_engine_of_the_next_bureau_brings_a_failed_train_in(north, south):
    north.place(Train("K7", 400), "G", "H", head=1000, **WHY, at=0)
    south.register(Train("engine", 20), "H", at=0)
    south.rescue("engine", "K7", **WHY, at=1)
    south.enter_section("engine", at=2)
    assert refused(south.join, "K7", "engine") == "North"
    north.join("K7", "engine", at=3)
    assert ("engine" in south, south.train("K7").length) == (False, 420)


def test_a_join_of_two_bureaus_trains_is_not_sent_back_and_forth(north, south):
    north.register(Train("G1", 200), "G")
    south.register(Train("G2", 200), "H")
    assert refused(south.join, "G1", "G2") == "North"
    with pytest.raises(errors.WrongStageError, match="cannot join train 'G2'"):
        north.join("G1", "G2")


def test_the_railway_outside_is_a_bureau_too(postgres_url, opened):
    line = Line("Coast", [("X", 0), ("A", 4000), ("B", 9000)])
    network = Network([line], {"Abroad": ["X"], "Home": ["A", "B"]})
    abroad, home = (opened(postgres_url, network, bureau=name) for name in network.bureaus)
    assert refused(home.offer, Train("G1", 200), "X", "A") == "Abroad"
    abroad.offer(Train("G1", 200), "X", "A")
    send(home, "G2", "A", "X")
    home.report("G2", 3000, at=1)
    heard = []
    home.subscribe(heard.append, events.Retired)
    home.hand_out("G2", at=2)
    assert [event.train_id for event in heard] == ["G2"]


def test_ids_and_addresses_are_unique_across_the_ministry(north, south):
    south.register(Train("G1", 200, address="2001:db8::1"), "F", at=0)
    with pytest.raises(errors.DuplicateTrainError, match="'F'"):
        north.register(Train("G1", 200), "A", at=0)
    north.register(Train("G3", 200), "A", at=0)
    south.change_address("G1", "2001:db8::2", at=1)
    with pytest.raises(errors.AddressInUseError, match="'G1'"):
        north.change_address("G3", "2001:DB8:0::2", at=1)
    south.retire("G1", at=2)
    north.register(Train("G1", 200, address="2001:db8::2"), "A", at=2)


def test_neighbours_and_the_train_ahead_are_as_fresh_as_within_a_bureau(north, middle):
    heard = []
    north.subscribe(heard.append, events.NeighboursChanged)
    send(north, "G1", "B", "C", address="radio-1")
    north.report("G1", 2000, at=1)
    send(north, "G3", "B", "C", at=1, address="radio-3")
    send(north, "G5", "A", "B", at=1)
    middle.change_address("G1", "radio-9", at=2)
    assert north.neighbours("G3")[0].address == "radio-9"
    north.withdraw("G3", **WHY, at=2)
    middle.report("G1", 2500, at=3)
    assert north.train_ahead("G5").gap == 3000 + 2300
    assert ("G3", "radio-9") in [(event.train_id, event.state.front_address) for event in heard]


def test_a_bureau_needs_postgresql_and_a_name_that_the_network_has(postgres_url, path, opened):
    with pytest.raises(errors.InvalidValueError, match="PostgreSQL"):
        opened(path, NETWORK, bureau="North")
    assert not path.exists()
    with pytest.raises(errors.UnknownNameError, match="did you mean 'North'"):
        opened(postgres_url, NETWORK, bureau="Nort")
    assert opened(postgres_url, NETWORK, bureau="North").bureau == "North"
    with pytest.raises(errors.UnknownNameError, match="did you mean 'South'"):
        opened(postgres_url, bureau="south", read_only=True)
