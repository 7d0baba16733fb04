"""One day of a plan, under one system, on control's engine.

Every train reports in every period. It asks for its authority only when more could change how it
is driven, which on a long line is seldom. The dispatcher sets no route across an authority, so one
that is in hand stays good.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from math import inf
from typing import cast

from trainreg.control import Authority, Controller, Reason
from trainreg.control.desk import NOTICE
from trainreg.control.simulation.course import Course, Limits
from trainreg.control.simulation.deadlock import hindrances
from trainreg.control.simulation.engine import Engine
from trainreg.control.simulation.journey import Journey, to_home_signal
from trainreg.control.simulation.platforms import Stay
from trainreg.dynamics import Brake
from trainreg.dynamics.following import Following
from trainreg.planning.rules import EMERGENCY_FACTOR
from trainreg.registry import Registry, Stage
from trainreg.simulation.dispatching import TimetableDispatcher
from trainreg.simulation.disturbances import Disturbances
from trainreg.simulation.driving import Resistance, TimedVehicle
from trainreg.simulation.journey import Cause, TimedJourney
from trainreg.simulation.performance import PERIOD, profile_of
from trainreg.simulation.plan import Plan
from trainreg.simulation.systems import Blocks, BlockSystem
from trainreg.simulation.trips import Trip

# Seconds: what makes one batch in a store, and how long nothing may move before the day is ended.
_STRIDE, _STANDSTILL = 60.0, 3600.0
# Metres beyond the margin from which a signal can be read, at least.
_SIGHTING = 200.0
# m/s that a train may gain in a period.
_GAIN = 2.0 * PERIOD
_UNROUTED = Reason.NO_ARRIVAL_ROUTE, Reason.NO_DEPARTURE_ROUTE


class Day(Engine):
    def __init__(
        self,
        plan: Plan,
        system: BlockSystem,
        disturbances: Disturbances,
        registry: Registry | None,
        first_come: bool,
        least_dwell: float,
    ) -> None:
        self.plan, self.system, self.disturbances = plan, system, disturbances
        self.blocks = blocks = Blocks(system, plan) if system.has_blocks else None
        self._stored = registry is not None
        start = max(plan.origin + plan.start - PERIOD, 0.0)
        controller = Controller(
            registry or Registry(plan.network, clock=lambda: start),
            margin=plan.margin,
            home_signal=plan.home,
            blocks=blocks.for_control() if blocks else None,
            at=start,
        )
        disturbances.lay(controller.registry, start)
        self.journeys: dict[Trip, TimedJourney] = {}
        self.dispatcher = TimetableDispatcher(
            controller, plan, disturbances, self.journeys, first_come, least_dwell
        )
        super().__init__(controller, self.dispatcher, period=PERIOD, step=PERIOD, start=start)
        self._named: dict[str, TimedJourney] = {}
        for journey in self._make_journeys():
            self.journeys[journey.trip] = self._named[journey.name] = journey
            self.dispatcher.schedule(journey, -inf)
            self.add(journey)
        self._limits_due = start

    def complete(self, progress: Callable[[float, float], object] | None) -> None:
        """Run until every train has ended, or none can."""
        closures = (until for each in self.disturbances.closed.values() for _, _, until in each)
        reopened, moved, registry = max(closures, default=0.0), self.time, self.controller.registry
        while self.waiting or self.running:
            with registry.batch() if self._stored else nullcontext():
                if not self.run(_STRIDE):
                    break
            if progress:
                progress(len(self.finished), len(self.journeys))
            if any(j.vehicle.speed or j.due > self.time for j in self.running + self.waiting[-1:]):
                moved = self.time
            elif self.time > max(moved, reopened) + _STANDSTILL:
                break
        registry.check()

    def _make_journeys(self) -> Iterator[TimedJourney]:
        plan, network = self.plan, self.plan.network
        ways: dict[object, tuple[Course, Resistance, tuple[list[float], list[float]]]] = {}
        # A day may add to a station's tracks, so it has lists of its own.
        choices = {id(names): list(names) for names in plan.platforms.choices.values()}
        for trip in plan.trips:
            train, key = trip.performance, (trip.legs, trip.length, trip.performance)
            if key not in ways:
                rates = train.braking, train.braking * EMERGENCY_FACTOR
                spin = train.stock.rotating_mass - 1
                brakes = [Brake(rate, idle=0.0, rotating_mass=spin) for rate in rates]
                following = Following(*brakes, period=PERIOD)
                ways[key] = (
                    Course(network, trip.legs, trip.length, following, train=trip.name),
                    Resistance(plan.stock(trip), profile_of(network, trip.legs, train.stock)),
                    self.blocks.along(trip.legs)
                    if self.blocks and self.system.name == "fixed"
                    else ([], []),
                )
            course, resistance, signals = ways[key]
            hard, targets = self.system.name == "hard-wall", list(plan.targets[trip])
            stops = [k for own, k in self.disturbances.delays if own is trip and k]
            for station in stops:
                targets[station - 1] = targets[station - 1]._replace(speed=0.0)
            vehicle = TimedVehicle(
                trip.name, course, hard, self.note, train, resistance, targets, plan.origin
            )
            platforms = [
                choices[id(plan.platforms.choices[trip, k])] for k in range(len(trip.dwells))
            ]
            journey = TimedJourney(trip, vehicle, platforms, plan.origin)
            journey.dwells = [
                0.0 if dwell is None and k in stops else dwell
                for k, dwell in enumerate(trip.dwells)
            ]
            journey.signals, journey.shows = signals
            vehicle.on_check = partial(self._checked, journey)
            vehicle.on_pace = partial(self._paced, journey)
            self._paced(journey)
            yield journey

    def _paced(self, journey: TimedJourney) -> None:
        """Routes are set no sooner than the train's speed calls for."""
        vehicle = journey.vehicle
        speed = min(max(vehicle.cruise, vehicle.speed) + 1.0, vehicle.top_speed)
        journey.approach = vehicle.course.driver.reach(speed, 3 * PERIOD) + self.plan.home + 10
        journey.routine_until = -inf

    def _checked(self, journey: TimedJourney, by_limit: bool) -> None:
        if by_limit:
            near = journey.legs[max(journey.index - 1, 0) : journey.index + 2]
            name = self.disturbances.limit_on(near)
            if name is not None:
                journey.hold(Cause("speed limit", self.disturbances.names[name]))
        elif journey.signals and journey.vehicle.wall == journey.shown:
            journey.hold(Cause("signals", journey.name))
        elif names := hindrances(journey):
            journey.hold(self.dispatcher.cause(names[0]))

    def _grant(self, now: float, journeys: list[Journey]) -> None:
        self.dispatcher.gaps.look(now)
        running = cast(list[TimedJourney], journeys)
        if now >= self._limits_due:
            self._limits_due = now + _STRIDE
            windows = self.disturbances.limited
            if any(since - NOTICE <= now <= until + 2 * _STRIDE for _, since, until in windows):
                for journey in running:
                    if journey.stage is not Stage.IN_STATION:
                        journey.vehicle.receive(
                            journey.vehicle.wall, now - 1, self._ask(journey, now)
                        )
        grant = self._read_signal if self.system.name == "fixed" else self._by_radio
        for journey in [j for j in running if j.vehicle.head >= j.ask_from]:
            grant(journey, now)

    def _by_radio(self, journey: TimedJourney, now: float) -> None:
        vehicle, limits = journey.vehicle, journey.vehicle.temporary
        if journey.granted < self._furthest(journey):
            speed = min(vehicle.speed + _GAIN, vehicle.top_speed)
            if vehicle.head < self._asking_point(journey, speed):
                return
            limits = self._ask(journey, now)
        wall = journey.granted
        if self.system.name == "relative":
            wall = max(wall, vehicle.wall, self._behind_a_moving_train(journey))
        vehicle.receive(wall, now, limits)
        whole = journey.granted >= self._furthest(journey)
        journey.ask_from = inf if whole else self._asking_point(journey, vehicle.top_speed)

    def _asking_point(self, journey: TimedJourney, speed: float) -> float:
        braking = journey.vehicle.wall - journey.vehicle.course.driver.reach(speed, PERIOD) - 1
        return min(braking, journey.granted - 2 * PERIOD * speed)

    def _read_signal(self, journey: TimedJourney, now: float) -> None:
        """A driver learns of other trains only within sight of a signal, and when standing.

        The controller sets routes only one station ahead, where a real one would be set already.
        So a train that has been shown nothing but the end of its route hears at once of more.
        """
        vehicle, signals, limits = journey.vehicle, journey.signals, journey.vehicle.temporary
        head = vehicle.head
        index = bisect_left(signals, head)
        last = bisect_right(signals, head + self._sight(vehicle.speed)) - 1
        reads = last >= index or not vehicle.speed or vehicle.wall - head <= self._sight(0.0)
        if reads:
            journey.shown = max(journey.shown, journey.shows[last])
        wanted = min(journey.shown, self._furthest(journey))
        if reads or journey.unrouted:
            if journey.granted < wanted:
                limits = self._ask(journey, now)
            if journey.granted > -inf:
                vehicle.receive(min(journey.granted, journey.shown), now, limits)
        # At the best aspect, or the end of its routes, it has nothing more to learn here.
        settled = vehicle.wall >= wanted
        index = last + 1 if reads and settled else index
        ahead = min(
            signals[index] if index < len(signals) else inf, inf if settled else vehicle.wall
        )
        journey.ask_from = ahead - self._sight(vehicle.top_speed)

    def _sight(self, speed: float) -> float:
        """No signal comes into sight and is passed within one period."""
        return max((speed + _GAIN / 2) * PERIOD, self.plan.margin + _SIGHTING)

    def _ask(self, journey: TimedJourney, now: float) -> Limits:
        """Take a train's authority from the controller. Returns the speed limits that it has."""
        authority: Authority = self.controller.authority(journey.name, at=now)
        journey.authority, journey.unrouted = authority, authority.reason in _UNROUTED
        end = journey.offset + authority.end
        # A station's post is to be met exactly, whatever the rounding.
        posts = journey.posts[journey.index : journey.index + 3]
        journey.granted = next((post for post in posts if abs(post - end) < 1e-6), end)
        return journey.vehicle.course.place(authority.limits, journey.offset)

    def _furthest(self, journey: TimedJourney) -> float:
        """Where the routes end that are set for a train."""
        posts, index = journey.posts, journey.index
        if journey.stage is Stage.IN_STATION:
            return posts[index]
        if journey.stage is Stage.ARRIVAL and not journey.through:
            return posts[index + 1]
        index += journey.through
        return posts[index] + to_home_signal(journey.legs[index], self.plan.home) - 1e-6

    def _behind_a_moving_train(self, journey: TimedJourney) -> float:
        """Where the train ahead would leave the authority, were it to make an emergency stop now.

        That counts only as far as this train's own routes take it the same way.
        """
        authority = journey.authority
        if authority is None or authority.reason is not Reason.TRAIN_AHEAD:
            return -inf
        leader, own = self._named[authority.cause], journey.vehicle.course.driver
        if leader.stage is None or leader.vehicle.temporary:
            return -inf
        theirs = leader.vehicle.course.driver
        rate = max(theirs.emergency, own.service) + max(*theirs.incline.drags, 0.0)
        furthest, station = self._furthest(journey), journey.index + 1
        if journey.stage is Stage.ARRIVAL and journey.granted <= journey.posts[station]:
            holders = self.dispatcher.platforms.holders(Stay(journey, station), journey.platform[1])
            same_way = journey.through and any(
                other is leader
                for other, _ in self.dispatcher.tracks.booked(journey, station, journey.track)
            )
            junction = (
                len({g.destination for g in self.plan.network.legs(journey.stations[station])}) > 2
            )
            if journey.granted == journey.posts[station]:
                return -inf
            if junction or not same_way or all(other is not leader for other, _ in holders):
                furthest = journey.posts[station]
        return min(journey.granted + authority.leader_speed**2 / (2 * rate), furthest)
