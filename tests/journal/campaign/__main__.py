"""Mixes faults on both back ends, and checks the store after each.

    python -m tests.journal.campaign --seeds 0:500
    python -m tests.journal.campaign --seeds 0:50 --bureaus

A seed fixes the back end, the faults and the commands. Where exactly a kill or a signal falls is
left to the machine. Seeds are independent, so a long run can be made in pieces.
"""

import argparse
import fcntl
import json
import logging
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from random import Random

import trainreg.journal.columns  # noqa: F401 (So that no desk has to load NumPy.)
from tests.journal.campaign import bureaus
from tests.journal.campaign.episode import Episode
from tests.journal.campaign.faults import FAULTS
from tests.journal.postgres import running_server
from trainreg.journal import postgres, writer
from trainreg.journal.bureaus import footprint
from trainreg.journal.sqlite import log, writing

# Safeguards to take out, so as to see that the campaign notices: each is (owner, name, stand-in).
SAFEGUARDS = {
    "file-watch": [
        (writing.WritingConnection, "is_undisturbed", lambda self, written: True),
        (writing.WritingConnection, "inspect", lambda self: None),
    ],
    "log-stamps": [(log, "pairing", lambda file, path: log.Pairing.SOUND)],
    "lasting-locks": [(fcntl, "F_OFD_SETLK", fcntl.F_SETLK)],
    "replica-wait": [(postgres.PostgresBackend, "confirm", lambda self: None)],
    "footprints": [(footprint.Footprints, "of", lambda self, ledger, changes: {self.own})],
}


BUREAUS = "Three bureaus"
KINDS = FAULTS | {BUREAUS: bureaus.FAULTS}


def run(seed, kind, faults, only, server_for):
    """One episode's result. It ends at the first fault after which something does not hold."""
    table = {f: weight for f, weight in KINDS[kind].items() if not only or f.__name__ in only}
    drawn = Random(seed).choices(list(table), list(table.values()), k=faults) if table else []
    done, failure, name = Counter(), None, "the start"
    with tempfile.TemporaryDirectory(prefix="trainreg-campaign-") as folder:
        server = server_for() if kind == BUREAUS or (kind != "SQLite" and drawn) else None
        episode = (bureaus.BureauEpisode if kind == BUREAUS else Episode)(
            seed, Path(folder), server
        )
        try:
            episode.settle()
            for fault in drawn:
                done[name := fault.__name__] += 1
                fault(episode)
                episode.settle()
        except Exception as error:
            traceback.print_exc()
            failure = f"fault {done.total()}, {name}: {error!r}"
        finally:
            episode.end()
    facts = {"faults": done, "acknowledged": episode.acknowledged, "failure": failure}
    return {"seed": seed, "kind": kind, "handovers": episode.handovers, **facts}


def main():
    parser = argparse.ArgumentParser("python -m tests.journal.campaign", description=__doc__)
    parser.add_argument("--seeds", default="0:4", help="START:STOP or START:STOP:STEP")
    parser.add_argument("--faults", type=int, default=20, help="for each seed")
    parser.add_argument("--bureaus", action="store_true", help="three writers on PostgreSQL")
    parser.add_argument("--only", nargs="+", help="the names of the faults to draw from")
    parser.add_argument("--without", choices=SAFEGUARDS, help="a safeguard to take out")
    parser.add_argument("--record", type=Path, help="a file of results, whose seeds are skipped")
    parser.add_argument("--seconds", type=float, default=1e9, help="begin no seed after so long")
    options = parser.parse_args()

    logging.disable()
    # Snapshots and checkpoints come every few commands, so that faults fall among them.
    writer.SNAPSHOT_CHANGES, writer.SNAPSHOT_CHANGES_PER_TRAIN = 60, 0
    writing.CHECKPOINT_BYTES = 60_000
    for owner, name, stand_in in SAFEGUARDS.get(options.without, ()):
        setattr(owner, name, stand_in)

    record, deadline = options.record, time.monotonic() + options.seconds
    lines = record.read_text().splitlines() if record and record.exists() else []
    known = {result["seed"]: result for result in map(json.loads, lines)}
    results, servers = [], []
    with ExitStack() as stack:

        def server_for():
            if not servers:
                servers.append(stack.enter_context(running_server()))
            return servers[0]

        for seed in range(*map(int, options.seeds.split(":"))):
            if seed not in known and time.monotonic() < deadline:
                kind = BUREAUS if options.bureaus else "SQLite" if seed % 3 else "PostgreSQL"
                known[seed] = run(seed, kind, options.faults, options.only, server_for)
                if known[seed]["failure"]:  # It may have left the server in any state.
                    stack.close()
                    servers.clear()
                if record:
                    with record.open("a") as stream:
                        print(json.dumps(known[seed]), file=stream)
            results += [known[seed]] if seed in known else []
    return report(results)


def report(results):
    for kind in [kind for kind in KINDS if any(result["kind"] == kind for result in results)]:
        own = [result for result in results if result["kind"] == kind]
        faults = sum((Counter(result["faults"]) for result in own), Counter())
        commands = sum(result["acknowledged"] for result in own)
        handovers = sum(result.get("handovers", 0) for result in own)
        done = f"{commands} acknowledged" + f", {handovers} handovers" * (kind == BUREAUS)
        print(f"{kind}: {faults.total()} faults, {len(own)} seeds, {done}")
        print("".join(f"  {name} {count}\n" for name, count in faults.most_common()), end="")
    failures = [f"seed {r['seed']}, {r['failure']}" for r in results if r["failure"]]
    print(*failures, f"{len(failures)} failures", sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
