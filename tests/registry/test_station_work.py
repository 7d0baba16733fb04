import pytest

from trainreg import Train, errors, events

FREIGHT = Train("F1", 500, locomotive_mass=150e3, vehicle_mass=2000e3, address="192.0.2.1")


def sizes(state):
    return state.length, state.locomotive_mass, state.vehicle_mass


@pytest.fixture(autouse=True)
def freight(registry):
    registry.register(FREIGHT, "A", direction="down", platform="3")


def test_attach_and_detach_change_length_and_mass(registry, heard, refused):
    registry.attach("F1", 100, vehicle_mass=400e3)
    registry.detach("F1", 20, locomotive_mass=150e3)
    state = registry.train("F1")
    assert (sizes(state), state.tail) == ((580, 0, 2400e3), -580)
    assert [type(event) for event in heard] == [events.Attached, events.Detached]
    assert heard[0].previous == FREIGHT
    refused(errors.InvalidValueError, "length of 580", registry.detach, "F1", 580)
    refused(errors.InvalidValueError, "it has 0", registry.detach, "F1", 1, locomotive_mass=1)
    refused(errors.InvalidValueError, "more than zero", registry.attach, "F1", -5)


def test_split_and_join_keep_the_totals(registry, heard):
    part = Train("F3", 200, vehicle_mass=800e3, address="192.0.2.3")
    registry.split("F1", part)
    assert sizes(registry.train("F1")) == (300, 150e3, 1200e3)
    state = registry.train("F3")
    assert (state.station, state.direction, state.platform) == ("A", "down", "3")
    registry.join("F1", "F3")
    assert [state.record for state in registry.trains()] == [FREIGHT]
    kinds = [events.Split, events.Registered, events.Retired, events.Joined]
    assert [type(event) for event in heard] == kinds


def test_only_whole_trains_in_one_station_join(registry, refused):
    registry.register(Train("F3", 200), "B")
    registry.register(Train("F5", 200), "A")
    registry.report("F5", 0, tail=-300)
    refused(errors.WrongStageError, "in station 'B'", registry.join, "F1", "F3")
    refused(errors.InvalidValueError, "itself", registry.join, "F1", "F1")
    refused(errors.TrainNotWholeError, "F5", registry.join, "F1", "F5")


def test_a_number_changes_and_is_shared_while_the_id_stays(registry):
    registry.register(Train("F3", 200, number="K7"), "B")
    registry.renumber("F1", "K7")
    assert [state.id for state in registry.trains(number="K7")] == ["F1", "F3"]
    assert registry.trains(number="F1") == []


def test_neighbours_hear_of_a_new_address(registry, send, heard, refused):
    for name in ("G1", "G3", "G5", "G7"):
        send(name, "A", "B")
    heard.clear()
    registry.change_address("G3", "cab.example:4000")
    assert [event.train_id for event in heard] == ["G3", "G1", "G5"]
    assert registry.train("G1").rear_address == "cab.example:4000"
    assert registry.neighbours("G5")[0].address == "cab.example:4000"
    assert registry.trains(address="radio-G3") == []
    refused(errors.AddressInUseError, "F1", registry.change_address, "G3", "192.0.2.1")


def test_reverse_and_platform(registry):
    registry.reverse("F1")
    registry.set_platform("F1", "II")
    (state,) = registry.trains(station="A", direction="up")
    assert state.platform == "II"
    registry.begin_departure("F1", "B")
    registry.enter_section("F1")
    assert registry.train("F1").platform is None


def test_no_station_work_in_a_section(registry, send, refused):
    send("G1", "A", "B")
    for command, args in [
        (registry.attach, ["G1", 10]),
        (registry.split, ["G1", Train("G3", 10)]),
        (registry.amend, [Train("G1", 10)]),
        (registry.renumber, ["G1", "G2"]),
        (registry.reverse, ["G1"]),
        (registry.set_platform, ["G1", "1"]),
    ]:
        refused(errors.WrongStageError, "in the section", command, *args)


def test_a_join_is_later_than_both_trains(registry, refused):
    registry.register(Train("F3", 200), "A", at=100)
    refused(errors.TimeOrderError, "F3", registry.join, "F1", "F3", at=50)
    refused(errors.TimeOrderError, "F3", registry.join, "F3", "F1", at=50)
    registry.join("F1", "F3")
    assert registry.train("F1").time == 100
