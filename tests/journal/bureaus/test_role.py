"""Each bureau's lock and standbys, a store that is divided and put together, and failures."""

from contextlib import suppress
from itertools import count
from random import Random

import pytest
from hypothesis import settings

from tests.interrupts import at_line, call_at_line
from tests.journal import traffic
from tests.journal.bureaus import day
from tests.journal.bureaus.railway import BUREAUS, NETWORK, draw, give, picture, send
from tests.journal.relay import Relay
from tests.journal.traffic import eventually
from tests.journal.writers import elsewhere
from trainreg import Registry, Train, TrainregError, open_registry
from trainreg.journal import FencedError, ReadOnlyError, StoreUnavailableError, WriterExistsError
from trainreg.timetable import Replay, demo_timetable

STRIDE = 1 if settings().max_examples > 100 else 13


def play(writers, one, times):
    for at in times:
        bureau, name, arguments, options = draw(Random(at), one)
        with suppress(TrainregError):
            getattr(one, name)(*arguments, **options, at=at)
            give(writers, bureau, name, *arguments, **options, at=at)


def test_each_bureau_has_one_writer_and_the_whole_store_none_beside_them(postgres_url, opened):
    north = opened(postgres_url, NETWORK, bureau="North", writer_name="desk 1")
    opened(postgres_url, bureau="South", writer_name="desk 2").close()
    for bureau in ("North", None):
        with pytest.raises(WriterExistsError, match=r"'desk 1'.*bureau 'North'"):
            opened(postgres_url, bureau=bureau)
    north.close()
    opened(postgres_url, writer_name="desk 3")
    with pytest.raises(WriterExistsError, match="'desk 3'"):
        opened(postgres_url, bureau="South")


def test_a_standby_takes_over_its_own_bureau_and_fences_that_alone(
    north, south, postgres_url, opened
):
    standby = opened(postgres_url, bureau="North", read_only=True)
    send(north, "G1", "G", "H")
    with pytest.raises(ReadOnlyError):
        standby.report("G1", 5)
    with north.reading():
        north._backend.unlock()
        standby.take_over(timeout=20)
    with pytest.raises(FencedError, match="bureau 'North'"):
        north.report("G1", 100, at=1)
    standby.report("G1", 200, at=2)
    south.begin_arrival("G1", at=3)
    eventually(lambda: picture(north) == picture(south))
    assert (north.writing, north.train("G1").head) == (False, 200)


def test_a_bureau_works_on_beside_one_that_is_down(north, south):
    south.place(Train("K7", 200), "E", "F", head=700, reason="seen", at=0)
    south.close()
    send(north, "G1", "G", "H")
    north.report("G1", 3000, at=1)
    assert [(s.id, s.bureau, s.head) for s in north.trains()] == [
        ("G1", "South", 3000),
        ("K7", "South", 700),
    ]


def test_info_shows_a_bureau_that_has_trains_and_never_had_a_writer(postgres_url, opened, cli):
    with open_registry(postgres_url, NETWORK) as whole:
        send(whole, "G1", "E", "F")
    assert cli("store", "info", postgres_url, "--json").json["bureaus"] == []
    opened(postgres_url, bureau="North")
    assert "South: 1 train; no writer yet" in cli("store", "info", postgres_url).out
    *_, south = cli("store", "info", postgres_url, "--json").json["bureaus"]
    assert south == {"bureau": "South", "trains": 1, "last_writer": None, "writer_running": False}


def test_a_store_is_divided_and_put_together_again_with_its_history(
    postgres_url, opened, many_snapshots, cli, path, postgres_server
):
    one, expected = Registry(NETWORK), []
    one.subscribe(expected.append)
    with open_registry(postgres_url, NETWORK) as whole:
        play(dict.fromkeys(BUREAUS, whole), one, range(150))
    ministry, heard = opened(postgres_url, read_only=True), []
    ministry.subscribe(heard.append)
    writers = {name: opened(postgres_url, bureau=name) for name in BUREAUS}
    play(writers, one, range(150, 400))
    snapshots = ministry._archive.stretches
    eventually(lambda: snapshots()[-1].latest > 300)

    writers.pop("Middle").close()
    facts = cli("store", "info", postgres_url, "--json").json
    assert (facts["trains"], facts["writer_running"]) == (one.count(), True)
    assert {row["bureau"]: row["writer_running"] for row in facts["bureaus"]} == {
        "Middle": False,
        "North": True,
        "South": True,
    }
    assert "bureau 'South'" in cli("store", "info", postgres_url).out
    assert cli("store", "backup", postgres_url, path, "--json").json["last_event"] == one.last_event
    assert "writer" in cli("store", "restore", path, postgres_url).err
    assert "bureau 'South'" in cli("store", "prune", postgres_url, "--all").err
    assert picture(opened(path)) == picture(one)
    assert cli("store", "copy", path, other := postgres_server.new_store()).status == 0
    assert picture(opened(other, bureau="Middle")) == picture(one)

    for writer in writers.values():
        writer.close()
    whole = opened(postgres_url)
    play(dict.fromkeys(BUREAUS, whole), one, range(400, 500))
    assert [*whole.history.events()] == expected
    eventually(lambda: heard[-1:] == expected[-1:])
    assert heard == expected[-len(heard) :]
    assert cli("store", "verify", postgres_url, "--json").json["sound"]


