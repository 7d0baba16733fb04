"""A ---- 10 km ---- B ---- 10 km ---- C ---- 10 km ---- D, unless a test says otherwise."""

from datetime import date

import pytest
from attrs import evolve

from tests.simulation.days import POSTS, UNIT, faults, service, timetable
from trainreg import Post, Registry, errors, events
from trainreg.dynamics import StallError, run
from trainreg.formats.source import read_timetable
from trainreg.network import Profile
from trainreg.simulation import BlockSystem, Delay, Simulator, SpeedRestriction, TrackClosure
from trainreg.timetable import Service

SYSTEMS = "moving", "hard-wall", "relative", "quasi", "fixed"
OVERTAKING = service("slow", "ABCD", 1000, 500, {"B": 600}), service("fast", "ABCD", 1400)


def results(outcome):
    return {each.id: each for each in outcome.results}


def order_at(outcome, station):
    times = {t.id: at.arrival for t in outcome.results for at in t.times if at.station == station}
    return sorted(times, key=times.get)


@pytest.mark.parametrize("system", SYSTEMS)
def test_trains_keep_their_times_and_overtake_where_planned(system):
    outcome = Simulator(timetable(*OVERTAKING)).run(system)
    assert (outcome.completed, outcome.total_delay, outcome.incidents) == (2, 0, ())
    assert (order_at(outcome, "B"), order_at(outcome, "C")) == (["slow", "fast"], ["fast", "slow"])
    start, stop = results(outcome)["slow"].times[:2]
    assert (start.departure, stop.departure) == (1000, 2100)
    assert stop.arrival == pytest.approx(1500, abs=5)
    assert outcome.platforms == {"A": 1, "B": 2, "C": 1, "D": 1}


def test_a_delay_falls_on_the_train_that_waits_its_turn():
    outcome = Simulator(timetable(*OVERTAKING), stock=UNIT).run("moving", [Delay("fast", 1200)])
    slow, fast = outcome.results
    assert order_at(outcome, "C") == ["fast", "slow"]
    assert (fast.losses[0], slow.losses[0][:2]) == (("delay", "fast", 1200), ("train", "fast"))
    assert outcome.worst_knock_on > outcome.knock_on == slow.delay > 300
    assert outcome.total_delay == slow.delay + fast.delay
    assert (outcome.affected, outcome.recovery) == (2, pytest.approx(slow.times[-1].arrival - 1400))


def test_first_come_does_not_wait():
    simulator = Simulator(timetable(*OVERTAKING), stock=UNIT, first_come=True)
    outcome = simulator.run("moving", [Delay("fast", 1200)])
    assert (order_at(outcome, "C"), outcome.knock_on) == (["slow", "fast"], 0)


@pytest.mark.parametrize(("least", "dwell"), [(None, 300), (40, 40)])
def test_a_late_train_keeps_its_dwell_unless_it_may_cut_it(least, dwell):
    simulator = Simulator(timetable(service("1", "ABC", 0, dwell=300)), least_dwell=least)
    stop = simulator.run("moving", Delay("1", 600)).results[0].times[1]
    assert stop.departure - stop.arrival == pytest.approx(dwell, abs=0.2)


def test_a_delay_on_the_way_stops_a_train_that_would_have_passed():
    outcome = Simulator(timetable(service("1", "ABC", 0))).run(
        "fixed", Delay("1", 500, station="B")
    )
    stop = outcome.results[0].times[1]
    assert stop.departure - stop.arrival == pytest.approx(500) and stop.departure >= 900


def test_a_late_train_runs_as_the_running_time_calculation_says():
    stock = evolve(UNIT, resistance=(3000, 30, 8), rotating_mass=1.08, power=3e6)
    slopes = [(3000, 14_000, 0.02), (20_000, 26_000, -0.008)]
    profile = Profile(0, 30_000, gradients=slopes, limits=[(16_000, 17_000, 20)])
    day = timetable(service("1", "AD", 0, hop=600), service("2", "DA", 0, hop=600), profile=profile)
    down, up = Simulator(day, stock=stock).run().results
    assert down.times[-1].arrival == pytest.approx(run(stock, profile).time, rel=0.015)
    assert up.times[-1].arrival == pytest.approx(
        run(stock, profile, start=30e3, end=0).time, rel=0.015
    )
    assert down.losses[0].kind == "running time"


