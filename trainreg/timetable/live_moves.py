"""The commands for one snapshot, in an order that keeps every queue's discipline if any does.

1. Trains that have left their sections leave them, each queue from its front.
2. Trains cross the sections that they have wholly passed, a section each in turn.
3. Trains enter the sections that they are in now, the furthest first.
4. Heads are reported, and trains seen for the first time are put among them.

A train that is still found behind one that it has passed is put ahead by an override.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from trainreg.errors import TrainregError
from trainreg.network import Leg
from trainreg.registry import Registry, Report, Stage, TrainState
from trainreg.timetable.live_model import Note, NoteKind, Sighting

# One head must be this far past another to prove an overtake: metres, and for an estimate also a
# share of the section.
_MARGIN, _ESTIMATE_MARGIN = 50.0, 0.1


class Moves:
    """Plan with `advance`, `relocate` and `add`, and then `run`. `done` has those that took."""

    def __init__(self, registry: Registry, at: float) -> None:
        self.at = at
        self.notes: list[Note] = []
        self.done: dict[str, Sighting] = {}
        self.refused: set[str] = set()
        self._registry = registry
        self._leaving: dict[str, None] = {}
        self._ahead: dict[str, deque[tuple[str, str]]] = {}
        self._put: list[tuple[Sighting, str | None]] = []

    def withdraw(self, name: str, kind: NoteKind, reason: str) -> None:
        self._registry.withdraw(name, reason=reason, at=self.at)
        self._note(kind, name, f"is withdrawn: {reason}")

    def advance(self, sighting: Sighting, way: Sequence[str]) -> None:
        """`way` begins at the station that the train is in, or last left."""
        name = sighting.train.id
        self.done[name] = sighting
        hops = self._ahead[name] = deque(pairwise(way))
        if self._registry.train(name).leg:
            hops.popleft()
            if hops or sighting.spot.head is None:
                self._leaving[name] = None

    def relocate(self, sighting: Sighting, reason: str) -> None:
        self._put.append((sighting, reason))

    def add(self, sighting: Sighting) -> None:
        if sighting.final:
            self._note("finished", sighting.train.id, f"has ended at {sighting.path[-1]!r}")
        else:
            self._put.append((sighting, None))

    def run(self) -> None:
        self._leave()
        self._cross()
        for sighting in sorted(self.done.values(), key=_furthest_first):
            with self._guard(name := sighting.train.id):
                if self._ahead[name]:
                    self._enter(name, *self._ahead[name].popleft())
        self._report()
        for sighting, reason in sorted(self._put, key=lambda put: _furthest_first(put[0])):
            with self._guard(sighting.train.id):
                self._place(sighting, reason)
        for name, sighting in list(self.done.items()):
            with self._guard(name):
                self._settle(sighting)

    def _leave(self) -> None:
        for name in list(self._leaving):
            if name in self._leaving:
                queue = self._queue(self._registry.train(name))
                for other in dict.fromkeys([*(state.id for state in queue), name]):
                    if other in self._leaving:
                        del self._leaving[other]
                        with self._guard(other):
                            self._arrive(other)

    def _cross(self) -> None:
        def crossing(name: str) -> bool:
            return name in self.done and len(self._ahead[name]) > self.done[name].spot.step % 2

        names = list(self.done)
        while names := list(filter(crossing, names)):
            # Of two that leave one station, the one that has got further left first.
            names.sort(key=lambda name: (-len(self._ahead[name]), _furthest_first(self.done[name])))
            for name in names:
                with self._guard(name):
                    self._enter(name, *self._ahead[name].popleft())
                    self._arrive(name)

    def _enter(self, name: str, origin: str, destination: str) -> None:
        line = self._leg(self.done[name].line, origin, destination).line
        self._registry.begin_departure(name, destination, line=line, at=self.at)
        self._registry.enter_section(name, at=self.at)

    def _arrive(self, name: str) -> None:
        registry = self._registry
        if registry.train(name).stage is Stage.DEPARTURE:
            registry.enter_section(name, at=self.at)
        if registry.train(name).stage is Stage.SECTION:
            self._begin_arrival(name)
        registry.enter_station(name, at=self.at)

    def _begin_arrival(self, name: str) -> None:
        state = self._registry.train(name)
        if state.front and state.leg:
            self._overtake(state, self._queue(state)[0], state.leg.length)
        self._registry.begin_arrival(name, at=self.at)

    def _overtake(self, state: TrainState, passed: TrainState, head: float) -> None:
        origin, destination = str(state.origin), str(state.destination)
        reason = f"the feed has it ahead of train {passed.id!r} from {origin!r} to {destination!r}"
        self._registry.place(
            state.id,
            origin,
            destination,
            head=head,
            speed=state.speed,
            line=state.line,
            ahead_of=passed.id,
            reason=reason,
            at=self.at,
        )
        self._note("override", state.id, f"is moved up its queue: {reason}")

    def _report(self) -> None:
        registry, reports = self._registry, []
        reported: set[str] = set()
        for name in list(self.done):
            state = registry.train(name)
            if name in reported or state.stage is not Stage.SECTION:
                continue
            self._reorder(self._queue(state))
            tail = float("inf")
            for other in self._queue(state):
                reported.add(other.id)
                head = other.head
                if sighting := self.done.get(other.id):
                    spot, seen = sighting.spot, _head(sighting, other.leg)
                    head = seen if spot.measured else max(min(max(seen, head), tail), 0.0)
                    reports.append(Report(other.id, head, spot.speed, self.at))
                tail = head - other.length
        for report, error in registry.report_many(reports).refused:
            self._refuse(report.train_id, error)

    def _reorder(self, queue: list[TrainState]) -> None:
        """Only trains of this snapshot can contradict each other: other heads are old."""
        order: list[tuple[float, TrainState]] = []
        for state in queue:
            if state.id not in self.done or state.leg is None:
                continue
            head = _head(self.done[state.id], state.leg)
            place = len(order)
            for index, (other_head, other) in enumerate(order):
                sure = self.done[state.id].spot.measured and self.done[other.id].spot.measured
                doubt = 0.0 if sure else _ESTIMATE_MARGIN * state.leg.length
                if head > other_head + max(_MARGIN, doubt):
                    place = index
                    self._overtake(state, other, head)
                    break
            order.insert(place, (head, state))

    def _place(self, sighting: Sighting, reason: str | None) -> None:
        """Take in a new train, or with a `reason`, put a known one where no command leads."""
        registry, (train, line, path, spot, *_) = self._registry, sighting
        if spot.head is None:
            near = (
                path[spot.station : spot.station + 2] if spot.station + 1 < len(path) else path[-2:]
            )
            leg = self._leg(line, *near) if len(near) == 2 else None
            with registry.batch():
                if reason:
                    train = registry.train(train.id).record
                    registry.withdraw(train.id, reason=reason, at=self.at)
                registry.register(
                    train,
                    path[spot.station],
                    line=leg.line if leg else line,
                    direction=leg.direction if leg else None,
                    at=self.at,
                )
        else:
            leg = self._leg(line, *path[spot.station : spot.station + 2])
            head = _head(sighting, leg)
            for other in registry.section(leg.origin, leg.destination, line=leg.line):
                if not spot.measured and other.id != train.id and other.head >= head:
                    head = max(min(head, other.tail), 0.0)
            registry.place(
                train.id if reason else train,
                leg.origin,
                leg.destination,
                head=head,
                speed=spot.speed,
                line=leg.line,
                reason=reason or "first seen in the feed under way",
                at=self.at,
            )
        self.done[train.id] = sighting
        if reason:
            self._note("override", train.id, f"is put in another place: {reason}")

    def _settle(self, sighting: Sighting) -> None:
        registry, name = self._registry, sighting.train.id
        state = registry.train(name)
        if sighting.final:
            registry.retire(name, at=self.at)
            self._note("finished", name, f"has ended at {state.station!r}")
        elif state.stage is Stage.IN_STATION:
            registry.report(name, 0.0, 0.0, self.at)
            if sighting.platform not in (None, state.platform):
                registry.set_platform(name, sighting.platform, at=self.at)
        elif state.stage is Stage.ARRIVAL:
            registry.report(name, state.head, sighting.spot.speed, self.at)
        elif sighting.spot.arriving and state.front is None:
            registry.begin_arrival(name, at=self.at)

    def _queue(self, state: TrainState) -> list[TrainState]:
        origin, destination = str(state.origin), str(state.destination)
        return self._registry.section(origin, destination, line=state.line, track=state.track)

    def _leg(self, line: str, origin: str, destination: str) -> Leg:
        """On the train's own line, unless it has been diverted."""
        network = self._registry.network
        legs = network.legs(origin, destination) or (network.leg(origin, destination),)
        return next((leg for leg in legs if leg.line == line), legs[0])

    @contextmanager
    def _guard(self, name: str) -> Iterator[None]:
        """A refusal, such as of a locked track, stops one train and not the snapshot."""
        try:
            yield
        except TrainregError as error:
            self._refuse(name, error)

    def _refuse(self, name: str, error: TrainregError) -> None:
        self.refused.add(name)
        self.done.pop(name, None)
        self._note("refused", name, f"cannot follow the feed: {error}")

    def _note(self, kind: NoteKind, name: str, text: str) -> None:
        self.notes.append(Note(kind, name, f"train {name!r} {text}"))


def _head(sighting: Sighting, leg: Leg | None) -> float:
    return min(sighting.spot.head or 0.0, leg.length if leg else 0.0)


def _furthest_first(sighting: Sighting) -> tuple[float, str]:
    return -(sighting.spot.head or 0.0), sighting.train.id