@pytest.mark.parametrize("thin_to", [None, 1000])
def test_one_bureau_prunes_for_all_while_the_others_are_behind(writers, many_snapshots, thin_to):
    one = Registry(NETWORK)
    play(writers, one, range(200))
    for registry in (one, writers["North"]):
        send(registry, "G1", "A", "B", at=200)
        for at in range(200, 240):
            registry.report("G1", at, at=at)
    assert writers["North"].prune(thin_to=thin_to) > 0
    for registry in (one, writers["South"]):
        registry.register(Train("G2", 200), "F", at=300)
    assert all(picture(writer) == picture(one) for writer in writers.values())
    writers["Middle"].history.verify()


@pytest.mark.parametrize("cut", ["before", "amid", "after"])
@pytest.mark.parametrize("stay_down", [False, True])
def test_a_handover_whose_connection_breaks_is_made_once(
    postgres_url, postgres_server, opened, unhurried, cut, stay_down
):
    relay = Relay(postgres_server.port, b"EXECUTE trainreg_append")
    try:
        north = opened(relay.url(postgres_url), NETWORK, bureau="North")
        south = opened(postgres_url, bureau="South")
        send(north, "G1", "G", "H")
        south.register(Train("G2", 200), "F")
        relay.cut, relay.stay_down = cut, stay_down
        if stay_down:
            with pytest.raises(StoreUnavailableError, match="in doubt"):
                north.report("G1", 3000, at=1)
            assert north.train("G1").bureau == "North"
            assert south.train("G1").bureau == ("South" if cut == "after" else "North")
            relay.down = False
        assert north.report("G1", 3000, at=1)
        assert picture(north) == picture(south)
        assert len(north.history.movements("G1", reports=True)) == 5 + (
            stay_down and cut == "after"
        )
        north.close()
    finally:
        relay.close()


def test_a_bureau_goes_back_with_a_store_that_is_restored_under_it(
    north, south, postgres_url, path, sql, cli
):
    north.register(Train("G1", 200), "A")
    north.backup(path)
    south.register(Train("G2", 200), "F")
    north.catch_up()
    schema = postgres_url.rpartition("%3D")[2]
    sql(postgres_url, f"DROP SCHEMA {schema} CASCADE; CREATE SCHEMA {schema}")
    assert cli("store", "restore", path, postgres_url).status == 0
    north.register(Train("G2", 200), "B")
    assert picture(north) == picture(south)
    north.history.verify()


def in_a_batch(registry, at):
    with registry.batch():
        registry.report("G1", at, at=at)


@pytest.mark.parametrize("rival", ["G1", "G2"], ids=["in its way", "elsewhere"])
@pytest.mark.parametrize("command", [lambda r, at: r.report("G1", at, at=at), in_a_batch])
def test_an_interrupt_at_any_line_leaves_memory_and_store_alike(north, south, rival, command):
    send(north, "G1", "G", "H")
    send(south, "G2", "E", "F")
    for line in count(0, STRIDE):
        south.report(rival, 0, at=line)
        before = south.last_event
        raised = at_line(line, command, north, line + 0.5)
        north.annotate("and", "on")
        assert picture(north) == picture(south)
        assert north.last_event - before in (1, 2)[not raised :]
        if not raised:
            break
    north.history.verify()


def test_a_signal_handler_may_close_in_the_middle_of_a_command(postgres_url, opened, unhurried):
    south = opened(postgres_url, NETWORK, bureau="South")
    south.place(Train("G1", 200), "G", "H", head=3000, reason="seen", at=0)
    for line in count(0, 5 * STRIDE):
        north = opened(postgres_url, bureau="North")
        south.report("G1", 3000, at=line)
        called = True
        with suppress(TrainregError):
            called = call_at_line(line, north.close, north.report, "G1", 3001, 9, line)
            assert south.train("G1").head == 3001
        if not called:
            break
        eventually(lambda north=north: not north.writing)
        north.check()
    south.history.verify()


def test_a_day_played_by_a_process_for_each_bureau_is_the_same_as_by_one(postgres_url, opened):
    replay = Replay(demo_timetable())
    batches, tally, trains = day.script_of(replay, [moment := 8 * 3600 + 0.5])
    open_registry(postgres_url, replay.network).close()
    day.play(postgres_url, batches)
    history = opened(postgres_url, read_only=True).history
    assert (day.tally_of(history) == tally, tally.handovers.total() > 10) == (True, True)
    assert [state.as_dict() for state in history.at(moment).trains()] == trains[moment] != []


def test_a_forked_child_stands_by_for_its_parents_bureau(postgres_url, opened):
    program = """
north = open_registry(path, NETWORK, bureau="North", lease=600)
north.register(Train("G1", 200), "A")
if os.fork():
    os._exit(0)
north.take_over(timeout=20)
north.retire("G1")
print(north.bureau, north.count())
"""
    south = opened(postgres_url, traffic.NETWORK, bureau="South")
    assert elsewhere(program, postgres_url).split() == ["North", "0"]
    assert ("G1" in south, south.last_event, south.writing) == (False, 2, True)
