"""Writers that lack each other's entries must do just what one registry does."""

from random import Random

import pytest
from hypothesis import settings

from tests.journal.bureaus.railway import NETWORK, draw, give, picture, send
from trainreg import Registry, Train, TrainregError, errors

DEEP = settings().max_examples > 100


def outcome(call, *arguments, **options):
    try:
        return call(*arguments, **options)
    except TrainregError as error:
        return type(error), str(error)


@pytest.mark.parametrize("seed", range(60 if DEEP else 2))
def test_any_traffic_has_the_outcomes_and_events_of_one_registry(
    seed, writers, opened, postgres_url, many_snapshots
):
    one, random, expected = Registry(NETWORK), Random(seed), []
    one.subscribe(expected.append)
    heard = {name: [] for name in writers}
    for name, writer in writers.items():
        writer.subscribe(heard[name].append)
    for at in range(1500 if DEEP else 500):
        bureau, name, arguments, options = draw(random, one)
        options = options | {"at": at}
        if name != "report" and random.random() < 0.1:
            options["key"] = f"k{at}"
        due = outcome(getattr(one, name), *arguments, **options)
        got = outcome(give, writers, bureau, name, *arguments, **options)
        assert got == due, (at, name)
    ministry = opened(postgres_url, read_only=True)
    for name, writer in writers.items():
        writer.catch_up()
        assert heard[name] == expected
        assert picture(writer) == picture(ministry) == picture(one)
    assert [*ministry.history.events()] == expected
    assert len(ministry.history.handovers()) > 3
    ministry.history.verify()


def test_commands_within_a_bureau_are_not_given_twice(postgres_url, opened, unhurried):
    """The clock is read once each time that a command is tried."""
    readings = []
    north, south = (
        opened(postgres_url, NETWORK, bureau=name, clock=lambda: readings.append(0) or 1)
        for name in ("North", "South")
    )
    north.catch_up()
    for writer, station in ((north, "A"), (south, "F")):
        writer.register(Train(station, 200, address=station), station)
    for command, *ways in (("begin_departure", "B", "E"), ("enter_section",), ("begin_arrival",)):
        getattr(north, command)("A", *ways[:1])
        getattr(south, command)("F", *ways[1:])
    assert len(readings) == 8


def test_a_train_that_overruns_a_station_locks_the_track_for_the_bureau_beyond(north, south):
    """H to E is South's alone, and yet this report of a train on it is in North's way."""
    north.register(Train("G1", 200), "G", at=0)
    send(south, "K9", "E", "H")
    north.catch_up()
    south.report("K9", 2900, 30, at=1)
    with pytest.raises(errors.TrackLockedError, match="'K9'"):
        north.begin_departure("G1", "H", at=2)
