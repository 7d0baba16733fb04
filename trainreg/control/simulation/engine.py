"""The loop of every simulation: trains move, report, and are sent their authorities."""

from bisect import insort
from inspect import getattr_static
from itertools import pairwise
from math import ceil, inf
from random import Random
from typing import Any, NamedTuple

from trainreg._collector import collector_paused
from trainreg.control.authority import Authority
from trainreg.control.controller import Controller
from trainreg.control.simulation.course import Limits
from trainreg.control.simulation.deadlock import Deadlock, Watch, describe
from trainreg.control.simulation.dispatcher import Dispatcher
from trainreg.control.simulation.journey import Journey
from trainreg.control.simulation.vehicle import Vehicle
from trainreg.dynamics.following import Action, BrakeAlarm
from trainreg.registry import Registry

# Seconds from one look for a deadlock to the next, at least.
_LOOK_EVERY = 30.0
_REPORT = getattr_static(Registry, "report")


class Incident(NamedTuple):
    """An alarm on board, and the braking that came with it."""

    at: float
    train_id: str
    alarm: BrakeAlarm
    action: Action


class Engine:
    """It checks no argument. `Simulation` says what they mean."""

    def __init__(
        self,
        controller: Controller,
        dispatcher: Dispatcher,
        *,
        period: float,
        step: float,
        start: float,
        delay: float = 0.0,
        loss: float = 0.0,
        seed: float = 0,
    ) -> None:
        self.controller, self._dispatcher = controller, dispatcher
        self.period, self.step, self._start = period, step, start
        self.delay, self._loss, self._random = delay, loss, Random(seed).random
        self._steps = self._rounds = 0
        # Those that have not started, by the time at which they are due, and those under way.
        self.waiting: list[Journey] = []
        self.running: list[Journey] = []
        self._vehicles: list[Vehicle] = []
        self._placed: list[Journey] = []
        # Messages under way, by the step at which they arrive.
        self._reports: dict[int, list[tuple[Journey, float, float, float]]] = {}
        self._grants: dict[int, list[tuple[Vehicle, float, float, Limits]]] = {}
        self.incidents: list[Incident] = []
        self.finished: dict[str, float] = {}
        self.deadlock: Deadlock | None = None
        self._watch, self._next_look = Watch(controller), start
        # The trains of the circles that have been named, each where it stood.
        self._locked: dict[Journey, float] = {}

    @property
    def time(self) -> float:
        return self._start + self._steps * self.step

    def add(self, journey: Journey) -> None:
        insort(self.waiting, journey, key=lambda each: each.due)

    def place(self, journey: Journey) -> None:
        """Start a train now, where its vehicle is."""
        self._dispatcher.place(journey, self.time)
        self._placed.append(journey)
        self._begin(journey)

    def note(self, vehicle: Vehicle, at: float) -> None:
        action, _, alarm, _ = vehicle.decision
        assert alarm is not None
        self.incidents.append(Incident(at, vehicle.name, alarm, action))

    def run(self, seconds: float) -> bool:
        """Go on for so many seconds, in whole steps. Returns False if a deadlock cut that short."""
        last = self._steps + ceil(seconds / self.step - 1e-9)
        while self._steps < last:
            now = self.time
            with collector_paused():  # Nearly all that it makes is gone again when it ends.
                self._exchange(now)
            if now >= self._next_look and self._locks_up(now):
                return False
            next_round = ceil((self._rounds * self.period - 1e-9) / self.step)
            self._move(max(min(last, next_round, *self._reports, *self._grants), self._steps + 1))
        return True

    def _move(self, until: int) -> None:
        """No message comes before this step."""
        times = [self._start + steps * self.step for steps in range(self._steps, until + 1)]
        end, seconds = times[-1], (until - self._steps) * self.step
        spans, self._steps = list(pairwise(times)), until
        for vehicle in self._vehicles:
            if end <= vehicle.steady_until:
                vehicle.head += vehicle.speed * seconds
            else:
                for span in spans:
                    vehicle.move(*span)

    def _exchange(self, now: float) -> None:
        """Send what is due at this step, and deliver what arrives."""
        due = self._steps * self.step >= self._rounds * self.period - 1e-9
        self._rounds += due
        retired = len(self.finished)
        if self._loss or self.delay:
            self._hear_by_radio(now, due)
        elif due:
            self._hear(now)
        if len(self.finished) > retired:
            self.running = [journey for journey in self.running if journey.stage is not None]
            self._vehicles = [journey.vehicle for journey in self.running]
        if due and self.waiting and self.waiting[0].due <= now:
            for journey in self._dispatcher.admit(self._due(now), self.running, now):
                self.waiting.remove(journey)
                self._begin(journey)
        if due or self._placed:
            self._grant(now, self.running if due else self._placed)
        for vehicle, wall, issued, limits in self._grants.pop(self._steps, ()):
            vehicle.receive(wall, issued, limits)

    def _hear(self, now: float) -> None:
        """Every report comes at once, so the order in which they are taken must not matter."""
        dispatcher, reports, others = self._dispatcher, [], []
        for journey in self.running:
            vehicle = journey.vehicle
            if (head := vehicle.head) < journey.routine_until or now < journey.due:
                journey.reported, head = now, head - journey.offset
                reports.append((journey.name, head, vehicle.speed, now, None, None, None))
            else:
                others.append(journey)
        registry = self.controller.registry
        if getattr_static(registry, "report") is not _REPORT:  # Its user wants to see each one.
            for report in reports:
                registry.report(*report[:4])
        elif reports:
            for _, error in registry.report_many(reports).refused:
                raise error
        changes = dispatcher.changes
        for journey in others:
            dispatcher.hear(journey, journey.vehicle.head, journey.vehicle.speed, now)
        for journey in others:
            if journey.waits and dispatcher.changes > changes:
                dispatcher.set_routes(journey, journey.vehicle.head, now)
            if journey.stage is None:
                self.finished[journey.name] = now

    def _hear_by_radio(self, now: float, due: bool) -> None:
        if due:
            reports = [(j, j.vehicle.head, j.vehicle.speed, now) for j in self.running]
            self._send(reports, self._reports)
        report = self.controller.registry.report
        for journey, head, speed, at in self._reports.pop(self._steps, ()):
            if head < journey.routine_until and at > journey.reported:
                journey.reported = at
                report(journey.name, head - journey.offset, speed, at)
            elif journey.stage is not None:
                self._dispatcher.hear(journey, head, speed, at)
                if journey.stage is None:
                    self.finished[journey.name] = now

    def _grant(self, now: float, journeys: list[Journey]) -> None:
        found, grants = self.controller.authorities(at=now), []
        by_radio, placed = self._loss or self.delay, set(self._placed)
        for journey in journeys:
            if (authority := found.get(journey.name)) is None:
                continue
            vehicle, wall = journey.vehicle, journey.offset + authority[1]
            if wall > journey.granted:
                journey.granted = wall
            plain = type(authority) is Authority
            if vehicle.cruising and plain and not by_radio and wall >= vehicle.wall:
                # Most trains: nothing holds it, and nothing is to be decided on board.
                vehicle.wall, journey.authority = wall, None
                if not vehicle.temporary:
                    continue
            journey.authority = authority
            limits = () if plain else vehicle.course.place(authority.limits, journey.offset)
            if by_radio:
                grants.append((vehicle, wall, now, limits))
            # A train that starts under way has its first authority in hand.
            if not by_radio or journey in placed:
                vehicle.receive(wall, now, limits)
        if by_radio:
            self._send(grants, self._grants)
        self._placed = []

    def _send(self, messages: list[Any], under_way: dict[int, list[Any]]) -> None:
        random = self._random
        if self._loss:
            messages = [message for message in messages if random() >= self._loss]
        if not self.delay:
            under_way.setdefault(self._steps, []).extend(messages)
            return
        choices = int(self.delay / self.step + 1e-9) + 1
        for message in messages:
            under_way.setdefault(self._steps + int(random() * choices), []).append(message)

    def _due(self, now: float) -> list[Journey]:
        due = []
        for journey in self.waiting:
            if journey.due > now:
                break
            due.append(journey)
        return due

    def _begin(self, journey: Journey) -> None:
        self.running.append(journey)
        self._vehicles.append(journey.vehicle)

    def _locks_up(self, now: float) -> bool:
        """Whether there is a circle that has not been named yet, and that cannot be undone."""
        self._next_look = now + max(_LOOK_EVERY, 3 * self.period + 2 * self.delay)
        if self._locked and any(j.vehicle.head != head for j, head in self._locked.items()):
            self.deadlock, self._locked = None, {}
        for circle, trains in self._watch.look([*self.running, *self._due(now)], now):
            known = any(self._locked.get(j, inf) == j.vehicle.head for j in circle)
            if not known and not self._dispatcher.unlock(trains):
                self._locked |= {journey: journey.vehicle.head for journey in circle}
                self.deadlock = describe(circle, now)
                return True
        return False
