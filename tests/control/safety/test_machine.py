"""Short runs of the machine, and the same with one safeguard taken out."""

import pytest

from tests.control.safety.machine import STEPS, Machine
from trainreg.control import granting, interlocking
from trainreg.registry import reservations

SAFEGUARDS = {
    "the interlocking": (interlocking.Interlocking, "limit", lambda *_: None),
    "waiting for a standing report": (reservations, "cut", lambda *_: ()),
    "waiting for a train to turn": (granting.Granting, "_may_come", lambda *_: False),
}


@pytest.mark.parametrize("seed", range(6))
def test_no_vehicles_overlap_and_no_authorities_meet(seed):
    machine = Machine(seed)
    machine.run(STEPS)
    assert machine.counts["authorities to move"] > 50 < machine.counts["refused"]


def test_nor_across_restarts_of_a_store(tmp_path):
    machine = Machine(7, tmp_path / "trains.db")
    try:
        machine.run(STEPS)
    finally:
        machine.registry.close()
    assert machine.counts["restart"] > 2


@pytest.mark.parametrize("safeguard", SAFEGUARDS)
def test_the_judge_notices_a_safeguard_that_is_missing(monkeypatch, safeguard):
    monkeypatch.setattr(*SAFEGUARDS[safeguard])
    with pytest.raises(AssertionError, match=r"claim|astray"):
        for seed in range(40):
            Machine(seed).run(STEPS)
