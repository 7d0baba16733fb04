"""A writer in a process of its own, to kill or freeze."""

import json
import subprocess
import sys
from pathlib import Path
from threading import Thread

from tests.journal.traffic import eventually

ROOT = Path(__file__).parents[2]


def elsewhere(program, *arguments):
    """Run a program in another process, with the names of `traffic` and the `path` given."""
    start = "from tests.journal.traffic import *; import os; path = sys.argv[1]\n"
    command = [sys.executable, "-c", start + program, *arguments]
    return subprocess.check_output(command, cwd=ROOT, text=True, timeout=60)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


class WriterProcess:
    """Gives the commands of `traffic` from `start` on, until it is stopped or a write fails."""

    def __init__(self, store, start=0, **options):
        program = "tests.journal.traffic", store, str(start), json.dumps(options)
        self.process = subprocess.Popen(
            [sys.executable, "-m", *program], cwd=ROOT, stdout=subprocess.PIPE
        )
        # How many commands have returned, and the last word that the writer said.
        self.acknowledged, self.said = start, None
        self._listener = Thread(target=self._listen)
        self._listener.start()

    def _listen(self):
        for line in self.process.stdout:
            if line.strip().isdigit():
                self.acknowledged = int(line) + 1
            elif line.strip():
                self.said = line.decode().strip()

    def get_going(self):
        goal = self.acknowledged + 20
        eventually(lambda: self.acknowledged >= goal, seconds=60)

    def wait(self):
        self.process.wait(60)
        self._listener.join()

    def kill(self):
        self.process.kill()
        self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        self.process.stdout.close()
