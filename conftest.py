"""Fixtures and settings that the tests and the benchmarks share."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

DATA = Path(os.environ.get("TRAINREG_DATA", Path(__file__).parent.parent / "shared" / "data"))

_UNTIMED = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=60, **_UNTIMED)
settings.register_profile("deep", derandomize=False, max_examples=2000, **_UNTIMED)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"nothing may skip under CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    """`data("graphs/jinghu.pyetgr")` is the path of a real file; without it the test skips."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"outside data {name} is not in ../shared/data or $TRAINREG_DATA")
        return DATA / name

    return find


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """`cli("replay", path, "--json")` runs the command line in this process."""
    from trainreg.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return run
