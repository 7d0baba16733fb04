"""Delays, forecasts and punctuality. Each train is booked 500 s a section and 60 s a stop."""

import pytest

from tests.tracking.scoring import forecast_errors
from tests.tracking.test_tracker import CALLS, NETWORK, see
from trainreg import Registry
from trainreg.errors import UnknownTrainError
from trainreg.formats.as_run import read_recording
from trainreg.timetable import Service, Timetable
from trainreg.tracking import Tracker

STARTS = {"G1": 1000, "G3": 1200, "G5": 3000, "G7": 5000, "G9": 7000}
PLAN = Timetable(
    NETWORK,
    [Service(n, [(s, a + t, d + t) for s, a, d in CALLS]) for n, t in STARTS.items()],
)


@pytest.fixture
def tracker():
    return Tracker(Registry(NETWORK), plan=PLAN)


def ahead(tracker, train):
    return [
        (p.station, round(p.arrival), round(p.departure)) for p in tracker.progress(train).forecast
    ]


def test_with_nothing_learnt_the_delay_is_carried_on(tracker):
    see(tracker, "G1 1120 Ad")
    assert tracker.progress("G1").delay == 120
    assert ahead(tracker, "G1") == [("B", 1620, 1680), ("C", 2180, 2240), ("D", 2740, 2740)]
    see(tracker, "G1 1400 K5+000")
    assert (tracker.progress("G1").delay, ahead(tracker, "G1")[0]) == (150, ("B", 1650, 1710))


def test_an_early_train_waits_at_its_stop(tracker):
    see(tracker, "G1 1000 Ad", "G1 1200 K8+000")
    assert ahead(tracker, "G1")[:2] == [("B", 1300, 1560), ("C", 2060, 2120)]


def test_a_train_that_is_overdue_arrives_no_sooner_than_now(tracker):
    see(tracker, "G1 1000 Ad")
    tracker.advance(1800)
    assert (tracker.progress("G1").delay, ahead(tracker, "G1")[0]) == (0, ("B", 1800, 1860))


def test_it_learns_from_the_trains_before(tracker):
    for name in ("G1", "G5", "G7"):
        start = STARTS[name]
        see(tracker, f"{name} {start} Ad", f"{name} {start + 700} Ba", f"{name} {start + 730} Bd")
        see(tracker, f"{name} {start + 1790} Da")
    see(tracker, "G9 7000 Ad")
    _, arrival, departure = ahead(tracker, "G9")[0]
    assert (arrival, departure - arrival) == (pytest.approx(7700, abs=5), pytest.approx(30, abs=3))


def test_no_train_passes_the_one_ahead_in_its_queue(tracker):
    see(tracker, "G1 1000 Ad", "G3 1200 Ad", "G1 1400 K2+000")
    assert ahead(tracker, "G1")[0][1] == ahead(tracker, "G3")[0][1] == 1800
    assert tracker.progress("G3").delay == 0


def test_nor_one_that_has_no_plan(tracker):
    see(tracker, "goods 900 Ad")
    see(tracker, "goods 1000 K1+000", speed=10)
    see(tracker, "G1 1010 Ad")
    assert (ahead(tracker, "goods"), ahead(tracker, "G1")[0][1]) == ([], 1900)


def test_estimated_positions_keep_to_the_queue():
    slow, fast = [("A", 0, 0), ("B", 1000, 1000)], [("A", 100, 100), ("B", 300, 300)]
    plan = Timetable(NETWORK, [Service("slow", slow), Service("fast", fast)])
    tracker = Tracker(Registry(NETWORK), plan=plan)
    see(tracker, "slow 0 Ad", "fast 100 Ad")
    tracker.advance(250)
    tracker.estimate_positions()
    assert (see(tracker), tracker.notes) == ({"slow": "AB 2500", "fast": "AB 2300"}, [])


def test_delays_are_filtered_and_sorted(tracker):
    see(tracker, "G1 1060 Ad", "G3 1500 Ad", "extra 1600 Dd", "G1 2150 Ca")

    def found(**options):
        return [(train.id, train.delay) for train in tracker.delays(**options)]

    assert found() == [("G3", 300), ("G1", 90), ("extra", None)]
    assert found(sort="id", at_least=60) == [("G1", 90), ("G3", 300)]
    assert found(bureau="North") == [("G3", 300)]
    with pytest.raises(UnknownTrainError, match="did you mean"):
        tracker.progress("G11")


def test_punctuality_counts_the_arrivals_that_were_seen(tracker):
    see(tracker, "G1 1000 Ad", "G3 1200 Ad", "G1 1560 Ba", "G1 2460 Ca", "G1 2920 Da", "G3 3020 Da")
    rows = [(r.name, r.arrivals, r.on_time, r.mean_delay) for r in tracker.punctuality("bureau")]
    assert rows == [("North", 1, 1, 60), ("South", 3, 2, 300)]
    assert [(r.name, r.share) for r in tracker.punctuality(within=100)] == [("Coast", 0.25)]
    assert tracker.progress("G1").times[1] == ("B", 1500, 1560, 1560, pytest.approx(1960), True)


def test_on_a_real_day_it_beats_carrying_the_delay_forward(data):
    count, own, carried = forecast_errors(
        read_recording(data("as-run/israel-2013-01-01.csv")), 3600
    )
    assert count > 2000
    assert own < 0.7 * carried
