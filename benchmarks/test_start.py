"""How soon the command line answers, beside the last release."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from benchmarks.turns import in_turns

ROOT = Path(__file__).parent.parent
RELEASE = ROOT / ".venv" / "release"


@pytest.mark.parametrize("arguments", ["--help", "--version"])
def test_start(benchmark, figure, tmp_path, arguments):
    if not (RELEASE / "trainreg").is_dir():
        pytest.skip("the last release is not installed; `make test` does that, in a git clone")

    def program(root):
        command = [sys.executable, "-m", "trainreg", *arguments.split()]
        # Both start from cached bytecode, as an installed program does.
        settings = os.environ | {"PYTHONPATH": str(root), "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(
            subprocess.run, command, env=settings, cwd=tmp_path, check=True, capture_output=True
        )
        run()
        return run

    own, release = program(ROOT), program(RELEASE)
    seconds, (ratio,) = in_turns(benchmark, lambda: own, [lambda: release], rounds=9)
    figure(f"trainreg {arguments}", seconds, "s")
    figure(f"trainreg {arguments} ÷ the release's time", 1 / ratio)
