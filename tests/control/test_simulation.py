"""Safety is judged on where the trains truly are, which the controller never sees."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg import Line, Network, Registry, Train, errors
from trainreg.control import Controller, Following, Simulation, Zone, follow, safe_distance
from trainreg.dynamics import Brake, CannotStopError
from trainreg.network.profile import Profile

POSTS = {"A": 0, "B": 1500, "C": 1900, "D": 4000}
END = 4000


def line(tracks=2, **profile):
    profile = Profile(0, END, **profile)
    return Registry(Network([Line("L", list(POSTS.items()), tracks=tracks, profile=profile)]))


def metro(name, length=132, top=22, service=0.9):
    return Train(name, length, max_speed=top, service_rate=service, emergency_rate=service + 0.3)


def watch(simulation, trains, margin, zones=(), seconds=6000):
    """Run to the end. Trains named 'u…' run up from D, and the others down from A."""
    for _ in range(seconds):
        simulation.run(1)
        moving = simulation.trains()
        for up in (False, True):
            way = sorted((m.head, name) for name, m in moving.items() if (name[0] == "u") == up)
            for (rear, _), (front, leader) in pairwise(way):
                assert front - trains[leader].length - rear >= margin - 1e-6
        spans = []
        for name, motion in moving.items():
            assert motion.head <= motion.authority + 1e-6
            assert motion.speed <= trains[name].max_speed + 1e-6
            ends = motion.head - trains[name].length, motion.head
            spans.append(sorted(END - end for end in ends) if name[0] == "u" else ends)
        for zone in zones:
            assert sum(low <= zone.end and high >= zone.start for low, high in spans) <= zone.limit
        yield moving
        if not moving and not simulation.waiting:
            break
    assert simulation.finished.keys() == trains.keys()
    assert simulation.incidents == ()


@given(st.data())
def test_from_a_safe_start_nothing_is_ever_breached(data):
    draw = data.draw
    slopes = draw(st.lists(st.floats(-0.03, 0.03), min_size=5, max_size=5))
    gradients = [(800 * n, 800 * n + 800, slope) for n, slope in enumerate(slopes)]
    registry = line(gradients=gradients, limits=[(2500, 2900, draw(st.integers(8, 50)))])
    start, margin = draw(st.integers(100, 3000)), draw(st.integers(1, 150))
    zone = Zone("z", "L", start, start + draw(st.integers(1, 900)), limit=draw(st.integers(1, 2)))
    blocks = draw(st.sampled_from([None, {("A", "B"): [700], ("C", "D"): [500, 1200]}]))
    error = draw(st.sampled_from([0, 10]))
    controller = Controller(
        registry, margin=margin, zones=[zone], position_error=error, blocks=blocks
    )
    controller.activate_zone("z")
    simulation = Simulation(
        controller,
        mode=draw(st.sampled_from(["hard-wall", "soft-wall", "no-wall"])),
        period=draw(st.sampled_from([3, 7])),
        loss=draw(st.sampled_from([0, 0.2, 0.5])),
        delay=draw(st.sampled_from([0, 2, 12])),
        seed=draw(st.integers(0, 1000)),
    )
    trains = {}
    for name in ["d1", "d2", "d3", "u1", "u2"]:
        sizes = st.integers(40, 600), st.integers(10, 45), st.floats(0.45, 1.2)
        trains[name] = metro(name, *map(draw, sizes))
        stops = draw(st.dictionaries(st.sampled_from("BC"), st.integers(0, 40)))
        simulation.add(trains[name], *("DA" if name[0] == "u" else "AD"), stops=stops)
    for _ in watch(simulation, trains, margin, [zone]):
        pass
    registry.check()


@given(
    st.sampled_from(["hard-wall", "soft-wall"]),
    st.floats(1, 45),
    st.floats(-0.03, 0.03),
    st.floats(0.5, 1.1),
    st.floats(0.3, 1.5),
)
def test_the_start_decides_between_quiet_and_emergency(mode, speed, slope, rate, share):
    train = Following(Brake(rate), Brake(rate + 0.3))
    service, emergency = (
        safe_distance("hard-wall", speed, brake, gradient=slope, margin=0)
        for brake in (train.service, train.emergency)
    )
    room = service * share
    result = follow(mode, train, speed=speed, length=100, leader_tail=160 + room, gradient=slope)
    assert result.leader_run == pytest.approx(service)
    if room > emergency + 1e-6:
        assert result.least_gap >= 60 - 1e-6
        assert all(incident.action == "service_brake" for incident in result.incidents)
    if room > service + 1e-6:
        assert result.incidents == ()
    if room < emergency - 1e-6:
        assert result.incidents == ((0, "follower", "too_close", "emergency_brake"),)
        assert result.follower_run == pytest.approx(emergency)


def test_a_start_inside_the_margin_is_an_emergency_even_at_rest():
    simulation = Simulation(Controller(line()))
    simulation.add(metro("1"), "A", "D", head=500)
    simulation.add(metro("2"), "A", "D", head=350)
    simulation.run(5)
    assert simulation.incidents == ((0, "2", "too_close", "emergency_brake"),)
    assert simulation.trains()["2"].head == 350


def test_a_train_runs_through_stations_and_keeps_to_a_limit():
    simulation = Simulation(Controller(line(limits=[(2500, 2900, 10)])))
    trains = {"1": metro("1")}
    simulation.add(trains["1"], "A", "D")
    run = [moving["1"] for moving in watch(simulation, trains, 60) if moving]
    assert {m.speed for m in run if 600 < m.head < 1600} == {22}
    slow = [m.speed for m in run if 2500 <= m.head <= 2900 + 132]
    assert 9 < min(slow) <= max(slow) <= 10 + 1e-6


def test_trains_cross_on_a_single_track():
    simulation = Simulation(Controller(line(tracks=1)), loss=0.2, delay=4)
    trains = {name: metro(name) for name in ("d", "u")}
    simulation.add(trains["d"], "A", "D")
    simulation.add(trains["u"], "D", "A")
    for moving in watch(simulation, trains, 60):
        if len(moving) == 2:
            heads = moving["d"].head, END - moving["u"].head
            assert not any(a < min(heads) and max(heads) < b for a, b in pairwise(POSTS.values()))


def test_a_queue_forms_behind_a_halted_train_and_clears():
    registry = line()
    simulation = Simulation(Controller(registry))
    for name, head in [("1", 1000), ("2", 200)]:
        simulation.add(metro(name), "A", "D", head=head, speed=20)
    simulation.halt("1")
    simulation.run(120)
    assert 60 <= registry.train("1").tail - registry.train("2").head <= 62
    simulation.resume("1")
    simulation.run(500)
    assert (list(simulation.finished), registry.count()) == (["1", "2"], 0)


def test_without_radio_a_train_stops_within_its_last_authority():
    registry = line()
    simulation = Simulation(Controller(registry), loss=1)
    simulation.add(metro("1"), "A", "D", head=200, speed=22)
    simulation.run(200)
    assert simulation.trains()["1"][:3] == (1500, 0, 1500)
    assert registry.train("1").head == 200


def test_a_seed_repeats_a_run():
    def finish(seed):
        simulation = Simulation(Controller(line()), loss=0.4, delay=9, seed=seed)
        for name in "123":
            simulation.add(metro(name), "A", "D")
        simulation.run(2000)
        return simulation.finished

    assert finish(1) == finish(1) != finish(2)


def test_a_train_that_cannot_stop_is_refused_by_name():
    simulation = Simulation(Controller(line(gradients=[(3000, 3500, -0.04)])))
    with pytest.raises(CannotStopError, match="train 'heavy' cannot stop on a gradient of -40‰"):
        simulation.add(metro("heavy", service=0.3), "A", "D")
    simulation.add(metro("heavy", service=0.3), "D", "A")


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda s: s.add(Train("2", 100), "A", "D"), "needs max_speed"),
        (lambda s: s.add(metro("1"), "A", "D"), "added already"),
        (lambda s: s.add(metro("2"), "A", "A"), "starts and ends"),
        (lambda s: s.add(metro("2"), "A", "B", stops={"C": 5}), "unknown stop"),
        (lambda s: s.add(metro("2"), "A", "B", speed=5), "starts from rest"),
        (lambda s: s.halt("2"), "unknown train"),
        (lambda s: Simulation(Controller(line()), loss=2), "probability"),
    ],
)
def test_refusals(wrong, message):
    simulation = Simulation(Controller(line()))
    simulation.add(metro("1"), "A", "D")
    with pytest.raises(errors.TrainregError, match=message):
        wrong(simulation)


def test_a_registry_that_overrides_report_sees_every_one():
    heads = []

    class Logged(Registry):
        def report(self, train_id, head, *rest):
            heads.append(head)
            return super().report(train_id, head, *rest)

    simulation = Simulation(Controller(Logged(Network([Line("L", [("A", 0), ("B", 50_000)])]))))
    train = Train("G1", 200, max_speed=20, service_rate=0.9, emergency_rate=1.2)
    simulation.add(train, "A", "B", head=1000, speed=20)
    simulation.run(29)
    assert heads == [1000, 1140, 1280, 1420, 1560]
