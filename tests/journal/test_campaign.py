"""A short run of the campaign, and that it notices when a safeguard is taken out."""

import subprocess
import sys

import pytest

from tests.journal.postgres import programs
from tests.journal.writers import ROOT


def campaign(*arguments):
    command = [sys.executable, "-m", "tests.journal.campaign", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)


@pytest.mark.skipif(not programs(), reason="PostgreSQL's server is not installed")
def test_all_holds_after_each_fault():
    done = campaign("--seeds", "0:3", "--faults", "8")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "SQLite: 16 faults" in done.stdout
    assert "PostgreSQL: 8 faults" in done.stdout


@pytest.mark.skipif(not programs(), reason="PostgreSQL's server is not installed")
def test_no_train_is_lost_by_three_bureaus_whose_writers_fail_in_handovers():
    done = campaign("--bureaus", "--seeds", "0:1", "--faults", "6")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Three bureaus: 6 faults" in done.stdout


def test_it_fails_without_a_safeguard():
    only = "--only", "backup_beside_a_crashed_log"
    done = campaign("--seeds", "1:2", *only, "--without", "log-stamps")
    assert (done.returncode, "fault 1, backup_beside_a_crashed_log" in done.stdout) == (1, True)
