"""Stores that the installed last release writes now, on either back end."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.journal.writers import ROOT
from tests.release import program
from trainreg import open_registry
from trainreg.journal import WriterExistsError

RELEASE = ROOT / ".venv" / "release"
WRITER = """
import sys, trainreg.journal.writer as writer, program
assert not hasattr(writer, "new_term")
writer.SNAPSHOT_CHANGES, writer.SNAPSHOT_CHANGES_PER_TRAIN = 100, 0
with program.open_registry(sys.argv[1], program.NETWORK, durability="process") as registry:
    list(program.play(registry, 7, 300, False))
    print(program.as_json(program.history(sys.argv[1])), flush=True)
    sys.stdin.read()
"""


@contextmanager
def old_writer(store):
    """The process, once it has written a day, and the history as it reads that."""
    if not (RELEASE / "trainreg").is_dir():
        pytest.skip("the last release is not installed; `make test` does that, in a git clone")
    with subprocess.Popen(
        [sys.executable, "-c", WRITER, store],
        cwd=ROOT / "tests" / "release",
        env=os.environ | {"PYTHONPATH": str(RELEASE)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as process:
        yield process, json.loads(process.stdout.readline())


def history(store):
    return json.loads(program.as_json(program.history(store)))


@pytest.mark.parametrize("ending", ["closes", "is killed"])
def test_it_opens_whole_and_is_looked_after(store, opened, ending, caplog):
    with old_writer(store) as (process, written):
        standby = opened(store, read_only=True) if ending == "closes" else None
        with pytest.raises(WriterExistsError):
            open_registry(store)
        if ending == "is killed":
            process.kill()
    assert history(store) == written
    standby = standby or opened(store, read_only=True)
    standby.take_over(timeout=20)
    assert history(store) == written
    assert standby.prune(before=100, shrink=True) > 50
    standby.prune(thin_to=60)
    standby.annotate("upgraded", "yes", at=300)
    standby.history.verify()
    assert (opened(store, read_only=True).trains(), caplog.text) == (standby.trains(), "")
