"""Many trains under moving block, through a real registry and over a late and lossy radio."""

from collections.abc import Iterable, Mapping
from math import ceil, inf
from random import Random
from typing import Any, NamedTuple

from trainreg import _checks
from trainreg.control.controller import Controller
from trainreg.control.course import Course, Limits
from trainreg.control.dispatcher import Dispatcher, Journey
from trainreg.control.vehicle import Vehicle
from trainreg.dynamics.braking import Brake, CannotStopError
from trainreg.dynamics.following import Action, BrakeAlarm, Following, Mode
from trainreg.dynamics.separation import PERIOD
from trainreg.errors import DuplicateTrainError, InvalidValueError, NoRouteError
from trainreg.network import Leg
from trainreg.train import Train
from trainreg.units import GRAVITY


class Motion(NamedTuple):
    """A train as it truly is. `head` and `authority` are metres from its first station."""

    head: float
    speed: float
    authority: float
    action: Action


class Incident(NamedTuple):
    """An alarm on board, and the braking that came with it."""

    at: float
    train_id: str
    alarm: BrakeAlarm
    action: Action


class Simulation:
    """Trains that move in steps of `step` seconds, from the time `start`.

    Every `period`, each train reports and the controller grants every authority. Each of these
    messages is lost with the probability `loss`, or else takes up to `delay` seconds.

    >>> from trainreg import Line, Network, Registry
    >>> registry = Registry(Network([Line("Coast", [("A", 0), ("B", 3000)])]))
    >>> simulation = Simulation(Controller(registry), loss=0.2, delay=3)
    >>> train = Train("G1", 132, max_speed=22, service_rate=0.9, emergency_rate=1.2)
    >>> simulation.add(train, "A", "B")
    >>> simulation.run(300)
    >>> list(simulation.finished), simulation.incidents
    (['G1'], ())
    """

    def __init__(
        self,
        controller: Controller,
        *,
        mode: Mode | str = Mode.SOFT_WALL,
        period: float = PERIOD,
        step: float = 1.0,
        delay: float = 0.0,
        loss: float = 0.0,
        seed: int = 0,
        start: float = 0.0,
    ) -> None:
        if not isinstance(controller, Controller):
            raise InvalidValueError(f"a simulation needs a Controller, not {controller!r}")
        self._controller, self._dispatcher = controller, Dispatcher(controller)
        self._hard = _checks.member(Mode, mode, "mode") is Mode.HARD_WALL
        self._period = _checks.positive(period, "period")
        self._step = _checks.positive(step, "step")
        self._delay = _checks.non_negative(delay, "delay")
        self._loss = _checks.non_negative(loss, "loss")
        self._start = _checks.non_negative(start, "start")
        if self._loss > 1:
            raise InvalidValueError(f"loss is a probability from 0 to 1, not {loss!r}")
        if self._step > self._period:
            raise InvalidValueError(f"a step of {step:g} s is longer than the period, {period:g} s")
        self._random = Random(_checks.finite(seed, "seed")).random
        self._steps = self._rounds = 0
        self._courses: dict[tuple[tuple[Leg, ...], float, Following], Course] = {}
        self._journeys: dict[str, Journey] = {}
        self._waiting: list[Journey] = []
        self._running: list[Journey] = []
        self._vehicles: list[Vehicle] = []
        self._placed: list[Journey] = []
        # Messages under way, by the step at which they arrive.
        self._reports: dict[int, list[tuple[Journey, float, float, float]]] = {}
        self._grants: dict[int, list[tuple[Vehicle, float, float, Limits]]] = {}
        self._incidents: list[Incident] = []
        self._finished: dict[str, float] = {}

    @property
    def time(self) -> float:
        return self._start + self._steps * self._step

    @property
    def incidents(self) -> tuple[Incident, ...]:
        return tuple(self._incidents)

    @property
    def finished(self) -> dict[str, float]:
        """The trains that have ended their runs, each with the time at which it was retired."""
        return dict(self._finished)

    @property
    def waiting(self) -> tuple[str, ...]:
        """The trains that are not yet due, or have had no room to start."""
        return tuple(journey.train.id for journey in self._waiting)

    def trains(self) -> dict[str, Motion]:
        """The trains under way, by id."""
        return {v.name: Motion(v.head, v.speed, v.wall, v.decision.action) for v in self._vehicles}

    def add(
        self,
        train: Train,
        origin: str,
        destination: str,
        *,
        via: Iterable[str] = (),
        line: str | None = None,
        stops: Mapping[str, float] | None = None,
        at: float | None = None,
        head: float | None = None,
        speed: float = 0.0,
        following: Following | None = None,
    ) -> None:
        """Run a train from `origin`, at the time `at` or as soon after as there is room.

        It dwells at `stops`, in seconds by station, and runs through the others. With `head` it
        starts now, at `speed`, so many metres into its first section. The record needs a
        `max_speed`, and its two brake rates unless `following` is given.
        """
        registry = self._controller.registry
        following = self._following(train, following)
        name, top_speed = train.id, train.max_speed or 0.0
        if name in self._journeys or name in registry:
            raise DuplicateTrainError(f"train {name!r} has been added already", trains=[name])
        legs = registry.network.route(origin, destination, via=via, line=line)
        if not legs:
            raise NoRouteError(f"train {name!r} starts and ends at {origin!r}", trains=[name])
        speed = _checks.non_negative(speed, "speed", name)
        if (speed and head is None) or (at is not None and head is not None):
            raise InvalidValueError(
                f"train {name!r} starts from rest in a station, with at=, or now in a section, "
                "with head= and speed=",
                trains=[name],
            )
        course = self._course(train, legs, following)
        vehicle = Vehicle(name, course, top_speed, self._hard, self._note)
        driver = course.driver
        warning = driver.idle + 3 * self._period + 2 * self._delay
        braking = top_speed**2 / (2 * (driver.service + min(driver.incline.drags)))
        approach = braking + top_speed * warning + self._controller._settings.home_signal + 10
        due = self.time if at is None else _checks.non_negative(at, "at", name)
        journey = Journey(train, vehicle, _dwells(name, legs, stops), due, approach)
        if head is None:
            self._waiting.append(journey)
        else:
            vehicle.head, vehicle.speed = _checks.non_negative(head, "head", name), speed
            self._dispatcher.place(journey, self.time)
            self._placed.append(journey)
            self._begin(journey)
        self._journeys[name] = journey

    def halt(self, train_id: str) -> None:
        """Have a train apply its service brake, and stand until `resume`."""
        self._vehicle(train_id).halt(True)

    def resume(self, train_id: str) -> None:
        self._vehicle(train_id).halt(False)

    def run(self, seconds: float) -> None:
        """Go on for so many seconds, rounded up to whole steps."""
        step = self._step
        for _ in range(ceil(_checks.non_negative(seconds, "seconds") / step - 1e-9)):
            now = self.time
            self._exchange(now)
            self._steps += 1
            end = self.time
            for vehicle in self._vehicles:
                if end <= vehicle.steady_until:
                    vehicle.head += vehicle.speed * step
                else:
                    vehicle.move(now, end)

    def _exchange(self, now: float) -> None:
        """Send what is due at this step, and deliver what arrives."""
        due = self._steps * self._step >= self._rounds * self._period - 1e-9
        if due:
            self._rounds += 1
            reports = [(j, j.vehicle.head, j.vehicle.speed, now) for j in self._running]
            self._send(reports, self._reports)
        report, retired = self._controller.registry.report, False
        for journey, head, speed, at in self._reports.pop(self._steps, ()):
            if head < journey.routine_until and at > journey.reported:
                journey.reported = at
                report(journey.train.id, head - journey.offset, speed, at)
            elif journey.stage is not None:
                self._dispatcher.hear(journey, head, speed, at)
                if journey.stage is None:
                    self._finished[journey.train.id], retired = now, True
        if retired:
            self._running = [journey for journey in self._running if journey.stage is not None]
            self._vehicles = [journey.vehicle for journey in self._running]
        if due:
            self._admit(now)
        if due or self._placed:
            self._grant(now, self._running if due else self._placed)
        for vehicle, wall, issued, limits in self._grants.pop(self._steps, ()):
            vehicle.receive(wall, issued, limits)

    def _grant(self, now: float, journeys: list[Journey]) -> None:
        found = self._controller.authorities(at=now)
        grants = []
        for journey in journeys:
            vehicle = journey.vehicle
            if (authority := found.get(vehicle.name)) is not None:
                wall = journey.offset + authority.end
                if wall > journey.granted:
                    journey.granted = wall
                carried = authority.limits
                limits = vehicle.course.place(carried, journey.offset) if carried else ()
                grants.append((vehicle, wall, now, limits))
        self._send(grants, self._grants)
        # A train that starts under way has its first authority in hand.
        first = {grant[0]: grant[3] for grant in grants} if self._placed else {}
        for journey in self._placed:
            wall = journey.granted if journey.granted > -inf else 0.0
            journey.vehicle.receive(wall, now, first.get(journey.vehicle, ()))
        self._placed = []

    def _send(self, messages: list[Any], under_way: dict[int, list[Any]]) -> None:
        random = self._random
        if self._loss:
            messages = [message for message in messages if random() >= self._loss]
        if not self._delay:
            under_way.setdefault(self._steps, []).extend(messages)
            return
        choices = int(self._delay / self._step + 1e-9) + 1
        for message in messages:
            under_way.setdefault(self._steps + int(random() * choices), []).append(message)

    def _admit(self, now: float) -> None:
        """Start the train that has waited longest for each section."""
        tried = set()
        for journey in sorted((j for j in self._waiting if j.due <= now), key=lambda j: j.due):
            if (leg := journey.vehicle.course.legs[0]) not in tried:
                tried.add(leg)
                if self._dispatcher.admit(journey, self._running, now):
                    self._waiting.remove(journey)
                    self._begin(journey)

    def _begin(self, journey: Journey) -> None:
        self._running.append(journey)
        self._vehicles.append(journey.vehicle)

    def _note(self, vehicle: Vehicle, at: float) -> None:
        action, _, alarm, _ = vehicle.decision
        assert alarm is not None
        self._incidents.append(Incident(at, vehicle.name, alarm, action))

    def _vehicle(self, train_id: str) -> Vehicle:
        if not isinstance(train_id, str) or train_id not in self._journeys:
            raise _checks.unknown("train", train_id, self._journeys)
        return self._journeys[train_id].vehicle

    def _following(self, train: Train, following: Following | None) -> Following:
        if not isinstance(train, Train) or not isinstance(following, Following | None):
            raise InvalidValueError(
                f"add needs a Train, and may have a Following; not {train!r} and {following!r}"
            )
        if following is None and train.service_rate and train.emergency_rate:
            brakes = Brake(train.service_rate), Brake(train.emergency_rate)
            following = Following(*brakes, period=self._period)
        if following is None or train.max_speed is None:
            raise InvalidValueError(
                f"train {train.id!r} needs max_speed, service_rate and emergency_rate to be "
                "simulated",
                trains=[train.id],
            )
        return following

    def _course(self, train: Train, legs: tuple[Leg, ...], following: Following) -> Course:
        key = legs, train.length, following
        if key not in self._courses:
            try:
                self._courses[key] = Course(self._controller.registry.network, *key)
            except CannotStopError as error:
                pull = -error.slope * GRAVITY / (1 + following.service.rotating_mass)
                raise CannotStopError(error.rate, error.slope, pull, trains=[train.id]) from None
        return self._courses[key]


def _dwells(name: str, legs: tuple[Leg, ...], stops: object) -> dict[str, float]:
    if not isinstance(stops, Mapping | None):
        raise InvalidValueError(
            f"train {name!r}: stops must map stations to seconds, not {stops!r}"
        )
    ahead = [leg.destination for leg in legs]
    dwells = {}
    for station, dwell in (stops or {}).items():
        if station not in ahead:
            raise _checks.unknown(f"stop of train {name!r}:", station, ahead)
        dwells[station] = _checks.non_negative(dwell, f"the dwell at {station!r}", name)
    return dwells