def test_a_train_that_cannot_climb_is_refused_by_name():
    profile = Profile(0, 30_000, gradients=[(2000, 29_000, 0.035)])
    with pytest.raises(StallError, match="train '1' to 'D'"):
        Simulator(timetable(service("1", "AD", 0), profile=profile), stock=evolve(UNIT, effort=1e5))


def test_each_class_gets_a_train_that_can_just_keep_its_times():
    day = timetable(service("G1", "ABCD", 0, 250, 60), service("K1", "ABCD", 2000, 600, 60))
    simulator = Simulator(day)
    assumed = {each.name: each.stock for each in simulator.assumed_stock}
    assert assumed["G"].max_speed > 2 * assumed["K"].max_speed
    assert simulator.run().total_delay <= 5

    def slower(service):
        stock = assumed[service.name[0]]
        return evolve(stock, max_speed=stock.max_speed * 0.85)

    assert all(each.delay > 10 for each in Simulator(day, stock=slower).run().results)


def test_a_closure_holds_trains_until_it_ends():
    day = timetable(service("1", "ABC", 1000), service("2", "CBA", 1000))
    outcome = Simulator(day).run("moving", TrackClosure("B", "C", "0:15", "0:40", track=1))
    down, up = outcome.results
    assert 2400 <= down.times[1].departure <= 2409
    assert (down.losses[0][:2], up.delay, outcome.knock_on) == (("closure", "closure B–C"), 0, 0)


@pytest.mark.parametrize("system", ["relative", "fixed"])
def test_a_speed_limit_is_kept_even_by_a_train_that_it_surprises(system):
    simulator = Simulator(timetable(service("1", "ABCD", 1000, 300)), stock=UNIT)
    registry, speeds = Registry(simulator.network), []
    registry.subscribe(lambda e: speeds.append((e.at, e.state)), events.PositionReported)
    outcome = simulator.run(system, SpeedRestriction("B", "C", 10, 1750, 2000), registry=registry)
    assert max(s.speed for at, s in speeds if at >= 1750 and s.origin == "B") <= 10 + 1e-6
    assert outcome.results[0].losses[0][:2] == ("speed limit", "36 km/h B–C")
    assert outcome.incidents == ()


def test_a_service_waits_for_its_set():
    day = timetable(service("in", "AB", 0, block="x"), service("out", "BA", 1000, block="x"))
    late, next_one = Simulator(day).run("moving", Delay("in", 900)).results
    assert next_one.times[0].departure == pytest.approx(late.times[1].arrival + 300, abs=0.2)
    assert next_one.losses[0][:2] == ("train", "in")


def test_a_train_reverses_and_changes_its_number_on_a_dated_day():
    calls = [("A", 0, 0), ("B", 400, 700, "2"), ("A", 1100, 1100)]
    simulator = Simulator(evolve(timetable(Service("1", calls)), date=date(2025, 3, 4)))
    registry, numbers = Registry(simulator.network), []
    registry.subscribe(lambda event: numbers.append(event.state.number), events.EnteredSection)
    outcome = simulator.run(registry=registry)
    assert (numbers, outcome.completed, outcome.incidents) == (["1", "2"], 1, ())
    assert outcome.total_delay < 10


def test_a_plan_that_crosses_at_a_halt_is_run_all_the_same():
    posts = [POSTS[0], Post("B", 10_000, platforms=["1"]), POSTS[2]]
    trains = service("down", "ABC", 0, dwell=120), service("up", "CBA", 0, dwell=120)
    outcome = Simulator(timetable(*trains, posts=posts, tracks=1)).run()
    assert (outcome.completed, outcome.deadlock) == (2, None)
    assert "went out of turn" in outcome.notes[0]


def test_given_blocks_and_aspects_slow_a_train_that_cannot_stop_in_them():
    simulator = Simulator(timetable(service("1", "AD", 0, 800)), stock=UNIT)
    three, four = (simulator.run(BlockSystem("fixed", block_length=700, aspects=n)) for n in (3, 4))
    assert three.total_delay > four.total_delay + 30
    assert three.results[0].losses[0].kind == "signals"


