"""Kills a writing process at random moments. TRAINREG_KILLS=200 does it at full length."""

import os
import signal
import time
from random import Random

from tests.journal.traffic import NETWORK, eventually, picture, run, step
from tests.journal.writers import WriterProcess
from trainreg import Registry, open_registry

KILLS = int(os.environ.get("TRAINREG_KILLS", "4"))


def test_every_acknowledged_command_outlives_a_kill(store):
    random, memory, done = Random(1), Registry(NETWORK), 0
    for kill in range(KILLS):
        with WriterProcess(store, done, durability=random.choice(["power", "process"])) as writer:
            # One in four falls while the store is being made or opened.
            if kill % 4:
                writer.get_going()
            eventually(lambda writer=writer: writer.said, seconds=60)
            time.sleep(random.uniform(0, 0.04))
        assert (writer.process.returncode, writer.said) == (-signal.SIGKILL, "opening")

        run(memory, writer.acknowledged, done)
        done = writer.acknowledged
        with open_registry(store, NETWORK) as registry:
            if registry.last_event > memory.last_event:  # Stored, but killed before it returned.
                step(memory, done)
                done += 1
            assert picture(registry) == picture(memory)
            if kill == KILLS - 1:
                registry.history.verify()
    assert done >= 20 * (KILLS // 2)
