"""A timetable's day, played by a writer process for each bureau.

The day is first played on one registry, and each command goes to the bureau that must give it. The
processes then run as fast as they can. One waits for another only where the clock would make it:
commands for one train, or at one station, keep their order.
"""

import multiprocessing
import time
from collections import Counter, defaultdict
from typing import NamedTuple

from trainreg import Registry, Train, events, open_registry

_COMMANDS = (
    *("register", "begin_departure", "enter_section", "begin_arrival", "enter_station", "retire"),
    *("reverse", "renumber", "set_platform", "join", "split", "annotate"),
)
_MOST_IN_A_BATCH = 100
KINDS = (
    *(events.HandedOver, events.Registered, events.EnteredStation),
    *(events.EnteredSection, events.Retired),
)


class Batch(NamedTuple):
    hour: int
    # How many batches each other bureau must have given first.
    after: dict[str, int]
    commands: list[tuple]


class Script:
    """Stands for a registry in a replay, and sorts the commands that it passes on to a real one."""

    def __init__(self, network):
        self.registry = Registry(network)
        self.batches = {bureau: [] for bureau in network.bureaus}
        self._open, self._last, self._bureau = {}, {}, next(iter(network.bureaus))

    def __getattr__(self, name):
        method = getattr(self.registry, name)

        def command(subject, *arguments, **options):
            ids = [a.id if isinstance(a, Train) else a for a in (subject, *arguments[:1])]
            ids = ids[: 2 if name in ("join", "split") else 1]
            before = self._states(ids)
            method(subject, *arguments, **options)
            self._file(name, ids, before + self._states(ids), (name, subject, arguments, options))

        setattr(self, name, found := command if name in _COMMANDS else method)
        return found

    def _states(self, ids):
        return [self.registry.train(name) for name in ids if name in self.registry]

    def _file(self, name, ids, states, command):
        if name in ("begin_arrival", "enter_station"):
            self._bureau = self.registry.network.stations[states[-1].station].bureau
        elif states:
            self._bureau = states[0].bureau
        bureau, hour = self._bureau, int(command[3]["at"] // 3600)
        batches, batch = self.batches[bureau], self._open.get(bureau)
        if batch is None or batch.hour < hour or len(batch.commands) >= _MOST_IN_A_BATCH:
            batches.append(batch := Batch(hour, {}, []))
            self._open[bureau] = batch
        batch.commands.append(command)
        stations = {n for s in states for n in (s.station, s.origin, s.destination) if n}
        for thing in (*stations, *zip(ids)):
            other, count = self._last.get(thing, (bureau, 0))
            if other != bureau:
                batch.after[other] = max(batch.after.get(other, 0), count)
                if count == len(self.batches[other]):
                    self._open.pop(other, None)
            self._last[thing] = bureau, len(batches)


class Tally:
    """Every handover, and every train's coming into a station and leaving it."""

    def __init__(self):
        self.handovers, self.stations = Counter(), defaultdict(list)

    def hear(self, event):
        state = event.state
        if isinstance(event, events.HandedOver):
            self.handovers[event.at, state.id, event.from_bureau, event.to_bureau] += 1
        else:
            move = event.at, state.id, type(event).__name__, state.number, state.platform
            self.stations[state.station or state.origin].append(move)

    def __eq__(self, other):
        return vars(self) == vars(other)


def script_of(replay, moments=()):
    """Each bureau's batches, the day's tally, and the trains at each of these seconds."""
    script, tally, trains = Script(replay.network), Tally(), {}
    script.registry.subscribe(tally.hear, *KINDS)
    player = replay.player(0, registry=script)
    for second in (*moments, float("inf")):
        player.advance(second)
        trains[second] = [state.as_dict() for state in script.registry.trains()]
    return script.batches, tally, trains


def play(url, batches, hours=range(10**9)):
    """Give these hours' batches to a store that has had the earlier ones."""
    context = multiprocessing.get_context("fork")
    done = {
        bureau: context.RawValue("q", sum(batch.hour < hours.start for batch in own))
        for bureau, own in batches.items()
    }
    failed = context.Event()

    def work(bureau):
        try:
            with open_registry(url, bureau=bureau, durability="process", lease=600) as registry:
                for batch in (batch for batch in batches[bureau] if batch.hour in hours):
                    while any(done[other].value < count for other, count in batch.after.items()):
                        assert not failed.is_set(), "another bureau has failed"
                        time.sleep(0.01)
                    with registry.batch():
                        for name, subject, arguments, options in batch.commands:
                            getattr(registry, name)(subject, *arguments, **options)
                    done[bureau].value += 1
        except BaseException:
            failed.set()
            raise

    processes = [context.Process(target=work, args=(bureau,)) for bureau in batches]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert not any(process.exitcode for process in processes)


def tally_of(history):
    tally = Tally()
    for event in history.events(*KINDS):
        tally.hear(event)
    return tally
