"""Commands that are cut short, and programs that end untidily."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.journal.traffic import NETWORK, in_memory, picture, run, send
from trainreg import errors, open_registry
from trainreg.journal.postgres import _parse
from trainreg.registry.base import RegistryBase
from trainreg.registry.ledger import Ledger


def interrupt(*_):
    raise KeyboardInterrupt


def test_report_many_that_is_cut_short_is_taken_back(store, opened):
    registry = opened(store, NETWORK, clock=lambda: 1 / 0)
    send(registry, "G1", "A", "B", at=0)
    before = picture(registry)
    with pytest.raises(ZeroDivisionError):
        registry.report_many([("G1", 100, 10, 5), ("G1", 200)])
    assert picture(registry) == before == picture(opened(store, read_only=True))


@pytest.mark.parametrize("interval", [0, 600])
def test_closing_after_an_interrupt_stores_no_half_command(store, opened, monkeypatch, interval):
    registry = run(opened(store, NETWORK, durability="process", report_interval=interval), 150)
    send(registry, "X1", "D", "C", at=200)
    registry.report("X1", 50, at=201)
    before = picture(registry)
    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "_announce", interrupt)
        with pytest.raises(KeyboardInterrupt), registry:
            registry.place("X1", "D", "C", head=900, reason="seen", at=202)
    again = opened(store)
    again.history.verify()
    assert picture(again) == picture(registry) == before


def test_an_interrupt_just_after_a_write_stores_it_once(store, opened, monkeypatch):
    registry = opened(store, NETWORK)
    with monkeypatch.context() as patch:
        patch.setattr(RegistryBase, "_publish", lambda _: (patch.undo(), interrupt()))
        with pytest.raises(KeyboardInterrupt):
            run(registry, 1)
    run(registry, 5, 1)
    assert picture(opened(store, read_only=True)) == picture(in_memory(5))


def test_closing_inside_a_batch_loses_no_waiting_report(store, opened):
    with open_registry(store, NETWORK, report_interval=600) as registry:
        send(registry, "G1", "A", "B", at=0)
        registry.report("G1", 50, at=1)
        with pytest.raises(errors.InvalidValueError, match="inside a batch"), registry.batch():
            registry.close()
    assert opened(store).train("G1").head == 50


@pytest.mark.parametrize("ending", ["", "del registry"])
def test_a_program_that_ends_without_closing_stores_its_reports(path, opened, ending):
    program = (
        "from tests.journal.traffic import *\n"
        "registry = open_registry(sys.argv[1], NETWORK, report_interval=600)\n"
        f"send(registry, 'G1', 'A', 'B', at=0); registry.report('G1', 50, at=1)\n{ending}"
    )
    subprocess.run([sys.executable, "-c", program, path], cwd=Path(__file__).parents[2], check=True)
    assert opened(path).train("G1").head == 50


def test_a_password_option_is_not_taken_for_a_user_and_a_host():
    with pytest.raises(errors.InvalidValueError, match="%40") as caught:
        _parse("postgresql://localhost?password=hunter@two")
    assert "hunter" not in str(caught.value)
