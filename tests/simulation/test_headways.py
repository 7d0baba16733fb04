"""The simulation against the calculated headway, with which it shares no arithmetic."""

import pytest
from attrs import evolve

from tests.simulation.days import UNIT, service, timetable
from trainreg.dynamics import run
from trainreg.network import Profile
from trainreg.planning import Signalling, headway
from trainreg.simulation import BlockSystem, Simulator

# It is soon at its top speed, so that the open line and not the start sets its headway.
BRISK = evolve(UNIT, max_speed=70, effort=8e5, power=None)
LENGTH = 30_000
POSTS = [("A", 0), ("B", LENGTH)]
CALCULATED = {"hard-wall": "moving", "quasi": "quasi_moving"}


def system_of(name):
    return BlockSystem(name, block_length=1500) if name in ("quasi", "fixed") else BlockSystem(name)


def stream(interval, system, start):
    """The most seconds that a train of a stream has lost on the open line. All run flat out."""
    trains = [service(str(n), "AB", start + n * interval, hop=300) for n in range(3)]
    # This one sets the clock of the authorities going.
    trains.append(service("other", "BA", 0, hop=300))
    outcome = Simulator(timetable(*trains, posts=POSTS), stock=BRISK).run(system_of(system))
    passing = []
    for journey in list(outcome._day.journeys.values())[:3]:
        times, heads = journey.vehicle.trace[::2], journey.vehicle.trace[1::2]
        time, head = max((t, h) for t, h in zip(times, heads, strict=True) if h < LENGTH - 10_000)
        passing.append(time - head / BRISK.max_speed - journey.trip.departures[0])
    return max(passing) - passing[0]


@pytest.mark.parametrize("system", ["moving", "hard-wall", "relative", "quasi", "fixed"])
def test_the_least_headway_on_plain_line_is_the_calculated_one(system):
    alone = run(BRISK, Profile(0, LENGTH), final_speed=None)
    calculated = headway(alone, signalling=Signalling(CALCULATED.get(system, system))).time
    # A headway must hold however the trains fall between two authorities.
    loose, tight = (
        max(stream(calculated * share, system, start) for start in (100, 103, 106))
        for share in (1.05, 0.95)
    )
    assert loose < 0.1 < tight


def test_compression_adds_up_the_least_headways():
    trains = [service(str(n), "AB", 600 * n, hop=300) for n in range(12)]
    simulator = Simulator(timetable(*trains, posts=POSTS), stock=UNIT)
    shares = []
    for system in ("relative", "moving", "quasi", "fixed"):
        (track,) = simulator.capacity(system_of(system))
        assert (track.origin, track.track, track.trains, track.both_ways) == ("A", 1, 12, False)
        assert track.occupied == pytest.approx(12 * track.least_headway)
        assert track.peak == pytest.approx(6 * track.least_headway / 3600)
        shares.append(track.day)
    assert shares == sorted(shares) and shares[0] < shares[-1]
    alone = run(UNIT, Profile(0, LENGTH))
    assert track.least_headway == pytest.approx(
        headway(alone, signalling=Signalling("fixed")).time, rel=0.01
    )


def test_opposing_trains_take_single_track_one_at_a_time():
    trains = service("down", "AB", 0, hop=900), service("up", "BA", 2000, hop=900)
    (track,) = Simulator(timetable(*trains, posts=POSTS, tracks=1)).capacity()
    assert track.both_ways and track.occupied == pytest.approx(2 * 909, rel=0.02)


def test_the_peak_hour_does_not_depend_on_a_train_hours_later():
    hour = service("down", "AB", 0, hop=900), service("up", "BA", 2000, hop=900)
    night = service("night", "BA", 50_000, hop=900)
    (track,) = Simulator(timetable(*hour, night, posts=POSTS, tracks=1)).capacity()
    assert track.peak == pytest.approx(2 * 909 / 3600, rel=0.02)
