"""The ground side of a simulation: it sets routes, and knows trains only from their reports."""

from math import inf

from trainreg.control.controller import Controller
from trainreg.control.vehicle import Vehicle
from trainreg.errors import TrackLockedError
from trainreg.registry import Alarm, Stage
from trainreg.train import Train

_ARRIVAL, _IN_STATION, _DEPARTURE, _SECTION = Stage


class Journey:
    """One train, on leg `index` of its course, which begins `offset` metres along it."""

    def __init__(
        self, train: Train, vehicle: Vehicle, stops: dict[str, float], due: float, approach: float
    ) -> None:
        self.train, self.vehicle, self.stops = train, vehicle, stops
        # When it may leave its station, and how many metres before one it needs its routes.
        self.due, self.approach = due, approach
        # None before it is registered, and after it is retired.
        self.stage: Stage | None = None
        self.index, self.offset = 0, 0.0
        # The track of its through route.
        self.track: int | None = None
        # The time of its last report, and the furthest end of authority that it was ever sent.
        self.reported, self.granted = -inf, -inf
        # A head short of this calls for nothing but recording.
        self.routine_until = -inf


class _NoRoomError(Exception):
    pass


class Dispatcher:
    """Commands are dated by the report that caused them, so that no later report counts as old."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._registry = controller, controller.registry

    def place(self, journey: Journey, now: float) -> None:
        vehicle, leg = journey.vehicle, journey.vehicle.course.legs[0]
        self._registry.place(
            journey.train,
            leg.origin,
            leg.destination,
            line=leg.line,
            head=vehicle.head,
            speed=vehicle.speed,
            reason="the start of a simulation",
            at=now,
        )
        journey.stage, journey.reported = _SECTION, now

    def admit(self, journey: Journey, others: list[Journey], now: float) -> bool:
        """Bring a train into its first station, if it can leave and is in nobody's way."""
        registry, name, leg = self._registry, journey.train.id, journey.vehicle.course.legs[0]
        back = journey.train.length + self._controller._settings.clearance
        for other in others:
            course = other.vehicle.course
            for index in range(other.index, len(course.legs)):
                if course.posts[index] - back > other.granted:
                    break
                theirs = course.legs[index]
                coming = theirs.destination == leg.origin and theirs.origin != leg.destination
                if coming and other.granted > course.posts[index + 1] - back:
                    return False
        try:
            with registry.batch():
                registry.register(
                    journey.train, leg.origin, line=leg.line, direction=leg.direction, at=now
                )
                registry.begin_departure(name, leg.destination, line=leg.line, at=now)
                zones = (zone for zone in self._controller.zones() if name in zone.inside)
                if any(zone.active and zone.count > zone.zone.limit for zone in zones):
                    raise _NoRoomError
                if not self._controller.authority(name, at=now).distance:
                    raise _NoRoomError
        except (_NoRoomError, TrackLockedError):
            return False
        journey.stage, journey.reported = _DEPARTURE, now
        return True

    def hear(self, journey: Journey, head: float, speed: float, at: float) -> None:
        """Record a report, and take the train through the stages that it shows."""
        if journey.stage is None or at < journey.reported:
            return
        journey.reported = at
        registry, name, course = self._registry, journey.train.id, journey.vehicle.course
        station = course.posts[journey.index + 1] if journey.stage is not _IN_STATION else inf
        if journey.stage is _ARRIVAL and head >= station and self._whole(name):
            if head > station and journey.track is not None:
                self._run_through(journey, at)
            elif head >= station >= journey.granted and not speed:
                self._stop(journey, at)
        if journey.stage is _DEPARTURE and head > journey.offset:
            registry.enter_section(name, at=at)
            journey.stage = _SECTION
        registry.report(name, head - journey.offset, speed, at)

        if journey.stage is _IN_STATION:
            self._leave(journey, at)
        elif journey.stage is _SECTION:
            journey.routine_until = course.posts[journey.index + 1] - journey.approach
            if head >= journey.routine_until and registry.neighbours(name)[0] is None:
                self._set_routes(journey, at)

    def _whole(self, name: str) -> bool:
        """The registry lets a train that has parted neither into a station nor out of one."""
        return Alarm.INTEGRITY not in self._registry.train(name).alarms

    def _set_routes(self, journey: Journey, at: float) -> None:
        name, legs = journey.train.id, journey.vehicle.course.legs
        self._registry.begin_arrival(name, at=at)
        journey.stage, journey.routine_until = _ARRIVAL, -inf
        if journey.index + 1 < len(legs):
            came_by, leg = legs[journey.index : journey.index + 2]
            if leg.origin not in journey.stops and leg.destination != came_by.origin:
                journey.track = self._controller.set_through_route(
                    name, leg.destination, line=leg.line, at=at
                )

    def _run_through(self, journey: Journey, at: float) -> None:
        name, leg = journey.train.id, journey.vehicle.course.legs[journey.index + 1]
        try:
            with self._registry.batch():
                self._registry.enter_station(name, at=at)
                self._registry.begin_departure(
                    name, leg.destination, line=leg.line, track=journey.track, at=at
                )
        except TrackLockedError:
            return
        self._next_leg(journey, _DEPARTURE)

    def _stop(self, journey: Journey, at: float) -> None:
        name, leg = journey.train.id, journey.vehicle.course.legs[journey.index]
        if journey.track is not None:
            self._controller.cancel_through_route(name, at=at)
        self._registry.enter_station(name, at=at)
        self._next_leg(journey, _IN_STATION)
        journey.due = at + journey.stops.get(leg.destination, 0.0)

    def _leave(self, journey: Journey, at: float) -> None:
        name, legs = journey.train.id, journey.vehicle.course.legs
        if at < journey.due or not self._whole(name):
            return
        if journey.index == len(legs):
            self._registry.retire(name, at=at)
            journey.stage = None
            return
        leg = legs[journey.index]
        try:
            with self._registry.batch():
                self._registry.begin_departure(name, leg.destination, line=leg.line, at=at)
                # A lock that the train cannot use would bar one that has authority to run through.
                if not self._controller.authority(name, at=at).distance:
                    raise _NoRoomError
        except (_NoRoomError, TrackLockedError):
            return
        journey.stage = _DEPARTURE

    def _next_leg(self, journey: Journey, stage: Stage) -> None:
        journey.index += 1
        journey.offset = journey.vehicle.course.posts[journey.index]
        journey.stage, journey.track = stage, None
