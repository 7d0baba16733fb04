"""Commands that are cut short, and programs that end untidily."""

import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest
from hypothesis import settings

from tests.interrupts import Interrupt, at_line, call_at_line
from tests.journal.traffic import NETWORK, eventually, picture, send
from trainreg import errors, open_registry
from trainreg.journal.postgres import _parse

# A store is slow to make, so the quick run takes every fourth line.
STRIDE = 1 if settings().max_examples > 100 else 4


def test_report_many_that_is_cut_short_is_taken_back(store, opened):
    registry = opened(store, NETWORK, clock=lambda: 1 / 0)
    send(registry, "G1", "A", "B", at=0)
    before = picture(registry)
    with pytest.raises(ZeroDivisionError):
        registry.report_many([("G1", 100, 10, 5), ("G1", 200)])
    assert picture(registry) == before == picture(opened(store, read_only=True))


def moved_on(registry):
    with registry.batch():
        registry.begin_arrival("G1", at=9, key="k")
        registry.enter_station("G1", at=9)


@pytest.mark.parametrize("interval", [0, 600])
@pytest.mark.parametrize(
    "command",
    [lambda r: r.begin_arrival("G1", at=9), lambda r: r.report("G1", 900, at=9), moved_on],
    ids=["move", "report", "batch"],
)
def test_an_interrupt_at_any_line_leaves_memory_and_store_alike(tmp_path, command, interval):
    def prepared(name):
        registry = open_registry(
            tmp_path / name, NETWORK, durability="process", report_interval=interval
        )
        send(registry, "G1", "A", "B", at=0)
        registry.report("G1", 50, at=1)
        return registry

    with prepared("whole") as registry:
        outcomes = [picture(registry)]
        command(registry)
        outcomes.append(picture(registry))
    for line in count(0, STRIDE):
        with prepared(f"{line}") as registry:
            raised = at_line(line, command, registry)
            registry.catch_up()
            assert picture(registry) in outcomes[not raised :]
            registry.annotate("and", "on", at=10)
            seen = picture(registry)
        with open_registry(tmp_path / f"{line}", read_only=True) as again:
            again.history.verify()
            assert picture(again) == seen
        if not raised:
            break
    assert line > 0


@pytest.mark.parametrize("exits", [False, True])
def test_a_signal_handler_may_close_in_the_middle_of_a_command(tmp_path, exits):
    for line in count(0, STRIDE):
        registry = open_registry(
            tmp_path / f"{line}", NETWORK, durability="process", report_interval=600
        )
        send(registry, "G1", "A", "B", at=0)
        registry.report("G1", 50, at=1)

        def handler(registry=registry):
            registry.close()
            if exits:
                raise Interrupt

        called = True
        with suppress(Interrupt, errors.TrainregError):
            called = call_at_line(line, handler, registry.begin_arrival, "G1")
        assert registry.writing is not called
        registry.close()
        with open_registry(tmp_path / f"{line}", read_only=True) as again:
            assert picture(again) == picture(registry)
            assert again.train("G1").head == 50
        if not called:
            break
    assert line > 0


@pytest.mark.parametrize("work", ["prune", "_vouch"])
def test_a_signal_handler_may_close_in_the_middle_of_other_work(tmp_path, work):
    for line in count(0, 5 * STRIDE):
        registry = open_registry(
            tmp_path / f"{line}", NETWORK, durability="process", report_interval=600
        )
        send(registry, "G1", "A", "B", at=0)
        registry.report("G1", 50, at=1)
        called = True
        with suppress(errors.TrainregError):
            called = call_at_line(line, registry.close, getattr(registry, work))
        if not called:
            registry.close()
            break
        eventually(lambda registry=registry: not registry.writing)
        registry.close()
        with open_registry(tmp_path / f"{line}", read_only=True) as again:
            again.history.verify()
            assert again.train("G1").head == 50
    assert line > 0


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
