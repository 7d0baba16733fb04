"""A writer in a process of its own, to kill or freeze."""

import json
import subprocess
import sys
from pathlib import Path
from threading import Thread

from tests.journal.traffic import eventually


class WriterProcess:
    """Gives the commands of `traffic` from `start` on, until it is stopped or a write fails."""

    def __init__(self, store, start=0, **options):
        program = "tests.journal.traffic", store, str(start), json.dumps(options)
        self.process = subprocess.Popen(
            [sys.executable, "-m", *program], cwd=Path(__file__).parents[2], stdout=subprocess.PIPE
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
