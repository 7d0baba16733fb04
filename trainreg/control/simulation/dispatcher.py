"""The ground side of a simulation: it sets routes, and knows trains only from their reports."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from math import inf

from trainreg.control.authority import Reason
from trainreg.control.controller import Controller
from trainreg.control.simulation.journey import Journey, to_home_signal
from trainreg.control.simulation.platforms import Platforms, Stay
from trainreg.control.simulation.tracks import Tracks
from trainreg.control.ways import way_of
from trainreg.errors import PlatformError, TrackLockedError
from trainreg.registry import Alarm, Stage

_ARRIVAL, _IN_STATION, _DEPARTURE, _SECTION = Stage
# Metres. With less than this before the home signal, a train might never get into the section.
_LEAST_ROOM = 5.0


class _NoRoomError(Exception):
    """Its arguments name what is in the way."""


class Dispatcher:
    """Sets routes first come, first served.

    Commands are dated by the report that caused them, so that no later report counts as old.
    """

    def __init__(self, controller: Controller) -> None:
        self._controller, self._registry = controller, controller.registry
        self._settings = controller._settings
        self.platforms = Platforms(self._registry)
        self.tracks = Tracks(self._settings)
        # How often a train has left a station or a track, either of which may let another go.
        self.changes = 0
        self._longest = 0.0
        # By station, the trains in the sections before it that have no arrival route.
        self._unrouted: dict[str, dict[Journey, None]] = {}

    def place(self, journey: Journey, now: float) -> None:
        vehicle, leg = journey.vehicle, journey.legs[0]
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
        self._unrouted.setdefault(leg.destination, {})[journey] = None
        self.tracks.book(journey, 0, self._registry.train(journey.name).track or 0)

    def admit(self, due: list[Journey], running: list[Journey], now: float) -> Iterator[Journey]:
        """Start the train that has waited longest for each section, and yield it."""
        first: dict[object, Journey] = {}
        for journey in due:
            other = first.setdefault((journey.legs[0], journey.tracks[0]), journey)
            journey.waits = () if other is journey else (other.name,)
            if other is journey and self._admit(journey, running, now):
                yield journey

    def hear(self, journey: Journey, head: float, speed: float, at: float) -> None:
        """Record a report, and take the train through the stages that it shows."""
        if journey.stage is None or at < journey.reported:
            return
        journey.reported = at
        if journey.stage is _ARRIVAL:
            station = journey.posts[journey.index + 1]
            if head >= station and self._whole(journey.name):
                if head > station and journey.through:
                    self._run_through(journey, head, speed, at)
                elif head >= station >= journey.granted and not speed:
                    self._stop(journey, at)
        if journey.stage is _DEPARTURE and head > journey.offset:
            self._enter_section(journey, at)
        self._registry.report(journey.name, head - journey.offset, speed, at)
        self.set_routes(journey, head, at)

    def set_routes(self, journey: Journey, head: float, at: float) -> None:
        """Give a train what it needs next, if that can be had."""
        journey.waits = ()
        if journey.stage is _IN_STATION:
            self._leave(journey, at)
        if journey.stage is _DEPARTURE and self._is_cramped(journey, journey.index):
            self._enter_section(journey, at)
        if journey.stage is _SECTION:
            near = journey.posts[journey.index + 1] - journey.approach
            journey.routine_until = near - self._station_reach(journey)
            checked = journey.authority and journey.authority.reason is not Reason.NO_ARRIVAL_ROUTE
            if head >= (journey.routine_until if checked else near):
                self._set_arrival_route(journey, at)
        if journey.stage is _ARRIVAL:
            station = journey.index + 1
            journey.routine_until = post = journey.posts[station]
            if not journey.through and self._runs_through(journey, station):
                if head >= post - journey.approach:
                    self._set_through_route(journey, head, at)
                journey.routine_until = post if journey.through else post - journey.approach

    def unlock(self, trains: list[Journey]) -> bool:
        """Try to free trains that wait for each other, and say whether anything was done."""
        return False

    # What a dispatcher with a plan does otherwise

    def _track_for(self, journey: Journey, leg: int, at: float) -> tuple[int, ...]:
        """The tracks that a train may have now. If there is none, `waits` says why."""
        if journey.booked == leg:
            return (journey.track,)
        return (
            self.tracks.offers(journey, leg, at) if journey.is_single(leg) else journey.tracks[leg]
        )

    def _platforms_for(self, stay: Stay, at: float) -> Iterable[str]:
        """The platform tracks that a train may have now, the best first."""
        journey, station = stay
        journey.waits = self.platforms.in_the_way(stay)
        offers = self.platforms.offers(stay, at)
        return (n for n in offers if not station or self.tracks.may_stand(journey, station, n))

    def _take(self, stay: Stay, platform: str) -> None:
        self.platforms.take(stay, platform)
        self._longest = max(self._longest, stay.journey.train.length)

    def _entered(self, journey: Journey) -> None:
        """A train has gone into its section."""

    def _reached(self, journey: Journey, at: float, stopped: bool) -> None:
        """A train has come to a station, at this time."""
        journey.due = at + (journey.dwells[journey.index] or 0.0)

    # The steps of a run

    def _admit(self, journey: Journey, others: list[Journey], now: float) -> bool:
        """Bring a train into its first station, if it can leave and is in nobody's way."""
        registry, leg, stay = self._registry, journey.legs[0], Stay(journey, 0)
        if (platform := next(iter(self._platforms_for(stay, now)), None)) is None:
            return False
        if coming := self._coming(journey, platform, others):
            journey.waits = coming
            return False
        journey.waits = ()
        if not (tracks := self._track_for(journey, 0, now)):
            return False
        try:
            with registry.batch():
                registry.register(
                    journey.train,
                    leg.origin,
                    line=leg.line,
                    direction=leg.direction,
                    platform=self._nameable(stay, platform),
                    at=now,
                )
                self._depart(journey, tracks, now)
        except (_NoRoomError, TrackLockedError, PlatformError) as refusal:
            journey.waits = _named_by(refusal, journey)
            return False
        journey.stage, journey.reported = _DEPARTURE, now
        self._take(stay, platform)
        self._book(journey)
        self.set_routes(journey, 0.0, now)
        return True

    def _coming(self, journey: Journey, platform: str, others: list[Journey]) -> tuple[str, ...]:
        """A train that has authority up to where this one would stand, if there is one."""
        here, onward = journey.stations[:2]
        back = journey.train.length + self._settings.clearance
        for other in others:
            for index in range(other.index, len(other.legs)):
                if other.posts[index] - back > other.granted:
                    break
                if other.stations[index + 1] != here or other.stations[index] == onward:
                    continue
                beside = other.platform[0] == index + 1 and other.platform[1] != platform
                if other.granted > other.posts[index + 1] - back and not beside:
                    return (other.name,)
        return ()

    def _depart(self, journey: Journey, tracks: tuple[int, ...], at: float) -> None:
        """Call it in a batch, which a refusal undoes."""
        name, leg = journey.name, journey.legs[journey.index]
        track = tracks[0] if len(tracks) == 1 else None
        self._registry.begin_departure(name, leg.destination, line=leg.line, track=track, at=at)
        for zone in self._controller.zones() if journey.stage is None else ():
            if zone.active and name in zone.inside and zone.count > zone.zone.limit:
                raise _NoRoomError(*zone.inside, *zone.granted)
        # A lock that the train cannot use would bar one that has authority to run through.
        authority = self._controller.authority(name, at=at)
        if not authority.distance and authority.reason is not Reason.NO_ARRIVAL_ROUTE:
            raise _NoRoomError(authority.cause)

    def _book(self, journey: Journey) -> None:
        if journey.booked < journey.index:
            self.tracks.book(journey, journey.index, self._registry.train(journey.name).track or 0)

    def _enter_section(self, journey: Journey, at: float) -> None:
        try:
            self._registry.enter_section(journey.name, at=at)
        except TrackLockedError as closed:
            journey.waits = _named_by(closed, journey)
            return
        journey.stage = _SECTION
        self._unrouted.setdefault(journey.stations[journey.index + 1], {})[journey] = None
        self.changes += 1
        self._entered(journey)

    def _set_arrival_route(self, journey: Journey, at: float) -> None:
        registry, stay = self._registry, Stay(journey, journey.index + 1)
        if (front := registry.neighbours(journey.name)[0]) is not None:
            journey.waits = (front.id,)
            return
        for platform in self._platforms_for(stay, at):
            try:
                registry.set_arrival_route(
                    journey.name,
                    platform=self._nameable(stay, platform),
                    share=bool(self.platforms.holders(stay, platform)),
                    at=at,
                )
            except PlatformError as refusal:
                journey.waits += _named_by(refusal, journey)
                continue
            registry.begin_arrival(journey.name, at=at)
            journey.stage, journey.waits, journey.routine_until = _ARRIVAL, (), -inf
            del self._unrouted[journey.stations[stay.station]][journey]
            self._take(stay, platform)
            return

    def _route_others_in(self, journey: Journey, station: int) -> None:
        """At a junction, one with authority up to the post bars others until its track is named."""
        name, came_from = journey.stations[station], journey.stations[station - 1]
        if len({leg.destination for leg in self._registry.network.legs(name)}) > 2:
            for other in list(self._unrouted.get(name, ())):
                edge = other.posts[other.index + 1] - self._settings.clearance
                uncounted = other.platforms[other.index + 1] is None
                if uncounted and other.granted > edge and other.stations[other.index] != came_from:
                    self._set_arrival_route(other, other.reported)

    def _set_through_route(self, journey: Journey, head: float, at: float) -> None:
        index = journey.index + 1
        if tracks := self._track_for(journey, index, at):
            self._route_others_in(journey, index)
            leg, track = journey.legs[index], tracks[0] if len(tracks) == 1 else None
            track = self._controller.set_through_route(
                journey.name, leg.destination, line=leg.line, track=track, at=at
            )
            journey.through = True
            self.tracks.book(journey, index, track)

    def _run_through(self, journey: Journey, head: float, speed: float, at: float) -> None:
        name, leg = journey.name, journey.legs[journey.index + 1]
        try:
            with self._registry.batch():
                self._registry.enter_station(name, at=at)
                self._registry.begin_departure(
                    name, leg.destination, line=leg.line, track=journey.track, at=at
                )
        except TrackLockedError:
            return
        self._next_leg(journey, _DEPARTURE)
        self._reached(journey, at - (head - journey.offset) / speed if speed else at, False)

    def _stop(self, journey: Journey, at: float) -> None:
        if journey.through:
            self._controller.cancel_through_route(journey.name, at=at)
            self.tracks.cancel(journey)
        self._registry.enter_station(journey.name, at=at)
        self._next_leg(journey, _IN_STATION)
        self._reached(journey, at, True)

    def _leave(self, journey: Journey, at: float) -> None:
        if at < journey.due or not self._whole(journey.name):
            return
        if journey.index == len(journey.legs):
            self._registry.retire(journey.name, at=at)
            journey.stage = None
            self.tracks.forget(journey)
            self.changes += 1
        elif tracks := self._track_for(journey, journey.index, at):
            self._route_others_in(journey, journey.index)
            try:
                with self._registry.batch():
                    self._depart(journey, tracks, at)
            except (_NoRoomError, TrackLockedError) as refusal:
                journey.waits = _named_by(refusal, journey)
                return
            journey.stage = _DEPARTURE
            self._book(journey)

    def _next_leg(self, journey: Journey, stage: Stage) -> None:
        self.tracks.release(journey)
        journey.index += 1
        journey.offset = journey.posts[journey.index]
        journey.stage, journey.through, journey.routine_until = stage, False, -inf
        journey.authority = None
        self.changes += 1

    def _station_reach(self, journey: Journey) -> float:
        """How far before the home signal one that stands in the station may stop a train.

        That holds until the train has a platform track of its own.
        """
        settings, leg, reach = self._settings, journey.legs[journey.index], self._longest
        if entries := settings.blocks.get(way_of(leg)):
            reach = leg.length - entries[max(bisect_right(entries, leg.length - reach) - 1, 0)]
        return max(reach + settings.clearance - settings.home_signal, 0.0)

    def _runs_through(self, journey: Journey, station: int) -> bool:
        if station == len(journey.legs) or journey.dwells[station] is not None:
            return False
        return not journey.reverses(station) and not self._is_cramped(journey, station)

    def _is_cramped(self, journey: Journey, leg: int) -> bool:
        """Whether the home signal is so far out that a train needs its arrival route to start."""
        home = self._settings.home_signal
        return home > 0 and to_home_signal(journey.legs[leg], home) < _LEAST_ROOM

    def _nameable(self, stay: Stay, platform: str) -> str | None:
        """The registry gives no train a declared track that is too short for it."""
        station = self._registry.network.stations[stay.journey.stations[stay.station]]
        fits = stay.journey.train.length <= (station.platforms.get(platform) or inf)
        return platform if fits else None

    def _whole(self, name: str) -> bool:
        """The registry lets a train that has parted neither into a station nor out of one."""
        return Alarm.INTEGRITY not in self._registry.train(name).alarms


def _named_by(refusal: Exception, journey: Journey) -> tuple[str, ...]:
    names = getattr(refusal, "trains", refusal.args)
    return tuple(name for name in names if name != journey.name)
