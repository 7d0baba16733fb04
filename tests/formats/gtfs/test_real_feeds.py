from datetime import date
from itertools import pairwise

import pytest

from tests.formats.gtfs.feeds import snapshot, update
from trainreg import Stage
from trainreg.formats import read_timetable
from trainreg.formats.gtfs import Realtime
from trainreg.timetable import Replay

CALTRAIN, TUESDAY = "gtfs/caltrain-2017.zip", date(2017, 7, 25)
SEVENS = [f"realtime/nyc-7-{time}.pb" for time in (112825, 112855, 112925, 112955)]


@pytest.mark.parametrize(
    ("name", "day", "trains", "completed", "conflicts"),
    [
        (CALTRAIN, "2017-07-25", 92, 92, 0),
        ("gtfs/nyc-subway.zip", "2018-06-25", 6831, 6831, 1),
        ("gtfs/rapid-kl.zip", "2019-01-01", 2497, 2497, 0),
        ("gtfs/amtrak.zip", "2021-10-05", 519, 519, 1),
        ("gtfs/ktmb.zip", "2025-01-06", 133, 107, 1),
        ("realtime/caltrain-2023.zip", "2023-11-07", 104, 104, 0),
    ],
)
def test_every_train_completes_or_is_named(cli, data, name, day, trains, completed, conflicts):
    result = cli("replay", data(name), "--date", day, "--json").json
    assert (result["trains"], result["completed"]) == (trains, completed)
    assert len(result["conflicts"]) == conflicts
    assert len({p["service"] for p in result["problems"]} - {None}) == trains - completed


def test_amtrak_s_trips_are_half_as_many_trains(data):
    runs = Replay(read_timetable(data("gtfs/amtrak.zip"), date=date(2021, 10, 5))).runs
    today = [run for run in runs if run.day == 0]
    assert len(today) == 266
    assert {run.service.number for run in today if run.carried} == {"27", "28", "421", "448", "449"}


def test_a_feed_of_buses_says_so(cli, data):
    outcome = cli("replay", data("gtfs/spec-sample.zip"))
    assert outcome.status == 1
    assert "no rail service" in outcome.err


def test_a_date_without_service_names_those_with_one(cli, data):
    outcome = cli("replay", data(CALTRAIN), "--date", "2030-01-01")
    assert outcome.status == 1
    assert "2017-07-15 to 2019-07-20" in outcome.err


def test_a_bullet_goes_through_every_station_that_it_skips(data):
    timetable = read_timetable(data(CALTRAIN), date=TUESDAY)
    network, player = timetable.network, Replay(timetable).player(0)
    bullet = next(s for s in timetable.services if s.line == "Baby Bullet")
    history = {}

    def hear(event):
        state = getattr(event, "state", None)
        if state and state.service == bullet.name and state.stage is Stage.IN_STATION:
            history[state.station] = None

    player.registry.subscribe(hear)
    player.advance(bullet.calls[-1].departure)
    assert (len(network.stations), len(network.sections)) == (31, 30)
    way = network.route(bullet.calls[0].station, bullet.calls[-1].station)
    assert list(pairwise(history)) == [(leg.origin, leg.destination) for leg in way]
    assert len(history) > 3 * len(bullet.calls)


def test_the_caltrain_positions_are_all_placed(cli, data):
    static, positions = data("realtime/caltrain-2023.zip"), data("realtime/caltrain-positions.pb")
    rows = {row["id"]: row for row in cli("query", static, "--realtime", positions, "--json").json}
    assert len(rows) == 14
    assert rows["310"]["station"] == "Burlingame"
    assert (rows["410"]["from"], rows["410"]["to"]) == ("California Avenue", "San Antonio")
    assert (rows["411"]["from"], rows["411"]["to"]) == ("San Antonio", "California Avenue")


def test_files_follow_one_flag_or_each_its_own(cli, data):
    static = data("realtime/caltrain-2023.zip")
    first, second = (data(f"realtime/caltrain-{k}.pb") for k in ("trip-updates", "positions"))
    one = cli("query", static, "--realtime", first, second, "--json")
    assert one == cli("query", static, "--realtime", first, "--realtime", second, "--json")
    assert len(one.json) == 14
    assert "waiting: train '128' starts in 31 min" in one.err


def test_files_in_the_wrong_places_are_refused(cli, data):
    static, positions = data("realtime/caltrain-2023.zip"), data("realtime/caltrain-positions.pb")
    for arguments, cause in [
        ((positions, "--realtime", static), "needs a static GTFS feed"),
        ((static, "--realtime", static), "it is a zip archive"),
        ((static, positions), "is --realtime missing"),
        ((static, "--realtime", "absent.pb"), "absent.pb: No such file"),
    ]:
        outcome = cli("query", *arguments)
        assert (outcome.status, outcome.out) == (1, "")
        assert cause in outcome.err


def test_the_subway_is_followed_after_its_calendar_has_expired(data):
    live = Realtime(data("gtfs/nyc-subway.zip"))
    for name in SEVENS:
        outcome = live.apply(data(name))
        live.registry.check()
        assert len(outcome.placed) == live.registry.count(line="7") == 27
        assert {note.kind for note in outcome.notes} <= {"unknown", "finished"}
    assert live.registry.train("065240_7..S").station == "5 Av"

    outcome = live.apply(data("realtime/nyc-duplicate-ids.pb"))
    live.registry.check()
    assert sum(note.kind == "repeated" for note in outcome.notes) == 9
    assert {"047550_7..S", "047550_7..S#2"} <= set(outcome.placed)


def test_a_feed_that_keeps_time_agrees_with_the_replay(data):
    """One gives commands as they fall due, and the other infers them every seven minutes."""
    timetable = read_timetable(data(CALTRAIN), date=TUESDAY)
    player, live = Replay(timetable).player("06:00"), Realtime(data(CALTRAIN))
    compared = 0
    for seconds in range(6 * 3600 + 17, 10 * 3600, 420):
        player.advance(seconds)
        player.report()
        states = player.registry.trains()
        updates = [update(state.service, delay=0) for state in states]
        live.apply(snapshot(int(timetable.origin) + seconds, *updates))
        live.registry.check()
        assert live.registry.count() == len(states)
        for state in states:
            followed = live.registry.train(state.id)
            # A train that the timetable has alongside another is kept behind its tail.
            assert followed.post == pytest.approx(state.post, abs=700 if followed.front else 25)
            compared += 1
    assert compared > 300
