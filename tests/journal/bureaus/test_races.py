"""Two bureaus at the same instant. A batch that is open is such an instant, made to last."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import pytest

from tests.journal.bureaus.railway import LONGER, NETWORK, WHY, picture, send
from tests.journal.traffic import eventually
from trainreg import Train, errors, events
from trainreg.journal.bureaus import role


def agree(*registries):
    for registry in registries:
        registry.catch_up()
    registries[0].history.verify()
    return all(picture(registry) == picture(registries[0]) for registry in registries)


def test_of_two_trains_sent_at_each_other_exactly_one_gets_the_track(north, south):
    north.register(Train("G1", 200), "G")
    south.register(Train("G2", 200), "H")
    together = Barrier(2)

    def tries(writer, train, to):
        won = []
        for _ in range(60):
            together.wait(20)
            won.append(False)
            with suppress(errors.TrackLockedError):
                writer.begin_departure(train, to)
                won[-1] = True
            together.wait(20)
            if won[-1]:
                writer.cancel_departure(train)
        return won

    with ThreadPoolExecutor() as pool:
        sides = pool.map(tries, (north, south), ("G1", "G2"), "HG")
        assert [sum(pair) for pair in zip(*sides, strict=True)] == [1] * 60
    assert agree(north, south)


def test_an_open_batch_holds_nobody_up_and_is_checked_again_as_it_ends(north, south):
    north.register(Train("G1", 200), "G")
    south.register(Train("G2", 200), "H")
    heard = []
    north.subscribe(heard.append)
    with pytest.raises(errors.TrackLockedError, match="'G2'"), north.batch():
        north.annotate("with it", "text")
        north.begin_departure("G1", "H")
        south.begin_departure("G2", "G")
    assert [(type(event), event.train_id) for event in heard] == [
        (events.Registered, "G2"),
        (events.DepartureBegun, "G2"),
    ]
    assert (north.annotations(), agree(north, south)) == ({}, True)


def test_a_batch_that_is_given_again_leaves_out_the_part_that_failed(north, middle):
    send(north, "G1", "B", "C")
    with north.batch():
        with suppress(ZeroDivisionError), north.batch():
            north.register(Train("K7", 200), "A", at=1)
            raise ZeroDivisionError
        send(north, "G3", "B", "C", at=1)
        middle.begin_arrival("G1", at=1)
    assert ([state.id for state in north.trains()], north.train("G3").front) == (["G1", "G3"], None)
    assert agree(north, middle)


def test_a_batch_is_refused_if_its_report_would_now_have_another_result(north, middle):
    send(north, "G1", "B", "C")
    with pytest.raises(errors.ContentionError, match="ask again"), north.batch():
        assert north.report("G1", 500, at=5)
        middle.begin_arrival("G1", at=9)
    assert (north.train("G1").head, agree(north, middle)) == (0, True)


def test_a_key_that_both_use_at_once_is_applied_once(north, south):
    with north.batch():
        north.annotate("note", "text", key="k")
        south.annotate("note", "text", key="k")
    assert (north.last_event, agree(north, south)) == (1, True)


def test_one_that_is_overtaken_again_and_again_gets_its_turn(north, middle, monkeypatch):
    monkeypatch.setattr(role, "_PATIENCE", 3)
    send(north, "G1", "B", "C")
    offer, tries = north._backend.offer, []

    def overtaken(*arguments):
        tries.append(north._backend.is_alone)
        if not tries[-1]:
            middle.report("G1", len(tries), at=1)
        return offer(*arguments)

    monkeypatch.setattr(north._backend, "offer", overtaken)
    assert north.report("G1", 900, at=1)
    assert (tries, middle.train("G1").head) == ([False] * 4 + [True], 900)
    middle.begin_arrival("G1", at=2)


def test_reports_wait_only_away_from_a_boundary_and_outlast_a_race(postgres_url, opened, unhurried):
    north = opened(postgres_url, NETWORK, bureau="North", report_interval=600)
    middle = opened(postgres_url, bureau="Middle")
    send(north, "G1", "A", "B")
    send(north, "G3", "B", "C")
    north.register(Train("G5", 200), "G", at=0)
    north.report("G3", 100, at=1)
    north.report("G1", 100, at=1)
    assert (middle.train("G1").head, middle.train("G3").head) == (0, 100)
    middle.register(Train("G2", 200), "C", at=1)
    with pytest.raises(errors.DuplicateTrainError):
        north.register(Train("G2", 200), "A", at=1)
    assert middle.train("G1").head == 100
    north.report("G1", 200, at=2)
    middle.begin_arrival("G3", at=2)
    north.flush()
    assert (middle.train("G1").head, agree(north, middle)) == (200, True)


def test_a_new_network_is_judged_against_every_bureau(north, middle, south):
    south.catch_up()
    north.register(Train("G1", 200), "A", at=0)
    south.update_network(LONGER, at=1, key="longer")
    north.begin_departure("G1", "B", at=2)
    with pytest.raises(errors.NetworkInUseError, match="'K7'"), middle.batch():
        middle.update_network(NETWORK, at=3)
        south.place(Train("K7", 200), "F", "Z", head=500, **WHY, at=3)
    assert (north.network, agree(north, middle, south)) == (LONGER, True)


def test_a_bureau_that_opens_with_a_larger_network_adds_to_it(postgres_url, opened):
    north, heard = opened(postgres_url, NETWORK, bureau="North"), []
    north.subscribe(heard.append)
    north.register(Train("G1", 200), "A")
    south = opened(postgres_url, LONGER, bureau="South")
    south.register(Train("G2", 200), "Z")
    eventually(lambda: len(heard) == 2)
    north.retire("G1")
    assert (north.network, agree(north, south)) == (LONGER, True)
