"""Many trains under moving block, through a real registry and over a late and lossy radio.

The `engine` moves each `vehicle` along its `course`, and carries the messages. A `dispatcher` takes
each `journey` from station to station, over `tracks` and `platforms`. It keeps `single_track` from
locking up, and a `deadlock` that comes all the same is named.
"""

import logging
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from trainreg import _checks
from trainreg.control.controller import Controller
from trainreg.control.simulation.course import Course
from trainreg.control.simulation.deadlock import Deadlock
from trainreg.control.simulation.dispatcher import Dispatcher
from trainreg.control.simulation.engine import Engine
from trainreg.control.simulation.engine import Incident as Incident
from trainreg.control.simulation.journey import Journey, declared_platforms
from trainreg.control.simulation.vehicle import Vehicle
from trainreg.dynamics.braking import Brake
from trainreg.dynamics.following import Action, Following, Mode
from trainreg.dynamics.separation import PERIOD
from trainreg.errors import DuplicateTrainError, InvalidValueError, NoRouteError
from trainreg.network import Leg
from trainreg.train import Train

_log = logging.getLogger("trainreg")


class Motion(NamedTuple):
    """A train as it truly is. `head` and `authority` are metres from its first station."""

    head: float
    speed: float
    authority: float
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
        self._controller = controller
        self._hard = _checks.member(Mode, mode, "mode") is Mode.HARD_WALL
        period, step = _checks.positive(period, "period"), _checks.positive(step, "step")
        delay = _checks.non_negative(delay, "delay")
        if _checks.non_negative(loss, "loss") > 1:
            raise InvalidValueError(f"loss is a probability from 0 to 1, not {loss!r}")
        if step > period:
            raise InvalidValueError(f"a step of {step:g} s is longer than the period, {period:g} s")
        self._engine = Engine(
            controller,
            Dispatcher(controller),
            period=period,
            step=step,
            start=_checks.non_negative(start, "start"),
            delay=delay,
            loss=float(loss),
            seed=_checks.finite(seed, "seed"),
        )
        self._courses: dict[tuple[tuple[Leg, ...], float, Following], Course] = {}
        self._journeys: dict[str, Journey] = {}

    @property
    def time(self) -> float:
        return self._engine.time

    @property
    def incidents(self) -> tuple[Incident, ...]:
        return tuple(self._engine.incidents)

    @property
    def finished(self) -> dict[str, float]:
        """The trains that have ended their runs, each with the time at which it was retired."""
        return dict(self._engine.finished)

    @property
    def waiting(self) -> tuple[str, ...]:
        """The trains that are not yet due, or have had no room to start."""
        waiting = set(self._engine.waiting)
        return tuple(name for name, journey in self._journeys.items() if journey in waiting)

    @property
    def deadlock(self) -> Deadlock | None:
        """The circle of trains that has locked up, with `at`, `trains` and a `message`."""
        return self._engine.deadlock

    def trains(self) -> dict[str, Motion]:
        """The trains under way, by id."""
        vehicles = (journey.vehicle for journey in self._engine.running)
        return {v.name: Motion(v.head, v.speed, v.wall, v.decision.action) for v in vehicles}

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
        engine, network = self._engine, registry.network
        key = legs, train.length, following
        if key not in self._courses:
            self._courses[key] = Course(network, *key, train=name)
        course = self._courses[key]
        vehicle = Vehicle(name, course, top_speed, self._hard, engine.note)
        braking = course.driver.reach(top_speed, 3 * engine.period + 2 * engine.delay)
        dwells = _dwells(name, legs, stops)
        journey = Journey(
            train,
            vehicle,
            [dwells.get(station) for station in course.stations],
            [declared_platforms(network, station, train.length) for station in course.stations],
            [leg.tracks for leg in legs],
            due=self.time if at is None else _checks.non_negative(at, "at", name),
            approach=braking + self._controller._settings.home_signal + 10,
        )
        if head is None:
            engine.add(journey)
        else:
            vehicle.head, vehicle.speed = _checks.non_negative(head, "head", name), speed
            engine.place(journey)
        self._journeys[name] = journey

    def halt(self, train_id: str) -> None:
        """Have a train apply its service brake, and stand until `resume`."""
        self._vehicle(train_id).halt(True)

    def resume(self, train_id: str) -> None:
        self._vehicle(train_id).halt(False)

    def run(self, seconds: float) -> None:
        """Go on for so many seconds, rounded up to whole steps.

        If trains lock up, it stops there, logs a warning and sets `deadlock`. A later call goes on.
        """
        if not self._engine.run(_checks.non_negative(seconds, "seconds")) and self.deadlock:
            _log.warning("the simulation stops at %g s: %s", self.time, self.deadlock.message)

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
            following = Following(*brakes, period=self._engine.period)
        if following is None or train.max_speed is None:
            raise InvalidValueError(
                f"train {train.id!r} needs max_speed, service_rate and emergency_rate to be "
                "simulated",
                trains=[train.id],
            )
        return following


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