def test_blocks_follow_the_signals_or_else_suit_the_speed():
    simulator = Simulator(timetable(service("1", "AB", 0)), stock=UNIT)
    laid = simulator.run(BlockSystem("fixed", signals={"Coast": {"down": [2000, "K7+000"]}}))
    assert laid.block_lengths == (2000, 5000)
    assert simulator.run(BlockSystem("fixed", aspects=3)).block_lengths == (1250, 1250)
    assert simulator.run("fixed").aspects == 4


@pytest.mark.parametrize("seed", range(12))
def test_an_untidy_day_ends_safely(seed):
    assert faults(seed) == []


@pytest.mark.parametrize("first_come", [False, True])
def test_a_real_single_track_line_completes(data, first_come):
    day = read_timetable(data("graphs/dacheng.pyetgr"), tracks=1)
    outcome = Simulator(day, first_come=first_come).run("moving", Delay("K4567", 3000))
    assert (outcome.completed, outcome.notes, outcome.incidents) == (14, (), ())


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda s: s.run("floating"), "must be one of"),
        (lambda s: BlockSystem("fixed", aspects=5), "3 or 4"),
        (lambda s: BlockSystem("fixed", block_length=1.5), "in metres"),
        (lambda s: BlockSystem("moving", aspects=3), "no blocks"),
        (lambda s: s.run(BlockSystem("fixed", signals={"Cost": [1]})), "unknown line"),
        (lambda s: s.run("moving", Delay("fsat", 5)), "did you mean 'fast'"),
        (lambda s: s.run("moving", Delay("fast", -5)), "zero or more"),
        (lambda s: s.run("moving", Delay("fast", 5, station="D")), "leaves"),
        (lambda s: s.run("moving", TrackClosure("A", "B", 0, 9, track=3)), "no track 3"),
        (lambda s: s.run("moving", TrackClosure("A", "B", 0, None)), "needs an end"),
        (lambda s: s.run("moving", SpeedRestriction("A", "A", 5)), "two stations"),
        (lambda s: s.run("moving", ["late"]), "a disturbance is"),
        (lambda s: Simulator("demo"), "needs a Timetable"),
    ],
)
def test_refusals(wrong, message):
    with pytest.raises(errors.TrainregError, match=message):
        wrong(Simulator(timetable(*OVERTAKING)))


def test_a_night_closure_counts_the_train_of_the_day_before():
    night = service("night", "ABCD", 86_200, dwell=60)
    simulator = Simulator(evolve(timetable(night), daily=True))
    assert [each.id for each in simulator.run().results] == ["night"]
    outcome = simulator.run("moving", TrackClosure("B", "C", "0:00", "1:00"))
    held = results(outcome)["night@-1"]
    assert held.losses[0].kind == "closure" and held.delay == pytest.approx(3340, abs=100)
    assert (outcome.completed, outcome.punctual, outcome.affected) == (1, 1, 1)
    assert outcome.total_delay == held.delay and outcome.recovery > 3600
    outcome = simulator.run("moving", TrackClosure("B", "C", "24:00", "25:00"))
    assert [(each.id, each.delay > 3000) for each in outcome.results] == [("night", True)]


def test_a_delay_where_a_train_ends_is_refused_as_that():
    with pytest.raises(errors.InvalidValueError, match="'1' ends at 'B'"):
        Simulator(timetable(service("1", "AB", 0))).check("moving", Delay("1", 60, station="B"))


def test_first_come_keeps_a_wait_that_is_not_published():
    slow = Service("slow", [("A", 0, 0), ("C", 3000, 3000)], category="K")
    fast = [service(f"G{n}", "ABC", start, hop=300) for n, start in enumerate((1000, 1400, 1800))]
    outcome = Simulator(timetable(slow, *fast), stock=UNIT, first_come=True).run()
    wait = results(outcome)["slow"].times[1]
    assert wait.planned_departure > wait.planned_arrival
    assert (order_at(outcome, "C"), outcome.punctual) == (["G0", "G1", "G2", "slow"], 4)
