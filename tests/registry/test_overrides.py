import pytest

from trainreg import Alarm, Train, errors, events


def order(registry, *way):
    return [state.id for state in registry.section(*way)]


def test_trains_first_seen_at_noon_fall_into_order(registry, heard):
    for name, head in [("middle", 5000), ("last", 1000), ("first", 9000), ("second", 7000)]:
        train = Train(name, 200, address=f"radio-{name}")
        registry.place(train, "A", "B", head=head, reason="start of shift")
    assert order(registry, "A", "B") == ["first", "second", "middle", "last"]
    state = registry.train("second")
    assert (state.front_address, state.rear_address) == ("radio-first", "radio-middle")
    placed, *told = heard[-4:]
    assert (type(placed), placed.reason) == (events.Placed, "start of shift")
    assert {event.train_id for event in told} == {"first", "second", "middle"}


def test_a_known_train_can_be_put_ahead_of_another(registry, send, refused):
    send("G1", "A", "B", 3000)
    send("G3", "A", "B", 1000)
    send("G2", "B", "A")
    move = {"head": 2900, "reason": "wrong order"}
    refused(errors.QueueOrderError, "G2", registry.place, "G3", "A", "B", ahead_of="G2", **move)
    registry.place("G3", "A", "B", ahead_of="G1", **move)
    assert order(registry, "A", "B") == ["G3", "G1"]
    assert registry.train("G1").alarms == {Alarm.OVERLAP}


def test_placing_keeps_the_direction_lock_and_the_section_s_length(registry, send, refused):
    send("down", "E", "F")
    place = registry.place, Train("new", 200)
    refused(errors.TrackLockedError, "'down'", *place, "F", "E", head=10, reason="seen")
    refused(errors.InvalidValueError, "beyond", *place, "E", "F", head=5001, reason="seen")


def test_a_train_placed_past_a_boundary_was_never_handed_over(registry):
    registry.place(Train("G1", 200), "B", "C", head=8000, reason="seen")
    assert registry.train("G1").bureau == "South"
    assert [b.trains_in for b in registry.boundaries()] == [0, 0]


def test_neighbours_close_up_behind_a_withdrawn_train(registry, send, heard):
    for name, head in [("G1", 5000), ("G3", 3000), ("G5", 2900)]:
        send(name, "A", "B", head)
    heard.clear()
    registry.withdraw("G3", reason="failed")
    assert (type(heard[0]), heard[0].reason) == (events.Withdrawn, "failed")
    assert registry.train("G1").rear_address == "radio-G5"
    assert (registry.train("G5").front, registry.train("G5").alarms) == ("G1", set())


@pytest.mark.parametrize("reason", ["", "  ", None])
def test_an_override_needs_a_reason(registry, send, refused, reason):
    send("G1", "A", "B")
    refused(errors.InvalidValueError, "reason", registry.withdraw, "G1", reason=reason)
    refused(
        errors.InvalidValueError, "reason", registry.place, "G1", "A", "B", head=1, reason=reason
    )


def test_a_train_placed_first_is_still_behind_one_that_is_arriving(registry, send):
    send("G1", "A", "B", 9000)
    send("G3", "A", "B", 1000)
    registry.begin_arrival("G1")
    registry.place(Train("G5", 200), "A", "B", head=5000, reason="found")
    assert order(registry, "A", "B") == ["G5", "G3"]
    assert registry.train_ahead("G5").train.id == "G1"
